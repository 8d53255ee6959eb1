"""What an observer knows in a rollout, and LSDP's features of that, compiled."""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import inner
from mas_planner.planners.classes.mdp import SamplingMdp


class Knowledge(NamedTuple):
    chances: np.ndarray  # (classes, cells): BP's marginals, or the additive ones, unclipped
    known: np.ndarray  # (cells,): a look has shown the cell's class
    misses: np.ndarray  # (cells,): searches that found nothing, where they can miss


class Look(NamedTuple):
    cell: int
    reading: int
    amount: float  # of the reading's `delta`, that it adds to the additive marginals


@inner
def features(mdp: SamplingMdp, knowledge: Knowledge, out: np.ndarray, gains: np.ndarray) -> None:
    """Write each cell's feature, and what a look at the cell is expected to add to it."""
    chances = knowledge.chances
    if mdp.static:
        for cell in range(len(out)):
            out[cell] = 1.0 if knowledge.known[cell] or knowledge.misses[cell] else 0.0
    else:
        _confidence(mdp, knowledge, out)
    if mdp.weighted:
        for cell in range(len(out)):
            out[cell] *= mdp.rewards[likeliest(chances, cell)]
    if mdp.detection == 1 or mdp.static:
        uncertainty(mdp, chances, out, gains)
    elif mdp.entropy:
        for cell in range(len(out)):
            gains[cell] = information(mdp, chances, cell)
    else:
        for cell in range(len(out)):
            gains[cell] = _reward_after_search(mdp, _clipped(chances[1, cell])) - out[cell]


@inner
def _confidence(mdp: SamplingMdp, knowledge: Knowledge, out: np.ndarray) -> None:
    """1 where the class is known; or else its likeliest class's chance, or 1 − entropy / log K."""
    chances, known = knowledge.chances, knowledge.known
    if mdp.entropy:
        for cell in range(len(out)):
            out[cell] = 1.0 if known[cell] else 1 - _entropy(chances, cell)
        return
    for cell in range(len(out)):
        out[cell] = 1.0 if known[cell] else 0.0
    for k in range(len(chances)):
        row = chances[k]
        for cell in range(len(out)):
            out[cell] = min(max(out[cell], row[cell]), 1.0)


@inner
def uncertainty(mdp: SamplingMdp, chances: np.ndarray, now: np.ndarray, out: np.ndarray) -> None:
    """What a look that cannot miss would add to each feature: Σ chance × reward, less it `now`."""
    unweighted = 0.0 if mdp.weighted else 1.0
    for cell in range(len(out)):
        out[cell] = unweighted - now[cell]
    if mdp.weighted:
        for k in range(len(chances)):
            for cell in range(len(out)):
                out[cell] += _clipped(chances[k, cell]) * mdp.rewards[k]


@inner
def _reward_after_search(mdp: SamplingMdp, present: float) -> float:
    """A cell's expected reward after one search: from a find, or the likelier class if none."""
    found = mdp.detection * present
    missed, empty = present - found, 1 - present
    unfound = missed * mdp.rewards[1] if missed > empty else empty * mdp.rewards[0]
    return found * mdp.rewards[1] + unfound


@inner
def information(mdp: SamplingMdp, chances: np.ndarray, cell: int) -> float:
    """What a look is expected to take off the joint entropy / log K, by the chain rule."""
    if mdp.detection == 1:
        return _entropy(chances, cell)
    present = _clipped(chances[1, cell])
    return _binary_entropy(mdp.detection * present) - present * _binary_entropy(mdp.detection)


@inner
def _entropy(chances: np.ndarray, cell: int) -> float:
    """-Σ p log p / log K, where p is the cell's chances scaled to sum to 1."""
    total, entropy = 0.0, 0.0
    for k in range(len(chances)):
        chance = max(chances[k, cell], 1e-12)
        total, entropy = total + chance, entropy - chance * np.log(chance)
    return (entropy / total + np.log(total)) / np.log(len(chances))


@inner
def _binary_entropy(chance: float) -> float:
    chance = min(max(chance, 1e-12), 1 - 1e-12)
    return -chance * np.log2(chance) - (1 - chance) * np.log2(1 - chance)


@inner
def _clipped(chance: float) -> float:
    return min(max(chance, 0.0), 1.0)


@inner
def quality(mdp: SamplingMdp, knowledge: Knowledge, scratch: np.ndarray) -> float:
    """The expected sum of the rewards of the cells that are right."""
    _confidence(mdp, knowledge, scratch)
    total = 0.0
    for cell in range(len(scratch)):
        total += scratch[cell] * mdp.mapped[cell] * mdp.rewards[likeliest(knowledge.chances, cell)]
    return total


@inner
def likeliest(chances: np.ndarray, cell: int) -> int:
    best = 0
    for k in range(1, len(chances)):
        best = k if chances[k, cell] > chances[best, cell] + 1e-9 else best
    return best


@inner
def chance_of(mdp: SamplingMdp, chances: np.ndarray, cell: int, reading: int) -> float:
    if mdp.detection == 1:
        return _clipped(chances[reading, cell])
    found = mdp.detection * _clipped(chances[1, cell])
    return found if reading else 1 - found


@inner
def look_at(mdp: SamplingMdp, chances: np.ndarray, cell: int, reading: int) -> Look:
    """A look with its amount: 1, or if it can miss, the change in its cell's chance by Bayes."""
    if mdp.detection == 1:
        return Look(cell, reading, 1.0)
    present = _clipped(chances[1, cell])
    found = mdp.detection * present
    return Look(cell, reading, (1.0 if reading else (present - found) / (1 - found)) - present)


@inner
def shift(mdp: SamplingMdp, additive: Knowledge, look: Look, sign: int) -> None:
    """Add a look to the additive marginals, or with a `sign` of -1 take it back."""
    if look.reading or mdp.detection == 1:
        additive.known[look.cell] = sign > 0
    else:
        additive.misses[look.cell] += sign
    for k in range(len(additive.chances)):
        row, delta = additive.chances[k], mdp.delta[look.cell, look.reading, k]
        for u in range(len(row)):
            row[u] += sign * look.amount * delta[u]
