"""Take a real vehicle through a route's corners. "Arrived" and "stalled" are separate checks."""

import math
from itertools import pairwise

from mas_planner.vehicles.protocol import NOWHERE, Fix, Helm, Point, Progress

NEAR = 5.0  # metres, or tolerances: a vehicle that stops this near its goal has settled there
DETOUR = 6  # patiences for which a vehicle may move without getting nearer
MOST_CRUMBS = 50  # extra points of the track on one route


class Leg:
    """Watches the approach to one corner."""

    def __init__(self, position: Point, origin: Point, goal: Point, now: float) -> None:
        self.origin, self.goal, self.moved = origin, goal, False
        self.nearest, self.nearer_at = math.dist(position, goal), now
        self._resting, self.resting_since = position, now

    def watch(self, position: Point, tolerance: float, now: float) -> None:
        if (distance := math.dist(position, self.goal)) < self.nearest - tolerance / 4:
            self.nearest, self.nearer_at = distance, now
        if math.dist(position, self._resting) > max(tolerance, self.nearest / 1000):
            self._resting, self.resting_since, self.moved = position, now, True


class Follower:
    def __init__(self, helm: Helm, tolerance: float, patience: float, cell: float) -> None:
        self.helm, self.tolerance, self.patience, self.cell = helm, tolerance, patience, cell
        self._position = self._mark = NOWHERE
        self._distance, self._crumbs = 0.0, math.inf
        self._route: list[Point] = []
        self._passed: list[Fix] = []
        self._leg: Leg | None = None
        self._arrived = self._stalled = self._set_off = False

    def follow(self, route: tuple[Point, ...], now: float) -> None:
        self.stop(now, halt=False)
        self._route, self._set_off = list(route), True
        length = sum(math.dist(a, b) for a, b in pairwise([self._position, *route]))
        self._crumbs = max(self.cell / 2, length / MOST_CRUMBS)

    def stop(self, now: float, halt: bool = True) -> None:
        if halt:
            self.helm.halt(self._arrived, now)
        self._route, self._passed, self._leg = [], [], None
        self._stalled, self._arrived = False, self._arrived and halt

    def progress(self, now: float) -> Progress:
        position, problem = self.helm.poll(now)
        if position is not None:
            self._measure(position)
        problem = problem or ("" if position else "no position")
        if self._route and not problem:
            self._advance(now)
        if self._leg and not problem and not self._stalled:
            self.helm.steer(self._leg.origin, self._leg.goal, now)
        else:
            self.helm.halt(self._arrived, now)
        distance = self._distance + (math.dist(self._mark, self._position) if position else 0.0)
        passed, ahead = tuple(self._passed), len(self._route)
        return Progress(self._position, passed, not ahead, distance, problem, self._stalled, ahead)

    def _measure(self, position: Point) -> None:
        """The odometer moves in steps, so that noise in the position does not run it up."""
        step, self._position = math.dist(self._mark, position), position
        if not self._set_off:  # a localiser's first fix is a jump, and no travel
            self._mark = position
        elif not step < 2 * self.tolerance:
            self._distance, self._mark = self._distance + (step if step > 0 else 0.0), position

    def _advance(self, now: float) -> None:
        position = self._position
        leg = self._leg = self._leg or Leg(position, position, self._route[0], now)
        leg.watch(position, self.tolerance, now)
        distance, waited = math.dist(position, leg.goal), now - leg.nearer_at
        rested = min(waited, now - leg.resting_since)
        # Wind and tide hold a boat some way off its goal, and a wide turn may circle it.
        near = distance <= self.cell / 2 or (
            leg.moved and distance <= NEAR * max(self.tolerance, 1)
        )
        settled = near and (rested > self.patience / 5 or waited > self.patience)
        if distance <= self.tolerance or settled:
            self._passed.append(Fix(*position, now))
            self._route.pop(0)
            self._arrived = not self._route
            self._leg = Leg(position, leg.goal, self._route[0], now) if self._route else None
        elif rested > self.patience or waited > DETOUR * self.patience:
            self._stalled = True
        elif (
            math.dist(position, self._passed[-1][:2] if self._passed else leg.origin) > self._crumbs
        ):
            self._passed.append(Fix(*position, now))
