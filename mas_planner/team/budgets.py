"""A robot's samples, range and duration, as what a planner may still spend."""

import math
from dataclasses import dataclass, replace

from mas_planner.planners.protocol import Allowance
from mas_planner.vehicles.protocol import Point

# A real vehicle weaves, is set by the current, and slows for each corner.
LONGER, SLOWER = 1.2, 1.5
SPARE_TOLERANCES, SPARE_SECONDS, STOP_SECONDS = 4, 8.0, 2.0


@dataclass(frozen=True)
class Budget:
    start: int  # the cell
    dock: Point | None  # the start as it was given
    returns: bool
    samples: int
    metres: float  # the range and the duration, less what is kept back
    seconds: float
    speed: float  # over the planned route
    stop: float  # seconds at each sample
    stretch: float  # metres travelled for each one planned
    step: float  # the shortest leg
    stated: tuple[float, float]  # the range and the duration, as given
    berth: Point | None  # where its plans begin and end: at the dock, or in the cell beside it

    def reserved(self, tolerance: float) -> "Budget":
        """For a real vehicle, which arrives within `tolerance` metres of a goal."""
        return replace(
            self,
            metres=self.metres - SPARE_TOLERANCES * tolerance,
            seconds=self.seconds - SPARE_SECONDS,
            speed=self.speed / SLOWER,
            stop=self.stop + STOP_SECONDS,
            stretch=LONGER,
        )

    def less(self, leg: float) -> "Budget":
        """Without a leg that no planner sees, in metres."""
        metres, seconds = self.metres - self.stretch * leg, self.seconds - leg / self.speed
        return replace(self, metres=metres, seconds=seconds)

    def delayed(self, latency: float) -> "Budget":
        """For a mission in which a decision and its messages take `latency` mission seconds."""
        return replace(self, seconds=self.seconds - 2 * latency, stop=self.stop + latency)

    def remaining(
        self, taken: int, distance: float, elapsed: float, ahead: float, stopping: bool
    ) -> tuple[int, Allowance | None]:
        """The samples left and the allowance, after a leg of `ahead` metres and perhaps a stop."""
        left = max(self.samples - taken, 0)
        if math.isinf(self.metres) and math.isinf(self.seconds):
            return left, None
        allowance = Allowance(
            float((self.metres - distance) / self.stretch - ahead),
            float((self.seconds - elapsed - stopping * self.stop) * self.speed - ahead),
            self.stop * self.speed,
            self.start if self.returns else -1,
            self.speed,
        )
        return min(left, allowance.most_samples(self.step)), allowance
