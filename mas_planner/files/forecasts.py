"""Read a forecast of currents for a mission's area and span, and carry it to a square grid."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.current import Current
from mas_planner.area.frame import METRES_PER_DEGREE
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.coordinates.misplaced import describe_mismatch
from mas_planner.files.coordinates.projections import georeferenced
from mas_planner.files.formats.registry import NETCDF, format_of
from mas_planner.files.netcdf.currents import NetcdfComponent
from mas_planner.files.netcdf.opening import opened
from mas_planner.files.options import ReadOptions
from mas_planner.files.point_files import check_all_used, read_points
from mas_planner.files.points import Points, check_count, has_position, thinned
from mas_planner.files.values.times import BadTime, Times, from_texts, span, time_in_words
from mas_planner.files.values.units import SPEED, unit_in_label
from mas_planner.files.writers.placing import middle_of

# The limits trade detail against memory, and are all by judgement.
MAX_NODES = 100  # along a side of the grid
MAX_VALUES = 10_000_000  # of one component, at all times: 80 MB
MIN_PLACES = 400  # of the forecast's that are kept, however small the area is
MAX_FORECAST_SPEED = 15.0  # m/s: no water runs faster
REACH = 2.0  # of the forecast's spacing: it does not cover a cell farther from any of its points
NEIGHBOURS = 4  # places that a node is interpolated from
# What may stand in brackets after the name of a component, and is no unit.
REMARKS = re.compile(r"(?i)(east|north)(ward)?|[enuv]|true|positive|component|surface|mean")


class Component(NamedTuple):
    """One of the two components of the velocity."""

    places: Points
    ahead: Points | None  # a little way along it from each place; None if it is east or north
    speeds: Callable[[np.ndarray, np.ndarray], np.ndarray]  # m/s, at those steps and places


class Forecast(NamedTuple):
    path: Path
    times: Times  # of its steps, in any order
    components: list[Component]
    notes: list[str]


@contextmanager
def opened_forecast(path: Path, names: tuple[str, str], options: ReadOptions) -> Iterator[Forecast]:
    """The forecast in a file, whose east and north components have those `names`."""
    if format_of(path) is not NETCDF:
        yield _from_columns(path, names, options)
        return
    with opened(path) as file:
        u_options, v_options = (replace(options, select=dict(options.select)) for _ in names)
        u = NetcdfComponent(path, file, names[0], 0, u_options)
        v = NetcdfComponent(path, file, names[1], 1, v_options)
        unused = {key: value for key, value in u_options.select.items() if key in v_options.select}
        check_all_used(path, replace(options, select=unused), tabular=False)
        if not np.array_equal(u.times.seconds, v.times.seconds, equal_nan=True):
            raise InputError(f"{path}: {u.name} and {v.name} are at different times")
        on_grid, components = u.follows_the_grid(v), []
        for stored in (u, v):
            ahead = georeferenced(path, stored.ahead(), options) if on_grid else None
            places = georeferenced(path, stored.places, options)
            components.append(Component(places, ahead, stored.speeds))
        sense = "along the axes of its grid" if on_grid else "east and north"
        note = f"{u.name} and {v.name} of {path.name} are taken as {sense}, in {u.unit or 'm/s'}"
        yield Forecast(path, u.times, components, [*components[0].places.notes[:-1], note])


def _from_columns(path: Path, names: tuple[str, str], options: ReadOptions) -> Forecast:
    east, north = (read_points(path, **asdict(options) | {"value": name}) for name in names)
    if not np.array_equal(east.positions, north.positions, equal_nan=True):
        raise InputError(f"{path}: {' and '.join(names)} have values in different places")
    when = np.zeros(len(east.values)) if east.times is None else east.times
    known = has_position(east.positions) & np.isfinite(when)
    xy, place = np.unique(east.positions[known], axis=0, return_inverse=True)
    times, step = np.unique(when[known], return_inverse=True)
    if len(xy) * len(times) < known.sum():
        raise InputError(f"{path}: a place has several rows; name their `time` column")
    check_count(path, len(xy) * len(times))
    places, notes = Points(xy, np.zeros(len(xy)), east.in_degrees, "current", east.frame), []

    def component(points: Points) -> Component:
        unit = unit_in_label(path, points.label, SPEED, remarks=REMARKS)
        notes.append(f"{points.name} is taken as in {unit.name if unit else 'm/s'}")
        speeds = np.full((len(times), len(xy)), np.nan)
        speeds[step, place.ravel()] = points.values[known] * (unit.size if unit else 1)
        return Component(places, None, lambda steps, wanted: speeds[np.ix_(steps, wanted)])

    components = [component(east), component(north)]
    notes = [*dict.fromkeys(east.notes + north.notes), ", and ".join(notes)]
    return Forecast(path, Times(times, "unix" if east.dated else "unknown"), components, notes)


def current_over_area(
    forecast: Forecast, area: Area, start: str | None, longest: float
) -> tuple[Current, list[str]]:
    """The current over an area, and notes, for `longest` seconds from the time `start`."""
    path, places = forecast.path, forecast.components[0].places
    if places.in_degrees and area.frame is None:
        raise InputError(f"{path}: it is in degrees and the area is in metres; set area.origin")
    near = [_near(path, component.places, area) for component in forecast.components]
    xy = places.subset(near[0]).metres(area)
    distances, _ = KDTree(xy).query(thinned(xy, 2000), [2])  # the nearest is the place itself
    spacing = float(np.median(distances))
    low, extent = area.xy.min(axis=0), np.ptp(area.xy, axis=0) + area.cell
    side = float(np.clip(spacing / 2, extent.max() / MAX_NODES, extent.max()))
    shape = (extent / side).astype(int) + 2
    nodes = low + side * np.indices(shape).reshape(2, -1).T

    max_steps = MAX_VALUES // max(len(nodes), *map(len, near))
    schedule = _schedule(forecast, start, longest, max_steps)
    grid, uncovered = np.zeros((len(schedule.wanted), len(nodes), 2)), 0.0
    for axis, (component, kept) in enumerate(zip(forecast.components, near, strict=True)):
        speeds = _in_time(path, component.speeds(schedule.steps, kept), schedule)
        wet = np.isfinite(speeds).any(axis=0)
        speeds, kept = np.nan_to_num(speeds[:, wet]), kept[wet]
        tree = KDTree(component.places.subset(kept).metres(area))
        gaps, _ = tree.query(thinned(area.xy, 20_000))
        uncovered = max(uncovered, float(np.mean(gaps > REACH * spacing)))
        if uncovered == 1:
            raise InputError(
                f"{path}: it has no value in or near the area. {describe_mismatch(places, area)}"
            )
        grid += _at_nodes(tree, speeds, _directions(component, axis, kept, area), nodes, side)

    notes = list(schedule.notes)
    if uncovered >= 0.005:  # less would print as 0%
        notes.append(
            f"{uncovered:.0%} of the area is beyond the forecast, and takes its nearest values"
        )
    peak = float(np.linalg.norm(grid, axis=-1).max())
    west, south = low.tolist()
    current = Current(grid.reshape(-1, *shape, 2), west, south, side, schedule.period, peak=peak)
    return current, [*notes, *forecast.notes]


def _directions(component: Component, axis: int, kept: np.ndarray, area: Area) -> np.ndarray:
    """(kept, 2): the component's unit vector at each place, in the area's x and y."""
    places = component.places.subset(kept)
    if component.ahead:
        ahead = component.ahead.subset(kept)
    else:
        step = np.eye(2)[axis] * (1e-5 if places.in_degrees else 1.0)
        ahead = replace(places, positions=places.positions + step)
    along = ahead.metres(area) - places.metres(area)
    return np.nan_to_num(along / np.maximum(np.hypot(*along.T), 1e-12)[:, None])


def _at_nodes(
    tree: KDTree, speeds: np.ndarray, directions: np.ndarray, nodes: np.ndarray, side: float
) -> np.ndarray:
    """(times, nodes, 2): one component's velocity, weighted by inverse squared distance."""
    distances, nearest = tree.query(nodes, list(range(1, min(NEIGHBOURS, tree.n) + 1)))
    weights = 1 / (distances + 1e-3 * side) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    velocity = np.zeros((len(speeds), len(nodes), 2))
    for places, weight in zip(nearest.T, weights.T, strict=True):
        velocity += speeds[:, places, None] * (weight[:, None] * directions[places])
    return velocity


def _near(path: Path, places: Points, area: Area) -> np.ndarray:
    """The indices of the places near an area. Distances are rough, as they may span the Earth."""
    middle, size = middle_of(area), np.hypot(*np.ptp(area.xy, axis=0))
    if area.frame and (places.in_degrees or places.frame):
        middle = area.frame.to_lonlat(middle)
        middle = places.frame.to_metres(middle) if places.frame else middle
    east, north = (places.positions - middle).T
    if places.in_degrees:
        east = ((east + 180) % 360 - 180) * np.cos(np.radians(middle[0, 1]))
    distances = np.hypot(east, north) * (METRES_PER_DEGREE if places.in_degrees else 1)
    if not len(known := np.sort(distances[np.isfinite(distances)])):
        raise InputError(f"{path}: it has no values")
    return np.flatnonzero(distances <= max(1.5 * size, known[:MIN_PLACES][-1]))


class Schedule(NamedTuple):
    steps: np.ndarray  # the indices of the forecast's steps that are read
    seconds: np.ndarray  # of each step, from the mission's start
    wanted: np.ndarray  # the even times that the grid has, likewise
    period: float  # seconds between those
    notes: list[str]


def _schedule(forecast: Forecast, start: str | None, longest: float, max_steps: int) -> Schedule:
    """The steps for twice the mission, as it may be amended. It is cut short at `max_steps`."""
    times = forecast.times
    if not len(timed := np.flatnonzero(np.isfinite(times.seconds))):
        raise InputError(f"{forecast.path}: it has no values")
    seconds, firsts = np.unique(times.seconds[timed], return_index=True)
    began = _start(forecast.path, times._replace(seconds=seconds), start)
    first = np.searchsorted(seconds, began, "right") - 1
    last = min(np.searchsorted(seconds, began + 2 * longest), first + max_steps)
    steps, seconds = timed[firsts][first : last + 1], seconds[first : last + 1] - began
    if len(steps) == 1:
        return Schedule(steps, seconds, np.zeros(1), math.inf, [])

    gaps = np.diff(seconds)
    period = step = float(gaps[gaps > np.median(gaps) / 100].min())
    if (np.abs(seconds / step - (seconds / step).round()) > 0.05).any():
        period /= 4  # or its steps would fall between ours, and the peaks of a tide be lost
    wanted = period * np.arange(min(np.ceil(seconds[-1] / period - 1e-6) + 1, max_steps))
    notes = [
        f"the mission starts at the forecast's time {start or time_in_words(began, times.origin)}; "
        f"{wanted[-1]:,.0f} s of it are used, in steps of {step:g} s"
    ]
    end = np.nanmax(times.seconds) - began
    if wanted[-1] < min(end, longest) - period:
        notes.append(
            f"only its first {wanted[-1]:,.0f} s fit in memory; the last currents then stay"
        )
    elif end < longest < math.inf:
        notes.append(f"the forecast ends after {end:g} s; its last currents then stay")
    return Schedule(steps, seconds, wanted, period, notes)


def _start(path: Path, times: Times, start: str | None) -> float:
    seconds, runs = times.seconds, f"it runs from {span(times.seconds, times.origin)}"
    try:
        first = from_texts([start], label="") if start else times
    except BadTime:
        first = None
    if not first or first.dated != times.dated or first.day_first is not None:
        raise InputError(f"{path}: `start` {start} is not one of its times: {runs}")
    if not seconds[0] <= first.seconds[0] <= seconds[-1]:
        raise InputError(f"{path}: `start` {start} is not within it: {runs}")
    return float(first.seconds[0])


def _in_time(path: Path, speeds: np.ndarray, schedule: Schedule) -> np.ndarray:
    """(wanted, places), from (steps, places). A place has no current at a step when it is dry."""
    if not (filled := np.isfinite(speeds).any(axis=1)).any():
        raise InputError(f"{path}: it has no value in or near the area, at the mission's times")
    if (fastest := np.nanmax(np.abs(speeds))) > MAX_FORECAST_SPEED:
        raise InputError(
            f"{path}: its currents come to {fastest:.4g} m/s, and no water runs so fast; check "
            "the unit that it states, and its mark for no data"
        )
    speeds = np.where(np.isfinite(speeds).any(axis=0), np.nan_to_num(speeds), np.nan)[filled]
    rows = np.interp(schedule.wanted, schedule.seconds[filled], np.arange(len(speeds)))
    before, share = rows.astype(int), rows[:, None] % 1
    after = np.minimum(before + 1, len(speeds) - 1)
    return np.asarray((1 - share) * speeds[before] + share * speeds[after])
