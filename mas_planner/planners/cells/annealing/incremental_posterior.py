"""The value of a set of cells, kept up to date as a few of them are exchanged, compiled.

It holds the covariance swept on the set (Goodnight's sweep operator). Putting a cell in or taking
it out is then one update of rank one. Updates go in a list, and a row of the matrix catches up with
the list only when it is needed.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner
from mas_planner.planners.cells.arithmetic import copy, eliminate, expm1
from mas_planner.planners.cells.problem import Field

# These trade accuracy against bias and time. By judgement.
JITTER = 1e-5  # added to the variances, relatively, so that taking cells out stays accurate
UPDATES_PER_SAMPLE, SPARE_UPDATES = 4, 100  # the room in the list, before it must start again


class IncrementalPosterior(NamedTuple):
    member: np.ndarray  # (cells,): those in the set
    matrix: np.ndarray  # (cells, cells)
    version: np.ndarray  # (cells,): how many updates each row has had; -1 for no row
    updates: np.ndarray  # (updates, cells)
    scale: np.ndarray  # (updates,): 1 / pivot
    cells: np.ndarray  # (updates,): the cell that each puts in or takes out
    length: np.ndarray  # (1,): how many updates are accepted
    prior_diagonal: np.ndarray  # (cells,): with no members
    diagonal: np.ndarray  # with the members
    trial_diagonal: np.ndarray  # after the exchange on trial
    weight: np.ndarray  # (cells,): the squared error is Σ weight (1 - exp(-variance)) on the log-GP
    block: np.ndarray  # scratch, for the covariance of the exchanged cells

    @classmethod
    def of(cls, field: Field, samples: int) -> "IncrementalPosterior":
        cells, updates = len(field.outlook), UPDATES_PER_SAMPLE * samples + SPARE_UPDATES
        variance, weight = np.diag(field.covariance), field.outlook
        if field.log and field.squared:
            weight = weight * np.exp(variance)
        return cls(
            member=np.zeros(cells, bool),
            matrix=np.empty((cells, cells)),
            version=np.empty(cells, np.int64),
            updates=np.empty((updates, cells)),
            scale=np.empty(updates),
            cells=np.empty(updates, np.int64),
            length=np.zeros(1, np.int64),
            prior_diagonal=variance + JITTER * float(variance.max()),
            diagonal=np.empty(cells),
            trial_diagonal=np.empty(cells),
            weight=weight,
            block=np.empty((2 * samples, 2 * samples)),
        )


@compiled
def start(posterior: IncrementalPosterior, field: Field, course: np.ndarray) -> float:
    """Begin again from the cells of `course`. Returns their value, less a constant."""
    posterior.length[0] = 0
    for u in range(len(posterior.member)):
        posterior.member[u], posterior.version[u] = False, -1
    copy(posterior.prior_diagonal, posterior.diagonal)
    count = 0
    for cell in course:
        if cell >= 0:
            posterior.cells[count] = cell
            count += 1
    value = try_exchange(posterior, field, count, 0.0)
    accept(posterior, field, count)
    return value


@inner
def try_exchange(posterior: IncrementalPosterior, field: Field, count: int, value: float) -> float:
    """The value if the next `count` of posterior.cells change sides, given the present `value`."""
    if not field.squared:
        return _entropy_after(posterior, field, count, value)
    _write_updates(posterior, field, count)
    variance, weight, total = posterior.trial_diagonal, posterior.weight, 0.0
    if field.log:
        for u in range(len(weight)):
            total += weight[u] * expm1(-max(variance[u], 0.0))
    else:
        for u in range(len(weight)):
            total -= weight[u] * max(variance[u], 0.0)
    return total


@inner
def _entropy_after(
    posterior: IncrementalPosterior, field: Field, count: int, value: float
) -> float:
    """value + Σ (½ log |pivot| ± mean), which needs only the exchanged cells' own block."""
    block, cells = posterior.block, posterior.cells[posterior.length[0] :]
    for a in range(count):
        _catch_up(posterior, field, cells[a])
        for b in range(count):
            block[a, b] = posterior.matrix[cells[a], cells[b]]
        for before in range(a):
            share = block[before, a] / block[before, before]
            for b in range(a, count):
                block[a, b] -= share * block[before, b]
        mean = field.outlook[cells[a]]
        value += np.log(abs(block[a, a])) / 2 + (-mean if posterior.member[cells[a]] else mean)
    return value


@inner
def accept(posterior: IncrementalPosterior, field: Field, count: int) -> None:
    """Make the exchange that was just tried."""
    if not field.squared:
        _write_updates(posterior, field, count)
    copy(posterior.trial_diagonal, posterior.diagonal)
    first = posterior.length[0]
    for cell in posterior.cells[first : first + count]:
        posterior.member[cell] = not posterior.member[cell]
    posterior.length[0] += count


@inner
def _write_updates(posterior: IncrementalPosterior, field: Field, count: int) -> None:
    """Sweep on each of the next `count` cells, and leave the result in `trial_diagonal`."""
    first, diagonal = posterior.length[0], posterior.trial_diagonal
    copy(posterior.diagonal, diagonal)
    for k in range(first, first + count):
        cell, update = posterior.cells[k], posterior.updates[k]
        _catch_up(posterior, field, cell)
        copy(posterior.matrix[cell], update)
        eliminate(update, cell, posterior.updates, posterior.scale, (first, k))
        scale = posterior.scale[k] = 1 / update[cell]
        # With this, the same update rescales the pivot's own row and column.
        update[cell] += 1.0 if posterior.member[cell] else -1.0
        for u in range(len(update)):
            diagonal[u] -= update[u] * update[u] * scale
        diagonal[cell] = -scale


@inner
def _catch_up(posterior: IncrementalPosterior, field: Field, cell: int) -> None:
    """Apply to a cell's row the accepted updates that it has not yet had."""
    row, first, end = posterior.matrix[cell], posterior.version[cell], posterior.length[0]
    if first < 0:
        copy(field.covariance[cell], row)
        first = 0
    eliminate(row, cell, posterior.updates, posterior.scale, (first, end))
    row[cell], posterior.version[cell] = posterior.diagonal[cell], end
