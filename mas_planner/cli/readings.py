"""The commands that take a file of readings."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

import mas_planner
from mas_planner.cli.options import Folder, Json, Set, Threshold, Zones, overrides_of, run_folder
from mas_planner.cli.printing import show, show_run
from mas_planner.errors import InputError
from mas_planner.report.words.summary import fit_rows

XColumn = Annotated[
    str | None, typer.Option("--x", metavar="COLUMN", help="Eastings or longitudes.")
]
YColumn = Annotated[
    str | None, typer.Option("--y", metavar="COLUMN", help="Northings or latitudes.")
]
Valid = Annotated[
    tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Other values are missing.")
]
Coordinates = Annotated[
    str | None, typer.Option(help="metres or degrees, if the column names mislead.")
]
Crs = Annotated[str | None, typer.Option(help="Of projected positions, as EPSG:32618.")]
Select = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="A step, sheet, layer or rows, as time=0."),
]
Time = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The times: a column or a dimension.")
]
Track = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The boat's track, for a log with only times.")
]
ClockOffset = Annotated[
    str | None, typer.Option(metavar="S", help="Add this to the log's times, as 37 or '-5 h'.")
]
Lag = Annotated[
    str | None, typer.Option(metavar="S", help="By which the sensor trails. Default: learnt.")
]
Instrument = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Which sensor or run took each row.")
]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="CONDITION", help="The rows to keep, as 'Sal ppt > 20'. Repeatable."),
]
Depth = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The depths, positive down: map a volume.")
]
Offset = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[NAME=]VALUE", help="How much an instrument reads high. Default: learnt."
    ),
]
Drift = Annotated[
    list[str] | None,
    typer.Option(metavar="[NAME=]VALUE", help="How much that grows in an hour. Default: learnt."),
]


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file of readings.")],
    value: Annotated[str | None, typer.Option(metavar="COLUMN", help="The values.")] = None,
    kind: Annotated[
        str | None, typer.Option(help="gp, lgp, potts or occurrence. Default: chosen.")
    ] = None,
    kernel: Annotated[
        str | None,
        typer.Option(help="matern12, 32 or 52, or squared_exponential. Default: chosen."),
    ] = None,
    regions: Annotated[int, typer.Option(metavar="N", help="Rank N × N sub-regions.")] = 2,
    theta: Annotated[
        float, typer.Option(help="Hotspotness ignores correlations below this.")
    ] = 0.0,
    x: XColumn = None,
    y: YColumn = None,
    valid: Valid = None,
    coordinates: Coordinates = None,
    crs: Crs = None,
    select: Select = None,
    time: Time = None,
    track: Track = None,
    clock_offset: ClockOffset = None,
    lag: Lag = None,
    instrument: Instrument = None,
    where: Where = None,
    offset: Offset = None,
    drift: Drift = None,
    depth: Depth = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The variogram. Default: NAME-variogram.png."),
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
    if out is None and os.access(".", os.W_OK):
        out = Path(f"{file.stem}-variogram.png")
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
        depth=depth,
        select=_selected(select),
        x=x,
        y=y,
        valid=valid,
        time=time,
        track=track,
        clock_offset=clock_offset,
        lag=lag,
        instrument=instrument,
        where=where or (),
        offset=_by_instrument("offset", offset),
        drift=_by_instrument("drift", drift),
        out=out,
    )
    picture = [("Variogram", str(out))] if out and "variogram" in result else []
    show(result, as_json, fit_rows(result) + picture)


def make_map(
    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A file of readings, or a mission with a prior.")
    ],
    out: Folder = None,
    value: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The values. Repeat it for several.")
    ] = None,
    boundary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: the ground near the readings.")
    ] = None,
    cell: Annotated[str | None, typer.Option(metavar="M", help="A cell's side.")] = None,
    covariate: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE[:COLUMN]", help="A map that the field may follow. Repeatable."),
    ] = None,
    x: XColumn = None,
    y: YColumn = None,
    valid: Valid = None,
    coordinates: Coordinates = None,
    crs: Crs = None,
    select: Select = None,
    time: Time = None,
    track: Track = None,
    clock_offset: ClockOffset = None,
    lag: Lag = None,
    instrument: Instrument = None,
    where: Where = None,
    offset: Offset = None,
    drift: Drift = None,
    depth: Depth = None,
    threshold: Threshold = None,
    zones: Zones = None,
    changes: Set = None,
    as_json: Json = False,
) -> None:
    """Make a map from readings alone."""
    out = run_folder(out, source)
    summary = mas_planner.make_map(
        source,
        out,
        value=value,
        boundary=boundary,
        cell=cell,
        covariates=covariate or (),
        depth=depth,
        x=x,
        y=y,
        valid=valid,
        time=time,
        track=track,
        clock_offset=clock_offset,
        lag=lag,
        instrument=instrument,
        where=where or (),
        offset=_by_instrument("offset", offset),
        drift=_by_instrument("drift", drift),
        coordinates=coordinates,
        crs=crs,
        select=_selected(select),
        threshold=threshold,
        zones=zones,
        overrides=overrides_of(changes),
    )
    show_run(summary, out, as_json)


def _by_instrument(option: str, given: list[str] | None) -> float | dict[str, float] | None:
    """Parse --offset or --drift: one number for every instrument, or NAME=NUMBER for each."""
    if not given:
        return None
    numbers = {}
    for text in given:
        name, _, number = text.rpartition("=")
        try:
            numbers[name.strip()] = float(number)
        except ValueError:
            raise InputError(f"--{option}: give a number, or NAME=NUMBER, like boat0=0") from None
    if "" in numbers and len(given) > 1:
        raise InputError(f"--{option}: give one number for every instrument, or name each")
    return numbers.get("", numbers)


def _selected(select: list[str] | None) -> dict[str, int | str]:
    """Parse --select by hand, as YAML would misread a label such as "NO" or "Depth, Secchi: 2"."""
    chosen: dict[str, int | str] = {}
    for assignment in select or ():
        key, equals, text = assignment.partition("=")
        if not (key.strip() and equals):
            raise InputError(f"--select {key}: write it as NAME=VALUE, like time=0")
        is_integer = re.fullmatch(r"-?\d{1,18}", text.strip())
        chosen[key.strip()] = int(text) if is_integer else text.strip().strip("'\"")
    return chosen
