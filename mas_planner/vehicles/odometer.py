"""Distance over the ground, from positions that may be noisy and may jump."""

import math
from collections import deque
from statistics import median

from mas_planner.vehicles.protocol import NOWHERE, Fix, Point

SD_PER_OFFSET = 1.2  # Gaussian noise's sd over the median offset of a fix from its neighbours' line
# The rest were set by judgement. Longer steps and more smoothing count less noise, but cut corners.
MIN_STEP, MIN_STEP_SDS = 0.1, 7.0  # metres, and sds of the smoothed noise
SMOOTHING, MAX_SMOOTHING = 5.0, 0.5  # seconds for each metre of noise, and at most
# A step is a jump if neither speed, nor a late fix, nor noise explains it. More misses small jumps.
SPEED_FACTOR, SPEED_MARGIN = 1.5, 1.0  # times its usual speed, plus m/s
MAX_DELAY, JUMP_SDS = 0.7, 8  # seconds, and sds of the noise


class Odometer:
    def __init__(self, speedup: float = 1.0) -> None:
        """A clock that runs `speedup` times too fast makes a fix's delay longer."""
        self.distance = self.speed = 0.0
        self._max_delay = MAX_DELAY * speedup**0.5
        self._reach = math.inf  # metres that it could have gone, and its fixes have yet to show
        self._smoothed = NOWHERE
        self._mark, self._distance_at_mark = NOWHERE, 0.0  # the end of the last step counted
        self._fixes, self._last_second = deque[Fix](maxlen=3), deque[Fix]()
        self._offsets, self._speeds = deque[float](maxlen=25), deque[float](maxlen=9)

    def zero(self) -> None:
        self.distance, self._distance_at_mark, self._mark = 0.0, 0.0, self._smoothed

    def hear(self, position: Point, now: float) -> bool:
        """Take the latest fix, at every tick. Return whether it jumped."""
        is_new = not self._fixes or position != self._fixes[-1][:2]
        jumped = is_new and self._add(Fix(*position, now))
        recent = self._last_second
        recent.append(Fix(*self._smoothed, now))
        while len(recent) > 2 and recent[1].time < now - 1:
            recent.popleft()
        self.speed = math.dist(recent[0][:2], self._smoothed) / max(now - recent[0].time, 0.1)
        return jumped

    def _add(self, fix: Fix) -> bool:
        fixes, position = self._fixes, (fix.x, fix.y)
        if not fixes:
            fixes.append(fix)
            self._smoothed = self._mark = position
            return False
        step, seconds = math.dist(fixes[-1][:2], position), max(fix.time - fixes[-1].time, 1e-3)
        noise = SD_PER_OFFSET * median(self._offsets or [0.0])
        usual_speed = median(self._speeds or [0.0])
        self._speeds.append(step / seconds)
        top_speed = SPEED_FACTOR * usual_speed + SPEED_MARGIN
        self._reach = min(self._reach, top_speed * self._max_delay) + top_speed * seconds
        if step > self._reach + JUMP_SDS * noise:
            self.distance += usual_speed * min(seconds, 1.0)
            self._distance_at_mark = self.distance
            fixes.clear()
            self._add(fix)
            return True
        self._reach = max(self._reach - step, 0.0)
        fixes.append(fix)
        if len(fixes) == 3:
            self._offsets.append(_cross_track_offset(*fixes))
        self._smooth_and_count(position, seconds, noise)
        return False

    def _smooth_and_count(self, position: Point, seconds: float, noise: float) -> None:
        """Low-pass the position, and count a step once it is too long to be noise."""
        weight = -math.expm1(-seconds / (min(SMOOTHING * noise, MAX_SMOOTHING) + 1e-9))
        x, y = self._smoothed
        self._smoothed = x + weight * (position[0] - x), y + weight * (position[1] - y)
        sd = noise * math.sqrt(weight / (2 - weight))  # of the smoothed position
        step = math.dist(self._mark, self._smoothed)
        if step > max(MIN_STEP, MIN_STEP_SDS * sd) and len(self._offsets) > 4:
            self._distance_at_mark += math.sqrt(step**2 - 1.5 * sd**2)  # less most of the noise
            self._mark = self._smoothed
        self.distance = self._distance_at_mark + math.dist(self._mark, position)


def _cross_track_offset(a: Fix, b: Fix, c: Fix) -> float:
    """The metres from b to the line through a and c, to which an uneven clock adds nothing."""
    length = math.dist(a[:2], c[:2])
    if not length:
        return math.dist(a[:2], b[:2])
    return abs((c.x - a.x) * (b.y - a.y) - (c.y - a.y) * (b.x - a.x)) / length
