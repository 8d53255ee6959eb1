"""What two areas both cover, where their lattices, their levels and their frames may differ."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mas_planner.area.grid import Area
from mas_planner.area.voxels import Levels

FINER = 0.9  # voxels under this share of another's size are finer, and not alike. By judgement.


def moved(xy: np.ndarray, source: Area, target: Area) -> np.ndarray:
    """Positions in one area's metres as another's. Only two frames on Earth can differ."""
    if not (source.frame and target.frame) or source.frame == target.frame or not len(xy):
        return xy
    return target.frame.to_metres(source.frame.to_lonlat(xy))


def overlap(first: Area, second: Area) -> Area | None:
    """The part of the finer area, or else of the second, that the other covers; None if none."""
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
    """Carries values from the voxels of one area to those of a `target` that it covers."""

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
        """Interpolate between the surrounding voxels' centres, leaving out any on land."""
        source, voxels = self._source, self._source.voxels
        if self.is_aligned:
            return np.asarray(values[self.nearest])
        lattice = (*source.lattice[voxels.cell].T, voxels.level)

        def interpolated(known: np.ndarray | float) -> np.ndarray:
            image = np.zeros((*source.index.shape, voxels.counts.max()))
            image[lattice] = known
            return np.asarray(ndimage.map_coordinates(image, self._places, order=1, mode="nearest"))

        weights, nearest = interpolated(1.0), values[self.nearest]
        return np.asarray(np.divide(interpolated(values), weights, out=nearest, where=weights > 0))
