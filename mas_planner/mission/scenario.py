"""A mission with its world built and its robots placed: all that the loop's parts are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mas_planner.area.motion import Motion
from mas_planner.journal.modelling import make_model
from mas_planner.journal.records import RobotStatus
from mas_planner.journal.world import World
from mas_planner.mission.classes import check_starts
from mas_planner.mission.loading import MissionLike, Source, load_mission
from mas_planner.mission.schema import Mission
from mas_planner.mission.starting_team import StartingTeam
from mas_planner.mission.starts import fill_defaults, place_robots
from mas_planner.mission.synthetic import SimulatedSensor
from mas_planner.mission.transects import check_transect
from mas_planner.mission.unused_settings import unused_settings
from mas_planner.mission.world import build_world
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.model import stated_parameters
from mas_planner.models.registry import AnyBelief, FieldModel
from mas_planner.planners.classes.policies import objection
from mas_planner.planners.protocol import Options
from mas_planner.planners.registry import Planning, factory_of
from mas_planner.team.sensing import Sensor
from mas_planner.vehicles.protocol import Point
from mas_planner.vehicles.registry import helm_of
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
        scenario.robots.check(scenario.names, source)
        scenario._check_plug_ins()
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
    def robots(self) -> StartingTeam:
        return StartingTeam.of(self.mission, self.world, self.starts, self.docks)

    def _check_plug_ins(self) -> None:
        with self.source.blaming(("planner", "policy")):
            factory_of(self.mission.planner.policy, self.mission.family)
        for k, robot in enumerate(self.mission.robots):
            with self.source.blaming(("robots", k, "vehicle", "kind")):
                if robot.real:
                    helm_of(robot.vehicle.kind)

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

    def model(self, memory: dict[str, Any] | None = None) -> FieldModel:
        """The planner's, holding the prior readings."""
        return make_model(self.world, self.mission.model_dump(), memory, planning=True)

    def team(self, motion: Motion, belief: AnyBelief) -> Any:
        """A Team at its starts, or with `motion: route` a RouteTeam."""
        return self.robots.for_a_planner(motion, belief)

    def options(self) -> Options:
        mission, own = self.mission, {"policy", "motion", "timing", "max_shift", "stop_at"}
        return Options(
            **mission.planner.model_dump(exclude=own),
            weights=tuple(mission.model.weights or ()),
            seed=mission.seed,
            threshold=mission.threshold,
            stops_early=mission.planner.stop_at is not None,
            may_change=self.world.may_change,
            tie_lines=sum(robot.sensor.needs_levelling for robot in mission.robots) > 1,
        )

    def planning(self, belief: AnyBelief) -> Planning:
        motion, policy = self.motion(), self.mission.planner.policy
        return Planning(policy, motion, self.options(), belief, self.team(motion, belief))

    def planner(self, belief: AnyBelief) -> Any:
        return self.planning(belief).planner()

    def sensing(self, robot: int, speedup: float = 1.0) -> Sensor:
        keys = self.mission.robots[robot].sensor.settings()
        again = self.world.may_change or keys.faulty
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
