"""A point that keeps to its line, at a constant speed through the water."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from mas_planner.area.current import Current
from mas_planner.vehicles.protocol import NOWHERE, Fix, Point, Progress

PIECES_PER_LEG = 8  # that are timed in a varying current: more is truer, and slower. By judgement.
CLIMB_SHUTTLE = 1.0  # metres that it goes to and fro, to climb on the spot. By judgement.


class SimulatedVehicle:
    """With no `start`, it appears at the first corner of its first route."""

    def __init__(
        self,
        start: Point | None,
        speed: float,
        speedup: float = 1.0,
        *,
        current: Current | None = None,
        elapsed: float = 0.0,
        slope: float = 1.0,
        depth: float = 0.0,
    ) -> None:
        """`elapsed` is the mission time at its first route, and `slope` its steepest climb."""
        self.speed, self._speedup, self._slope = speed * speedup, speedup, slope
        self._current, self._elapsed, self._began = current, elapsed, math.nan
        self._astern = (-1.0, 0.0)  # a unit vector back along its track
        self._set_off(Fix(*(start or NOWHERE), 0.0, depth), 0.0)

    def _set_off(self, origin: Fix, distance: float) -> None:
        self._knots, self._distances = [origin], [distance]  # its speed is constant between them
        self._corners: list[Fix] = []
        self._goal_times: list[float] = []  # when it reaches each corner that it was given

    @property
    def arrival(self) -> float:
        """When it reaches the end of its route."""
        return self._knots[-1].time

    def next_corner(self, now: float) -> float:
        """When it reaches its next corner."""
        return next((corner.time for corner in self._corners if corner.time > now), self.arrival)

    def follow(self, route: tuple[Point, ...], now: float, surface: bool = False) -> None:
        self.dive(route, [0.0] * len(route), now)

    def dive(self, route: tuple[Point, ...], depths: Sequence[float], now: float) -> None:
        self._halt(now)
        if math.isnan(self._knots[0].x):
            self._knots = [Fix(*route[0], now)]
        self._began = now if math.isnan(self._began) else self._began
        for corner, depth in zip(route, depths, strict=True):
            here = self._knots[-1]
            if math.dist(here[:2], corner) < 1e-6 and here.depth - depth > 1e-6:
                self._climb_on_the_spot(depth)
            else:
                self._go(corner, depth)
            self._goal_times.append(self.arrival)

    def _climb_on_the_spot(self, depth: float) -> None:
        x, y, _, start_depth = self._knots[-1]
        metres = (start_depth - depth) / self._slope
        legs = 2 * math.ceil(metres / CLIMB_SHUTTLE / 2)
        for k in range(1, legs + 1):
            back = metres / legs if k % 2 else 0.0
            place = x + back * self._astern[0], y + back * self._astern[1]
            self._go(place, depth + (start_depth - depth) * (1 - k / legs))

    def _go(self, goal: Point, depth: float) -> None:
        """Add one straight leg to the route."""
        start = self._knots[-1]
        along = math.dist(start[:2], goal)
        length = math.hypot(along, depth - start.depth)
        knots = [Fix(*goal, start.time + length / self.speed, depth)]
        if self._current and along:
            pieces = PIECES_PER_LEG if self._current.velocity.size > 2 else 1
            xy, speedup = np.linspace(start[:2], goal, pieces + 1), self._speedup
            clock = self._elapsed + (start.time - self._began) * speedup
            speed = self.speed / speedup * along / length
            times = self._current.passage(xy, np.zeros(len(xy)), clock, speed)[0]
            depths = np.linspace(start.depth, depth, pieces + 1)
            rows = np.column_stack([xy, start.time + (times - clock) / speedup, depths])
            knots = [Fix(*row) for row in rows[1:].tolist()]
        before = self._distances[-1]
        self._distances += [before + length * (k + 1) / len(knots) for k in range(len(knots))]
        self._knots += knots
        self._corners.append(knots[-1])

    def progress(self, now: float) -> Progress:
        passed = tuple(self._corners[: bisect_right(self._corners, now, key=_time)])
        (x, y, _, depth), distance = self._knots[-1], self._distances[-1]
        if len(passed) < len(self._corners):
            k = max(bisect_right(self._knots, now, key=_time), 1)
            last, goal = self._knots[k - 1 : k + 1]
            share = (now - last.time) / (goal.time - last.time)
            x, y, _, depth = (a + share * (b - a) for a, b in zip(last, goal, strict=True))
            before, after = self._distances[k - 1 : k + 1]
            distance = before + share * (after - before)
        ahead = len(self._goal_times) - bisect_right(self._goal_times, now)
        return Progress((x, y), passed, not ahead, distance, ahead=ahead, depth=depth)

    def stop(self, now: float) -> None:
        self._halt(now)
        if self._knots[0].depth:
            self._began = now if math.isnan(self._began) else self._began
            self._climb_on_the_spot(0.0)

    def _halt(self, now: float) -> None:
        progress = self.progress(now)
        x, y = progress.position
        for knot in reversed(self._knots[: bisect_right(self._knots, now, key=_time)]):
            if (apart := math.dist(knot[:2], (x, y))) > 1e-6:
                self._astern = (knot.x - x) / apart, (knot.y - y) / apart
                break
        self._set_off(Fix(x, y, now, progress.depth), progress.distance)


def _time(fix: Fix) -> float:
    return fix.time
