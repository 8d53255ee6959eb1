"""One robot as the coordinator sees it: its phase, its course, and what it can still afford.

Its course has three parts: what it has been sent, a stretch that waits to be sent, and the rest of
its route, which may still be revised.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import shapely

from mas_planner.area.access import entry, stays_inside, way_in
from mas_planner.area.route import Route
from mas_planner.area.water import NoWayError, Water
from mas_planner.journal.records import (
    CANCEL,
    HOME,
    IDLE,
    START,
    SURVEY,
    RobotStatus,
    Spent,
    Waypoint,
)
from mas_planner.planners.protocol import Allowance
from mas_planner.planners.shoals import Sounding
from mas_planner.team.budgets import Budget
from mas_planner.team.link import Link
from mas_planner.team.orders import RobotOrders

NO_DECISION = (math.nan,) * 3


class Phase(Enum):
    STARTING = "its start is yet to be sampled"
    SURVEYING = "its planner says where it goes"
    FINISHING = "it drives what it has, and then goes home if it is to"


class Event(Enum):
    STARTED, DONE, MORE_TO_DO = range(3)


TRANSITIONS = {
    (Phase.STARTING, Event.STARTED): Phase.SURVEYING,
    (Phase.STARTING, Event.DONE): Phase.FINISHING,
    (Phase.SURVEYING, Event.DONE): Phase.FINISHING,
    (Phase.FINISHING, Event.MORE_TO_DO): Phase.SURVEYING,
}


@dataclass(frozen=True)
class Stretch:
    """A part of a route that is decided. A move to a cell is one that ends in a sample."""

    route: Route
    purpose: str = SURVEY
    sample: bool = False
    figures: tuple[float, ...] = NO_DECISION  # the bounds and the seconds of the decision
    visit: int = 0
    planned: bool = True  # by a planner, so that it can be given up
    aside: bool = False  # out of another robot's way


class Member:
    def __init__(self, name: str, orders: RobotOrders, water: Water) -> None:
        self.name, self.orders, self.water, self.link = name, orders, water, Link(name)
        self.phase = Phase.STARTING if orders.budget.start >= 0 else Phase.SURVEYING
        self.stretch: Stretch | None = None
        self.route, self.direction = orders.first.route, orders.first.direction
        self.more_to_come = False  # `route` stops short of its budget, and will be extended
        self.cell = orders.budget.start  # where it is or, cell by cell, is heading
        self.behind = water.motion.behind(self.cell, orders.heading)
        self.why_done, self.called_home = "", False
        self.away, self.away_since, self.outside = "", math.nan, False
        self.worked_until = 0.0  # mission seconds
        self.giving_way = self.was_amended = False
        self._decided = self.route  # the last stretches, which it rejoins if it is stopped
        self._planned = self.route  # the last whole route, whose way home its budget allowed for
        self._stopped_short = self._has_left = False
        self._placed: object = None
        self._budget: Budget | None = None

    def happen(self, event: Event, why: str = "") -> None:
        if phase := TRANSITIONS.get((self.phase, event)):
            self.phase, self.why_done, self.called_home = phase, why, False

    def take(self, orders: RobotOrders, water: Water) -> None:
        """Other orders, or other water. Its route is planned afresh."""
        self.was_amended |= orders.amended_at > self.orders.amended_at
        self.orders, self.water, self._budget, self._placed = orders, water, None, None
        self.route = Route.of(self.route.corners[0])

    def hear(self, status: RobotStatus, now: float) -> None:
        self._budget = None
        if not self.link.hear(status, now):
            return
        assert status.waypoint is not None
        waypoint, self.stretch, self._has_left = status.waypoint, None, True
        if waypoint.purpose in (SURVEY, HOME) or status.taken:
            self.happen(Event.STARTED)
        if waypoint.purpose == HOME:
            self.happen(Event.DONE)
        self.called_home = waypoint.purpose == HOME
        if waypoint.route and (ahead := self.link.ahead()):
            self._decided = last = Route.of(np.array([ahead.corners[0], *waypoint.route][-2:]))
            self.route = Route.of(last.corners[-1])
            self.direction = last.directions[-1] if last.length else None
            self._head_for(last.corners[-1])

    @property
    def on_routes(self) -> bool:
        return self.water.motion.name == "route"

    @property
    def budget(self) -> Budget:
        self._budget = self._budget or self.orders.budget.estimated(self.link.status)
        return self._budget

    @property
    def busy(self) -> bool:
        return self.link.busy or self.stretch is not None

    @property
    def can_go_on(self) -> bool:
        """Whether a stretch can be added to the one that it is driving."""
        surveys = self.link.waypoint is not None and self.link.waypoint.purpose == SURVEY
        return self.link.can_go_on and surveys and not self._stopped_short

    @property
    def goal(self) -> int:
        """The cell that it is on its way to sample, or -1."""
        return self.cell if self.link.sampling or (self.stretch and self.stretch.sample) else -1

    @property
    def due(self) -> int:
        """The samples of its budget that it is on its way to."""
        waiting = self.stretch and self.stretch.sample and self.stretch.purpose == SURVEY
        return self.link.surveying + bool(waiting)

    @property
    def taken(self) -> int:
        """With those."""
        return self.link.taken - self.link.surveying + self.due

    @property
    def returns(self) -> bool:
        return self.orders.budget.approach is not None and (
            self.orders.budget.returns or self.called_home
        )

    def is_at_dock(self) -> bool:
        """And at rest. A real vehicle lies some way off it, and may drift before it sets off."""
        link, budget = self.link, self.orders.budget
        if budget.dock is None:
            return False
        off, near = math.dist(link.position, budget.dock), max(2 * budget.tolerance, 1e-3)
        if not self._has_left:
            return not off > max(near, 2 * self.orders.radius * bool(budget.tolerance))
        if link.working:
            return (ahead := link.ahead()) is not None and self.is_within_dock(ahead)
        if link.status and link.waypoint and link.waypoint.route and not link.status.dropped:
            return math.dist(link.waypoint.route[-1], budget.dock) <= 1e-3 or off <= near
        return off <= near

    def is_within_dock(self, route: Route) -> bool:
        """Whether a route goes to its dock, from no farther than a real vehicle lies off it."""
        budget = self.orders.budget
        there = budget.dock is not None and math.dist(route.corners[-1], budget.dock) <= 1e-3
        return there and route.length <= max(2 * budget.tolerance, 1e-3)

    def is_done(self) -> bool:
        return self.phase is Phase.FINISHING and (not self.returns or self.is_at_dock())

    # Where it is.

    def settle(self, answered: int, elapsed: float) -> int:
        """Take stock once it is at rest. Returns the cell that it has just sampled, or -1."""
        link, was_busy, goal = self.link, self.link.busy, self.goal
        self.worked_until = elapsed if was_busy else self.worked_until
        if not link.settle(answered):
            return -1
        assert link.status is not None
        dropped = was_busy and link.status.dropped
        if dropped:
            self.give_up()
        if self.stretch:  # it waits for the traffic
            return -1
        self.giving_way = False
        if link.waypoint and (link.waypoint.purpose == START or link.taken) and not dropped:
            self.happen(Event.STARTED)
        if was_busy and link.waypoint and link.waypoint.purpose == SURVEY:
            self.behind = -1
        if (link.position != self._placed or self._stopped_short) and link.ahead():
            self._place(np.array(link.position))
        return goal if was_busy and not dropped else -1

    def rest_at(self, status: RobotStatus) -> None:
        """Take it to have stopped where it is, to see what it could do from there."""
        self._has_left = True
        self.hear(replace(status, state=IDLE, waypoint=None, answered=0), 0.0)
        self.give_up()

    def give_up(self) -> None:
        """What it has not been sent. Its planner takes it up from wherever it comes to rest."""
        self.stretch, self._stopped_short = None, True
        if self.phase is Phase.FINISHING and not (self.why_done or self.called_home):
            self.happen(Event.MORE_TO_DO)  # that was the end of its route
        if not self.link.busy and self.link.ahead():
            self._place(np.array(self.link.position))

    def _head_for(self, place: np.ndarray) -> None:
        area = self.water.area
        if (cell := area.cell_at(*place)) >= 0 and area.is_usable[cell]:
            self.cell = cell

    def _place(self, here: np.ndarray) -> None:
        area, start, self._placed = self.water.area, self.orders.budget.start, self.link.position
        off = math.dist(here, area.xy[self.cell]) if self.cell >= 0 else math.inf
        if off < 1e-3 and area.is_usable[self.cell]:
            cell = self.cell
        else:
            cell = entry(area, here[None], area.region[start] if start >= 0 else None)
        self.outside = cell < 0 and off > 1.5 * np.hypot(*area.cell)
        self.cell = self.cell if cell < 0 else cell
        if not self.on_routes:
            self.route = Route.of(area.xy[self.cell])
        elif self._stopped_short or math.dist(here, self.route.corners[0]) > self.budget.step:
            self._rejoin(here if self._sees(here, area.xy[self.cell]) else area.xy[self.cell])
        self._stopped_short = False

    def _sees(self, here: np.ndarray, there: np.ndarray) -> bool:
        inside = stays_inside(self.water.area, np.array([here, there]), margin=True)
        return inside and not (self.on_routes and not self.water.clear(here, there)[0])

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

    def hindrance(self, now: float, lost_after: float) -> str:
        if trouble := self.link.trouble(now, lost_after):
            return trouble
        if self.outside:
            return "it is outside the area, with no safe route; bring it inside"
        area, start = self.water.area, self.orders.budget.start
        region = area.region if self.returns else (area.whole or area).region
        if not self.busy and start >= 0 and region[self.cell] != region[start]:
            return "land cuts it off from its start, with no safe route; bring it back"
        return ""

    # Where it is going.

    def committed(self) -> Route:
        """All that is decided, from where it is to where its route goes on."""
        course = self.link.ahead()
        if course is None:
            return Route.of(self.route.corners[0])
        if self.stretch:
            return course.then(self.stretch.route)
        return course if self.link.working else self._from_rest(Route.of(self.route.corners[0]))

    def _from_rest(self, route: Route) -> Route:
        """From where it really is: straight to the first goal, or else by the route's own start."""
        here, area = np.array(self.link.position), self.water.area
        if np.isnan(here[0]) or math.dist(here, route.corners[0]) <= 1e-3:
            return route
        goals = Route(route.corners[1:], route.stations[1:]) if route.length else route
        if self._sees(here, goals.corners[0]):
            return Route.of(here).then(goals)
        at_centre = math.dist(route.corners[0], area.xy[self.cell]) <= 1e-3
        return (way_in(area, here, self.cell) if at_centre else Route.of(here)).then(route)

    def way_between(self, start: np.ndarray, cell: int) -> Route:
        """The shortest way to its berth, or else to a cell's centre."""
        water, budget = self.water, self.orders.budget
        home = budget.approach is not None and cell == budget.start
        if self.on_routes:
            goal = budget.approach.corners[-1] if budget.approach and home else water.area.xy[cell]
            way = Route.of(water.way(start, goal, often=home))
            return water.shortened(way, self._planned) if home else way
        first = self.cell
        if first < 0 or math.dist(start, water.area.xy[first]) > 1e-3:
            first = entry(water.area, start[None], water.area.region[cell])
        if first < 0 or water.area.region[first] != water.area.region[cell]:
            raise NoWayError(f"no way by water from {start.tolist()}")
        cells = (water.motion.route_home if home else water.motion.route)(first, cell)
        return Route.of(np.vstack([start, water.area.xy[[first, *cells]]]))

    def decide(self, stretch: Stretch, rest: Route | None = None) -> None:
        """Queue a stretch that begins where its route does, and keep the `rest` for later."""
        route, approach = stretch.route, self.orders.budget.approach
        end = route.corners[-1]
        self._decided = self._decided.then(route) if self.link.busy else route
        self._decided = self._decided.after(max(self._decided.length - 3 * route.length, 0))
        self.route = rest or Route.of(end)
        self._planned = route.then(rest) if rest else self._planned
        self.direction = route.directions[-1] if route.length else self.direction
        if stretch.purpose == HOME and approach and math.dist(end, approach.corners[-1]) < 1e-3:
            route = route.then(Route.of(approach.corners[::-1]))
        self.stretch = replace(
            stretch, route=route if self.link.working else self._from_rest(route)
        )
        self._head_for(end)

    def divert(self, stretch: Stretch) -> None:
        """Put another stretch in place of the one that waits."""
        if stretch.aside:
            self.give_up()
            self._stopped_short = True
        self.stretch, self.giving_way = stretch, stretch.aside

    def as_sounding(self) -> Sounding:
        course = self.committed().then(self.route.until(3 * self.budget.step))
        return Sounding(self.orders.min_depth, self.water.area, course, max(self.budget.start, 0))

    def stay(self, elapsed: float) -> Waypoint:
        """A waypoint where it is, at which it keeps station."""
        assert self.stretch is not None
        place = self.link.position
        waypoint = self._waypoint(
            (place,), self.stretch.purpose, self.link.taken, elapsed, NO_DECISION
        )
        self.link.send(waypoint)
        return waypoint

    def send(self, metres: float, elapsed: float) -> Waypoint:
        """So much of its stretch."""
        stretch, link = self.stretch, self.link
        assert stretch is not None
        whole = metres >= stretch.route.length
        route = stretch.route if whole else stretch.route.until(metres)
        left = replace(stretch, route=stretch.route.after(metres), figures=NO_DECISION)
        self.stretch = None if whole else left
        self._has_left |= not self.is_within_dock(route)
        corners = tuple((x, y) for x, y in route.corners[1 if route.length else 0 :].tolist())
        waypoint = self._waypoint(corners, stretch.purpose, link.taken, elapsed, stretch.figures)
        arrives = {"sample": stretch.sample, "visit": stretch.visit} if whole else {}
        link.send(waypoint := replace(waypoint, continues=link.working, **arrives))  # type: ignore[arg-type]
        return waypoint

    def stop(self, elapsed: float) -> list[Waypoint]:
        """Where it is. Returns the waypoint that says so, if it needs one."""
        link = self.link
        self.give_up()
        if not (link.working and link.status and link.waypoint) or link.waypoint.purpose == CANCEL:
            return []
        link.send(waypoint := self._waypoint((), CANCEL, link.status.taken, elapsed, NO_DECISION))
        return [waypoint]

    def _waypoint(
        self,
        corners: tuple[tuple[float, float], ...],
        purpose: str,
        taken: int,
        elapsed: float,
        figures: tuple[float, ...],
    ) -> Waypoint:
        sequence, distance = self.link.sequence + 1, self.spent(elapsed).distance
        waypoint = Waypoint(self.name, sequence, corners, False, purpose, taken, distance, elapsed)
        return replace(waypoint, lower=figures[0], upper=figures[1], seconds=figures[2])

    # What it can afford.

    def spent(self, elapsed: float) -> Spent:
        return Spent(self.taken, self.link.status.distance if self.link.status else 0.0, elapsed)

    def remaining(self, elapsed: float) -> tuple[int, Allowance | None]:
        """Its samples and its allowance, once it has driven all that is decided."""
        stopping = self.goal >= 0 and (self.link.working or self.stretch is not None)
        return self.budget.remaining(self.spent(elapsed), self.committed(), stopping)

    def and_home(self, course: Route) -> Route:
        """With the way back to its berth, unless it ends at its dock."""
        budget = self.orders.budget
        if budget.dock and math.dist(course.corners[-1], budget.dock) <= 1e-3:
            return course
        return course.then(self.way_between(course.corners[-1], budget.start))

    def spare(
        self, course: Route, stopping: bool, elapsed: float, reserve: float = 0.0
    ) -> tuple[float, float]:
        """The metres and seconds left after a course and any way home, with so much `reserve`."""
        budget = self.budget
        try:
            whole = self.and_home(course) if self.returns else course
        except NoWayError:
            return -math.inf, -math.inf
        allowance = budget.remaining(self.spent(elapsed), whole, stopping)[1]
        if allowance is None:
            return math.inf, math.inf
        # Its budget is without the way in to the dock, which a whole course has already.
        again = budget.approach.length if budget.approach and whole is course else 0.0
        again *= self.orders.budget.returns
        metres, seconds = (reserve * each for each in budget.in_hand)
        timed = (allowance.timed + again) / allowance.speed
        return allowance.metres + again + metres, timed + seconds
