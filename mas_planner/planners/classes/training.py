"""LSDP: fit each level's weights by least squares, from the last look back to the first."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mas_planner import progress
from mas_planner.compiling import compiled, inner
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.planners.classes.features import (
    Knowledge,
    Look,
    chance_of,
    features,
    information,
    look_at,
    quality,
    shift,
)
from mas_planner.planners.classes.mdp import CONSTANT, SPENT, TIME, SamplingMdp
from mas_planner.planners.classes.rollouts import (
    QUALITY,
    RIGHT,
    Observer,
    Scratch,
    Trajectories,
    best_move,
    level_of,
    roll_out,
    score_moves,
)
from mas_planner.random_numbers import random_source

EXPLORE = 0.9  # the share of looks made at random, as in Bonneau and others (2013)
# These trade a steady fit against the speed of training. By judgement.
SHORT_MOVE_EXPLORE = 0.3  # as so much exploring would keep every walk near its start
MAPS, TEST_MAPS = 1000, 300
FORGETTING_FACTOR = 0.8  # the weight that earlier iterations' equations keep
RIDGE = 1e-3


class _Fit(NamedTuple):
    """The weights that are being fitted, and room for one equation from each trajectory."""

    weights: np.ndarray  # (levels, features)
    acting: np.ndarray  # the weights that choose the next move
    lspi: bool
    rows: np.ndarray  # (maps, features)
    targets: np.ndarray  # (maps,)
    scratch: Scratch


class Trained(NamedTuple):
    weights: np.ndarray | None  # (levels, features); None where training did not beat BP-max
    real: bool  # it acts on real BP, and not on the additive shortcut


class Trainer:
    """Trains LSDP; or LSPI, whose targets follow the old policy and the one reading drawn."""

    def __init__(self, mdp: SamplingMdp, lspi: bool = False) -> None:
        self.mdp, self.lspi, self.random = mdp, lspi, random_source(0, 0)
        maps = draw_maps(mdp.field, MAPS + TEST_MAPS, self.random)
        self.batch, self.test = Trajectories.on(mdp, maps[:MAPS]), Trajectories.on(mdp, maps[MAPS:])
        self.best, self.weights = mdp.untrained_weights(), mdp.untrained_weights()
        self.value = self._value_of(self.best)
        levels, width = self.best.shape
        self._grams, self._moments = np.zeros((levels, width, width)), np.zeros((levels, width))

    def iterate(self) -> None:
        """Roll out the best policy so far, refit the weights, and keep them if they do better."""
        mdp, batch, weights = self.mdp, self.batch, self.weights
        acting = weights.copy() if self.lspi else weights
        explore = SHORT_MOVE_EXPLORE if mdp.short_moves else EXPLORE
        roll_out(mdp, self.best, batch, self.random, explore=explore, scored=False)
        self._grams *= FORGETTING_FACTOR
        self._moments *= FORGETTING_FACTOR
        rows, targets = np.empty((MAPS, weights.shape[1])), np.empty(MAPS)
        fit = _Fit(weights, acting, self.lspi, rows, targets, Scratch.of(mdp))
        for level in range(mdp.levels - 1, -1, -1):
            gram, moment = self._grams[level], self._moments[level]
            while count := _equations(mdp, batch, fit, level):
                gram += rows[:count].T @ rows[:count]
                moment += targets[:count] @ rows[:count]
            factor = cho_factor(gram + RIDGE * np.eye(len(gram)), check_finite=False)
            weights[level] += cho_solve(factor, moment - gram @ weights[level], check_finite=False)
        if (value := self._value_of(weights)) > self.value:
            self.best, self.value = weights.copy(), value

    def _value_of(self, weights: np.ndarray) -> float:
        return float(roll_out(self.mdp, weights, self.test, self.random)[:, QUALITY].mean())

    def result(self) -> Trained:
        """The policy to keep. It must beat real BP-max, as strong coupling breaks the shortcut."""
        mdp, bp_max = self.mdp, Trained(None, real=True)
        if np.array_equal(self.best, mdp.untrained_weights()):
            return bp_max
        if mdp.static or self.lspi:
            return Trained(self.best, real=False)
        policies = [bp_max, Trained(self.best, real=True)]
        if mdp.detection == 1:
            policies.insert(1, Trained(self.best, real=False))
        results = np.array(
            [
                roll_out(mdp, w, self.batch, self.random, real=real, fine=True)
                for w, real in policies
            ]
        )
        # Cells right is the true score but noisy; BP's own quality is steady but can flatter.
        over_bp_max = results - results[0]
        right, claimed = over_bp_max[:, :, RIGHT], over_bp_max[:, :, QUALITY]
        error = right.std(axis=1) / np.sqrt(MAPS)
        honest = mdp.entropy or np.abs((right - claimed).mean(axis=1)) <= 2 * error
        gains = np.where(honest, claimed.mean(axis=1), right.mean(axis=1) - error)
        return policies[int(gains.argmax())]


def train(mdp: SamplingMdp, iterations: int, lspi: bool = False) -> Trained:
    trainer, text = Trainer(mdp, lspi), f"iterations of training {'LSPI' if lspi else 'LSDP'}"
    for done in range(iterations):
        progress.report(done, iterations, text)
        trainer.iterate()
    progress.report(iterations, iterations, text)
    return trainer.result()


@compiled
def _equations(mdp: SamplingMdp, batch: Trajectories, fit: _Fit, level: int) -> int:
    """Undo each trajectory's last look, if it is at this level; write its features and target.

    The target is Σ P(reading) V(next state). For entropy it also has the look's information as a
    reward, and the features before it, so that the untrained weights fit. Returns the rows written.
    """
    count, cells = 0, len(mdp.costs)
    for index in range(len(batch.maps)):
        last = batch.length[index] - 1
        if last < 0 or level_of(mdp, fit.weights, batch.spent[index, last]) < level:
            continue
        state = Knowledge(batch.sums[index], batch.known[index], batch.misses[index])
        cell, drawn = batch.cells[index, last], batch.readings[index, last]
        at, spent = batch.cells[index, last - 1] if last else cells, batch.spent[index, last]
        shift(mdp, state, Look(cell, drawn, batch.amounts[index, last]), -1)

        total, target = 0.0, 0.0
        for k in range(len(state.chances)):
            if fit.lspi and k != drawn:
                continue
            chance = 1.0 if fit.lspi else chance_of(mdp, state.chances, cell, k)
            if chance > 0:
                after = spent + mdp.travel[at, cell] + mdp.costs[cell, k]
                if last + 1 >= mdp.max_looks:
                    after = 2 * mdp.budget  # so that no further look is permitted
                look = look_at(mdp, state.chances, cell, k)
                shift(mdp, state, look, 1)
                target += chance * _value(mdp, fit, state, Observer(cell, after))
                total += chance
                shift(mdp, state, look, -1)
        target /= total

        row = fit.rows[count]
        features(mdp, state, row[:cells], fit.scratch.gains)
        if mdp.entropy:
            target += row[:cells].sum() + mdp.relevance[cell] * information(
                mdp, state.chances, cell
            )
        row[cell] += fit.scratch.gains[cell]
        row[cells + TIME] = _look_time(mdp, at, cell)
        row[cells + SPENT] = spent / mdp.level_width - level
        row[cells + CONSTANT] = 1.0 if mdp.entropy else 0.0
        fit.targets[count], batch.length[index], count = target, last, count + 1
    return count


@inner
def _value(mdp: SamplingMdp, fit: _Fit, state: Knowledge, observer: Observer) -> float:
    """V(s) = Q(s, d) = weights · features, for the move d of `acting`; or else the final reward."""
    scratch, cells = fit.scratch, len(state.known)
    level = level_of(mdp, fit.weights, observer.spent)
    features(mdp, state, scratch.features, scratch.gains)
    score_moves(mdp, fit.acting[level], state, observer, scratch)
    cell = best_move(scratch.scores)
    if cell < 0:
        return 0.0 if mdp.entropy else quality(mdp, state, scratch.features)
    w = fit.weights[level]
    value = w[cell] * scratch.gains[cell] + w[cells + TIME] * _look_time(mdp, observer.at, cell)
    value += w[cells + SPENT] * (observer.spent / mdp.level_width - level)
    for u in range(cells):
        value += w[u] * scratch.features[u]
    return value + w[cells + CONSTANT] - scratch.features.sum() if mdp.entropy else value


@inner
def _look_time(mdp: SamplingMdp, at: int, cell: int) -> float:
    """The travel to a cell and the look there, in levels of the budget."""
    return (mdp.travel[at, cell] + mdp.needed[cell]) / mdp.level_width
