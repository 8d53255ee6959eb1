"""The robots as they stand at their starts, with their budgets and their orders."""

import math
from dataclasses import replace

import numpy as np

from mas_planner.area.current import HEADWAY
from mas_planner.area.grid import Area
from mas_planner.area.roadmap.access import is_afloat, way_in
from mas_planner.area.route import Route
from mas_planner.area.yoyo import Floor, Yoyo
from mas_planner.fleet.budgets import Budget
from mas_planner.fleet.orders import RobotOrders, Visit
from mas_planner.journal.amendments import Amendment, spent_before
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.robot_keys import RobotSection
from mas_planner.planners.protocol import Allowance, Robot, RouteRobot
from mas_planner.vehicles.protocol import NOWHERE, Point

SHOALS = 0.05  # of its budgets, that a boat with no chart keeps for going round one
STRAYING = 0.5  # seconds of travel, by which a real vehicle may be off its line beyond tolerance
DETOURS = 1.5  # gaps between robots, that each keeps in hand for going round another
TURN, CARRIED = 1.2, 1.2  # and that it waits for another to come in; and more, in a current


# A real AUV keeps some of its pitch in hand to catch up with its depth, which it trails by seconds.
PITCH_USED, TRAILING = 0.85, 4.0
HANDOVER = 0.1  # of `surface_every`, that it waits at the surface for the planner


def orders_for(
    mission: Mission,
    world: World,
    amendments: list[Amendment],
    index: int,
    start: tuple[Area, int, Point | None],
    latency: float,
    heartbeat: float,
) -> RobotOrders:
    """`start` is the robot's usable water, its first cell, and its dock."""
    keys = mission.robots[index]
    recalled, visits, amended_at = _told(keys.name, amendments)
    budget = _budget(mission, world, keys, amendments, *start, recalled)
    radius = _radius(mission, keys)
    if radius and budget.dock:
        others = [other for other in mission.robots if other is not keys and other.start]
        gaps = [radius + _radius(mission, other) for other in others]
        slower = CARRIED if budget.learns or budget.current else 1.0
        turns = [
            TURN * gap * slower / (other.vehicle.speed or 1) + 2 * latency
            for gap, other in zip(gaps, others, strict=True)
        ]
        longest = max(turns, default=0.0)  # the first in the queue may still be some way out
        waiting = sum(turns) + longest / 2 if budget.returns else longest
        waiting += max((other.sensor.stay for other in others), default=0.0)
        # An AUV that is stopped comes up; and a dive's claim holds others back for a long time.
        yoyo = yoyo_of(mission, world, keys)
        waiting += max((other.vehicle.surface_every or 0.0 for other in others), default=0.0) / 4
        metres = DETOURS * max(gaps, default=0.0) + (yoyo.climb if yoyo else 0.0)
        budget = budget.keeping(metres, waiting)
    if keys.vehicle.min_depth and not world.bed and budget.returns:  # its way home may close
        whole = (keys.range or 0.0), (keys.duration or 0.0)
        budget = budget.keeping(*(SHOALS * each for each in whole))
    return RobotOrders(
        budget.delayed(latency, heartbeat),
        _on_a_route(mission, world, keys, budget),
        keys.heading,
        mission.least_depth(keys),
        radius,
        keys.on_lost_link,
        keys.vehicle.surface_every,
        recalled,
        visits,
        amended_at,
    )


def floor_of(world: World, keys: RobotSection) -> Floor | None:
    if not (world.area.levels and world.bed):
        return None
    return Floor(world.area, world.bed, keys.vehicle.clearance, keys.vehicle.max_depth or math.inf)


def yoyo_of(mission: Mission, world: World, keys: RobotSection) -> Yoyo | None:
    vehicle, floor = keys.vehicle, floor_of(world, keys)
    if not (floor and vehicle.max_pitch and mission.dives(keys)):
        return None
    slope = math.tan(math.radians(vehicle.max_pitch))
    if not keys.real:
        return Yoyo(floor, slope)
    stray = getattr(vehicle, "tolerance", 0.0) + TRAILING * (vehicle.speed or 1.0)
    return Yoyo(floor, PITCH_USED * slope, stray)


def _told(name: str, amendments: list[Amendment]) -> tuple[bool, tuple[Visit, ...], float]:
    """Whether it is recalled, the spots that it is to visit, and when it was last given more."""
    recalled, visits, amended_at = False, list[Visit](), -math.inf
    for number, each in enumerate(amendments, start=1):
        recalled = name in each.recall or (recalled and name not in each.redeploy)
        visits = [] if name in each.redeploy else visits
        visits += [Visit(number, each.visit)] if each.visit and each.visitor == name else []
        amended_at = each.time if name in each.affects else amended_at
    return recalled, tuple(visits), amended_at


def _radius(mission: Mission, keys: RobotSection) -> float:
    if not mission.safety.separation or len(mission.robots) < 2:
        return 0.0
    tolerance = getattr(keys.vehicle, "tolerance", None) or 0.0
    straying = tolerance + STRAYING * (keys.vehicle.speed or 1) if keys.real else 0.0
    return mission.safety.separation / 2 + straying


def on_a_cell(budget: Budget) -> Robot:
    left, allowance = budget.estimated(None).remaining(
        budget.before, budget.approach, budget.start >= 0
    )
    return Robot(budget.start, left, allowance=allowance)


def _on_a_route(mission: Mission, world: World, keys: RobotSection, budget: Budget) -> RouteRobot:
    robot, under_way = on_a_cell(budget), bool(keys.sensor.under_way)
    start = budget.approach.corners[-1] if budget.approach else np.array(NOWHERE)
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
        yoyo_of(mission, world, keys),
        floor_of(world, keys) if keys.vehicle.winch else None,
    )


def _budget(
    mission: Mission,
    world: World,
    keys: RobotSection,
    amendments: list[Amendment],
    area: Area,
    start: int,
    dock: Point | None,
    recalled: bool,
) -> Budget:
    before, approach = spent_before(amendments, keys.name), None
    stated = (
        before.distance + (keys.range or math.inf),
        before.elapsed + (keys.duration or math.inf),
    )
    if dock:
        afloat = mission.planner.motion == "route" and is_afloat(area, np.array(dock), start)
        approach = Route.of(np.array(dock)) if afloat else way_in(area, np.array(dock), start)
    vehicle, floor, safety = keys.vehicle, floor_of(world, keys), mission.safety
    slant = 1 / math.cos(math.radians(vehicle.max_pitch or 0)) if mission.dives(keys) else 1.0
    cast = 2 * floor.deepest / vehicle.winch if floor and vehicle.winch else 0.0
    dive, handover = vehicle.surface_every, 0.0
    if dive:
        handover = min(max(HANDOVER * dive, safety.lost_after), safety.give_up_after)
    budget = Budget(
        start,
        approach,
        keys.return_home or (recalled and dock is not None),
        samples=before.taken + (area.size if keys.samples is None else keys.samples),
        metres=stated[0],
        seconds=stated[1],
        speed=(vehicle.speed or 1.0) / slant,
        stop=keys.sensor.stay + area.least_seconds + cast,
        step=float(area.cell.min()),
        stated=stated,
        before=before,
        current=world.forecast,
        learns=world.current is not world.forecast,
        longer=slant,
        reserve=vehicle.reserve,
        handover=handover,
        moving=dive / (dive + handover) if dive else 1.0,
    )
    if keys.real:
        budget = budget.reserved(getattr(keys.vehicle, "tolerance", 0.0))
    return budget.less(approach.length) if approach and budget.returns else budget


def check_budget(name: str, index: int, budget: Budget, source: Source) -> None:
    if budget.current and budget.dock and budget.returns:
        strength = math.hypot(*budget.current.at(*budget.dock, budget.before.elapsed))
        if strength > (1 - HEADWAY) * budget.speed:
            raise source.error(
                ("area", "current"),
                f"it runs at {strength:.2g} m/s at the start, and {name} makes "
                f"{budget.speed:g} m/s, which leaves it no way home; raise vehicle.speed, "
                "start at another time, or leave out return_home",
            )
    metres, seconds = budget.in_hand
    alone = replace(budget, metres=budget.metres + metres, seconds=budget.seconds + seconds)
    allowance = on_a_cell(alone).allowance
    if allowance and min(allowance.metres, allowance.timed) < 0:
        kept = " and what a real vehicle keeps in reserve" if budget.tolerance else ""
        raise source.error(
            ("robots", index, "range" if allowance.metres < 0 else "duration"),
            f"it does not even cover sampling the start{kept}; raise it",
        )
