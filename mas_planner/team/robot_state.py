"""One robot as the coordinator sees it: where it is, what it has left, and whether it can work."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mas_planner.area.access import entry, stays_inside
from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.journal.records import (
    CANCEL,
    HELD,
    HOME,
    MOVING,
    SAMPLING,
    STALLED,
    START,
    STOPPED,
    SURVEY,
    RobotStatus,
    Waypoint,
)
from mas_planner.planners.protocol import Robot
from mas_planner.team.budgets import Budget
from mas_planner.team.executor import REFUSED
from mas_planner.vehicles.protocol import Point

MOST_REFUSALS = 3
SPARE = 0.25  # of its duration, with which a robot that has finished sets out again


class RobotState:
    """Nearly all of it follows from the robot's last status, so a new planner can take over."""

    def __init__(self, name: str, motion: Motion, budget: Budget, heading: float | None) -> None:
        self.name, self.motion, self.given = name, motion, budget
        self._budget: Budget | None = None
        self.cell, self.behind = budget.start, motion.behind(budget.start, heading)
        self.waypoint: Waypoint | None = None
        self.status: RobotStatus | None = None
        self.heard_at = self.away_since = math.nan
        self.away = ""  # why it can take no waypoint now
        self.started, self.finished = budget.start < 0, False
        self.busy, self.outside, self._refusals = False, False, 0
        self._leg, self._placed, self._reconsidered = 0.0, (math.nan, math.nan), 0

    def hear(self, status: RobotStatus, now: float) -> None:
        self.heard_at = now
        if self.status and status.sequence < self.status.sequence:
            return
        self.status, theirs, ours = status, status.waypoint, self.waypoint
        self._budget = None
        if theirs and (
            not ours or (theirs.sequence, theirs.route != ours.route) > (ours.sequence, False)
        ):
            self._take_up(theirs)
            self.started = self.started or theirs.purpose in (SURVEY, HOME) or status.taken > 0
            self.finished = self.finished or theirs.purpose == HOME

    @property
    def budget(self) -> Budget:
        self._budget = self._budget or self.given.reckoned(self.status)
        return self._budget

    def ahead(self) -> Route:
        """What it has been sent and has yet to drive, from where it is."""
        status, corners = self.status, list[Point]()
        if status is None or math.isnan(status.position[0]):
            return Route.of(np.array(self.given.berth or (0.0, 0.0)))
        if status.state == MOVING and status.waypoint and status.ahead:
            corners += status.waypoint.route[-status.ahead :]
        if self.waypoint and not self.confirmed:
            corners += self.waypoint.route
        return Route.of(np.array([status.position, *corners]))

    @property
    def confirmed(self) -> bool:
        """Whether the robot has the last waypoint."""
        return bool(self.status and self.status.sequence >= self.sequence)

    @property
    def sequence(self) -> int:
        return self.waypoint.sequence if self.waypoint else 0

    @property
    def working(self) -> bool:
        return self.status is not None and (
            not self.confirmed or self.status.state in (MOVING, SAMPLING)
        )

    @property
    def goal(self) -> int:
        """The cell that it is on its way to sample, or -1."""
        return self.cell if self.busy and self.waypoint and self.waypoint.sample else -1

    @property
    def surveying(self) -> bool:
        return self.goal >= 0 and self.waypoint is not None and self.waypoint.purpose == SURVEY

    @property
    def taken(self) -> int:
        """With any sample that it is on its way to."""
        before = self.waypoint.taken + self.surveying if self.waypoint else 0
        return max(before, self.status.taken if self.status else 0)

    def settle(self, answered: int) -> int:
        """Free it once its reading is in the belief. Returns the cell just sampled, or -1."""
        status, sampled = self.status, -1
        if status is None or self.working or status.answered > answered:
            return -1
        if self.busy and self.waypoint:
            sampled, self.busy = -1 if status.dropped else self.goal, False
            self._refusals = (self._refusals + 1) * (status.reason == REFUSED)
            self.started = self.started or (self.waypoint.purpose == START and not status.dropped)
            self.behind = -1 if self.waypoint.purpose == SURVEY else self.behind
        elif answered > self.sequence:  # the robot has lost its own record
            self.waypoint = Waypoint(self.name, answered, (), False, CANCEL, answered - 1)
            self.started, self.status = True, replace(status, waypoint=self.waypoint)
        if status.position != self._placed and not math.isnan(status.position[0]):
            self._place(status.position)
        return sampled

    def _place(self, position: Point) -> None:
        area, self._placed = self.motion.area, position
        off = math.dist(position, area.xy[self.cell]) if self.cell >= 0 else math.inf
        cell = self.cell if off < 1e-3 else entry(area, np.array([position]))
        self.outside = cell < 0 and off > 1.5 * np.hypot(*area.cell)
        self.cell = self.cell if cell < 0 else cell

    def hindrance(self, now: float, lost_after: float) -> str:
        if self.status is None:
            return "it has not been heard from"
        if now - self.heard_at > lost_after:
            return "it is lost: it has gone silent"
        if self.confirmed and self.status.state in (HELD, STALLED, STOPPED):
            return self.status.reason or "it has stopped"
        if self._refusals >= MOST_REFUSALS:
            return f"{REFUSED}; check that it has the same mission file"
        if self.outside:
            return "it is outside the area, with no safe route; bring it inside"
        if not self.busy and self.given.start >= 0:
            region = self.motion.area.region
            if region[self.cell] != region[self.given.start]:
                return "land cuts it off from its start, with no safe route; bring it back"
        return ""

    @property
    def hopeless(self) -> bool:
        """Whether waiting cannot bring it back."""
        stuck = self.status is not None and self.status.state in (STALLED, STOPPED)
        return stuck or self._refusals >= MOST_REFUSALS

    def robot(self, elapsed: float) -> Robot:
        """For the planner: as it will stand once its waypoint is done."""
        distance = self.status.distance if self.status else 0.0
        if self.working and self.waypoint:
            ahead = max(self.waypoint.distance + self._leg - distance, 0.0)
        else:
            ahead = (
                math.dist(self._placed, self.motion.area.xy[self.cell]) if self.cell >= 0 else 0.0
            )
        left, allowance = self.budget.remaining(
            self.taken,
            distance,
            elapsed,
            np.nan_to_num(ahead),
            self.working,
            self.budget.current and self.ahead(),
        )
        left *= self.started and not (self.finished or self.away)
        return Robot(self.cell, left, bool(left) and not self.busy, self.behind, allowance)

    def spare_seconds(self, elapsed: float) -> float:
        """How long a robot at rest can wait, and still get home in time."""
        allowance = self.robot(elapsed).allowance
        if not allowance or self.is_home():
            return math.inf
        cells = self.motion.route_home(self.cell, self.budget.start)
        way = Route.of(self.motion.area.xy[[self.cell, *cells]])
        return (allowance.timed - way.length - allowance.delay(way)[0]) / allowance.speed

    def route_to(self, cell: int, purpose: str) -> tuple[Point, ...]:
        """From where it really is, by its own cell's centre unless a straight leg is safe."""
        motion, area = self.motion, self.motion.area
        cells = (motion.route_home if purpose == HOME else motion.route)(self.cell, cell)
        route = [(x, y) for x, y in area.xy[cells].tolist()]
        centre = tuple(area.xy[self.cell].tolist())
        if self.cell >= 0 and math.dist(self._placed, centre) > 1e-3 and cells[0] != self.cell:
            route = [centre] * (
                not stays_inside(area, np.array([self._placed, route[0]]), True)
            ) + route
        if purpose == HOME and self.budget.dock and math.dist(self.budget.dock, route[-1]) > 1e-3:
            route.append(self.budget.dock)
        return tuple(route)

    def send(
        self, cell: int, purpose: str, sample: bool, elapsed: float, *decision: Any
    ) -> Waypoint:
        assert self.status is not None
        route = () if purpose == CANCEL else self.route_to(cell, purpose)
        taken = self.status.taken if purpose == CANCEL else self.taken
        spent = taken, self.status.distance, elapsed
        self._take_up(
            Waypoint(self.name, self.sequence + 1, route, sample, purpose, *spent, *decision)
        )
        self.cell = cell
        assert self.waypoint is not None
        return self.waypoint

    def _take_up(self, waypoint: Waypoint) -> None:
        self.waypoint, self.busy = waypoint, True
        legs = pairwise([self._placed, *waypoint.route])
        self._leg, self._placed = (
            float(np.nansum([math.dist(*leg) for leg in legs])),
            (math.nan,) * 2,
        )
        if (
            waypoint.route
            and (cell := int(self.motion.area.locate(np.array(waypoint.route[-1:]))[0])) >= 0
        ):
            self.cell = cell

    def reconsider(self, elapsed: float) -> None:
        """On the way home it may have learnt that caution sent it there much too soon."""
        given, resting = self.given, self.finished and not self.busy and self.is_home()
        if given.learns and resting and self.sequence > self._reconsidered:
            self._reconsidered = self.sequence
            self.finished = (
                self.taken >= given.samples or not SPARE < 1 - elapsed / given.seconds < 1
            )

    def is_home(self) -> bool:
        """Or has no need to be."""
        if not self.budget.returns or self.budget.dock is None:
            return True
        arrived = (
            self.waypoint
            and self.waypoint.purpose == HOME
            and self.status
            and not self.status.dropped
        )
        return bool(arrived) or math.dist(self._placed, self.budget.dock) <= 1e-3
