"""Give a plan's itineraries their depths: an AUV's yo-yo, a boat's casts, and the way up."""

import math

import numpy as np

from mas_planner.area.route import Route
from mas_planner.files.writers.plans import Itinerary
from mas_planner.fleet.orders import RobotOrders


def with_yoyo(planned: Itinerary, orders: RobotOrders) -> Itinerary:
    """With a corner at each turn of it. It comes up as often as `surface_every` says."""
    if not (orders.first.yoyo and len(planned.xy)):
        return planned
    route, corners, depths = Route.of(planned.line), [], []
    dives = math.ceil(route.length / orders.budget.speed / (orders.surface_every or math.inf)) or 1
    for k in range(dives):
        dive = route.until(route.length * (k + 1) / dives).after(route.length * k / dives)
        run, down = orders.first.yoyo.profile(dive)
        corners.append(dive.at(run[1:]))
        depths.append(down[1:])
    xy = np.concatenate(corners)
    none = np.zeros(len(xy), int)
    return planned._replace(xy=xy, sampled=none > 0, holds=none, depths=np.concatenate(depths))


def with_casts(planned: Itinerary, orders: RobotOrders, winch: float) -> Itinerary:
    """It holds at each station for as long as its cast takes, if it does not already."""
    if not orders.first.casts:
        return planned
    casts = orders.first.casts.at(planned.xy) * planned.sampled
    return planned._replace(
        casts=casts, holds=np.maximum(planned.holds, np.ceil(2 * casts / winch))
    )


def surfacing(planned: Itinerary) -> Itinerary:
    """With a last waypoint at the surface, if it would end under water."""
    if not planned.depths[-1:].any():
        return planned
    return planned._replace(
        xy=np.vstack([planned.xy, planned.xy[-1]]),
        sampled=np.append(planned.sampled, False),
        holds=np.append(planned.holds, 0),
        depths=np.append(planned.depths, 0.0),
    )
