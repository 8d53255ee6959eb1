"""A map from readings alone."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from io import IOBase
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mas_planner.api.arguments import checked, is_dictionary, is_path, refusal
from mas_planner.api.folders import finish
from mas_planner.api.objects.inputs import TABLE, with_files
from mas_planner.api.offline import Overrides, Target
from mas_planner.area.geometry.ground import MAP_CELLS, round_side
from mas_planner.files.coordinates.misplaced import misses, where_each_is
from mas_planner.files.objects import is_table, unit_of
from mas_planner.journal.records import COMPLETE, MissionStatus
from mas_planner.mission.loading import MissionLike, Source, is_mission, load_mission
from mas_planner.mission.runs import new_journal
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.world.areas import Shapes
from mas_planner.mission.world.building import build_world
from mas_planner.mission.world.priors import read_prior
from mas_planner.models.gp.learning.survey import out_of_the_water
from mas_planner.results.summary import Results

# Each may be a path. pandas and xarray are optional, so their types cannot be named.
Table = Any  # a DataFrame, a Dataset or a DataArray
Outline = Any  # anything with __geo_interface__
PerInstrument = float | Mapping[str, float] | None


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
    """Map some readings, or a mission's `prior`, and return the summary.

    With `out`, write a folder as a run's. A covariate is a file, FILE:COLUMN, or a mission's keys.
    A DataFrame or an xarray object may stand for a file of readings, and anything with
    `__geo_interface__` for one of polygons.
    """
    if not (is_path(source) or is_table(source) or is_dictionary(source)):
        raise refusal("source", source, f"{TABLE}; or a mission")
    whole = not is_table(source) and is_mission(source)
    prior: dict[str, Any] = {
        "value": value,
        "x": x,
        "y": y,
        "valid": valid,
        "coordinates": coordinates,
        "crs": crs,
    }
    prior |= {"select": select, "time": time, "track": track, "clock_offset": clock_offset}
    prior |= {
        "lag": lag,
        "instrument": instrument,
        "where": where,
        "offset": offset,
        "drift": drift,
        "depth": depth,
    }
    options = {"area.boundary": boundary, "area.cell": cell, "threshold": threshold, "zones": zones}
    options["model.covariates"] = _covariates(covariates) or None
    if not whole:
        options["unit"] = unit_of(source, value)

    def job(keys: MissionLike, changes: Overrides) -> dict[str, Any]:
        return _mapped(*load_readings(keys, changes, whole), whole, out)

    keys = source if whole else {"prior": {"file": source}}
    return with_files(job, keys, as_overrides(prior, options) | dict(overrides or {}), out)


def _mapped(mission: Mission, origin: Source, whole: bool, out: Target) -> dict[str, Any]:
    """`whole` if it was given as a mission."""
    if not whole and mission.area.boundary and not mission.area.cell:  # finer than a mission's
        area = Shapes(mission.area, origin).area()
        assert area is not None
        side = round_side(np.sqrt(area.surface / MAP_CELLS))
        mission.area.cell = side, side
    world = build_world(mission, origin)
    readings = world.prior.xy[world.prior.usable]
    if not len(readings):
        raise origin.error(
            ("prior", "file"), f"{world.quantity} has no readings; choose another column"
        )
    if misses(readings, world.area):
        points = read_prior(mission, origin)
        where = where_each_is(points, world.area) if points else "Check both"
        raise origin.error(("prior", "file"), f"no reading is in or near the area. {where}")
    if (under := out_of_the_water(world.area, world.prior[world.prior.usable])[1]).mean() > 0.5:
        raise origin.error(
            ("prior", "depth"),
            f"{under.sum():,} of {len(under):,} readings are under the bed of area.bed; check that "
            "both are in metres",
        )

    status, folder = MissionStatus(COMPLETE, "", 0, 0), None if out is None else Path(out)
    journal = new_journal(mission, world, status, folder, False, id="", speedup=1.0)
    with closing(journal), threadpool_limits(1):
        return finish(folder) if folder else Results(journal).summary


def as_overrides(prior: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """From a command's options, for the prior and by dotted keys. None is not given."""
    given = {
        f"prior.{key}": each
        for key, each in prior.items()
        if not (isinstance(each, tuple | list | dict) and not each)
    }
    return {key: each for key, each in (given | options).items() if each is not None}


def load_readings(keys: MissionLike, changes: Overrides, whole: bool) -> tuple[Mission, Source]:
    """A mission with no robots. Unless it was given `whole`, errors name a command's options."""
    mission, origin = load_mission(keys, changes, None if whole else Source("", {}))
    mission.robots = []
    if not mission.prior:
        raise origin.error(("prior",), "a map needs readings; give prior.file")
    return mission, origin


def _covariates(given: Any) -> list[Mapping[str, Any]]:
    """One may stand for a list of it."""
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
