"""The value of a set of cells, kept up to date as a few of them are exchanged, compiled.

It holds the covariance swept on the set (Goodnight's sweep operator). Putting a cell in or taking
it out is then one update of rank one. Updates go in a log, and a row of the matrix catches up with
the log only when it is needed.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner
from mas_planner.planners.cells.arithmetic import copy, eliminate, expm1
from mas_planner.planners.cells.problem import Field

JITTER = 1e-5  # added to the variances, relatively, so that taking cells out stays accurate


class IncrementalPosterior(NamedTuple):
    member: np.ndarray  # (cells,)
    matrix: np.ndarray  # (cells, cells)
    version: np.ndarray  # (cells,): the entries of the log that each row has had; -1 for no row
    log: np.ndarray  # (entries, cells)
    scale: np.ndarray  # (entries,): 1 / pivot
    cells: np.ndarray  # (entries,)
    signs: np.ndarray  # (entries,): 1 for in, -1 for out
    length: np.ndarray  # (1,): the entries that are final
    diagonal: np.ndarray  # (3, cells): with no members, with them, and on trial
    weight: np.ndarray  # (cells,): the squared error is Σ weight (1 - exp(-variance)) on the log-GP
    small: np.ndarray  # scratch

    @classmethod
    def of(cls, field: Field, samples: int) -> "IncrementalPosterior":
        cells, entries = len(field.outlook), 4 * samples + 100
        variance = np.diag(field.covariance)
        jitter = JITTER * float(variance.max())
        return cls(
            np.zeros(cells, bool),
            np.empty((cells, cells)),
            np.empty(cells, np.int64),
            np.empty((entries, cells)),
            np.empty(entries),
            np.empty(entries, np.int64),
            np.empty(entries),
            np.zeros(1, np.int64),
            np.tile(variance + jitter, (3, 1)),
            field.outlook * np.exp(variance) if field.log and field.squared else field.outlook,
            np.empty((2 * samples, 2 * samples)),
        )


@compiled
def start(posterior: IncrementalPosterior, field: Field, course: np.ndarray) -> float:
    """Begin again from the cells of `course`. Returns their value, less a constant."""
    posterior.length[0] = 0
    for u in range(len(posterior.member)):
        posterior.member[u], posterior.version[u] = False, -1
    copy(posterior.diagonal[0], posterior.diagonal[1])
    count = 0
    for cell in course:
        posterior.cells[count] = cell
        count += cell >= 0
    value = try_exchange(posterior, field, count, 0.0)
    accept(posterior, field, count)
    return value


@inner
def try_exchange(posterior: IncrementalPosterior, field: Field, count: int, value: float) -> float:
    """The value if the next `count` of posterior.cells change sides, given the present `value`."""
    first = posterior.length[0]
    if field.squared:
        _write_entries(posterior, field, count)
        diagonal, weight, total = posterior.diagonal[2], posterior.weight, 0.0
        if field.log:
            for u in range(len(weight)):
                total += weight[u] * expm1(-max(diagonal[u], 0.0))
        else:
            for u in range(len(weight)):
                total -= weight[u] * max(diagonal[u], 0.0)
        return total
    # Entropy needs only the pivots, and so only the exchanged cells' own block.
    small, cells = posterior.small, posterior.cells[first:]
    for a in range(count):
        _catch_up(posterior, field, cells[a])
        for b in range(count):
            small[a, b] = posterior.matrix[cells[a], cells[b]]
        for before in range(a):
            share = small[before, a] / small[before, before]
            for b in range(a, count):
                small[a, b] -= share * small[before, b]
        mean = field.outlook[cells[a]]
        value += np.log(abs(small[a, a])) / 2 + (-mean if posterior.member[cells[a]] else mean)
    return value


@inner
def accept(posterior: IncrementalPosterior, field: Field, count: int) -> None:
    """Make the exchange that was just tried."""
    if not field.squared:
        _write_entries(posterior, field, count)
    copy(posterior.diagonal[2], posterior.diagonal[1])
    for k in range(posterior.length[0], posterior.length[0] + count):
        posterior.member[posterior.cells[k]] = posterior.signs[k] > 0
    posterior.length[0] += count


@inner
def _write_entries(posterior: IncrementalPosterior, field: Field, count: int) -> None:
    first, diagonal = posterior.length[0], posterior.diagonal[2]
    copy(posterior.diagonal[1], diagonal)
    for k in range(first, first + count):
        cell, entry = posterior.cells[k], posterior.log[k]
        _catch_up(posterior, field, cell)
        copy(posterior.matrix[cell], entry)
        eliminate(entry, cell, posterior.log, posterior.scale, first, k)
        sign, scale = -1.0 if posterior.member[cell] else 1.0, 1 / entry[cell]
        posterior.signs[k], posterior.scale[k] = sign, scale
        entry[cell] -= sign  # so that the same update rescales the pivot's own row and column
        for u in range(len(entry)):
            diagonal[u] -= entry[u] * entry[u] * scale
        diagonal[cell] = -scale


@inner
def _catch_up(posterior: IncrementalPosterior, field: Field, cell: int) -> None:
    row = posterior.matrix[cell]
    if posterior.version[cell] < 0:
        copy(field.covariance[cell], row)
    eliminate(
        row,
        cell,
        posterior.log,
        posterior.scale,
        max(posterior.version[cell], 0),
        posterior.length[0],
    )
    row[cell], posterior.version[cell] = posterior.diagonal[1, cell], posterior.length[0]
