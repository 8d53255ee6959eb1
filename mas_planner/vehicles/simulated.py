"""A point that keeps to its line, at a constant speed through the water."""

import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np

from mas_planner.area.current import Current
from mas_planner.vehicles.protocol import NOWHERE, Fix, Point, Progress

PIECES = 8  # that a leg is timed in, where the current varies


class SimulatedVehicle:
    """With no start it appears at its first corner, as a sensor does when it is put out."""

    def __init__(
        self,
        start: Point | None,
        speed: float,
        speedup: float = 1.0,
        current: Current | None = None,
        elapsed: float = 0.0,
    ) -> None:
        """`elapsed` are the mission's seconds at its first route."""
        self.speed, self._speedup = speed * speedup, speedup
        self._current, self._elapsed, self._began = current, elapsed, math.nan
        self._origin, self._distance = Fix(*(start or NOWHERE), 0.0), 0.0
        self._corners: list[Fix] = []
        self._knots: list[Fix] = []  # between which its speed is constant

    @property
    def arrival(self) -> float:
        """When it reaches the end of its route."""
        return (self._corners or [self._origin])[-1].time

    def next_corner(self, now: float) -> float:
        return next((corner.time for corner in self._corners if corner.time > now), self.arrival)

    def follow(self, route: tuple[Point, ...], now: float) -> None:
        self.stop(now)
        if math.isnan(self._origin.x):
            self._origin = Fix(*route[0], now)
        self._began = now if math.isnan(self._began) else self._began
        self._knots = [self._origin]
        for corner in route:
            self._knots += self._leg(self._knots[-1], corner)
            self._corners.append(self._knots[-1])

    def _leg(self, start: Fix, goal: Point) -> list[Fix]:
        if not self._current:
            return [Fix(*goal, start.time + math.dist(start[:2], goal) / self.speed)]
        pieces = PIECES if self._current.velocity.size > 2 else 1
        xy, speedup = np.linspace(start[:2], goal, pieces + 1), self._speedup
        clock = self._elapsed + (start.time - self._began) * speedup
        times = self._current.passage(xy, np.zeros(len(xy)), clock, self.speed / speedup)[0]
        rows = np.column_stack([xy, start.time + (times - clock) / speedup])
        return [Fix(*row) for row in rows[1:].tolist()]

    def progress(self, now: float) -> Progress:
        passed = tuple(corner for corner in self._corners if corner.time <= now)
        last, arrived = (passed or [self._origin])[-1], len(passed) == len(self._corners)
        position = last.x, last.y
        if not arrived:
            k = max(bisect_right(self._knots, now, key=lambda knot: knot.time), 1)
            last, goal = self._knots[k - 1 : k + 1]
            share = (now - last.time) / (goal.time - last.time)
            position = last.x + share * (goal.x - last.x), last.y + share * (goal.y - last.y)
        legs = pairwise([self._origin, *passed, position] if self._corners else [])
        distance = self._distance + sum(math.dist(a[:2], b[:2]) for a, b in legs)
        return Progress(position, passed, arrived, distance, ahead=len(self._corners) - len(passed))

    def stop(self, now: float) -> None:
        progress = self.progress(now)
        self._origin, self._corners = Fix(*progress.position, now), []
        self._distance = progress.distance
