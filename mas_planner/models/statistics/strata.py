"""Flat maps of a volume: its values at the bed, and the depth of its sharpest gradient."""

import numpy as np

from mas_planner.area.voxels import Voxels

# Standard deviations by which a column's values must differ for it to have a cline. With fewer,
# noise passes for one. By judgement.
CLINE_SDS = 2.0


def at_the_bed(voxels: Voxels, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """By cell: the depth of its last voxel, and that voxel's `columns`."""
    columns = {"depth": voxels.depth} | columns
    return {name: column[voxels.bottoms] for name, column in columns.items()}


def cline(voxels: Voxels, value: np.ndarray, deviation: np.ndarray) -> dict[str, np.ndarray]:
    """By cell: the `depth` of the steepest gradient, and that `gradient`, for each metre down.

    Both are NaN where the map cannot tell the column from one that is mixed.
    """
    has_next = np.append(np.diff(voxels.cell) == 0, False)  # whether the next voxel is under it
    steps = np.where(has_next, np.diff(voxels.depth, append=0), 1.0)
    gradients = np.diff(value, append=0) * has_next / steps
    steepest = np.lexsort((-np.abs(gradients), voxels.cell))[voxels.tops]
    spread = np.maximum.reduceat(value, voxels.tops) - np.minimum.reduceat(value, voxels.tops)
    clear = spread > CLINE_SDS * np.add.reduceat(deviation, voxels.tops) / voxels.counts
    columns = {"depth": (voxels.depth + steps / 2)[steepest], "gradient": gradients[steepest]}
    return {name: np.where(clear, column, np.nan) for name, column in columns.items()}
