"""Build the loop's parts from a scenario, and simulate it with them."""

from contextlib import closing
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from mas_planner.journal.journal import Journal
from mas_planner.journal.recorder import Recorder
from mas_planner.journal.results import Results
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.team.coordinator import Coordinator, Rules
from mas_planner.team.member import Member
from mas_planner.team.sensing import Sensor
from mas_planner.team.simulation import SimulatedRobot, Watcher, step_to_the_end


def make_recorder(scenario: Scenario, journal: Journal) -> Recorder:
    return Recorder(journal, scenario.model(journal.get("model")), scenario.names)


def make_coordinator(scenario: Scenario, latency: float = 0.0) -> Coordinator:
    """`latency` is the mission seconds that a decision and its messages take."""
    mission, motion = scenario.mission, scenario.motion()
    members = [
        Member(robot.name, motion, budget.delayed(latency), robot.heading)
        for robot, budget in zip(mission.robots, scenario.budgets, strict=True)
    ]
    rules = Rules(mission.planner.timing == "strict", **mission.safety.model_dump())
    return Coordinator(motion, members, rules, scenario.budget)


def simulate_mission(scenario: Scenario, journal: Journal, watch: Watcher | None = None) -> None:
    scenario = scenario.simulated()
    recorder, field = make_recorder(scenario, journal), scenario.sensor()
    robots = {
        robot.name: SimulatedRobot(
            robot.name,
            scenario.simulated_vehicle(k),
            Sensor(robot.sensor.settings(), scenario.world.area),
            partial(field.read, robot=k),
        )
        for k, robot in enumerate(scenario.mission.robots)
    }
    planner = scenario.planner(recorder.belief())
    step_to_the_end(make_coordinator(scenario), planner, robots, recorder, watch)


def simulated_summary(scenario: Scenario) -> dict[str, Any]:
    """Simulate a mission with no files, and score it."""
    with closing(start_run(scenario, None)) as journal, threadpool_limits(1):
        simulate_mission(scenario, journal)
        return Results(journal).summary
