"""Enter each step of a robot's motion in its log of what legs cost."""

import math
from itertools import pairwise

from mas_planner.area.current import Current
from mas_planner.journal.leg_log import SECTORS, LegLog
from mas_planner.journal.records import MOVING, SAMPLING, RobotStatus

SETTING_OFF, SLOWING = 3.0, 2.0  # seconds in which a real vehicle is not at its speed
MEMORY = 900.0  # seconds over which a sector forgets
JUMP = 2.0  # metres beyond the odometer's, which only a localiser moves


class Logbook:
    def __init__(self, speed: float, forecast: Current | None, real: bool) -> None:
        self.speed, self.forecast, self.real = speed, forecast, real

    def entered(self, old: RobotStatus, new: RobotStatus) -> tuple[float, ...]:
        """The log, with the step from one status to the next."""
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
        corners = route[len(route) - old.ahead :][: old.ahead - new.ahead + 1] or route[-1:]
        to_go = math.dist(new.position, corners[-1])
        gain = sum(math.dist(*leg) for leg in pairwise([old.position, *corners])) - to_go
        log.stops += not log.under_way
        log.under_way += seconds
        log.made_good += gain
        log.driven += driven
        slowing = not new.ahead or (new.ahead == 1 and to_go < SLOWING * self.speed)
        if self.real and (slowing or log.under_way < SETTING_OFF):
            log.slow_metres += gain
            log.slow_seconds += seconds
        else:
            heading = complex(*corners[0]) - complex(*old.position)
            self._enter_passage(log, old, heading / (abs(heading) or 1), gain, seconds)
        return log.numbers()

    def _enter_passage(
        self, log: LegLog, start: RobotStatus, heading: complex, gain: float, seconds: float
    ) -> None:
        carried = complex(*self.forecast.at(*start.position, start.elapsed)) if self.forecast else 0
        through, steered = gain * heading - seconds * carried, self.speed * heading - carried
        bearing = round(math.atan2(steered.imag, steered.real) / math.tau * SECTORS) % SECTORS
        sector, now = log.sectors[bearing], start.elapsed + seconds
        kept = math.exp(-(now - sector.last) / MEMORY)
        sector.east = kept * sector.east + through.real
        sector.north = kept * sector.north + through.imag
        sector.seconds, sector.last = kept * sector.seconds + seconds, now
