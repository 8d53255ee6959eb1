"""Real fields that need no download."""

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
