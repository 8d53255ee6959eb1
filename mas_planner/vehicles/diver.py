"""Make a vehicle yo-yo along its routes. The depths are worked out on board, from the chart."""

import math
from bisect import bisect_left

import numpy as np

from mas_planner.area.route import Route
from mas_planner.area.yoyo import Yoyo
from mas_planner.vehicles.protocol import Point, Progress, Submersible


class Diver:
    """Each route ends at the surface, so one that is not extended in time leaves it there."""

    def __init__(self, vehicle: Submersible, yoyo: Yoyo) -> None:
        self.vehicle, self._yoyo = vehicle, yoyo
        self._route: tuple[Point, ...] = ()
        self._depths: list[float] = []  # of the vehicle's corners
        self._route_corners: list[int] = []  # which of those are the route's

    def follow(self, route: tuple[Point, ...], now: float, surface: bool = False) -> None:
        before = self.vehicle.progress(now)
        line = Route.of(np.array([before.position, *route]))
        # Begin at the depth that it should have, or its lag would grow with each new profile.
        depth = before.depth - before.too_deep
        if surface:
            run, depths = self._yoyo.surfacing(line, depth)
        else:
            left = self._route[len(self._route) - self._ahead(before) :]
            under_way = bool(left) and _extends((before.position, *left), route)
            descending = not under_way or self._depths[-before.ahead] > depth
            run, depths = self._yoyo.profile(line, depth, descending, under_way)
        first = min(1, len(run) - 1)  # where it is, unless it is to stay there
        corners = tuple((x, y) for x, y in line.at(run[first:]).tolist())
        along = np.hypot(*np.diff([before.position, *route], axis=0).T).cumsum()
        self._route_corners = (np.searchsorted(run[first:], along + 1e-4).clip(1) - 1).tolist()
        self._route, self._depths = route, depths[first:].tolist()
        self.vehicle.dive(corners, self._depths, now)

    def progress(self, now: float) -> Progress:
        progress = self.vehicle.progress(now)
        return progress._replace(ahead=self._ahead(progress))

    def stop(self, now: float) -> None:
        self._route, self._depths, self._route_corners = (), [], []
        self.vehicle.stop(now)

    def _ahead(self, progress: Progress) -> int:
        """How many of the route's corners are left, leaving out those that only turn the yo-yo."""
        passed = len(self._depths) - progress.ahead
        return len(self._route_corners) - bisect_left(self._route_corners, passed)


def _extends(old: tuple[Point, ...], route: tuple[Point, ...]) -> bool:
    """Whether a route keeps to an `old` one, which begins where the vehicle is, to its end."""
    shared = len(old) - 2
    if len(route) <= shared or route[:shared] != old[1:-1]:
        return False
    before, end, after = *old[-2:], route[shared]
    return math.dist(before, end) + math.dist(end, after) - math.dist(before, after) < 1e-3
