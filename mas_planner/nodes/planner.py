"""Node `planner`: the coordinator on ROS. Decisions are made on a thread, so no callback waits."""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path
from std_srvs.srv import Trigger

from mas_planner import msg
from mas_planner.fleet.link import UNHEARD
from mas_planner.fleet.member import Member
from mas_planner.fleet.orders import Orders
from mas_planner.journal.records import (
    ABORTED,
    FAILED,
    PAUSED,
    RUNNING,
    STALLED,
    WAITING,
    MissionStatus,
    Waypoint,
)
from mas_planner.mission.amendment_desk import last_deployment_time
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.nodes import messages
from mas_planner.nodes.base import FEW, LATCHED, RECENT, RELIABLE, TICK, MissionNode, run_node
from mas_planner.nodes.description import GAVE_UP
from mas_planner.nodes.diagnostics import ERROR, OK, WARN, diagnostic, robot_values
from mas_planner.planners.by_water import Question
from mas_planner.planners.safe_planner import SafePlanner, safe_decision
from mas_planner.team.coordinator import Coordinator

# In wall seconds, and all set by judgement.
FAILURE_NOTICE = 5.0  # that a failure is announced for, before the node exits
MESSAGE_DELAY = 0.3  # for a reading to come in and a waypoint to go out; budgets allow for it
# A decision has overrun after so many time limits and a grace, or after a fixed time if it has no
# limit. Less drops sound decisions on a busy computer, and more leaves robots waiting.
OVERRUN_LIMITS, OVERRUN_GRACE, UNTIMED_OVERRUN = 3, 5.0, 300.0


class PlannerNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("planner")
        mission = self.scenario.mission
        self._latency = _latency(mission) * self.speedup * self.real_time_factor  # mission seconds
        self.coordinator = Coordinator(self._orders())
        self._journalled_amendments = 0  # as the last belief counts them
        self._last_sortie = last_deployment_time(mission.rehearse if self.is_rehearsing else [])
        self._decide: SafePlanner | None = None
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[Any] | None = None
        limit = mission.planner.time_limit
        self._overrun_after = OVERRUN_LIMITS * limit + OVERRUN_GRACE if limit else UNTIMED_OVERRUN
        self._job_deadline, self._has_overrun = math.inf, False
        self._decision_seconds = math.nan
        self._new_incidents: list[str] = []  # the worker's thread adds to it too
        self._announced: Any = None
        self._announce_at, self._exit_at = 0.0, math.inf
        self._sent_at: dict[str, float] = {}  # by robot: when it was last sent a waypoint

        self._statuses = self.create_publisher(msg.MissionStatus, "mission/status", LATCHED)
        self._prospects = self.create_publisher(msg.Prospect, "mission/prospects", RELIABLE)
        self._waypoints, self._plans = dict[str, Any](), dict[str, Any]()
        self._job_done = self.create_guard_condition(self._advance)
        # A belief is sent once, so another mission's must not push it out of the queue.
        self.listen(msg.Belief, "belief", self._on_belief, RECENT)
        self._meet_robots()
        self.follow_amendments(self._on_amended)
        for service, state in (("pause", PAUSED), ("resume", RUNNING), ("abort", ABORTED)):
            self.create_service(Trigger, f"mission/{service}", partial(self._on_order, state))
        self.every(min(TICK, self.heartbeat), self._tick)
        self.every(1.0, lambda: self._publish_prospects(self.coordinator.fleet.members))
        self._submit(self._prepare)

    def _orders(self) -> Orders:
        heartbeat = self.heartbeat * self.speedup * self.real_time_factor  # mission seconds
        return self.scenario.orders_with(self._latency, heartbeat, self.speedup)

    def _meet_robots(self) -> None:
        for robot in self.scenario.mission.robots[len(self._plans) :]:
            name = robot.name
            self._waypoints[name] = self.create_publisher(msg.Waypoint, f"{name}/waypoint", FEW)
            self._plans[name] = self.create_publisher(Path, robot.plan_topic, LATCHED)
            self.listen(msg.RobotStatus, f"{name}/status", self._on_robot, LATCHED)

    def _on_amended(self) -> None:
        self._meet_robots()
        self.coordinator.amend(self._orders())
        self._advance()

    def _on_belief(self, message: Any) -> None:
        self._journalled_amendments = message.amendments
        fleet = self.coordinator.fleet
        fleet.shortfall = message.shortfall or fleet.shortfall
        self.coordinator.hear_belief(*messages.to_belief(message))
        self._advance()

    def _on_robot(self, message: Any) -> None:
        self.coordinator.hear_robot(messages.to_robot_status(message), time.monotonic())
        self._advance()

    def _on_order(self, state: str, _: Any, response: Any) -> Any:
        response.success = self.coordinator.order(state)
        response.message = f"the mission is {self.coordinator.status.state}"
        self._announce()
        return response

    def _submit(self, job: Callable[..., Any], *arguments: Any) -> None:
        self._job = self._worker.submit(job, *arguments)
        self._job.add_done_callback(lambda _: self._job_done.trigger())

    def _prepare(self) -> None:
        """Build the planners, which compiles them on a first run."""
        first = self.scenario.question(self.scenario.model().belief())
        planners = self.scenario.planners(first)
        planners.water(first.waters[0]).rehearse()  # which detours and visits need
        self._decide = SafePlanner(planners.decide, self._new_incidents.append)

    def _advance(self) -> None:
        """Take in any finished decision, start the next, and send all that follows."""
        now, fleet = time.monotonic(), self.coordinator.fleet
        self._collect_decision(now)
        self._start_decision(now)
        robots = {waypoint.robot for waypoint in fleet.outbox}
        while fleet.outbox:
            self._send_waypoint(fleet.outbox.pop(0))
        self._publish_prospects(robots)
        # Every robot hears this, so mere progress waits for the heartbeat.
        if _urgent_fields(self._status()) != self._announced or now > self._announce_at:
            self._announce()

    def _collect_decision(self, now: float) -> None:
        if self._job and self._job.done():
            result = self._job.result()
            self._job, self._job_deadline = None, math.inf
            if result and not self._has_overrun:
                self._commit(*result)
            self._has_overrun = False
        elif now > self._job_deadline and not self._has_overrun:
            self._has_overrun = True
            self._new_incidents.append(
                "the planner overran, so robots keep their routes or go to their nearest free cells"
            )
        while self._new_incidents:
            incident = self._new_incidents.pop(0)
            self.get_logger().error(incident)
            self.coordinator.fleet.report(incident)

    def _start_decision(self, now: float) -> None:
        coordinator = self.coordinator
        # The rehearsal's last amendment takes a moment to come round.
        awaited = self._last_sortie + self._latency + 2 * self.speedup
        coordinator.expects_more = self._last_sortie >= 0 and coordinator.fleet.elapsed < awaited
        informed = len(self.scenario.amendments) >= self._journalled_amendments
        if self._has_overrun:
            while question := coordinator.advance(now):
                self._commit(question, safe_decision(question.team), 0.0)
        elif self._decide and informed and (question := coordinator.advance(now, not self._job)):
            self._job_deadline = now + self._overrun_after
            self._submit(self._decide, question)

    def _send_waypoint(self, waypoint: Waypoint) -> None:
        self.send(self._waypoints[waypoint.robot], messages.from_waypoint(waypoint))
        self._sent_at[waypoint.robot] = time.monotonic()

    def _commit(self, question: Question, decision: Any, seconds: float) -> None:
        self._decision_seconds = seconds
        for robot, xy in self.coordinator.commit(question, decision, seconds).items():
            self._plans[robot].publish(messages.path(xy.tolist(), self.now()))

    def _status(self) -> MissionStatus:
        status = self.coordinator.status
        if self._decide is None and status.state == WAITING:
            return replace(status, reason="preparing the planner (the first run compiles it)")
        return status

    def _announce(self) -> None:
        status = self._status()
        self._announced = _urgent_fields(status)
        self._announce_at = time.monotonic() + 0.9 * self.heartbeat  # so as not to miss a tick
        self.send(self._statuses, messages.from_mission_status(status))
        self._diagnose(status)

    def _diagnose(self, status: MissionStatus) -> None:
        members = self.coordinator.fleet.all
        away = [f"{member.name}: {member.trouble}" for member in members if member.trouble]
        level = WARN if status.incidents or away else OK
        if status.state == FAILED or self.coordinator.model_is_late or self._has_overrun:
            level = ERROR
        text = status.reason or "; ".join(away or status.incidents[-1:]) or status.state
        values = {
            "samples taken": status.samples,
            "samples planned": status.budget,
            "range used (%)": 100 * status.range_used,
            "duration used (%)": 100 * status.duration_used,
            "expected RMSE now (field units)": status.rmse_now,
            "expected RMSE at end (field units)": status.rmse_at_end,
            "last decision took (s)": self._decision_seconds,
            "incidents": len(self.coordinator.fleet.incidents),
        }
        self.diagnose(level, text, values, *map(self._robot_diagnostic, members))

    def _robot_diagnostic(self, member: Member) -> DiagnosticStatus:
        """A robot as it was last heard, which costs its link nothing."""
        name, status = f"{self.get_fully_qualified_name()}: {member.name}", member.link.status
        if status is None:
            return diagnostic(name, WARN, UNHEARD, {})
        values = robot_values(self.scenario, member.orders.budget, status)
        values["last heard (s ago)"] = round(time.monotonic() - member.link.heard_at, 1)
        level = WARN if member.trouble else OK
        if status.state == STALLED:
            level = ERROR
        return diagnostic(name, level, member.trouble or status.state, values)

    def _publish_prospects(self, robots: Iterable[str]) -> None:
        if self._decide is None:
            return
        for name in robots:
            self.send(self._prospects, messages.from_prospect(self.coordinator.prospect(name)))

    def _tick(self) -> None:
        for waypoint in self.coordinator.unconfirmed():
            # Again, if the robot has since been heard without it.
            heard_at = self.coordinator.fleet.members[waypoint.robot].link.heard_at
            if heard_at > self._sent_at.get(waypoint.robot, 0.0) + TICK:
                self._send_waypoint(waypoint)
        self._advance()
        status = self._status()
        if self.coordinator.is_bringing_home:
            self._exit_at = math.inf
        elif status.state == FAILED and self.exit_when_done:
            self._exit_at = min(self._exit_at, time.monotonic() + FAILURE_NOTICE)
            if time.monotonic() >= self._exit_at:
                self.get_logger().error(status.reason)
                self.exit_code = GAVE_UP


def _latency(mission: Mission) -> float:
    """The wall seconds that a robot may wait for a waypoint, if the whole team asks at once."""
    search = 0.0
    if mission.planner.policy in ("masp", "imasp"):
        search = mission.planner.time_limit or 1.0
    decisions = len(mission.robots)
    if mission.family == "routes" and not any(map(mission.must_stop, mission.robots)):
        decisions = min(decisions, 2)  # robots that never stop share a revision
    return decisions * search + MESSAGE_DELAY


def _urgent_fields(status: MissionStatus) -> Any:
    return status.state, status.reason, status.resumes, status.incidents, status.notes


def main() -> None:
    run_node(PlannerNode)


if __name__ == "__main__":
    main()
