"""One observer's sampling task as arrays, and a weighted policy playing it, compiled.

A policy has a row of weights for each level of the budget spent. It looks at the permitted cell d
with the largest w[d] (1 - confidence[d]) + w[n] × the time that the look takes.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.area.compiled import compiled, inner
from mas_planner.models.chance import uniform
from mas_planner.models.classes.belief import Net
from mas_planner.models.classes.propagation import Messages, additive_table, propagate, wake

EXTRA_FEATURES = 2  # the look's time, and the budget spent within the level
QUALITY, RIGHT, LOOKS = range(3)


class Task(NamedTuple):
    """Row n of `detour` and `travel` is for an observer who is nowhere yet."""

    net: Net
    base: Messages
    delta: np.ndarray  # (cells, classes, cells, classes): the additive shortcut
    detour: np.ndarray  # (cells + 1, cells): only moves with the least of it are permitted
    travel: np.ndarray  # (cells + 1, cells)
    costs: np.ndarray  # (cells, classes)
    needed: np.ndarray  # (cells,): the budget that must be left to begin a look
    budget: float
    most_looks: int
    width: float  # of a level of the budget
    rewards: np.ndarray  # (classes,): their weights in the quality
    entropy: bool
    static: bool  # the features show only which cells are seen

    @classmethod
    def of(
        cls,
        net: Net,
        budget: float,
        *,
        costs: np.ndarray | None = None,
        detour: np.ndarray | None = None,
        travel: np.ndarray | None = None,
        overshoot: bool = False,
        most_looks: int | None = None,
        rewards: tuple[float, ...] = (),
        entropy: bool = False,
        static: bool = False,
    ) -> "Task":
        """By default each look costs 1, and any cell may be next."""
        (cells, classes), nothing = net.unary.shape, np.zeros((len(net.unary) + 1, len(net.unary)))
        costs = np.ones((cells, classes)) if costs is None else np.ascontiguousarray(costs, float)
        whole = travel is None and (costs == np.round(costs)).all() and budget <= 100
        return cls(
            net,
            *additive_table(net),
            nothing if detour is None else detour * 1.0,
            nothing if travel is None else travel,
            costs,
            np.full(cells, 1e-6) if overshoot else costs.max(axis=1),
            float(budget),
            int(min(most_looks or cells, cells, budget / max(costs.min(), 1e-9) + 1)),
            1.0 if whole else budget / 40,
            np.array(rewards or np.ones(classes), float),
            entropy,
            static,
        )

    @property
    def levels(self) -> int:
        return int(self.budget / self.width) + 1

    def bp_max(self) -> np.ndarray:
        return np.tile(
            np.append(np.ones(len(self.costs)), [0.0] * EXTRA_FEATURES), (self.levels, 1)
        )


class Trips(NamedTuple):
    """One trajectory on each of some maps."""

    maps: np.ndarray  # (trips, cells)
    sums: np.ndarray  # (trips, cells, classes): the additive marginals, unclipped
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
            np.empty((count, *task.costs.shape)),
            np.zeros(maps.shape, bool),
            np.zeros((count, looks), np.int64),
            np.zeros((count, looks)),
            np.zeros(count, np.int64),
            np.zeros((count, 3)),
        )


@inner
def confidences(task: Task, chances: np.ndarray, seen: np.ndarray, out: np.ndarray) -> None:
    """Each cell's feature: 1 if it is seen, or else how sure its class is."""
    for cell in range(len(out)):
        if seen[cell] or task.static:
            out[cell] = seen[cell]
        else:
            out[cell] = _sureness(task, chances, cell)


@inner
def _sureness(task: Task, chances: np.ndarray, cell: int) -> float:
    most, total, entropy = 0.0, 0.0, 0.0
    for k in range(chances.shape[1]):
        most = max(most, chances[cell, k])
    if not task.entropy:
        return min(most, 1.0)
    for k in range(chances.shape[1]):
        chance = max(chances[cell, k], 1e-12)
        total, entropy = total + chance, entropy - chance * np.log(chance)
    return 1 - (entropy / total + np.log(total)) / np.log(chances.shape[1])


@inner
def quality(task: Task, chances: np.ndarray, seen: np.ndarray) -> float:
    total = 0.0
    for cell in range(len(seen)):
        best = 0
        for k in range(1, chances.shape[1]):
            best = k if chances[cell, k] > chances[cell, best] else best
        total += (1.0 if seen[cell] else _sureness(task, chances, cell)) * task.rewards[best]
    return total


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
    random: np.ndarray,
    explore: bool,
) -> int:
    """The best permitted cell, or one at random; -1 if the budget allows none."""
    best, most, least, count = -1, -np.inf, np.inf, 0
    room, pace = task.budget - spent + 1e-9, weights[len(sure)]
    for cell in range(len(sure)):
        if (
            seen[cell]
            or task.detour[at, cell] > least
            or task.travel[at, cell] + task.needed[cell] > room
        ):
            continue
        if task.detour[at, cell] < least:
            least, most, count = task.detour[at, cell], -np.inf, 0
        count += 1
        score = weights[cell] * (1 - sure[cell]) + pace * look_time(task, at, cell)
        if score > most + 1e-12:
            best, most = cell, score
    if explore and count:
        count = int(uniform(random) * count)
        for cell in range(len(sure)):
            if (
                not seen[cell]
                and task.detour[at, cell] == least
                and task.travel[at, cell] + task.needed[cell] <= room
            ):
                best, count = cell if count == 0 else best, count - 1
    return best


@inner
def shift(task: Task, sums: np.ndarray, cell: int, k: int, sign: float) -> None:
    delta = task.delta[cell, k]
    for u in range(sums.size):
        sums.flat[u] += sign * delta.flat[u]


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
    sure: np.ndarray,
    random: np.ndarray,
) -> None:
    """Acts on `real` BP or on the shortcut. `net`, `m` and `sure` are scratch."""
    for trip in range(len(trips.maps)):
        truth, sums, seen = trips.maps[trip], trips.sums[trip], trips.seen[trip]
        for u in range(sums.size):
            sums.flat[u] = m.marginals.flat[u] = task.base.marginals.flat[u]
            net.unary.flat[u] = task.net.unary.flat[u]
        for u in range(m.incoming.size if real or scored else 0):
            m.incoming.flat[u] = task.base.incoming.flat[u]
        for cell in range(len(seen)):
            seen[cell] = False
        at, spent, looks = len(seen), 0.0, 0
        while looks < task.most_looks:
            wander = uniform(random) < explore
            if not wander:
                confidences(task, m.marginals if real else sums, seen, sure)
            row = weights[level_of(task, weights, spent)]
            cell = choose(task, row, sure, seen, at, spent, random, wander)
            if cell < 0:
                break
            trips.cells[trip, looks], trips.spent[trip, looks], seen[cell] = cell, spent, True
            spent += task.travel[at, cell] + task.costs[cell, truth[cell]]
            at, looks = cell, looks + 1
            shift(task, sums, cell, truth[cell], 1.0)
            for k in range(sums.shape[1]):
                net.unary[cell, k] = k == truth[cell]
            if real or scored:
                wake(m, cell)
            if real:
                propagate(net, m, m.queue[:0])
        trips.length[trip] = looks
        if scored:
            propagate(net, m, m.queue[:0])
            _score(task, m.marginals, truth, seen, looks, trips.results[trip])


@inner
def _score(
    task: Task,
    chances: np.ndarray,
    truth: np.ndarray,
    seen: np.ndarray,
    looks: int,
    out: np.ndarray,
) -> None:
    out[QUALITY], out[RIGHT], out[LOOKS] = quality(task, chances, seen), 0.0, looks
    for cell in range(len(truth)):
        best = 0
        for k in range(1, chances.shape[1]):
            best = k if chances[cell, k] > chances[cell, best] + 1e-9 else best
        out[RIGHT] += (best == truth[cell]) * task.rewards[best]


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
        task, weights, trips, explore, real, scored, net, messages, np.zeros(len(net.unary)), random
    )
    return trips.results.copy()
