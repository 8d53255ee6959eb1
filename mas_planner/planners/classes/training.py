"""LSDP: fit each level's weights by least squares, from the last look back to the first."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mas_planner import progress
from mas_planner.compiling import compiled, inner
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.planners.classes.mdp import CONSTANT, SPENT, TIME, SamplingMdp
from mas_planner.planners.classes.rollouts import (
    QUALITY,
    RIGHT,
    Trajectories,
    amount_of,
    chance_of,
    choose,
    features,
    information,
    level_of,
    look_time,
    quality,
    roll_out,
    shift,
)
from mas_planner.random_numbers import random_source

MAPS, TEST_MAPS = 1000, 300
# The share of looks made at random. The first is the published one; with short moves so many would
# keep every walk near its start.
EXPLORE, EXPLORE_NEARBY = 0.9, 0.3
MEMORY = 0.8  # of earlier iterations' equations, which smooths the fit
RIDGE = 1e-3


class Trained(NamedTuple):
    weights: np.ndarray | None  # (levels, features); None where training did not beat BP-max
    real: bool  # it acts on real BP, and not on the additive shortcut


class Trainer:
    """With `lspi`, a target follows the old policy's move, after the one reading that was drawn."""

    def __init__(self, mdp: SamplingMdp, lspi: bool = False) -> None:
        self.mdp, self.lspi, self.random = mdp, lspi, random_source(0, 0)
        maps = draw_maps(mdp.field, MAPS + TEST_MAPS, self.random)
        self.batch, self.test = Trajectories.on(mdp, maps[:MAPS]), Trajectories.on(mdp, maps[MAPS:])
        self.best, self.weights = mdp.untrained_weights(), mdp.untrained_weights()
        self.value = self._value_of(self.best)
        levels, width = self.best.shape
        self._grams, self._moments = np.zeros((levels, width, width)), np.zeros((levels, width))
        self._rows, self._targets = np.empty((MAPS, width)), np.empty(MAPS)

    def iterate(self) -> None:
        """Roll out the best policy so far, refit the weights, and keep them if they do better."""
        mdp, batch, weights = self.mdp, self.batch, self.weights
        acting = weights.copy() if self.lspi else weights
        explore = EXPLORE_NEARBY if mdp.limited else EXPLORE
        roll_out(mdp, self.best, batch, self.random, explore=explore, scored=False)
        self._grams *= MEMORY
        self._moments *= MEMORY
        out = self._rows, self._targets, np.empty((3, len(mdp.costs))), self.random
        for level in range(mdp.levels - 1, -1, -1):
            gram, moment = self._grams[level], self._moments[level]
            while count := _equations(mdp, batch, weights, acting, self.lspi, level, *out):
                rows = self._rows[:count]
                gram += rows.T @ rows
                moment += self._targets[:count] @ rows
            factor = cho_factor(gram + RIDGE * np.eye(len(gram)), check_finite=False)
            weights[level] += cho_solve(factor, moment - gram @ weights[level], check_finite=False)
        if (value := self._value_of(weights)) > self.value:
            self.best, self.value = weights.copy(), value

    def _value_of(self, weights: np.ndarray) -> float:
        return float(roll_out(self.mdp, weights, self.test, self.random)[:, QUALITY].mean())

    def result(self) -> Trained:
        """The shortcut fails under strong coupling, so the weights must beat real BP-max."""
        mdp, options = self.mdp, [Trained(None, True)]
        if np.array_equal(self.best, mdp.untrained_weights()):
            return options[0]
        if mdp.static or self.lspi:
            return Trained(self.best, False)
        options += [
            Trained(self.best, real) for real in (False, True) if real or mdp.detection == 1
        ]
        results = [
            roll_out(mdp, w, self.batch, self.random, real=real, fine=True) for w, real in options
        ]
        # Cells right is the true score but noisy; BP's own quality is steady but can flatter.
        right, claimed = (
            np.array([r[:, k] - results[0][:, k] for r in results]) for k in (RIGHT, QUALITY)
        )
        error = right.std(axis=1) / np.sqrt(MAPS)
        honest = mdp.entropy or np.abs((right - claimed).mean(axis=1)) <= 2 * error
        gains = np.where(honest, claimed.mean(axis=1), right.mean(axis=1) - error)
        return options[int(gains.argmax())]


def train(mdp: SamplingMdp, iterations: int, lspi: bool = False) -> Trained:
    trainer, text = Trainer(mdp, lspi), f"iterations of training {'LSPI' if lspi else 'LSDP'}"
    for done in range(iterations):
        progress.report(done, iterations, text)
        trainer.iterate()
    progress.report(iterations, iterations, text)
    return trainer.result()


@compiled
def _equations(
    mdp: SamplingMdp,
    batch: Trajectories,
    weights: np.ndarray,
    acting: np.ndarray,
    lspi: bool,
    level: int,
    rows: np.ndarray,
    targets: np.ndarray,
    scratch: np.ndarray,
    random: np.ndarray,
) -> int:
    """Undo each trajectory's last look, if it is at this level; write its features and target.

    For entropy each look has a reward, its information, and Q also counts the features before it,
    so that the untrained weights give that reward. Returns the number of rows.
    """
    count, cells = 0, len(mdp.costs)
    for index in range(len(batch.maps)):
        sums, seen, last = batch.sums[index], batch.seen[index], batch.length[index] - 1
        if last < 0 or level_of(mdp, weights, batch.spent[index, last]) < level:
            continue
        cell, spent = batch.cells[index, last], batch.spent[index, last]
        at, drawn = batch.cells[index, last - 1] if last else cells, batch.readings[index, last]
        shift(mdp, sums, seen, cell, drawn, batch.amounts[index, last], -1)
        total, target = 0.0, 0.0
        for k in range(len(sums)):
            chance = 1.0 * (k == drawn) if lspi else chance_of(mdp, sums, cell, k)
            if chance > 0:
                amount = amount_of(mdp, sums, cell, k)
                shift(mdp, sums, seen, cell, k, amount, 1)
                after = spent + mdp.travel[at, cell] + mdp.costs[cell, k]
                after = after if last + 1 < mdp.most_looks else 2 * mdp.budget
                value = _value(mdp, weights, acting, sums, seen, cell, after, scratch, random)
                total, target = total + chance, target + chance * value
                shift(mdp, sums, seen, cell, k, amount, -1)
        row, targets[count] = rows[count], target / total
        features(mdp, sums, seen, row[:cells], scratch[1])
        if mdp.entropy:
            targets[count] += row[:cells].sum() + mdp.relevance[cell] * information(mdp, sums, cell)
        row[cell] += scratch[1, cell]
        row[cells + TIME], row[cells + SPENT] = look_time(mdp, at, cell), spent / mdp.width - level
        row[cells + CONSTANT] = mdp.entropy
        batch.length[index], count = last, count + 1
    return count


@inner
def _value(
    mdp: SamplingMdp,
    weights: np.ndarray,
    acting: np.ndarray,
    sums: np.ndarray,
    seen: np.ndarray,
    at: int,
    spent: float,
    scratch: np.ndarray,
    random: np.ndarray,
) -> float:
    """The reward still to come: by Q of the move that `acting` makes, if any is left."""
    level, cells, sure, gains = level_of(mdp, weights, spent), len(seen), scratch[0], scratch[1]
    features(mdp, sums, seen, sure, gains)
    cell = choose(mdp, acting[level], gains, seen, at, spent, scratch[2], random, False)
    if cell < 0:
        return 0.0 if mdp.entropy else quality(mdp, sums, seen, sure)
    row = weights[level]
    value = row[cell] * gains[cell] + row[cells + TIME] * look_time(mdp, at, cell)
    value += row[cells + SPENT] * (spent / mdp.width - level)
    for u in range(cells):
        value += row[u] * sure[u]
    return value + row[cells + CONSTANT] - sure.sum() if mdp.entropy else value
