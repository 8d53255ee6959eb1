"""Which cells the page holds. Of a map that is too large, it holds one in each block."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.report.exports.shapes import up_to_the_shore
from mas_planner.report.web.packing import deltas

MAX_PIXELS = 1_500_000  # land included; more detail would make the page slow to draw. By judgement.


@dataclass(frozen=True, eq=False)
class Cells:
    area: Area
    image: np.ndarray  # (columns, rows) of blocks: the cell that stands for each, or -1
    stride: int = 1  # cells along a block's side

    @classmethod
    def of(cls, area: Area, max_voxels: int) -> "Cells":
        whole = cls(area, up_to_the_shore(area))
        return whole.thinned(max_voxels, math.ceil(math.sqrt(area.index.size / MAX_PIXELS)))

    def thinned(self, max_voxels: int, min_factor: int = 1) -> "Cells":
        """These thinned to one in each square block, whose side is `min_factor` or more."""
        factor = max(min_factor, math.ceil(math.sqrt(len(self.voxels) / max_voxels)))
        while True:  # a river needs more than a lake
            thinner = Cells(self.area, _middles(self.image, factor), self.stride * factor)
            if len(thinner.voxels) <= max_voxels or len(thinner.cells) == 1:
                return thinner
            factor = math.ceil(1.2 * factor)

    @cached_property
    def cells(self) -> np.ndarray:
        return np.unique(self.image[self.image >= 0])

    @cached_property
    def voxels(self) -> np.ndarray:
        """The cells' voxels, ascending. The page's columns have a row for each."""
        return np.flatnonzero(np.isin(self.area.voxels.cell, self.cells))

    def rows_in(self, other: "Cells") -> np.ndarray:
        """For each of its voxels, the row that stands for it in a thinner set."""
        if other.stride == self.stride:
            return np.arange(len(self.voxels))
        voxels, wet = self.area.voxels, self.image >= 0
        blocks = np.argwhere(wet) // (other.stride // self.stride)
        representative = np.zeros(self.area.size, np.int64)
        representative[self.image[wet]] = other.image[tuple(blocks.T)]
        representative[other.cells] = other.cells
        nearest = voxels.at(representative[voxels.cell[self.voxels]], voxels.depth[self.voxels])
        return np.searchsorted(other.voxels, nearest)

    def for_the_page(self) -> dict[str, Any]:
        area, cells = self.area, self.cells
        index = np.where(self.image < 0, -1, np.searchsorted(cells, self.image))
        decimals = max(3 - math.floor(math.log10(area.cell.min())), 0)
        (column, row), (x, y) = area.lattice[cells].T, area.xy[cells].T
        data = {"shape": self.image.shape, "stride": self.stride, "index": deltas(index.T)}
        data |= {"column": deltas(column), "row": deltas(row)}
        data |= {"x": deltas(x, decimals), "y": deltas(y, decimals)}
        if area.frame:
            (lon, lat), decimals = area.frame.to_lonlat(area.xy[cells]).T, max(decimals + 4, 5)
            data |= {"lat": deltas(lat, decimals), "lon": deltas(lon, decimals)}
        return data | {"counts": deltas(area.voxels.counts[cells])}


def _middles(image: np.ndarray, factor: int) -> np.ndarray:
    """The cell nearest to the middle of each block of `factor` × `factor`, or -1 if it has none."""
    padded = np.pad(image, [(0, -size % factor) for size in image.shape], constant_values=-1)
    offsets = np.indices((factor, factor)).reshape(2, -1).T
    middles = np.full(np.array(padded.shape) // factor, -1)
    for column, row in offsets[np.argsort(np.hypot(*(offsets - factor // 2).T), kind="stable")]:
        middles = np.where(middles < 0, padded[column::factor, row::factor], middles)
    return middles
