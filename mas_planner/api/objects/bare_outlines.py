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

# These trade small outlines in metres against large ones in degrees. All are by judgement.
MIN_ZONE_METRES, MIN_BOUNDARY_METRES = 0.1, 1.0  # anything narrower is in degrees
MAX_UNPLACED_DEGREES, MAX_DEGREES = 10, 30.0  # widths: with no place to go by, and with one
NEAR = 1.0  # degrees between an outline and the mission's place


def rough_frame(mission: MissionLike, overrides: Any) -> Frame | None:
    """Roughly where a mission is on Earth, with any projection that its readings are in."""
    with suppress(InputError):  # the job itself will say what is wrong
        keys, source = load_mission(mission, overrides)
        field = keys.field if keys.field and keys.field.file else None
        table, points = field or keys.prior, field.read() if field else read_prior(keys, source)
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


def guess_crs(shapes: list[Any], place: Frame | None, is_boundary: bool) -> str | None:
    """Degrees, or the projection of the `place`, or None for the mission's own metres."""
    corners = shapely.total_bounds(shapes).reshape(2, 2)
    width = np.ptp(corners, axis=0).max()
    if could_be_degrees(corners).all():
        if width < (MIN_BOUNDARY_METRES if place or is_boundary else MIN_ZONE_METRES):
            return WGS84
        is_far_from_origin = width < np.abs(corners).max() / 3
        if is_boundary and is_far_from_origin and width < MAX_UNPLACED_DEGREES:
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
    return bool((apart <= width / 2 + NEAR).all() and width.max() < MAX_DEGREES)
