"""Give a plan's itineraries their depths: an AUV's yo-yo, a boat's casts, and the way up."""

import math

import numpy as np

from mas_planner.area.route import Route
from mas_planner.files.writers.plans import Itinerary
from mas_planner.fleet.orders import RobotOrders


def with_yoyo(planned: Itinerary, orders: RobotOrders) -> Itinerary:
    """The plan with a corner at each turn of an AUV's yo-yo, surfacing as `surface_every` says."""
    if not (orders.at_start.yoyo and len(planned.xy)):
        return planned
    route, corners, depths = Route.of(planned.line), [], []
    dives = math.ceil(route.length / orders.budget.speed / (orders.surface_every or math.inf)) or 1
    for k in range(dives):
        dive = route.until(route.length * (k + 1) / dives).after(route.length * k / dives)
        along, depth = orders.at_start.yoyo.profile(dive)
        corners.append(dive.at(along[1:]))
        depths.append(depth[1:])
    xy = np.concatenate(corners)
    sampled, holds = np.zeros(len(xy), bool), np.zeros(len(xy), int)
    return planned._replace(xy=xy, sampled=sampled, holds=holds, depths=np.concatenate(depths))


def with_casts(planned: Itinerary, orders: RobotOrders, winch: float) -> Itinerary:
    """The plan, holding at each station until a cast is down and up again at `winch` m/s."""
    if not orders.at_start.casts:
        return planned
    casts = orders.at_start.casts.at(planned.xy) * planned.sampled
    seconds = np.ceil(2 * casts / winch)
    return planned._replace(casts=casts, holds=np.maximum(planned.holds, seconds))


def surfacing(planned: Itinerary) -> Itinerary:
    """The plan with a last waypoint at the surface, if it would end under water."""
    if not planned.depths[-1:].any():
        return planned
    return planned._replace(
        xy=np.vstack([planned.xy, planned.xy[-1]]),
        sampled=np.append(planned.sampled, False),
        holds=np.append(planned.holds, 0),
        depths=np.append(planned.depths, 0.0),
    )
