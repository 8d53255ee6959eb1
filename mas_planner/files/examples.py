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
    bodies, _ = ndimage.label((depth > 1) & (lon > -124.7) & (lat < 49.7))
    sea = (bodies > 0) & (np.bincount(bodies.ravel())[bodies] > 100)
    return Points(np.column_stack([lon[sea], lat[sea]]), depth[sea], in_degrees=True, name="depth")


def stratified_lake(seed: int) -> Points:
    """Oxygen in two basins under a wavy thermocline. The deep water loses it, most near the bed."""
    rng = np.random.default_rng(seed)
    x, y = np.indices((56, 40)) * 10.0

    def patches(cells: float) -> np.ndarray:
        """(56, 40, 1): noise of unit variance, smoothed over so many `cells`."""
        smooth = ndimage.gaussian_filter(rng.standard_normal(x.shape), cells)
        return np.asarray((smooth - smooth.mean()) / smooth.std())[..., None]

    west_basin = 17 * (1 - ((x - 170) / 165) ** 2 - ((y - 190) / 175) ** 2)
    east_basin = 13 * (1 - ((x - 400) / 145) ** 2 - ((y - 215) / 135) ** 2)
    bed = np.maximum(west_basin, east_basin)[..., None] * (1 + 0.06 * patches(3))
    depth = np.arange(0.5, 22)
    thermocline = 7 + 1.5 * (x[..., None] / 280 - 1) + 0.9 * patches(6)
    mixed = (1 - np.tanh((depth - thermocline) / 1.3)) / 2
    deep = np.exp(0.35 * patches(5)) * 4.5 * (1 - 0.85 * np.exp((depth - bed).clip(max=0) / 5))
    oxygen = mixed * (9 + 0.5 * patches(4)) + (1 - mixed) * deep
    column, row, level = np.nonzero((depth < bed) & (bed > 1.5))
    places = np.column_stack([column, row]) * 10.0
    return Points(places, oxygen[column, row, level], False, "oxygen", depths=depth[level])
