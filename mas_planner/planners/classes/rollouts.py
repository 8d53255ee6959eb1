"""Roll out a weighted policy on many maps, in compiled code.

A policy has a row of weights w for each level of the budget spent. It looks at the permitted cell d
with the largest w[d] × the gain in d's feature + w[n] × the time that the look takes.

`chances` and `sums` are (classes, cells). `seen` is (cells,): the misses so far, and once the
class is known, the bitwise complement of that count, which is negative.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner
from mas_planner.models.classes.belief import MarkovField
from mas_planner.models.classes.propagation import Messages, propagate, wake
from mas_planner.planners.classes.mdp import TIME, SamplingMdp
from mas_planner.random_numbers import uniform

QUALITY, RIGHT, LOOKS = range(3)


class Trajectories(NamedTuple):
    """One on each of some maps."""

    maps: np.ndarray  # (trajectories, cells)
    sums: np.ndarray  # (trajectories, classes, cells): the additive marginals, unclipped
    seen: np.ndarray  # (trajectories, cells)
    cells: np.ndarray  # (trajectories, most looks), as are the next three
    readings: np.ndarray
    amounts: np.ndarray  # of the additive shortcut that each look added
    spent: np.ndarray  # before each look
    length: np.ndarray  # (trajectories,)
    results: np.ndarray  # (trajectories, 3): QUALITY, cells RIGHT and LOOKS, by real BP

    @classmethod
    def on(cls, mdp: SamplingMdp, maps: np.ndarray) -> "Trajectories":
        by_look = len(maps), mdp.most_looks
        return cls(
            maps,
            np.empty((len(maps), *mdp.costs.T.shape)),
            np.zeros(maps.shape, np.int16),
            np.zeros(by_look, np.int64),
            np.zeros(by_look, np.int64),
            np.zeros(by_look),
            np.zeros(by_look),
            np.zeros(len(maps), np.int64),
            np.zeros((len(maps), 3)),
        )


@inner
def confidence(mdp: SamplingMdp, chances: np.ndarray, seen: np.ndarray, out: np.ndarray) -> None:
    """1 where the class is known; or else its likeliest class's chance, or 1 − entropy / log K."""
    for cell in range(len(out)):
        out[cell] = seen[cell] < 0
    for k in range(0 if mdp.entropy else len(chances)):
        row = chances[k]
        for cell in range(len(out)):
            out[cell] = min(max(out[cell], row[cell]), 1.0)
    for cell in range(len(out) if mdp.entropy else 0):
        if seen[cell] >= 0:
            out[cell] = 1 - _entropy(chances, cell)


@inner
def _entropy(chances: np.ndarray, cell: int) -> float:
    total, entropy = 0.0, 0.0
    for k in range(len(chances)):
        chance = max(chances[k, cell], 1e-12)
        total, entropy = total + chance, entropy - chance * np.log(chance)
    return (entropy / total + np.log(total)) / np.log(len(chances))


@inner
def _bits(chance: float) -> float:
    chance = min(max(chance, 1e-12), 1 - 1e-12)
    return -chance * np.log2(chance) - (1 - chance) * np.log2(1 - chance)


@inner
def _presence(chances: np.ndarray, cell: int) -> float:
    return min(max(chances[1, cell], 0.0), 1.0)


@inner
def information(mdp: SamplingMdp, chances: np.ndarray, cell: int) -> float:
    """What a look is expected to take off the joint entropy / log K, by the chain rule."""
    if mdp.detection == 1:
        return _entropy(chances, cell)
    present = _presence(chances, cell)
    return _bits(mdp.detection * present) - present * _bits(mdp.detection)


@inner
def features(
    mdp: SamplingMdp, chances: np.ndarray, seen: np.ndarray, out: np.ndarray, gains: np.ndarray
) -> None:
    """Each cell's feature, and what a look at the cell is expected to add to it."""
    if mdp.static:
        for cell in range(len(out)):
            out[cell] = seen[cell] != 0
    else:
        confidence(mdp, chances, seen, out)
    for cell in range(len(out) if mdp.weighted else 0):
        out[cell] *= mdp.rewards[_likeliest(chances, cell)]
    _doubts(mdp, chances, out, gains)
    for cell in range(len(out) if mdp.detection < 1 and not mdp.static else 0):
        present = _presence(chances, cell)
        found = mdp.detection * present
        missed, empty = present - found, 1 - present
        right = found * mdp.rewards[1]
        right += missed * mdp.rewards[1] if missed > empty else empty * mdp.rewards[0]
        gains[cell] = information(mdp, chances, cell) if mdp.entropy else right - out[cell]


@inner
def _doubts(mdp: SamplingMdp, chances: np.ndarray, sure: np.ndarray, out: np.ndarray) -> None:
    """What a look that cannot miss would add to each cell's feature."""
    for cell in range(len(out)):
        out[cell] = (not mdp.weighted) - sure[cell]
    for k in range(len(chances) if mdp.weighted else 0):
        for cell in range(len(out)):
            out[cell] += min(max(chances[k, cell], 0.0), 1.0) * mdp.rewards[k]


@inner
def quality(mdp: SamplingMdp, chances: np.ndarray, seen: np.ndarray, scratch: np.ndarray) -> float:
    """The expected sum of the rewards of the cells that are right."""
    confidence(mdp, chances, seen, scratch)
    total = 0.0
    for cell in range(len(seen)):
        total += scratch[cell] * mdp.mapped[cell] * mdp.rewards[_likeliest(chances, cell)]
    return total


@inner
def _likeliest(chances: np.ndarray, cell: int) -> int:
    best = 0
    for k in range(1, len(chances)):
        best = k if chances[k, cell] > chances[best, cell] + 1e-9 else best
    return best


@inner
def level_of(mdp: SamplingMdp, weights: np.ndarray, spent: float) -> int:
    return min(int(spent / mdp.width + 1e-9), len(weights) - 1)


@inner
def look_time(mdp: SamplingMdp, at: int, cell: int) -> float:
    """The travel to a cell and the look there, in levels of the budget."""
    return (mdp.travel[at, cell] + mdp.needed[cell]) / mdp.width


@inner
def choose(
    mdp: SamplingMdp,
    weights: np.ndarray,
    gains: np.ndarray,
    seen: np.ndarray,
    at: int,
    spent: float,
    scores: np.ndarray,
    random: np.ndarray,
    explore: bool,
) -> int:
    """The best permitted cell, or one at random; -1 if the budget allows none."""
    detour, travel, needed = mdp.detour[at], mdp.travel[at], mdp.needed
    room, pace, least = mdp.budget - spent + 1e-9, weights[len(seen) + TIME] / mdp.width, np.inf
    for cell in range(len(seen)):
        times = travel[cell] + needed[cell]
        score = weights[cell] * gains[cell] + pace * times
        closed = (seen[cell] < 0) | (mdp.static & (seen[cell] > 0))
        scores[cell] = -np.inf if closed | (times > room) else score
    for cell in range(len(seen) if mdp.limited else 0):
        least = min(least, detour[cell]) if scores[cell] > -np.inf else least
    for cell in range(len(seen) if mdp.limited else 0):
        scores[cell] = -np.inf if detour[cell] > least else scores[cell]
    for _ in range(10 * len(seen) if explore else 0):  # by rejection
        drawn = int(uniform(random) * len(seen))
        if scores[drawn] > -np.inf:
            return drawn
    best, most = -1, -np.inf
    for cell in range(len(seen)):
        if scores[cell] > most + 1e-12:
            best, most = cell, scores[cell]
    return best


@inner
def chance_of(mdp: SamplingMdp, sums: np.ndarray, cell: int, reading: int) -> float:
    if mdp.detection == 1:
        return min(max(sums[reading, cell], 0.0), 1.0)
    found = mdp.detection * _presence(sums, cell)
    return found if reading else 1 - found


@inner
def amount_of(mdp: SamplingMdp, sums: np.ndarray, cell: int, reading: int) -> float:
    """How much of `delta` a reading adds: all, or the change in its cell's chance, by Bayes."""
    if mdp.detection == 1:
        return 1.0
    present = _presence(sums, cell)
    found = mdp.detection * present
    return (1.0 if reading else (present - found) / (1 - found)) - present


@inner
def shift(
    mdp: SamplingMdp,
    sums: np.ndarray,
    seen: np.ndarray,
    cell: int,
    reading: int,
    amount: float,
    sign: int,
) -> None:
    """Add a reading to the additive marginals, or with a `sign` of -1 take it back."""
    seen[cell] = ~seen[cell] if reading or mdp.detection == 1 else seen[cell] + sign
    for k in range(len(sums)):
        row, delta = sums[k], mdp.delta[cell, reading, k]
        for u in range(len(row)):
            row[u] += sign * amount * delta[u]


@compiled
def _roll_out(
    mdp: SamplingMdp,
    weights: np.ndarray,
    batch: Trajectories,
    explore: float,
    real: bool,
    bp_max: bool,
    scored: bool,
    field: MarkovField,
    m: Messages,
    scratch: np.ndarray,
    random: np.ndarray,
) -> None:
    """`field` and `m` are scratch too."""
    sure, gains, scores = scratch[0], scratch[1], scratch[2]
    chained = scored and mdp.entropy
    for index in range(len(batch.maps)):
        truth, sums, seen = batch.maps[index], batch.sums[index], batch.seen[index]
        for cell in range(len(seen)):
            seen[cell] = 0
            for k in range(len(sums)):
                sums[k, cell] = m.marginals[cell, k] = mdp.base.marginals[cell, k]
                field.unary[cell, k] = mdp.field.unary[cell, k]
        for u in range(m.incoming.size if real or scored else 0):
            m.incoming.flat[u] = mdp.base.incoming.flat[u]
        at, spent, looks, learnt = len(seen), 0.0, 0, 0.0
        while looks < mdp.most_looks:
            wander = uniform(random) < explore
            if real and not wander:
                features(mdp, m.marginals.T, seen, sure, gains)
            elif not wander:
                features(mdp, sums, seen, sure, gains)
            if bp_max and mdp.detection < 1 and not (mdp.entropy or wander):
                _doubts(mdp, m.marginals.T, sure, gains)  # it makes no allowance for a miss
            row = weights[level_of(mdp, weights, spent)]
            cell = choose(mdp, row, gains, seen, at, spent, scores, random, wander)
            if cell < 0:
                break
            reading = truth[cell]
            if mdp.detection < 1 and uniform(random) >= mdp.detection:
                reading = 0
            if chained:
                learnt += mdp.relevance[cell] * information(mdp, m.marginals.T, cell)
            amount = amount_of(mdp, sums, cell, reading)
            batch.cells[index, looks], batch.readings[index, looks] = cell, reading
            batch.amounts[index, looks], batch.spent[index, looks] = amount, spent
            spent += mdp.travel[at, cell] + mdp.costs[cell, reading]
            at, looks = cell, looks + 1
            shift(mdp, sums, seen, cell, reading, amount, 1)
            if seen[cell] < 0:
                for k in range(len(sums)):
                    field.unary[cell, k] = k == reading
            else:
                field.unary[cell, 1] *= 1 - mdp.detection
            if real or scored:
                wake(m, cell)
            if real or chained:
                propagate(field, m, m.queue[:0])
        batch.length[index] = looks
        if scored:
            propagate(field, m, m.queue[:0])
            out, chances = batch.results[index], m.marginals.T
            out[QUALITY] = learnt if mdp.entropy else quality(mdp, chances, seen, sure)
            out[RIGHT], out[LOOKS] = 0.0, looks
            for cell in range(len(truth)):
                if _likeliest(chances, cell) == truth[cell]:
                    out[RIGHT] += mdp.mapped[cell] * mdp.rewards[truth[cell]]


def roll_out(
    mdp: SamplingMdp,
    weights: np.ndarray | None,
    batch: Trajectories,
    random: np.ndarray,
    *,
    explore: float = 0.0,
    real: bool = False,
    scored: bool = True,
    fine: bool = False,
) -> np.ndarray:
    """Fill in the trajectories, and return their `results`. With no `weights` it is BP-max.

    A share `explore` of the looks is at random. It acts on `real` BP, or else on the additive
    shortcut. BP is rough unless it is `fine`. For entropy, QUALITY is the entropy removed / log K.
    """
    # Under weak coupling faint influences break BP-max's ties; under strong, they take an age.
    tolerance = 1e-7 if fine and np.ptp(np.log(mdp.field.pair)) < 1.5 else 1e-3
    field = mdp.field._replace(unary=mdp.field.unary.copy())
    messages, scratch = Messages.of(field, tolerance), np.zeros((3, len(field.unary)))
    messages.queued[:], messages.ends[1] = False, 0
    flags = real or weights is None, weights is None, scored
    weights = mdp.untrained_weights() if weights is None else weights
    _roll_out(mdp, weights, batch, explore, *flags, field, messages, scratch, random)
    return batch.results.copy()
