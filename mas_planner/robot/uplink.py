"""What a robot says, and when: little enough for a radio modem, and again until it is heard."""

import math
from dataclasses import replace
from typing import Any

from mas_planner.journal.outbox import Outbox
from mas_planner.journal.records import MOVING, Reading, RobotStatus
from mas_planner.vehicles.protocol import Fix

HEARTBEAT, QUICKEST = 3.0, 0.25  # seconds: of the mission, and of the wall's clock
WINDOW = 32  # readings that may await their receipts
FIRST_RETRY, LAST_RETRY = 2.0, 16.0  # seconds; the wait doubles
MOST_FIXES = 20  # of its trail, in one status
WHOLE_EVERY = 5  # statuses, of which one has its log and its incidents


def heartbeat(lost_after: float, speedup: float) -> float:
    """The wall seconds between two statuses, of a robot or of the planner, that have no news."""
    return min(max(HEARTBEAT / speedup, QUICKEST), lost_after / 3)


class Uplink:
    """Its times are the wall's."""

    def __init__(self, outbox: Outbox, seconds: float) -> None:
        """`seconds` are its heartbeat's."""
        self._outbox, self.seconds = outbox, seconds
        self._retries: dict[int, tuple[float, float]] = {}  # by reading: when, and the wait
        self._trails: dict[int, tuple[Fix, ...]] = {}  # by waypoint, until the journal has them
        self._stored: dict[int, int] = {}  # and how much of each it has
        self._news: Any = None
        self._due, self._count, self._at_rest = -math.inf, 0, True

    def readings(self, now: float) -> list[Reading]:
        """Those to send now."""
        due, retries = [], {}
        for number, _ in zip(self._outbox.unsent, range(WINDOW), strict=False):
            at, wait = retries[number] = self._retries.get(number, (now, FIRST_RETRY))
            if now >= at:
                due.append(self._outbox.unsent[number])
                retries[number] = now + wait, min(2 * wait, LAST_RETRY)
        self._retries = retries
        return due

    def start_again(self) -> None:
        """The link is back, so nothing waits."""
        self._retries, self._news = {}, None

    def hear_receipt(self, waypoint: int, fixes: int) -> None:
        """The journal has so much of the trail since that waypoint."""
        if fixes > self._stored.get(waypoint, 0):
            self._stored[waypoint] = fixes
            backlog = sum(len(t) - self._stored.get(n, 0) for n, t in self._trails.items())
            if backlog >= MOST_FIXES or (backlog and self._at_rest):
                self._due = -math.inf

    def keep(self, status: RobotStatus) -> None:
        """Its trail, which the next waypoint begins afresh."""
        self._trails[status.trail_of] = status.trail

    def status(self, status: RobotStatus, now: float, more_news: Any = None) -> RobotStatus | None:
        """As it is to be sent, if it is due. Its trail is the oldest part that is not stored."""
        self.keep(status)
        at_rest = status.state != MOVING
        rare = status.planner, len(status.incidents)
        resting = at_rest and (status.unsent > 0, status.is_surfaced)
        news = rare, status.state, status.reason, status.sequence, resting, more_news
        if now < self._due and news == self._news:
            return None
        whole = at_rest or not self._news or rare != self._news[0]
        self._news, self._due, self._count = news, now + self.seconds, self._count + 1
        self._at_rest = at_rest
        if not (whole or self._count % WHOLE_EVERY == 0):
            status = replace(status, log=(), incidents=())
        of = self._oldest_trail()
        first = self._stored.get(of, 0)
        waypoint = status.waypoint and replace(status.waypoint, onward=(), stations=())
        trail = self._trails[of][first : first + MOST_FIXES]
        return replace(status, waypoint=waypoint, trail=trail, trail_of=of, trail_from=first)

    def _oldest_trail(self) -> int:
        for of in sorted(self._trails)[:-1]:
            if len(self._trails[of]) > self._stored.get(of, 0):
                return of
            del self._trails[of]
            self._stored.pop(of, None)
        return max(self._trails)
