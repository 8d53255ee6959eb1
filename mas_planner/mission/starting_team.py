"""The robots as they stand at their starts, with their budgets and their orders."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mas_planner.area.current import HEADWAY
from mas_planner.area.grid import Area
from mas_planner.area.roadmap.access import is_afloat, way_in
from mas_planner.area.route import Route
from mas_planner.area.yoyo import Floor, Yoyo
from mas_planner.fleet.budgets import Budget
from mas_planner.fleet.orders import RobotOrders, Visit
from mas_planner.journal.amendments import Amendment, spent_before
from mas_planner.journal.records import Spent
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.robot_keys import RobotSection
from mas_planner.planners.protocol import Allowance, Robot, RouteRobot
from mas_planner.vehicles.protocol import NOWHERE, Point

# Safety margins. Each trades surveying against the risk of an overrun, a near miss or a grounding.
# All are set by judgement. A gap is the distance that two robots must keep between them.
SHOAL_RESERVE = 0.05  # of its budgets, that a boat with no chart keeps for going round a shoal
STRAY_SECONDS = 0.5  # of travel, by which a real vehicle may be off its line beyond its tolerance
DETOUR_GAPS = 1.5  # of range, that a robot keeps for going round another
DOCKING_GAPS = 1.2  # that another robot travels to come in, while this one waits
CURRENT_SLOWDOWN = 1.2  # how many times longer that takes in a current, or for a real vehicle
DIVE_WAIT = 0.25  # of another robot's `surface_every`, for which its dive may hold this one back
PITCH_USED = 0.85  # of a real AUV's steepest slope; the rest is for catching up with its depth
DEPTH_LAG = 4.0  # seconds by which a real AUV trails its planned depth
HANDOVER_SHARE = 0.1  # of `surface_every`, that an AUV waits at the surface for the planner


@dataclass(frozen=True, eq=False)
class PlacedRobot:
    """One robot at its start, from which its orders are worked out."""

    mission: Mission
    world: World
    keys: RobotSection
    water: Area  # as this robot may use it
    cell: int  # its first; -1 if it has no start
    dock: Point | None

    def orders(self, amendments: list[Amendment], latency: float, heartbeat: float) -> RobotOrders:
        keys = self.keys
        recalled, visits, amended_at = False, list[Visit](), -math.inf
        for number, amendment in enumerate(amendments, start=1):
            if keys.name in amendment.redeploy:
                recalled, visits = False, []
            if keys.name in amendment.recall:
                recalled = True
            if amendment.visit and amendment.visitor == keys.name:
                visits.append(Visit(number, amendment.visit))
            if keys.name in amendment.affects:
                amended_at = amendment.time
        budget = self._budget(spent_before(amendments, keys.name), recalled)
        radius = _radius(self.mission, keys)
        if radius and budget.dock:
            budget = self._less_traffic_reserve(budget, radius, latency)
        if keys.vehicle.min_depth and not self.world.bed and budget.returns:  # its way may close
            metres, seconds = keys.range or 0.0, keys.duration or 0.0
            budget = budget.keeping_in_hand(SHOAL_RESERVE * metres, SHOAL_RESERVE * seconds)
        return RobotOrders(
            budget=budget.delayed(latency, heartbeat),
            at_start=self._route_robot(budget),
            heading=keys.heading,
            min_depth=self.mission.least_depth(keys),
            radius=radius,
            on_lost_link=keys.on_lost_link,
            surface_every=keys.vehicle.surface_every,
            recalled=recalled,
            visits=tuple(visits),
            amended_at=amended_at,
        )

    def _budget(self, before: Spent, recalled: bool) -> Budget:
        """Its budget, given after it had spent `before`, with nothing yet kept for traffic."""
        mission, keys, water, approach = self.mission, self.keys, self.water, None
        metres = before.distance + (keys.range or math.inf)
        seconds = before.elapsed + (keys.duration or math.inf)
        if self.dock:
            dock = np.array(self.dock)
            afloat = mission.planner.motion == "route" and is_afloat(water, dock, self.cell)
            approach = Route.of(dock) if afloat else way_in(water, dock, self.cell)
        vehicle, floor, safety = keys.vehicle, self._floor(), mission.safety
        slant = 1 / math.cos(math.radians(vehicle.max_pitch or 0)) if mission.dives(keys) else 1.0
        cast_seconds = 2 * floor.deepest / vehicle.winch if floor and vehicle.winch else 0.0
        dive, handover = vehicle.surface_every, 0.0
        if dive:
            handover = min(max(HANDOVER_SHARE * dive, safety.lost_after), safety.give_up_after)
        budget = Budget(
            self.cell,
            approach,
            returns=keys.return_home or (recalled and self.dock is not None),
            samples=before.taken + (water.size if keys.samples is None else keys.samples),
            metres=metres,
            seconds=seconds,
            speed=(vehicle.speed or 1.0) / slant,
            stop=keys.sensor.stop_seconds + water.least_seconds + cast_seconds,
            step=float(water.cell.min()),
            stated=(metres, seconds),
            before=before,
            current=self.world.forecast,
            learns=self.world.current is not self.world.forecast,
            longer=slant,
            reserve=vehicle.reserve,
            handover=handover,
            moving=dive / (dive + handover) if dive else 1.0,
        )
        if keys.real:
            budget = budget.reserved(getattr(vehicle, "tolerance", 0.0))
        return budget.without_leg(approach.length) if approach and budget.returns else budget

    def _less_traffic_reserve(self, budget: Budget, radius: float, latency: float) -> Budget:
        """Keep back the metres to go round another robot, and the seconds to come in last."""
        others = [other for other in self.mission.robots if other is not self.keys and other.start]
        gaps = [radius + _radius(self.mission, other) for other in others]
        slowdown = CURRENT_SLOWDOWN if budget.learns or budget.current else 1.0
        docking_times = [
            DOCKING_GAPS * gap * slowdown / (other.vehicle.speed or 1) + 2 * latency
            for gap, other in zip(gaps, others, strict=True)
        ]
        longest = max(docking_times, default=0.0)  # the first in the queue may be some way out
        seconds = sum(docking_times) + longest / 2 if budget.returns else longest
        seconds += max((other.sensor.stop_seconds for other in others), default=0.0)
        longest_dive = max((other.vehicle.surface_every or 0.0 for other in others), default=0.0)
        metres = DETOUR_GAPS * max(gaps, default=0.0)
        if yoyo := self._yoyo():  # an AUV that is stopped comes up
            metres += yoyo.climb
        return budget.keeping_in_hand(metres, seconds + DIVE_WAIT * longest_dive)

    def _route_robot(self, budget: Budget) -> RouteRobot:
        keys, robot = self.keys, robot_at_start(budget)
        start = budget.approach.corners[-1] if budget.approach else np.array(NOWHERE)
        unlimited = Allowance(math.inf, math.inf, 0.0, home=self.cell if budget.returns else -1)
        stops = self.mission.must_stop(keys) or not keys.sensor.under_way
        angle = math.radians(keys.heading or 0)
        direction = np.array([math.sin(angle), math.cos(angle)])
        return RouteRobot(
            route=Route.of(start),
            allowance=robot.allowance or unlimited,
            home=start if budget.returns else None,
            stations=robot.left if stops else None,
            under_way=bool(keys.sensor.under_way),
            direction=None if keys.heading is None else direction,
            turn_radius=keys.vehicle.turn_radius,
            yoyo=self._yoyo(),
            casts=self._floor() if keys.vehicle.winch else None,
        )

    def _floor(self) -> Floor | None:
        world, vehicle = self.world, self.keys.vehicle
        if not (world.area.levels and world.bed):
            return None
        return Floor(world.area, world.bed, vehicle.clearance, vehicle.max_depth or math.inf)

    def _yoyo(self) -> Yoyo | None:
        vehicle, floor = self.keys.vehicle, self._floor()
        if not (floor and vehicle.max_pitch and self.mission.dives(self.keys)):
            return None
        slope = math.tan(math.radians(vehicle.max_pitch))
        if not self.keys.real:
            return Yoyo(floor, slope)
        stray = getattr(vehicle, "tolerance", 0.0) + DEPTH_LAG * (vehicle.speed or 1.0)
        return Yoyo(floor, PITCH_USED * slope, stray)


def _radius(mission: Mission, keys: RobotSection) -> float:
    """The metres kept clear round a robot: half the separation, and what it may stray."""
    if not mission.safety.separation or len(mission.robots) < 2:
        return 0.0
    tolerance = getattr(keys.vehicle, "tolerance", None) or 0.0
    straying = tolerance + STRAY_SECONDS * (keys.vehicle.speed or 1) if keys.real else 0.0
    return mission.safety.separation / 2 + straying


def robot_at_start(budget: Budget) -> Robot:
    """The robot as a planner by cells sees it, once it has sampled its start."""
    left, allowance = budget.estimated(None).remaining(
        budget.before, budget.approach, budget.start >= 0
    )
    return Robot(budget.start, left, allowance=allowance)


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
    unreserved = replace(budget, metres=budget.metres + metres, seconds=budget.seconds + seconds)
    allowance = robot_at_start(unreserved).allowance
    if allowance and min(allowance.metres, allowance.timed) < 0:
        kept = " and what a real vehicle keeps in reserve" if budget.tolerance else ""
        raise source.error(
            ("robots", index, "range" if allowance.metres < 0 else "duration"),
            f"it does not even cover sampling the start{kept}; raise it",
        )
