"""Policies that need no training: BP-max and its batches, greedy, and cluster sampling."""

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.layers import mapped
from mas_planner.planners.classes.base import ListingPolicy, Policy, ScoringPolicy
from mas_planner.planners.classes.criteria import gain, quality, relevance, uncertainty
from mas_planner.planners.protocol import Options, Team

# These trade accuracy for time. By judgement.
MAX_CHAINED = 2_000_000  # sites times cells, past which a batch is not chosen one by one
FITTING_SWEEPS = 4  # of iterative proportional fitting, for the joint of two cells


class BpHeuristic(Policy):
    """A policy that ranks cells by belief propagation's marginals: BP-max and its relatives."""

    entropy_note = "the joint entropy, by the chain rule on BP's marginals"

    def __init__(self, motion: Motion, options: Options, belief: ClassBelief, team: Team) -> None:
        super().__init__(motion, options, belief, team)
        self._relevance = relevance(self.area)

    def method(self, belief: ClassBelief) -> str:
        return "the likeliest map, by max-product BP" if self.options.criterion == "map" else ""

    def priorities(self, belief: ClassBelief) -> np.ndarray:
        """(cells,): what a look would add. For `mpm` a miss is ignored, as in the papers."""
        chances, options = self.chances(belief), self.options
        if options.criterion == "mpm":
            return uncertainty(chances, options) * self._relevance
        return gain(chances, belief.parameters, options) * self._relevance


class BpMax(BpHeuristic, ScoringPolicy):
    """Look where the map is most uncertain."""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        return self.priorities(self.with_guesses(belief, team))[moves]


class Batches(BpHeuristic, ListingPolicy):
    """The most uncertain cells, several at a time: the static and the batch-adaptive heuristics."""

    def sites(self, belief: ClassBelief, closed: np.ndarray, count: int) -> list[int]:
        chained = self.options.criterion == "entropy" and count * self.area.size <= MAX_CHAINED
        self.entropy_note = (
            f"{BpHeuristic.entropy_note} and guessed readings"
            if chained
            else "the cells' own entropies, as the batch is large"
        )
        sites, closed = list[int](), closed.copy()
        while len(sites) < count:
            guessed = self.with_guesses(belief, Team((), tuple(sites)))
            scores = np.where(closed, -np.inf, self.priorities(guessed).round(12))
            sites += np.argsort(-scores, kind="stable")[: 1 if chained else count].tolist()
            closed[sites] = True
        return sites


def bp_max(motion: Motion, options: Options, belief: ClassBelief, team: Team) -> Policy:
    kind = BpMax if options.adaptivity == "strict" else Batches
    return kind(motion, options, belief, team)


class Greedy(BpHeuristic, ScoringPolicy):
    """The most that a look adds to the map, for each second or metre spent."""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        belief, robot = self.with_guesses(belief, team), team.robots[turn]
        added, chances = self.priorities(belief)[moves], self.chances(belief)
        if self.options.criterion == "mpm":  # the other criteria count the whole map already
            # An unmapped cell's own uncertainty only breaks ties.
            added *= np.where(mapped(self.area)[moves], 1, 1e-3)
            added += self._added_beside(chances, moves)
        if robot.allowance is None:
            return added
        area, allowance = self.area, robot.allowance
        way = np.hypot(*(area.xy[moves] - area.xy[robot.cell]).T) if robot.cell >= 0 else 0.0
        way = np.maximum(way, area.cell.min() / 2)  # so that searching a cell again is not free
        seconds = 0.0
        if area.extra_seconds.any():
            seconds = (area.extra_seconds[moves] * chances[moves]).sum(axis=1)
        # The share of each budget that the look would use; the scarcest one counts.
        of_range = way / allowance.metres
        of_duration = (way + allowance.toll + seconds * allowance.speed) / allowance.timed
        return added / np.maximum(np.maximum(of_range, of_duration), 1 / robot.left)

    def _added_beside(self, chances: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """(moves,): what a look is expected to add to the quality of its four neighbours."""
        here, field, added = chances[moves], self._marginals.field, np.zeros(len(moves))
        counted = np.append(mapped(self.area), False)
        for way in range(4):
            others = field.neighbours[moves, way]
            pair, there = field.pair[way % 2], chances[others]
            # The two cells' joint, scaled until it agrees with both marginals.
            joint = here[:, :, None] * pair * there[:, None]
            for _ in range(FITTING_SWEEPS):
                joint *= (there / np.maximum(joint.sum(axis=1), 1e-300))[:, None]
                given = joint / np.maximum(joint.sum(axis=2, keepdims=True), 1e-300)
                joint = here[:, :, None] * given
            after = (here * quality(given, self.options)).sum(axis=1)
            added += counted[others] * np.maximum(after - quality(there, self.options), 0)
        return added


class Cluster(ScoringPolicy):
    """Adaptive cluster sampling (Thompson and Seber): beside each find, or else at random."""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        # The earliest find's neighbours rank highest. The last entry takes the padding of -1.
        beside = np.zeros(self.area.size + 1)
        finds = belief.cells[belief.values > 0]
        beside[self.area.four_neighbours[finds[::-1]]] = 2 + np.arange(len(finds))[:, None]
        beside[belief.cells] = beside[list(team.pending)] = -1
        rng = np.random.default_rng([self.options.seed, len(belief.cells) + len(team.pending)])
        return beside[moves] + rng.random(len(moves))
