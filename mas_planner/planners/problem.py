"""One decision as plain arrays over a few hundred cells, for the compiled searches."""

from typing import NamedTuple

import numpy as np

from mas_planner.area.moves import Graph
from mas_planner.planners.protocol import Robot


class Crew(NamedTuple):
    """The robots on a graph. A course lists one cell for each entry of `turns`."""

    closed: np.ndarray  # (cells,)
    at: np.ndarray  # (robots,)
    behind: np.ndarray
    left: np.ndarray
    ready: np.ndarray
    turns: np.ndarray  # (samples,): who takes each sample when the robots take turns
    steps: np.ndarray  # (samples,): how many that robot has taken before

    @classmethod
    def of(cls, graph: Graph, closed: np.ndarray, robots: list[Robot]) -> "Crew":
        """Budgets are cut to the open cells, so that every course has the same length."""
        at, behind, left, ready = (
            np.array([getattr(robot, name) for robot in robots], np.int64)
            for name in ("cell", "behind", "left", "ready")
        )
        left = np.minimum(left, len(closed))
        turns = np.repeat(np.arange(len(robots)), left)
        steps = np.arange(len(turns)) - np.repeat(np.cumsum(left) - left, left)
        order = np.lexsort((-left[turns], -ready[turns], steps))
        turns, steps = turns[order], steps[order]
        regions = np.where(at < 0, -1, graph.region[at])
        kept = np.ones(len(turns), bool)
        for region in np.unique(regions[regions >= 0]):
            mine = np.flatnonzero(regions[turns] == region)
            kept[mine[_room(graph, closed, region, len(mine)) :]] = False
        turns, steps = turns[kept], steps[kept]
        room = _room(graph, closed, -1, len(turns))
        turns, steps = turns[:room], steps[:room]
        return cls(closed, at, behind, np.bincount(turns, minlength=len(at)), ready, turns, steps)

    def paths(self, robots: np.ndarray, course: np.ndarray) -> list[list[int]]:
        return [course[robots == robot].tolist() for robot in range(len(self.at))]


def _room(graph: Graph, closed: np.ndarray, region: int, wanted: int) -> int:
    """How many of `wanted` samples fit in a region, or anywhere for -1."""
    count, piece = 0, 65536  # in pieces, so that a large area is not read to its end
    for top in range(0, len(closed), piece):
        mine = graph.region[top : top + piece] == region if region >= 0 else True
        count += int(np.count_nonzero(mine & ~closed[top : top + piece]))
        if count >= wanted:
            break
    return min(count, wanted)


class Field(NamedTuple):
    """The model over the graph's cells."""

    squared: bool
    log: bool
    covariance: np.ndarray
    outlook: np.ndarray  # see Criterion.outlook


class Problem(NamedTuple):
    graph: Graph
    crew: Crew
    field: Field
