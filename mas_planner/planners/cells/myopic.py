"""Policies that look one sample ahead: greedy, mutual information and random."""

import numpy as np

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.grid import MAX_CELLS
from mas_planner.area.motion import Motion
from mas_planner.models.algebra import factorise, whiten
from mas_planner.models.belief import Belief, nearest_sites
from mas_planner.models.criterion import CellMoments, Criterion, PendingPosterior
from mas_planner.planners.cells.legal_moves import plausible_moves
from mas_planner.planners.protocol import Decision, Options, Team, next_robot

# These trade accuracy on a large area for time. By judgement.
MAX_MOVES = 2500  # that are scored
MAX_SITES = 600  # that the scores are conditioned on
MAX_UNSAMPLED = 1000  # unsampled cells that mutual information conditions on


class Myopic:
    """The robots take turns, and each makes the move that scores best now."""

    max_moves = MAX_MOVES

    def __init__(self, motion: Motion, options: Options, belief: Belief, team: Team) -> None:
        self.motion, self.area, self.options = motion, motion.area, options

    def decide(self, belief: Belief, team: Team) -> Decision:
        turn, closed = next_robot(team), self.motion.mask(team.closed(belief))
        moves = plausible_moves(self.motion, closed, team, turn)
        paths: list[list[int]] = [[] for _ in team.robots]
        if len(moves):
            moves = moves[spread(self.area.lattice[moves], self.max_moves)]
            paths[turn].append(int(moves[self.scores(belief, team, moves).round(9).argmax()]))
        return Decision(turn, paths)

    def scores(self, belief: Belief, team: Team, moves: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _moments(self, belief: Belief, team: Team, moves: np.ndarray) -> CellMoments:
        xy = self.area.local(self.area.xy[moves])
        near = nearest_sites(belief.standardised(self.area), xy, MAX_SITES)
        pending = list(team.pending[-MAX_SITES:])
        return PendingPosterior(self.area, near, belief.sampled, pending).at(moves)


class Greedy(Myopic):
    """The largest entropy, on the log-GP or, with `scale: log`, on the GP of the logs."""

    def scores(self, belief: Belief, team: Team, moves: np.ndarray) -> np.ndarray:
        cells = self._moments(belief, team, moves)
        log = belief.parameters.log and self.options.scale != "log"
        return np.log(cells.variance) / 2 + Criterion(squared=False, log=log).outlook(cells)


class MutualInformation(Myopic):
    """The largest H[x | sampled] - H[x | all other unsampled cells]."""

    def scores(self, belief: Belief, team: Team, moves: np.ndarray) -> np.ndarray:
        parameters, xy = belief.standardised(self.area).parameters, self.area.xy
        others = np.flatnonzero(~self.motion.mask([*team.closed(belief), *moves]))
        if len(others) > MAX_UNSAMPLED and self.motion.graph.free:
            others = others[:0]  # the moves already span the area
        elif len(others) > MAX_UNSAMPLED:
            apart = np.abs(self.area.lattice[others] - self.area.lattice[moves].mean(axis=0))
            others = others[np.argsort(apart.max(axis=1), kind="stable")[:MAX_UNSAMPLED]]
        # With the moves last, the factor's corner gives each one's precision given all the rest.
        factor = factorise(parameters.among(self.area.local(xy[np.concatenate([others, moves])])))
        inverse = whiten(factor[len(others) :, len(others) :], np.eye(len(moves)))
        variance = self._moments(belief, team, moves).variance
        return np.log(variance * np.square(inverse).sum(axis=0)) / 2


class RandomWalk(Myopic):
    max_moves = MAX_CELLS

    def scores(self, belief: Belief, team: Team, moves: np.ndarray) -> np.ndarray:
        taken = len(belief.cells) + len(team.pending) + len(team.spent)
        return np.random.default_rng([self.options.seed, taken]).random(len(moves))
