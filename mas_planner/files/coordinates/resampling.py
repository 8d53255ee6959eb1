"""Carry a map from its own points to an area's cells."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mas_planner.area.geometry.lattice import cell_means
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.points import Points

REACH = 1.5  # of the points' usual spacing: a cell farther from any is a gap
LEAST_COVER = 0.5  # of the cells, that a map has values for
LANES = 2.5  # a lattice whose points are so much closer one way is a lawnmower's track


def resampled(points: Points, area: Area) -> np.ndarray:
    """Averaged where the points are finer than the cells, and interpolated otherwise; or NaN."""
    xy = points.metres(area)
    placed = np.isfinite(xy).all(axis=1)
    known = placed & np.isfinite(points.values)
    if not known.any():
        return np.full(area.size, np.nan)
    means = cell_means(area, xy[known], points.values[known])
    try:
        own = points.subset(placed).area(area.frame, None)
    except InputError:
        return np.where(np.isnan(means), _scattered(xy[known], points.values[known], area), means)
    image = np.append(cell_means(own, points.metres(own)[known], points.values[known]), np.nan)[
        own.index
    ]
    places = own.fractional(area.xy).T
    total, weight = (
        ndimage.map_coordinates(layer, places, order=1, mode="grid-constant")
        for layer in (np.nan_to_num(image), 1.0 * np.isfinite(image))
    )
    between = np.where(weight > 0.2, total / np.maximum(weight, 0.2), np.nan)
    first, second = (means, between) if own.cell.prod() < area.cell.prod() / 2 else (between, means)
    return np.where(np.isnan(first), second, first)


def is_scattered(points: Points, area: Area) -> bool:
    """Whether they are readings here and there, as along a track, rather than a map."""
    known = points.subset(np.isfinite(points.values) & np.isfinite(points.positions).all(axis=1))
    if not len(known.values):
        return False
    try:
        own = known.area(area.frame, None).cell
        gridded = own.max() < LANES * own.min()
    except InputError:  # they are on no lattice
        gridded = False
    values = (
        resampled(points, area) if gridded else cell_means(area, known.metres(area), known.values)
    )
    return bool(0 < np.isfinite(values).mean() < LEAST_COVER)


def _scattered(xy: np.ndarray, values: np.ndarray, area: Area) -> np.ndarray:
    """By inverse squared distance."""
    tree, count = KDTree(xy), min(6, len(xy))
    spacing = np.median(tree.query(xy[:: 1 + len(xy) // 2000], [min(4, len(xy))])[0])
    apart, near = tree.query(area.xy, list(range(1, count + 1)))
    weights = 1 / (apart**2 + (0.1 * spacing) ** 2 + 1e-18)
    found = (weights * values[near]).sum(axis=1) / weights.sum(axis=1)
    return np.where(apart[:, 0] <= REACH * spacing, found, np.nan)
