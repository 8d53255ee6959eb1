"""Who goes where next. It asks for decisions and never makes one, so it never blocks."""

import math
import secrets
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.journal.records import (
    ABORTED,
    CANCEL,
    COMPLETE,
    FAILED,
    GOOD_ENOUGH,
    HOME,
    IDLE,
    LIVE,
    PAUSED,
    RUNNING,
    START,
    WAITING,
    MissionStatus,
    RobotStatus,
    Waypoint,
)
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.protocol import Decision, Revision
from mas_planner.team.robot_state import RobotState
from mas_planner.vehicles.protocol import NOWHERE

MODEL_TIMEOUT = 5.0  # seconds without a wanted belief before it is reported
MODEL_PATIENCE = 120.0  # and before the mission fails
MOST_INCIDENTS = 100
UNHEARD = RobotStatus("", IDLE, NOWHERE)
AnyState = TypeVar("AnyState", bound=RobotState)


@dataclass(frozen=True)
class Rules:
    strict: bool  # one robot moves at a time
    separation: float  # metres between two robots' waypoints
    lost_after: float  # seconds
    give_up_after: float


class Coordinator(ABC, Generic[AnyState]):
    """Tell it what is heard; call `advance`; answer any team that it returns with `commit`."""

    def __init__(self, motion: Motion, members: list[AnyState], rules: Rules, budget: int) -> None:
        """`budget` is the team's samples, until it has a better estimate."""
        self.motion, self.members, self.rules = motion, members, rules
        self.belief: AnyBelief | None = None
        self.outbox: list[Waypoint] = []
        self.model_is_late = False
        self.shortfall = math.nan  # under `stop_at`, as the model last judged it
        self._answered: dict[str, int] = {}
        self._visited: set[int] = set()  # sampled, whether or not a reading came of it
        self._state, self._reason, self._resumes = WAITING, "", 0
        self._bounds, self._budget = (math.nan, math.nan), budget
        self._expected, self._solvers = (math.nan, math.nan), dict[str, None]()
        self._cut_short, self._incidents = list[str](), list[str]()
        self._reported: set[str] = set()
        self._model_wanted_since: float | None = None
        self._id = 1 + secrets.randbelow(2**31)
        self._timed = any(math.isfinite(member.budget.seconds) for member in members)

    @property
    def status(self) -> MissionStatus:
        samples, spent = self._samples(), [m.status or UNHEARD for m in self.members]
        ranges, durations = ([m.given.stated[k] for m in self.members] for k in range(2))
        return MissionStatus(
            self._state,
            self._reason,
            samples,
            max(self._budget, samples),
            *self._bounds,
            self._resumes,
            tuple(self._incidents),
            self._id,
            _share([status.distance for status in spent], ranges),
            _share([status.elapsed for status in spent], durations),
            *self._expected,
            tuple(self._solvers),
        )

    def _samples(self) -> int:
        return sum(member.taken - member.surveying for member in self.members)

    def hear_belief(self, belief: AnyBelief, answered: dict[str, int]) -> None:
        if all(answered.get(name, 0) >= sequence for name, sequence in self._answered.items()):
            if answered != self._answered or (
                self.belief and len(belief.cells) > len(self.belief.cells)
            ):
                self._model_wanted_since = None
            self.belief, self._answered = belief, dict(answered)

    def hear_robot(self, status: RobotStatus, now: float) -> None:
        if status.planner != self._id:  # it may be from before a waypoint of an earlier planner
            return
        for member in self.members:
            if member.name == status.robot:
                member.hear(status, now)
        for incident in status.incidents:
            self.report(incident)
        if self._state == WAITING and status.reason == PAUSED and not self._resumes:
            self._state = PAUSED  # by order of an earlier planner's operator

    def order(self, state: str) -> bool:
        """An operator's PAUSED, RUNNING or ABORTED. False if the mission is already over."""
        if self._state not in LIVE:
            return False
        self._state, self._resumes = state, self._resumes + (state == RUNNING)
        self._reason = "aborted by the operator" * (state == ABORTED)
        return True

    def report(self, incident: str) -> None:
        if incident not in self._reported:
            self._reported.add(incident)
            self._incidents = [*self._incidents, incident][-MOST_INCIDENTS:]

    def unconfirmed(self) -> list[Waypoint]:
        return [m.waypoint for m in self.members if m.waypoint and not m.confirmed]

    def advance(self, now: float) -> Any:
        """Send the waypoints that need no planner. Returns the team if a decision is wanted."""
        if self._state not in LIVE:
            return None

        # See who is free, late or lost, and whether the model is keeping up.
        for member in self.members:
            self._look_at(member, now)
        self._watch_model(now)
        if self.belief is None or self._state in (PAUSED, FAILED):
            return None

        # Wait for the whole team, and then have the starts sampled.
        missing = [m for m in self.members if m.away and self._worth_waiting_for(m, now)]
        if self._state == WAITING and missing and self._too_early(now):
            self._reason = self._reason or _waiting_for(missing)
            return None
        self._state = RUNNING
        if not self._start(self.belief) or self._held():
            return None

        # Ask for a decision if any robot needs one.
        if team := self._wanted(self.belief):
            return team

        # End once nobody has anything left to do, or to send.
        present = [m for m in self.members if not m.away]
        if not any(m.busy or (m.status and m.status.unsent) for m in present):
            self._end_or_wait(missing)
        return None

    @abstractmethod
    def commit(self, decision: Any, seconds: float) -> None:
        """Act on a planner's answer to the team that `advance` returned."""

    @abstractmethod
    def plans(self, decision: Any) -> dict[int, np.ndarray]:
        """Where the robots that a committed decision was for now mean to go, for display."""

    @abstractmethod
    def _wanted(self, belief: AnyBelief) -> Any:
        """Send home whoever is done. Returns the team, if any robot needs a decision."""

    def _note(self, decision: Decision | Revision) -> tuple[float, float]:
        """Keep a decision's figures for the status. Returns its bounds."""
        self._solvers[decision.solver] = None
        if not math.isnan(decision.expected[0]):
            self._expected = decision.expected
        if not decision.bounds:
            return math.nan, math.nan
        self._bounds = decision.bounds.lower, decision.bounds.upper
        return self._bounds

    @property
    def _elapsed(self) -> float:
        return max(member.status.elapsed if member.status else 0.0 for member in self.members)

    def _send(
        self, member: RobotState, cell: int, purpose: str, sample: bool, *more: float
    ) -> None:
        self.outbox.append(member.send(cell, purpose, sample, self._elapsed, *more))

    def _held(self) -> bool:
        """Under strict timing, whether somebody is moving. Racing the clock home is exempt."""
        return self.rules.strict and any(
            m.busy and not m.away and not (self._timed and m.finished) for m in self.members
        )

    def _look_at(self, member: RobotState, now: float) -> None:
        self._visited.add(member.settle(self._answered.get(member.name, 0)))
        member.reconsider(self._elapsed)
        member.finished |= self.shortfall <= 1
        before, member.away = member.away, member.hindrance(now, self.rules.lost_after)
        if member.away and (not before or self._state == PAUSED):
            member.away_since = now
        if member.away != before and self._state == RUNNING and PAUSED not in (before, member.away):
            self.report(f"{member.name} at {self._elapsed:.0f} s: {member.away or 'it is back'}")
        if member.away and member.working and member.waypoint and member.waypoint.purpose != CANCEL:
            self._send(member, member.cell, CANCEL, False)  # its cell is free for the others

    def _too_early(self, now: float) -> bool:
        """A new mission waits for every robot; one taken over waits to hear where each is going."""
        unheard = (now - m.away_since for m in self.members if m.status is None)
        fresh = not any(member.waypoint for member in self.members)
        return fresh or min(unheard, default=math.inf) <= self.rules.lost_after

    def _worth_waiting_for(self, member: RobotState, now: float) -> bool:
        needed = not (member.finished and member.is_home()) and not member.hopeless
        return needed and now - member.away_since < self.rules.give_up_after

    def _end_or_wait(self, missing: list[AnyState]) -> None:
        if missing:
            self._reason = self._reason or _waiting_for(missing)
            return
        out = [m for m in self.members if m.away and not (m.finished and m.is_home())]
        self._state = FAILED if len(out) == len(self.members) else COMPLETE
        reasons = [GOOD_ENOUGH] * (self.shortfall <= 1) + self._cut_short
        self._reason = "; ".join(reasons + [f"{m.name} is out: {m.away}" for m in out])

    def _watch_model(self, now: float) -> None:
        unanswered = (
            m.status.answered > self._answered.get(m.name, 0) or m.status.unsent > 1
            for m in self.members
            if m.status and not m.away
        )
        wanted = self.belief is None or any(unanswered)
        if not wanted or self._model_wanted_since is None:
            self._model_wanted_since = now if wanted else None
        waited = 0.0 if self._model_wanted_since is None else now - self._model_wanted_since
        self.model_is_late = waited > MODEL_TIMEOUT
        self._reason = "waiting for field_model" if self.belief is None else ""
        self._reason = GOOD_ENOUGH if self.shortfall <= 1 else self._reason
        if self.model_is_late:
            self._reason = "timed out waiting for field_model; robots hold"
        if waited > MODEL_PATIENCE and self._state == RUNNING:
            self._state, self._reason = FAILED, f"field_model was silent for {MODEL_PATIENCE:.0f} s"

    def _start(self, belief: AnyBelief) -> bool:
        """Have each start sampled, unless it has a reading. The first plan waits for them all."""
        for member in self.members:
            if not (member.started or member.busy or member.away or self._held()):
                start, goals = member.budget.start, [other.goal for other in self.members]
                unread = start not in belief.cells and start not in (*self._visited, *goals)
                self._send(member, start, START, unread)
        return any(m.taken for m in self.members) or all(m.started or m.away for m in self.members)

    def _spare_those_who_cannot_wait(self, mover: AnyState, metres: float) -> None:
        """Under strict timing, send home whoever would run out of time while `mover` moves."""
        wait = metres / mover.budget.speed + mover.budget.stop
        for member in self.members if self.rules.strict and self._timed else ():
            free = member.started and not (member.finished or member.away or member.busy)
            if member is not mover and free and member.spare_seconds(self._elapsed) < wait:
                member.finished = True
                self._send(member, member.budget.start, HOME, False)


def _waiting_for(members: list[AnyState]) -> str:
    names = (m.name if m.status is None else f"{m.name} ({m.away})" for m in members)
    return f"waiting for {', '.join(names)}"


def _share(spent: list[float], limits: list[float]) -> float:
    """Over the robots that have such a limit, to the nearest percent; NaN if none has."""
    pairs = [pair for pair in zip(spent, limits, strict=True) if pair[1] < math.inf]
    return round(sum(a for a, _ in pairs) / sum(b for _, b in pairs), 2) if pairs else math.nan
