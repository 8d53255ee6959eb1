"""Flat maps of a volume: its values at the bed, and the depth of its sharpest gradient."""

import numpy as np

from mas_planner.area.voxels import Voxels

CLEAR = 2.0  # standard deviations by which a column's values must differ, for it to have a cline


def at_the_bed(voxels: Voxels, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """By cell: the depth of its last voxel, and that voxel's `columns`."""
    return {
        name: each[voxels.bottoms] for name, each in ({"depth": voxels.depth} | columns).items()
    }


def cline(voxels: Voxels, value: np.ndarray, deviation: np.ndarray) -> dict[str, np.ndarray]:
    """By cell: the `depth`, and the `gradient` there, for each metre down.

    Both are NaN where the map cannot tell the column from one that is mixed.
    """
    within = np.append(np.diff(voxels.cell) == 0, False)  # whether the next voxel is under it
    steps = np.where(within, np.diff(voxels.depth, append=0), 1.0)
    gradients = np.diff(value, append=0) * within / steps
    steepest = np.lexsort((-np.abs(gradients), voxels.cell))[voxels.tops]
    spread = np.maximum.reduceat(value, voxels.tops) - np.minimum.reduceat(value, voxels.tops)
    clear = spread > CLEAR * np.add.reduceat(deviation, voxels.tops) / voxels.counts
    found = {"depth": (voxels.depth + steps / 2)[steepest], "gradient": gradients[steepest]}
    return {name: np.where(clear, each, np.nan) for name, each in found.items()}
