"""A robot's own watch for an overrun budget, a crossed fence, a missed goal and the bed."""

import math
from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.roadmap.access import stays_inside
from mas_planner.area.yoyo import Floor
from mas_planner.journal.records import MOVING, SAMPLING, RobotStatus
from mas_planner.vehicles.protocol import AWASH, Point, Progress

# Both keep the status short for the link, at the cost of detail. By judgement.
MAX_PER_KIND = 20  # incidents
QUIET_SECONDS = 10.0  # within bounds, after which leaving them is another incident


class Limits(NamedTuple):
    """What a robot itself knows of its orders."""

    metres: float = math.inf  # the distance at which its range ends
    seconds: float = math.inf  # the mission time at which its duration ends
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
        self._outside_at = self._too_deep_at = -math.inf  # mission seconds
        self._missed = 0.0  # metres, as last reported

    def incidents(
        self, status: RobotStatus, progress: Progress, limits: Limits, silent: list[str]
    ) -> tuple[str, ...]:
        """The status's incidents and any new ones. `silent` names quantities that are unheard."""
        texts = list[str]()
        earlier, (x, y) = " ".join(status.incidents), status.position
        working = status.state == MOVING or (status.state == SAMPLING and not self.area.overshoot)
        for key, unit, limit, spent in (
            ("range", "m", limits.metres, status.distance),
            ("duration", "s", limits.seconds, status.elapsed if working else 0.0),
        ):
            text = f"it overran its {key} of {limit:g} {unit}"
            if spent > limit * (1 + 1e-7) and text not in earlier:
                texts.append(text)
        for name in silent:
            text = f"it has heard no {name} for a while, and goes on without"
            if text not in earlier:
                texts.append(text)
        if status.waypoint and self._is_outside(status.position, limits):
            is_separate = status.elapsed > self._outside_at + QUIET_SECONDS
            if is_separate and earlier.count("left the area") < MAX_PER_KIND:
                texts.append(f"it left the area at x {x:.1f}, y {y:.1f}")
            self._outside_at = status.elapsed
        if progress.missed not in (0, self._missed) and earlier.count("missed") < MAX_PER_KIND:
            texts.append(f"it missed a goal by {progress.missed:.1f} m, at x {x:.1f}, y {y:.1f}")
        self._missed = progress.missed
        if limits.floor and limits.tolerance and status.depth > AWASH:  # only a real one strays
            floor = float(limits.floor.at(np.array([status.position]))[0])
            if status.depth > floor + AWASH:
                is_separate = status.elapsed > self._too_deep_at + QUIET_SECONDS
                if is_separate and earlier.count("m deep") < MAX_PER_KIND:
                    texts.append(
                        f"it was {status.depth:.1f} m deep at x {x:.1f}, y {y:.1f}, where its "
                        f"clearance and max_depth allow {floor:.1f} m"
                    )
                self._too_deep_at = status.elapsed
        when = f"{status.robot} at {status.elapsed:.0f} s"
        return (*status.incidents, *(f"{when}: {text}" for text in texts))

    def _is_outside(self, position: Point, limits: Limits) -> bool:
        """A dock may be on the very edge, so a boat that lies there is never outside."""
        area = self.area
        if math.isnan(position[0]) or (not area.fence and area.cell_at(*position) >= 0):
            return False
        return not (limits.is_at_dock(position) or stays_inside(area, np.array([position])))
