"""Read a forecast of currents, and carry it to a square grid over an area."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.current import Current
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.points import Points, check_count, choose
from mas_planner.files.rasters import opened_netcdf
from mas_planner.files.reading import NETCDF, read_points, settled

MOST_POINTS, MOST_TIMES = 100, 400  # along a side of the grid; and in time
FASTEST = 15.0  # m/s: no water runs faster
REACH = 2.0  # of the forecast's spacing: it does not cover a cell farther from any of its points
SPEEDS = {"": 1, "m": 1, "meter": 1, "metre": 1, "cm": 0.01, "centimeter": 0.01, "mm": 0.001}
SPEEDS |= {"centimetre": 0.01, "knot": 1852 / 3600, "kt": 1852 / 3600, "kn": 1852 / 3600}
SECONDS = {"h": 3600, "hr": 3600, "hour": 3600, "min": 60, "minute": 60, "d": 86400, "day": 86400}


class Forecast(NamedTuple):
    places: Points
    times: np.ndarray  # ascending: dates, or seconds
    velocity: np.ndarray  # (times, places, 2); NaN on land


def read_forecast(
    path: Path, names: tuple[str, str], time: str | None, select: dict[str, int | str], **where: Any
) -> Forecast:
    """`names` are of the east and the north parts. `where` is as for `read_points`."""
    if path.suffix.lower() in NETCDF:
        found = _from_netcdf(path, names, time, dict(select), where)
    else:
        found = _from_columns(path, names, time, {"select": select, **where})
    if (fastest := np.nanmax(np.abs(found.velocity), initial=0)) > FASTEST:
        raise InputError(f"{path}: its currents reach {fastest:g} m/s; they must be in m/s")
    return found


def _in_seconds(times: np.ndarray, unit: str) -> np.ndarray:
    """`unit` is a variable's own, or its name, as time_h."""
    if times.dtype.kind == "m":
        return np.asarray(times / np.timedelta64(1, "s"))
    words = [word.removesuffix("s") for word in re.findall(r"[a-z]+", unit.lower())]
    scale = next((SECONDS[word] for word in words if word in SECONDS), 1)
    return times if times.dtype.kind == "M" else times.astype(float) * scale


def _from_netcdf(
    path: Path,
    names: tuple[str, str],
    time: str | None,
    select: dict[str, int | str],
    where: dict[str, Any],
) -> Forecast:
    with opened_netcdf(path) as grid:
        dimensions = [d for d in grid.file[grid.named(names[0], "east")].dims if d not in select]
        others = [str(d) for d in dimensions if d not in grid.spatial]
        timelike = (d for d in others if grid.file[d].dtype.kind in "mM" or "time" in d.lower())
        time = choose(path, "dimension", others, time, "time") if time else next(timelike, None)
        parts, chosen = [], dict(select)
        for name, key in zip(names, ("east", "north"), strict=True):
            data = grid.variable(grid.named(name, key), select := dict(chosen), time)
            check_count(path, data.size)
            unit = re.sub(r"s?[ /.]*(per )?s(ec(ond)?)?(\^?-1|\*\*-1)?$|s$", "", _unit(data))
            if unit not in SPEEDS:
                raise InputError(f"{path}: {name} is in '{_unit(data)}'; convert it to m/s")
            layers = data.transpose(time, ...) if time else data.expand_dims("time")
            parts.append(layers.values.reshape(len(layers), -1) * SPEEDS[unit])
        if parts[0].shape != parts[1].shape:
            raise InputError(f"{path}: {' and '.join(names)} are on different grids; regrid them")
        xy = np.column_stack([axis.ravel() for axis in grid.positions(layers[0])]).astype(float)
        places = Points(xy, np.zeros(len(xy)), grid.in_degrees, "current")
        times = _in_seconds(data[time].values, f"{_unit(data[time])} {time}") if time else [0.0]
        places = settled(path, places, grid.crs(data), select, **where)
    order = np.argsort(times, kind="stable")
    return Forecast(places, np.asarray(times)[order], np.stack(parts, axis=-1)[order])


def _unit(data: Any) -> str:
    return str(data.attrs.get("units", "")).strip().lower()


def _from_columns(
    path: Path, names: tuple[str, str], time: str | None, where: dict[str, Any]
) -> Forecast:
    east, north = (read_points(path, name, **where) for name in names)
    if not np.array_equal(east.positions, north.positions, equal_nan=True):
        raise InputError(f"{path}: {' and '.join(names)} have values in different places")
    when = _in_seconds(read_points(path, time, **where).values, time) if time else 0 * east.values
    known = np.isfinite(east.positions).all(axis=1) & np.isfinite(when)
    xy, place = np.unique(east.positions[known], axis=0, return_inverse=True)
    times, step = np.unique(when[known], return_inverse=True)
    if len(xy) * len(times) < known.sum():
        raise InputError(f"{path}: a place has several rows; name their `time` column")
    check_count(path, len(xy) * len(times))
    velocity = np.full((len(times), len(xy), 2), np.nan)
    velocity[step, place.ravel()] = np.column_stack([east.values, north.values])[known]
    return Forecast(replace(east, positions=xy, values=np.zeros(len(xy))), times, velocity)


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
        first = start or str(forecast.times[0])[:19]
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


def _from_the_start(times: np.ndarray, start: str | None) -> np.ndarray:
    dated = times.dtype.kind == "M"
    span = f"it runs from {str(times[0])[:19]} to {str(times[-1])[:19]}{' s' * (not dated)}"
    try:
        first = times[0] if start is None else np.datetime64(start) if dated else float(start)
    except ValueError:
        raise InputError(f"`start` {start} is not one of its times: {span}") from None
    if not times[0] <= first <= times[-1]:
        raise InputError(f"`start` {start} is not within it: {span}")
    return np.asarray((times - first) / (np.timedelta64(1, "s") if dated else 1), float)
