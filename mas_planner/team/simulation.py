"""The whole loop in one process, with no ROS and no waiting. Every vehicle is simulated."""

import math
from collections.abc import Callable
from typing import Any

from mas_planner.journal.outbox import Outbox
from mas_planner.journal.recorder import Recorder
from mas_planner.journal.records import MOVING, SAMPLING, MissionStatus
from mas_planner.team.budgets import Budget
from mas_planner.team.coordinator import Coordinator
from mas_planner.team.executor import Executor
from mas_planner.team.safe_planner import SafePlanner
from mas_planner.team.sensing import Sensor
from mas_planner.vehicles.simulated import SimulatedVehicle

Watcher = Callable[[MissionStatus], None]


def step_to_the_end(
    coordinator: Coordinator[Any],
    decide: SafePlanner,
    robots: dict[str, "SimulatedRobot"],
    recorder: Recorder,
    watch: Watcher | None,
) -> None:
    journal = recorder.journal
    for robot in robots.values():
        robot.executor.hear_mission(coordinator.status)
    now, answered = 0.0, dict[str, int]()
    while not coordinator.status.over:
        # Robots that have arrived take their readings.
        for robot in robots.values():
            robot.step(now, recorder)
            coordinator.hear_robot(robot.executor.status, now)

        # The readings become a belief, and the belief a waypoint for each free robot.
        if results := recorder.map_to_judge():
            recorder.judged(results)
            coordinator.shortfall = recorder.shortfall
        if recorder.answered != answered:  # readings under way can wait for a decision
            answered = dict(recorder.answered)
            coordinator.hear_belief(recorder.belief(), answered)
        while team := coordinator.advance(now):
            coordinator.hear_belief(belief := recorder.belief(), answered)
            coordinator.commit(*decide(belief, team))
            journal.add_outlook(coordinator.status, now)
        while coordinator.outbox:
            waypoint = coordinator.outbox.pop(0)
            journal.add_waypoint(waypoint, now)
            robots[waypoint.robot].executor.accept(waypoint, now)
        if watch:
            watch(coordinator.status)

        # Skip to whatever happens next.
        events = [robot.next_event(now) for robot in robots.values()]
        now = now + 1 if min(events) == math.inf else min(events)
    coordinator.hear_belief(recorder.belief(), answered)
    journal.set_status(coordinator.status)


class SimulatedRobot:
    def __init__(
        self,
        name: str,
        vehicle: SimulatedVehicle,
        sensor: Sensor,
        budget: Budget,
        read: Callable[..., float],
    ) -> None:
        """`read(position, sequence=, time=)` is what the sensor sees."""
        self.vehicle, self.area, self._read = vehicle, sensor.area, read
        self.executor = Executor(name, vehicle, sensor, Outbox(None), budget=budget)
        self._learns = budget.learns

    def step(self, now: float, recorder: Recorder) -> None:
        executor = self.executor
        status = executor.step(now)
        if status.state == SAMPLING or (status.state == MOVING and executor.sensor.keys.under_way):
            value = self._read(status.position, sequence=status.sequence, time=now)
            executor.hear_value(value, now, status.position)
            status = executor.step(now)
        recorder.hear_robot(status)
        if executor.outbox.unsent:
            for reading in list(executor.outbox.unsent.values()):
                recorder.record(reading)
                executor.outbox.acknowledge(reading)
            executor.step(now)

    def next_event(self, now: float) -> float:
        executor = self.executor
        if executor.status.state != MOVING:
            return executor.sensor.ready_at
        third = self.area.cell.min() / 3 / self.vehicle.speed
        return min(
            self.vehicle.next_corner(now) if self._learns else self.vehicle.arrival,
            now + third if executor.sensor.keys.under_way else math.inf,
        )
