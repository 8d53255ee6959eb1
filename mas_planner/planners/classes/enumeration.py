"""Exact answers on a small field of classes, from the chance of every map."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import entr

from mas_planner.area.compiled import compiled
from mas_planner.models.classes.belief import Net

MOST_MAPS = 1_100_000
MOST_STATES = 50_000_000  # 400 MB


def joint(net: Net) -> np.ndarray:
    """The chance of every map, with one axis for each cell."""
    cells, classes = net.unary.shape
    chances = np.ones(1)
    for cell in range(cells):
        chances = chances[:, None] * net.unary[cell]
        for way, other in enumerate(net.neighbours[cell]):
            if 0 <= other < cell:
                view = chances.reshape(classes**other, classes, -1, classes)
                view *= net.pair[way % 2][:, None]
        chances = chances.ravel() / chances.sum()
    return chances.reshape((classes,) * cells)


def entropy_of(chances: np.ndarray, cells: set[int]) -> float:
    """The joint entropy of some cells."""
    flat, classes = chances.ravel(), chances.shape[0]
    for cell in sorted(set(range(chances.ndim)) - cells, reverse=True):
        flat = flat.reshape(classes**cell, classes, -1).sum(axis=1).ravel()
    return float(entr(flat).sum())


def marginals(chances: np.ndarray) -> np.ndarray:
    """(cells, classes), scaled as the joint is."""
    classes = chances.shape[0]
    return np.array(
        [chances.reshape(classes**k, classes, -1).sum(axis=(0, 2)) for k in range(chances.ndim)]
    )


class Optimum:
    """Backward induction for exact looks at any cell. A state has a digit for each cell: its class,
    or K while it is unseen. Its entry is its chance times the quality that is expected from it.
    """

    def __init__(self, chances: np.ndarray, looks: int, weights: np.ndarray) -> None:
        self.cells, self.classes, table = chances.ndim, chances.shape[0], chances.ravel()
        for cell in range(self.cells):  # give each axis one more entry, which is its sum
            part = table.reshape((self.classes + 1) ** cell, self.classes, -1)
            table = np.empty((len(part), self.classes + 1, part.shape[2]))
            table[:, :-1] = part
            np.einsum("ikj->ij", part, out=table[:, -1])
        self.table, self._strides = table.ravel(), (self.classes + 1) ** np.arange(self.cells)[::-1]
        self.by_set = np.zeros(2**self.cells)  # what each set of `looks` cells is worth, fixed
        digits = np.zeros(self.cells, np.int64)
        _induce(self.table, self._strides.copy(), digits, looks, weights, self.by_set)

    def worth(self, seen: dict[int, int], unread: list[int]) -> float:
        """Of looking at the `unread` cells next and doing the best after, times `seen`'s chance."""
        states = np.array([len(self.table) - 1])
        for cell, classes in [
            *((c, [k]) for c, k in seen.items()),
            *((c, range(self.classes)) for c in unread),
        ]:
            states = np.add.outer(
                states, (np.array(classes) - self.classes) * self._strides[cell]
            ).ravel()
        return float(self.table[states].sum())

    def best_set(self, including: list[int]) -> tuple[list[int], float]:
        wanted, sets = sum(1 << cell for cell in including), np.arange(len(self.by_set))
        values = np.where(sets & wanted == wanted, self.by_set, 0)
        best = int(values.round(12).argmax())
        return [cell for cell in range(self.cells) if best >> cell & 1], float(values[best])


@compiled
def _induce(
    table: np.ndarray,
    strides: np.ndarray,
    digits: np.ndarray,
    looks: int,
    weights: np.ndarray,
    by_set: np.ndarray,
) -> None:
    """Seeing a cell lowers a state's index, so one pass upwards meets every child first."""
    classes, seen, members = len(weights), len(digits), len(by_set) - 1
    for state in range(len(table)):
        if seen <= looks:
            value = 0.0
            for cell in range(len(digits)):
                if digits[cell] < classes:
                    value += (seen == looks) * weights[digits[cell]] * table[state]
                    continue
                total, most, weight = 0.0, -1.0, 0.0
                for k in range(classes):
                    child = table[state - (classes - k) * strides[cell]]
                    total += child
                    if child > most:
                        most, weight = child, weights[k]
                value = value + most * weight if seen == looks else max(value, total)
            table[state] = value
            by_set[members] += value * (seen == looks)
        for cell in range(len(digits) - 1, -1, -1):  # count on
            digits[cell] = (digits[cell] + 1) % (classes + 1)
            if digits[cell] == 0 or digits[cell] == classes:
                seen, members = seen + (1 if digits[cell] == 0 else -1), members ^ (1 << cell)
            if digits[cell]:
                break


Moves = Callable[[tuple[int, ...], frozenset[int], int], tuple[int, list[int]]]


def searcher(
    chances: np.ndarray, outcomes: np.ndarray, moves: Moves, quality: Callable[[np.ndarray], float]
) -> Callable[[tuple[tuple[int, int], ...], tuple[int, ...], int], tuple[float, int]]:
    """Backward induction by recursion, for looks that can miss and for short moves.

    `outcomes[o, k]` is the chance of seeing o in class k. The function takes the sorted looks, the
    robots' cells and the looks left. It gives the state's chance times its worth, and the move.
    """
    exact = [(row > 0).sum() == 1 for row in outcomes]

    @cache
    def best(
        looks: tuple[tuple[int, int], ...], at: tuple[int, ...], left: int
    ) -> tuple[float, int]:
        closed = frozenset(cell for cell, seen in looks if exact[seen])
        robot, cells = moves(at, closed, left) if left else (0, [])
        if not cells:
            weighted = chances
            for cell, seen in looks:
                weighted = weighted * outcomes[seen].reshape(-1, *[1] * (chances.ndim - cell - 1))
            total = weighted.sum()
            return (total * quality(marginals(weighted) / total) if total else 0.0), -1
        values = []
        for cell in cells:
            there = tuple(cell if k == robot else place for k, place in enumerate(at))
            after = (tuple(sorted([*looks, (cell, seen)])) for seen in range(len(outcomes)))
            values.append(sum(best(each, there, left - 1)[0] for each in after))
        return max(values), cells[int(np.argmax(np.round(values, 13)))]

    return best
