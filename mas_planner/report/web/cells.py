"""Which cells the page holds. Of a map that is too large, it holds one in each block."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.report.exports.shapes import up_to_the_shore
from mas_planner.report.web.packing import steps

MOST_PIXELS = 1_500_000  # land included


@dataclass(frozen=True, eq=False)
class Cells:
    area: Area
    image: np.ndarray  # (columns, rows) of blocks: the cell that stands for each, or -1
    stride: int = 1  # cells along a block's side

    @classmethod
    def of(cls, area: Area, most_voxels: int) -> "Cells":
        whole = cls(area, up_to_the_shore(area))
        return whole.thinned(most_voxels, math.ceil(math.sqrt(area.index.size / MOST_PIXELS)))

    def thinned(self, most_voxels: int, least: int = 1) -> "Cells":
        """In blocks of `least` or more of its own, along each side."""
        factor = max(least, math.ceil(math.sqrt(len(self.voxels) / most_voxels)))
        while True:  # a river needs more than a lake
            found = Cells(self.area, _middles(self.image, factor), self.stride * factor)
            if len(found.voxels) <= most_voxels or len(found.cells) == 1:
                return found
            factor = math.ceil(1.2 * factor)

    @cached_property
    def cells(self) -> np.ndarray:
        return np.unique(self.image[self.image >= 0])

    @cached_property
    def voxels(self) -> np.ndarray:
        """Ascending. The page's columns have a row for each."""
        return np.flatnonzero(np.isin(self.area.voxels.cell, self.cells))

    def rows_in(self, other: "Cells") -> np.ndarray:
        """For each of its voxels, the row that stands for it in a thinner set."""
        if other.stride == self.stride:
            return np.arange(len(self.voxels))
        voxels, wet = self.area.voxels, self.image >= 0
        blocks = np.argwhere(wet) // (other.stride // self.stride)
        stand_in = np.zeros(self.area.size, np.int64)
        stand_in[self.image[wet]] = other.image[tuple(blocks.T)]
        stand_in[other.cells] = other.cells
        found = voxels.at(stand_in[voxels.cell[self.voxels]], voxels.depth[self.voxels])
        return np.searchsorted(other.voxels, found)

    def for_the_page(self) -> dict[str, Any]:
        area, cells = self.area, self.cells
        index = np.where(self.image < 0, -1, np.searchsorted(cells, self.image))
        decimals = max(3 - math.floor(math.log10(area.cell.min())), 0)
        found = {"shape": self.image.shape, "stride": self.stride, "index": steps(index.T)}
        found |= {"column": steps(area.lattice[cells, 0]), "row": steps(area.lattice[cells, 1])}
        found |= {"x": steps(area.xy[cells, 0], decimals), "y": steps(area.xy[cells, 1], decimals)}
        if area.frame:
            lon, lat = area.frame.to_lonlat(area.xy[cells]).T
            found |= {
                "lat": steps(lat, max(decimals + 4, 5)),
                "lon": steps(lon, max(decimals + 4, 5)),
            }
        return found | {"counts": steps(area.voxels.counts[cells])}


def _middles(image: np.ndarray, factor: int) -> np.ndarray:
    """Of each block, the cell that is nearest to its middle; -1 if it has none."""
    padded = np.pad(image, [(0, -size % factor) for size in image.shape], constant_values=-1)
    offsets = np.indices((factor, factor)).reshape(2, -1).T
    found = np.full(np.array(padded.shape) // factor, -1)
    for column, row in offsets[np.argsort(np.hypot(*(offsets - factor // 2).T), kind="stable")]:
        found = np.where(found < 0, padded[column::factor, row::factor], found)
    return found
