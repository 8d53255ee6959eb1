"""Where on Earth some points are, and how far they spread: the first check on any file."""

from typing import NamedTuple

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area


class Place(NamedTuple):
    lat: float | None  # of the middle; None for metres that are not placed on Earth
    lon: float | None
    width: float  # metres
    height: float

    def in_words(self) -> str:
        if max(self.width, self.height) < 10_000:
            size = f"{self.width:.4g} × {self.height:.4g} m"
        else:
            size = f"{self.width / 1000:,.1f} × {self.height / 1000:,.1f} km"
        if self.lat is None or self.lon is None:
            return f"{size}, not placed on Earth"
        return f"{size} at {degrees_in_words(self.lon, self.lat)}"


def place_of(points: np.ndarray, in_degrees: bool, frame: Frame | None) -> Place:
    """`points` (n, 2) are finite: longitudes and latitudes, or else metres in any `frame`."""
    if in_degrees:
        frame = Frame.around(points)
        outermost = [*points.argmin(axis=0), *points.argmax(axis=0)]
        points = frame.to_metres(np.vstack([points[outermost], points[:: 1 + len(points) // 5000]]))
    low, high = points.min(axis=0), points.max(axis=0)
    width, height = (round(float(side), 1) for side in high - low)
    if frame is None:
        return Place(None, None, width, height)
    lon, lat = frame.to_lonlat((low + high)[None] / 2)[0].round(6).tolist()
    return Place(lat, lon, width, height)


def area_place(area: Area) -> Place:
    corners = area.xy.min(axis=0) - area.cell / 2, area.xy.max(axis=0) + area.cell / 2
    return place_of(np.array(corners), in_degrees=False, frame=area.frame)


def degrees_in_words(lon: float, lat: float) -> str:
    lon = (lon + 180) % 360 - 180
    return f"{abs(lat):.4f}° {'S' if lat < 0 else 'N'}, {abs(lon):.4f}° {'W' if lon < 0 else 'E'}"
