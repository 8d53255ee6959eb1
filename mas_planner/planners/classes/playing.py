"""A weighted policy playing a task on many maps, compiled.

A policy has a row of weights for each level of the budget spent. It looks at the permitted cell d
with the largest w[d] (1 - confidence[d]) + w[n] × the time that the look takes.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.area.compiled import compiled, inner
from mas_planner.models.chance import uniform
from mas_planner.models.classes.belief import Net
from mas_planner.models.classes.propagation import Messages, propagate, wake
from mas_planner.planners.classes.task import Task

QUALITY, RIGHT, LOOKS = range(3)


class Trips(NamedTuple):
    """One trajectory on each of some maps."""

    maps: np.ndarray  # (trips, cells)
    sums: np.ndarray  # (trips, classes, cells): the additive marginals, unclipped
    seen: np.ndarray  # (trips, cells)
    cells: np.ndarray  # (trips, most looks)
    spent: np.ndarray  # before each look
    length: np.ndarray
    results: np.ndarray  # (trips, 3): QUALITY, cells RIGHT and LOOKS, with real BP

    @classmethod
    def on(cls, task: Task, maps: np.ndarray) -> "Trips":
        count, looks = len(maps), task.most_looks
        return cls(
            maps,
            np.empty((count, *task.costs.T.shape)),
            np.zeros(maps.shape, bool),
            np.zeros((count, looks), np.int64),
            np.zeros((count, looks)),
            np.zeros(count, np.int64),
            np.zeros((count, 3)),
        )


@inner
def sureness(task: Task, chances: np.ndarray, seen: np.ndarray, out: np.ndarray) -> None:
    """1 for a cell that is seen, or else how sure its class is. `chances` is (classes, cells)."""
    for cell in range(len(out)):
        out[cell] = seen[cell]
    for k in range(0 if task.entropy else len(chances)):
        row = chances[k]
        for cell in range(len(out)):
            out[cell] = min(max(out[cell], row[cell]), 1.0)
    for cell in range(len(out) if task.entropy else 0):
        total, entropy = 0.0, 0.0
        for k in range(0 if seen[cell] else len(chances)):
            chance = max(chances[k, cell], 1e-12)
            total, entropy = total + chance, entropy - chance * np.log(chance)
        if total:
            out[cell] = 1 - (entropy / total + np.log(total)) / np.log(len(chances))


@inner
def features(task: Task, chances: np.ndarray, seen: np.ndarray, out: np.ndarray) -> None:
    if task.static:
        for cell in range(len(out)):
            out[cell] = seen[cell]
    else:
        sureness(task, chances, seen, out)


@inner
def quality(task: Task, chances: np.ndarray, seen: np.ndarray, scratch: np.ndarray) -> float:
    sureness(task, chances, seen, scratch)
    total = 0.0
    for cell in range(len(seen)):
        total += scratch[cell] * task.rewards[_likeliest(chances, cell)]
    return total


@inner
def _likeliest(chances: np.ndarray, cell: int) -> int:
    best = 0
    for k in range(1, len(chances)):
        best = k if chances[k, cell] > chances[best, cell] + 1e-9 else best
    return best


@inner
def level_of(task: Task, weights: np.ndarray, spent: float) -> int:
    return min(int(spent / task.width + 1e-9), len(weights) - 1)


@inner
def look_time(task: Task, at: int, cell: int) -> float:
    return (task.travel[at, cell] + task.needed[cell]) / task.width


@inner
def choose(
    task: Task,
    weights: np.ndarray,
    sure: np.ndarray,
    seen: np.ndarray,
    at: int,
    spent: float,
    scores: np.ndarray,
    random: np.ndarray,
    explore: bool,
) -> int:
    """The best permitted cell, or one at random; -1 if the budget allows none."""
    detour, travel, needed = task.detour[at], task.travel[at], task.needed
    room, pace, least = task.budget - spent + 1e-9, weights[len(sure)] / task.width, np.inf
    for cell in range(len(sure)):
        times = travel[cell] + needed[cell]
        score = weights[cell] * (1 - sure[cell]) + pace * times
        scores[cell] = -np.inf if seen[cell] | (times > room) else score
    for cell in range(len(sure) if task.limited else 0):
        least = min(least, detour[cell]) if scores[cell] > -np.inf else least
    for cell in range(len(sure) if task.limited else 0):
        scores[cell] = -np.inf if detour[cell] > least else scores[cell]
    for _ in range(10 * len(sure) if explore else 0):  # by rejection
        drawn = int(uniform(random) * len(sure))
        if scores[drawn] > -np.inf:
            return drawn
    best, most = -1, -np.inf
    for cell in range(len(sure)):
        if scores[cell] > most + 1e-12:
            best, most = cell, scores[cell]
    return best


@inner
def shift(task: Task, sums: np.ndarray, cell: int, seen: int, sign: float) -> None:
    for k in range(len(sums)):
        row, delta = sums[k], task.delta[cell, seen, k]
        for u in range(len(row)):
            row[u] += sign * delta[u]


@compiled
def play(
    task: Task,
    weights: np.ndarray,
    trips: Trips,
    explore: float,
    real: bool,
    scored: bool,
    net: Net,
    m: Messages,
    scratch: np.ndarray,
    random: np.ndarray,
) -> None:
    """Acts on `real` BP or on the shortcut. `net` and `m` are scratch too."""
    sure, scores = scratch[0], scratch[1]
    for trip in range(len(trips.maps)):
        truth, sums, seen = trips.maps[trip], trips.sums[trip], trips.seen[trip]
        for cell in range(len(seen)):
            seen[cell] = False
            for k in range(len(sums)):
                sums[k, cell] = m.marginals[cell, k] = task.base.marginals[cell, k]
                net.unary[cell, k] = task.net.unary[cell, k]
        for u in range(m.incoming.size if real or scored else 0):
            m.incoming.flat[u] = task.base.incoming.flat[u]
        at, spent, looks = len(seen), 0.0, 0
        while looks < task.most_looks:
            wander = uniform(random) < explore
            if real and not wander:
                features(task, m.marginals.T, seen, sure)
            elif not wander:
                features(task, sums, seen, sure)
            row = weights[level_of(task, weights, spent)]
            cell = choose(task, row, sure, seen, at, spent, scores, random, wander)
            if cell < 0:
                break
            trips.cells[trip, looks], trips.spent[trip, looks], seen[cell] = cell, spent, True
            spent += task.travel[at, cell] + task.costs[cell, truth[cell]]
            at, looks = cell, looks + 1
            shift(task, sums, cell, truth[cell], 1.0)
            for k in range(len(sums)):
                net.unary[cell, k] = k == truth[cell]
            if real or scored:
                wake(m, cell)
            if real:
                propagate(net, m, m.queue[:0])
        trips.length[trip] = looks
        if scored:
            propagate(net, m, m.queue[:0])
            out, chances = trips.results[trip], m.marginals.T
            out[QUALITY], out[RIGHT], out[LOOKS] = quality(task, chances, seen, sure), 0.0, looks
            for cell in range(len(truth)):
                out[RIGHT] += (_likeliest(chances, cell) == truth[cell]) * task.rewards[truth[cell]]


def run(
    task: Task,
    weights: np.ndarray,
    trips: Trips,
    random: np.ndarray,
    *,
    explore: float = 0.0,
    real: bool = False,
    scored: bool = True,
    fine: bool = False,
) -> np.ndarray:
    """Play every trip, and return their results. BP is rough, unless it is to be `fine`."""
    # Under weak coupling faint influences break BP-max's ties; under strong, they take an age.
    tolerance = 1e-7 if fine and np.ptp(np.log(task.net.pair)) < 1.5 else 1e-3
    net = task.net._replace(unary=task.net.unary.copy())
    messages = Messages.of(net, tolerance)
    messages.queued[:], messages.ends[1] = False, 0
    play(
        task,
        weights,
        trips,
        explore,
        real,
        scored,
        net,
        messages,
        np.zeros((2, len(net.unary))),
        random,
    )
    return trips.results.copy()
