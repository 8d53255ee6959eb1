"""The commands that take a run folder."""

import signal
from contextlib import suppress
from pathlib import Path
from time import sleep
from typing import Annotated

import typer

import mas_planner
from mas_planner.cli.options import Host, Json, Port, Run, Set, Zones, overrides_of
from mas_planner.cli.printing import show, show_run
from mas_planner.report.words.summary import amendment_in_words
from mas_planner.report.words.totals import change_rows


def amend(
    folder: Run,
    changes: Set = None,
    recall: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Bring a robot home, or `all`.")
    ] = None,
    redeploy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Send it out with a whole budget.")
    ] = None,
    visit: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Have the nearest robot sample this spot.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Change the mission that is running in DIR, or the one that --resume will take up."""
    from mas_planner.files.yaml_text import parse_position

    amendment = mas_planner.amend(
        folder,
        overrides=overrides_of(changes),
        recall=recall or (),
        redeploy=redeploy or (),
        visit=parse_position(visit),
    )
    rows = [("Amended", amendment_in_words(amendment))]
    if not amendment["live"]:
        rows.append(("Next", f"mas-planner run {folder / 'mission.yaml'} --out {folder} --resume"))
    show(amendment, as_json, rows)


def report(
    folder: Run,
    slices: Annotated[
        list[float] | None,
        typer.Option("--slice", metavar="M", help="A depth to draw a volume at. Repeatable."),
    ] = None,
    zones: Zones = None,
    as_json: Json = False,
) -> None:
    """Write a run folder's tables, picture and page again from its journal."""
    from mas_planner.api.folders import finish

    show_run(finish(folder, rebuild=True, slices=slices or (), zones=zones), folder, as_json)


def view(folder: Run, host: Host = "127.0.0.1", port: Port = None) -> None:
    """Serve a run's page, live and read-only, until Ctrl-C."""
    from mas_planner.api.live.viewing import serving
    from mas_planner.journal.journal import FILE, Journal

    Journal(folder / FILE).close()  # refuses any other folder
    with serving(folder, host, port) as address, suppress(KeyboardInterrupt):
        print(f"Live at {address}", flush=True)
        for number in (signal.SIGINT, signal.SIGTERM):  # being stopped is its normal end
            signal.signal(number, signal.default_int_handler)
        while True:
            sleep(1)


def change(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The earlier run or map.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The later one.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the map of the difference.")
    ] = None,
    zones: Zones = None,
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which, of several. Default: the first.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Map what changed between two surveys: AFTER less BEFORE."""
    summary = mas_planner.change(before, after, out, zones=zones, quantity=quantity)
    files = [("Picture", str(out / "map.png"))] if out else []
    show(summary, as_json, change_rows(summary) + files)


def export(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder from run, simulate, map or change.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="A raster: .tif, .nc. Contours: .geojson, .gpkg. A figure: .pdf, .svg. "
            "The run: .mcap.",
        ),
    ],
    crs: Annotated[
        str | None,
        typer.Option(
            "--crs", metavar="CRS", help="Such as EPSG:32618; or utm, for the survey's own zone."
        ),
    ] = None,
    contours: Annotated[
        float | None,
        typer.Option(metavar="STEP", help="Isolines at multiples of this. Default: round values."),
    ] = None,
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of several. Default: the first.")
    ] = None,
) -> None:
    """Write a map for a GIS or a paper, or the run as an MCAP bag."""
    for file in mas_planner.export(folder, out, crs=crs, contours=contours, quantity=quantity):
        print(f"Wrote {file}")
