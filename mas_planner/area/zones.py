"""Which voxels a zone holds."""

from typing import Any

import numpy as np
import shapely

from mas_planner.area.grid import Area

# In cells. A centre on the line between two zones then falls in one of them, and not in neither.
NUDGE = np.array([1e-6, 1.618e-6])


def voxels_in(area: Area, zone: Any) -> np.ndarray:
    """The voxels, ascending, of the cells whose centres are in a shapely polygon."""
    shapely.prepare(zone)
    inside = shapely.contains_xy(zone, *(area.xy + NUDGE * area.cell).T)
    return np.flatnonzero(inside[area.voxels.cell])
