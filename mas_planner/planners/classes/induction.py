"""Backward induction on a small field of classes: in a table, or by recursion."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations_with_replacement, product
from math import comb, prod
from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner

MAX_STATES = 50_000_000  # 400 MB: trades memory against the size of the field. By judgement.


class _Induction(NamedTuple):
    """What the compiled pass needs of a ValueTable."""

    table: np.ndarray  # (states,)
    strides: np.ndarray  # (cells,): the place value of each cell's digit
    rewards: np.ndarray
    allowed: np.ndarray
    looks: int
    mpm: bool
    entropy: bool  # with neither, the criterion is `map`


class ValueTable:
    """The optimal value of every state, for looks that cannot miss and may be at any cell.

    A state has a digit for each cell: its class, or K while it is unseen. Its entry is its chance
    times the value that is expected from it.

    The value is the sum of `rewards`, (cells, classes), over the cells that are right; or the nats
    of entropy removed; or the chance of the likeliest map. `allowed` masks the cells to look at.
    """

    def __init__(
        self,
        joint: np.ndarray,
        looks: int,
        criterion: str,
        rewards: np.ndarray,
        allowed: np.ndarray,
    ) -> None:
        self.cells, self.classes, table = joint.ndim, joint.shape[0], joint.ravel()
        merge = np.maximum if criterion == "map" else np.add
        for cell in range(self.cells):  # give each axis one more entry, for "unseen"
            part = table.reshape((self.classes + 1) ** cell, self.classes, -1)
            table = np.empty((len(part), self.classes + 1, part.shape[2]))
            table[:, :-1] = part
            unseen = table[:, -1]
            unseen[:] = part[:, 0]
            for k in range(1, self.classes):
                merge(unseen, part[:, k], out=unseen)
        self.table = table.ravel()
        self._strides = (self.classes + 1) ** np.arange(self.cells - 1, -1, -1)
        self._by_set = np.zeros(2**self.cells)  # the value of each fixed set of `looks` cells
        self._barred = sum(1 << cell for cell in np.flatnonzero(~allowed).tolist())
        mpm, entropy = criterion == "mpm", criterion == "entropy"
        induction = _Induction(self.table, self._strides, rewards, allowed, looks, mpm, entropy)
        _induce(induction, np.zeros(self.cells, np.int64), self._by_set)

    def value(self, seen: dict[int, int], unread: list[int]) -> float:
        """The value of looking at `unread` next and doing the best after, times `seen`'s chance."""
        index = len(self.table) - 1  # of the state with nothing seen
        index += sum((k - self.classes) * self._strides[cell] for cell, k in seen.items())
        states, digit_changes = np.array([index]), np.arange(-self.classes, 0)
        for cell in unread:
            states = np.add.outer(states, digit_changes * self._strides[cell]).ravel()
        return float(self.table[states].sum())

    def best_set(self, including: list[int]) -> tuple[list[int], float]:
        """The static optimum's cells, and its value."""
        wanted, sets = sum(1 << cell for cell in including), np.arange(len(self._by_set))
        values = np.where(sets & (wanted | self._barred) == wanted, self._by_set, -1)
        best = int(values.round(12).argmax())
        return [cell for cell in range(self.cells) if best >> cell & 1], float(values[best])


@compiled
def _induce(induction: _Induction, digits: np.ndarray, by_set: np.ndarray) -> None:
    """Turn chances into values. Seeing a cell lowers a state's index, so children come first."""
    table, classes = induction.table, induction.rewards.shape[1]
    seen, members = len(digits), len(by_set) - 1  # how many cells are seen, and a bit for each
    for state in range(len(table)):
        if seen < induction.looks:
            table[state] = _best_look(induction, digits, state)
        elif seen == induction.looks:
            if induction.mpm:
                table[state] = _expected_reward(induction, digits, state)
            elif induction.entropy and table[state] > 0:
                table[state] *= -np.log(table[state])
            by_set[members] += table[state]
        for cell in range(len(digits) - 1, -1, -1):  # add one to the digits
            digits[cell] = (digits[cell] + 1) % (classes + 1)
            if digits[cell] == 0 or digits[cell] == classes:
                seen, members = seen + (1 if digits[cell] == 0 else -1), members ^ (1 << cell)
            if digits[cell]:
                break


@inner
def _best_look(induction: _Induction, digits: np.ndarray, state: int) -> float:
    """V(s) = max over the unseen cells of Σ V(s, with the cell seen as k)."""
    classes, best = induction.rewards.shape[1], 0.0
    for cell in range(len(digits)):
        if digits[cell] == classes and induction.allowed[cell]:
            total = 0.0
            for k in range(classes):
                total += induction.table[state - (classes - k) * induction.strides[cell]]
            best = max(best, total)
    return best


@inner
def _expected_reward(induction: _Induction, digits: np.ndarray, state: int) -> float:
    """V(s) = Σ over the cells of P(s, and the cell's likeliest class) × that class's reward."""
    table, rewards, classes = induction.table, induction.rewards, induction.rewards.shape[1]
    value = 0.0
    for cell in range(len(digits)):
        if digits[cell] < classes:
            value += rewards[cell, digits[cell]] * table[state]
            continue
        likeliest, reward = -1.0, 0.0
        for k in range(classes):
            chance = table[state - (classes - k) * induction.strides[cell]]
            if chance > likeliest:
                likeliest, reward = chance, rewards[cell, k]
        value += likeliest * reward
    return value


Cells = tuple[int, ...]
Looks = tuple[tuple[int, int], ...]  # cells and their readings, sorted
# From the robots' cells, the closed cells and the looks left: who moves (-1: anyone), and where to.
Moves = Callable[[Cells, frozenset[int], int], tuple[int, list[int]]]


class Choice(NamedTuple):
    value: float  # the state's, times its chance
    cell: int  # the best move, or -1 if there is none
    at: Cells  # the robots' cells after it


class Recursion:
    """The optimum for looks that can miss, short moves, and readings that come a `batch` at a time.

    `outcomes[o, k]` is the chance of reading o in class k, and `quality` scores a joint.
    """

    def __init__(
        self,
        joint: np.ndarray,
        outcomes: np.ndarray,
        moves: Moves,
        quality: Callable[[np.ndarray], float],
        batch: int,
    ) -> None:
        self._joint, self._outcomes, self._moves, self._quality = joint, outcomes, moves, quality
        self._certain, self.batch = ((outcomes > 0).sum(axis=1) == 1).tolist(), batch
        self.best, self._final = cache(self._best), cache(self._weighted_quality)

    def next_batch(self, looks: Looks, unread: Cells, at: Cells, left: int) -> list[int]:
        """The best cells to look at before anything more is read, in order."""
        cells = list[int]()
        for room in range(min(self.batch, left), 0, -1):
            _, cell, at = self.best(looks, unread, room, at, left - len(cells))
            if cell < 0:
                break
            cells.append(cell)
            unread = tuple(sorted((*unread, cell)))
        return cells

    def _best(self, looks: Looks, unread: Cells, room: int, at: Cells, left: int) -> Choice:
        """The best move in a state. The `unread` cells are read once `room` more are chosen."""
        closed = {cell for cell, seen in looks if self._certain[seen]}
        if all(self._certain):
            closed.update(unread)
        robot, cells = self._moves(at, frozenset(closed), left) if room else (0, [])
        if not cells:
            total, batch = 0.0, 0 if room else min(self.batch, left)
            for readings, orders in self._readings(unread):
                after = tuple(sorted([*looks, *readings]))
                value = self.best(after, (), batch, at, left).value if batch else self._final(after)
                total += orders * value
            return Choice(total, -1, at)
        places = [tuple(cell if k == robot else c for k, c in enumerate(at)) for cell in cells]
        values = [
            self.best(looks, tuple(sorted((*unread, cell))), room - 1, there, left - 1).value
            for cell, there in zip(cells, places, strict=True)
        ]
        best = int(np.argmax(np.array(values) >= max(values) * (1 - 1e-12)))
        return Choice(values[best], cells[best], places[best])

    def _readings(self, cells: Cells) -> Iterator[tuple[list[tuple[int, int]], int]]:
        """Each way that looks at these cells can turn out, and in how many orders."""
        outcomes, by_cell = range(len(self._outcomes)), []
        for cell, count in Counter(cells).items():
            # Only a search is repeated, and that has two outcomes.
            ways = combinations_with_replacement(outcomes, count)
            by_cell.append([([(cell, o) for o in way], comb(count, way.count(0))) for way in ways])
        for parts in product(*by_cell):
            yield [look for looks, _ in parts for look in looks], prod(n for _, n in parts)

    def _weighted_quality(self, looks: Looks) -> float:
        joint = self._joint
        for cell, seen in looks:
            joint = joint * self._outcomes[seen].reshape(-1, *[1] * (joint.ndim - cell - 1))
        total = float(joint.sum())
        return total * self._quality(joint / total) if total else 0.0
