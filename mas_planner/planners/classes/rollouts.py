"""Roll out a weighted policy on many maps, in compiled code.

A policy has a row of weights w for each level of the budget spent. It looks at the permitted cell d
with the largest w[d] × the gain in d's feature + w[TIME] × the time that the look takes.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner, int64
from mas_planner.models.classes.belief import MarkovField
from mas_planner.models.classes.propagation import Messages, propagate, wake
from mas_planner.planners.classes.features import (
    Knowledge,
    Look,
    features,
    information,
    likeliest,
    look_at,
    quality,
    shift,
    uncertainty,
)
from mas_planner.planners.classes.mdp import TIME, SamplingMdp
from mas_planner.random_numbers import uniform

QUALITY, RIGHT = range(2)  # the columns of `roll_out`'s result

# BP's tolerances. Under weak coupling faint influences break BP-max's ties; under strong coupling
# they take an age to settle. By judgement.
FINE_TOLERANCE, ROUGH_TOLERANCE, STRONG_COUPLING = 1e-7, 1e-3, 1.5


class Trajectories(NamedTuple):
    """The looks of one rollout on each of some maps."""

    maps: np.ndarray  # (maps, cells): the true classes
    sums: np.ndarray  # (maps, classes, cells): the additive marginals, unclipped
    known: np.ndarray  # (maps, cells), as is the next: see Knowledge
    misses: np.ndarray
    cells: np.ndarray  # (maps, most looks), as are the next three: see Look
    readings: np.ndarray
    amounts: np.ndarray
    spent: np.ndarray  # before each look
    length: np.ndarray  # (maps,): the looks made
    results: np.ndarray  # (maps, 2): see `roll_out`

    @classmethod
    def on(cls, mdp: SamplingMdp, maps: np.ndarray) -> "Trajectories":
        by_look = len(maps), mdp.max_looks
        return cls(
            maps=maps,
            sums=np.empty((len(maps), *mdp.costs.T.shape)),
            known=np.zeros(maps.shape, bool),
            misses=np.zeros(maps.shape, np.int16),
            cells=np.zeros(by_look, np.int64),
            readings=np.zeros(by_look, np.int64),
            amounts=np.zeros(by_look),
            spent=np.zeros(by_look),
            length=np.zeros(len(maps), np.int64),
            results=np.zeros((len(maps), 2)),
        )


class Scratch(NamedTuple):
    features: np.ndarray  # (cells,), as are the next two
    gains: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, mdp: SamplingMdp) -> "Scratch":
        return cls(*np.zeros((3, len(mdp.costs))))


class Observer(NamedTuple):
    at: int  # its cell, or the number of cells before its first look
    spent: float  # of the budget


class _Run(NamedTuple):
    """The arguments of `roll_out`, and the state of real BP."""

    weights: np.ndarray
    random: np.ndarray
    explore: float
    real: bool
    bp_max: bool
    scored: bool
    field: MarkovField
    messages: Messages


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
    """Fill in the trajectories of a policy. With no `weights` it is BP-max.

    A share `explore` of the looks is at random. It acts on `real` BP, or else on the additive
    shortcut. BP is rough unless it is `fine`. If `scored`, it returns each map's QUALITY and cells
    RIGHT, by real BP. For entropy, QUALITY is the entropy removed / log K.
    """
    is_weak = np.ptp(np.log(mdp.field.pair)) < STRONG_COUPLING
    field = mdp.field._replace(unary=mdp.field.unary.copy())
    messages = Messages.of(field, FINE_TOLERANCE if fine and is_weak else ROUGH_TOLERANCE)
    messages.queued[:], messages.ends[1] = False, 0  # no cell waits, as `mdp.base` has converged
    run = _Run(
        weights=mdp.untrained_weights() if weights is None else weights,
        random=random,
        explore=explore,
        real=real or weights is None,
        bp_max=weights is None,
        scored=scored,
        field=field,
        messages=messages,
    )
    _roll_out(mdp, run, batch, Scratch.of(mdp))
    return batch.results.copy()


@compiled
def _roll_out(mdp: SamplingMdp, run: _Run, batch: Trajectories, scratch: Scratch) -> None:
    messages, chained = run.messages, run.scored and mdp.entropy
    for index in range(len(batch.maps)):
        additive = Knowledge(batch.sums[index], batch.known[index], batch.misses[index])
        by_bp = Knowledge(messages.marginals.T, additive.known, additive.misses)
        truth = batch.maps[index]
        _restart(mdp, run, additive)
        observer, looks, entropy_removed = Observer(len(truth), 0.0), 0, 0.0
        while looks < mdp.max_looks:
            cell = _next_cell(mdp, run, additive, observer, scratch)
            if cell < 0:
                break
            is_missed = mdp.detection < 1 and uniform(run.random) >= mdp.detection
            look = look_at(mdp, additive.chances, cell, 0 if is_missed else int64(truth[cell]))
            if chained:
                entropy_removed += mdp.relevance[cell] * information(mdp, by_bp.chances, cell)
            batch.cells[index, looks], batch.readings[index, looks] = cell, look.reading
            batch.amounts[index, looks], batch.spent[index, looks] = look.amount, observer.spent
            cost = mdp.travel[observer.at, cell] + mdp.costs[cell, look.reading]
            observer, looks = Observer(cell, observer.spent + cost), looks + 1
            shift(mdp, additive, look, 1)
            if run.real or run.scored:
                _add_evidence(mdp, run, look, additive.known[cell])
            if run.real or chained:
                propagate(run.field, messages, messages.queue[:0])
        batch.length[index] = looks
        if run.scored:
            propagate(run.field, messages, messages.queue[:0])
            result = batch.results[index]
            result[QUALITY] = (
                entropy_removed if mdp.entropy else quality(mdp, by_bp, scratch.scores)
            )
            result[RIGHT] = 0.0
            for cell in range(len(truth)):
                if likeliest(by_bp.chances, cell) == truth[cell]:
                    result[RIGHT] += mdp.mapped[cell] * mdp.rewards[truth[cell]]


@inner
def _restart(mdp: SamplingMdp, run: _Run, additive: Knowledge) -> None:
    """Forget every look."""
    for cell in range(len(additive.known)):
        additive.known[cell], additive.misses[cell] = False, 0
        for k in range(len(additive.chances)):
            additive.chances[k, cell] = mdp.base.marginals[cell, k]
            run.messages.marginals[cell, k] = mdp.base.marginals[cell, k]
            run.field.unary[cell, k] = mdp.field.unary[cell, k]
    if run.real or run.scored:
        for u in range(run.messages.incoming.size):
            run.messages.incoming.flat[u] = mdp.base.incoming.flat[u]


@inner
def _add_evidence(mdp: SamplingMdp, run: _Run, look: Look, is_known: bool) -> None:
    """Give a reading to real BP, which has then to propagate it."""
    unary = run.field.unary[look.cell]
    if is_known:
        for k in range(len(unary)):
            unary[k] = 1.0 if k == look.reading else 0.0
    else:
        unary[1] *= 1 - mdp.detection
    wake(run.messages, look.cell)


@inner
def _next_cell(
    mdp: SamplingMdp, run: _Run, additive: Knowledge, observer: Observer, scratch: Scratch
) -> int:
    """The policy's move, or a permitted one at random; -1 if the budget allows none."""
    exploring = uniform(run.random) < run.explore
    if run.real and not exploring:
        by_bp = Knowledge(run.messages.marginals.T, additive.known, additive.misses)
        features(mdp, by_bp, scratch.features, scratch.gains)
        if run.bp_max and mdp.detection < 1 and not mdp.entropy:  # it does not allow for a miss
            uncertainty(mdp, by_bp.chances, scratch.features, scratch.gains)
    elif not exploring:
        features(mdp, additive, scratch.features, scratch.gains)
    weights = run.weights[level_of(mdp, run.weights, observer.spent)]
    score_moves(mdp, weights, additive, observer, scratch)
    if exploring:
        for _ in range(10 * len(scratch.scores)):  # by rejection, which ends if none is permitted
            cell = int(uniform(run.random) * len(scratch.scores))
            if scratch.scores[cell] > -np.inf:
                return cell
    return best_move(scratch.scores)


@inner
def score_moves(
    mdp: SamplingMdp,
    weights: np.ndarray,
    knowledge: Knowledge,
    observer: Observer,
    scratch: Scratch,
) -> None:
    """scores[d] = w[d] gains[d] + w[TIME] × the look's time, or -inf where it is not permitted."""
    known, misses, gains, scores = knowledge.known, knowledge.misses, scratch.gains, scratch.scores
    detour, travel, needed = mdp.detour[observer.at], mdp.travel[observer.at], mdp.needed
    room, pace = mdp.budget - observer.spent + 1e-9, weights[len(known) + TIME] / mdp.level_width
    for cell in range(len(known)):
        time = travel[cell] + needed[cell]
        score = weights[cell] * gains[cell] + pace * time
        closed = known[cell] | (mdp.static & (misses[cell] > 0))  # no branch, so it vectorises
        scores[cell] = -np.inf if closed | (time > room) else score
    if mdp.short_moves:
        least = np.inf
        for cell in range(len(known)):
            least = min(least, detour[cell]) if scores[cell] > -np.inf else least
        for cell in range(len(known)):
            scores[cell] = -np.inf if detour[cell] > least else scores[cell]


@inner
def best_move(scores: np.ndarray) -> int:
    """The first cell with the best score, but for rounding; -1 if none is permitted."""
    best, best_score = -1, -np.inf
    for cell in range(len(scores)):
        if scores[cell] > best_score + 1e-12:
            best, best_score = cell, scores[cell]
    return best


@inner
def level_of(mdp: SamplingMdp, weights: np.ndarray, spent: float) -> int:
    """The row of `weights` that serves once so much of the budget is spent."""
    return min(int(spent / mdp.level_width + 1e-9), len(weights) - 1)
