"""Policies that look one sample ahead: greedy, mutual information and random."""

import numpy as np

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.grid import MAX_CELLS
from mas_planner.area.motion import Motion
from mas_planner.models.algebra import factorise, whiten
from mas_planner.models.belief import Belief, nearest_sites
from mas_planner.models.criterion import CellMoments, Criterion, PendingPosterior
from mas_planner.planners.cells.legal_moves import plausible
from mas_planner.planners.protocol import Decision, Options, Team, next_robot

MOST_SITES = 600
MOST_OTHERS = 1000  # unsampled cells that mutual information conditions on


class Myopic:
    """The robots take turns, and each makes the move that scores best now."""

    most_moves = 2500  # that it scores

    def __init__(self, motion: Motion, options: Options, belief: Belief, team: Team) -> None:
        self.motion, self.area, self.options = motion, motion.area, options

    def decide(self, belief: Belief, team: Team) -> Decision:
        turn, closed = next_robot(team), self.motion.mask(team.closed(belief))
        robot = team.robots[turn]
        moves = plausible(
            self.motion, team, turn, self.motion.moves(closed, robot.cell, robot.behind)
        )
        if not len(moves):
            return Decision(turn, [[] for _ in team.robots])
        moves = moves[spread(self.area.lattice[moves], self.most_moves)]
        best = moves[np.argmax(np.round(self.scores(belief, team, moves), 9))]
        return Decision(turn, [[int(best)] * (r == turn) for r in range(len(team.robots))])

    def scores(self, belief: Belief, team: Team, moves: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _prospect(self, belief: Belief, team: Team, moves: np.ndarray) -> CellMoments:
        xy = self.area.local(self.area.xy[moves])
        near = nearest_sites(belief.standardised(self.area), xy, MOST_SITES)
        pending = list(team.pending[-MOST_SITES:])
        return PendingPosterior(self.area, near, belief.sampled, pending).at(moves)


class Greedy(Myopic):
    """The largest entropy, on the log-GP or, with `scale: log`, on the GP of the logs."""

    def scores(self, belief: Belief, team: Team, moves: np.ndarray) -> np.ndarray:
        cells = self._prospect(belief, team, moves)
        criterion = Criterion(False, belief.parameters.log and self.options.scale != "log")
        return np.log(cells.variance) / 2 + criterion.outlook(cells)


class MutualInformation(Myopic):
    """H[x | sampled] - H[x | all other unsampled cells]."""

    def scores(self, belief: Belief, team: Team, moves: np.ndarray) -> np.ndarray:
        parameters, xy = belief.standardised(self.area).parameters, self.area.xy
        others = np.flatnonzero(~self.motion.mask([*team.closed(belief), *moves]))
        if len(others) > MOST_OTHERS:
            apart = np.abs(self.area.lattice[others] - self.area.lattice[moves].mean(axis=0))
            others = others[np.argsort(apart.max(axis=1), kind="stable")[:MOST_OTHERS]]
            others = others[: 0 if self.motion.graph.free else None]  # the moves span the area
        # With the moves last, the factor's corner gives each one's precision given all the rest.
        factor = factorise(parameters.among(self.area.local(xy[np.concatenate([others, moves])])))
        inverse = whiten(factor[len(others) :, len(others) :], np.eye(len(moves)))
        variance = self._prospect(belief, team, moves).variance
        return np.log(variance * np.square(inverse).sum(axis=0)) / 2


class RandomWalk(Myopic):
    most_moves = MAX_CELLS

    def scores(self, belief: Belief, team: Team, moves: np.ndarray) -> np.ndarray:
        return np.random.default_rng(
            [self.options.seed, len(belief.cells) + len(team.pending) + len(team.spent)]
        ).random(len(moves))
