"""Policies that need no training: BP-max and its batches, greedy, and cluster sampling."""

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.layers import mapped
from mas_planner.planners.classes.base import Listing, Policy, Scoring
from mas_planner.planners.classes.criteria import doubt, gain, quality, relevance
from mas_planner.planners.protocol import Options, Team

MOST_CHAINED = 2_000_000  # sites times cells, past which a batch is not chosen one by one


class LeastSure(Policy):
    """What the forms of BP-max share."""

    entropy_by = "the joint entropy, by the chain rule on BP's marginals"

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._relevance = relevance(self.area)

    def method(self, belief: ClassBelief) -> str:
        return "the likeliest map, by max-product BP" * (self.options.criterion == "map")

    def uncertainty(self, belief: ClassBelief) -> np.ndarray:
        """(cells,). For `mpm` it makes no allowance for a miss, as in the papers."""
        chances, options = self.chances(belief), self.options
        if options.criterion == "mpm":
            return doubt(chances, options) * self._relevance
        return gain(chances, belief.parameters, options) * self._relevance


class BpMax(LeastSure, Scoring):
    """Look where the map is least sure."""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        return self.uncertainty(self.expected(belief, team))[moves]


class Batches(LeastSure, Listing):
    """The least sure cells, several at a time: the static and the batch-adaptive heuristics."""

    def sites(self, belief: ClassBelief, closed: np.ndarray, count: int) -> list[int]:
        chained = self.options.criterion == "entropy" and count * self.area.size <= MOST_CHAINED
        self.entropy_by = (
            f"{LeastSure.entropy_by} and guessed readings"
            if chained
            else "the cells' own entropies, as the batch is large"
        )
        sites, closed = list[int](), closed.copy()
        while len(sites) < count:
            guessed = self.expected(belief, Team((), tuple(sites)))
            scores = np.where(closed, -np.inf, self.uncertainty(guessed).round(12))
            sites += np.argsort(-scores, kind="stable")[: 1 if chained else count].tolist()
            closed[sites] = True
        return sites


def bp_max(motion: Motion, options: Options, belief: ClassBelief, team: Team) -> Policy:
    return (BpMax if options.adaptivity == "strict" else Batches)(motion, options, belief, team)


class Greedy(LeastSure, Scoring):
    """The most that a look adds to the map, for each second or metre spent."""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        belief, robot = self.expected(belief, team), team.robots[turn]
        added, chances = self.uncertainty(belief)[moves], self.chances(belief)
        if self.options.criterion == "mpm":  # the other criteria count the whole map already
            # An unmapped cell's own doubt only breaks ties.
            added *= np.where(mapped(self.area)[moves], 1, 1e-3)
            added += self._added_beside(chances, moves)
        if robot.allowance is None:
            return added
        way = np.hypot(*(self.area.xy[moves] - self.area.xy[robot.cell]).T) * (robot.cell >= 0)
        extra = (
            (self.area.extra_seconds[moves] * chances[moves]).sum(axis=1)
            if self.area.extra_seconds.any()
            else 0.0
        )
        a, step = robot.allowance, self.area.cell.min()
        # Each budget's share that the look would use; the scarcest one counts.
        shares = (
            np.maximum(way, step / 2) / a.metres,
            (np.maximum(way, step / 2) + a.toll + extra * a.speed) / a.timed,
        )
        return added / np.maximum(np.maximum(*shares), 1 / robot.left)

    def _added_beside(self, chances: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """(moves,): what a look is expected to add to the quality of its four neighbours."""
        own, field, added = chances[moves], self._marginals.field, np.zeros(len(moves))
        counted = np.append(mapped(self.area), False)
        for way in range(4):
            others = field.neighbours[moves, way]
            pair, theirs = field.pair[way % 2], chances[others]
            # The two cells' joint, scaled until it agrees with both marginals.
            joint = own[:, :, None] * pair * theirs[:, None]
            for _ in range(4):
                joint *= (theirs / np.maximum(joint.sum(axis=1), 1e-300))[:, None]
                given = joint / np.maximum(joint.sum(axis=2, keepdims=True), 1e-300)
                joint = own[:, :, None] * given
            after = (own * quality(given, self.options)).sum(axis=1)
            added += counted[others] * np.maximum(after - quality(theirs, self.options), 0)
        return added


class Cluster(Scoring):
    """Adaptive cluster sampling (Thompson and Seber): beside each find, or else at random."""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        beside = np.zeros(self.area.size + 1)
        finds = belief.cells[belief.values > 0]
        beside[self.area.four_neighbours[finds[::-1]]] = 2 + np.arange(len(finds))[:, None]
        beside[belief.cells] = beside[list(team.pending)] = -1
        rng = np.random.default_rng([self.options.seed, len(belief.cells) + len(team.pending)])
        return beside[moves] + rng.random(len(moves))
