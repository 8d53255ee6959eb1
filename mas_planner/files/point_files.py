"""The one reader behind `field`, `prior`, covariates, `map` and `fit`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import georeferenced
from mas_planner.files.formats.registry import open_readings
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, outside_valid
from mas_planner.files.tabular.readings import readings_of
from mas_planner.files.tabular.records import Records


def read_points(
    path: Path, value: str | None, coordinates: str | None = None, **more: Any
) -> Points:
    """The readings in a file of any format. The keywords are those of `ReadOptions`."""
    more["select"] = dict(more.get("select") or {})  # the readers use it up
    options = ReadOptions(value, coordinates, **more)
    if options.clock_offset and not options.track:
        raise InputError(f"{path}: `clock_offset` sets its clock to a track's; give the `track`")
    content = open_readings(path, options)
    if isinstance(content, Records):
        points = readings_of(content, options, _track(options) if options.track else None)
    else:
        points = _within_valid(path, content, options)
        if options.track:
            raise InputError(f"{path}: only a table can be joined to a `track`; leave that out")
        if options.time and points.times is None:
            raise InputError(f"{path}: it has no times; leave out `time`")
        if options.depth and points.depths is None:
            raise InputError(f"{path}: it has no depths; leave out `depth`")
    check_all_used(path, options, tabular=isinstance(content, Records))
    return georeferenced(options.track or path, points, options)


def check_all_used(path: Path, options: ReadOptions, tabular: bool) -> None:
    """Refuse the options that the file's reader had no use for."""
    if options.axes and not tabular:
        raise InputError(f"{path}: only a table has columns for `x` and `y`; leave them out")
    if (options.where or options.instrument) and not tabular:
        key = "where" if options.where else "instrument"
        raise InputError(f"{path}: only a table has columns for `{key}`; leave it out")
    if options.select:
        key = next(iter(options.select))
        raise InputError(f"{path}: it has no '{key}' to select; leave that out")


def _track(options: ReadOptions) -> Records:
    assert options.track is not None
    content = open_readings(options.track, replace(options, value=None, track=None), as_track=True)
    if not isinstance(content, Records):
        raise InputError(f"{options.track}: it is no track; use a table, GPX, NMEA or .tlog file")
    return content


def _within_valid(path: Path, points: Points, options: ReadOptions) -> Points:
    if not (wrong := outside_valid(points.values, options.valid)).any():
        return points
    note = f"{wrong.sum()} values of {path.name} are outside `valid`, and count as missing"
    values = np.where(wrong, np.nan, points.values)
    return replace(points, values=values, notes=(note, *points.notes))
