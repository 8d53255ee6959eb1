"""The layers of an area that a model of classes reads, each with one value for each cell."""

import numpy as np

from mas_planner.area.grid import Area

PASSIVE = "passive_detection"  # the chance that a presence is reported, where that varies
UNMAPPED, UNOBSERVABLE = "unmapped", "unobservable"  # 1 or 0; an absent layer is 0 everywhere


def mapped(area: Area) -> np.ndarray:
    """(cells,): whether each cell counts towards the map's quality."""
    return area.layer(UNMAPPED) == 0


def observable(area: Area) -> np.ndarray:
    """(cells,): whether each cell may be looked at."""
    return area.layer(UNOBSERVABLE) == 0
