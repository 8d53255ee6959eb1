"""Who goes where next. It asks for decisions and never makes one, so it never blocks."""

import math
from dataclasses import dataclass

from mas_planner.errors import MissionError
from mas_planner.mission.records import (
    COMPLETE,
    FAILED,
    IDLE,
    RUNNING,
    WAITING,
    MissionStatus,
    RobotStatus,
    Waypoint,
)
from mas_planner.mission.scenario import Scenario
from mas_planner.models.belief import Belief
from mas_planner.planners.protocol import Decision, Robot, Team

MODEL_TIMEOUT = 5.0  # seconds without a wanted belief before it is reported
MODEL_PATIENCE = 120.0  # and before the mission fails


@dataclass
class Member:
    name: str
    cell: int  # where it is, or is heading
    left: int
    behind: int
    home: int  # -1 if it stays where it ends
    started: bool
    waypoint: Waypoint | None = None
    status: RobotStatus | None = None
    busy: bool = False
    counted: bool = False  # the waypoint in hand comes out of its budget


class Coordinator:
    """Tell it what is heard; call `advance`; answer any team that it returns with `commit`."""

    def __init__(self, scenario: Scenario) -> None:
        self.motion, self.budget = scenario.motion(), scenario.budget
        self.strict = scenario.mission.planner.timing == "strict"
        self.members = [
            Member(
                robot.name,
                start,
                robot.samples,
                self.motion.behind(start, robot.heading),
                start if robot.return_home else -1,
                started=start < 0,
            )
            for robot, start in zip(scenario.mission.robots, scenario.starts, strict=True)
        ]
        self.belief: Belief | None = None
        self.outbox: list[Waypoint] = []
        self._answered: dict[str, int] = {}
        self._sent: set[int] = set()  # every cell that a robot was sent to sample
        self._samples, self._bounds = 0, (math.nan, math.nan)
        self._state, self._reason, self._shortfalls = WAITING, "", list[str]()
        self._model_wanted_since: float | None = None
        self.model_is_late = False

    @property
    def status(self) -> MissionStatus:
        return MissionStatus(self._state, self._reason, self._samples, self.budget, *self._bounds)

    def hear_belief(self, belief: Belief, answered: dict[str, int]) -> None:
        if all(answered.get(name, 0) >= sequence for name, sequence in self._answered.items()):
            if answered != self._answered:
                self._model_wanted_since = None
            self.belief, self._answered = belief, dict(answered)

    def hear_robot(self, status: RobotStatus) -> None:
        for member in self.members:
            if member.name == status.robot:
                member.status = status

    def fail(self, reason: str) -> None:
        self._state, self._reason = FAILED, reason

    def advance(self, now: float) -> Team | None:
        """Send the waypoints that need no planner. Returns the team if a decision is wanted."""
        if self.status.over:
            return None
        self._release()
        self._watch_model(now)
        silent = [member.name for member in self.members if member.status is None]
        if self.belief is None or silent:
            self._reason = self._reason or f"waiting for {', '.join(silent or ['field_model'])}"
            return None
        if self.status.over:
            return None
        self._state = RUNNING
        # Plans wait for the readings at the starts, which take no travel.
        if not self._start(self.belief) or self._held():
            return None
        self._retire(self.belief)
        if self._held():
            return None
        if any(member.left and not member.busy for member in self.members):
            return self._team(self.belief)
        if not any(member.busy for member in self.members):
            self._state, self._reason = COMPLETE, "; ".join(self._shortfalls)
        return None

    def commit(self, decision: Decision, seconds: float) -> None:
        member, cell = self.members[decision.robot], decision.paths[decision.robot][0]
        if member.busy or not member.left or cell in self._sent:
            raise MissionError(f"the planner chose a move that {member.name} may not make")
        bounds = (math.nan, math.nan)
        if decision.bounds:
            bounds = self._bounds = (decision.bounds.lower, decision.bounds.upper)
        self._send(member, cell, True, (*bounds, seconds))
        member.left, member.behind, member.counted = member.left - 1, -1, True

    def _held(self) -> bool:
        return self.strict and any(member.busy for member in self.members)

    def _arrived(self, member: Member) -> bool:
        status, waypoint = member.status, member.waypoint
        return bool(
            status and waypoint and (status.sequence, status.state) == (waypoint.sequence, IDLE)
        )

    def _release(self) -> None:
        """A robot is free once its reading is in the belief, and so in the journal."""
        for member in self.members:
            if member.busy and member.waypoint:
                answered = self._answered.get(member.name, 0) >= member.waypoint.sequence
                if answered if member.waypoint.sample else self._arrived(member):
                    self._samples += member.counted
                    member.busy = member.counted = False

    def _watch_model(self, now: float) -> None:
        wanted = self.belief is None or any(m.busy and self._arrived(m) for m in self.members)
        if not wanted or self._model_wanted_since is None:
            self._model_wanted_since = now if wanted else None
        waited = 0.0 if self._model_wanted_since is None else now - self._model_wanted_since
        self.model_is_late = waited > MODEL_TIMEOUT
        self._reason = (
            "timed out waiting for field_model; robots hold" if self.model_is_late else ""
        )
        if waited > MODEL_PATIENCE and self._state == RUNNING:
            self.fail(f"field_model has not answered for {MODEL_PATIENCE:.0f} s")

    def _start(self, belief: Belief) -> bool:
        """Have each start sampled, unless it has a reading. True once that is all done."""
        for member in self.members:
            if not member.started and not self._held():
                unread = member.cell not in belief.cells and member.cell not in self._sent
                self._send(member, member.cell, unread)
                member.started = True
        starting = (
            m.busy and not m.counted and m.waypoint and m.waypoint.sequence == 1
            for m in self.members
        )
        return all(member.started for member in self.members) and not any(starting)

    def _retire(self, belief: Belief) -> None:
        """End the survey of robots with no budget or no cell left, and send them home."""
        closed = self.motion.mask([*belief.sampled, *self._sent])
        for member in self.members:
            if member.busy:
                continue
            if member.left and not len(self.motion.moves(closed, member.cell, member.behind)):
                self._shortfalls.append(
                    f"{member.name} stopped {member.left} samples short, as it can reach no "
                    "unsampled cell"
                )
                member.left = 0
            if not member.left and member.home not in (-1, member.cell) and not self._held():
                self._send(member, member.home, False)

    def _team(self, belief: Belief) -> Team:
        robots = tuple(
            Robot(m.cell, m.left, bool(m.left) and not m.busy, m.behind) for m in self.members
        )
        pending = tuple(m.cell for m in self.members if m.busy and m.counted)
        spent = self._sent - set(belief.sampled.tolist()) - set(pending)
        return Team(robots, pending, tuple(sorted(spent)))

    def _send(
        self, member: Member, cell: int, sample: bool, decision: tuple[float, ...] = ()
    ) -> None:
        corners = self.motion.area.xy[self.motion.route(member.cell, cell)].tolist()
        sequence = member.waypoint.sequence + 1 if member.waypoint else 1
        route = tuple((x, y) for x, y in corners)
        member.waypoint = Waypoint(member.name, sequence, route, sample, *decision)
        member.cell, member.busy = cell, True
        self.outbox.append(member.waypoint)
        if sample:
            self._sent.add(cell)
