"""Fields that need no download."""

from typing import Any

import numpy as np
from scipy import ndimage

from mas_planner.files.points import Points


def salish_sea() -> Points:
    """Depths in the straits of Georgia and Juan de Fuca, from matplotlib's sample data."""
    from matplotlib import cbook

    data: Any = cbook.get_sample_data("topobathy.npz")
    lon, lat = np.meshgrid(data["longitude"].astype(float) - 360, data["latitude"].astype(float))
    depth = -data["topo"].astype(float)
    # The file gives every shoal as 1 m. They count as land, as do the pools that they cut off.
    bodies = ndimage.label((depth > 1) & (lon > -124.7) & (lat < 49.7))[0]
    inland = (bodies > 0) & (np.bincount(bodies.ravel())[bodies] > 100)
    return Points(np.column_stack([lon[inland], lat[inland]]), depth[inland], True, "depth")


def stratified_lake(seed: int) -> Points:
    """Oxygen in two basins under a wavy thermocline. The deep water loses it, most near the bed."""
    rng, (x, y) = np.random.default_rng(seed), np.indices((56, 40)) * 10.0

    def patches(cells: float) -> np.ndarray:
        smooth = ndimage.gaussian_filter(rng.standard_normal(x.shape), cells)
        return np.asarray((smooth - smooth.mean()) / smooth.std())[..., None]

    basins = ((170, 190, 165, 175, 17), (400, 215, 145, 135, 13))  # centres, radii and depths
    bowls = [d * (1 - ((x - a) / p) ** 2 - ((y - b) / q) ** 2) for a, b, p, q, d in basins]
    bed = np.max(bowls, axis=0)[..., None] * (1 + 0.06 * patches(3))
    depth = np.arange(0.5, 22)
    thermocline = 7 + 1.5 * (x[..., None] / 280 - 1) + 0.9 * patches(6)
    mixed = (1 - np.tanh((depth - thermocline) / 1.3)) / 2
    deep = np.exp(0.35 * patches(5)) * 4.5 * (1 - 0.85 * np.exp((depth - bed).clip(max=0) / 5))
    oxygen = mixed * (9 + 0.5 * patches(4)) + (1 - mixed) * deep
    column, row, level = np.nonzero((depth < bed) & (bed > 1.5))
    places = np.column_stack([column, row]) * 10.0
    return Points(places, oxygen[column, row, level], False, "oxygen", depths=depth[level])
