"""A point that moves at a constant speed."""

import math
from itertools import pairwise

from mas_planner.vehicles.protocol import NOWHERE, Fix, Point, Progress


class SimulatedVehicle:
    """With no start it appears at its first corner, as a sensor does when it is put out."""

    def __init__(self, start: Point | None, speed: float) -> None:
        self.speed = speed
        self._origin, self._distance = Fix(*(start or NOWHERE), 0.0), 0.0
        self._corners: list[Fix] = []

    @property
    def arrival(self) -> float:
        """When it reaches the end of its route."""
        return (self._corners or [self._origin])[-1].time

    def follow(self, route: tuple[Point, ...], now: float) -> None:
        self.stop(now)
        if math.isnan(self._origin.x):
            self._origin = Fix(*route[0], now)
        last = self._origin
        for corner in route:
            last = Fix(*corner, last.time + math.dist(last[:2], corner) / self.speed)
            self._corners.append(last)

    def progress(self, now: float) -> Progress:
        passed = tuple(corner for corner in self._corners if corner.time <= now)
        last, arrived = (passed or [self._origin])[-1], len(passed) == len(self._corners)
        position = last.x, last.y
        if not arrived:
            goal = self._corners[len(passed)]
            share = (now - last.time) / (goal.time - last.time)
            position = last.x + share * (goal.x - last.x), last.y + share * (goal.y - last.y)
        legs = pairwise([self._origin, *passed, position] if self._corners else [])
        distance = self._distance + sum(math.dist(a[:2], b[:2]) for a, b in legs)
        return Progress(position, passed, arrived, distance, ahead=len(self._corners) - len(passed))

    def stop(self, now: float) -> None:
        progress = self.progress(now)
        self._origin, self._corners = Fix(*progress.position, now), []
        self._distance = progress.distance
