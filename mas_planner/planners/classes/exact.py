"""The policies that enumerate: the adaptive and the static optimum, and mutual information."""

from functools import lru_cache
from math import comb
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief, MarkovField, evidence
from mas_planner.models.classes.enumeration import entropy_of, joint
from mas_planner.models.classes.layers import mapped, observable
from mas_planner.planners.classes.base import ListingPolicy, Policy, ScoringPolicy, batch_size
from mas_planner.planners.classes.criteria import joint_quality
from mas_planner.planners.classes.induction import MAX_STATES, Cells, Recursion, ValueTable
from mas_planner.planners.protocol import Decision, Options, Team, next_robot

# These refuse a problem that would take too much memory or time. By judgement.
MAX_CELLS, MAX_MAPS = 20, 1_100_000  # for the joint distribution
MAX_WORK = 3e8  # of a recursion: its states, times the maps and the overhead of each
STATE_OVERHEAD = 3000  # Python's work for a state, counted in maps


def posterior(area: Area, belief: ClassBelief) -> np.ndarray:
    """The chance of every map, with one axis for each cell."""
    return joint(MarkovField.posterior(area, belief))


def table_fits(motion: Motion, options: Options, belief: ClassBelief) -> bool:
    """Whether a ValueTable can hold and solve the problem."""
    area, p = motion.area, belief.parameters
    free = motion.graph.free and area.region.min() == area.region.max()
    small = (p.classes + 1) ** (area.size - len(set(belief.cells))) <= MAX_STATES
    all_counted = options.criterion == "mpm" or mapped(area).all()
    return bool(free and small and all_counted and not p.fallible)


def recursion_fits(motion: Motion, belief: ClassBelief, team: Team) -> bool:
    """Whether a Recursion would solve the problem soon enough."""
    classes, cells = belief.parameters.classes, motion.area.size
    looks = min(sum(robot.left for robot in team.robots), 50)  # only to keep the powers small
    states = (classes * (motion.graph.neighbours.shape[1] - 1)) ** looks
    if motion.graph.free:
        states = comb(int(observable(motion.area).sum()) * classes + looks, looks)
    return states * classes ** len(team.pending) * (classes**cells + STATE_OVERHEAD) <= MAX_WORK


def optimal(motion: Motion, options: Options, belief: ClassBelief, team: Team) -> Policy:
    batches = isinstance(options.adaptivity, int) and recursion_fits(motion, belief, team)
    if batches or not table_fits(motion, options, belief):
        return RecursiveOptimum(motion, options, belief, team)
    kind = StaticOptimum if options.adaptivity == "none" else AdaptiveOptimum
    return kind(motion, options, belief, team)


class Optimum(Policy):
    entropy_note = "the exact joint entropy"
    tracks_parameters = False

    def as_certificate(self, quality: float) -> dict[str, Any]:
        """A `joint_quality` as a percentage of a perfect map's."""
        perfect = 1 if self.options.criterion == "map" else int(mapped(self.area).sum())
        return {"value": 100 * quality / perfect}


@lru_cache(maxsize=1)  # `compare` asks again for every seed
def _solved(
    chances: bytes, looks: int, criterion: str, rewards: bytes, allowed: bytes
) -> ValueTable:
    """A ValueTable from the bytes of its arrays, which can be hashed."""
    cells = len(allowed)
    by_cell = np.frombuffer(rewards).reshape(cells, -1).copy()
    shaped = np.frombuffer(chances).reshape([by_cell.shape[1]] * cells)
    return ValueTable(shaped, looks, criterion, by_cell, np.frombuffer(allowed, bool).copy())


class TabularOptimum(Optimum):
    """The optimum for looks that cannot miss, at any cell. Cells seen before have no axis."""

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        area, classes, seen = self.area, belief.parameters.classes, np.unique(belief.cells)
        self._cells = np.setdiff1d(np.arange(area.size), seen).tolist()
        known = dict(zip(seen.tolist(), evidence(area, belief)[seen].argmax(axis=1), strict=True))
        whole = posterior(area, belief)
        chances = whole[tuple(known.get(cell, slice(None)) for cell in range(area.size))]
        rewards = np.outer(mapped(area), options.weights or np.ones(classes)).astype(float)
        # The table's value, times `_scale` and added to `_base`, is the map's quality.
        self._scale = 1 / np.log(classes) if options.criterion == "entropy" else 1.0
        self._base = 0.0
        if options.criterion == "entropy" or not self._cells:
            self._base = joint_quality(whole, mapped(area), options)
        elif options.criterion == "mpm":
            self._base = sum(float(rewards[look]) for look in known.items())
        self._unread, self._table = [self._cells.index(cell) for cell in team.pending], None
        if self._cells:
            allowed = observable(area)[self._cells]
            looks = min(len(self._unread) + sum(r.left for r in team.robots), int(allowed.sum()))
            masks = rewards[self._cells].tobytes(), allowed.tobytes()
            self._table = _solved(chances.tobytes(), looks, options.criterion, *masks)

    def certificate(self, belief: ClassBelief) -> dict[str, Any]:
        if isinstance(self.options.adaptivity, int):
            return {}  # the table's value is out of its reach
        value = 0.0
        if self._table and self.options.adaptivity == "none":
            _, value = self._table.best_set(self._unread)
        elif self._table:
            value = self._table.value({}, self._unread)
        return self.as_certificate(self._base + self._scale * value)


class AdaptiveOptimum(TabularOptimum, ScoringPolicy):
    def method(self, belief: ClassBelief) -> str:
        if isinstance(self.options.adaptivity, int):
            return "the adaptive optimum on guessed readings, as the best batches take too long"
        return ""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        assert self._table is not None
        looks = self.with_guesses(belief, team).looks()
        seen = {self._cells.index(cell): k for cell, k in looks if cell in self._cells}
        values = np.array([self._table.value(seen, [self._cells.index(cell)]) for cell in moves])
        return values / (values.max() or 1.0)


class StaticOptimum(TabularOptimum, ListingPolicy):
    def sites(self, belief: ClassBelief, closed: np.ndarray, count: int) -> list[int]:
        assert self._table is not None
        axes, _ = self._table.best_set(self._unread)
        return [self._cells[k] for k in axes if not closed[self._cells[k]]]


class RecursiveOptimum(Optimum):
    """The optimum for batches, or where looks can miss or moves are short. Robots take turns."""

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._team, self._before, wanted = team, len(belief.cells), mapped(self.area)
        lefts, sampled = [robot.left for robot in team.robots], belief.sampled.tolist()
        order = sorted(range(len(lefts)), key=lambda robot: -lefts[robot])
        turns = [robot for step in range(max(lefts)) for robot in order if step < lefts[robot]]

        def moves(at: Cells, closed: frozenset[int], left: int) -> tuple[int, list[int]]:
            robot = turns[-left]
            cells = motion.moves(motion.mask([*closed, *sampled]), at[robot]).tolist()
            return -1 if motion.graph.free else robot, cells  # a free robot's place is no state

        self._turns, self._starts = turns, tuple(robot.cell for robot in team.robots)
        self._planned: dict[int, int] = {}  # the batch's cells, by the looks left
        self._search = Recursion(
            posterior(self.area, belief),
            belief.parameters.outcomes,
            moves,
            lambda chances: joint_quality(chances, wanted, options),
            batch_size(options, team),
        )

    def decide(self, belief: ClassBelief, team: Team) -> Decision:
        left, static = sum(r.left for r in team.robots), self.options.adaptivity == "none"
        cell = self._planned.get(left, -1)
        if cell < 0 or cell in belief.sampled or self._search.batch == 1:
            looks = (belief if static else self.with_guesses(belief, team)).looks()[self._before :]
            at = self._starts if self.motion.graph.free else tuple(r.cell for r in team.robots)
            unread = tuple(sorted(team.pending)) if static else ()
            cells = self._search.next_batch(tuple(sorted(looks)), unread, at, left)
            self._planned = {left - k: cell for k, cell in enumerate(cells)}
            cell = self._planned.get(left, -1)
        turn = self._turns[-left] if team.robots[self._turns[-left]].ready else next_robot(team)
        paths = [[cell] if k == turn and cell >= 0 else [] for k in range(len(team.robots))]
        return Decision(turn, paths, solver=self.solver(belief))

    def certificate(self, belief: ClassBelief) -> dict[str, Any]:
        unread, left = tuple(sorted(self._team.pending)), len(self._turns)
        room = left if self.options.adaptivity == "none" else 0  # or else the starts are read first
        return self.as_certificate(self._search.best((), unread, room, self._starts, left).value)


class MutualInformation(ScoringPolicy):
    """The most information between the looks and the other mapped cells, one look at a time.

    With `adaptivity: none` it is averaged over the looks' readings.
    """

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._first, self._static = posterior(self.area, belief), options.adaptivity == "none"
        self.tracks_parameters = not self._static

    def method(self, belief: ClassBelief) -> str:
        fallible = belief.parameters.fallible
        return "mutual information, as if no search could miss" if fallible else ""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        chances = (
            self._first if self._static else posterior(self.area, self.with_guesses(belief, team))
        )
        seen, wanted = set(team.closed(belief)), set(np.flatnonzero(mapped(self.area)).tolist())
        whole = entropy_of(chances, seen | wanted)

        def information(looks: set[int]) -> float:
            both = whole if looks <= seen | wanted else entropy_of(chances, looks | wanted)
            return entropy_of(chances, looks) + entropy_of(chances, wanted - looks) - both

        return np.round([information(seen | {cell}) for cell in moves.tolist()], 9)
