"""The local east-north frame of a mission given in latitude and longitude."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj

METRES_PER_DEGREE = 111_000  # of latitude, roughly


@dataclass(frozen=True)
class Frame:
    """Metres east and north of an origin: an azimuthal equidistant projection on WGS 84.

    With a `crs` they are that projection's own, and lat and lon only say roughly where.
    """

    lat: float
    lon: float
    crs: str | None = None

    @classmethod
    def around(cls, lonlat: np.ndarray) -> "Frame":
        """The frame at the middle of (n, 2) longitudes and latitudes."""
        points = unwrap(lonlat)
        if np.ptp(points[:, 0]) > 300 and np.abs(points[:, 1]).min() > 60:  # they ring a pole
            return cls(90.0 * float(np.sign(points[0, 1])), 0.0)
        lon, lat = (points.min(axis=0) + points.max(axis=0)) / 2
        return cls(float(lat), float((lon + 180) % 360 - 180))

    @cached_property
    def _projection(self) -> pyproj.Transformer:
        if self.crs:
            return pyproj.Transformer.from_crs("OGC:CRS84", self.crs, always_xy=True)
        return pyproj.Transformer.from_pipeline(
            "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad "
            f"+step +proj=aeqd +lat_0={self.lat!r} +lon_0={self.lon!r} +ellps=WGS84"
        )

    def to_metres(self, lonlat: np.ndarray) -> np.ndarray:
        lon, lat = lonlat.T.tolist()
        return np.column_stack(self._projection.transform(lon, lat))

    def to_lonlat(self, xy: np.ndarray) -> np.ndarray:
        x, y = xy.T.tolist()
        return np.column_stack(self._projection.transform(x, y, direction="INVERSE"))


def unwrap(lonlat: np.ndarray) -> np.ndarray:
    """The same points with no jump in longitude at the 180th or the prime meridian."""
    lon = lonlat[:, 0]
    return np.column_stack([lon - 360 * np.round((lon - lon[0]) / 360), lonlat[:, 1]])
