"""The commands that take readings or a run folder."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import mas_planner
from mas_planner.cli.options import Host, Json, Port, Run, overrides_of
from mas_planner.cli.printing import show, show_run
from mas_planner.report import words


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
        select={key: v if type(v) is int else str(v) for key, v in overrides_of(select).items()},
    )
    show(result, as_json, words.fit_rows(result))


def report(folder: Run, as_json: Json = False) -> None:
    """Write a run folder's tables, picture and page again from its journal."""
    from mas_planner.api.folders import finish

    show_run(finish(folder, rebuild=True), folder, as_json)


def view(folder: Run, host: Host = "127.0.0.1", port: Port = None) -> None:
    """Serve a run's page, live and read-only, until Ctrl-C."""
    from mas_planner.api.viewing import serving
    from mas_planner.journal.journal import FILE, Journal

    Journal(folder / FILE).close()  # refuses any other folder
    with serving(folder, host, port) as address, suppress(KeyboardInterrupt):
        print(f"Live at {address}", flush=True)
        for number in (signal.SIGINT, signal.SIGTERM):  # being stopped is its normal end
            signal.signal(number, signal.default_int_handler)
        while True:
            time.sleep(1)


def export(
    folder: Run,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The map as .tif or .nc; or .mcap.")],
) -> None:
    """Write a run's map as GeoTIFF or NetCDF, or the run as an MCAP bag."""
    mas_planner.export(folder, out)
    print(f"Wrote {out}")
