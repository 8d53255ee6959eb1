"""Choose the few hundred cells that a decision is made on. The cost never depends on the area."""

from dataclasses import dataclass, replace

import numpy as np

from mas_planner.area.grid import Area, regions_of
from mas_planner.area.motion import Motion
from mas_planner.area.moves import Graph, renumber
from mas_planner.planners.cells.problem import AllowanceArrays, TeamArrays
from mas_planner.planners.protocol import Robot

# Larger windows plan better and bound more of the mission, but take longer. By judgement.
MAX_CELLS = 900
MAX_WITH_DEAD_ENDS = 450  # up to here, cells that only a dead end leads to are searched as well
MAX_SURROUNDINGS = 350  # cells that are out of reach, but whose error counts
MAX_REACH = 20_000  # cells that are listed for the full_cover mission's bounds


@dataclass(frozen=True)
class Window:
    cells: np.ndarray  # the area's cell at each node
    graph: Graph
    team: TeamArrays
    weights: np.ndarray  # how many cells each node stands for
    cover: str  # see Bounds.cover

    def nodes(self, path: list[int]) -> list[int]:
        """The nodes of those cells of a path that are in the window."""
        nodes = renumber(self.cells, np.array(path, np.int64))
        return nodes[nodes >= 0].tolist()


def reachable_cells(motion: Motion, team: TeamArrays) -> np.ndarray | None:
    """Every cell that some policy could sample, or None if there are very many.

    A way out of a dead end crosses sampled cells, so the team's i-th sample is within i steps of
    a robot if steps onto the cells sampled so far are free.
    """
    if motion.graph.free:
        return np.arange(motion.area.size) if motion.area.size <= MAX_REACH else None
    return motion.within(team.at[team.left > 0], len(team.turns), MAX_REACH, team.closed)


def window_on(
    motion: Motion, team: TeamArrays, influence: np.ndarray | None, horizon: int | None = None
) -> Window | None:
    """The cells in reach, or None if they are too many.

    `influence` is how many columns and rows away a sample still lowers the squared error, or None
    under entropy. A `horizon` cuts every budget to that many samples.
    """
    area, full_cover = motion.area, "mission" if horizon is None else "window"
    left = np.minimum(team.left, horizon or team.left)
    if area.size <= MAX_CELLS and (influence is not None or motion.graph.free):
        return _window(motion, team, left, np.arange(area.size), full_cover)
    if motion.graph.free:
        return _sparse_window(motion, team, left)

    balls = [motion.within([a], n, MAX_CELLS) for a, n in zip(team.at, left, strict=True) if n]
    if any(ball is None for ball in balls):
        return None
    near = np.unique(np.concatenate([ball for ball in balls if ball is not None]))
    reach = reachable_cells(motion, team)
    choices = [(near, "window")] + ([] if reach is None else [(reach, full_cover)])
    if reach is not None and len(reach) <= max(MAX_WITH_DEAD_ENDS, len(near)):
        choices.reverse()
    for cells, cover in choices:
        if len(cells) > MAX_CELLS:
            continue
        window = _window(motion, team, left, cells, cover)
        if np.array_equal(window.team.left, left):  # it has room for every sample
            if influence is None:
                return window
            return _with_surroundings(area, window, influence, team.allowances)
    return None


def _window(
    motion: Motion, team: TeamArrays, left: np.ndarray, cells: np.ndarray, cover: str
) -> Window:
    graph = motion.graph.among(cells)
    if not graph.free and len(cells) < motion.area.size:  # a window can cut a region in two
        graph = graph._replace(region=regions_of(graph.neighbours))
    at, behind = renumber(cells, team.at), renumber(cells, team.behind)
    robots = [Robot(*fields) for fields in zip(at, left, team.ready, behind, strict=True)]
    among = TeamArrays.of(graph, team.closed[cells], robots, team.allowances.among(cells))
    return Window(cells, graph, among, np.ones(len(cells)), cover)


def _strided_cells(
    area: Area, stride: int, offset: int, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The open cells in every `stride`-th column and row of a box."""
    low = np.maximum(low, 0)
    low += (offset - low) % stride
    cells = area.index[low[0] : high[0] + 1 : stride, low[1] : high[1] + 1 : stride]
    return cells[cells >= 0].astype(np.int64)


def _sparse_window(motion: Motion, team: TeamArrays, left: np.ndarray) -> Window:
    """A coarser lattice for free motion on a large area. It shifts once it is half used up."""
    area, placed = motion.area, team.at[team.at >= 0]
    stride = int(np.ceil(np.sqrt(area.size / MAX_CELLS)))
    box = np.zeros(2, int), np.array(area.index.shape)
    for shift in range(stride):
        cells = _strided_cells(area, stride, stride // 2 + shift, *box)
        if len(cells) and team.closed[cells].mean() < 0.5:
            break
    window = _window(motion, team, left, np.union1d(cells, placed), "blocks")
    return replace(window, weights=np.isin(window.cells, cells) * float(stride**2))


def _with_surroundings(
    area: Area, window: Window, influence: np.ndarray, allowances: AllowanceArrays
) -> Window:
    """Add cells that no robot can reach, but whose error its samples lower."""
    team = window.team
    middles = window.graph.lattice[team.at[team.left > 0]]
    radii = team.left[team.left > 0, None] + np.minimum(influence, area.index.shape).astype(int)
    boxes = list(zip(middles - radii, middles + radii, strict=True))
    stride = max(1, int(np.sqrt(min(area.size, 4 * radii.prod(axis=1).max()) / MAX_CELLS / 2)))
    while True:
        boxed = [_strided_cells(area, stride, stride // 2, *box) for box in boxes]
        around = np.setdiff1d(np.concatenate(boxed), window.cells)
        if len(around) <= MAX_SURROUNDINGS:
            break
        stride += 1 + stride // 8
    cells = np.union1d(window.cells, around)
    inside = renumber(cells, window.cells)
    new_node = np.append(inside, -1)  # so that node -1 stays -1
    neighbours = np.full((len(cells), window.graph.neighbours.shape[1]), -1)
    region, closed = np.full(len(cells), -2), np.ones(len(cells), bool)
    weights = np.full(len(cells), float(stride**2))
    neighbours[inside] = new_node[window.graph.neighbours]
    region[inside], closed[inside], weights[inside] = window.graph.region, team.closed, 1
    team = team._replace(
        closed=closed,
        at=new_node[team.at],
        behind=new_node[team.behind],
        allowances=allowances.among(cells),
    )
    graph = Graph.of(neighbours, area.lattice[cells], region, free=False)
    return Window(cells, graph, team, weights, "window")
