"""One robot as the coordinator sees it: its phase, and what it can still afford."""

import math
from dataclasses import replace
from enum import Enum

from mas_planner.area.current import HEADWAY
from mas_planner.area.roadmap.water import NoWayError, Water
from mas_planner.area.route import Route
from mas_planner.fleet.budgets import Amount, Budget
from mas_planner.fleet.course import Course
from mas_planner.fleet.link import OVERDUE, SILENT, Link
from mas_planner.fleet.orders import RobotOrders
from mas_planner.journal.records import HOME, IDLE, START, SURVEY, RobotStatus, Spent
from mas_planner.planners.protocol import Allowance, RouteRobot
from mas_planner.planners.shoals import SoundingBoat

# Shares of a real robot's speed: the least that it is sure of, and what a dive's length assumes.
# Less makes the others wait longer, and dives shorter; more risks false alarms. By judgement.
SURE_SPEED, DIVE_SPEED = 0.5, 0.8


class Phase(Enum):
    STARTING = "its start is yet to be sampled"
    SURVEYING = "its planner says where it goes"
    FINISHING = "it drives what it has, and then goes home if it is to"
    CALLED_HOME = "it goes home at once, whether or not it was to"


class Event(Enum):
    STARTED, DONE, CALLED_HOME, MORE_TO_DO = range(4)


TRANSITIONS = {  # by event: the phases in which it has effect, and the phase that it leads to
    Event.STARTED: ((Phase.STARTING,), Phase.SURVEYING),
    Event.DONE: ((Phase.STARTING, Phase.SURVEYING), Phase.FINISHING),
    Event.CALLED_HOME: ((Phase.STARTING, Phase.SURVEYING, Phase.FINISHING), Phase.CALLED_HOME),
    Event.MORE_TO_DO: ((Phase.FINISHING, Phase.CALLED_HOME), Phase.SURVEYING),
}


class Member(Course):
    def __init__(self, link: Link, orders: RobotOrders, water: Water) -> None:
        super().__init__(link, orders, water)
        self.name, link.surfaces = link.name, orders.surface_every is not None
        self.phase = Phase.STARTING if orders.budget.start >= 0 else Phase.SURVEYING
        self.why_done = ""  # empty if it simply came to the end of its route
        self.trouble, self.trouble_since = "", math.nan  # why it can take no waypoint now
        self.more_to_come = False  # its route stops short of its budget, and will be extended
        self.amended = orders.amended_at > -math.inf  # so it may go out again once it has finished
        self.behind = water.motion.behind(self.cell, orders.heading)
        self.worked_until = self.waited = self._settled_at = 0.0  # mission seconds
        self._budget: Budget | None = None

    def hear(self, status: RobotStatus, now: float) -> None:
        self._budget = None
        if not (self.link.hear(status, now) and (waypoint := status.waypoint)):
            return
        self._take_over(waypoint)
        self.amended = self.amended and waypoint.elapsed <= self.orders.amended_at
        if waypoint.purpose == HOME:
            self.transition(Event.CALLED_HOME)
        elif self.phase is Phase.CALLED_HOME or (self.has_finished and not self.why_done):
            self.transition(Event.MORE_TO_DO)  # it did not hear, so the call must be made again
        elif waypoint.purpose == SURVEY or status.taken:
            self.transition(Event.STARTED)

    def transition(self, event: Event, why: str = "") -> bool:
        """Apply an event. True if that changes its phase."""
        before, after = TRANSITIONS[event]
        if changes := self.phase in before:
            self.phase, self.why_done = after, why
        return changes

    def give_up(self) -> None:
        super().give_up()
        if self.phase is Phase.FINISHING and not self.why_done:
            self.transition(Event.MORE_TO_DO)  # that was the end of its route

    def stop(self, elapsed: float) -> None:
        """Stop it where it is, and drop what it has not been sent."""
        self.give_up()
        self.link.cancel(elapsed)

    def send(self, metres: float, elapsed: float) -> None:
        """Send up to `metres` of its stretch, and at most one dive; no dive, if called home."""
        surface = self.phase is Phase.CALLED_HOME
        self._send(metres if surface else min(metres, self.longest_dive), elapsed, surface)

    @property
    def longest_dive(self) -> float:
        """The metres that it is sure to make between two surfacings."""
        budget = self.orders.budget
        against = budget.current.strongest() if budget.current else 0.0
        speed = max(budget.speed - against, HEADWAY * budget.speed)
        share = DIVE_SPEED if budget.learns else 0.9999
        return (self.orders.surface_every or math.inf) * speed * share

    def next_dive(self, route: Route) -> float:
        """The metres of each of the fewest equal dives that make up a route."""
        return route.length / max(math.ceil(route.length / self.longest_dive - 1e-9), 1)

    @property
    def goes_on(self) -> bool:
        """Whether it is lost, and should be keeping to the route that it holds."""
        return self.orders.on_lost_link == "continue" and self.trouble in (SILENT, OVERDUE)

    def unheard_course(self) -> Route | None:
        """All that it would drive with no planner, from where it was last heard."""
        ahead, waypoint = self.link.ahead(), self.link.waypoint
        if not (ahead and waypoint and waypoint.onward and self.goes_on):
            return ahead
        return ahead.then(waypoint.onward_route())

    def longest_time(self, course: Route | None) -> float:
        """The mission seconds that it may take over a course, with its stops and surfacings."""
        if course is None:
            return 0.0
        budget = self.orders.budget
        stops = (course.stations.sum() + 1) * budget.stop + budget.handover
        return float(course.length / self.least_speed + stops)

    @property
    def least_speed(self) -> float:
        budget = self.orders.budget
        return budget.speed * budget.moving * (SURE_SPEED if budget.learns or budget.current else 1)

    def take(self, orders: RobotOrders, water: Water) -> None:
        """Take new orders, or other water. Its route is then planned afresh."""
        self.amended |= orders.amended_at > self.orders.amended_at
        self.orders, self.water, self._budget, self._placed = orders, water, None, None
        self.route = Route.of(self.route.corners[0])

    @property
    def budget(self) -> Budget:
        """The budget of its orders, with its costs as they are now estimated."""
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
        sent = 1 if self.link.surveying else 0
        return sent + 1 if waiting else sent

    @property
    def taken(self) -> int:
        """The samples that it has taken, and those that are due."""
        done = self.link.taken - 1 if self.link.surveying else self.link.taken
        return done + self.due

    @property
    def has_finished(self) -> bool:
        return self.phase in (Phase.FINISHING, Phase.CALLED_HOME)

    @property
    def returns(self) -> bool:
        budget = self.orders.budget
        return budget.approach is not None and (budget.returns or self.phase is Phase.CALLED_HOME)

    def is_done(self) -> bool:
        return self.has_finished and (not self.returns or self.is_at_dock())

    def settle(self, answered: int, elapsed: float) -> int:
        """Take stock once it is at rest. Returns the cell that it has just sampled, or -1."""
        link, was_busy, goal = self.link, self.link.busy, self.goal
        if was_busy:
            self.worked_until = elapsed
        elif self.stretch:  # for the traffic
            self.waited += elapsed - self._settled_at
        self._settled_at = elapsed
        if not link.settle(answered):
            return -1
        assert link.status is not None
        dropped = was_busy and link.status.dropped
        if dropped:
            self.give_up()
        if self.stretch:  # it waits for the traffic
            return -1
        if link.waypoint and (link.waypoint.purpose == START or link.taken) and not dropped:
            self.transition(Event.STARTED)
        if was_busy and link.waypoint and link.waypoint.purpose == SURVEY:
            self.behind = -1
        self._come_to_rest()
        return goal if was_busy and not dropped else -1

    def rest_at(self, status: RobotStatus) -> None:
        """Take it to have stopped where it is, to see what it could do from there."""
        self._has_left = True
        self.hear(replace(status, state=IDLE, waypoint=None, answered=0), 0.0)
        self.give_up()

    def stranded(self) -> str:
        """Why it has no safe route, if it has none."""
        if self.outside:
            return "it is outside the area, with no safe route; bring it inside"
        area, start = self.water.area, self.orders.budget.start
        region = area.region if self.returns else (area.whole or area).region
        if not self.busy and start >= 0 and region[self.cell] != region[start]:
            return "land cuts it off from its start, with no safe route; bring it back"
        return ""

    def as_sounding(self) -> SoundingBoat:
        course = self.committed().then(self.route.until(3 * self.budget.step))
        return SoundingBoat(
            self.orders.min_depth, self.water.area, course, max(self.budget.start, 0)
        )

    def spent(self, elapsed: float) -> Spent:
        return Spent(self.taken, self.link.distance, elapsed)

    def remaining(self, elapsed: float) -> tuple[int, Allowance | None]:
        """Its samples and its allowance, once it has driven all that is decided."""
        stopping = self.goal >= 0 and (self.link.working or self.stretch is not None)
        return self.budget.remaining(self.spent(elapsed), self.committed(), stopping)

    def as_route_robot(self, elapsed: float) -> RouteRobot:
        """As it will stand once it has driven all that is decided."""
        first, (left, allowance) = self.orders.at_start, self.remaining(elapsed)
        return replace(
            first,
            route=self.route,
            allowance=allowance or first.allowance,
            stations=None if first.stations is None else left,
            direction=self.direction,
        )

    def spare(
        self, course: Route, stopping: bool, elapsed: float, from_hand: float = 0.0
    ) -> Amount:
        """What would be left after a course, perhaps a stop, and any way home.

        It may draw on the share `from_hand` of what its budget keeps in hand.
        """
        budget = self.budget
        try:
            whole = self.with_way_home(course) if self.returns else course
        except NoWayError:
            return Amount(-math.inf, -math.inf)
        _, allowance = budget.remaining(self.spent(elapsed), whole, stopping)
        if allowance is None:
            return Amount(math.inf, math.inf)
        # Its budget has already paid for the way in to the dock, which such a course includes.
        refund = 0.0
        if budget.approach and budget.returns and whole is course:
            refund = budget.approach.length
        return Amount(
            allowance.metres + refund + from_hand * budget.in_hand.metres,
            (allowance.timed + refund) / allowance.speed + from_hand * budget.in_hand.seconds,
        )
