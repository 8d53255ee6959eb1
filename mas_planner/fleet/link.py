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

MAX_REFUSALS = 3  # in a row, before a robot is out: more tries, or an earlier end. By judgement.
UNHEARD = "it has not been heard from"
SILENT, OVERDUE = "it is lost: it has gone silent", "it is lost: it is overdue at the surface"


class Link:
    def __init__(self, name: str, outbox: list[Waypoint]) -> None:
        self.name, self._outbox, self.heard_at = name, outbox, math.nan
        self.status: RobotStatus | None = None
        self.waypoint: Waypoint | None = None  # the last that it was sent
        self.busy = False  # from when that is sent until it is done, and the model has its reading
        self._unconfirmed: list[Waypoint] = []
        self._refusals = 0
        self.surfaces = False  # it is heard only at the surface

    def hear(self, status: RobotStatus, now: float) -> bool:
        """Take in a status. True if it holds a waypoint from an earlier planner, or its own."""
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
        """Queue the next waypoint. The `keys` are further fields of a Waypoint."""
        keys = {"sample": False, "taken": self.taken, "distance": self.distance, **keys}
        number = self.sequence + 1
        waypoint = Waypoint(self.name, number, corners, purpose=purpose, elapsed=elapsed, **keys)
        self.waypoint, self.busy = waypoint, True
        self._unconfirmed.append(waypoint)
        self._outbox.append(waypoint)

    def cancel(self, elapsed: float) -> None:
        """Stop the robot where it is."""
        if self.working and self.status and self.waypoint and self.waypoint.purpose != CANCEL:
            self.send((), CANCEL, elapsed, taken=self.status.taken)

    def settle(self, answered: int) -> bool:
        """Free the robot once it is at rest and the model has its reading. True if it is free.

        `answered` is the last of its waypoints that the model has a reading for.
        """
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
        """Whether the robot is moving or sampling, or has yet to confirm its last waypoint."""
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
        """Whether a reading is due that counts against its budget of samples."""
        return self.sampling and self.waypoint is not None and self.waypoint.purpose == SURVEY

    @property
    def taken(self) -> int:
        """The samples that it has taken, and any that it is on its way to."""
        sent = self.waypoint.taken if self.waypoint else 0
        return max(sent + 1 if self.surveying else sent, self.status.taken if self.status else 0)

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
        if self._refusals >= MAX_REFUSALS:
            return f"{REFUSED}; check that it has the same mission file"
        return ""

    @property
    def is_hopeless(self) -> bool:
        """Whether waiting cannot bring the robot back."""
        stuck = self.status is not None and self.status.state in (STALLED, STOPPED)
        return stuck or self._refusals >= MAX_REFUSALS
