"""`mas-planner`. Each command imports its job when it runs, which keeps `--help` quick."""

import signal
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import mas_planner
from mas_planner.cli.printing import mission_progress, progress_bar, show
from mas_planner.errors import InputError, MissionError
from mas_planner.report import words

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Mission = Annotated[
    str,
    typer.Argument(
        metavar="MISSION", help="A YAML file, or a bundled mission: demo, bloom, transect, weeds."
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as planner.policy=greedy. Repeatable."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Folder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder. Default: a new one in runs/.")
]


Host = Annotated[str, typer.Option(help="For the live page; 0.0.0.0 lets a tablet in.")]
Port = Annotated[int | None, typer.Option(help="For the live page. Default: 8750, or a free one.")]
Run = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]


@contextmanager
def _viewing(folder: Path, host: str, port: int | None) -> Iterator[None]:
    from mas_planner.api.viewing import serving

    with serving(folder, host, port) as address:
        print(f"Live at {address}", file=sys.stderr, flush=True)
        yield
        time.sleep(3)  # for an open page to fetch the end


def _overrides(assignments: list[str] | None) -> dict[str, Any]:
    from mas_planner.mission.loading import parse_overrides

    return parse_overrides(assignments or [])


def _folder(out: Path | None, mission: str) -> Path:
    from mas_planner.api.folders import new_folder

    return out or new_folder(mission)


def _show_run(summary: dict[str, Any], out: Path, as_json: bool) -> None:
    files = [("Picture", str(out / "map.png")), ("Report", str(out / "report.html"))]
    show(summary, as_json, words.summary_rows(summary) + files)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"mas-planner {mas_planner.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Map a field with a team of robots and few samples. Try: mas-planner simulate demo"""


@app.command()
def run(
    mission: Mission,
    out: Folder = None,
    changes: Set = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish the run in --out.")] = False,
    network: Annotated[
        bool, typer.Option("--network", help="Let other machines see and steer the mission.")
    ] = False,
    view: Annotated[bool, typer.Option("--view", help="Serve a live page as well.")] = False,
    host: Host = "127.0.0.1",
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Run a mission on ROS 2, one process for each node."""
    if resume and not out:
        raise InputError("--resume needs --out, the folder of the run to finish")
    out = _folder(out, mission)
    with _viewing(out, host, port) if view else nullcontext(), mission_progress() as progress:
        summary = mas_planner.run(
            mission,
            out,
            overrides=_overrides(changes),
            resume=resume,
            network=network,
            progress=progress,
        )
    _show_run(summary, out, as_json)


@app.command()
def simulate(
    mission: Mission, out: Folder = None, changes: Set = None, as_json: Json = False
) -> None:
    """Run a mission in one process, with no ROS and no waiting."""
    out = _folder(out, mission)
    with mission_progress() as progress:
        summary = mas_planner.simulate(
            mission, out, overrides=_overrides(changes), progress=progress
        )
    _show_run(summary, out, as_json)


@app.command()
def plan(
    mission: Mission,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a .plan, .waypoints, .gpx, .geojson or .csv."),
    ] = None,
    changes: Set = None,
    bracket: Annotated[
        bool, typer.Option("--bracket", help="Also bound what adaptivity is worth.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Plan from the prior readings and the starts."""
    with progress_bar():
        result = mas_planner.plan(mission, out, overrides=_overrides(changes), bracket=bracket)
    show(
        result,
        as_json,
        words.plan_rows(result) + [("Written", file) for file in result.get("files", [])],
    )


@app.command()
def compare(
    mission: Mission,
    policies: Annotated[
        str, typer.Option(metavar="A,B", help="Default: the mission's own, and lawnmower.")
    ] = "",
    seeds: Annotated[int, typer.Option(metavar="N", help="Simulations of each policy.")] = 10,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plot. Default: NAME-compare.png.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    changes: Set = None,
    as_json: Json = False,
) -> None:
    """Simulate policies on shared seeds, with 95% intervals."""
    out = out or Path(f"{Path(mission).stem}-compare.png")
    with progress_bar() as bar:
        result = mas_planner.compare(
            mission,
            policies,
            seeds,
            out,
            overrides=_overrides(changes),
            scheduler=scheduler,
            progress=lambda done, total: bar(done, total, "simulations"),
        )
    show(result, as_json, words.comparison_rows(result))
    print(f"Means and 95% intervals over {seeds} seeds. Plot: {out}", file=sys.stderr)


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of readings.")],
    value: Annotated[str | None, typer.Option(metavar="COLUMN", help="The values.")] = None,
    kind: Annotated[
        str | None, typer.Option(help="gp, lgp, potts or occurrence. Default: chosen.")
    ] = None,
    kernel: Annotated[
        str | None, typer.Option(help="matern32, matern52 or squared_exponential. Default: chosen.")
    ] = None,
    regions: Annotated[int, typer.Option(metavar="N", help="Rank N × N sub-regions.")] = 2,
    theta: Annotated[
        float, typer.Option(help="Hotspotness ignores correlations below this.")
    ] = 0.0,
    coordinates: Annotated[
        str | None, typer.Option(help="metres or degrees, if the column names mislead.")
    ] = None,
    crs: Annotated[str | None, typer.Option(help="Of projected positions, as EPSG:32618.")] = None,
    select: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A NetCDF step, as time=0.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="For classes: pseudo_likelihood, simulated_field, mean_field or no_data."
        ),
    ] = None,
    active: Annotated[float, typer.Option(help="The chance that a search detects.")] = 1.0,
    passive: Annotated[float, typer.Option(help="The chance of a report unsought.")] = 0.0,
    covariate: Annotated[str | None, typer.Option(metavar="COLUMN", help="Of 0 or 1.")] = None,
    as_json: Json = False,
) -> None:
    """Learn a model from readings, and rank sub-regions by hotspotness."""
    result = mas_planner.fit(
        file,
        value,
        kind=kind,
        kernel=kernel,
        regions=regions,
        theta=theta,
        coordinates=coordinates,
        crs=crs,
        method=method,
        detection=(active, passive),
        covariate=covariate,
        select={key: v if type(v) is int else str(v) for key, v in _overrides(select).items()},
    )
    show(result, as_json, words.fit_rows(result))


@app.command()
def check(
    mission: Mission,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The picture. Default: NAME-area.png.")
    ] = None,
    changes: Set = None,
    as_json: Json = False,
) -> None:
    """Validate a mission, and draw its area."""
    out = out or Path(f"{Path(mission).stem}-area.png")
    result = mas_planner.check(mission, out, overrides=_overrides(changes))
    rows = [("Mission", f"{mission} is valid"), *words.check_rows(result), ("Picture", str(out))]
    show(result, as_json, rows)


@app.command()
def init(file: Annotated[Path, typer.Argument(metavar="FILE")] = Path("mission.yaml")) -> None:
    """Write a commented starter mission."""
    from mas_planner.api.folders import write_starter

    write_starter(file)
    print(f"Wrote {file}. Next: mas-planner simulate {file}")


@app.command()
def report(folder: Run, as_json: Json = False) -> None:
    """Write a run folder's tables, picture and page again from its journal."""
    from mas_planner.api.folders import finish

    _show_run(finish(folder, rebuild=True), folder, as_json)


@app.command()
def view(folder: Run, host: Host = "127.0.0.1", port: Port = None) -> None:
    """Serve a run's page, live and read-only, until Ctrl-C."""
    from mas_planner.api.viewing import serving
    from mas_planner.mission.journal import FILE, Journal

    Journal(folder / FILE).close()  # refuses any other folder
    with serving(folder, host, port) as address, suppress(KeyboardInterrupt):
        print(f"Live at {address}", flush=True)
        for number in (signal.SIGINT, signal.SIGTERM):  # being stopped is its normal end
            signal.signal(number, signal.default_int_handler)
        while True:
            time.sleep(1)


@app.command()
def export(
    folder: Run,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The map as .tif or .nc; or .mcap.")],
) -> None:
    """Write a run's map as GeoTIFF or NetCDF, or the run as an MCAP bag."""
    mas_planner.export(folder, out)
    print(f"Wrote {out}")


@app.command()
def schema() -> None:
    """Print the mission file's JSON Schema, for editors."""
    from mas_planner.mission.reference import json_schema

    show(json_schema(), True, [])


def main() -> None:
    stopped = False

    def interrupt(*_: Any) -> None:
        nonlocal stopped
        stopped = True
        raise KeyboardInterrupt

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # nohup
            signal.signal(number, interrupt)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(prog_name="mas-planner")
    except (InputError, MissionError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        if stopped:
            print("interrupted; a run folder keeps all that was measured", file=sys.stderr)
            sys.exit(1)
