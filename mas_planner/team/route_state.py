"""One robot on a route, as the coordinator sees it. Its route is sent a stretch at a time.

A robot is committed only to what it has been sent, so the rest can be revised while it moves, and
a robot that loses its link stops at the end of a stretch.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from mas_planner.area.route import Route
from mas_planner.area.water import NoWayError, Water
from mas_planner.journal.records import HOME, MOVING, SURVEY, Waypoint
from mas_planner.planners.protocol import Allowance, RouteRobot
from mas_planner.team.budgets import Budget
from mas_planner.team.robot_state import RobotState
from mas_planner.vehicles.protocol import Point

STRETCHES = 12  # that a whole route is sent in
BRAKING = 5.0  # seconds before its goal at which a real vehicle begins to slow


class RouteState(RobotState):
    def __init__(
        self,
        name: str,
        water: Water,
        budget: Budget,
        first: RouteRobot,
        latency: float,
        longest: float = math.inf,
    ) -> None:
        """`first` is the robot at its start. A revision takes `latency` mission seconds.

        `longest` is the most metres in a stretch, if that leaves time for a revision.
        """
        super().__init__(name, water.motion, budget, None)
        self.water, self.first = water, first
        self.route, self._direction = first.route, first.direction  # from the last stretch's end
        self._sent = first.route  # the stretches that it may still be on
        self._revised = 0  # the waypoint that `route` goes on from
        self.more_to_come = False  # `route` stops short of its budget, and will be extended
        carried = budget.learns or budget.current is not None  # so it may be twice as fast
        whole = min(first.allowance.metres, first.allowance.timed)
        self.lead = max(2 * latency * budget.speed * (1 + carried), 2 * budget.step)
        self.lead += min(BRAKING * budget.speed, whole / STRETCHES) * (budget.tolerance > 0)
        self.stretch = max(min(whole / STRETCHES, longest), self.lead, 4 * first.turn_radius)

    @property
    def can_go_on(self) -> bool:
        """Whether another stretch can be added to the one that it is on."""
        moving = self.confirmed and self.status is not None and self.status.state == MOVING
        return moving and self.waypoint is not None and not self.waypoint.sample and self._surveys

    @property
    def _surveys(self) -> bool:
        return self.waypoint is not None and self.waypoint.purpose == SURVEY

    def catch_up(self) -> None:
        """Mend its route after a stop part of the way, a drift, or a change of planner."""
        waypoint, status, start = self.waypoint, self.status, self.route.corners[0]
        if self.busy and waypoint and waypoint.route and self._revised != self.sequence:
            if waypoint.purpose == SURVEY:  # an earlier planner's
                last = Route.of(np.array([self.ahead().corners[0], *waypoint.route][-2:]))
                self._sent, self.route = last, Route.of(last.corners[-1])
                self._direction = last.directions[-1] if last.length else None
        elif not self.busy and status and not math.isnan(self._placed[0]):
            self.finished = self.finished and not (status.dropped and self._revised)
            if math.dist(self._placed, start) > (1e-3 if status.dropped else self.budget.step):
                rest = self._sent.then(self.route) if status.dropped else self.route
                self._rejoin(rest, self._sent.length * status.dropped)
        self._revised = self.sequence

    def _rejoin(self, route: Route, within: float) -> None:
        """Go on from the nearest point in the first `within` metres of a route."""
        here = self._here()
        if within:
            line = shapely.LineString(route.until(within).corners)
            route = route.after(line.project(shapely.Point(here)))
        onward = replace(route, corners=route.corners[1:], stations=route.stations[1:])
        self.route = Route.of(here)
        with suppress(NoWayError, IndexError):  # then the planner starts afresh
            self.route = Route.of(self.water.way(here, onward.corners[0])).then(onward)
        self._sent, self._direction = Route.of(here), None

    def _here(self) -> np.ndarray:
        """Where it rests, or its cell's centre if that is off the water."""
        here, centre = np.array(self._placed), self.motion.area.xy[self.cell]
        return here if self.water.clear(here, centre)[0] else centre

    def on_route(self, elapsed: float) -> RouteRobot:
        """For the planner: as it will stand once it has driven what it has been sent."""
        ahead = self.ahead().then(Route.of(self.route.corners[0]))
        distance = self.status.distance if self.status else 0.0
        left, allowance = self.budget.remaining(
            self.taken, distance, elapsed, ahead.length, self.goal >= 0, ahead
        )
        return replace(
            self.first,
            route=self.route,
            allowance=allowance or self.first.allowance,
            stations=None if self.first.stations is None else left,
            direction=self._direction,
        )

    def spare_seconds(self, elapsed: float) -> float:
        allowance: Allowance = self.on_route(elapsed).allowance
        way = Route.of(self.water.way(self._here(), np.array(self.budget.berth), often=True))
        spare = (allowance.timed - way.length - allowance.delay(way)[0]) / allowance.speed
        return math.inf if self.is_home() else spare

    def route_to(self, cell: int, purpose: str) -> tuple[Point, ...]:
        """To its berth, at the start or the end."""
        way = Route.of(self.water.way(self._here(), np.array(self.budget.berth), often=True))
        self.route, self._revised = Route.of(way.corners[-1]), self.sequence + 1
        return self._corners(way.rounded(self._radius_for(way)), purpose)

    def _radius_for(self, route: Route) -> float:
        """Its turning radius, or less where that would run it aground."""
        radius = self.first.turn_radius
        fitting = (r for r in (radius, radius / 3) if self.water.holds(route.rounded(r).corners))
        return next(fitting, 0.0) if radius else 0.0

    def _corners(self, route: Route, purpose: str) -> tuple[Point, ...]:
        """With the first only for a robot that rests away from it, and cannot see the second."""
        corners, placed = route.corners, np.array(self._placed)
        if len(corners) > 1 and (self.busy or self.water.clear(placed, corners[1])[0]):
            corners = corners[1:]
        points = [(x, y) for x, y in corners.tolist()]
        dock = self.budget.dock
        if purpose == HOME and dock and math.dist(dock, points[-1]) > 1e-3:
            points.append(dock)
        return tuple(points)

    def end_of_stretch(self, others: np.ndarray, separation: float) -> float:
        """How far along its route the next waypoint goes: to a station, or for one stretch.

        It ends `separation` from the `others`' waypoints, unless it ends the route.
        """
        route, radius = self.route, self.first.turn_radius
        ends = route.run[route.stations]
        # On the way home, one that learns its costs may find that it can take more samples.
        if self.first.stations is None or (self.given.learns and not len(ends)):
            wanted = max(self.stretch + self.lead - self.ahead().length, self.stretch / 2)
            ends = np.arange(wanted, route.length - self.stretch / 3, self.budget.step)
            if len(ends) and not radius:  # a corner near by is a better place to think again
                corner = route.run[np.abs(route.run[:-1] - ends[0]).argmin()]
                ends[0] = corner if abs(corner - ends[0]) < wanted / 4 else ends[0]
            ends = route.straights(ends, radius) if len(ends) else ends
        apart = np.linalg.norm(route.at(ends)[:, None] - others, axis=2) >= separation - 1e-9
        ends = ends[apart.all(axis=1) & (ends > 0)]
        return float(ends[0]) if len(ends) else route.length

    def send_stretch(self, end: float, sample: bool, elapsed: float, *decision: Any) -> Waypoint:
        """Commit it to the first `end` metres of its route."""
        assert self.status is not None
        route, radius = self.route, self.first.turn_radius
        stations = route.stations & (np.abs(route.run - end) < 1e-6) & sample
        route = Route(route.corners, stations | (route.stations & (route.run > end + 1e-6)))
        if stations.any() and radius:  # the station goes half way round its turn
            k = int(stations.argmax())
            turn = Route(route.corners, stations).rounded(radius, halved=True)
            end, later = (
                float(turn.run[turn.stations][0]),
                np.append(False, route.stations[k + 1 :]),
            )
            flags = np.concatenate(
                [turn.stations[: len(turn.stations) - len(later) + 1], later[1:]]
            )
            route = Route(turn.corners, flags)
        stretch, self.route = route.until(end), route.after(end)
        self.finished = self.route.length == 0 and not self.more_to_come
        purpose = HOME if self.finished and self.budget.returns and not sample else SURVEY
        corners = self._corners(stretch.rounded(self._radius_for(stretch)), purpose)
        spent = self.taken, self.status.distance, elapsed
        waypoint = Waypoint(
            self.name, self.sequence + 1, corners, sample, purpose, *spent, *decision
        )
        waypoint = replace(waypoint, continues=self.busy)
        kept = self._sent.after(max(self._sent.length - self.stretch - self.lead, 0))
        self._sent = kept.then(stretch) if self.busy else stretch
        self._direction, self._revised = stretch.directions[-1], waypoint.sequence
        self._take_up(waypoint)
        return waypoint
