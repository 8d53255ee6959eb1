"""A mission with its world built and its robots placed: all that the loop's parts are made from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mas_planner.area.access import berth
from mas_planner.area.current import HEADWAY
from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.journal.records import RobotStatus
from mas_planner.journal.world import World
from mas_planner.mission.classes import check_starts
from mas_planner.mission.loading import MissionLike, Source, load_mission
from mas_planner.mission.placing import fill_defaults, place_robots
from mas_planner.mission.robot_keys import RobotSection
from mas_planner.mission.schema import Mission
from mas_planner.mission.synthetic import SimulatedSensor
from mas_planner.mission.transects import check_transect
from mas_planner.mission.unused import unused_settings
from mas_planner.mission.world import build_world
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.model import stated_parameters
from mas_planner.models.registry import AnyBelief, FieldModel, make_model
from mas_planner.planners.classes.policies import objection
from mas_planner.planners.protocol import Allowance, Options, Robot, RouteRobot, RouteTeam, Team
from mas_planner.planners.registry import make_planner
from mas_planner.team.budgets import Budget
from mas_planner.team.sensing import Sensor
from mas_planner.vehicles.protocol import Point
from mas_planner.vehicles.simulated import SimulatedVehicle


@dataclass(frozen=True, eq=False)
class Scenario:
    mission: Mission  # with every default filled in
    source: Source
    world: World
    starts: tuple[int, ...]  # the cells; -1 for a robot with no start
    docks: tuple[Point | None, ...]  # the same starts as they were given

    @classmethod
    def load(cls, mission: MissionLike, overrides: Mapping[str, Any] | None = None) -> "Scenario":
        checked, source = load_mission(mission, overrides)
        if not checked.robots:
            raise source.error(("robots",), "this key is missing or empty; add at least 1 robot")
        world = build_world(checked, source)
        world = replace(world, notes=world.notes + unused_settings(checked))
        starts, docks = place_robots(checked, world.area, source)
        if checked.planner.motion == "transect":
            check_transect(checked, source, world, starts)
        fill_defaults(checked, world.area, source)
        scenario = cls(checked, source, world, starts, docks)
        scenario._check_budgets()
        scenario._check_policy()
        return scenario

    def simulated(self) -> "Scenario":
        """The same mission with simulated vehicles, which need nothing kept in reserve."""
        robots = [robot.simulated() for robot in self.mission.robots]
        return replace(self, mission=self.mission.model_copy(update={"robots": robots}))

    @property
    def names(self) -> list[str]:
        return [robot.name for robot in self.mission.robots]

    @cached_property
    def budgets(self) -> list[Budget]:
        each = zip(self.mission.robots, self.starts, self.docks, strict=True)
        return [_budget(self.mission, self.world, *robot) for robot in each]

    @property
    def budget(self) -> int:
        """The team's samples; under a range or a duration, the most that could fit."""
        return sum(robot.left for robot in self._at_their_starts())

    def _at_their_starts(self) -> list[Robot]:
        robots = []
        for budget in self.budgets:
            leg = math.dist(budget.dock, budget.berth) if budget.dock and budget.berth else 0.0
            left, allowance = budget.reckoned(None).remaining(0, 0.0, 0.0, leg, budget.start >= 0)
            robots.append(Robot(budget.start, left, allowance=allowance))
        return robots

    def _check_budgets(self) -> None:
        for name, budget in zip(self.names, self.budgets, strict=True):
            if budget.current and budget.dock and budget.returns:
                strength = math.hypot(*budget.current.at(*budget.dock, 0.0))
                if strength > (1 - HEADWAY) * budget.speed:
                    raise self.source.error(
                        ("area", "current"),
                        f"it runs at {strength:.2g} m/s at the start, and {name} makes "
                        f"{budget.speed:g} m/s, which leaves it no way home; raise vehicle.speed, "
                        "start at another time, or leave out return_home",
                    )
        for k, robot in enumerate(self._at_their_starts()):
            if robot.allowance and min(robot.allowance.metres, robot.allowance.timed) < 0:
                key = "range" if robot.allowance.metres < 0 else "duration"
                raise self.source.error(
                    ("robots", k, key), "it does not even cover sampling the start; raise it"
                )

    def _check_policy(self) -> None:
        if not self.mission.model.discrete:
            return
        check_starts(self.world.area, self.starts, self.source)
        # No objection depends on the coupling, so it is not learnt at every node's start.
        stated = stated_parameters(self.mission.model.model_dump()).as_dict()
        if isinstance(belief := self.model({"parameters": stated}).belief(), ClassBelief):
            motion, policy = self.motion(), self.mission.planner.policy
            if reason := objection(
                policy, motion, self.options(), belief, self.team(motion, belief)
            ):
                raise self.source.error(("planner", "policy"), reason)

    def motion(self) -> Motion:
        return Motion(self.world.area, self.mission.planner.motion, self.mission.planner.max_shift)

    def model(
        self, memory: dict[str, Any] | None = None, stored: dict[str, Any] | None = None
    ) -> FieldModel:
        """A model that holds the prior readings. `stored` are a journal's keys for it."""
        world, keys = self.world, stored or self.mission.model.model_dump()
        routes = self.mission.family == "routes"
        times = world.times if routes else None  # the other planners need a steady field
        return make_model(world.area, keys, world.prior, memory, world.censoring, routes, times)

    def team(self, motion: Motion, belief: AnyBelief) -> Team:
        """The robots at their starts, whose readings are yet to come."""
        robots = tuple(
            replace(robot, behind=motion.behind(robot.cell, keys.heading))
            for robot, keys in zip(self._at_their_starts(), self.mission.robots, strict=True)
        )
        unread = {start for start in self.starts if start >= 0} - set(belief.cells.tolist())
        return Team(robots, tuple(sorted(unread)), (), self.mission.safety.separation)

    def route_team(self, belief: AnyBelief) -> RouteTeam:
        unread = {*self.starts} - set(belief.cells.tolist())
        return RouteTeam(dict(enumerate(self.route_robots())), tuple(sorted(unread)))

    def route_robots(self) -> list[RouteRobot]:
        """The robots at their starts, with `motion: route`."""
        robots = []
        for keys, budget, robot in zip(
            self.mission.robots, self.budgets, self._at_their_starts(), strict=True
        ):
            start, under_way = np.array(budget.berth), bool(keys.sensor.under_way)
            unlimited = Allowance(math.inf, math.inf, 0.0, budget.start if budget.returns else -1)
            angle = math.radians(keys.heading or 0)
            robots.append(
                RouteRobot(
                    Route.of(start),
                    robot.allowance or unlimited,
                    start if budget.returns else None,
                    robot.left if self.mission.must_stop(keys) or not under_way else None,
                    under_way,
                    None if keys.heading is None else np.array([math.sin(angle), math.cos(angle)]),
                    keys.vehicle.turn_radius,
                )
            )
        return robots

    def options(self) -> Options:
        mission, own = self.mission, {"policy", "motion", "timing", "max_shift", "stop_at"}
        return Options(
            **mission.planner.model_dump(exclude=own),
            weights=tuple(mission.model.weights or ()),
            seed=mission.seed,
            threshold=mission.threshold,
            stops_early=mission.planner.stop_at is not None,
            may_change=self.world.times is not None,
        )

    def planner(self, belief: AnyBelief, options: Options | None = None) -> Any:
        """A Planner, or with `motion: route` a RoutePlanner."""
        motion, policy = self.motion(), self.mission.planner.policy
        team = self.route_team(belief) if motion.name == "route" else self.team(motion, belief)
        return make_planner(policy, motion, options or self.options(), belief, team)

    def sensing(self, robot: int, speedup: float = 1.0) -> Sensor:
        keys, again = self.mission.robots[robot].sensor.settings(), self.world.times is not None
        return Sensor(replace(keys, again=again), self.world.area, speedup)

    def simulated_vehicle(
        self, robot: int, speedup: float = 1.0, saved: RobotStatus | None = None
    ) -> SimulatedVehicle:
        speed = self.mission.robots[robot].vehicle.speed or 1.0
        start, elapsed = (saved.position, saved.elapsed) if saved else (self.docks[robot], 0.0)
        return SimulatedVehicle(start, speed, speedup, self.world.current, elapsed)

    def sensor(self) -> SimulatedSensor:
        if self.world.truth is None:
            raise self.source.error(
                ("field",),
                "simulated sensors need a field to read; add field.file or field.random, give "
                "each robot a real `sensor` for `run`, or use `mas-planner plan`",
            )
        return SimulatedSensor(self.world.area, self.world.truth, self.mission, self.world.history)


def _budget(
    mission: Mission, world: World, robot: RobotSection, start: int, dock: Point | None
) -> Budget:
    area = world.area
    stated, place = (robot.range or math.inf, robot.duration or math.inf), area.xy[start]
    if dock and mission.planner.motion == "route":
        place = berth(area, np.array(dock), start)
    budget = Budget(
        start,
        dock,
        robot.return_home,
        samples=area.size if robot.samples is None else robot.samples,
        metres=stated[0],
        seconds=stated[1],
        speed=robot.vehicle.speed or 1.0,
        stop=robot.sensor.dwell + robot.sensor.lag + area.least_seconds,
        step=float(area.cell.min()),
        stated=stated,
        berth=(float(place[0]), float(place[1])) if dock else None,
        current=world.forecast,
        learns=world.current is not world.forecast,
    )
    if robot.real:
        budget = budget.reserved(getattr(robot.vehicle, "tolerance", 0.0))
    return budget.less(math.dist(dock, place)) if dock and robot.return_home else budget
