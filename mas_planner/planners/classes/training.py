"""LSDP: fit each level's weights by least squares, from the last look back to the first."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mas_planner import progress
from mas_planner.area.compiled import compiled, inner
from mas_planner.models.chance import random_source
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.planners.classes.playing import (
    QUALITY,
    RIGHT,
    Trips,
    choose,
    features,
    level_of,
    look_time,
    quality,
    run,
    shift,
)
from mas_planner.planners.classes.task import Task

MAPS, TEST_MAPS = 1000, 300
# The share of looks made at random. The first is the published one; with short moves so many would
# keep every walk near its start.
EXPLORE, EXPLORE_NEARBY = 0.9, 0.3
MEMORY = 0.8  # of earlier iterations' equations, which smooths the fit
RIDGE = 1e-3


class Trained(NamedTuple):
    weights: np.ndarray
    real: bool  # it acts on real BP, and not on the additive shortcut


class Trainer:
    """With `sampled` it is LSPI: the old policy's move, after the one outcome that was drawn."""

    def __init__(self, task: Task, sampled: bool = False) -> None:
        self.task, self.sampled, self.random = task, sampled, random_source(0, 0)
        maps = draw_maps(task.net, MAPS + TEST_MAPS, self.random)
        self.batch, self.test = Trips.on(task, maps[:MAPS]), Trips.on(task, maps[MAPS:])
        self.best, self.weights = task.bp_max(), task.bp_max()
        self.value = run(task, self.best, self.test, self.random)[:, QUALITY].mean()
        levels, width = self.best.shape
        self._grams, self._moments = (
            np.zeros((levels, width, width)),
            np.zeros((levels, width)),
        )
        self._rows, self._targets = np.empty((MAPS, width)), np.empty(MAPS)

    def iterate(self) -> None:
        task, batch, weights, old = self.task, self.batch, self.weights, self.weights.copy()
        explore = EXPLORE_NEARBY if task.limited else EXPLORE
        run(task, self.best, batch, self.random, explore=explore, scored=False)
        self._grams *= MEMORY
        self._moments *= MEMORY
        for level in range(task.levels - 1, -1, -1):
            gram, moment, scratch = (
                self._grams[level],
                self._moments[level],
                np.empty((2, len(task.costs))),
            )
            while count := _unwind(
                task,
                batch,
                weights,
                old,
                self.sampled,
                level,
                self._rows,
                self._targets,
                scratch,
                self.random,
            ):
                rows = self._rows[:count]
                gram += rows.T @ rows
                moment += self._targets[:count] @ rows
            factor = cho_factor(gram + RIDGE * np.eye(len(gram)), check_finite=False)
            weights[level] += cho_solve(factor, moment - gram @ weights[level], check_finite=False)
        if (value := run(task, weights, self.test, self.random)[:, QUALITY].mean()) > self.value:
            self.best, self.value = weights.copy(), value

    def result(self) -> Trained:
        """The shortcut fails under strong coupling, so the weights must beat real BP-max."""
        if self.task.static or self.sampled:
            return Trained(self.best, False)
        options = [
            Trained(self.task.bp_max(), True),
            Trained(self.best, False),
            Trained(self.best, True),
        ]
        results = [
            run(self.task, w, self.batch, self.random, real=real, fine=True) for w, real in options
        ]
        # Cells right is the true score but noisy; BP's own quality is steady but can flatter.
        right, claimed = (
            np.array([r[:, k] - results[0][:, k] for r in results]) for k in (RIGHT, QUALITY)
        )
        error = right.std(axis=1) / np.sqrt(MAPS)
        honest = self.task.entropy or np.abs((right - claimed).mean(axis=1)) <= 2 * error
        gains = np.where(honest, claimed.mean(axis=1), right.mean(axis=1) - error)
        return options[int(gains.argmax())]


def train(task: Task, iterations: int, sampled: bool = False) -> Trained:
    trainer, text = (
        Trainer(task, sampled),
        f"iterations of training {'LSPI' if sampled else 'LSDP'}",
    )
    for done in range(iterations):
        progress.report(done, iterations, text)
        trainer.iterate()
    progress.report(iterations, iterations, text)
    return trainer.result()


@compiled
def _unwind(
    task: Task,
    trips: Trips,
    weights: np.ndarray,
    old: np.ndarray,
    sampled: bool,
    level: int,
    rows: np.ndarray,
    targets: np.ndarray,
    scratch: np.ndarray,
    random: np.ndarray,
) -> int:
    """Undo the looks taken at this level, and write each one's features and target."""
    count, cells = 0, len(task.costs)
    for trip in range(len(trips.maps)):
        sums, seen, looks = trips.sums[trip], trips.seen[trip], trips.length[trip] - 1
        if looks < 0 or level_of(task, weights, trips.spent[trip, looks]) < level:
            continue
        cell, spent = trips.cells[trip, looks], trips.spent[trip, looks]
        at, drawn = trips.cells[trip, looks - 1] if looks else cells, trips.maps[trip, cell]
        shift(task, sums, cell, drawn, -1.0)
        total, target = 0.0, 0.0
        for k in range(len(sums)):
            chance = 1.0 * (k == drawn) if sampled else min(max(sums[k, cell], 0.0), 1.0)
            if chance > 0:
                shift(task, sums, cell, k, 1.0)
                after = spent + task.travel[at, cell] + task.costs[cell, k]
                after = after if looks + 1 < task.most_looks else 2 * task.budget
                target += chance * _value(
                    task,
                    weights,
                    old if sampled else weights,
                    sums,
                    seen,
                    cell,
                    after,
                    scratch,
                    random,
                )
                total += chance
                shift(task, sums, cell, k, -1.0)
        row, targets[count] = rows[count], target / total
        features(task, sums, seen, row[:cells])
        row[cells], row[cells + 1] = look_time(task, at, cell), spent / task.width - level
        seen[cell], trips.length[trip], count = False, looks, count + 1
    return count


@inner
def _value(
    task: Task,
    weights: np.ndarray,
    acting: np.ndarray,
    sums: np.ndarray,
    seen: np.ndarray,
    at: int,
    spent: float,
    scratch: np.ndarray,
    random: np.ndarray,
) -> float:
    """Q of the move that `acting` makes, or the map's quality if no move is left."""
    level, cells, sure = level_of(task, weights, spent), len(seen), scratch[0]
    features(task, sums, seen, sure)
    cell = choose(task, acting[level], sure, seen, at, spent, scratch[1], random, False)
    if cell < 0:
        return quality(task, sums, seen, sure)
    row, sure[cell] = weights[level], 1.0
    value = row[cells] * look_time(task, at, cell) + row[cells + 1] * (spent / task.width - level)
    for u in range(cells):
        value += row[u] * sure[u]
    return value
