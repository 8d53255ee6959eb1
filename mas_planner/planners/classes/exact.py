"""The policies that enumerate: the adaptive and the static optimum, and mutual information."""

from functools import lru_cache
from typing import Any

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief, Net
from mas_planner.planners.classes.base import Listing, Policy, Scoring
from mas_planner.planners.classes.enumeration import Optimum, entropy_of, joint, searcher
from mas_planner.planners.classes.heuristics import quality
from mas_planner.planners.protocol import Decision, Options, Team, next_robot


def posterior(policy: Policy, belief: ClassBelief) -> np.ndarray:
    net = Net.of(policy.area, belief.parameters)
    return joint(net.given(belief.likelihood(policy.area.size)))


def is_tabular(motion: Motion, options: Options, hidden: bool) -> bool:
    """Whether the quick table serves, and not the general recursion."""
    free = motion.graph.free and motion.area.region.min() == motion.area.region.max()
    return free and not hidden and options.criterion != "entropy"


@lru_cache(maxsize=1)  # `compare` asks again for every seed
def _solved(
    chances: bytes, shape: tuple[int, ...], looks: int, weights: tuple[float, ...]
) -> Optimum:
    return Optimum(np.frombuffer(chances).reshape(shape), looks, np.array(weights))


class Tabular(Policy):
    """The optimum for exact looks at any cell. Cells that were seen before have no axis."""

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._cells = np.setdiff1d(np.arange(self.area.size), belief.cells).tolist()
        classes, chances = belief.parameters.classes, posterior(self, belief)
        known = dict(belief.looks())
        chances = np.array(
            chances[tuple(known.get(cell, slice(None)) for cell in range(self.area.size))], ndmin=1
        )
        weights = options.weights or (1.0,) * classes
        self._unread = [self._cells.index(cell) for cell in team.pending]
        looks = min(len(self._unread) + sum(robot.left for robot in team.robots), len(self._cells))
        self._known = sum(weights[k] for k in known.values())
        self._optimum = (
            _solved(chances.tobytes(), chances.shape, looks, weights) if self._cells else None
        )

    def certificate(self, belief: ClassBelief) -> dict[str, Any]:
        value = 0.0
        if self._optimum:
            static = self.options.adaptivity == "none"
            value = (
                self._optimum.best_set(self._unread)[1]
                if static
                else self._optimum.worth({}, self._unread)
            )
        return {"value": 100 * (self._known + value) / self.area.size}


class AdaptiveOptimum(Tabular, Scoring):
    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        assert self._optimum is not None
        looks = self.expected(belief, team).looks()
        seen = {self._cells.index(cell): k for cell, k in looks if cell in self._cells}
        worth = np.array([self._optimum.worth(seen, [self._cells.index(cell)]) for cell in moves])
        return worth / (worth.max() or 1.0)


class StaticOptimum(Tabular, Listing):
    def sites(self, belief: ClassBelief, closed: np.ndarray, count: int) -> list[int]:
        assert self._optimum is not None
        sites = (self._cells[k] for k in self._optimum.best_set(self._unread)[0])
        return [cell for cell in sites if not closed[cell]]


class SearchedOptimum(Policy):
    """The adaptive optimum where looks can miss or moves are short. The robots take turns."""

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        p, self._team, self._before = belief.parameters, team, len(belief.cells)
        self._outcomes = np.eye(p.classes)
        if p.hidden:
            self._outcomes = np.array([[1, 1 - p.active_detection], [0, p.active_detection]])
        lefts, sampled = [robot.left for robot in team.robots], belief.sampled.tolist()
        order = sorted(range(len(lefts)), key=lambda robot: -lefts[robot])
        turns = [robot for step in range(max(lefts)) for robot in order if step < lefts[robot]]

        def moves(at: tuple[int, ...], closed: frozenset[int], left: int) -> tuple[int, list[int]]:
            robot = turns[-left]
            cells = motion.moves(motion.mask([*closed, *sampled]), at[robot]).tolist()
            return -1 if motion.graph.free else robot, cells  # a free robot's place is no state

        self._turns, self._free = turns, tuple(robot.cell for robot in team.robots)
        self._best = searcher(
            posterior(self, belief),
            self._outcomes,
            moves,
            lambda c: float(quality(c, options).sum()),
        )

    def decide(self, belief: ClassBelief, team: Team) -> Decision:
        looks, left = self.expected(belief, team).looks(), sum(robot.left for robot in team.robots)
        at = self._free if self.motion.graph.free else tuple(robot.cell for robot in team.robots)
        cell = self._best(tuple(sorted(looks[self._before :])), at, left)[1]
        turn = self._turns[-left] if team.robots[self._turns[-left]].ready else next_robot(team)
        return Decision(turn, [[cell] * (k == turn and cell >= 0) for k in range(len(at))])

    def certificate(self, belief: ClassBelief) -> dict[str, Any]:
        pending, count = self._team.pending, len(self._outcomes)
        starts = (
            tuple(sorted(zip(pending, seen, strict=True)))
            for seen in np.ndindex(*[count] * len(pending))
        )
        value = sum(self._best(looks, self._free, len(self._turns))[0] for looks in starts)
        return {"value": 100 * value / self.area.size}


def optimal(motion: Motion, options: Options, belief: ClassBelief, team: Team) -> Policy:
    if not is_tabular(motion, options, belief.parameters.hidden):
        return SearchedOptimum(motion, options, belief, team)
    return (StaticOptimum if options.adaptivity == "none" else AdaptiveOptimum)(
        motion, options, belief, team
    )


class MutualInformation(Scoring):
    """H(d | looks) - H(d | all other unseen cells). The static form averages over the looks."""

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._first = posterior(self, belief)

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        static = self.options.adaptivity == "none"
        chances = self._first if static else posterior(self, self.expected(belief, team))
        seen = set(team.closed(belief))
        rest = set(range(self.area.size)) - seen
        gains = [
            entropy_of(chances, seen | {cell}) + entropy_of(chances, rest - {cell})
            for cell in moves.tolist()
        ]
        return np.round(gains, 9)
