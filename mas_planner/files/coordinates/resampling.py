"""Carry a map from its own points to an area's cells."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mas_planner.area.geometry.lattice import cell_means
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.points import Points, has_position, thinned

# These trade gaps in a map against values that are made up. All by judgement.
REACH = 1.5  # of the points' usual spacing: a cell farther from any is a gap
MIN_WEIGHT = 0.2  # of bilinear weight on pixels that have values: a cell with less is a gap
MIN_COVER = 0.5  # of the cells, that a map has values for
LANE_RATIO = 2.5  # a lattice whose points are so much closer one way is a lawnmower's track


def resampled(points: Points, area: Area) -> np.ndarray:
    """(cells,): averaged where the points are finer than the cells, else interpolated; or NaN."""
    xy = points.metres(area)
    placed = has_position(xy)
    known = placed & np.isfinite(points.values)
    if not known.any():
        return np.full(area.size, np.nan)
    values = points.values[known]
    means = cell_means(area, xy[known], values)
    try:
        lattice = points.subset(placed).area(area.frame, None)
    except InputError:  # they are on no lattice
        return np.where(np.isnan(means), _by_inverse_distance(xy[known], values, area), means)
    pixels = cell_means(lattice, points.metres(lattice)[known], values)
    image = np.append(pixels, np.nan)[lattice.index]
    places = lattice.fractional(area.xy).T
    total, weight = (
        ndimage.map_coordinates(layer, places, order=1, mode="grid-constant")
        for layer in (np.nan_to_num(image), np.isfinite(image).astype(float))
    )
    bilinear = np.where(weight > MIN_WEIGHT, total / np.maximum(weight, MIN_WEIGHT), np.nan)
    if lattice.cell.prod() < area.cell.prod() / 2:
        return np.where(np.isnan(means), bilinear, means)
    return np.where(np.isnan(bilinear), means, bilinear)


def is_scattered(points: Points, area: Area) -> bool:
    """Whether the points are readings here and there, as along a track, rather than a map."""
    known = points.subset(np.isfinite(points.values) & has_position(points.positions))
    if not len(known.values):
        return False
    try:
        spacing = known.area(area.frame, None).cell
        gridded = spacing.max() < LANE_RATIO * spacing.min()
    except InputError:  # they are on no lattice
        gridded = False
    if gridded:
        values = resampled(points, area)
    else:
        values = cell_means(area, known.metres(area), known.values)
    return bool(0 < np.isfinite(values).mean() < MIN_COVER)


def _by_inverse_distance(xy: np.ndarray, values: np.ndarray, area: Area) -> np.ndarray:
    """(cells,): the mean of the six nearest values, weighted by inverse squared distance."""
    tree = KDTree(xy)
    to_third_neighbour, _ = tree.query(thinned(xy, 2000), [min(4, len(xy))])
    spacing = np.median(to_third_neighbour)
    distances, nearest = tree.query(area.xy, list(range(1, min(6, len(xy)) + 1)))
    weights = 1 / (distances**2 + (0.1 * spacing) ** 2 + 1e-18)
    means = (weights * values[nearest]).sum(axis=1) / weights.sum(axis=1)
    return np.where(distances[:, 0] <= REACH * spacing, means, np.nan)
