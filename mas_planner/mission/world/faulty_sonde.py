"""A simulated sonde that is late, slow, out of calibration, noisy, and at times plain wrong."""

import math
from collections import deque

import numpy as np

from mas_planner.mission.schema.robot_keys import Faults
from mas_planner.models.observations import HOUR


class FaultySonde:
    def __init__(self, faults: Faults, rng: np.random.Generator) -> None:
        self._faults, self._rng = faults, rng
        self._times: deque[float] = deque()  # of its reads, as far back as its delay
        self._probe: deque[float] = deque()  # what its probe had reached at each
        self._water = math.nan  # the true value at the last of them

    def read(self, water: float, time: float) -> float:
        """Its reading at a mission time, when the true value is `water`. Times must not go back."""
        faults, times, probe = self._faults, self._times, self._probe
        if not times or time > times[-1]:
            probe.append(self._responded(water, time))
            times.append(time)
            self._water = water
        while len(times) > 2 and times[1] < time - faults.delay:
            times.popleft()
            probe.popleft()
        for spell in faults.false_readings:
            if spell.at <= time < spell.at + spell.lasts:
                return spell.value + self._rng.normal(0, spell.noise)
        late = float(np.interp(time - faults.delay, times, probe))
        return late + faults.offset + faults.drift * time / HOUR + self._rng.normal(0, faults.noise)

    def _responded(self, water: float, time: float) -> float:
        """A first-order response, exact for water that has changed evenly since the last call."""
        if not (self._times and self._faults.response):
            return water
        elapsed = (time - self._times[-1]) / self._faults.response  # in time constants
        trailing = (water - self._water) / elapsed  # the steady error behind such a ramp
        return water - trailing + (self._probe[-1] - self._water + trailing) * math.exp(-elapsed)
