"""Which coordinates an outline is in, where it does not say: a shapely polygon never does."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mas_planner.area.frame import Frame
from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import WGS84, could_be_degrees, to_degrees
from mas_planner.files.points import Points
from mas_planner.mission.loading import MissionLike, load_mission
from mas_planner.mission.world.areas import Shapes
from mas_planner.mission.world.priors import read_prior

# Widths. No zone in metres is under the first, and no boundary under the second; no survey in
# degrees is over the third.
TINY, SMALL, HUGE = 0.1, 1.0, 30.0
NEAR = 1.0  # degrees


def place_of(mission: MissionLike, overrides: Any) -> Frame | None:
    """Roughly where it is on Earth, with any projection that its readings are in."""
    with suppress(InputError):  # the job itself will say what is wrong
        keys, source = load_mission(mission, overrides)
        table = keys.field if keys.field and keys.field.file else keys.prior
        points = table.read() if table and table is keys.field else read_prior(keys, source)
        if table and points and (frame := _frame_of(points)):
            return replace(frame, crs=table.crs or frame.crs)
        return Shapes(keys.area, source).frame()
    return None


def _frame_of(points: Points) -> Frame | None:
    lonlat = points.positions if points.in_degrees else points.lonlat
    if points.frame or lonlat is None:
        return points.frame
    known = lonlat[np.isfinite(lonlat).all(axis=1)]
    return Frame.around(known) if len(known) else None


def system_of(shapes: list[Any], place: Frame | None, is_boundary: bool) -> str | None:
    """Degrees, or the projection of the `place`, or None for the mission's own metres."""
    corners = shapely.total_bounds(shapes).reshape(2, 2)
    width = np.ptp(corners, axis=0).max()
    if could_be_degrees(corners).all():
        if width < (SMALL if place or is_boundary else TINY):
            return WGS84
        if is_boundary and width < min(10, np.abs(corners).max() / 3):  # and so far from its origin
            return WGS84
        if place and _is_near(corners, place):
            return WGS84
    with suppress(InputError):
        if place and place.crs and _is_near(to_degrees(corners, place.crs, Path()), place):
            return place.crs
    return None


def _is_near(lonlat: np.ndarray, place: Frame) -> bool:
    """Whether a box, by two opposite corners, reaches the place."""
    east, north = lonlat.mean(axis=0) - [place.lon, place.lat]
    apart = np.abs([(east + 180) % 360 - 180, north])
    width = np.ptp(lonlat, axis=0)
    return bool((apart <= width / 2 + NEAR).all() and width.max() < HUGE)
