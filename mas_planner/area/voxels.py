"""The places that are mapped: each cell at each level above its bed."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mas_planner.errors import InputError

MAX_VOXELS, MAX_LEVELS = 8_000_000, 500  # more allows finer maps, for memory. By judgement.


@dataclass(frozen=True, eq=False)
class Levels:
    """The depth axis of a volume. Depths are metres below the surface."""

    centres: np.ndarray  # (levels,), ascending
    bed: np.ndarray  # (cells,): the depth of the water

    @classmethod
    def even(cls, thickness: float, bed: np.ndarray, top: float | None = None) -> "Levels":
        """`top` is the depth of the first level's centre; by default, half the thickness."""
        top = thickness / 2 if top is None else top
        count = max(np.ceil((bed.max() - top) / thickness), 1)
        if count > MAX_LEVELS or bed.sum() / thickness > MAX_VOXELS:
            raise InputError(
                f"levels of {thickness:g} m would make {count:,.0f} levels and "
                f"{bed.sum() / thickness:,.0f} voxels, and the limits are {MAX_LEVELS} and "
                f"{MAX_VOXELS:,}; use a larger area.level or area.cell"
            )
        return cls((top + np.arange(count) * thickness).round(9), bed)

    @cached_property
    def edges(self) -> np.ndarray:
        return edges_of(self.centres)

    @cached_property
    def thinnest(self) -> float:
        """The least distance between two levels."""
        return float(np.diff(self.centres).min(initial=self.edges[-1]))

    def at(self, depths: np.ndarray | float) -> np.ndarray:
        """The level that holds each depth, or the nearest."""
        return np.searchsorted(self.edges[1:-1], depths, "right")


def edges_of(centres: np.ndarray) -> np.ndarray:
    """(levels + 1,): the surface, the depths between the levels, and half a level under them."""
    last = centres[-1] - centres[-2] if len(centres) > 1 else max(2 * centres[0], 1.0)
    return np.concatenate([[0.0], (centres[1:] + centres[:-1]) / 2, [centres[-1] + last / 2]])


class Voxels:
    """An area's voxels, numbered down each cell in turn. With no levels, a voxel is its cell."""

    def __init__(self, cells: int, surface: float, levels: Levels | None) -> None:
        """`surface` is one cell's, in square metres."""
        self.levels, self._surface = levels, surface
        self.counts = np.ones(cells, np.int64)  # by cell
        if levels:
            self.counts = np.maximum(np.searchsorted(levels.centres, levels.bed), 1)
        self.tops = np.cumsum(self.counts) - self.counts  # by cell: its first voxel
        self.size = int(self.counts.sum())

    @property
    def bottoms(self) -> np.ndarray:
        return self.tops + self.counts - 1

    @cached_property
    def cell(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def level(self) -> np.ndarray:
        return np.arange(self.size) - self.tops[self.cell]

    @cached_property
    def depth(self) -> np.ndarray:
        return self.levels.centres[self.level] if self.levels else np.zeros(self.size)

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each voxel's cubic metres, down to the bed; or with no levels, its square metres."""
        if not self.levels:
            return np.full(self.size, self._surface)
        under = self.levels.edges[self.level + 1]
        under[self.bottoms] = self.levels.bed
        return np.asarray((under - self.levels.edges[self.level]) * self._surface)

    def at(self, cells: np.ndarray, depths: np.ndarray | float | None) -> np.ndarray:
        """The voxel of each cell that holds a depth, or is nearest to it; -1 for a cell of -1."""
        if not self.levels or depths is None:
            return np.where(cells < 0, -1, self.tops[cells])
        level = np.minimum(self.levels.at(depths), self.counts[cells] - 1)
        return np.where(cells < 0, -1, self.tops[cells] + level)

    def one_at(self, cell: int, depth: float) -> int:
        """`at` for one place, and far quicker."""
        if cell < 0 or not self.levels:
            return cell
        level = bisect_right(self.levels.edges, depth, 1, self.counts[cell]) - 1
        return int(self.tops[cell] + level)

    def on_level(self, level: int) -> np.ndarray:
        """By cell: its voxel on that level, or -1 under the bed."""
        return np.where(level < self.counts, self.tops + level, -1)

    def down(self, cells: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """The voxels of some cells, from the surface down to a depth for each."""
        tops, counts = self.tops[cells], self.at(cells, depths) - self.tops[cells] + 1
        return np.repeat(tops - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
