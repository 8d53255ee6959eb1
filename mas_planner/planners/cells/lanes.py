"""Lay out a lawnmower survey: a band of the area for each robot, mown in parallel lanes.

It needs no model. Of many layouts it takes the one that leaves cells nearest to a sample.

This is kept beside `routes/lanes` because it spends its budget in whole cells and tries margins and
first corners on them, whereas lanes snapped from routes leave wider gaps and take longer to lay.
"""

import time
from collections.abc import Iterator

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.moves import Graph
from mas_planner.compiling import compiled
from mas_planner.planners.cells.fixed_paths import affordable, pursue
from mas_planner.planners.cells.problem import TeamArrays
from mas_planner.planners.protocol import Robot, Team

# More of either finds a better layout, more slowly. By judgement.
SCORED_CELLS = 1000
MARGINS = 0.3, 0.5, 0.15, 0.7, 0  # from a lane's end to the shore, in spacings; the likeliest first
STEPPING_NOTE = (
    ", by steps to the eight neighbours, as a free robot can sample every cell on its way"
)


def samples_all_the_way(motion: Motion, team: Team) -> bool:
    """Whether free robots lose little by sampling each cell that they pass."""
    step = motion.area.cell.min()
    return motion.name == "free" and all(
        r.allowance
        and r.cell >= 0
        and r.left >= r.allowance.most_samples(step)
        and (r.allowance.toll < step or r.allowance.timed == np.inf)
        for r in team.robots
    )


def lay_out(
    graph: Graph, team: TeamArrays, cell: np.ndarray, deadline: float | None = None
) -> list[list[list[int]]]:
    """Two layouts, each a path for every robot: the area split along each axis, the better first.

    `cell` is a cell's width and height.
    """
    xy = graph.lattice * cell
    layouts = [_mow_bands(graph, team, xy, axis, deadline) for axis in range(2)]
    scored = _thinned(np.flatnonzero(np.isin(graph.region, graph.region[team.at])))
    known = _gaps(xy, scored, np.flatnonzero(team.closed))
    return sorted(layouts, key=lambda paths: _gaps(xy, scored, np.concatenate(paths), known).sum())


def _mow_bands(
    graph: Graph, team: TeamArrays, xy: np.ndarray, axis: int, deadline: float | None
) -> list[list[int]]:
    paths: list[list[int]] = [[] for _ in team.at]
    closed = team.closed.copy()
    for robot, band in _bands(graph, team, axis):
        if graph.free:
            paths[robot] = _even_points(graph.lattice, xy, band[~closed[band]], team.left[robot])
        else:
            scored, least = _thinned(band), np.inf
            known = _gaps(xy, scored, np.flatnonzero(closed))
            start = Robot(team.at[robot], team.left[robot], behind=team.behind[robot])
            for goals in _patterns(graph.lattice, band, start.left, start.cell):
                path = affordable(graph, team, robot, pursue(graph, closed, start, goals))
                if (cost := _gaps(xy, scored, path, known).sum()) < least:
                    paths[robot], least = path.tolist(), cost
                if deadline is not None and time.perf_counter() > deadline:
                    break
        closed[paths[robot]] = True
    return paths


def _bands(graph: Graph, team: TeamArrays, axis: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each robot's cells: its region, shared out along `axis` in proportion to the budgets."""
    regions = np.where(team.at < 0, -1, graph.region[team.at])
    for region in np.unique(regions[team.left > 0]):
        robots = np.flatnonzero((regions == region) & (team.left > 0))
        robots = robots[np.argsort(graph.lattice[team.at[robots], axis], kind="stable")]
        cells = np.flatnonzero((graph.region == region) | (region < 0))
        cells = cells[np.argsort(graph.lattice[cells, axis], kind="stable")]
        cuts = np.cumsum(team.left[robots])[:-1] * len(cells) // team.left[robots].sum()
        yield from zip(robots.tolist(), np.split(cells, cuts), strict=True)


def _runs(lattice: np.ndarray, band: np.ndarray, along: int) -> dict[int, list[np.ndarray]]:
    """The band's unbroken runs of cells along an axis, by their place on the other."""
    band = band[np.lexsort((lattice[band, along], lattice[band, 1 - along]))]
    line = lattice[band, 1 - along]
    breaks = np.flatnonzero((np.diff(line) != 0) | (np.diff(lattice[band, along]) != 1)) + 1
    runs: dict[int, list[np.ndarray]] = {}
    for first, end in zip([0, *breaks], [*breaks, len(band)], strict=True):
        runs.setdefault(int(line[first]), []).append(band[first:end])
    return runs


def _patterns(lattice: np.ndarray, band: np.ndarray, budget: int, at: int) -> Iterator[np.ndarray]:
    """The lane ends of each layout worth trying: direction, spacing, margin and first corner."""
    for along in np.argsort(-np.ptp(lattice[band], axis=0), kind="stable"):
        runs = _runs(lattice, band, along)
        lines = list(runs)
        across = lattice[at, 1 - along]
        orders = [lines, lines[::-1]]
        if abs(across - lines[-1]) < abs(across - lines[0]):
            orders.reverse()
        ideal = round(budget * len(lines) / len(band))
        counts = (min(max(ideal + more, 1), len(lines)) for more in (0, -1, 1, -2, -ideal // 4))
        for count in dict.fromkeys(counts):
            spacing = len(lines) / count
            for margin in dict.fromkeys(int(spacing * share) for share in MARGINS):
                for order in orders:
                    # Budget that is left over goes on a second pass, back between the lanes.
                    places = [*np.arange(count) + 0.5, *np.arange(count - 1, -1, -1)]
                    lanes = [runs[order[int(place * spacing - 1e-9)]] for place in places]
                    both = [_serpentine(lanes, margin, way) for way in (1, -1)]
                    # The likeliest come first, as a planner in a hurry tries only a few.
                    yield from sorted(both, key=lambda g: np.abs(lattice[g[0]] - lattice[at]).sum())
                    if any(len(lane) > 1 for lane in lanes):
                        yield _nearest_first(lattice, lanes[:count], margin, at)


def _ends(run: np.ndarray, margin: int) -> list[int]:
    margin = min(margin, (len(run) - 1) // 2)
    return [run[margin], run[-1 - margin]]


def _serpentine(lanes: list[list[np.ndarray]], margin: int, way: int) -> np.ndarray:
    """The lanes' ends, to and fro. A `way` of 1 runs the first lane forwards, and -1 back."""
    goals = []
    for lane in lanes:
        goals += [end for run in lane for end in _ends(run, margin)][::way]
        way = -way
    return np.array(goals, np.int64)


def _nearest_first(
    lattice: np.ndarray, lanes: list[list[np.ndarray]], margin: int, at: int
) -> np.ndarray:
    """The runs' ends, always the nearest run next, which mows a bay one arm at a time."""
    ends = np.array([_ends(run, margin) for lane in lanes for run in lane])
    places, goals = lattice[ends].astype(float), list[int]()
    for _ in ends:
        distance = np.abs(places - lattice[at]).sum(axis=2)
        run, side = divmod(int(distance.argmin()), 2)
        at = int(ends[run, 1 - side])
        goals += [int(ends[run, side]), at]
        places[run] = np.inf  # so that it is not mown again
    return np.array(goals, np.int64)


def _even_points(lattice: np.ndarray, xy: np.ndarray, band: np.ndarray, count: int) -> list[int]:
    """A regular grid of `count` cells, for free motion: the middles of equal parts of strips."""
    count = min(count, len(band))
    if not count:
        return []
    width, height = np.ptp(xy[band], axis=0) + 1e-9
    columns = np.clip(round((count * width / height) ** 0.5), 1, count)
    strips = np.array_split(np.arange(count), columns)
    band = band[np.argsort(lattice[band, 0], kind="stable")]
    points = []
    for k, strip in enumerate(strips):
        cells = band[strip[0] * len(band) // count : (strip[-1] + 1) * len(band) // count]
        cells = cells[np.argsort(lattice[cells, 1], kind="stable")]
        for part in np.array_split(cells[::-1] if k % 2 else cells, len(strip)):
            off_centre = np.square(xy[part] - xy[part].mean(axis=0)).sum(axis=1)
            points.append(int(part[off_centre.argmin()]))
    return points


def _thinned(cells: np.ndarray) -> np.ndarray:
    if len(cells) <= SCORED_CELLS:
        return cells
    return np.random.default_rng(0).choice(cells, SCORED_CELLS, replace=False)


def _gaps(
    xy: np.ndarray, cells: np.ndarray, samples: np.ndarray, known: np.ndarray | None = None
) -> np.ndarray:
    """The squared distance from each cell to the nearest sample, or `known` if that is less."""
    gaps = np.full(len(cells), 1e30) if known is None else known.copy()
    _narrow_gaps(xy[cells, 0], xy[cells, 1], xy[samples.astype(np.int64)], gaps)
    return gaps


@compiled
def _narrow_gaps(x: np.ndarray, y: np.ndarray, samples: np.ndarray, gaps: np.ndarray) -> None:
    """gaps[u] = min(gaps[u], the squared distance from (x[u], y[u]) to any of `samples`)."""
    for k in range(len(samples)):
        east, north = samples[k, 0], samples[k, 1]
        for u in range(len(gaps)):
            gaps[u] = min(gaps[u], (x[u] - east) ** 2 + (y[u] - north) ** 2)
