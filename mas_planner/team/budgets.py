"""A robot's samples, range and duration, as what a planner may still spend."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mas_planner.area.current import HEADWAY, STILL, Current
from mas_planner.area.route import Route
from mas_planner.journal.records import RobotStatus
from mas_planner.planners.protocol import Allowance
from mas_planner.team.leg_costs import LONGER, reckon
from mas_planner.vehicles.protocol import Point

SPARE_TOLERANCES, SPARE_SECONDS = 4, 10.0  # for a real vehicle


@dataclass(frozen=True)
class Budget:
    start: int  # the cell
    dock: Point | None  # the start as it was given
    returns: bool
    samples: int
    metres: float  # the range and the duration, less what is kept back
    seconds: float
    speed: float  # through the water
    stop: float  # seconds at each sample
    step: float  # the shortest leg
    stated: tuple[float, float]  # the range and the duration, as given
    berth: Point | None  # where its plans begin and end: at the dock, or in the cell beside it
    current: Current | None = None
    learns: bool = False  # what its legs cost, as they may not go as planned
    tolerance: float = 0.0  # metres from a goal at which it has arrived
    stretch: float = 1.0  # metres travelled for each one planned
    drift: float = 0.0  # and for each second at a stop

    def reserved(self, tolerance: float) -> "Budget":
        """For a real vehicle."""
        return replace(
            self,
            metres=self.metres - SPARE_TOLERANCES * tolerance,
            seconds=self.seconds - SPARE_SECONDS,
            learns=True,
            tolerance=tolerance,
        )

    def less(self, leg: float) -> "Budget":
        """Without a leg that no planner sees, in metres."""
        against = self.current.strongest() if self.current else self.speed / 2 * self.learns
        seconds = self.seconds - leg / max(self.speed - against, HEADWAY * self.speed)
        return replace(self, metres=self.metres - leg * LONGER**self.learns, seconds=seconds)

    def delayed(self, latency: float) -> "Budget":
        """For a mission in which a decision and its messages take `latency` mission seconds."""
        return replace(self, seconds=self.seconds - 2 * latency, stop=self.stop + latency)

    def reckoned(self, status: RobotStatus | None) -> "Budget":
        """With what its legs so far say that the rest will cost."""
        if not self.learns:
            return self
        log, now = (status.log, status.elapsed) if status else ((), 0.0)
        home = np.zeros(2) if self.returns else None
        if self.returns and status and self.dock and not math.isnan(status.position[0]):
            left = max((self.seconds - now) * self.speed / 2, self.step)
            home = np.subtract(self.dock, status.position) / left
        found = reckon(log, now, self.speed, self.tolerance or self.step / 4, home)
        stop = self.stop + found.lost * bool(self.tolerance)
        budget = replace(self, stop=stop, stretch=found.stretch, drift=found.drift)
        if math.isinf(self.seconds):
            return budget
        # Caution must not rule out a leg that it can make, so that part comes off its time.
        current = (self.current or STILL).plus(*found.current)
        speed = max(found.speed, min(found.likely_speed, current.strongest() / 0.8))
        seconds = now + (self.seconds - now) * found.speed / speed
        return replace(budget, speed=speed, current=current, seconds=seconds)

    def remaining(
        self,
        taken: int,
        distance: float,
        elapsed: float,
        ahead: float,
        stopping: bool,
        corners: Route | None = None,
    ) -> tuple[int, Allowance | None]:
        """The samples left and the allowance, after a leg of `ahead` metres and perhaps a stop.

        In a current, give that leg's `corners`.
        """
        left, current = max(self.samples - taken, 0), self.current
        unlimited = math.isinf(self.metres) and math.isinf(self.seconds)
        if unlimited and not (current and current.strongest() > (1 - HEADWAY) * self.speed):
            return left, None
        # The same route is timed a little differently once it has been cut into stretches.
        speed = self.speed * (0.995 if current and current.velocity.size > 2 else 1)
        drift = self.drift * self.stop / self.stretch
        allowance = Allowance(
            float((self.metres - distance) / self.stretch - stopping * drift - ahead),
            float((self.seconds - elapsed - stopping * self.stop) * speed - ahead),
            self.stop * speed,
            self.start if self.returns else -1,
            speed,
            drift,
            current,
            elapsed,
        )
        if current:
            delay = allowance.delay(corners)[0] if corners else 0.0
            clock = elapsed + stopping * self.stop + (ahead + delay) / speed
            allowance = replace(allowance, timed=allowance.timed - delay, clock=clock)
        return min(left, allowance.most_samples(self.step)), allowance
