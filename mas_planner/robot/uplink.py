"""What a robot says, and when: little enough for a radio modem, and again until it is heard."""

import math
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from mas_planner.journal.outbox import Outbox
from mas_planner.journal.records import MOVING, Reading, RobotStatus
from mas_planner.vehicles.protocol import Fix

# Each trades the link's bytes against how soon the shore knows. By judgement, for 57,600 baud.
HEARTBEAT = 3.0  # mission seconds
MIN_HEARTBEAT = 0.25  # wall seconds, however fast a simulation runs
MAX_UNACKNOWLEDGED = 32  # readings that may await their receipts
FIRST_RETRY, LAST_RETRY = 2.0, 16.0  # seconds; the wait doubles
MAX_FIXES = 20  # of its trail, in one status
FULL_STATUS_EVERY = 5  # statuses under way, of which one has its log and its incidents


def heartbeat(lost_after: float, speedup: float) -> float:
    """The wall seconds between two statuses, of a robot or of the planner, that have no news."""
    return min(max(HEARTBEAT / speedup, MIN_HEARTBEAT), lost_after / 3)


class News(NamedTuple):
    """The parts of a status whose change is sent at once."""

    major: tuple[Any, ...]  # with the log and the incidents
    minor: tuple[Any, ...]


class Uplink:
    """Decides which readings and statuses are due. Its times are wall seconds."""

    def __init__(self, outbox: Outbox, heartbeat: float) -> None:
        self._outbox, self.heartbeat = outbox, heartbeat
        self._retries: dict[int, tuple[float, float]] = {}  # by reading: when, and the next wait
        self._trails: dict[int, tuple[Fix, ...]] = {}  # by waypoint, until the journal has them
        self._stored_fixes: dict[int, int] = {}  # by waypoint: how many the journal has
        self._last_news: News | None = None
        self._due_at, self._sent_count, self._at_rest = -math.inf, 0, True

    def readings(self, now: float) -> list[Reading]:
        """The readings to send now, for the first time or again."""
        due, retries = [], {}
        for number, reading in islice(self._outbox.unsent.items(), MAX_UNACKNOWLEDGED):
            due_at, wait = self._retries.get(number, (now, FIRST_RETRY))
            if now >= due_at:
                due.append(reading)
                due_at, wait = now + wait, min(2 * wait, LAST_RETRY)
            retries[number] = due_at, wait
        self._retries = retries
        return due

    def start_again(self) -> None:
        """Make everything due at once, as the link is back."""
        self._retries, self._last_news = {}, None

    def hear_receipt(self, waypoint: int, fixes: int) -> None:
        """The journal has so many `fixes` of the trail that began with that `waypoint`."""
        if fixes > self._stored_fixes.get(waypoint, 0):
            self._stored_fixes[waypoint] = fixes
            backlog = sum(map(self._backlog, self._trails))
            if backlog >= MAX_FIXES or (backlog and self._at_rest):
                self._due_at = -math.inf

    def keep_trail(self, status: RobotStatus) -> None:
        """Hold its trail until the journal has it, as the next waypoint begins a new one."""
        self._trails[status.trail_of] = status.trail

    def status(self, status: RobotStatus, now: float, more_news: Any = None) -> RobotStatus | None:
        """The status as it is to be sent, if one is due. A change in `more_news` makes it due."""
        self.keep_trail(status)
        at_rest, last = status.state != MOVING, self._last_news
        handover = (status.unsent > 0, status.is_surfaced) if at_rest else None
        news = News(
            major=(status.planner, len(status.incidents)),
            minor=(status.state, status.reason, status.sequence, handover, more_news),
        )
        if now < self._due_at and news == last:
            return None
        self._last_news, self._due_at, self._at_rest = news, now + self.heartbeat, at_rest
        self._sent_count += 1
        in_full = at_rest or last is None or news.major != last.major
        if not (in_full or self._sent_count % FULL_STATUS_EVERY == 0):
            status = replace(status, log=(), incidents=())
        oldest = self._oldest_trail()
        first = self._stored_fixes.get(oldest, 0)
        trail = self._trails[oldest][first : first + MAX_FIXES]
        waypoint = replace(status.waypoint, onward=(), stations=()) if status.waypoint else None
        return replace(status, waypoint=waypoint, trail=trail, trail_of=oldest, trail_from=first)

    def _backlog(self, waypoint: int) -> int:
        return len(self._trails[waypoint]) - self._stored_fixes.get(waypoint, 0)

    def _oldest_trail(self) -> int:
        """The first waypoint whose trail the journal lacks, or else the last. Earlier ones go."""
        for waypoint in sorted(self._trails)[:-1]:
            if self._backlog(waypoint) > 0:
                return waypoint
            del self._trails[waypoint]
            self._stored_fixes.pop(waypoint, None)
        return max(self._trails)
