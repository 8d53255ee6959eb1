"""Take a real vehicle through a route's corners. "Arrived" and "stalled" are separate checks."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mas_planner.vehicles.odometer import Odometer
from mas_planner.vehicles.protocol import (
    AWASH,
    NOWHERE,
    STALE,
    DivingHelm,
    Fix,
    Helm,
    Point,
    Progress,
)

# All set by judgement. Looser ones keep a boat going in wind and tide, farther from its line.
SETTLING_RADIUS = 5.0  # tolerances, or metres if more: one that stops this near its goal is there
SETTLING_SHARE = 0.2  # of its patience, that it must be stopped for
DETOUR_PATIENCES = 6  # for which a vehicle may move without getting nearer
CORNER_CUT = 0.7  # of the tolerance: how far from a corner it may pass, to keep its speed
REST_SPEED, MAX_BRAKING_SECONDS = 0.3, 6.0  # a dwell begins below these m/s, or after so long
MAX_EXTRA_FIXES = 100  # between one route's corners: more give a truer track, and load the link
MIN_RISE = 0.1  # metres that show an AUV to be coming up, above its depth sensor's noise
SLANT_STEP = 2.0  # metres along, over which a change of depth is counted: less counts its noise


class Depths(NamedTuple):
    """How a Follower takes an AUV under."""

    helm: DivingHelm
    cruise: float = 0.0  # its depth on a route that has none
    slack: float = math.inf  # metres too deep, at which it stops until it has come up


class Leg:
    """The approach to one corner: how near the vehicle has come, and since when it has rested."""

    def __init__(self, position: Point, origin: Point, goal: Point, now: float) -> None:
        self.origin, self.goal, self.length = origin, goal, math.dist(position, goal)
        self.nearest, self.nearer_at = self.length, now
        self._resting, self.resting_since = position, now

    def watch(self, position: Point, tolerance: float, now: float) -> None:
        if (distance := math.dist(position, self.goal)) < self.nearest - tolerance / 4:
            self.nearest, self.nearer_at = distance, now
        if math.dist(position, self._resting) > max(tolerance, self.nearest / 1000):
            self._resting, self.resting_since = position, now


class Ascent(NamedTuple):
    """The least depth that an AUV which should be rising has reached, and when."""

    depth: float = math.inf
    time: float = 0.0

    def updated(self, depth: float, now: float) -> "Ascent":
        return Ascent(depth, now) if depth < self.depth - MIN_RISE else self


class Follower:
    """Makes a Vehicle of a Helm. `tolerance` and `cell` are metres, and `patience` is seconds."""

    def __init__(
        self,
        helm: Helm,
        tolerance: float,
        patience: float,
        cell: float,
        *,
        dwells: bool = False,
        speedup: float = 1.0,
        depths: Depths | None = None,
    ) -> None:
        """One that `dwells` has arrived only once it is at rest. For `speedup`, see Hookup."""
        self.helm, self.tolerance, self.patience, self.cell = helm, tolerance, patience, cell
        self._dwells, self._odometer = dwells, Odometer(speedup)
        self._position = NOWHERE
        self._route: list[Point] = []  # the corners ahead
        self._passed: list[Fix] = []
        self._fix_spacing, self._missed = math.inf, 0.0  # metres
        self._leg: Leg | None = None
        self._aim, self._aimed_from = 0, NOWHERE  # the index of the corner that it steers for
        self._arrived = self._stalled = self._has_set_off = False
        self._slowing_until = -math.inf
        self._jump_problem, self._jump_until = "", -math.inf
        self._auv = depths
        self._depth = self._too_deep = 0.0
        self._depths = [0.0]  # wanted at the last corner, and at each one ahead
        self._rising: Ascent | None = None
        self._slant = 0.0  # the metres that diving and climbing add to the odometer's
        self._slant_distance = self._slant_depth = 0.0  # where that was last added to

    def follow(self, route: tuple[Point, ...], now: float, surface: bool = False) -> None:
        depth = 0.0 if surface or not self._auv else self._auv.cruise
        self.dive(route, [depth] * len(route), now)
        self._depths[0] = depth

    def dive(self, route: tuple[Point, ...], depths: Sequence[float], now: float) -> None:
        self._forget_route()
        self._depths = [self._depth - self._too_deep, *depths]
        if not self._has_set_off:
            self._odometer.zero()
        self._route, self._has_set_off = list(route), True
        length = sum(math.dist(a, b) for a, b in pairwise([self._position, *route]))
        self._fix_spacing = max(min(self.cell / 2, self.tolerance), length / MAX_EXTRA_FIXES)

    def stop(self, now: float) -> None:
        if self._auv:
            self._auv.helm.dive(0.0, 0.0, now)
        self.helm.halt(False, now)
        self._forget_route()

    def _forget_route(self) -> None:
        self._route, self._passed, self._depths = [], [], [0.0]
        self._leg = self._rising = None
        self._stalled = self._arrived = False
        self._aim, self._missed, self._slowing_until = 0, 0.0, -math.inf

    def progress(self, now: float) -> Progress:
        problem = self._hear_position(now) or self._hear_depth(now)
        if self._route and not problem and not self._rising:
            self._advance(now)
        self._keep_depth(now)
        if self._leg and not (problem or self._stalled or self._rising):
            origin = self._aimed_from if self._aim else self._leg.origin
            self.helm.steer(origin, self._route[self._aim], now)
        else:
            self.helm.halt(self._arrived and not problem, now)
        self._extend_track(now)
        if self._odometer.speed < REST_SPEED:
            self._slowing_until = -math.inf
        return Progress(
            position=self._position,
            passed=tuple(self._passed),
            arrived=not self._route and now >= self._slowing_until,
            distance=self._odometer.distance + self._slant if self._has_set_off else 0.0,
            problem=problem,
            stalled=self._stalled,
            ahead=len(self._route),
            missed=self._missed,
            depth=self._depth,
            too_deep=self._too_deep,
        )

    def _hear_position(self, now: float) -> str:
        """Poll the helm, and return any reason why the vehicle cannot be steered."""
        position, problem = self.helm.poll(now)
        if position is not None:
            step = math.dist(self._position, position)
            self._position = position
            if self._odometer.hear(position, now) and self._route:
                self._leg, self._aim = None, 0  # after a jump, its approach so far tells nothing
                if step > self.cell:  # from there, its leg may cross land
                    self._jump_problem = f"its position jumped {step:.0f} m"
                    self._jump_until = now + STALE
        if problem:
            return problem
        if now < self._jump_until:
            return self._jump_problem
        return "" if position else "no position"

    def _extend_track(self, now: float) -> None:
        if self._passed:
            last = self._passed[-1].x, self._passed[-1].y
        elif self._leg:
            last = self._leg.origin
        else:
            return
        has_room = self._route or len(self._passed) < 2 * MAX_EXTRA_FIXES
        if has_room and math.dist(self._position, last) > self._fix_spacing:
            self._passed.append(Fix(*self._position, now, self._depth))

    def _hear_depth(self, now: float) -> str:
        """Read an AUV's depth, and return any reason why it cannot be steered."""
        if not self._auv:
            return ""
        if (depth := self._auv.helm.depth(now)) is None:
            return "no depth" if math.isfinite(self._auv.slack) else ""
        if self._depth > AWASH >= depth and self._has_set_off and not self._route:
            self._passed.append(Fix(*self._position, now, max(depth, 0.0)))
        self._depth = max(depth, 0.0)
        along = self._odometer.distance - self._slant_distance
        if not 0 <= along < SLANT_STEP:
            self._slant += math.hypot(along, self._depth - self._slant_depth) - abs(along)
            self._slant_distance, self._slant_depth = self._odometer.distance, self._depth
        return ""

    def _keep_depth(self, now: float) -> None:
        """Give an AUV the depth for its place on the leg, and stop it while it is too deep."""
        if not self._auv:
            return
        here = goal = self._depths[0]
        if (leg := self._leg) and self._route:
            goal, length = self._depths[1], math.dist(leg.origin, leg.goal)
            share = _along(leg.origin, leg.goal, self._position, leg.origin) / (length**2 or 1)
            here += min(max(share, 0.0), 1.0) * (goal - here)
        self._too_deep = max(self._depth - here, 0.0) if self._route else 0.0
        # Too deep, it could meet the bed ahead. It has stalled if it then does not come up.
        if self._too_deep <= self._auv.slack / (2 if self._rising else 1):
            if self._rising and self._leg:
                self._leg.nearer_at = self._leg.resting_since = now
            self._rising = None
        else:
            self._rising = (self._rising or Ascent()).updated(self._depth, now)
            if now > self._rising.time + self.patience:
                self._stalled = True
        self._auv.helm.dive(here, here if self._rising else goal, now)

    def _advance(self, now: float) -> None:
        """Pass the next corner if it has been reached, notice a stall, and choose where to aim."""
        position = self._position
        leg = self._leg = self._leg or Leg(position, position, self._route[0], now)
        leg.watch(position, self.tolerance, now)
        distance, close = math.dist(position, leg.goal), max(self.cell / 2, self.tolerance)
        no_nearer_for = now - leg.nearer_at
        rested_for = min(no_nearer_for, now - leg.resting_since)
        # Wind and tide hold a boat some way off its goal, and a wide turn may circle it.
        radius = min(SETTLING_RADIUS * max(self.tolerance, 1), leg.length - self.tolerance)
        settled = distance <= max(close, radius) and (
            rested_for > SETTLING_SHARE * self.patience or no_nearer_for > self.patience
        )
        # To turn back for a corner that it has just passed would be a loop off its line.
        line = (self._aimed_from, self._route[self._aim]) if self._aim else (leg.origin, leg.goal)
        in_line = self._turns_only_in_depth(leg)
        may_pass = self._aim or distance <= close or in_line
        has_passed = may_pass and _along(*line, position, leg.goal) > 0
        if distance <= self.tolerance or settled or has_passed:
            if distance > close and not in_line:
                self._missed = distance
            self._pass_corner(leg, in_line, now)
        elif rested_for > self.patience or no_nearer_for > DETOUR_PATIENCES * self.patience:
            self._stalled = True
        # An autopilot brakes for its goal, so the goal is as far on as the route allows.
        while self._can_aim_at(self._aim + 1):
            self._aim, self._aimed_from = self._aim + 1, position

    def _pass_corner(self, leg: Leg, in_line: bool, now: float) -> None:
        self._passed.append(Fix(*self._position, now, self._depth))
        self._route.pop(0)
        self._depths.pop(0)
        origin = self._aimed_from if self._aim else leg.goal
        self._aim, self._arrived = max(self._aim - 1, 0), not self._route
        self._leg = Leg(self._position, origin, self._route[0], now) if self._route else None
        if self._leg and in_line:  # its approach began at the last true corner
            self._leg.length += leg.length
        self._slowing_until = now + MAX_BRAKING_SECONDS if self._dwells and self._arrived else now

    def _can_aim_at(self, index: int) -> bool:
        """Whether a level, straight line to that corner passes near enough to all before it."""
        if index >= len(self._route) or len(set(self._depths[: index + 2])) > 1:
            return False
        return all(
            _off_line(self._position, self._route[index], corner) <= CORNER_CUT * self.tolerance
            for corner in self._route[:index]
        )

    def _turns_only_in_depth(self, leg: Leg) -> bool:
        """Whether an AUV's next corner is in line with the route, so that only its pitch changes.

        It need only pass such a corner, which may lie inside its turning circle.
        """
        if not self._auv or len(self._route) < 2:
            return False
        return _off_line(leg.origin, self._route[1], leg.goal) <= CORNER_CUT * self.tolerance


def _along(a: Point, b: Point, point: Point, zero: Point) -> float:
    """How far a point is from `zero` in the direction from a to b, times the length of that."""
    return sum((b[d] - a[d]) * (point[d] - zero[d]) for d in range(2))


def _off_line(a: Point, b: Point, point: Point) -> float:
    """The distance from a point to the segment from a to b."""
    share = min(max(_along(a, b, point, a) / (math.dist(a, b) ** 2 + 1e-12), 0.0), 1.0)
    return math.dist(point, (a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])))
