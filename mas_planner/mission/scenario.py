"""A mission with its world built and its robots placed: all that the loop's parts are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from mas_planner.area.domain import Domain
from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.fleet.orders import Orders, RobotOrders
from mas_planner.journal.amendments import Amendment, amended_keys, closed_water
from mas_planner.journal.world import World
from mas_planner.mission.loading import AMENDMENT, MissionLike, Source, load_mission
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.unused_settings import unused_settings
from mas_planner.mission.starting_team import PlacedRobot, check_budget, robot_at_start
from mas_planner.mission.starts import fill_defaults, first_cells, place_robots
from mas_planner.mission.transects import check_transect
from mas_planner.mission.world.beds import check_depths
from mas_planner.mission.world.building import build_world
from mas_planner.mission.world.classes import check_starts
from mas_planner.mission.world.synthetic import SimulatedSensor
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.classes.model import stated_parameters
from mas_planner.models.registry import AnyBelief, FieldModel
from mas_planner.planners.by_water import ByWater, Question
from mas_planner.planners.classes.policies import objection
from mas_planner.planners.protocol import Options, RouteTeam, Team
from mas_planner.planners.registry import Planning, factory_of
from mas_planner.planners.routes.horizon import longest_stretch
from mas_planner.results.modelling import make_model
from mas_planner.vehicles.protocol import Point
from mas_planner.vehicles.registry import helm_of


@dataclass(frozen=True, eq=False)
class Scenario:
    mission: Mission  # with every default filled in, and every amendment made
    source: Source
    world: World
    domain: Domain
    starts: tuple[int, ...]  # each robot's first cell; -1 if it has no start
    docks: tuple[Point | None, ...]  # each robot's start as it was given, in metres
    amendments: tuple[Amendment, ...] = ()

    @classmethod
    def load(cls, mission: MissionLike, overrides: Mapping[str, Any] | None = None) -> "Scenario":
        checked, source = load_mission(mission, overrides)
        if not checked.robots:
            raise source.error(("robots",), "this key is missing or empty; add at least 1 robot")
        world = build_world(checked, source)
        domain = Domain(world.area, world.bed, margin=checked.area.margin)
        scenario, notes = cls._placed(checked, source, world, domain, ())
        scenario.check()
        return scenario.noting(*unused_settings(checked), *notes)

    @classmethod
    def _placed(
        cls,
        mission: Mission,
        source: Source,
        world: World,
        domain: Domain,
        amendments: tuple[Amendment, ...],
    ) -> tuple["Scenario", list[str]]:
        cells, docks = place_robots(mission, world.area, source)
        if mission.planner.motion == "transect":
            check_transect(mission, source, world, cells)
        fill_defaults(mission, world.area, source)
        check_depths(mission, world, source)
        starts, notes = first_cells(mission, domain, cells, docks, source)
        return cls(mission, source, world, domain, starts, docks, amendments), notes

    def noting(self, *notes: str) -> "Scenario":
        return replace(self, world=replace(self.world, notes=(*self.world.notes, *notes)))

    def amended(self, amendments: list[Amendment]) -> "Scenario":
        """The scenario after all of a run's amendments, of which it may have the first already."""
        if len(amendments) <= len(self.amendments):
            return self
        mission = Mission.model_validate(amended_keys(self.mission.model_dump(), amendments))
        domain, closed = self.domain, closed_water(amendments)
        if (closed, mission.area.margin) != (closed_water([*self.amendments]), domain.margin):
            shape = shapely.from_wkb(closed) if closed else None
            domain = replace(domain, closed=shape, margin=mission.area.margin)
        scenario, _ = self._placed(mission, AMENDMENT, self.world, domain, tuple(amendments))
        return scenario

    def in_world(self, world: World) -> "Scenario":
        """The same mission on another world's cells, kept to the water that both worlds have."""
        other = Domain(world.area, world.bed, margin=self.domain.margin)
        domain = replace(other, lost=other.shore.difference(self.domain.shore))
        scenario, _ = self._placed(self.mission, self.source, world, domain, self.amendments)
        return scenario

    def simulated(self) -> "Scenario":
        """The same mission with simulated vehicles, which need nothing kept in reserve."""
        robots = [robot.simulated() for robot in self.mission.robots]
        return replace(self, mission=self.mission.model_copy(update={"robots": robots}))

    @property
    def names(self) -> list[str]:
        return [robot.name for robot in self.mission.robots]

    @cached_property
    def waters(self) -> tuple[Area, ...]:
        """The area as each robot may use it."""
        mission = self.mission
        return tuple(self.domain.usable(mission.least_depth(robot)) for robot in mission.robots)

    @cached_property
    def orders(self) -> Orders:
        return self.orders_with(0.0)

    def orders_with(self, latency: float, heartbeat: float = 0.0, speedup: float = 1.0) -> Orders:
        """The orders for a coordinator whose messages take time. Orders explains the arguments."""
        mission, area, amendments = self.mission, self.world.area, list(self.amendments)
        robots = {}
        for k, keys in enumerate(mission.robots):
            robot = PlacedRobot(
                mission, self.world, keys, self.waters[k], self.starts[k], self.docks[k]
            )
            robots[keys.name] = robot.orders(amendments, latency, heartbeat)
        return Orders(
            robots,
            self.domain,
            motion=mission.planner.motion,
            max_shift=mission.planner.max_shift,
            adaptive=mission.planner.policy in ("masp", "imasp", "greedy"),
            strict=mission.planner.timing == "strict",
            **mission.safety.model_dump(),
            latency=latency,
            longest_stretch=longest_stretch(area, self.options()),
            samples=sum(map(_likely_samples, robots.values())),
            starts=len(np.setdiff1d(self.starts, area.locate(self.world.prior.xy))),
            amendments=len(amendments),
            heartbeat=heartbeat,
            speedup=speedup,
        )

    def check(self) -> None:
        """Refuse budgets, plug-ins and policies that cannot work."""
        for k, (name, robot) in enumerate(self.orders.robots.items()):
            check_budget(name, k, robot.budget, self.source)
        with self.source.blaming(("planner", "policy")):
            factory_of(self.mission.planner.policy, self.mission.family)
        for k, keys in enumerate(self.mission.robots):
            with self.source.blaming(("robots", k, "vehicle", "kind")):
                helm = helm_of(keys.vehicle.kind) if keys.real else None
            if isinstance(helm, type) and self.mission.dives(keys) and not hasattr(helm, "dive"):
                key = "robots", k, "vehicle", "max_pitch"
                raise self.source.error(key, f"a {keys.vehicle.kind} vehicle cannot dive")
        if not self.mission.model.discrete:
            return
        check_starts(self.world.area, self.starts, self.source)
        # No objection depends on the coupling, so it is not learnt at every node's start.
        stated = stated_parameters(self.mission.model.model_dump()).as_dict()
        belief = self.model({"parameters": stated}).belief()
        if isinstance(belief, ClassBelief) and (reason := objection(*self.planning(belief))):
            raise self.source.error(("planner", "policy"), reason)

    def model(self, memory: dict[str, Any] | None = None) -> FieldModel:
        """The planner's model of the field, holding the prior readings."""
        return make_model(self.world, self.mission.model_dump(), memory, planning=True)

    def options(self) -> Options:
        mission, not_options = self.mission, {"policy", "motion", "timing", "max_shift", "stop_at"}
        return Options(
            **mission.planner.model_dump(exclude=not_options),
            weights=tuple(mission.model.weights or ()),
            seed=mission.seed,
            threshold=mission.threshold,
            stops_early=mission.planner.stop_at is not None,
            may_change=self.world.may_change,
            tie_lines=sum(robot.sensor.needs_levelling for robot in mission.robots) > 1,
            bottles=mission.takes_bottles,
        )

    def motion(self) -> Motion:
        """The moves in the water that every robot may use."""
        area = min(self.waters, key=lambda area: area.is_usable.sum())
        return Motion(area, self.mission.planner.motion, self.mission.planner.max_shift)

    def team(self, motion: Motion, belief: AnyBelief) -> Any:
        """A Team at its starts, or with `motion: route` a RouteTeam. The starts are yet unread."""
        robots = list(self.orders.robots.values())
        unread = tuple(sorted(set(self.starts) - {-1, *belief.cells.tolist()}))
        if motion.name == "route":
            area, on_routes = self.world.area, {k: robot.at_start for k, robot in enumerate(robots)}
            tops = tuple(area.voxels.tops[list(unread)].tolist()) if area.levels else None
            return RouteTeam(on_routes, pending=unread, pending_voxels=tops)
        on_cells = []
        for robot in robots:
            behind = motion.behind(robot.budget.start, robot.heading)
            on_cells.append(replace(robot_at_start(robot.budget), behind=behind))
        separation = 2 * max(robot.radius for robot in robots)
        return Team(tuple(on_cells), pending=unread, separation=separation)

    def planning(self, belief: AnyBelief) -> Planning:
        motion, policy = self.motion(), self.mission.planner.policy
        return Planning(policy, motion, self.options(), belief, self.team(motion, belief))

    def question(self, belief: AnyBelief) -> Question:
        """What the planner is asked for its first decision."""
        return Question(belief, self.team(self.motion(), belief), self.waters)

    def planner(self, belief: AnyBelief) -> Any:
        return self.planning(belief).planner()

    def planners(self, question: Question, options: Options | None = None) -> ByWater:
        keys = self.mission.planner
        return ByWater(
            keys.policy, keys.motion, keys.max_shift, options or self.options(), question
        )

    def sensor(self) -> SimulatedSensor:
        if self.world.truth is None:
            raise self.source.error(
                ("field",),
                "simulated sensors need a field to read; add field.file or field.random, give "
                "each robot a real `sensor` for `run`, or use `mas-planner plan`",
            )
        area = self.world.area
        sensor = SimulatedSensor(area, self.world.truth, self.mission, self.world.history)
        for name, world in self.world.others.items():
            if world.truth is not None:
                keys = self.mission.for_quantity(name)
                sensor.others[name] = SimulatedSensor(area, world.truth, keys, world.history)
        return sensor


def _likely_samples(robot: RobotOrders) -> int:
    """A first guess at a robot's samples: one for each cell, or voxel, that it can pass."""
    cells, yoyo = robot_at_start(robot.budget).left, robot.at_start.yoyo
    return round(cells * robot.budget.step / (2 * yoyo.step)) if yoyo else cells
