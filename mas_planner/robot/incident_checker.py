"""A robot's own watch for an overrun budget, a crossed fence, a missed goal and the bed."""

import math
from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.roadmap.access import stays_inside
from mas_planner.area.yoyo import Floor
from mas_planner.journal.records import MOVING, SAMPLING, RobotStatus
from mas_planner.vehicles.protocol import AWASH, Point, Progress

MOST_INCIDENTS = 20  # of the fence, and of goals
AGAIN = 10.0  # seconds inside, after which leaving is another incident


class Limits(NamedTuple):
    """What a robot itself knows of its orders."""

    metres: float = math.inf  # at which its range ends, and its duration
    seconds: float = math.inf
    dock: Point | None = None
    tolerance: float = 0.0  # metres from a goal at which it has arrived
    returns: bool = False
    recalled: bool = False
    on_lost_link: str = "hold"
    floor: Floor | None = None  # of an AUV that yo-yos
    surface_every: float | None = None
    handover: float = 0.0  # seconds that it then waits at the surface for the planner

    def is_at_dock(self, position: Point) -> bool:
        return bool(self.dock and math.dist(position, self.dock) <= max(2 * self.tolerance, 1e-3))


class IncidentChecker:
    def __init__(self, area: Area) -> None:
        self.area = area
        self._outside_at, self._too_deep_at, self._missed = -math.inf, -math.inf, 0.0

    def incidents(
        self, status: RobotStatus, progress: Progress, limits: Limits, silent: list[str]
    ) -> tuple[str, ...]:
        """Those in its status, and any new ones. `silent` are further quantities."""
        found = list[str]()
        earlier, (x, y) = " ".join(status.incidents), status.position
        working = status.state == MOVING or (status.state == SAMPLING and not self.area.overshoot)
        for key, unit, limit, spent in (
            ("range", "m", limits.metres, status.distance),
            ("duration", "s", limits.seconds, status.elapsed * working),
        ):
            text = f"it overran its {key} of {limit:g} {unit}"
            if spent > limit * (1 + 1e-7) and text not in earlier:
                found.append(text)
        for name in silent:
            text = f"it has heard no {name} for a while, and goes on without"
            if text not in earlier:
                found.append(text)
        if status.waypoint and self._is_outside(status.position, limits):
            new = status.elapsed > self._outside_at + AGAIN
            if new and earlier.count("left the area") < MOST_INCIDENTS:
                found.append(f"it left the area at x {x:.1f}, y {y:.1f}")
            self._outside_at = status.elapsed
        if progress.missed not in (0, self._missed) and earlier.count("missed") < MOST_INCIDENTS:
            found.append(f"it missed a goal by {progress.missed:.1f} m, at x {x:.1f}, y {y:.1f}")
        self._missed = progress.missed
        if limits.floor and limits.tolerance and status.depth > AWASH:  # only a real one strays
            floor = float(limits.floor.at(np.array([status.position]))[0])
            if status.depth > floor + AWASH:
                new = status.elapsed > self._too_deep_at + AGAIN
                if new and earlier.count("m deep") < MOST_INCIDENTS:
                    found.append(
                        f"it was {status.depth:.1f} m deep at x {x:.1f}, y {y:.1f}, where its "
                        f"clearance and max_depth allow {floor:.1f} m"
                    )
                self._too_deep_at = status.elapsed
        when = f"{status.robot} at {status.elapsed:.0f} s"
        return (*status.incidents, *(f"{when}: {text}" for text in found))

    def _is_outside(self, position: Point, limits: Limits) -> bool:
        """A dock may be on the very edge, so a boat that lies there is never outside."""
        area = self.area
        if math.isnan(position[0]) or (not area.fence and area.cell_at(*position) >= 0):
            return False
        return not (limits.is_at_dock(position) or stays_inside(area, np.array([position])))
