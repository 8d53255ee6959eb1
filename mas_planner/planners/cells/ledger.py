"""The value of a set of cells, kept up to date as a few of them are exchanged, compiled.

It holds the covariance swept on the set (Goodnight's sweep operator). Putting a cell in or taking
it out is then one update of rank one. Updates go in a log, and a row of the matrix catches up with
the log only when it is needed.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.area.compiled import compiled, inner
from mas_planner.planners.cells.arithmetic import copy, eliminate, expm1
from mas_planner.planners.cells.problem import Field

JITTER = 1e-5  # added to the variances, relatively, so that taking cells out stays accurate


class Ledger(NamedTuple):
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
    def of(cls, field: Field, samples: int) -> "Ledger":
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
def start(ledger: Ledger, field: Field, course: np.ndarray) -> float:
    """Begin again from the cells of `course`. Returns their value, less a constant."""
    ledger.length[0] = 0
    for u in range(len(ledger.member)):
        ledger.member[u], ledger.version[u] = False, -1
    copy(ledger.diagonal[0], ledger.diagonal[1])
    count = 0
    for cell in course:
        ledger.cells[count] = cell
        count += cell >= 0
    value = try_exchange(ledger, field, count, 0.0)
    accept(ledger, field, count)
    return value


@inner
def try_exchange(ledger: Ledger, field: Field, count: int, value: float) -> float:
    """The value if the next `count` of ledger.cells change sides, given the present `value`."""
    first = ledger.length[0]
    if field.squared:
        _write_entries(ledger, field, count)
        diagonal, weight, total = ledger.diagonal[2], ledger.weight, 0.0
        if field.log:
            for u in range(len(weight)):
                total += weight[u] * expm1(-max(diagonal[u], 0.0))
        else:
            for u in range(len(weight)):
                total -= weight[u] * max(diagonal[u], 0.0)
        return total
    # Entropy needs only the pivots, and so only the exchanged cells' own block.
    small, cells = ledger.small, ledger.cells[first:]
    for a in range(count):
        _catch_up(ledger, field, cells[a])
        for b in range(count):
            small[a, b] = ledger.matrix[cells[a], cells[b]]
        for before in range(a):
            share = small[before, a] / small[before, before]
            for b in range(a, count):
                small[a, b] -= share * small[before, b]
        mean = field.outlook[cells[a]]
        value += np.log(abs(small[a, a])) / 2 + (-mean if ledger.member[cells[a]] else mean)
    return value


@inner
def accept(ledger: Ledger, field: Field, count: int) -> None:
    """Make the exchange that was just tried."""
    if not field.squared:
        _write_entries(ledger, field, count)
    copy(ledger.diagonal[2], ledger.diagonal[1])
    for k in range(ledger.length[0], ledger.length[0] + count):
        ledger.member[ledger.cells[k]] = ledger.signs[k] > 0
    ledger.length[0] += count


@inner
def _write_entries(ledger: Ledger, field: Field, count: int) -> None:
    first, diagonal = ledger.length[0], ledger.diagonal[2]
    copy(ledger.diagonal[1], diagonal)
    for k in range(first, first + count):
        cell, entry = ledger.cells[k], ledger.log[k]
        _catch_up(ledger, field, cell)
        copy(ledger.matrix[cell], entry)
        eliminate(entry, cell, ledger.log, ledger.scale, first, k)
        sign, scale = -1.0 if ledger.member[cell] else 1.0, 1 / entry[cell]
        ledger.signs[k], ledger.scale[k] = sign, scale
        entry[cell] -= sign  # so that the same update rescales the pivot's own row and column
        for u in range(len(entry)):
            diagonal[u] -= entry[u] * entry[u] * scale
        diagonal[cell] = -scale


@inner
def _catch_up(ledger: Ledger, field: Field, cell: int) -> None:
    row = ledger.matrix[cell]
    if ledger.version[cell] < 0:
        copy(field.covariance[cell], row)
    eliminate(row, cell, ledger.log, ledger.scale, max(ledger.version[cell], 0), ledger.length[0])
    row[cell], ledger.version[cell] = ledger.diagonal[1, cell], ledger.length[0]
