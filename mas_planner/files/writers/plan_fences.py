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
MAX_CORNERS = 69
DEGREE = 111_200.0  # metres
CLEARANCE = 2.0  # metres from a leg to the fence: ArduPilot's FENCE_MARGIN
MIN_CLEARANCE = 0.5  # where a leg runs nearer the shore; more would let in land. By judgement.


class Limits(NamedTuple):
    """What a fence is made from. Shapes are in metres."""

    shore: Any  # of the water, less the keep-out zones
    keep_out: Any
    geofence: dict[str, Any] | None  # the boundary's own, if that is a .plan
    rally_points: list[Any]


def fence_for(limits: Limits, line: np.ndarray, frame: Frame) -> tuple[dict[str, Any], list[str]]:
    """The keys `geoFence` and `rallyPoints` for a route through the corners `line`, and notes."""
    flat = partial(_flat, frame)
    shore, keep_out = (shapely.transform(shape, flat) for shape in (limits.shore, limits.keep_out))
    limits, legs = limits._replace(shore=shore, keep_out=keep_out), shapely.LineString(flat(line))
    room = np.clip(0.9 * legs.distance(limits.shore.boundary), MIN_CLEARANCE, CLEARANCE)
    route = legs.buffer(room, 2, cap_style="square")
    if limits.geofence:
        fence, notes = _from_a_plan(limits, route, frame)
    else:
        fence, notes = _from_the_outline(limits.shore, route, frame)
    if not limits.rally_points:
        notes.append("it has no rally points, so QGroundControl will clear the autopilot's own")
    return {"geoFence": fence, "rallyPoints": {"version": 2, "points": limits.rally_points}}, notes


def _from_the_outline(shore: Any, route: Any, frame: Frame) -> tuple[dict[str, Any], list[str]]:
    water = simplified(shore.simplify(SLACK), route, MAX_CORNERS)
    rings = shapely.get_rings(water)  # the outer one first
    zones = [_zone(ring, frame, inclusion=k == 0) for k, ring in enumerate(rings)]
    notes = ["its fence is the area's outline, and replaces the autopilot's own when it is sent"]
    land = water.difference(shore).difference(route)
    if land.area > SLACK * water.length:
        notes.append(
            f"warning: ArduPilot stores about {MAX_CORNERS} corners, so its fence is simplified "
            f"and lets in {land.area:,.0f} m² of land or keep-out zone; no leg goes there"
        )
    return {"version": 2, "circles": [], "polygons": zones}, notes


def _from_a_plan(limits: Limits, route: Any, frame: Frame) -> tuple[dict[str, Any], list[str]]:
    """The boundary's own fence, with the keep-out zones added if there is room for them."""
    fence: dict[str, Any] = {**(limits.geofence or {}), "version": 2}
    polygons = [{"version": 1, **zone} for zone in fence.get("polygons") or ()]
    circles = [{"version": 1, **zone} for zone in fence.get("circles") or ()]
    room = MAX_CORNERS - sum(len(zone["polygon"]) + 1 for zone in polygons) - 2 * len(circles)
    notes = []
    if limits.keep_out.distance(limits.shore) <= SLACK:
        box = shapely.box(*limits.shore.union(limits.keep_out).buffer(10).bounds)
        water = simplified(box.difference(limits.keep_out), route, max(room, 0) + 4)
        polygons += [_zone(ring, frame, inclusion=False) for ring in water.interiors]
        if (left_out := water.intersection(limits.keep_out.buffer(-2 * MIN_CLEARANCE)).area) > 1:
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


def _zone(ring: Any, frame: Frame, inclusion: bool) -> dict[str, Any]:
    lonlat = np.array(ring.coords)[:-1] / _scale(frame) + [frame.lon, frame.lat]
    corners = ((lonlat + 180) % 360 - 180).round(7)[:, ::-1]
    return {"version": 1, "inclusion": inclusion, "polygon": corners.tolist()}
