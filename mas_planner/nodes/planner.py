"""Node `planner`: the coordinator on ROS. Decisions are made on a thread, so no callback waits."""

import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path

from mas_planner import msg
from mas_planner.mission.coordinator import Coordinator
from mas_planner.mission.records import FAILED, WAITING, MissionStatus
from mas_planner.models.belief import Belief
from mas_planner.nodes import messages
from mas_planner.nodes.base import HEARTBEAT, LATCHED, RECENT, MissionNode, run_node
from mas_planner.planners.protocol import Decision, Planner, Team

SHOWN_CELLS = 200  # of each plan
LINGER = 5.0  # seconds that a failure is announced before the node exits


class PlannerNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("planner")
        self.coordinator, names = Coordinator(self.scenario), self.scenario.names
        self._planner: Planner | None = None
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[tuple[Decision, float] | None] | None = None
        self._announced, self._exit_at = "", float("inf")

        self._statuses = self.create_publisher(msg.MissionStatus, "mission/status", LATCHED)
        self._waypoints = {
            n: self.create_publisher(msg.Waypoint, f"{n}/waypoint", RECENT) for n in names
        }
        self._plans = [self.create_publisher(Path, f"{name}/plan", LATCHED) for name in names]
        self._done = self.create_guard_condition(self._advance)
        self.listen(msg.Belief, "belief", self._on_belief, LATCHED)
        for name in names:
            self.listen(msg.RobotStatus, f"{name}/status", self._on_robot, LATCHED)
        self.every(HEARTBEAT, self._heartbeat)
        self._submit(self._prepare)

    def _on_belief(self, message: Any) -> None:
        self.coordinator.hear_belief(*messages.to_belief(message))
        self._advance()

    def _on_robot(self, message: Any) -> None:
        self.coordinator.hear_robot(messages.to_robot_status(message))
        self._advance()

    def _submit(self, job: Callable[..., Any], *arguments: Any) -> None:
        self._job = self._worker.submit(job, *arguments)
        self._job.add_done_callback(lambda _: self._done.trigger())

    def _prepare(self) -> None:
        self._planner = self.scenario.planner(self.scenario.model().belief())

    def _decide(self, belief: Belief, team: Team) -> tuple[Decision, float]:
        assert self._planner is not None
        began = time.perf_counter()
        return self._planner.decide(belief, team), time.perf_counter() - began

    def _advance(self) -> None:
        coordinator, decision = self.coordinator, None
        if self._job and self._job.done():
            job, self._job = self._job, None
            try:
                if result := job.result():
                    decision = result[0]
                    coordinator.commit(*result)
            except Exception as error:
                self.get_logger().error(traceback.format_exc())
                coordinator.fail(f"the planner failed: {error!r}")
        if not self._job and (team := coordinator.advance(time.monotonic())):
            self._submit(self._decide, coordinator.belief, team)
        while coordinator.outbox:
            waypoint = coordinator.outbox.pop(0)
            self.send(self._waypoints[waypoint.robot], messages.from_waypoint(waypoint))
        if decision:
            self._show(decision)
        if repr(self._status()) != self._announced:
            self._announce()

    def _show(self, decision: Decision) -> None:
        xy = self.scenario.world.area.xy
        self._plans[decision.robot].publish(
            messages.path(xy[decision.paths[decision.robot][:SHOWN_CELLS]].tolist(), self.now())
        )

    def _status(self) -> MissionStatus:
        status = self.coordinator.status
        if self._planner is None and status.state == WAITING:
            return replace(status, reason="preparing the planner (the first run compiles it)")
        return status

    def _announce(self) -> None:
        status = self._status()
        self._announced = repr(status)
        self.send(self._statuses, messages.from_mission_status(status))
        broken = status.state == FAILED or self.coordinator.model_is_late
        level = DiagnosticStatus.WARN if status.state == WAITING else DiagnosticStatus.OK
        self.diagnose(DiagnosticStatus.ERROR if broken else level, status.reason or status.state)

    def _heartbeat(self) -> None:
        self._advance()
        self._announce()
        status = self._status()
        if status.state == FAILED and self.exit_when_done:
            self._exit_at = min(self._exit_at, time.monotonic() + LINGER)
            if time.monotonic() >= self._exit_at:
                self.get_logger().error(status.reason)
                self.exit_code = 1


def main() -> None:
    run_node(PlannerNode)


if __name__ == "__main__":
    main()
