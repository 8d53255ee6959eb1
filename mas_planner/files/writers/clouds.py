"""A map as the contents of a PointCloud2, for the live topic and for bags alike."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mas_planner.area.grid import Area

NAMES, FLOAT32 = ("x", "y", "z", "mean", "sd"), 7


def cloud_fields(
    area: Area, mean: np.ndarray, sd: np.ndarray, point_field: Callable[..., Any]
) -> dict[str, Any]:
    """The fields of the message, but for its header. `data` is an array of bytes."""
    places = area.xy[area.voxels.cell], 0.0 - area.voxels.depth
    points = np.column_stack([*places, mean, sd]).clip(-3e38, 3e38).astype("<f4")
    return {
        "height": 1,
        "width": len(points),
        "fields": [
            point_field(name=n, offset=4 * k, datatype=FLOAT32, count=1)
            for k, n in enumerate(NAMES)
        ],
        "is_bigendian": False,
        "is_dense": True,
        "point_step": 4 * len(NAMES),
        "row_step": points.nbytes,
        "data": np.frombuffer(points.tobytes(), np.uint8),
    }
