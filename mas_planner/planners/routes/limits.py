"""Hold a route to one robot's budgets, its way home and its turning circle."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mas_planner.area.roadmap.water import NoWayError, Water
from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot

TRIES = 60  # places at which a route may be cut short, before giving up on all of it


def reach(robot: RouteRobot, stations: int = 0) -> float:
    """The metres that it can cover in still water, if it stops so often."""
    allowance = robot.allowance.after(0.0, stations, 0.0)
    return max(min(allowance.metres, allowance.timed), 0.0)


def scaled(robot: RouteRobot, share: float) -> RouteRobot:
    """With a share of each of its budgets."""
    a, stations = robot.allowance, robot.stations and math.ceil(robot.stations * share)
    allowance = replace(a, metres=a.metres * share, timed=a.timed * share)
    return replace(robot, allowance=allowance, stations=stations)


def leaving_room(robot: RouteRobot, step: float) -> RouteRobot:
    """Without what its even stations will cost."""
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
    return Route.of(np.vstack([robot.start, robot.start + robot.direction * 1e-3])).then(
        Route(route.corners[1:], route.stations[1:])
    )


def homeward(water: Water, robot: RouteRobot, route: Route) -> Route:
    """The route, and then the shortest way to any home."""
    if robot.home is None:
        return route
    return route.then(Route.of(water.way(route.corners[-1], robot.home, often=True)))


def within_limits(water: Water, robot: RouteRobot, route: Route, steerable: bool = False) -> Route:
    """As much of a route as leaves a way home. With `steerable`, one that it can also steer."""
    route = replace(
        route, stations=route.stations & (route.stations.cumsum() <= (robot.stations or 0))
    )
    kept, least = route.length, water.area.cell.min() / 20
    for tried in range(TRIES):
        step = route.length / TRIES
        with suppress(NoWayError):
            cut = homeward(water, robot, route.until(kept))
            over = excess(water, robot, cut)
            if over <= 0 and (not steerable or can_steer(water, robot, cut)):
                return cut
            if over > 0:  # a metre less on the way out saves two at most; stops come in lumps
                step = over / (1 + (robot.home is not None)) * (not cut.stations.any()) + 1e-7
                step /= 3 if robot.allowance.current else 1
        kept -= max(step, least * 1.4**tried if tried < 16 else route.length / 40)
        if kept <= 0:
            break
    return homeward(water, robot, route.until(0))


def even_stations(robot: RouteRobot, step: float) -> int:
    """How many stations it should spread along a route: at most one a cell, and half its time."""
    allowance = robot.allowance
    most = min(
        allowance.metres / max(step, 2 * allowance.drift),
        allowance.timed / max(step + allowance.toll, 2 * allowance.toll),
    )
    return int(max(min(robot.stations or 0, max(most, 1)), 0))


def free_stations(
    water: Water, robot: RouteRobot, route: Route, closed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """How far along a route it could stop, once in each open cell; those cells; and how often."""
    area, step = water.area, float(water.area.cell.min())
    count = min(even_stations(robot, step), int(route.length / step + 0.5))
    if not count:
        return np.zeros(0), np.zeros(0, int), 0
    places = np.linspace(0, route.length, max(4 * count, int(2 * route.length / step)) + 2)[1:]
    places = route.straights(places, robot.turn_radius)
    cells = area.locate(route.at(places))
    off_centre = np.hypot(*(route.at(places) - area.xy[cells]).T).round(6)
    order = np.lexsort((off_centre, cells))
    firsts = order[np.unique(cells[order], return_index=True)[1]]
    usable = np.sort(firsts[(cells[firsts] >= 0) & ~closed[cells[firsts]]])
    return places[usable], cells[usable], min(count, len(usable))


def with_even_stations(water: Water, robot: RouteRobot, route: Route, closed: np.ndarray) -> Route:
    """Stations at equal steps, each in a cell of its own. `closed` cells get none, and grow."""
    places, cells, count = free_stations(water, robot, route, closed)
    if not count:
        return route
    share = (np.arange(count) + 1) / (count + (robot.home is not None) / 2)
    chosen = np.unique(np.ceil(share * len(places) - 1e-9).astype(int) - 1)
    closed[cells[chosen]] = True
    return route.stopping_at(places[chosen])
