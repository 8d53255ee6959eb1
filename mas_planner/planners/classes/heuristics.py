"""Policies that need no training: BP-max and its batches, greedy, and cluster sampling."""

import numpy as np
from scipy.special import entr

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.planners.classes.base import Listing, Policy, Scoring
from mas_planner.planners.protocol import Options, Team


def quality(chances: np.ndarray, options: Options) -> np.ndarray:
    """Of each cell's part of the map: the chance of being right, times its class's weight."""
    if options.criterion == "entropy":
        return 1 - entr(chances).sum(axis=-1) / np.log(chances.shape[-1])
    best = chances[..., 0].copy()
    for k in range(1, chances.shape[-1]):  # NumPy is slow along a short axis
        np.maximum(best, chances[..., k], out=best)
    return best * np.array(options.weights)[chances.argmax(axis=-1)] if options.weights else best


def doubt(chances: np.ndarray, options: Options) -> np.ndarray:
    """What a perfect look at a cell would add to its own quality."""
    weighted = options.weights and options.criterion != "entropy"
    return (chances @ np.array(options.weights) if weighted else 1.0) - quality(chances, options)


class BpMax(Scoring):
    """Look where the map is least sure."""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        return doubt(self.chances(self.expected(belief, team)), self.options)[moves]


class Batches(Listing):
    """The least sure cells, several at a time: the static and the batch-adaptive heuristics."""

    def sites(self, belief: ClassBelief, closed: np.ndarray, count: int) -> list[int]:
        scores = np.where(closed, -np.inf, doubt(self.chances(belief), self.options).round(12))
        return np.argsort(-scores, kind="stable")[:count].tolist()


def bp_max(motion: Motion, options: Options, belief: ClassBelief, team: Team) -> Policy:
    return (BpMax if options.adaptivity == "strict" else Batches)(motion, options, belief, team)


class Greedy(Scoring):
    """The most that a look adds to its cell and those beside it, for each second or metre spent."""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        chances = self.chances(self.expected(belief, team))
        own, net = chances[moves], self._marginals.net
        gain = doubt(own, self.options)
        for way in range(4):
            others = net.neighbours[moves, way]
            pair, theirs = net.pair[way % 2], chances[others]
            # The two cells' joint, scaled until it agrees with both marginals.
            joint = own[:, :, None] * pair * theirs[:, None]
            for _ in range(4):
                joint *= (theirs / np.maximum(joint.sum(axis=1), 1e-300))[:, None]
                given = joint / np.maximum(joint.sum(axis=2, keepdims=True), 1e-300)
                joint = own[:, :, None] * given
            after = (own * quality(given, self.options)).sum(axis=1)
            gain += (others >= 0) * np.maximum(after - quality(theirs, self.options), 0)
        robot = team.robots[turn]
        if robot.allowance is None:
            return gain
        way = np.hypot(*(self.area.xy[moves] - self.area.xy[robot.cell]).T) * (robot.cell >= 0)
        extra = (
            (self.area.extra_seconds[moves] * own).sum(axis=1)
            if self.area.extra_seconds.any()
            else 0.0
        )
        a, step = robot.allowance, self.area.cell.min()
        # Each budget's share that the look would use; the scarcest one counts.
        shares = (
            np.maximum(way, step / 2) / a.metres,
            (np.maximum(way, step / 2) + a.toll + extra * a.speed) / a.timed,
        )
        return gain / np.maximum(np.maximum(*shares), 1 / robot.left)


class Cluster(Scoring):
    """Adaptive cluster sampling (Thompson and Seber): beside each find, or else at random."""

    def scores(self, belief: ClassBelief, team: Team, turn: int, moves: np.ndarray) -> np.ndarray:
        beside = np.zeros(self.area.size + 1)
        finds = belief.cells[belief.values > 0]
        beside[self.area.four_neighbours[finds[::-1]]] = 2 + np.arange(len(finds))[:, None]
        beside[belief.cells] = -1
        rng = np.random.default_rng([self.options.seed, len(belief.cells) + len(team.pending)])
        return beside[moves] + rng.random(len(moves))
