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

NEAR = 5.0  # metres, or tolerances: a vehicle that stops this near its goal has settled there
DETOUR = 6  # patiences for which a vehicle may move without getting nearer
MOST_CRUMBS = 100  # extra points of the track on one route
CUT = 0.7  # of the tolerance: how far from a corner it may pass, to keep its speed
AT_REST, STOPPING = 0.3, 6.0  # m/s; and the most seconds that it is given to slow to that


SLANT_STEP = 2.0  # metres along, over which a change of depth is added to the distance


class Depths(NamedTuple):
    """How a Follower takes an AUV under."""

    helm: DivingHelm
    cruise: float = 0.0  # its depth on a route that has none
    slack: float = math.inf  # metres too deep, at which it stops until it has come up


class Leg:
    """Watches the approach to one corner."""

    def __init__(self, position: Point, origin: Point, goal: Point, now: float) -> None:
        self.origin, self.goal, self.length = origin, goal, math.dist(position, goal)
        self.nearest, self.nearer_at = self.length, now
        self._resting, self.resting_since = position, now

    def watch(self, position: Point, tolerance: float, now: float) -> None:
        if (distance := math.dist(position, self.goal)) < self.nearest - tolerance / 4:
            self.nearest, self.nearer_at = distance, now
        if math.dist(position, self._resting) > max(tolerance, self.nearest / 1000):
            self._resting, self.resting_since = position, now


class Follower:
    def __init__(
        self,
        helm: Helm,
        tolerance: float,
        patience: float,
        cell: float,
        dwells: bool = False,
        speedup: float = 1.0,
        depths: Depths | None = None,
    ) -> None:
        """One that `dwells` has arrived only once it is at rest. For `speedup`, see Hookup."""
        self.helm, self.tolerance, self.patience, self.cell = helm, tolerance, patience, cell
        self._dwells, self._odometer = dwells, Odometer(speedup)
        self._position, self._crumbs, self._missed = NOWHERE, math.inf, 0.0
        self._route: list[Point] = []
        self._passed: list[Fix] = []
        self._leg: Leg | None = None
        self._aim, self._aimed_from = 0, NOWHERE  # the corner that it steers for
        self._arrived = self._stalled = self._set_off = False
        self._slowing_until, self._jump = -math.inf, ("", -math.inf)
        self._auv, self._depth, self._slant, self._mark = depths, 0.0, 0.0, (0.0, 0.0)
        self._depths = [0.0]  # wanted at the last corner, and at each of its route's
        self._too_deep = 0.0
        self._rising: tuple[float, float] | None = None  # while too deep: from where, and when

    def follow(self, route: tuple[Point, ...], now: float, surface: bool = False) -> None:
        depth = 0.0 if surface or not self._auv else self._auv.cruise
        self.dive(route, [depth] * len(route), now)
        self._depths[0] = depth

    def dive(self, route: tuple[Point, ...], depths: Sequence[float], now: float) -> None:
        self.stop(now, halt=False)
        self._depths = [self._depth - self._too_deep, *depths]
        if not self._set_off:
            self._odometer.zero()
        self._route, self._set_off = list(route), True
        length = sum(math.dist(a, b) for a, b in pairwise([self._position, *route]))
        self._crumbs = max(min(self.cell / 2, self.tolerance), length / MOST_CRUMBS)

    def stop(self, now: float, halt: bool = True) -> None:
        self._depths, self._rising = [0.0], None
        if halt:
            if self._auv:
                self._auv.helm.dive(0.0, 0.0, now)
            self.helm.halt(False, now)
        self._route, self._passed, self._leg, self._aim, self._missed = [], [], None, 0, 0.0
        self._stalled, self._arrived, self._slowing_until = False, False, -math.inf

    def progress(self, now: float) -> Progress:
        position, problem = self.helm.poll(now)
        if position is not None:
            jump, self._position = math.dist(self._position, position), position
            if self._odometer.hear(position, now) and self._route:
                self._leg, self._aim = None, 0  # its approach so far tells nothing now
                if jump > self.cell:  # from there, its leg may cross land
                    self._jump = f"its position jumped {jump:.0f} m", now + STALE
        problem = problem or self._jump[0] * (now < self._jump[1])
        problem = problem or ("" if position else "no position")
        problem = problem or self._hear_depth(now)
        if self._route and not problem and not self._rising:
            self._advance(now)
        self._keep_depth(now)
        if self._leg and not (problem or self._stalled or self._rising):
            origin = self._aimed_from if self._aim else self._leg.origin
            self.helm.steer(origin, self._route[self._aim], now)
        else:
            self.helm.halt(self._arrived and not problem, now)
        last = self._passed[-1][:2] if self._passed else self._leg and self._leg.origin
        room = self._route or len(self._passed) < 2 * MOST_CRUMBS
        if last and room and math.dist(self._position, last) > self._crumbs:
            self._passed.append(Fix(*self._position, now, self._depth))
        if self._odometer.speed < AT_REST:
            self._slowing_until = -math.inf
        return Progress(
            self._position,
            tuple(self._passed),
            not self._route and now >= self._slowing_until,
            (self._odometer.distance + self._slant) * self._set_off,
            problem,
            self._stalled,
            len(self._route),
            self._missed,
            self._depth,
            self._too_deep,
        )

    def _hear_depth(self, now: float) -> str:
        """Returns any problem."""
        if not self._auv:
            return ""
        if (depth := self._auv.helm.depth(now)) is None:
            return "no depth" if math.isfinite(self._auv.slack) else ""
        if self._depth > AWASH >= depth and self._set_off and not self._route:
            self._passed.append(Fix(*self._position, now, max(depth, 0.0)))
        self._depth, along = max(depth, 0.0), self._odometer.distance - self._mark[0]
        if not 0 <= along < SLANT_STEP:
            self._slant += math.hypot(along, self._depth - self._mark[1]) - abs(along)
            self._mark = self._odometer.distance, self._depth
        return ""

    def _keep_depth(self, now: float) -> None:
        if not self._auv:
            return
        here = goal = self._depths[0]
        if (leg := self._leg) and self._route:
            goal, length = self._depths[1], math.dist(leg.origin, leg.goal)
            gone = _along(leg.origin, leg.goal, self._position, leg.origin) / (length**2 or 1)
            here += min(max(gone, 0.0), 1.0) * (goal - here)
        self._too_deep = max(self._depth - here, 0.0) if self._route else 0.0
        # Too deep, it could meet the bed ahead. It has stalled if it then does not come up.
        if self._too_deep <= self._auv.slack / (2 if self._rising else 1):
            if self._rising and self._leg:
                self._leg.nearer_at = self._leg.resting_since = now
            self._rising = None
        elif not self._rising or self._depth < self._rising[0] - 0.1:
            self._rising = self._depth, now
        elif now > self._rising[1] + self.patience:
            self._stalled = True
        self._auv.helm.dive(here, here if self._rising else goal, now)

    def _advance(self, now: float) -> None:
        position, route = self._position, self._route
        leg = self._leg = self._leg or Leg(position, position, route[0], now)
        leg.watch(position, self.tolerance, now)
        distance, waited = math.dist(position, leg.goal), now - leg.nearer_at
        rested, close = min(waited, now - leg.resting_since), max(self.cell / 2, self.tolerance)
        # Wind and tide hold a boat some way off its goal, and a wide turn may circle it.
        closed_in = distance <= min(NEAR * max(self.tolerance, 1), leg.length - self.tolerance)
        settled = (distance <= close or closed_in) and (
            rested > self.patience / 5 or waited > self.patience
        )
        # To turn back for a corner that it has just passed would be a loop off its line.
        onward = (self._aimed_from, route[self._aim]) if self._aim else (leg.origin, leg.goal)
        in_line = self._turns_only_in_depth(leg)
        near = self._aim or distance <= close or in_line
        abeam = near and _along(*onward, position, leg.goal) > 0
        if distance <= self.tolerance or settled or abeam:
            if distance > close and not in_line:
                self._missed = distance
            self._passed.append(Fix(*position, now, self._depth))
            route.pop(0)
            self._depths.pop(0)
            origin = self._aimed_from if self._aim else leg.goal
            self._aim, self._arrived = max(self._aim - 1, 0), not route
            self._leg = Leg(position, origin, route[0], now) if route else None
            if self._leg and in_line:  # its approach began at the last true corner
                self._leg.length += leg.length
            self._slowing_until = now + STOPPING * (self._dwells and not route)
        elif rested > self.patience or waited > DETOUR * self.patience:
            self._stalled = True
        # An autopilot brakes for its goal, so the goal is as far on as the route allows.
        while (
            self._aim + 1 < len(route)
            and len({*self._depths[: self._aim + 3]}) == 1
            and all(
                _off_line(position, route[self._aim + 1], corner) <= CUT * self.tolerance
                for corner in route[: self._aim + 1]
            )
        ):
            self._aim, self._aimed_from = self._aim + 1, position

    def _turns_only_in_depth(self, leg: Leg) -> bool:
        """Whether an AUV's next corner is in line with the route, so that only its pitch changes.

        It need only pass such a corner, which may lie inside its turning circle.
        """
        if not self._auv or len(self._route) < 2:
            return False
        return _off_line(leg.origin, self._route[1], leg.goal) <= CUT * self.tolerance


def _along(a: Point, b: Point, point: Point, zero: Point) -> float:
    """How far a point is from `zero` in the direction from a to b, times the length of that."""
    return sum((b[d] - a[d]) * (point[d] - zero[d]) for d in range(2))


def _off_line(a: Point, b: Point, point: Point) -> float:
    share = min(max(_along(a, b, point, a) / (math.dist(a, b) ** 2 + 1e-12), 0.0), 1.0)
    return math.dist(point, (a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])))
