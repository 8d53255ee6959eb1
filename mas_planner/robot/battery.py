"""A battery's charge, and what a metre takes from it."""

import math
from collections import deque
from statistics import median

STEADYING = 2.0  # seconds over which the median is taken, as a load pulls the reading down
COARSEST = 0.01  # of the charge: MAVLink gives whole percents
ENOUGH = 0.04  # used, before it says what a metre costs
SWAPPED = 0.15  # a rise by so much is a fresh battery
MARGIN = 1.15  # as the way home may be against the wind


class Battery:
    def __init__(self, per_metre: float = 0.0) -> None:
        """`per_metre` is what was learnt before a restart."""
        self.charge, self.per_metre = -1.0, per_metre
        self._heard: deque[tuple[float, float]] = deque()
        self._first = self._lowest = self._from = math.nan

    def hear(self, charge: float, distance: float, now: float) -> None:
        """`charge` is from 0 to 1, and `distance` is the robot's so far."""
        if not 0 <= charge <= 1:
            return
        self._heard.append((now, charge))
        while self._heard[0][0] < now - STEADYING:
            self._heard.popleft()
        self.charge = median(value for _, value in self._heard)
        # What it uses before it sets off says nothing of a metre.
        if not self.charge < self._lowest + SWAPPED or distance <= self._from:
            self._first, self._lowest, self._from = self.charge, self.charge, distance
        self._lowest = min(self._lowest, self.charge)
        if (used := self._first - self._lowest) >= ENOUGH - 1e-9:
            self.per_metre = MARGIN * (used + COARSEST) / (distance - self._from)
