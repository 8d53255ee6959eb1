"""The whole loop in one process, with no ROS and no waiting."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mas_planner.mission.coordinator import Coordinator
from mas_planner.mission.executor import Executor
from mas_planner.mission.journal import Journal
from mas_planner.mission.recorder import Recorder, start_run
from mas_planner.mission.records import MOVING, SAMPLING, MissionStatus
from mas_planner.mission.results import Results
from mas_planner.mission.scenario import Scenario

Watcher = Callable[[MissionStatus], None]


def simulated_summary(scenario: Scenario) -> dict[str, Any]:
    """Simulate a mission with no files, and score it."""
    with closing(start_run(scenario, None)) as journal, threadpool_limits(1):
        simulate_mission(scenario, journal)
        return Results(journal).summary


def simulate_mission(scenario: Scenario, journal: Journal, watch: Watcher | None = None) -> None:
    area, sensor = scenario.world.area, scenario.sensor()
    recorder, coordinator = Recorder(scenario, journal), Coordinator(scenario)
    vehicles = {name: scenario.vehicle(k) for k, name in enumerate(scenario.names)}
    executors = {name: Executor(name, vehicle) for name, vehicle in vehicles.items()}
    planner = scenario.planner(recorder.belief())
    now = 0.0
    while not coordinator.status.over:
        # Robots that have arrived take their readings.
        for executor in executors.values():
            before, status = executor.state, executor.step(now)
            if status.state != before:
                journal.add_trail(status)
            if status.state == SAMPLING:
                value = sensor[area.locate(np.array([status.position]))[0]]
                if reading := executor.sense(float(value), now):
                    recorder.record(reading)
            coordinator.hear_robot(executor.step(now))

        # The readings become a belief, and the belief a waypoint for each free robot.
        belief = recorder.belief()
        coordinator.hear_belief(belief, recorder.answered)
        while team := coordinator.advance(now):
            began = time.perf_counter()
            decision = planner.decide(belief, team)
            coordinator.commit(decision, time.perf_counter() - began)
        while coordinator.outbox:
            waypoint = coordinator.outbox.pop(0)
            journal.add_waypoint(waypoint, now)
            executors[waypoint.robot].accept(waypoint, now)
        if watch:
            watch(coordinator.status)

        # Skip to the next arrival.
        moving = (name for name, executor in executors.items() if executor.state == MOVING)
        now = min((vehicles[name].arrival for name in moving), default=now)
    journal.set(status=asdict(coordinator.status))
