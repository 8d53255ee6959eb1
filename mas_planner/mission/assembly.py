"""Build the loop's parts from a scenario, and simulate it with them."""

from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mas_planner.area.water import Water
from mas_planner.journal.journal import Journal
from mas_planner.journal.modelling import make_model
from mas_planner.journal.recorder import Recorder
from mas_planner.journal.results import Results
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.routes.horizon import longest_stretch
from mas_planner.team.cell_coordinator import CellCoordinator
from mas_planner.team.coordinator import Coordinator, Rules
from mas_planner.team.robot_state import RobotState
from mas_planner.team.route_coordinator import RouteCoordinator
from mas_planner.team.route_state import RouteState
from mas_planner.team.safe_planner import SafePlanner
from mas_planner.team.simulation import SimulatedRobot, Watcher, step_to_the_end


def make_recorder(scenario: Scenario, journal: Journal) -> Recorder:
    """By what the journal holds: a run keeps the prior and the model that it began with."""
    model = make_model(journal.world(), journal.get("mission"), journal.get("model"), planning=True)
    return Recorder(journal, model, scenario.names)


def make_coordinator(scenario: Scenario, latency: float = 0.0) -> Coordinator[Any]:
    """`latency` is the mission seconds that a decision and its messages take."""
    mission, motion = scenario.mission, scenario.motion()
    rules = Rules(mission.planner.timing == "strict", **mission.safety.model_dump())
    budgets = [budget.delayed(latency) for budget in scenario.robots.budgets]
    if motion.name != "route":
        each = zip(mission.robots, budgets, strict=True)
        members = [RobotState(robot.name, motion, budget, robot.heading) for robot, budget in each]
        return CellCoordinator(motion, members, rules, scenario.robots.samples)
    water, prior = Water(motion), motion.area.locate(scenario.world.prior.xy)
    robots = zip(scenario.names, budgets, scenario.robots.on_routes, strict=True)
    longest = longest_stretch(motion.area, scenario.options())
    on_routes = [
        RouteState(name, water, budget, first, latency, longest) for name, budget, first in robots
    ]
    starts = len(np.setdiff1d(scenario.starts, prior))
    return RouteCoordinator(water, on_routes, rules, scenario.robots.samples, starts)


def simulate_mission(scenario: Scenario, journal: Journal, watch: Watcher | None = None) -> None:
    real, scenario = scenario, scenario.simulated()
    recorder, field = make_recorder(scenario, journal), scenario.sensor()
    robots = {
        robot.name: SimulatedRobot(
            robot.name,
            scenario.simulated_vehicle(k),
            scenario.sensing(k),
            scenario.robots.budgets[k],
            partial(field.read, robot=k),
        )
        for k, robot in enumerate(scenario.mission.robots)
    }
    # Its planner knows which sensors are real, so that a rehearsal has the real routes.
    planner = scenario.planning(recorder.belief())._replace(options=real.options()).planner()
    coordinator = make_coordinator(scenario)
    decide = SafePlanner(planner, scenario.world.area, coordinator.report)
    step_to_the_end(coordinator, decide, robots, recorder, watch)


def simulated_summary(scenario: Scenario) -> dict[str, Any]:
    """Simulate a mission with no files, and score it."""
    with closing(start_run(scenario, None)) as journal, threadpool_limits(1):
        simulate_mission(scenario, journal)
        return Results(journal).summary
