"""From a sensor's stream of values to readings, each placed where it was taken."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.vehicles.protocol import Fix, Point

# All set by judgement.
MAX_DWELL_VALUES, MAX_VOXEL_VALUES = 10_000, 101  # kept for a median: more is steadier, and slower
MAX_FIX_GAP = 1.0  # seconds between positions: a value in a longer gap is dropped, not misplaced
SHALLOW_ECHOES = 3  # in a row from a real sounder: fewer warn sooner, and fall for fish and weed
DWELL_EXTENSION = 3.0  # seconds that a dwell may run over, to get a valid value


class Value(NamedTuple):
    x: float
    y: float
    value: float
    time: float  # when the robot was there
    depth: float = 0.0


@dataclass(frozen=True)
class SensorSettings:
    source: str | None = None  # its topic, variable or name; None if it is simulated
    dwell: float = 0.0  # seconds, as are `lag` and `timeout`
    lag: float = 0.0
    timeout: float = 10.0
    valid: tuple[float, float] | None = None
    under_way: bool = False
    rereads: bool = False  # it reads a cell afresh on each visit, as the field may change
    faulty: bool = False  # if it is simulated, it is as imperfect as a real one
    min_depth: float = 0.0  # of a boat that keeps afloat by these readings, so they are urgent
    bottles: bool = False  # it is sampled at stations, and read in a laboratory

    @property
    def real(self) -> bool:
        return bool(self.source)


def _median(values: deque[Value]) -> Value:
    """The median of each field, which a bubble or a spike does not move."""
    return Value(*(float(median(column)) for column in zip(*values, strict=True)))


class Sensor:
    """One quantity's sensor. It gives a reading for each dwell, and for each voxel passed."""

    def __init__(self, keys: SensorSettings, area: Area, speedup: float = 1.0) -> None:
        self.keys, self.area = keys, area
        self._dwell, self._lag = keys.dwell / speedup, keys.lag / speedup
        self._speedup = speedup
        self._look_seconds = 0.0  # that a simulated look at a class adds to the dwell
        self._track: deque[Fix] = deque()
        self._heard_at = -math.inf
        self._arrived_at: float | None = None
        self._values: deque[Value] = deque(maxlen=MAX_DWELL_VALUES)
        self._invalid: Value | None = None
        self._passing: dict[int, deque[Value]] = {}  # by voxel: values that await their median
        self._read_voxels: set[int] = (
            set()
        )  # each voxel gives one reading, so hours at 10 Hz cost little
        self._here = -1  # the voxel of the last value under way

    def problem(self, now: float) -> str:
        silent = self.keys.real and now - self._heard_at > self.keys.timeout
        return f"its sensor is silent (nothing from {self.keys.source})" if silent else ""

    def track(self, position: Point, now: float, depth: float = 0.0) -> None:
        """Note a fresh position, and the sensor's own depth, by which values are placed."""
        if not self._track or now > self._track[-1].time:
            self._track.append(Fix(*position, now, depth if self.area.levels else 0.0))
        while len(self._track) > 2 and self._track[1].time < now - self._lag - MAX_FIX_GAP:
            self._track.popleft()

    @property
    def depth(self) -> float:
        return self._track[-1].depth if self._track else 0.0

    def hear(self, value: float, now: float, under_way: bool, place: Point | None = None) -> None:
        """Take one value, for the dwell in hand or else, if `under_way` or on a cast, its voxel.

        A simulated value comes with its own `place`, and has no lag unless it is faulty.
        """
        self._heard_at = taken = now
        depth = self.depth
        if place is None or (self.keys.faulty and self._lag):
            taken = now - self._lag
            fix = self._fix_at(taken)
            if fix is None:
                return
            place, depth = (fix.x, fix.y), fix.depth
        heard = Value(*place, value, taken, depth)
        low, high = self.keys.valid or (-math.inf, math.inf)
        valid = low <= value <= high and math.isfinite(value)
        if self._arrived_at is not None and taken >= self._arrived_at:
            if not self.keys.real and "cost" in self.area.layers:  # a real look takes its own time
                costs = self.area.layers["cost"][self.area.cell_at(*place)]
                label = int(value) if value in range(len(costs)) else 0
                self._look_seconds = costs[label] / self._speedup
            if valid:
                self._values.append(heard)
            else:
                self._invalid = heard._replace(value=math.nan)
        elif valid and (under_way or (self.keys.under_way and self._arrived_at is not None)):
            self._here = self._voxel(heard)
            if self._here >= 0 and self._here not in self._read_voxels:
                values = self._passing.setdefault(self._here, deque(maxlen=MAX_VOXEL_VALUES))
                values.append(heard)

    def _voxel(self, value: Value) -> int:
        return self.area.voxels.one_at(self.area.cell_at(value.x, value.y), value.depth)

    def _fix_at(self, time: float) -> Fix | None:
        """Where the sensor was, by interpolation; None if the track does not show it."""
        after = next((fix for fix in self._track if fix.time >= time), None)
        before = next((fix for fix in reversed(self._track) if fix.time <= time), None)
        if before is None:
            return None
        if self.keys.real and (after.time if after else time) - before.time > MAX_FIX_GAP:
            return None
        if after is None or after is before:
            return before
        share = (time - before.time) / (after.time - before.time)
        return Fix(*(a + share * (b - a) for a, b in zip(before, after, strict=True)))

    def dwell(self, now: float | None) -> None:
        """Begin a dwell; or, with None, end one."""
        self._arrived_at, self._invalid, self._look_seconds = now, None, 0.0
        self._values.clear()

    @property
    def ready_at(self) -> float:
        """When the dwell in hand ends; infinite if there is none."""
        if self._arrived_at is None:
            return math.inf
        return self._arrived_at + self._lag + self._dwell + self._look_seconds

    @property
    def has_values(self) -> bool:
        """Whether the dwell in hand has had a valid value."""
        return bool(self._values)

    def reading(self, now: float) -> Value | None:
        """The dwell's result once it is over. It is NaN if no value was valid."""
        if now < self.ready_at + (DWELL_EXTENSION if self.keys.real and not self._values else 0.0):
            return None
        result = _median(self._values) if self._values else self._invalid
        if result is None:
            return None
        if self.keys.under_way:
            voxel = self._voxel(result)
            self._read_voxels.add(voxel)
            self._passing.pop(voxel, None)
        return result._replace(time=now)

    def _steps_away(self, voxel: int) -> int:
        """How far a voxel is from the sensor's: in cells or in levels, whichever is more."""
        lattice, cell, level = self.area.lattice, self.area.voxels.cell, self.area.voxels.level
        across = np.abs(lattice[cell[voxel]] - lattice[cell[self._here]]).max()
        return int(max(across, abs(level[voxel] - level[self._here])))

    def _is_due(self, voxel: int) -> bool:
        """Whether a voxel's values should become a reading now."""
        if not self.keys.min_depth:
            # A boat may yet clip a cell beside it again. A yo-yo's way down and up are kept apart.
            return self._steps_away(voxel) > (0 if self.depth else 1)
        echoes = [heard.value for heard in self._passing[voxel]][-SHALLOW_ECHOES:]
        enough = len(echoes) == SHALLOW_ECHOES or not self.keys.real
        return voxel != self._here or (enough and max(echoes) < self.keys.min_depth)

    def passed(self, flush: bool) -> list[Value]:
        """The readings of the voxels that are now behind it; with `flush`, of all that it holds."""
        voxels = [voxel for voxel in self._passing if flush or self._is_due(voxel)]
        if self.keys.rereads and voxels:
            revisit_steps = 2 if self.depth else 4  # once it is so far off, a return is a new visit
            self._read_voxels = {
                v for v in self._read_voxels if self._steps_away(v) < revisit_steps
            }
        self._read_voxels.update(voxels)
        return [_median(self._passing.pop(voxel)) for voxel in voxels]
