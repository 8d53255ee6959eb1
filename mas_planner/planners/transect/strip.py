"""The columns still to come, and the sets of rows that a team can take in each."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations
from math import comb

import numpy as np

from mas_planner.area.motion import Motion


@dataclass(frozen=True, eq=False)
class Strip:
    """A transect from column 0, where the team stands. A state is an index into `sets`."""

    cells: np.ndarray  # (columns, rows): the area's cell, or -1 where none may be sampled
    xy: np.ndarray  # (columns, rows, 2), evenly spaced
    robots: int
    max_shift: int | None

    @classmethod
    def of(cls, motion: Motion, closed: np.ndarray, at: list[int], columns: int) -> "Strip":
        """The strip ahead of robots in one column: `columns` more, or to the end of the area."""
        area, first = motion.area, motion.area.lattice[at[0], 0]
        cells = area.index[first : first + columns + 1].astype(np.int64)
        cells[closed[cells] | (area.region[cells] != area.region[at[0]])] = -1
        cells[0] = area.index[first]
        places = np.indices(cells.shape).transpose(1, 2, 0) + np.array([first, 0])
        return cls(cells, (places - area.lattice[0]) @ area.axes, len(at), motion.max_shift)

    def after(self, column: int) -> "Strip":
        return replace(self, cells=self.cells[column:], xy=self.xy[column:])

    @property
    def columns(self) -> int:
        return len(self.cells)

    @property
    def rows(self) -> int:
        return self.cells.shape[1]

    @property
    def states(self) -> int:
        return comb(self.rows, self.robots)

    @cached_property
    def sets(self) -> np.ndarray:
        """(states, robots): every set of rows, each ascending, in dictionary order."""
        flat = chain.from_iterable(combinations(range(self.rows), self.robots))
        return np.fromiter(flat, np.int64).reshape(-1, self.robots)

    def state(self, rows: np.ndarray) -> int:
        """The state with these rows; or the nearest, if two robots share a row."""
        return int(np.abs(self.sets - np.sort(rows)).sum(axis=1).argmin())

    def open_states(self, column: int) -> np.ndarray | bool:
        """(states,): those whose cells may all be sampled in a column; or just True if all may."""
        is_open = self.cells[column] >= 0
        return bool(is_open.all()) or is_open[self.sets].all(axis=1)

    def can_follow(self, states: np.ndarray) -> np.ndarray:
        """(all states, len(states)): which are within `max_shift`, pairing the rows in order."""
        allowed = np.ones((self.states, len(states)), bool)
        if self.max_shift is not None:
            for rows in self.sets.T.astype(np.int32):
                allowed &= np.abs(rows[:, None] - rows[states]) <= self.max_shift
        return allowed

    def log_determinants(self, covariance: np.ndarray) -> np.ndarray:
        """(states,): the log determinant of each state's part of one column's covariance."""
        return np.linalg.slogdet(covariance[self.sets[:, :, None], self.sets[:, None]])[1]
