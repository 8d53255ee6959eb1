"""A volume cut along each track."""

from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.results.summary import Results

# These trade detail against the size of the picture and the page. By judgement.
MAX_SECTIONS, MAX_COLUMNS, MAX_DOTS = 8, 900, 3000
MAX_LENGTH = 60  # in sides of the area: a longer line through a file's rows is no track
NO_POINTS = np.zeros((0, 2))


class Section(NamedTuple):
    title: str
    length: float  # metres
    xy: np.ndarray  # (n, 2): even steps along it
    voxels: np.ndarray  # (levels, n), at those; -1 under the bed and on land
    track: np.ndarray  # (n, 2): the metres along it, and the depth
    readings: np.ndarray  # likewise; only those that are not on the track


def sections(results: Results) -> list[Section]:
    """A section for each robot, or with none for each instrument; or else one west to east."""
    cuts = _along_tracks(results) if results.mission["robots"] else _along_readings(results)
    return cuts or [_through_the_deepest(results.world.area)]


def _along_tracks(results: Results) -> list[Section]:
    cuts = []
    for robot in results.mission["robots"][:MAX_SECTIONS]:
        x, y, time, depth = results.rows_of(results.track, robot["name"]).T
        _, _, sample_time, sample_depth = results.rows_of(results.samples, robot["name"]).T
        along = _along(xy := np.column_stack([x, y]))
        if along[-1] > 0:
            samples = np.column_stack([np.interp(sample_time, time, along), sample_depth])
            casts = samples if robot["vehicle"].get("winch") else NO_POINTS
            title, track = f"Along {robot['name']}'s track", np.column_stack([along, depth])
            cuts.append(_section(results.world.area, title, xy, track, casts))
    return cuts


def _along_readings(results: Results) -> list[Section]:
    area, prior, cuts = results.world.area, results.world.prior[results.world.prior.usable], []
    for name in np.unique(prior.instrument)[:MAX_SECTIONS]:
        rows = prior[prior.instrument == name]
        along = _along(rows.xy)
        if 0 < along[-1] < MAX_LENGTH * area.side:
            title = f"Along {name}'s readings" if name else "Along the readings, in their order"
            dots = np.column_stack([along, rows.depth])
            cuts.append(_section(area, title, rows.xy, NO_POINTS, dots))
    return cuts


def _along(xy: np.ndarray) -> np.ndarray:
    return np.append(0.0, np.hypot(*np.diff(xy, axis=0).T).cumsum())


def _section(
    area: Area, title: str, xy: np.ndarray, track: np.ndarray, dots: np.ndarray
) -> Section:
    assert area.levels is not None
    line, voxels = Route.of(xy), area.voxels
    count = int(np.clip(3 * line.length / area.cell.min(), 2, MAX_COLUMNS))
    steps = line.at((np.arange(count) + 0.5) / count * line.length)
    cells = area.locate(steps)
    level = np.arange(len(area.levels.centres))[:, None]
    cut = np.where((cells >= 0) & (level < voxels.counts[cells]), voxels.tops[cells] + level, -1)
    return Section(title, line.length, steps, cut, track, dots[:: 1 + len(dots) // MAX_DOTS])


def _through_the_deepest(area: Area) -> Section:
    assert area.levels is not None
    x, y = area.xy[:, 0], area.xy[area.levels.bed.argmax(), 1]
    ends = np.array([[x.min() - area.cell[0] / 2, y], [x.max() + area.cell[0] / 2, y]])
    title = "From west to east, through the deepest water"
    return _section(area, title, ends, NO_POINTS, NO_POINTS)
