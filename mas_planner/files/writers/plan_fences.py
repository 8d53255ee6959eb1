"""The geofence and rally points of an exported .plan.

QGroundControl uploads both with the mission, so an empty one would erase the autopilot's own.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from mas_planner.area.frame import Frame
from mas_planner.area.geometry.fence import SLACK
from mas_planner.area.geometry.simple_fence import simplified

# ArduPilot stores a corner in 8 bytes, a polygon in 2 more and a circle in 13. It has 672 bytes
# for them on Rover, and 560 on Copter's layout. This many corners fit either.
MOST_CORNERS = 69
DEGREE = 111_200.0  # metres
CLEARANCE, LEAST_CLEARANCE = 2.0, 0.5  # metres from a leg; the first is ArduPilot's FENCE_MARGIN


class Limits(NamedTuple):
    """What a fence is made from. Shapes are in metres."""

    shore: Any  # of the water, less the keep-out zones
    keep_out: Any
    geofence: dict[str, Any] | None  # the boundary's own, if that is a .plan
    rally_points: list[Any]


def fence_for(limits: Limits, line: np.ndarray, frame: Frame) -> tuple[dict[str, Any], list[str]]:
    """The keys `geoFence` and `rallyPoints` for a route through the corners `line`, and notes."""
    flat = partial(_flat, frame)
    shore, keep_out = (shapely.transform(shape, flat) for shape in limits[:2])
    limits, legs = limits._replace(shore=shore, keep_out=keep_out), shapely.LineString(flat(line))
    room = np.clip(0.9 * legs.distance(limits.shore.boundary), LEAST_CLEARANCE, CLEARANCE)
    route = legs.buffer(room, 2, cap_style="square")
    if limits.geofence:
        fence, notes = _as_it_came(limits, route, frame)
    else:
        fence, notes = _from_the_outline(limits.shore, route, frame)
    if not limits.rally_points:
        notes.append("it has no rally points, so QGroundControl will clear the autopilot's own")
    return {"geoFence": fence, "rallyPoints": {"version": 2, "points": limits.rally_points}}, notes


def _from_the_outline(shore: Any, route: Any, frame: Frame) -> tuple[dict[str, Any], list[str]]:
    water = simplified(shore.simplify(SLACK), route, MOST_CORNERS)
    zones = [_zone(ring, not k, frame) for k, ring in enumerate(shapely.get_rings(water))]
    notes = ["its fence is the area's outline, and replaces the autopilot's own when it is sent"]
    land = water.difference(shore).difference(route)
    if land.area > SLACK * water.length:
        notes.append(
            f"warning: ArduPilot stores about {MOST_CORNERS} corners, so its fence is simplified "
            f"and lets in {land.area:,.0f} m² of land or keep-out zone; no leg goes there"
        )
    return {"version": 2, "circles": [], "polygons": zones}, notes


def _as_it_came(limits: Limits, route: Any, frame: Frame) -> tuple[dict[str, Any], list[str]]:
    """With the keep-out zones added, if there is room for them."""
    fence: dict[str, Any] = {**(limits.geofence or {}), "version": 2}
    polygons = [{"version": 1, **zone} for zone in fence.get("polygons") or ()]
    circles = [{"version": 1, **zone} for zone in fence.get("circles") or ()]
    room = MOST_CORNERS - sum(len(zone["polygon"]) + 1 for zone in polygons) - 2 * len(circles)
    notes = []
    if limits.keep_out.distance(limits.shore) <= SLACK:
        frame_of_it = shapely.box(*limits.shore.union(limits.keep_out).buffer(10).bounds)
        water = simplified(frame_of_it.difference(limits.keep_out), route, max(room, 0) + 4)
        polygons += [_zone(ring, False, frame) for ring in water.interiors]
        if (left_out := water.intersection(limits.keep_out.buffer(-2 * LEAST_CLEARANCE)).area) > 1:
            notes.append(
                f"warning: ArduPilot has no room in its fence for {left_out:,.0f} m² of the "
                "keep-out zones; no leg goes there"
            )
    return fence | {"polygons": polygons, "circles": circles}, notes


def _scale(frame: Frame) -> np.ndarray:
    return DEGREE * np.array([np.cos(np.radians(frame.lat)), 1])


def _flat(frame: Frame, xy: np.ndarray) -> np.ndarray:
    """Degrees, scaled to about metres. ArduPilot's edges are straight in those."""
    off = frame.to_lonlat(xy) - [frame.lon, frame.lat]
    return np.asarray(((off + 180) % 360 - 180) * _scale(frame))


def _zone(ring: Any, inclusion: bool, frame: Frame) -> dict[str, Any]:
    lonlat = np.array(ring.coords)[:-1] / _scale(frame) + [frame.lon, frame.lat]
    corners = ((lonlat + 180) % 360 - 180).round(7)[:, ::-1]
    return {"version": 1, "inclusion": inclusion, "polygon": corners.tolist()}
