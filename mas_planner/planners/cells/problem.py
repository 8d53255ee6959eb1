"""One decision as plain arrays over a few hundred cells, for the compiled searches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.moves import Graph
from mas_planner.models.belief import Belief
from mas_planner.planners.protocol import Allowance, Robot, Team


class AllowanceArrays(NamedTuple):
    """The robots' allowances over a graph's cells. Legs are estimated here, and checked later."""

    metres: np.ndarray  # (robots,), as are the next two: see Allowance
    timed: np.ndarray
    toll: np.ndarray
    homes: np.ndarray  # (robots,): its row of `homeward`, or -1
    homeward: np.ndarray  # (homes, cells): metres
    step: np.ndarray  # (2,): a cell's width and height, in metres
    straight: bool  # legs may run at an angle

    @classmethod
    def of(cls, motion: Motion, robots: Sequence[Robot]) -> "AllowanceArrays":
        given = [robot.allowance or Allowance(np.inf, np.inf, 0.0, -1) for robot in robots]
        homes = sorted({allowance.home for allowance in given} - {-1})
        homeward = [motion.homeward(home)[0] for home in homes]
        return cls(
            metres=np.array([a.metres for a in given], float),
            timed=np.array([a.timed for a in given], float),
            toll=np.array([a.toll for a in given], float),
            homes=np.array([homes.index(a.home) if a.home >= 0 else -1 for a in given]),
            homeward=np.array(homeward).reshape(-1, motion.area.size),
            step=motion.area.cell,
            straight=motion.graph.neighbours.shape[1] > 4,
        )

    @property
    def limited(self) -> bool:
        """Whether any robot has a range or a duration."""
        return bool(np.isfinite([self.metres, self.timed]).any())

    def among(self, cells: np.ndarray) -> "AllowanceArrays":
        return self._replace(homeward=np.ascontiguousarray(self.homeward[:, cells]))


class TeamArrays(NamedTuple):
    """The robots on a graph. A course lists one cell for each entry of `turns`.

    Its entry is -1 where the robot cannot afford that sample.
    """

    closed: np.ndarray  # (cells,): those that nobody may sample
    at: np.ndarray  # (robots,), as are the next three: see Robot
    behind: np.ndarray
    left: np.ndarray
    ready: np.ndarray
    turns: np.ndarray  # (samples,): who takes each sample when the robots take turns
    steps: np.ndarray  # (samples,): how many that robot has taken before
    allowances: AllowanceArrays

    @classmethod
    def on(cls, motion: Motion, belief: Belief, team: Team) -> "TeamArrays":
        closed = motion.mask(team.closed(belief))
        return cls.of(motion.graph, closed, team.robots, AllowanceArrays.of(motion, team.robots))

    @classmethod
    def of(
        cls, graph: Graph, closed: np.ndarray, robots: Sequence[Robot], allowances: AllowanceArrays
    ) -> "TeamArrays":
        """The team with its budgets cut to the open cells, so that all courses are equally long."""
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
            inside = np.flatnonzero(regions[turns] == region)
            kept[inside[_room(graph, closed, region, len(inside)) :]] = False
        turns, steps = turns[kept], steps[kept]
        room = _room(graph, closed, -1, len(turns))
        turns, steps = turns[:room], steps[:room]
        left = np.bincount(turns, minlength=len(at))
        return cls(closed, at, behind, left, ready, turns, steps, allowances)

    def paths(self, robots: np.ndarray, course: np.ndarray) -> list[list[int]]:
        """Each robot's cells in a course, where `robots` says who takes each sample."""
        return [course[(robots == robot) & (course >= 0)].tolist() for robot in range(len(self.at))]


def _room(graph: Graph, closed: np.ndarray, region: int, wanted: int) -> int:
    """How many of `wanted` samples fit in a region, or anywhere for -1."""
    count, piece = 0, 65536  # in pieces, so that a large area is not read to its end
    for first in range(0, len(closed), piece):
        inside = graph.region[first : first + piece] == region if region >= 0 else True
        count += int(np.count_nonzero(inside & ~closed[first : first + piece]))
        if count >= wanted:
            break
    return min(count, wanted)


class Field(NamedTuple):
    """The model over the graph's cells."""

    squared: bool  # see Criterion, as for `log`
    log: bool
    covariance: np.ndarray  # (cells, cells)
    outlook: np.ndarray  # (cells,): see Criterion.outlook
    entropy_bounds: np.ndarray  # (samples + 1,): see Criterion.entropy_bounds; or else zeros


class Problem(NamedTuple):
    graph: Graph
    team: TeamArrays
    field: Field
