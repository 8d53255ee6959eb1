"""A mission with its world built and its robots placed: all that the loop's parts are made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.mission.areas import in_metres
from mas_planner.mission.loading import MissionLike, Source, load_mission
from mas_planner.mission.schema import LatLon, Mission
from mas_planner.mission.transects import check_transect
from mas_planner.mission.world import World, build_world, sensor_values
from mas_planner.models.belief import Belief
from mas_planner.models.field_model import GaussianModel
from mas_planner.models.fitting import Given
from mas_planner.planners.protocol import Options, Planner, Robot, Team
from mas_planner.planners.registry import make_planner
from mas_planner.vehicles.simulated import SimulatedVehicle

DEFAULT_SPEED = 1.5  # m/s
DEFAULT_CELL_TIME = 0.1  # wall seconds to cross a cell in `run`, where no speed is given


@dataclass(frozen=True, eq=False)
class Scenario:
    mission: Mission  # with every default filled in
    source: Source
    world: World
    starts: tuple[int, ...]  # -1 for a robot with no start

    @classmethod
    def load(cls, mission: MissionLike, overrides: Mapping[str, Any] | None = None) -> "Scenario":
        checked, source = load_mission(mission, overrides)
        world = build_world(checked, source)
        starts = tuple(_start(checked, k, world.area, source) for k in range(len(checked.robots)))
        if checked.planner.motion == "transect":
            check_transect(checked, source, world, starts)
        for k, robot in enumerate(checked.robots):
            if robot.samples is None:
                raise source.error(("robots", k, "samples"), "this key is missing; add it")
        _fill_defaults(checked, world.area)
        return cls(checked, source, world, starts)

    @property
    def names(self) -> list[str]:
        return [robot.name for robot in self.mission.robots]

    @property
    def budget(self) -> int:
        return sum(robot.samples for robot in self.mission.robots)

    def motion(self) -> Motion:
        return Motion(self.world.area, self.mission.planner.motion, self.mission.planner.max_shift)

    def model(self) -> GaussianModel:
        """A model that holds the prior readings."""
        model = GaussianModel(self.world.area, Given(**self.mission.model.model_dump()))
        model.add(self.world.prior[:, :2], self.world.prior[:, 2])
        return model

    def team(self, motion: Motion, belief: Belief) -> Team:
        """The robots at their starts, whose readings are yet to come."""
        robots = tuple(
            Robot(start, robot.samples, behind=motion.behind(start, robot.heading))
            for start, robot in zip(self.starts, self.mission.robots, strict=True)
        )
        unread = {start for start in self.starts if start >= 0} - set(belief.sampled.tolist())
        return Team(robots, tuple(sorted(unread)))

    def options(self) -> Options:
        settings = self.mission.planner.model_dump(
            exclude={"policy", "motion", "timing", "max_shift"}
        )
        return Options(**settings, seed=self.mission.seed)

    def planner(self, belief: Belief) -> Planner:
        motion, policy = self.motion(), self.mission.planner.policy
        return make_planner(policy, motion, self.options(), belief, self.team(motion, belief))

    def vehicle(self, robot: int, speedup: float = 1.0) -> SimulatedVehicle:
        x, y = self.world.area.xy[self.starts[robot]].tolist()
        speed = self.mission.robots[robot].vehicle.speed or DEFAULT_SPEED
        return SimulatedVehicle((x, y) if self.starts[robot] >= 0 else None, speed * speedup)

    def sensor(self) -> np.ndarray:
        """The simulated reading in each cell."""
        if self.world.truth is None:
            raise self.source.error(
                ("field",),
                "simulated vehicles need a field to read; add field.file or field.random, "
                "or use `mas-planner plan`",
            )
        return sensor_values(self.world, self.mission)


def _start(mission: Mission, index: int, area: Area, source: Source) -> int:
    robot, key = mission.robots[index], ("robots", index, "start")
    if robot.name in [other.name for other in mission.robots[:index]]:
        raise source.error((*key[:2], "name"), f"two robots are named '{robot.name}'; rename one")
    if robot.start is None:
        if mission.planner.motion != "free" or robot.return_home:
            raise source.error(
                key, f"{robot.name} needs a start; give [x, y] or {{lat: …, lon: …}}"
            )
        return -1
    xy = in_metres(robot.start, area.frame, source, key)
    if (cell := int(area.locate(xy)[0])) >= 0:
        return cell
    nearest = area.xy[[np.square(area.xy - xy).sum(axis=1).argmin()]]
    shown = "[{:.10g}, {:.10g}]".format(*nearest[0].round(3))
    if area.frame and isinstance(robot.start, LatLon):
        shown = "{{lat: {1:.6f}, lon: {0:.6f}}}".format(*area.frame.to_lonlat(nearest)[0])
    raise source.error(
        key,
        f"{robot.name} starts outside the area or on a blocked cell; the nearest open cell "
        f"is at {shown}",
    )


def _fill_defaults(mission: Mission, area: Area) -> None:
    if mission.area.grid:
        mission.area.cell = area.step
    if mission.speedup is None:
        timed = any(robot.vehicle.speed for robot in mission.robots)
        hurried = float(f"{area.cell.mean() / DEFAULT_SPEED / DEFAULT_CELL_TIME:.2g}")
        mission.speedup = 1.0 if timed else max(hurried, 1.0)
    for robot in mission.robots:
        robot.vehicle.speed = robot.vehicle.speed or DEFAULT_SPEED
