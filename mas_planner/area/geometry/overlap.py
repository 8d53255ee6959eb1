"""What two areas both cover, where their lattices, their levels and their frames may differ."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mas_planner.area.grid import Area
from mas_planner.area.voxels import Levels

FINER = 0.9  # of a voxel's size. Those that differ by less count as alike


def moved(xy: np.ndarray, source: Area, target: Area) -> np.ndarray:
    """From one area's metres to another's. Unless both are placed on Earth, they are the same."""
    if not (source.frame and target.frame) or source.frame == target.frame or not len(xy):
        return xy
    return target.frame.to_metres(source.frame.to_lonlat(xy))


def overlap(first: Area, second: Area) -> Area | None:
    """The voxels of the finer that the other covers too; or if they are alike, of the second."""
    if first.voxels.sizes.mean() < FINER * second.voxels.sizes.mean():
        first, second = second, first
    cells = first.locate(moved(second.xy, second, first))
    kept, levels = cells >= 0, None
    if not kept.any():
        return None
    if first.levels and second.levels:
        bed = np.minimum(first.levels.bed[cells[kept]], second.levels.bed[kept])
        levels = Levels(second.levels.centres, bed)
    return replace(second, lattice=second.lattice[kept], levels=levels, layers={}, whole=None)


class Resampling:
    """From the voxels of one area to those of a `target` that it covers."""

    def __init__(self, source: Area, target: Area) -> None:
        self._source, wanted = source, target.voxels
        xy = moved(target.xy, target, source)
        # By voxel of the target: the one of the source that holds its centre.
        self.nearest = source.voxels.at(source.locate(xy)[wanted.cell], wanted.depth)
        levels = source.levels.centres if source.levels else np.zeros(1)
        level = np.interp(wanted.depth, levels, np.arange(len(levels)))
        self._places = np.vstack([source.fractional(xy)[wanted.cell].T, level]).round(4)
        self.is_aligned = not (self._places % 1).any()

    def linear(self, values: np.ndarray) -> np.ndarray:
        """Between the centres round about, of those that are water."""
        source, voxels = self._source, self._source.voxels
        if self.is_aligned:
            return np.asarray(values[self.nearest])
        lattice = (*source.lattice[voxels.cell].T, voxels.level)

        def spread(known: np.ndarray | float) -> np.ndarray:
            image = np.zeros((*source.index.shape, voxels.counts.max()))
            image[lattice] = known
            return np.asarray(ndimage.map_coordinates(image, self._places, order=1, mode="nearest"))

        weights, found = spread(1.0), values[self.nearest]
        return np.asarray(np.divide(spread(values), weights, out=found, where=weights > 0))
