"""A point that moves at a constant speed."""

import math

from mas_planner.vehicles.protocol import Fix, Point, Progress


class SimulatedVehicle:
    """With no start it appears at its first corner, as a sensor does when it is put out."""

    def __init__(self, start: Point | None, speed: float) -> None:
        self.speed = speed
        self._origin = Fix(*(start or (math.nan, math.nan)), 0.0)
        self._corners: list[Fix] = []
        self._latest = -math.inf

    @property
    def arrival(self) -> float:
        """When it reaches the end of its route."""
        return (self._corners or [self._origin])[-1].time

    def follow(self, route: tuple[Point, ...], now: float) -> None:
        self.stop(now)
        last = self._origin
        for corner in route:
            distance = 0.0 if math.isnan(last.x) else math.dist(last[:2], corner)
            last = Fix(*corner, last.time + distance / self.speed)
            self._corners.append(last)

    def progress(self, now: float) -> Progress:
        if now < self._latest:  # the clock was set back: carry on from here
            self._origin, *self._corners = (
                fix._replace(time=fix.time + now - self._latest)
                for fix in (self._origin, *self._corners)
            )
        self._latest = now
        passed = tuple(corner for corner in self._corners if corner.time <= now)
        last = passed[-1] if passed else self._origin
        if len(passed) == len(self._corners):
            return Progress((last.x, last.y), passed, True)
        goal = self._corners[len(passed)]
        share = (now - last.time) / (goal.time - last.time)
        position = last.x + share * (goal.x - last.x), last.y + share * (goal.y - last.y)
        return Progress(position, passed, False)

    def stop(self, now: float) -> None:
        self._origin, self._corners = Fix(*self.progress(now).position, now), []
