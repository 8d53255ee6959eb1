"""A robot's samples, range and duration, as what a planner may still spend."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mas_planner.area.current import HEADWAY, STILL, Current
from mas_planner.area.route import Route
from mas_planner.fleet.leg_costs import LONGER, estimate
from mas_planner.journal.leg_log import LegLog
from mas_planner.journal.records import RobotStatus, Spent
from mas_planner.planners.protocol import Allowance
from mas_planner.vehicles.protocol import Point

SPARE_TOLERANCES, SPARE_SECONDS = 4, 10.0  # for a real vehicle
SPARE = 0.25  # of a budget: so much left over is worth another route
HALF = 0.55  # and one of which less is used gets a note


@dataclass(frozen=True)
class Budget:
    """Its limits count from the mission's start, so they include what it had spent `before`."""

    start: int  # the cell
    approach: Route | None  # from its dock to its berth, where its plans begin and end
    returns: bool
    samples: int
    metres: float  # the range and the duration, less what is kept back
    seconds: float
    speed: float  # through the water; of an AUV, along its route
    stop: float  # seconds at each sample
    step: float  # the shortest leg
    stated: tuple[float, float]  # the range and the duration, with nothing kept back
    before: Spent  # it was given this budget
    current: Current | None = None
    learns: bool = False  # what its legs cost, as they may not go as planned
    tolerance: float = 0.0  # metres from a goal at which it has arrived
    longer: float = 1.0  # metres travelled for each one planned
    drift: float = 0.0  # and for each second at a stop
    in_hand: tuple[float, float] = (0.0, 0.0)  # metres and seconds of what is kept back
    reserve: float = 0.0  # of its battery
    handover: float = 0.0  # seconds that it may wait at each surfacing
    moving: float = 1.0  # the share of its time that those leave

    @property
    def dock(self) -> Point | None:
        return tuple(self.approach.corners[0].tolist()) if self.approach else None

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
        return replace(
            self, metres=self.metres - leg * max(LONGER**self.learns, self.longer), seconds=seconds
        )

    def keeping(self, metres: float, seconds: float) -> "Budget":
        """With so much more in hand for detours and for waiting."""
        in_hand = self.in_hand[0] + metres, self.in_hand[1] + seconds
        metres, seconds = self.metres - metres, self.seconds - seconds
        return replace(self, metres=metres, seconds=seconds, in_hand=in_hand)

    def delayed(self, latency: float, heartbeat: float = 0.0) -> "Budget":
        """For a mission in which a decision and its messages take `latency` mission seconds."""
        seconds = self.seconds - 2 * latency - heartbeat
        return replace(self, seconds=seconds, stop=self.stop + latency)

    def battery_metres(self, status: RobotStatus | None) -> float:
        """That it can drive before it is down to its reserve; inf until that is known."""
        if status is None or status.charge < 0:
            return math.inf
        if status.charge <= self.reserve:
            return 0.0
        per_metre = status.charge_per_metre
        return (status.charge - self.reserve) / per_metre if per_metre else math.inf

    def estimated(self, status: RobotStatus | None) -> "Budget":
        """With what its battery holds, and what its legs so far say that the rest will cost."""
        budget = self
        if status and self.approach and (charged := self.battery_metres(status)) < math.inf:
            charged += status.distance - self.approach.length - self.in_hand[0]
            budget = replace(self, metres=min(self.metres, charged))
        if not self.learns:
            return budget
        log, now = (status.log, status.elapsed) if status else ((), self.before.elapsed)
        home = np.zeros(2) if self.returns else None
        if self.returns and status and self.dock and not math.isnan(status.position[0]):
            left = max((self.seconds - now) * self.speed / 2, self.step)
            home = np.subtract(self.dock, status.position) / left
        found = estimate(LegLog.of(log), now, self.speed, self.tolerance or self.step / 4, home)
        stop = self.stop + found.lost if self.tolerance else self.stop
        budget = replace(
            budget, stop=stop, longer=max(found.longer, self.longer), drift=found.drift
        )
        if math.isinf(self.seconds):
            return budget
        # Caution must not rule out a leg that it can make, so that part comes off its time.
        current = (self.current or STILL).plus(*found.current)
        speed = max(found.speed, min(found.likely_speed, current.strongest() / 0.8))
        seconds = now + (self.seconds - now) * found.speed / speed
        return replace(budget, speed=speed, current=current, seconds=seconds)

    def remaining(
        self, spent: Spent, ahead: Route | None, stopping: bool
    ) -> tuple[int, Allowance | None]:
        """The samples left and the allowance, after the route `ahead` and perhaps a stop."""
        (taken, distance, elapsed), length = spent, ahead.length if ahead else 0.0
        left, current = max(self.samples - taken, 0), self.current
        unlimited = math.isinf(self.metres) and math.isinf(self.seconds)
        if unlimited and not (current and current.strongest() > (1 - HEADWAY) * self.speed):
            return left, None
        # The same route is timed a little differently once it has been cut into stretches.
        speed = self.speed * (0.995 if current and current.velocity.size > 2 else 1)
        drift = self.drift * self.stop / self.longer
        allowance = Allowance(
            float((self.metres - distance) / self.longer - stopping * drift - length),
            float(((self.seconds - elapsed) * self.moving - stopping * self.stop) * speed - length),
            self.stop * speed,
            self.start if self.returns else -1,
            speed,
            drift,
            current,
            elapsed,
        )
        if current:
            delay = allowance.delay(ahead)[0] if ahead else 0.0
            clock = elapsed + stopping * self.stop + (length + delay) / speed
            allowance = replace(allowance, timed=allowance.timed - delay, clock=clock)
        return min(left, allowance.most_samples(self.step)), allowance
