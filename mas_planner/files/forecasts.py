"""Read a forecast of currents, and carry it to a square grid over an area."""

import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.current import Current
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.formats import netcdf
from mas_planner.files.formats.registry import format_of
from mas_planner.files.options import ReadOptions
from mas_planner.files.point_files import check_all_used, read_points
from mas_planner.files.points import Points, check_count, choose
from mas_planner.files.projections import georeferenced
from mas_planner.files.times import BadTime, Times, from_texts, shown, span

MOST_POINTS, MOST_TIMES = 100, 400  # along a side of the grid; and in time
FASTEST = 15.0  # m/s: no water runs faster
REACH = 2.0  # of the forecast's spacing: it does not cover a cell farther from any of its points
SPEEDS = {"": 1, "m": 1, "meter": 1, "metre": 1, "cm": 0.01, "centimeter": 0.01, "mm": 0.001}
SPEEDS |= {"centimetre": 0.01, "knot": 1852 / 3600, "kt": 1852 / 3600, "kn": 1852 / 3600}


class Forecast(NamedTuple):
    places: Points  # with the notes of reading them
    times: Times  # ascending
    velocity: np.ndarray  # (times, places, 2), in m/s; NaN on land


def read_forecast(path: Path, names: tuple[str, str], options: ReadOptions) -> Forecast:
    """`names` are of the east and the north parts."""
    in_netcdf = format_of(path).readings is netcdf.readings
    found = (_from_netcdf if in_netcdf else _from_columns)(path, names, options)
    if (fastest := np.nanmax(np.abs(found.velocity), initial=0)) > FASTEST:
        raise InputError(f"{path}: its currents reach {fastest:g} m/s; they must be in m/s")
    return found


def _speed_of(unit: str) -> float | None:
    """In m/s, of a unit such as "cm s-1"; None if it is unknown."""
    per_second = r"s?[ /.]*(per )?s(ec(ond)?)?(\^?-1|\*\*-1)?$|s$"
    return SPEEDS.get(re.sub(per_second, "", unit.strip().lower()))


def _from_netcdf(path: Path, names: tuple[str, str], options: ReadOptions) -> Forecast:
    with netcdf.opened_netcdf(path) as grid:
        east, parts = grid.named(names[0], "east"), []
        others = [str(d) for d in grid.file[east].dims if d not in (*options.select, *grid.spatial)]
        timelike = (d for d in others if grid.file[d].dtype.kind in "mM" or "time" in d.lower())
        time = choose(path, "dimension", others, options.time, "time") if options.time else None
        time = time or next(timelike, None)
        for name, key in zip(names, ("east", "north"), strict=True):
            data = grid.variable(grid.named(name, key), unused := dict(options.select), time)
            check_count(path, data.size)
            if (scale := _speed_of(unit := str(data.attrs.get("units", "")))) is None:
                raise InputError(f"{path}: {name} is in '{unit}'; convert it to m/s")
            layers = data.transpose(time, ...) if time else data.expand_dims("time")
            parts.append(layers.values.reshape(len(layers), -1) * scale)
        if parts[0].shape != parts[1].shape:
            raise InputError(f"{path}: {' and '.join(names)} are on different grids; regrid them")
        xy = np.column_stack([axis.ravel() for axis in grid.positions(layers[0])]).astype(float)
        places = Points(xy, np.zeros(len(xy)), grid.in_degrees, "current", crs=grid.crs(data))
        times = grid.times(data, time) if time else Times(np.zeros(1), "unknown")
    check_all_used(path, replace(options, select=unused), tabular=False)
    order = np.argsort(times.seconds, kind="stable")
    times = times._replace(seconds=times.seconds[order])
    return Forecast(georeferenced(path, places, options), times, np.stack(parts, axis=-1)[order])


def _from_columns(path: Path, names: tuple[str, str], options: ReadOptions) -> Forecast:
    east, north = (read_points(path, **asdict(options) | {"value": name}) for name in names)
    if not np.array_equal(east.positions, north.positions, equal_nan=True):
        raise InputError(f"{path}: {' and '.join(names)} have values in different places")
    when = np.zeros(len(east.values)) if east.times is None else east.times
    known = np.isfinite(east.positions).all(axis=1) & np.isfinite(when)
    xy, place = np.unique(east.positions[known], axis=0, return_inverse=True)
    times, step = np.unique(when[known], return_inverse=True)
    if len(xy) * len(times) < known.sum():
        raise InputError(f"{path}: a place has several rows; name their `time` column")
    check_count(path, len(xy) * len(times))
    parts = [part.values * (_speed_of(part.unit) or 1) for part in (east, north)]
    velocity = np.full((len(times), len(xy), 2), np.nan)
    velocity[step, place.ravel()] = np.column_stack(parts)[known]
    notes = tuple(dict.fromkeys(east.notes + north.notes))
    places = Points(xy, np.zeros(len(xy)), east.in_degrees, "current", east.frame, notes=notes)
    return Forecast(places, Times(times, "unix" if east.dated else "unknown"), velocity)


def gridded(
    forecast: Forecast, xy: np.ndarray, area: Area, start: str | None, longest: float
) -> tuple[Current, list[str]]:
    """With notes. `xy` are its places in metres, and the mission lasts `longest` seconds."""
    wet = np.isfinite(forecast.velocity).all(axis=2).any(axis=0) & np.isfinite(xy).all(axis=1)
    if not wet.any():
        raise InputError("it has no values")
    tree, velocity = KDTree(xy[wet]), np.nan_to_num(forecast.velocity[:, wet])
    spacing = np.median(tree.query(tree.data[:: 1 + tree.n // 2000], 2)[0][:, 1])
    beyond = np.mean(tree.query(area.xy[:: 1 + area.size // 20_000])[0] > REACH * spacing)
    if beyond == 1:
        raise InputError("it has no value in or near the area; check both")
    notes = [f"{beyond:.0%} of the area is beyond the forecast, and takes its nearest values"]
    notes *= bool(beyond >= 0.005)

    low, extent = area.xy.min(axis=0), np.ptp(area.xy, axis=0) + area.cell
    side = float(np.clip(spacing / 2, extent.max() / MOST_POINTS, extent.max()))
    shape = (extent / side).astype(int) + 2
    points = low + side * np.indices(shape).reshape(2, -1).T
    apart, near = tree.query(points, list(range(1, min(4, tree.n) + 1)))
    weights = 1 / (apart + 1e-3 * side) ** 2

    seconds, period, last = _from_the_start(forecast.times, start), np.inf, 0.0
    if len(seconds) > 1:
        last = min(seconds[-1], 2 * longest)
        period = max(float(np.diff(seconds).min()), last / MOST_TIMES, 1e-3)
        first = start or shown(forecast.times.seconds[0], forecast.times.origin)
        notes.append(f"the mission starts at the forecast's time {first}")
        if seconds[-1] < longest < np.inf:
            notes.append(f"the forecast ends after {seconds[-1]:g} s; its last currents then stay")
    steps = np.arange(np.ceil(last / period) + 1) * min(period, 1e300)
    places, layers = np.interp(steps, seconds, np.arange(len(seconds))), []
    for k, share in zip(places.astype(int), places % 1, strict=True):
        now = (1 - share) * velocity[k] + share * velocity[min(k + 1, len(seconds) - 1)]
        layers.append(np.einsum("pn,pnd->pd", weights, now[near]) / weights.sum(axis=1)[:, None])
    grid = np.array(layers).reshape(-1, *shape, 2)
    peak = float(np.linalg.norm(grid, axis=-1).max())
    return Current(grid, float(low[0]), float(low[1]), side, period, peak=peak), notes


def _from_the_start(times: Times, start: str | None) -> np.ndarray:
    seconds, runs = times.seconds, f"it runs from {span(times.seconds, times.origin)}"
    try:
        first = from_texts([start], "") if start else times
    except BadTime:
        first = None
    if not first or first.dated != times.dated or first.day_first is not None:
        raise InputError(f"`start` {start} is not one of its times: {runs}")
    if not seconds[0] <= first.seconds[0] <= seconds[-1]:
        raise InputError(f"`start` {start} is not within it: {runs}")
    return np.asarray(seconds - first.seconds[0])
