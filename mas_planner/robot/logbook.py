"""Enter each step of a robot's motion in its log of what legs cost."""

import math
from itertools import pairwise

import numpy as np

from mas_planner.area.current import Current
from mas_planner.journal.leg_log import SECTORS, LegLog
from mas_planner.journal.records import MOVING, SAMPLING, RobotStatus

# All set by judgement.
ACCELERATING, BRAKING = 3.0, 2.0  # seconds in which a real vehicle is not at its speed
FORGETTING_TIME = 900.0  # seconds: shorter follows a turning tide, and longer averages more noise
JUMP = 2.0  # metres beyond the odometer's: such a step is a localiser's correction, and no travel


class Logbook:
    def __init__(self, speed: float, forecast: Current | None, real: bool) -> None:
        self.speed, self.forecast, self.real = speed, forecast, real

    def with_step(self, old: RobotStatus, new: RobotStatus) -> tuple[float, ...]:
        """The numbers of the old status's LegLog, with the step to the new status added."""
        log, seconds = LegLog.of(old.log), new.elapsed - old.elapsed
        driven = new.distance - old.distance
        if not math.dist(old.position, new.position) <= 1.001 * driven + JUMP:
            return old.log
        if old.state == SAMPLING:
            log.stopped_seconds += seconds
            log.drifted += driven
        if old.state != MOVING or not old.waypoint:
            log.under_way = 0.0
            return log.numbers()
        route = old.waypoint.route
        ahead = route[len(route) - old.ahead :]
        corners = ahead[: old.ahead - new.ahead + 1] or route[-1:]  # those passed, and the next
        to_go = math.dist(new.position, corners[-1])
        gain = sum(math.dist(*leg) for leg in pairwise([old.position, *corners])) - to_go
        if not log.under_way:
            log.stops += 1
        log.under_way += seconds
        log.made_good += gain
        log.driven += driven
        slowing = not new.ahead or (new.ahead == 1 and to_go < BRAKING * self.speed)
        if self.real and (slowing or log.under_way < ACCELERATING):
            log.slow_metres += gain
            log.slow_seconds += seconds
        else:
            heading = np.subtract(corners[0], old.position)
            self._add_to_sector(log, old, heading / (np.hypot(*heading) or 1), gain, seconds)
        return log.numbers()

    def _add_to_sector(
        self, log: LegLog, start: RobotStatus, heading: np.ndarray, gain: float, seconds: float
    ) -> None:
        """Add `gain` metres along a unit `heading`, less the forecast, to the sector steered in."""
        current = np.zeros(2)
        if self.forecast:
            current = np.array(self.forecast.at(*start.position, start.elapsed))
        east, north = (gain * heading - seconds * current).tolist()
        steered_east, steered_north = self.speed * heading - current
        index = round(math.atan2(steered_north, steered_east) / math.tau * SECTORS) % SECTORS
        sector, now = log.sectors[index], start.elapsed + seconds
        decay = math.exp(-(now - sector.last) / FORGETTING_TIME)
        sector.east = decay * sector.east + east
        sector.north = decay * sector.north + north
        sector.seconds, sector.last = decay * sector.seconds + seconds, now
