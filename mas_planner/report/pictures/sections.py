"""A volume cut along each track."""

from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.results.summary import Results

MOST_SECTIONS, MOST_COLUMNS, MOST_DOTS = 8, 900, 3000
LONGEST = 60  # sides of the area: a longer line through a file's rows is no track


class Section(NamedTuple):
    title: str
    length: float  # metres
    xy: np.ndarray  # (n, 2): even steps along it
    voxels: np.ndarray  # (levels, n), at those; -1 under the bed and on land
    track: np.ndarray  # (n, 2): the metres along it, and the depth
    readings: np.ndarray  # likewise; only those that are not on the track


def sections(results: Results) -> list[Section]:
    """One for each robot; or with none, for each instrument of the readings."""
    area, prior, found = results.world.area, results.world.prior, []
    for robot in results.mission["robots"][:MOST_SECTIONS]:
        track, samples = (results.of(t, robot["name"]) for t in (results.track, results.samples))
        if len(track) > 1 and (along := _along(track[:, :2]))[-1]:
            casts = samples if robot["vehicle"].get("winch") else samples[:0]
            dots = np.column_stack([np.interp(casts[:, 2], track[:, 2], along), casts[:, 3]])
            line = np.column_stack([along, track[:, 3]])
            found.append(_section(area, f"Along {robot['name']}'s track", track[:, :2], line, dots))
    prior = prior[prior.usable]
    for name in [] if results.mission["robots"] else np.unique(prior.instrument)[:MOST_SECTIONS]:
        rows = prior[prior.instrument == name]
        if 0 < (along := _along(rows.xy))[-1] < LONGEST * area.side:
            title = f"Along {name}'s readings" if name else "Along the readings, in their order"
            dots = np.column_stack([along, rows.depth])
            found.append(_section(area, title, rows.xy, dots[:0], dots))
    return found or [_through_the_deepest(area)]


def _along(xy: np.ndarray) -> np.ndarray:
    return np.append(0.0, np.hypot(*np.diff(xy, axis=0).T).cumsum())


def _section(
    area: Area, title: str, xy: np.ndarray, track: np.ndarray, dots: np.ndarray
) -> Section:
    assert area.levels is not None
    line, voxels = Route.of(xy), area.voxels
    count = int(np.clip(3 * line.length / area.cell.min(), 2, MOST_COLUMNS))
    steps = line.at((np.arange(count) + 0.5) / count * line.length)
    cells = area.locate(steps)
    level = np.arange(len(area.levels.centres))[:, None]
    cut = np.where((cells >= 0) & (level < voxels.counts[cells]), voxels.tops[cells] + level, -1)
    return Section(title, line.length, steps, cut, track, dots[:: 1 + len(dots) // MOST_DOTS])


def _through_the_deepest(area: Area) -> Section:
    assert area.levels is not None
    y, (west, east) = area.xy[area.levels.bed.argmax(), 1], np.quantile(area.xy[:, 0], [0, 1])
    ends, none = (
        np.array([[west, y], [east, y]]) + area.cell * [[-0.5, 0], [0.5, 0]],
        np.zeros((0, 2)),
    )
    return _section(area, "From west to east, through the deepest water", ends, none, none)
