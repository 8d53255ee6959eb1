"""A robot's own watch for an overrun budget, a crossed fence and a missed goal."""

import math

import numpy as np

from mas_planner.area.access import stays_inside
from mas_planner.area.grid import Area
from mas_planner.journal.records import MOVING, SAMPLING, RobotStatus
from mas_planner.team.budgets import Budget
from mas_planner.vehicles.protocol import Progress

MOST_INCIDENTS = 20  # of the fence, and of goals
AGAIN = 10.0  # seconds inside, after which leaving is another incident


class IncidentChecker:
    def __init__(self, area: Area, budget: Budget) -> None:
        self.area, self.budget = area, budget
        self._outside_at, self._missed = -math.inf, 0.0

    def incidents(self, status: RobotStatus, progress: Progress) -> tuple[str, ...]:
        """Those in its status, and any new ones."""
        found, (metres, seconds) = list[str](), self.budget.stated
        earlier, (x, y) = " ".join(status.incidents), status.position
        working = status.state == MOVING or (status.state == SAMPLING and not self.area.overshoot)
        for key, unit, limit, spent in (
            ("range", "m", metres, status.distance),
            ("duration", "s", seconds, status.elapsed * working),
        ):
            if spent > limit * (1 + 1e-7) and f"overran its {key}" not in earlier:
                found.append(f"it overran its {key} of {limit:g} {unit}")
        if status.waypoint and self._is_outside(status):
            new = status.elapsed > self._outside_at + AGAIN
            if new and earlier.count("left the area") < MOST_INCIDENTS:
                found.append(f"it left the area at x {x:.1f}, y {y:.1f}")
            self._outside_at = status.elapsed
        if progress.missed not in (0, self._missed) and earlier.count("missed") < MOST_INCIDENTS:
            found.append(f"it missed a goal by {progress.missed:.1f} m, at x {x:.1f}, y {y:.1f}")
        self._missed = progress.missed
        when = f"{status.robot} at {status.elapsed:.0f} s"
        return (*status.incidents, *(f"{when}: {text}" for text in found))

    def _is_outside(self, status: RobotStatus) -> bool:
        """A dock may be on the very edge, so a boat that lies there is never outside."""
        area, position, dock = self.area, status.position, self.budget.dock
        if math.isnan(position[0]) or (not area.fence and area.cell_at(*position) >= 0):
            return False
        docked = dock and math.dist(position, dock) <= 2 * self.budget.tolerance
        return not (docked or stays_inside(area, np.array([position])))
