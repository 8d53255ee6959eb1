"""Distance over the ground, from positions that may be noisy and may jump."""

import math
from collections import deque
from statistics import median

from mas_planner.vehicles.protocol import NOWHERE, Fix, Point

LEAST_STEP, STEP = 0.1, 7.0  # metres, and deviations of the noise: noise alone never makes one
SMOOTHING, MOST_SMOOTHING = 5.0, 0.5  # seconds for each metre of noise, and at most
LATE = 0.7  # seconds by which a fix may be delayed


class Odometer:
    def __init__(self, speedup: float = 1.0) -> None:
        """A clock that runs `speedup` times too fast makes every delay that much longer."""
        self.distance = self.speed = 0.0
        self._counted, self._credit, self._late = 0.0, math.inf, LATE * speedup**0.5
        self._smooth = self._mark = NOWHERE
        self._fixes, self._recent = deque[Fix](maxlen=3), deque[Fix]()
        self._scatter, self._speeds = deque[float](maxlen=25), deque[float](maxlen=9)

    def zero(self) -> None:
        self.distance, self._counted, self._mark = 0.0, 0.0, self._smooth

    def hear(self, position: Point, now: float) -> bool:
        """True if it jumped. Call it at every tick, with the latest fix."""
        new = not self._fixes or position != self._fixes[-1][:2]
        jumped = new and self._add(Fix(*position, now))
        recent = self._recent
        recent.append(Fix(*self._smooth, now))
        while len(recent) > 2 and recent[1].time < now - 1:
            recent.popleft()
        self.speed = math.dist(recent[0][:2], self._smooth) / max(now - recent[0].time, 0.1)
        return jumped

    def _add(self, fix: Fix) -> bool:
        fixes, position = self._fixes, (fix.x, fix.y)
        if not fixes:
            fixes.append(fix)
            self._smooth = self._mark = position
            return False
        step, seconds = math.dist(fixes[-1][:2], position), max(fix.time - fixes[-1].time, 1e-3)
        noise, usual = 1.2 * median(self._scatter or [0.0]), median(self._speeds or [0.0])
        self._speeds.append(step / seconds)
        fastest = 1.5 * usual + 1.0
        self._credit = min(self._credit, fastest * self._late) + fastest * seconds
        if step > self._credit + 8 * noise:
            self._counted = self.distance = self.distance + usual * min(seconds, 1.0)
            fixes.clear()
            self._add(fix)
            return True
        self._credit = max(self._credit - step, 0.0)
        fixes.append(fix)
        if len(fixes) == 3:  # across the track, where an uneven clock makes no scatter
            a, b, c = (complex(each.x, each.y) for each in fixes)
            self._scatter.append(abs(((b - a) / (c - a)).imag * (c - a)) if c != a else abs(b - a))
        share = -math.expm1(-seconds / (min(SMOOTHING * noise, MOST_SMOOTHING) + 1e-9))
        x, y = self._smooth
        self._smooth = x + share * (fix.x - x), y + share * (fix.y - y)
        step, left = math.dist(self._mark, self._smooth), noise * math.sqrt(share / (2 - share))
        if step > max(LEAST_STEP, STEP * left) and len(self._scatter) > 4:
            self._counted += math.sqrt(step**2 - 1.5 * left**2)  # less most of what the noise adds
            self._mark = self._smooth
        self.distance = self._counted + math.dist(self._mark, position)
        return False
