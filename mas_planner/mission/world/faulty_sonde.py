"""A simulated sonde that is late, slow, out of calibration, noisy, and at times plain wrong."""

import math
from collections import deque

import numpy as np

from mas_planner.mission.schema.robot_keys import Faults
from mas_planner.models.observations import HOUR


class FaultySonde:
    def __init__(self, faults: Faults, rng: np.random.Generator) -> None:
        self._faults, self._rng = faults, rng
        self._past: deque[tuple[float, float]] = deque()  # times, and what its probe had reached
        self._water = math.nan  # at the last of those times

    def read(self, water: float, time: float) -> float:
        """What it says at a mission time, in water of that value. Times must not go back."""
        faults, past = self._faults, self._past
        if not past or time > past[-1][0]:
            past.append((time, self._responded(water, time)))
            self._water = water
        while len(past) > 2 and past[1][0] < time - faults.delay:
            past.popleft()
        for spell in faults.false_readings:
            if spell.at <= time < spell.at + spell.lasts:
                return spell.value + self._rng.normal(0, spell.noise)
        late = float(np.interp(time - faults.delay, *np.array(past).T))
        return late + faults.offset + faults.drift * time / HOUR + self._rng.normal(0, faults.noise)

    def _responded(self, water: float, time: float) -> float:
        """A first-order response, exact for water that has changed evenly since the last call."""
        if not (self._past and self._faults.response):
            return water
        then, probe = self._past[-1]
        elapsed = (time - then) / self._faults.response
        trailing = (water - self._water) / elapsed
        return water - trailing + (probe - self._water + trailing) * math.exp(-elapsed)
