"""A battery's charge, and what a metre takes from it."""

import math
from collections import deque
from statistics import median

RESOLUTION = 0.01  # of the charge: MAVLink gives whole percents
# The rest were set by judgement.
MEDIAN_SECONDS = 2.0  # longer hides a dip under load, and shows a real fall later
MIN_USED = 0.04  # of the charge, before a metre's cost is estimated: more is surer, but later
SWAP_RISE = 0.15  # a rise by so much is a fresh battery, and not one that recovers at rest
SAFETY_FACTOR = 1.15  # on a metre's cost, as the way home may be against the wind


class Battery:
    def __init__(self, per_metre: float = 0.0) -> None:
        """`per_metre` is what was learnt before a restart."""
        self.charge, self.per_metre = -1.0, per_metre
        self._recent: deque[tuple[float, float]] = deque()  # times and charges
        self._first_charge = self._lowest_charge = self._first_distance = math.nan

    def hear(self, charge: float, distance: float, now: float) -> None:
        """`charge` is from 0 to 1, and `distance` is the robot's metres so far."""
        if not 0 <= charge <= 1:
            return
        self._recent.append((now, charge))
        while self._recent[0][0] < now - MEDIAN_SECONDS:
            self._recent.popleft()
        self.charge = median(value for _, value in self._recent)
        is_same_battery = self.charge < self._lowest_charge + SWAP_RISE  # false the first time
        # What it uses before it sets off says nothing of a metre.
        if not is_same_battery or distance <= self._first_distance:
            self._first_charge = self._lowest_charge = self.charge
            self._first_distance = distance
        self._lowest_charge = min(self._lowest_charge, self.charge)
        used = self._first_charge - self._lowest_charge
        if used >= MIN_USED - 1e-9:
            self.per_metre = SAFETY_FACTOR * (used + RESOLUTION) / (distance - self._first_distance)
