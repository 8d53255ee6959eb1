"""One robot's course: where it is, and where it is to go.

That has three parts: what it has been sent, a stretch that waits to be sent, and the rest of its
route, which may still be revised.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from mas_planner.area.roadmap.access import entry, stays_inside, way_in
from mas_planner.area.roadmap.water import NoWayError, Water
from mas_planner.area.route import SAME_PLACE, Route
from mas_planner.fleet.link import Link
from mas_planner.fleet.orders import RobotOrders
from mas_planner.journal.records import HOME, SURVEY, Waypoint
from mas_planner.vehicles.protocol import Point


class DecisionFigures(NamedTuple):
    """What the journal keeps of a decision."""

    lower: float = math.nan  # the bounds on its plan's value
    upper: float = math.nan
    seconds: float = math.nan  # that it took


NO_DECISION = DecisionFigures()


@dataclass(frozen=True)
class Stretch:
    """A part of a route that is decided. A move to a cell is one that ends in a sample."""

    route: Route
    purpose: str = SURVEY
    sample: bool = False
    figures: DecisionFigures = NO_DECISION
    visit: int = 0  # the number of the amendment that asked for its goal, if any did
    planned: bool = True  # by a planner, so that it can be given up
    aside: bool = False  # out of another robot's way


def _points(corners: np.ndarray) -> tuple[Point, ...]:
    return tuple((x, y) for x, y in corners.tolist())


class Course:
    def __init__(self, link: Link, orders: RobotOrders, water: Water) -> None:
        self.link, self.orders, self.water = link, orders, water
        self.stretch: Stretch | None = None
        self.route, self.direction = orders.at_start.route, orders.at_start.direction
        self.cell = orders.budget.start  # where it is or, cell by cell, is heading
        self.outside = False  # it came to rest off the area, with no way in
        self.giving_way = False  # to another robot
        self._decided = self.route  # the last stretches, which it rejoins if it is stopped
        self._planned = self.route  # the last whole route, whose way home its budget allowed for
        self._stopped_short = False  # it will rest elsewhere than where its route goes on
        self._has_left = False  # it has been sent away from its dock
        self._placed: Point | None = None  # the position from which its cell was last found

    @property
    def on_routes(self) -> bool:
        return self.water.motion.name == "route"

    @property
    def busy(self) -> bool:
        return self.link.busy or self.stretch is not None

    @property
    def can_go_on(self) -> bool:
        """Whether a stretch can be added to the one that it is driving."""
        surveys = self.link.waypoint is not None and self.link.waypoint.purpose == SURVEY
        return self.link.can_go_on and surveys and not self._stopped_short

    def is_at_dock(self) -> bool:
        """Whether it rests at its dock. A real vehicle lies some way off that, and may drift."""
        link, budget = self.link, self.orders.budget
        if budget.dock is None:
            return False
        off, near = math.dist(link.position, budget.dock), max(2 * budget.tolerance, SAME_PLACE)
        if not self._has_left:
            drift = 2 * self.orders.radius if budget.tolerance else 0.0
            return math.isnan(off) or off <= max(near, drift)
        if (ahead := link.ahead()) and ahead.length:
            return self.is_within_dock(ahead)
        if link.status and link.waypoint and link.waypoint.route and not link.status.dropped:
            return math.dist(link.waypoint.route[-1], budget.dock) <= SAME_PLACE
        return off <= near

    def is_within_dock(self, route: Route) -> bool:
        """Whether a route goes to its dock, from no farther than a real vehicle lies off it."""
        near = max(2 * self.orders.budget.tolerance, SAME_PLACE)
        return self.ends_at_dock(route) and route.length <= near

    def ends_at_dock(self, route: Route) -> bool:
        dock = self.orders.budget.dock
        return dock is not None and math.dist(route.corners[-1], dock) <= SAME_PLACE

    def committed(self) -> Route:
        """All that is decided, from where it is to where its route goes on."""
        course = self.link.ahead()
        if course is None:
            return Route.of(self.route.corners[0])
        if self.stretch:
            return course.then(self.stretch.route)
        return course if self.link.working else self._from_rest(Route.of(self.route.corners[0]))

    def way_between(self, start: np.ndarray, cell: int) -> Route:
        """The shortest way from `start` to a cell's centre or, for its home cell, to its berth."""
        water, budget = self.water, self.orders.budget
        home = budget.approach is not None and cell == budget.start
        if self.on_routes:
            goal = budget.approach.corners[-1] if budget.approach and home else water.area.xy[cell]
            way = Route.of(water.way(start, goal, often=home))
            return water.shortened(way, self._planned) if home else way
        first = self.cell
        if first < 0 or math.dist(start, water.area.xy[first]) > SAME_PLACE:
            first = entry(water.area, start[None], water.area.region[cell])
        if first < 0 or water.area.region[first] != water.area.region[cell]:
            raise NoWayError(f"no way by water from {start.tolist()}")
        cells = water.motion.route_home(first, cell) if home else water.motion.route(first, cell)
        return Route.of(np.vstack([start, water.area.xy[[first, *cells]]]))

    def with_way_home(self, course: Route) -> Route:
        """The course and then the way back to its berth, unless it ends at its dock."""
        if self.ends_at_dock(course):
            return course
        return course.then(self.way_between(course.corners[-1], self.orders.budget.start))

    def decide(self, stretch: Stretch, rest: Route | None = None) -> None:
        """Queue a stretch that begins where its route does, and keep the `rest` for later."""
        route, approach = stretch.route, self.orders.budget.approach
        end = route.corners[-1]
        self._decided = self._decided.then(route) if self.link.busy else route
        self._decided = self._decided.after(max(self._decided.length - 3 * route.length, 0))
        self.route = rest or Route.of(end)
        self._planned = route.then(rest) if rest else self._planned
        self.direction = route.directions[-1] if route.length else self.direction
        at_berth = approach and math.dist(end, approach.corners[-1]) < SAME_PLACE
        if approach and at_berth and stretch.purpose == HOME:
            route = route.then(Route.of(approach.corners[::-1]))
        if not self.link.working:
            route = self._from_rest(route)
        self.stretch = replace(stretch, route=route)
        self._head_for(end)

    def _send(self, metres: float, elapsed: float, surface: bool) -> None:
        """Send the first `metres` of its stretch as a waypoint."""
        stretch = self.stretch
        assert stretch is not None
        keys: dict[str, Any] = {"surface": surface, **stretch.figures._asdict()}
        if metres >= stretch.route.length:
            route, self.stretch = stretch.route, None
            keys |= {"sample": stretch.sample, "visit": stretch.visit}
        else:
            route = stretch.route.until(metres)
            self.stretch = replace(stretch, route=stretch.route.after(metres), figures=NO_DECISION)
        self._has_left |= not self.is_within_dock(route)
        if self.orders.on_lost_link == "continue" and not surface:
            keys |= self._onward_keys()
        corners = _points(route.corners[1:] if route.length else route.corners)
        self.link.send(corners, stretch.purpose, elapsed, continues=self.link.working, **keys)

    def _onward_keys(self) -> dict[str, Any]:
        """The keys of a waypoint that give all that has not been sent."""
        onward = self.route
        if waiting := self.stretch:
            stops = np.zeros(len(waiting.route.corners), bool)
            stops[-1] = waiting.sample
            onward = Route(waiting.route.corners, stops)
            onward = onward.then(self.route) if self.route.length else onward
        stations = tuple(np.flatnonzero(onward.stations).tolist())
        return {"onward": _points(onward.corners), "stations": stations} if onward.length else {}

    def divert(self, stretch: Stretch) -> None:
        """Put another stretch in place of the one that waits."""
        if stretch.aside:
            self.give_up()
            self._stopped_short = True
        self.stretch, self.giving_way = stretch, stretch.aside

    def give_up(self) -> None:
        """Drop what it has not been sent. Its planner goes on from wherever it comes to rest."""
        self.stretch, self._stopped_short = None, True
        if not self.link.busy:
            self._come_to_rest()

    def _take_over(self, waypoint: Waypoint) -> None:
        """Adopt a waypoint from an earlier planner, or from the robot itself."""
        self.stretch, self._has_left = None, True
        if waypoint.route and (ahead := self.link.ahead()):
            self._decided = last = Route.of(np.array([ahead.corners[0], *waypoint.route][-2:]))
            self.route = Route.of(last.corners[-1])
            self.direction = last.directions[-1] if last.length else None
            self._head_for(last.corners[-1])

    def _come_to_rest(self) -> None:
        self.giving_way, self._has_left = False, self._has_left and not self.is_at_dock()
        if (self.link.position != self._placed or self._stopped_short) and self.link.ahead():
            self._place(np.array(self.link.position))

    def _head_for(self, place: np.ndarray) -> None:
        area = self.water.area
        cell = area.cell_at(*place)
        joined = self.cell < 0 or area.region[cell] == area.region[self.cell]  # and not a pocket
        if cell >= 0 and area.is_usable[cell] and joined:
            self.cell = cell

    def _place(self, here: np.ndarray) -> None:
        """Find the cell of a robot at rest, and start its route from there."""
        area, start, self._placed = self.water.area, self.orders.budget.start, self.link.position
        off = math.dist(here, area.xy[self.cell]) if self.cell >= 0 else math.inf
        if off < SAME_PLACE and area.is_usable[self.cell]:
            cell = self.cell
        else:
            cell = entry(area, here[None], area.region[start] if start >= 0 else None)
        self.outside = cell < 0 and off > 1.5 * np.hypot(*area.cell)
        self.cell = self.cell if cell < 0 else cell
        centre, off_route = area.xy[self.cell], math.dist(here, self.route.corners[0])
        if not self.on_routes:
            self.route = Route.of(centre)
        elif self._stopped_short or off_route > self.orders.budget.step:
            self._rejoin(here if self._sees(here, centre) else centre)
        self._stopped_short = False

    def _sees(self, here: np.ndarray, there: np.ndarray) -> bool:
        inside = stays_inside(self.water.area, np.array([here, there]), margin=True)
        return inside and (not self.on_routes or bool(self.water.clear(here, there)[0]))

    def _rejoin(self, here: np.ndarray) -> None:
        """Go on with its route from the nearest point of its last stretches."""
        route = self.route
        if self._stopped_short and self._decided.length:
            along = shapely.LineString(self._decided.corners).project(shapely.Point(here))
            route = self._decided.then(route).after(along)
        self.route = self._decided = Route.of(here)
        self.direction = None
        if route.length and self.water.holds(route.corners):
            with suppress(NoWayError):  # then the planner starts afresh
                onward = Route(route.corners[1:], route.stations[1:])
                self.route = Route.of(self.water.way(here, onward.corners[0])).then(onward)

    def _from_rest(self, route: Route) -> Route:
        """The route from where it really is: straight to the first goal, or else by its start."""
        here, area = np.array(self.link.position), self.water.area
        if np.isnan(here[0]) or math.dist(here, route.corners[0]) <= SAME_PLACE:
            return route
        goals = Route(route.corners[1:], route.stations[1:]) if route.length else route
        if self._sees(here, goals.corners[0]):
            return Route.of(here).then(goals)
        if math.dist(route.corners[0], area.xy[self.cell]) <= SAME_PLACE:
            return way_in(area, here, self.cell).then(route)
        return Route.of(here).then(route)
