"""Hold a route to one robot's budgets, its way home and its turning circle."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mas_planner.area.roadmap.water import NoWayError, Water
from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot

# By judgement: more tries keep more of a route that does not fit, and take longer.
TRIES = 60  # places at which a route may be cut short, before giving up on all of it
DENSE = 0.7  # stations for each cell of track, past which they are spread evenly and not planned


def reach(robot: RouteRobot, stations: int = 0) -> float:
    """The metres that it can cover in still water, if it stops so often."""
    allowance = robot.allowance.after(0.0, stations, 0.0)
    return max(min(allowance.metres, allowance.timed), 0.0)


def scaled(robot: RouteRobot, share: float) -> RouteRobot:
    """With a share of each of its budgets."""
    whole = robot.allowance
    allowance = replace(whole, metres=whole.metres * share, timed=whole.timed * share)
    stations = None if robot.stations is None else math.ceil(robot.stations * share)
    return replace(robot, allowance=allowance, stations=stations)


def reads_at_stations(robot: RouteRobot, step: float) -> bool:
    """False if it reads all the way, or can stop so often that it is much the same."""
    metres = reach(robot)
    if robot.stations is None or math.isinf(metres):
        return robot.stations is not None
    cells = metres / step
    dense = robot.stations >= DENSE * cells and reach(robot, int(min(cells, 1e9))) > metres / 2
    return not (robot.under_way or dense)


def leaving_room(robot: RouteRobot, step: float) -> RouteRobot:
    """The robot, less the budget that its evenly spread stations will take."""
    allowance = robot.allowance.after(0.0, even_stations(robot, step), 0.0)
    return replace(robot, allowance=replace(allowance, clock=robot.allowance.clock))


def excess(water: Water, robot: RouteRobot, route: Route) -> float:
    """The metres by which a route overruns its robot's limits; negative if it fits."""
    allowance, area, count = robot.allowance, water.area, route.stations.sum()
    delay, blocked = allowance.delay(route)
    tolls = count * allowance.toll + delay
    if "cost" in area.layers:
        cells = area.locate(route.corners[route.stations])
        tolls += area.extra_seconds[cells].max(axis=1).sum() * allowance.speed
    over = route.length - min(allowance.metres - count * allowance.drift, allowance.timed - tolls)
    return float(max(over, blocked) if blocked else over)


def can_steer(water: Water, robot: RouteRobot, route: Route) -> bool:
    """Whether it leaves on the robot's heading, and every turn fits, clear of the shore."""
    if not robot.turn_radius or len(route.corners) < 2:
        return True
    if robot.direction is not None:
        straight_on = robot.start + robot.direction * route.run[1]
        if np.hypot(*(route.corners[1] - straight_on)) > 1e-3 + 1e-5 * route.run[1]:
            return False
    radius = robot.turn_radius
    return not route.is_too_tight(radius) and water.holds(route.rounded(radius).corners)


def setting_off(robot: RouteRobot, route: Route) -> Route:
    """With a first leg on the robot's heading, if it cannot turn on the spot."""
    if not robot.turn_radius or robot.direction is None or not route.length:
        return route
    if route.directions[0] @ robot.direction > 1 - 1e-9:
        return route
    first_leg = Route.of(np.vstack([robot.start, robot.start + robot.direction * 1e-3]))
    return first_leg.then(Route(route.corners[1:], route.stations[1:]))


def homeward(water: Water, robot: RouteRobot, route: Route) -> Route:
    """The route, and then the shortest way to any home."""
    if robot.home is None:
        return route
    return route.then(Route.of(water.way(route.corners[-1], robot.home, often=True)))


def within_limits(water: Water, robot: RouteRobot, route: Route, steerable: bool = False) -> Route:
    """As much of a route as leaves a way home. With `steerable`, one that it can also steer."""
    affordable = route.stations.cumsum() <= (robot.stations or 0)
    route = replace(route, stations=route.stations & affordable)
    kept, least = route.length, water.area.cell.min() / 20
    for tried in range(TRIES):
        step = route.length / TRIES
        with suppress(NoWayError):
            cut = homeward(water, robot, route.until(kept))
            over = excess(water, robot, cut)
            if over <= 0 and (not steerable or can_steer(water, robot, cut)):
                return cut
            if over > 0:
                step = _safe_cut(robot, cut, over)
        kept -= max(step, least * 1.4**tried if tried < 16 else route.length / 40)
        if kept <= 0:
            break
    return homeward(water, robot, route.until(0))


def _safe_cut(robot: RouteRobot, route: Route, overrun: float) -> float:
    """Metres that can come off a route without saving more than its overrun."""
    if route.stations.any():  # dropping one saves its whole toll at once
        return 0.0
    metres = overrun if robot.home is None else overrun / 2  # the way home shortens too
    return (metres + 1e-7) / (3 if robot.allowance.current else 1)


def even_stations(robot: RouteRobot, step: float) -> int:
    """How many stations it should spread along a route: at most one a cell, and half its time."""
    allowance = robot.allowance
    most = min(
        allowance.metres / max(step, 2 * allowance.drift),
        allowance.timed / max(step + allowance.toll, 2 * allowance.toll),
    )
    return int(max(min(robot.stations or 0, max(most, 1)), 0))


class FreeStations(NamedTuple):
    """Where a robot could stop on a route, once in each open cell."""

    distances: np.ndarray  # along the route
    cells: np.ndarray
    wanted: int  # how many of them it should stop at


def free_stations(
    water: Water, robot: RouteRobot, route: Route, closed: np.ndarray
) -> FreeStations:
    area, step = water.area, float(water.area.cell.min())
    count = min(even_stations(robot, step), int(route.length / step + 0.5))
    if not count:
        return FreeStations(np.zeros(0), np.zeros(0, int), 0)
    places = np.linspace(0, route.length, max(4 * count, int(2 * route.length / step)) + 2)[1:]
    places = route.straights(places, robot.turn_radius)
    cells = area.locate(route.at(places))
    off_centre = np.hypot(*(route.at(places) - area.xy[cells]).T).round(6)
    order = np.lexsort((off_centre, cells))
    firsts = order[np.unique(cells[order], return_index=True)[1]]
    usable = np.sort(firsts[(cells[firsts] >= 0) & ~closed[cells[firsts]]])
    return FreeStations(places[usable], cells[usable], min(count, len(usable)))


def with_even_stations(water: Water, robot: RouteRobot, route: Route, closed: np.ndarray) -> Route:
    """Stations at equal steps, each in a cell of its own. It avoids `closed`, and adds to it."""
    places, cells, count = free_stations(water, robot, route, closed)
    if not count:
        return route
    gaps = count if robot.home is None else count + 0.5  # so that the last is not at its home
    share = (np.arange(count) + 1) / gaps
    chosen = np.unique(np.ceil(share * len(places) - 1e-9).astype(int) - 1)
    closed[cells[chosen]] = True
    return route.stopping_at(places[chosen])
