"""One robot as the coordinator sees it: its phase, its waypoints, and what it can still afford."""

import math
from dataclasses import replace
from enum import Enum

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
from mas_planner.team.course import NO_DECISION, Course
from mas_planner.team.link import Link
from mas_planner.team.orders import RobotOrders
from mas_planner.vehicles.protocol import Point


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


class Member(Course):
    def __init__(self, name: str, orders: RobotOrders, water: Water) -> None:
        super().__init__(Link(name), orders, water)
        self.name = name
        self.phase = Phase.STARTING if orders.budget.start >= 0 else Phase.SURVEYING
        self.why_done, self.called_home = "", False
        self.away, self.away_since = "", math.nan  # why it can take no waypoint now
        self.more_to_come = False  # its route stops short of its budget, and will be extended
        self.behind = water.motion.behind(self.cell, orders.heading)
        self.worked_until, self.was_amended = 0.0, False
        self._budget: Budget | None = None

    def hear(self, status: RobotStatus, now: float) -> None:
        self._budget = None
        if not (self.link.hear(status, now) and (waypoint := status.waypoint)):
            return
        self._take_over(waypoint)
        if waypoint.purpose in (SURVEY, HOME) or status.taken:
            self.happen(Event.STARTED)
        if waypoint.purpose == HOME:
            self.happen(Event.DONE)
        self.called_home = waypoint.purpose == HOME

    def give_up(self) -> None:
        super().give_up()
        if self.phase is Phase.FINISHING and not (self.why_done or self.called_home):
            self.happen(Event.MORE_TO_DO)  # that was the end of its route

    def happen(self, event: Event, why: str = "") -> None:
        if phase := TRANSITIONS.get((self.phase, event)):
            self.phase, self.why_done, self.called_home = phase, why, False

    def take(self, orders: RobotOrders, water: Water) -> None:
        """Other orders, or other water. Its route is planned afresh."""
        self.was_amended |= orders.amended_at > self.orders.amended_at
        self.orders, self.water, self._budget, self._placed = orders, water, None, None
        self.route = Route.of(self.route.corners[0])

    @property
    def budget(self) -> Budget:
        self._budget = self._budget or self.orders.budget.estimated(self.link.status)
        return self._budget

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

    def is_done(self) -> bool:
        return self.phase is Phase.FINISHING and (not self.returns or self.is_at_dock())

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
        if link.waypoint and (link.waypoint.purpose == START or link.taken) and not dropped:
            self.happen(Event.STARTED)
        if was_busy and link.waypoint and link.waypoint.purpose == SURVEY:
            self.behind = -1
        self._rest()
        return goal if was_busy and not dropped else -1

    def rest_at(self, status: RobotStatus) -> None:
        """Take it to have stopped where it is, to see what it could do from there."""
        self._has_left = True
        self.hear(replace(status, state=IDLE, waypoint=None, answered=0), 0.0)
        self.give_up()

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
        corners: tuple[Point, ...],
        purpose: str,
        taken: int,
        elapsed: float,
        figures: tuple[float, ...],
    ) -> Waypoint:
        sequence, distance = self.link.sequence + 1, self.spent(elapsed).distance
        waypoint = Waypoint(self.name, sequence, corners, False, purpose, taken, distance, elapsed)
        return replace(waypoint, lower=figures[0], upper=figures[1], seconds=figures[2])

    def spent(self, elapsed: float) -> Spent:
        return Spent(self.taken, self.link.status.distance if self.link.status else 0.0, elapsed)

    def remaining(self, elapsed: float) -> tuple[int, Allowance | None]:
        """Its samples and its allowance, once it has driven all that is decided."""
        stopping = self.goal >= 0 and (self.link.working or self.stretch is not None)
        return self.budget.remaining(self.spent(elapsed), self.committed(), stopping)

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
