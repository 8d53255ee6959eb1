"""What a robot's legs and stops have really cost, and what to reckon on for the rest.

The robot keeps the sums, so that a planner that is restarted loses nothing. Its velocities over
the ground, less any forecast, lie on a circle: the centre is the current that was not forecast, and
the radius is its speed through the water.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mas_planner.area.current import Current
from mas_planner.journal.records import MOVING, SAMPLING, RobotStatus

SECTORS = 12
# A log begins with sums: of metres under way, of the time at stops, of slowing for them and setting
# off again, and the seconds since the last. Then for each sector of headings it has metres east and
# north, seconds, and the mission time of the last entry.
MADE_GOOD, DRIVEN, STOPPED_SECONDS, DRIFTED, STOPS, SLOW_METRES, SLOW_SECONDS = range(7)
UNDER_WAY, HEADINGS = 7, 8
SETTING_OFF, SLOWING = 3.0, 2.0  # seconds in which a real vehicle is not at its speed
EMPTY = (0.0,) * (HEADINGS + 4 * SECTORS)
MEMORY = 900.0  # seconds over which a sector forgets
JUMP = 2.0  # metres beyond the odometer's, which only a localiser moves

# Before any leg. Speeds are shares of the stated one.
SPEED, SPEED_DOUBT, CURRENT_DOUBT = 0.9, 0.125, 0.3
LONGER, LONGER_FOR = 1.2, 12.0  # metres for each one planned; and the tolerances that it counts as
DRIFT, DRIFT_FOR = 0.5, 3.0  # at a stop; and the seconds that it counts as
LOST = 3.0  # seconds
SCATTER, SETTLING, TIDE = 0.03, 2.0, 0.3 / 7200  # of a sector: at best, in seconds, and a second
CAUTION = 2.2  # standard deviations
MOST_LOST = 0.45  # of its speed over the ground, through that caution
MARGIN = 1.03


class LegLog:
    def __init__(self, speed: float, forecast: Current | None, real: bool) -> None:
        self.speed, self.forecast, self.real = speed, forecast, real

    def entered(self, old: RobotStatus, new: RobotStatus) -> tuple[float, ...]:
        """The log, with the step from one status to the next."""
        log, seconds = list(old.log or EMPTY), new.elapsed - old.elapsed
        driven = new.distance - old.distance
        if not math.dist(old.position, new.position) <= 1.001 * driven + JUMP:
            return old.log
        if old.state == SAMPLING:
            log[STOPPED_SECONDS] += seconds
            log[DRIFTED] += driven
        if old.state != MOVING or not old.waypoint:
            log[UNDER_WAY] = 0.0
            return tuple(log)
        route = old.waypoint.route
        corners = route[len(route) - old.ahead :][: old.ahead - new.ahead + 1] or route[-1:]
        to_go = math.dist(new.position, corners[-1])
        gain = sum(math.dist(*leg) for leg in pairwise([old.position, *corners])) - to_go
        log[STOPS] += not log[UNDER_WAY]
        log[UNDER_WAY] += seconds
        log[MADE_GOOD] += gain
        log[DRIVEN] += driven
        slowing = not new.ahead or (new.ahead == 1 and to_go < SLOWING * self.speed)
        if self.real and (slowing or log[UNDER_WAY] < SETTING_OFF):
            log[SLOW_METRES] += gain
            log[SLOW_SECONDS] += seconds
        else:
            heading = complex(*corners[0]) - complex(*old.position)
            self._enter_passage(log, old, heading / (abs(heading) or 1), gain, seconds)
        return tuple(log)

    def _enter_passage(
        self, log: list[float], start: RobotStatus, heading: complex, gain: float, seconds: float
    ) -> None:
        carried = complex(*self.forecast.at(*start.position, start.elapsed)) if self.forecast else 0
        through, steered = gain * heading - seconds * carried, self.speed * heading - carried
        sector = round(math.atan2(steered.imag, steered.real) / math.tau * SECTORS) % SECTORS
        k, now = HEADINGS + 4 * sector, start.elapsed + seconds
        kept = math.exp(-(now - log[k + 3]) / MEMORY)
        for n, more in enumerate((through.real, through.imag, seconds), k):
            log[n] = kept * log[n] + more
        log[k + 3] = now


class LegCosts(NamedTuple):
    speed: float  # through the water
    likely_speed: float
    current: np.ndarray  # (2,): beyond any forecast
    stretch: float  # metres driven for each one planned
    drift: float  # metres for each second at a stop
    lost: float  # seconds for each stop, in slowing and setting off


def reckon(
    log: tuple[float, ...], now: float, speed: float, tolerance: float, home: np.ndarray | None
) -> LegCosts:
    """What it can count on, which is the less the less that is known.

    `speed` is the stated one. `home` is the way there as a share of what it may still drive, or
    None for a robot that may end anywhere.
    """
    log = log or EMPTY
    found, covariance = _circle(np.reshape(log[HEADINGS:], (-1, 4)), now, speed)
    if home is None:  # it may have to go the way of which least is known
        least_known = np.linalg.eigh(covariance[:2, :2])[1][:, -1]
        slopes = [np.append(way, 1) for way in (least_known, -least_known)]
        slope = np.array([0, 0, 1])
        shift = slope * np.sqrt(max(each @ covariance @ each for each in slopes))
    else:  # the time left falls with the speed, and with the current's help on the way home
        slope = np.append(home / max(np.hypot(*home), 1), 1)
        shift = covariance @ slope / np.sqrt(slope @ covariance @ slope)
    cautious = found - shift * np.clip(MOST_LOST * (slope @ found) / (slope @ shift), 0, CAUTION)
    through = max(cautious[2] / MARGIN, found[2] / 3)
    current = cautious[:2] * min(0.8 * through / (np.hypot(*cautious[:2]) + 1e-12), 1)
    doubted = LONGER_FOR * tolerance
    stretch = (log[DRIVEN] + LONGER * doubted) / (max(log[MADE_GOOD], 0) + doubted)
    drift = (log[DRIFTED] + DRIFT * speed * DRIFT_FOR) / (log[STOPPED_SECONDS] + DRIFT_FOR)
    lost = (log[SLOW_SECONDS] - log[SLOW_METRES] / (speed * found[2]) + LOST) / (log[STOPS] + 1)
    return LegCosts(
        speed * through,
        speed * found[2],
        speed * current,
        MARGIN * max(stretch, 1),
        1.2 * drift,
        max(lost, 0),
    )


def _circle(sectors: np.ndarray, now: float, speed: float) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest centre and radius, as shares of `speed`, and their covariance."""
    east, north, seconds, when = sectors[sectors[:, 2] > SETTLING / 4].T
    points = np.column_stack([east, north]) / seconds[:, None] / speed
    weights = 1 / (SCATTER**2 + (SETTLING / seconds) ** 2 + (TIDE * (now - when)) ** 2)
    prior = np.array([0, 0, SPEED])
    firmness, found = np.diag(np.array([CURRENT_DOUBT] * 2 + [SPEED_DOUBT]) ** -2.0), prior
    for step in range(8):  # Gauss and Newton's method
        offsets = points - found[:2]
        radii = np.hypot(*offsets.T) + 1e-9
        slopes = np.column_stack([offsets / radii[:, None], np.ones(len(radii))])
        misses = radii - found[2]
        misfit = max(weights @ misses**2 / max(len(radii) - 1, 1), 1.0) if step > 4 else 1.0
        covariance = np.linalg.inv(firmness + slopes.T * weights / misfit @ slopes)
        pull = slopes.T * weights / misfit @ misses + firmness @ (prior - found)
        found = found + 0.8 * covariance @ pull
    return np.append(found[:2], max(found[2], 0.1)), covariance
