"""What one robot has been sent, and what it has said. A new planner learns both from its status."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mas_planner.area.route import Route
from mas_planner.journal.records import (
    CANCEL,
    HELD,
    MOVING,
    REFUSED,
    SAMPLING,
    STALLED,
    STOPPED,
    SURVEY,
    RobotStatus,
    Waypoint,
)
from mas_planner.vehicles.protocol import NOWHERE, Point

MOST_REFUSALS = 3
UNHEARD = "it has not been heard from"
SILENT, OVERDUE = "it is lost: it has gone silent", "it is lost: it is overdue at the surface"


class Link:
    def __init__(self, name: str, outbox: list[Waypoint]) -> None:
        self.name, self._outbox, self.heard_at = name, outbox, math.nan
        self.status: RobotStatus | None = None
        self.waypoint: Waypoint | None = None  # the last
        self.busy = False  # from when that is sent until it is done, and its reading is believed
        self._unconfirmed: list[Waypoint] = []
        self._refusals = 0
        self.surfaces = False  # it is heard only at the surface

    def hear(self, status: RobotStatus, now: float) -> bool:
        """True if it has a waypoint from an earlier planner, or one of its own."""
        self.heard_at = now
        if self.status and status.sequence < self.status.sequence:
            return False
        if self.status and not status.log:  # which is not sent every time
            status = replace(status, log=self.status.log)
        self.status, theirs, ours = status, status.waypoint, self.waypoint
        self._unconfirmed = [w for w in self._unconfirmed if w.sequence > status.sequence]
        if not theirs or theirs.sequence < self.sequence:
            return False
        if ours and (theirs.sequence, theirs.route[-1:]) == (ours.sequence, ours.route[-1:]):
            return False
        self.waypoint, self.busy = theirs, True
        return True

    def send(self, corners: tuple[Point, ...], purpose: str, elapsed: float, **keys: Any) -> None:
        """The `keys` are a Waypoint's."""
        keys = {"sample": False, "taken": self.taken, "distance": self.distance, **keys}
        number = self.sequence + 1
        waypoint = Waypoint(self.name, number, corners, purpose=purpose, elapsed=elapsed, **keys)
        self.waypoint, self.busy = waypoint, True
        self._unconfirmed.append(waypoint)
        self._outbox.append(waypoint)

    def cancel(self, elapsed: float) -> None:
        """Stop it where it is."""
        if self.working and self.status and self.waypoint and self.waypoint.purpose != CANCEL:
            self.send((), CANCEL, elapsed, taken=self.status.taken)

    def settle(self, answered: int) -> bool:
        """Free it once it is at rest, and its reading is in the belief. True if it is free."""
        status = self.status
        if status is None or self.working or status.answered > answered:
            return False
        if self.busy:
            self._refusals = self._refusals + 1 if status.reason == REFUSED else 0
        elif answered > self.sequence:  # the robot has lost its own record
            self.waypoint = Waypoint(self.name, answered, (), False, CANCEL, answered - 1)
            self.status = replace(status, waypoint=self.waypoint)
        self.busy = False
        return True

    @property
    def sequence(self) -> int:
        return self.waypoint.sequence if self.waypoint else 0

    @property
    def confirmed(self) -> bool:
        """Whether the robot has the last waypoint."""
        return bool(self.status and self.status.sequence >= self.sequence)

    @property
    def working(self) -> bool:
        status = self.status
        return status is not None and (not self.confirmed or status.state in (MOVING, SAMPLING))

    @property
    def is_diving(self) -> bool:
        """Whether it is out of touch, as it was meant to be."""
        status = self.status
        held = [status.waypoint] if status and status.waypoint and status.state == MOVING else []
        return self.surfaces and any(w.route and not w.surface for w in (*held, *self._unconfirmed))

    @property
    def can_go_on(self) -> bool:
        """Whether more can be added to the waypoint that it is driving."""
        moving = self.confirmed and self.status is not None and self.status.state == MOVING
        return moving and not (self.sampling or self.is_diving)

    @property
    def sampling(self) -> bool:
        """Whether a reading is due from its waypoint."""
        return self.busy and self.waypoint is not None and self.waypoint.sample

    @property
    def surveying(self) -> bool:
        """And whether that counts in its samples."""
        return self.sampling and self.waypoint is not None and self.waypoint.purpose == SURVEY

    @property
    def taken(self) -> int:
        """With any sample that it is on its way to."""
        before = self.waypoint.taken + self.surveying if self.waypoint else 0
        return max(before, self.status.taken if self.status else 0)

    @property
    def distance(self) -> float:
        return self.status.distance if self.status else 0.0

    @property
    def elapsed(self) -> float:
        return self.status.elapsed if self.status else 0.0

    @property
    def depth(self) -> float:
        return self.status.depth if self.status else 0.0

    @property
    def position(self) -> Point:
        return self.status.position if self.status else NOWHERE

    def ahead(self) -> Route | None:
        """What it has been sent and has yet to drive, from where it is; None if it is nowhere."""
        status = self.status
        corners = [] if math.isnan(self.position[0]) else [self.position]
        if status and status.state == MOVING and status.waypoint and status.ahead:
            corners += status.waypoint.route[-status.ahead :]
        corners += [corner for waypoint in self._unconfirmed for corner in waypoint.route]
        return Route.of(np.array(corners)) if corners else None

    def is_lost(self, now: float, lost_after: float) -> bool:
        return now - self.heard_at > lost_after

    def trouble(self, now: float, lost_after: float) -> str:
        """Why it can take no waypoint now, if it cannot."""
        if self.status is None:
            return UNHEARD
        if self.is_lost(now, lost_after):
            return OVERDUE if self.is_diving else SILENT
        if self.confirmed and self.status.state in (HELD, STALLED, STOPPED):
            return self.status.reason or "it has stopped"
        if self._refusals >= MOST_REFUSALS:
            return f"{REFUSED}; check that it has the same mission file"
        return ""

    @property
    def hopeless(self) -> bool:
        """Whether waiting cannot bring it back."""
        stuck = self.status is not None and self.status.state in (STALLED, STOPPED)
        return stuck or self._refusals >= MOST_REFUSALS
