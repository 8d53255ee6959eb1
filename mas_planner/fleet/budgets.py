"""A robot's samples, range and duration, as what a planner may still spend."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mas_planner.area.current import HEADWAY, STILL, Current
from mas_planner.area.route import Route
from mas_planner.fleet.leg_costs import MAX_CURRENT, PRIOR_LONGER, estimate
from mas_planner.journal.leg_log import LegLog
from mas_planner.journal.records import RobotStatus, Spent
from mas_planner.planners.protocol import Allowance
from mas_planner.vehicles.protocol import Point

# These are set by judgement. The first three trade budget left unused against an overrun.
RESERVE_TOLERANCES, RESERVE_SECONDS = 4, 10.0  # that a real vehicle keeps back
TIMING_SLACK = 0.995  # of its speed, as a forecast times a route and its stretches differently
WORTH_A_ROUTE = 0.25  # of a budget left over. Less wastes less, and gives more short routes
UNDERUSED = 0.55  # a budget of which less is used gets a note. More gives more notes


class Amount(NamedTuple):
    """Some of a robot's range, and some of its duration."""

    metres: float = 0.0
    seconds: float = 0.0


NOTHING = Amount()


@dataclass(frozen=True)
class Budget:
    """A robot's limits and costs. The limits count from the mission's start, not from `before`."""

    start: int  # the cell
    approach: Route | None  # from its dock to its berth, where its plans begin and end
    returns: bool
    samples: int
    metres: float  # the range and the duration, less what is kept back
    seconds: float
    speed: float  # through the water; of an AUV, along its route
    stop: float  # seconds at each sample
    step: float  # metres: a cell's shorter side
    stated: tuple[float, float]  # the range and the duration, with nothing kept back
    before: Spent  # what it had spent when it was given this budget
    current: Current | None = None
    learns: bool = False  # whether its legs may not go as planned, so their costs are estimated
    tolerance: float = 0.0  # metres from a goal at which it has arrived
    longer: float = 1.0  # metres travelled for each one planned
    drift: float = 0.0  # metres travelled for each second at a stop
    in_hand: Amount = NOTHING  # the part kept back for detours and waiting
    reserve: float = 0.0  # the share of its battery that it must not use
    handover: float = 0.0  # seconds that it may wait at each surfacing
    moving: float = 1.0  # the share of its time that is not spent on handovers

    @property
    def dock(self) -> Point | None:
        return tuple(self.approach.corners[0].tolist()) if self.approach else None

    def reserved(self, tolerance: float) -> "Budget":
        """The budget of a real vehicle, which keeps a reserve and learns its costs."""
        return replace(
            self,
            metres=self.metres - RESERVE_TOLERANCES * tolerance,
            seconds=self.seconds - RESERVE_SECONDS,
            learns=True,
            tolerance=tolerance,
        )

    def without_leg(self, leg: float) -> "Budget":
        """The budget left after a leg of so many metres that no planner sees."""
        against, longer = (self.speed / 2, PRIOR_LONGER) if self.learns else (0.0, 1.0)
        if self.current:
            against = self.current.strongest()
        seconds = self.seconds - leg / max(self.speed - against, HEADWAY * self.speed)
        return replace(self, metres=self.metres - leg * max(longer, self.longer), seconds=seconds)

    def keeping_in_hand(self, metres: float, seconds: float) -> "Budget":
        """The budget with so much more kept in hand for detours and for waiting."""
        in_hand = Amount(self.in_hand.metres + metres, self.in_hand.seconds + seconds)
        metres, seconds = self.metres - metres, self.seconds - seconds
        return replace(self, metres=metres, seconds=seconds, in_hand=in_hand)

    def delayed(self, latency: float, heartbeat: float = 0.0) -> "Budget":
        """The budget where a decision and its messages take `latency` mission seconds."""
        seconds = self.seconds - 2 * latency - heartbeat
        return replace(self, seconds=seconds, stop=self.stop + latency)

    def battery_metres(self, status: RobotStatus | None) -> float:
        """The metres that it can drive before its battery is at the reserve; inf until known."""
        if status is None or status.charge < 0:
            return math.inf
        if status.charge <= self.reserve:
            return 0.0
        per_metre = status.charge_per_metre
        return (status.charge - self.reserve) / per_metre if per_metre else math.inf

    def estimated(self, status: RobotStatus | None) -> "Budget":
        """The budget as limited by the battery, with the costs that its legs so far suggest."""
        budget = self
        if status and self.approach and (charged := self.battery_metres(status)) < math.inf:
            charged += status.distance - self.approach.length - self.in_hand.metres
            budget = replace(self, metres=min(self.metres, charged))
        if not self.learns:
            return budget
        log, now = (status.log, status.elapsed) if status else ((), self.before.elapsed)
        home = np.zeros(2) if self.returns else None
        if self.returns and status and self.dock and not math.isnan(status.position[0]):
            left = max((self.seconds - now) * self.speed / 2, self.step)
            home = np.subtract(self.dock, status.position) / left
        tolerance = self.tolerance or self.step / 4
        costs = estimate(LegLog.of(log), now, speed=self.speed, tolerance=tolerance, home=home)
        stop = self.stop + costs.lost if self.tolerance else self.stop
        budget = replace(
            budget, stop=stop, longer=max(costs.longer, self.longer), drift=costs.drift
        )
        if math.isinf(self.seconds):
            return budget
        # Caution must not rule out a leg that it can make, so that part comes off its time.
        current = (self.current or STILL).plus(*costs.current)
        speed = max(costs.speed, min(costs.likely_speed, current.strongest() / MAX_CURRENT))
        seconds = now + (self.seconds - now) * costs.speed / speed
        return replace(budget, speed=speed, current=current, seconds=seconds)

    def remaining(
        self, spent: Spent, ahead: Route | None, stopping: bool
    ) -> tuple[int, Allowance | None]:
        """The samples left and the allowance, after the route `ahead` and perhaps a stop."""
        length, elapsed = ahead.length if ahead else 0.0, spent.elapsed
        left, current = max(self.samples - spent.taken, 0), self.current
        unlimited = math.isinf(self.metres) and math.isinf(self.seconds)
        if unlimited and not (current and current.strongest() > (1 - HEADWAY) * self.speed):
            return left, None
        speed = self.speed * (TIMING_SLACK if current and current.velocity.size > 2 else 1)
        drift = self.drift * self.stop / self.longer
        stop_metres, stop_seconds = (drift, self.stop) if stopping else (0.0, 0.0)
        allowance = Allowance(
            metres=float((self.metres - spent.distance) / self.longer - stop_metres - length),
            timed=float(((self.seconds - elapsed) * self.moving - stop_seconds) * speed - length),
            toll=self.stop * speed,
            home=self.start if self.returns else -1,
            speed=speed,
            drift=drift,
            current=current,
            clock=elapsed,
        )
        if current:
            delay = allowance.delay(ahead)[0] if ahead else 0.0
            clock = elapsed + stop_seconds + (length + delay) / speed
            allowance = replace(allowance, timed=allowance.timed - delay, clock=clock)
        return min(left, allowance.most_samples(self.step)), allowance
