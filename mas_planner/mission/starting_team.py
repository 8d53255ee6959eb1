"""The robots as they stand at their starts, with their budgets: built once for a mission."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mas_planner.area.access import berth
from mas_planner.area.current import HEADWAY
from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.robot_keys import RobotSection
from mas_planner.mission.schema import Mission
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.protocol import Allowance, Robot, RouteRobot, RouteTeam, Team
from mas_planner.team.budgets import Budget
from mas_planner.vehicles.protocol import Point


@dataclass(frozen=True)
class StartingTeam:
    """Each list has an entry for each robot."""

    budgets: list[Budget]
    on_cells: list[Robot]
    on_routes: list[RouteRobot]  # empty unless the motion is `route`
    headings: list[float | None]
    separation: float

    @classmethod
    def of(
        cls,
        mission: Mission,
        world: World,
        starts: tuple[int, ...],
        docks: tuple[Point | None, ...],
    ) -> "StartingTeam":
        each = zip(mission.robots, starts, docks, strict=True)
        budgets = [_budget(mission, world, *robot) for robot in each]
        on_cells = [_on_a_cell(budget) for budget in budgets]
        robots = zip(mission.robots, budgets, on_cells, strict=True)
        on_routes = [_on_a_route(mission, *robot) for robot in robots if mission.family == "routes"]
        headings = [robot.heading for robot in mission.robots]
        return cls(budgets, on_cells, on_routes, headings, mission.safety.separation)

    @property
    def samples(self) -> int:
        """The team's; under a range or a duration, the most that could fit."""
        return sum(robot.left for robot in self.on_cells)

    def for_a_planner(self, motion: Motion, belief: AnyBelief) -> Team | RouteTeam:
        """The readings at the starts are yet to come."""
        starts = {budget.start for budget in self.budgets} - {-1}
        unread = tuple(sorted(starts - set(belief.cells.tolist())))
        if motion.name == "route":
            return RouteTeam(dict(enumerate(self.on_routes)), unread)
        robots = tuple(
            replace(robot, behind=motion.behind(robot.cell, heading))
            for robot, heading in zip(self.on_cells, self.headings, strict=True)
        )
        return Team(robots, unread, (), self.separation)

    def check(self, names: list[str], source: Source) -> None:
        for name, budget in zip(names, self.budgets, strict=True):
            if budget.current and budget.dock and budget.returns:
                strength = math.hypot(*budget.current.at(*budget.dock, 0.0))
                if strength > (1 - HEADWAY) * budget.speed:
                    raise source.error(
                        ("area", "current"),
                        f"it runs at {strength:.2g} m/s at the start, and {name} makes "
                        f"{budget.speed:g} m/s, which leaves it no way home; raise vehicle.speed, "
                        "start at another time, or leave out return_home",
                    )
        for k, robot in enumerate(self.on_cells):
            if robot.allowance and min(robot.allowance.metres, robot.allowance.timed) < 0:
                key = "range" if robot.allowance.metres < 0 else "duration"
                kept = " and what a real vehicle keeps in reserve" * bool(self.budgets[k].tolerance)
                raise source.error(
                    ("robots", k, key), f"it does not even cover sampling the start{kept}; raise it"
                )


def _on_a_cell(budget: Budget) -> Robot:
    leg = math.dist(budget.dock, budget.berth) if budget.dock and budget.berth else 0.0
    left, allowance = budget.reckoned(None).remaining(0, 0.0, 0.0, leg, budget.start >= 0)
    return Robot(budget.start, left, allowance=allowance)


def _on_a_route(mission: Mission, keys: RobotSection, budget: Budget, robot: Robot) -> RouteRobot:
    start, under_way = np.array(budget.berth), bool(keys.sensor.under_way)
    unlimited = Allowance(math.inf, math.inf, 0.0, budget.start if budget.returns else -1)
    angle = math.radians(keys.heading or 0)
    return RouteRobot(
        Route.of(start),
        robot.allowance or unlimited,
        start if budget.returns else None,
        robot.left if mission.must_stop(keys) or not under_way else None,
        under_way,
        None if keys.heading is None else np.array([math.sin(angle), math.cos(angle)]),
        keys.vehicle.turn_radius,
    )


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
        stop=robot.sensor.stay + area.least_seconds,
        step=float(area.cell.min()),
        stated=stated,
        berth=(float(place[0]), float(place[1])) if dock else None,
        current=world.forecast,
        learns=world.current is not world.forecast,
    )
    if robot.real:
        budget = budget.reserved(getattr(robot.vehicle, "tolerance", 0.0))
    return budget.less(math.dist(dock, place)) if dock and robot.return_home else budget
