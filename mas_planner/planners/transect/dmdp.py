"""DMDP of any order: one backward pass, after which any start or drift is a look-up."""

from collections.abc import Sequence

import numpy as np

from mas_planner.compiling import compiled
from mas_planner.planners.transect.strip import Strip

MAX_BYTES = 1.5e9  # of a programme: trades memory against the order and the team. By judgement.
# The backward pass takes the next states in bands, from these shares of the most promising. More
# bands skip more states, but pay only with many. By judgement.
BANDS, MIN_BANDED_STATES = (0.9, 0.7, 0.4, 0.0), 33


def bytes_needed(strip: Strip, order: int) -> float:
    """The memory for the tables and the values of a programme."""
    order = min(order, strip.columns - 1)
    return 8.0 * min(strip.states**order, 10**30) * (1.3 * strip.states + strip.columns)


class Dmdp:
    """A solved dynamic programme over a strip, from tables of rewards.

    `tables[j]` is for a history of j + 1 columns; the last serves all later columns.
    """

    def __init__(self, strip: Strip, tables: list[np.ndarray]) -> None:
        self.strip, self.tables, self.order = strip, tables, len(tables)
        states, last = strip.states, strip.columns - 1
        if strip.max_shift is not None:
            for table in tables:
                by_newest = table.reshape(states, states, -1)
                by_newest *= strip.can_follow(np.arange(states))[:, :, None]
        # The product of determinants still to come is values[column][history] × exp(logs[column]).
        self.values = [np.ones(states ** min(last + 1, self.order))] * (last + 1)
        self.logs, self._choices = np.zeros(last + 1), dict[tuple[int, int], int]()
        shaped = None
        for column in range(last, 0, -1):
            if (is_open := strip.open_states(column)) is not True:
                mask = np.repeat(is_open, len(self.values[column]) // states)
                self.values[column] = self.values[column] * mask
            later = self.values[column].reshape(states, -1)
            if shaped is None or column <= self.order:
                shaped = self._table(column - 1).reshape(*later.shape, -1)
                scale, peak = np.zeros(shaped.shape[1:]), np.zeros(later.shape)
                _bound(shaped, scale, peak)
            value = np.zeros(shaped.shape[1:])
            _back_up(shaped, scale, peak, later, value)
            largest = value.max() or 1.0
            self.values[column - 1] = value.ravel() / largest
            self.logs[column - 1] = self.logs[column] + np.log(largest)

    def _table(self, column: int) -> np.ndarray:
        return self.tables[min(column, self.order - 1)]

    def _index(self, path: Sequence[int]) -> int:
        """The history that a path ends in, as a column of a table."""
        states = self.strip.states
        return sum(int(state) * states**k for k, state in enumerate(path[-self.order :]))

    def worth(self, path: Sequence[int]) -> float:
        """The log of the best product to come after `path`, which has a state for each column."""
        column = len(path) - 1
        with np.errstate(divide="ignore"):
            return float(self.logs[column] + np.log(self.values[column][self._index(path)]))

    def next_values(self, path: Sequence[int]) -> np.ndarray:
        """`worth` after each next state; minus infinity where the transect cannot be finished."""
        with np.errstate(divide="ignore"):
            return self.logs[len(path)] + np.log(self._later(path))

    def _later(self, path: Sequence[int]) -> np.ndarray:
        kept = path[len(path) - min(len(path), self.order - 1) :]
        return self.values[len(path)].reshape(self.strip.states, -1)[:, self._index(kept)]

    def follow(self, path: Sequence[int]) -> list[int]:
        """`path`, and the best states from there to the end."""
        path = list(path)
        for column in range(len(path) - 1, self.strip.columns - 1):
            history = self._index(path)
            key = column, history
            if key not in self._choices:
                totals = self._table(column)[:, history] * self._later(path)
                self._choices[key] = int(np.argmax(totals >= (1 - 1e-12) * totals.max()))
            path.append(self._choices[key])
        return path


@compiled
def _bound(table: np.ndarray, scale: np.ndarray, peak: np.ndarray) -> None:
    """Fill in factors such that table[b, s, a] scale[s, a] ≤ peak[b, s]."""
    for b in range(table.shape[0]):
        for s in range(table.shape[1]):
            for a in range(table.shape[2]):
                scale[s, a] = max(scale[s, a], table[b, s, a])
    for s in range(table.shape[1]):
        for a in range(table.shape[2]):
            scale[s, a] = 1 / max(scale[s, a], 1e-300)
    for b in range(table.shape[0]):
        for s in range(table.shape[1]):
            largest = 0.0
            for a in range(table.shape[2]):
                largest = max(largest, table[b, s, a] * scale[s, a])
            peak[b, s] = largest


@compiled
def _back_up(
    table: np.ndarray, scale: np.ndarray, peak: np.ndarray, later: np.ndarray, value: np.ndarray
) -> None:
    """value[s, a] = max over b of table[b, s, a] later[b, s], skipping each b that cannot win."""
    for s in range(table.shape[1]):
        best, ceiling, floor, largest = value[s], np.inf, 0.0, 0.0
        for b in range(table.shape[0]):
            largest = max(largest, peak[b, s] * later[b, s])
        # The most promising states go first, in bands, as they raise the floor for the rest.
        for share in BANDS:
            threshold = max(share * largest, floor) if len(best) >= MIN_BANDED_STATES else 0.0
            if threshold < ceiling:
                for b in range(table.shape[0]):
                    weight, row = later[b, s], table[b, s]
                    if threshold < peak[b, s] * weight <= ceiling:
                        for a in range(len(best)):
                            best[a] = max(best[a], row[a] * weight)
            if threshold == 0:
                break  # every state has been tried
            ceiling, floor = threshold, np.inf
            for a in range(len(best)):
                floor = min(floor, best[a] * scale[s, a])
