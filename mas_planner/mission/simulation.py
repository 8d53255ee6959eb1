"""The whole loop in one process, with no ROS and no waiting. Every vehicle is simulated."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from mas_planner.mission.coordinator import Coordinator
from mas_planner.mission.deciding import decide
from mas_planner.mission.executor import Executor
from mas_planner.mission.invented import SimulatedSensor
from mas_planner.mission.journal import Journal
from mas_planner.mission.outbox import Outbox
from mas_planner.mission.recorder import Recorder, start_run
from mas_planner.mission.records import MOVING, SAMPLING, MissionStatus
from mas_planner.mission.results import Results
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.sensing import Sensor

Watcher = Callable[[MissionStatus], None]


def simulated_summary(scenario: Scenario) -> dict[str, Any]:
    """Simulate a mission with no files, and score it."""
    with closing(start_run(scenario, None)) as journal, threadpool_limits(1):
        simulate_mission(scenario, journal)
        return Results(journal).summary


def simulate_mission(scenario: Scenario, journal: Journal, watch: Watcher | None = None) -> None:
    scenario = scenario.simulated()
    recorder, coordinator = Recorder(scenario, journal), Coordinator(scenario)
    field, planner = scenario.sensor(), scenario.planner(recorder.belief())
    robots = {name: SimulatedRobot(scenario, k, field) for k, name in enumerate(scenario.names)}
    for robot in robots.values():
        robot.executor.hear_mission(coordinator.status)
    now = 0.0
    while not coordinator.status.over:
        # Robots that have arrived take their readings.
        for robot in robots.values():
            robot.step(now, recorder)
            coordinator.hear_robot(robot.executor.status, now)

        # The readings become a belief, and the belief a waypoint for each free robot.
        belief = recorder.belief()
        coordinator.hear_belief(belief, recorder.answered)
        while team := coordinator.advance(now):
            coordinator.commit(*decide(planner, belief, team, coordinator.report))
        while coordinator.outbox:
            waypoint = coordinator.outbox.pop(0)
            journal.add_waypoint(waypoint, now)
            robots[waypoint.robot].executor.accept(waypoint, now)
        if watch:
            watch(coordinator.status)

        # Skip to whatever happens next.
        events = [robot.next_event(now) for robot in robots.values()]
        now = now + 1 if min(events) == math.inf else min(events)
    journal.set_status(coordinator.status)


class SimulatedRobot:
    def __init__(self, scenario: Scenario, index: int, field: SimulatedSensor) -> None:
        keys, self.area = scenario.mission.robots[index], scenario.world.area
        self._read = partial(field.read, robot=index)
        self.vehicle = scenario.simulated_vehicle(index)
        self.executor = Executor(
            keys.name, self.vehicle, Sensor(keys.sensor, self.area), Outbox(None)
        )

    def step(self, now: float, recorder: Recorder) -> None:
        executor = self.executor
        status = executor.step(now)
        if status.state == SAMPLING or (status.state == MOVING and executor.sensor.keys.under_way):
            value = self._read(status.position, sequence=status.sequence)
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
            self.vehicle.arrival, now + third if executor.sensor.keys.under_way else math.inf
        )
