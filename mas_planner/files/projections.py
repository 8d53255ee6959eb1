"""Positions in any coordinate system, as longitudes and latitudes."""

from pathlib import Path

import numpy as np
import pyproj

from mas_planner.area.frame import Frame
from mas_planner.errors import InputError


def to_degrees(positions: np.ndarray, crs: str, path: Path) -> np.ndarray:
    try:
        transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{path}: unknown coordinate system '{crs[:60]}'; give a code such as EPSG:32618"
        ) from None
    lonlat = np.column_stack(transformer.transform(positions[:, 0].copy(), positions[:, 1].copy()))
    if not (np.abs(lonlat) <= [360, 90])[np.isfinite(positions).all(axis=1)].all():
        raise InputError(f"{path}: its positions do not fit the system '{crs[:60]}'; check crs")
    return lonlat


def is_true_to_scale(crs: str, place: Frame) -> bool:
    """Whether its x and y are metres east and north there, within 1% and 5°."""
    nearby = place.to_lonlat(np.array([[0.0, 0.0], [100.0, 0.0], [0.0, 100.0]]))
    xy = Frame(place.lat, place.lon, crs).to_metres(nearby)
    steps = (xy[1:] - xy[0]) / 100
    return bool(
        np.allclose(np.hypot(*steps.T), 1, atol=0.01) and np.allclose(steps, np.eye(2), atol=0.09)
    )
