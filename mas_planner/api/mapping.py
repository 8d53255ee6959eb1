"""A map from readings alone."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from io import IOBase
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.api.arguments import checked, is_dictionary, is_path, refusal
from mas_planner.api.folders import finish
from mas_planner.api.objects.inputs import TABLE, with_files
from mas_planner.api.offline import Overrides, Target
from mas_planner.area.geometry.ground import MAP_CELLS, round_side
from mas_planner.files.coordinates.misplaced import all_far_from, describe_mismatch
from mas_planner.files.objects import is_table, unit_of
from mas_planner.journal.records import COMPLETE, MissionStatus
from mas_planner.mission.loading import MissionLike, Source, is_mission, load_mission
from mas_planner.mission.runs import new_journal
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.world.areas import Shapes
from mas_planner.mission.world.building import build_world
from mas_planner.mission.world.priors import read_prior
from mas_planner.models.algebra import one_thread
from mas_planner.models.gp.learning.survey import out_of_the_water
from mas_planner.results.summary import Results

# Each may be a path. pandas and xarray are optional, so their types cannot be named.
Table = Any  # a DataFrame, a Dataset or a DataArray
Outline = Any  # anything with __geo_interface__
PerInstrument = float | Mapping[str, float] | None
# The arguments of `make_map` and `fit` that are keys of a mission's `prior`.
PRIOR_KEYS = ["value", "x", "y", "valid", "coordinates", "crs", "select", "time", "track"]
PRIOR_KEYS += ["clock_offset", "lag", "instrument", "where", "offset", "drift", "depth"]


@checked
def make_map(
    source: MissionLike | Table,
    out: Target = None,
    *,
    value: str | Sequence[str] | None = None,
    boundary: Outline = None,
    cell: float | str | None = None,
    covariates: Sequence[Table | Mapping[str, Any]] = (),
    x: str | None = None,
    y: str | None = None,
    valid: tuple[float, float] | None = None,
    coordinates: str | None = None,
    crs: str | None = None,
    select: Mapping[str, int | str] | None = None,
    time: str | None = None,
    track: Table = None,
    clock_offset: float | str | None = None,
    lag: float | str | None = None,
    instrument: str | None = None,
    where: str | Sequence[str] = (),
    offset: PerInstrument = None,
    drift: PerInstrument = None,
    depth: str | None = None,
    threshold: float | None = None,
    zones: Outline = None,
    overrides: Overrides = None,
) -> dict[str, Any]:
    """Map a field from readings alone, by kriging, and return the summary.

    Args:
        source: The readings: a file, a DataFrame or an xarray object. Or a mission with a `prior`.
        out: A new folder for map.csv, map.png, report.html and summary.json. See `open_run`.
        value: The column to map, or several.
        boundary: The water's outline: a file, or anything with `__geo_interface__`. By default,
            the ground near the readings is mapped.
        cell: A cell's side, in metres or as "2 km".
        covariates: Maps that the field may follow: tables, "FILE:COLUMN", or a mission's keys.
        x, y: The columns of eastings and northings, or of longitudes and latitudes.
        valid: (low, high). Other values are taken as missing.
        coordinates: "metres" or "degrees", if the columns' names mislead.
        crs: The system of projected positions, as "EPSG:32618".
        select: A step, sheet, layer or rows of the file, as {"time": 0}.
        time: The column or the dimension of the times.
        track: The boat's track, for a log that has times and no positions.
        clock_offset: Seconds to add to the log's times, or text such as "-5 h".
        lag: The seconds by which the sensor trails. By default it is learnt.
        instrument: The column that says which sensor or run took each row.
        where: Conditions on the rows to keep, as "Sal ppt > 20".
        offset, drift: How much the instruments read high, and how much that grows in an hour: one
            number, or one for each name. By default they are learnt.
        depth: The column of depths, positive down. With it, a volume is mapped.
        threshold: A value, on either side of which the area is given.
        zones: Polygons that each get their own totals.
        overrides: Any other keys of a mission, as {"model.kind": "lgp"}.
    """
    if not (is_path(source) or is_table(source) or is_dictionary(source)):
        raise refusal("source", source, f"{TABLE}; or a mission")
    from_mission = not is_table(source) and is_mission(source)
    options = {"area.boundary": boundary, "area.cell": cell, "threshold": threshold, "zones": zones}
    options["model.covariates"] = _covariates(covariates) or None
    if not from_mission:
        options["unit"] = unit_of(source, value)
    changes = as_overrides(locals(), options) | dict(overrides or {})

    def job(keys: MissionLike, changes: Overrides) -> dict[str, Any]:
        mission, origin = load_readings(keys, changes, from_mission)
        return _make_map(mission, origin, from_mission, out)

    return with_files(job, source if from_mission else {"prior": {"file": source}}, changes, out)


def _make_map(mission: Mission, origin: Source, from_mission: bool, out: Target) -> dict[str, Any]:
    # No robot is planned on these cells, so they may be finer than a mission's.
    if not from_mission and mission.area.boundary and not mission.area.cell:
        area = Shapes(mission.area, origin).area()
        assert area is not None
        side = round_side(np.sqrt(area.surface / MAP_CELLS))
        mission.area.cell = side, side
    world = build_world(mission, origin)
    readings = world.prior[world.prior.usable]
    if not len(readings):
        raise origin.error(
            ("prior", "file"), f"{world.quantity} has no readings; choose another column"
        )
    if all_far_from(readings.xy, world.area):
        points = read_prior(mission, origin)
        where = describe_mismatch(points, world.area) if points else "Check both"
        raise origin.error(("prior", "file"), f"no reading is in or near the area. {where}")
    _, under = out_of_the_water(world.area, readings)
    if under.mean() > 0.5:
        raise origin.error(
            ("prior", "depth"),
            f"{under.sum():,} of {len(under):,} readings are under the bed of area.bed; check that "
            "both are in metres",
        )

    status, folder = MissionStatus(COMPLETE, "", 0, 0), None if out is None else Path(out)
    journal = new_journal(mission, world, status, folder, durable=False, id="", speedup=1.0)
    with closing(journal), one_thread():
        return finish(folder) if folder else Results(journal).summary


def as_overrides(arguments: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """The PRIOR_KEYS among a function's `arguments`, and dotted `options`, less those left out."""
    overrides = {}
    for key in PRIOR_KEYS:
        value = arguments[key]
        if not (isinstance(value, tuple | list | dict) and not value):
            overrides[f"prior.{key}"] = value
    return {key: value for key, value in (overrides | options).items() if value is not None}


def load_readings(
    keys: MissionLike, changes: Overrides, from_mission: bool
) -> tuple[Mission, Source]:
    """A mission with no robots. Errors name a command's options, unless the user gave a mission."""
    mission, origin = load_mission(keys, changes, None if from_mission else Source("", {}))
    mission.robots = []
    if not mission.prior:
        raise origin.error(("prior",), "a map needs readings; give prior.file")
    return mission, origin


def _covariates(given: Any) -> list[Mapping[str, Any]]:
    """A mission's `model.covariates`, from one covariate or several."""
    if given is None:
        return []
    several = isinstance(given, list | tuple | set | Iterator) and not isinstance(given, IOBase)
    return [_covariate(each) for each in (given if several else [given])]


def _covariate(given: Any) -> Mapping[str, Any]:
    if not is_path(given):
        return given if is_dictionary(given) else {"file": given}
    file, _, column = str(given).rpartition(":")
    named = file and not Path(given).exists() and Path(file).exists()
    return {"file": file, "value": column} if named else {"file": given}
