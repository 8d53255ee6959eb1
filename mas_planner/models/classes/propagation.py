"""Loopy belief propagation. Only messages that change are passed on, so one new look is cheap."""

from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.compiling import compiled, inner
from mas_planner.models.classes.belief import ClassBelief, ClassParameters, MarkovField, evidence

# These trade time for convergence. By judgement.
MAX_SWEEPS = 200
# On a small area faint influences decide where BP-max looks, and cost little to follow.
SMALL_CELLS, SMALL_TOLERANCE, TOLERANCE = 1000, 1e-10, 1e-5

HEAD, LENGTH = 0, 1  # the entries of `Messages.ends`, as compiled code can change only arrays


class Messages(NamedTuple):
    """The state of belief propagation on one field."""

    incoming: np.ndarray  # (cells, 4, classes)
    marginals: np.ndarray  # (cells, classes)
    queue: np.ndarray  # a ring of cells to visit
    queued: np.ndarray
    ends: np.ndarray  # the queue's HEAD and LENGTH
    cavity: np.ndarray  # (classes,): scratch space, as is the next
    outgoing: np.ndarray
    tolerance: float
    maximum: bool  # max-product, for the most probable map

    @classmethod
    def of(
        cls, field: MarkovField, tolerance: float | None = None, maximum: bool = False
    ) -> "Messages":
        """Uniform messages, with every cell waiting."""
        cells, classes = field.unary.shape
        return cls(
            incoming=np.full((cells, 4, classes), 1 / classes),
            marginals=np.empty((cells, classes)),
            queue=np.arange(cells),
            queued=np.ones(cells, bool),
            ends=np.array([0, cells]),
            cavity=np.empty(classes),
            outgoing=np.empty(classes),
            tolerance=tolerance or (SMALL_TOLERANCE if cells <= SMALL_CELLS else TOLERANCE),
            maximum=maximum,
        )


@inner
def wake(m: Messages, cell: int) -> None:
    if cell >= 0 and not m.queued[cell]:
        m.queue[(m.ends[HEAD] + m.ends[LENGTH]) % len(m.queue)] = cell
        m.queued[cell] = True
        m.ends[LENGTH] += 1


@compiled
def propagate(field: MarkovField, m: Messages, changed: np.ndarray) -> None:
    """Bring the marginals up to date, after the unaries of some cells have changed."""
    for cell in changed:
        wake(m, cell)
    visits = 0
    while m.ends[LENGTH]:
        cell = m.queue[m.ends[HEAD]]
        m.ends[HEAD] = (m.ends[HEAD] + 1) % len(m.queue)
        m.ends[LENGTH] -= 1
        m.queued[cell] = False
        belief, came, total = m.marginals[cell], m.incoming[cell], 0.0
        for k in range(len(belief)):
            belief[k] = field.unary[cell, k] * came[0, k] * came[1, k] * came[2, k] * came[3, k]
            total += belief[k]
        for k in range(len(belief)):
            belief[k] /= total
        visits += 1
        if visits >= MAX_SWEEPS * len(m.queue):  # it will not converge, so let the queue empty
            continue
        for way in range(4):
            if field.neighbours[cell, way] >= 0:
                _send(field, m, cell, way)


@inner
def _send(field: MarkovField, m: Messages, cell: int, way: int) -> None:
    """μ(l) ∝ Σ_k pair(k, l) belief(k) / the message that came the other way."""
    cavity, message, pair = m.cavity, m.outgoing, field.pair[way % 2]
    for k in range(len(cavity)):
        cavity[k] = m.marginals[cell, k] / m.incoming[cell, way, k]
    total, change = 0.0, 0.0
    for other in range(len(cavity)):
        value = 0.0
        for k in range(len(cavity)):
            term = pair[other, k] * cavity[k]
            value = max(value, term) if m.maximum else value + term
        message[other] = value
        total += value
    stored = m.incoming[field.neighbours[cell, way], way ^ 2]  # from the opposite way
    for k in range(len(cavity)):
        change = max(change, abs(message[k] / total - stored[k]))
    if change > m.tolerance:
        for k in range(len(cavity)):
            stored[k] = message[k] / total
        wake(m, field.neighbours[cell, way])


class Marginals:
    """A belief's marginals, or with `maximum` its max-marginals, from the last one's messages."""

    def __init__(self, area: Area, maximum: bool = False) -> None:
        self.area, self.maximum = area, maximum
        self._parameters: ClassParameters | None = None

    def update(self, belief: ClassBelief) -> np.ndarray:
        """The marginals (cells, classes), which the next call overwrites."""
        if belief.parameters != self._parameters:
            self._parameters = belief.parameters
            self._prior = MarkovField.of(self.area, belief.parameters)
            self.field = self._prior._replace(unary=self._prior.unary.copy())
            self.messages = Messages.of(self.field, maximum=self.maximum)
        unary = self._prior.unary * evidence(self.area, belief)
        changed = np.flatnonzero(unary != self.field.unary) // unary.shape[1]
        self.field.unary[changed] = unary[changed]
        propagate(self.field, self.messages, changed)
        return self.messages.marginals


def additive_table(field: MarkovField) -> tuple[Messages, np.ndarray]:
    """The messages with nothing more seen, and Δ[j, l]: how seeing class l at j moves them all."""
    (cells, classes), base = field.unary.shape, Messages.of(field)
    propagate(field, base, np.zeros(0, np.int64))
    table, trial = np.empty((cells, classes, cells, classes)), Messages.of(field, 1e-8)
    propagate(field, trial, np.zeros(0, np.int64))
    seen = field._replace(unary=field.unary.copy())
    for cell, k in np.ndindex(cells, classes):
        trial.incoming[:], trial.marginals[:] = base.incoming, base.marginals
        seen.unary[cell] = np.eye(classes)[k]
        propagate(seen, trial, np.array([cell]))
        table[cell, k], seen.unary[cell] = trial.marginals - base.marginals, field.unary[cell]
    return base, table
