"""The local east-north frame of a mission given in latitude and longitude."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj


@dataclass(frozen=True)
class Frame:
    """Metres east and north of an origin: an azimuthal equidistant projection on WGS 84."""

    lat: float
    lon: float

    @classmethod
    def around(cls, lonlat: np.ndarray) -> "Frame":
        """The frame at the middle of some points, shaped (n, 2)."""
        points = unwrap(lonlat)
        lon, lat = (points.min(axis=0) + points.max(axis=0)) / 2
        return cls(float(lat), float((lon + 180) % 360 - 180))

    @cached_property
    def _projection(self) -> pyproj.Proj:
        return pyproj.Proj(proj="aeqd", lat_0=self.lat, lon_0=self.lon, ellps="WGS84")

    def to_metres(self, lonlat: np.ndarray) -> np.ndarray:
        return np.column_stack(self._projection(*lonlat.T.tolist()))

    def to_lonlat(self, xy: np.ndarray) -> np.ndarray:
        x, y = xy.T.tolist()
        return np.column_stack(self._projection(x, y, inverse=True))


def unwrap(lonlat: np.ndarray) -> np.ndarray:
    """The same points with no jump in longitude at the 180th or the prime meridian."""
    lon = lonlat[:, 0]
    return np.column_stack([lon - 360 * np.round((lon - lon[0]) / 360), lonlat[:, 1]])
