"""What to expect of a robot's legs and stops, from what they have cost so far.

Its velocities over the ground, less any forecast, lie on a circle: the centre is the current that
was not forecast, and the radius is its speed through the water.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.journal.leg_log import LegLog

# Before any leg. Speeds are shares of the stated one.
SPEED, SPEED_DEVIATION, CURRENT_DEVIATION = 0.9, 0.125, 0.3
LONGER, LONGER_FOR = 1.2, 12.0  # metres for each one planned; and the tolerances that it counts as
DRIFT, DRIFT_FOR = 0.5, 3.0  # at a stop; and the seconds that it counts as
LOST = 3.0  # seconds
SCATTER, SETTLING, TIDE = 0.03, 2.0, 0.3 / 7200  # of a sector: at best, in seconds, and a second
CAUTION = 2.2  # standard deviations
MOST_LOST = 0.45  # of its speed over the ground, through that caution
MARGIN = 1.03


class LegCosts(NamedTuple):
    speed: float  # through the water
    likely_speed: float
    current: np.ndarray  # (2,): beyond any forecast
    longer: float  # metres driven for each one planned
    drift: float  # metres for each second at a stop
    lost: float  # seconds for each stop, in slowing and setting off


def estimate(
    log: LegLog, now: float, speed: float, tolerance: float, home: np.ndarray | None
) -> LegCosts:
    """A pessimistic estimate of speed, current and detours: up to CAUTION deviations off the fit.

    `speed` is the stated one. `home` is the way there as a share of what it may still drive, or
    None for a robot that may end anywhere.
    """
    sectors = np.array([[*vars(sector).values()] for sector in log.sectors])
    found, covariance = _circle(sectors, now, speed)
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
    weight = LONGER_FOR * tolerance
    longer = (log.driven + LONGER * weight) / (max(log.made_good, 0) + weight)
    drift = (log.drifted + DRIFT * speed * DRIFT_FOR) / (log.stopped_seconds + DRIFT_FOR)
    lost = (log.slow_seconds - log.slow_metres / (speed * found[2]) + LOST) / (log.stops + 1)
    return LegCosts(
        speed * through,
        speed * found[2],
        speed * current,
        MARGIN * max(longer, 1),
        1.2 * drift,
        max(lost, 0),
    )


def _circle(sectors: np.ndarray, now: float, speed: float) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest centre and radius, as shares of `speed`, and their covariance."""
    east, north, seconds, when = sectors[sectors[:, 2] > SETTLING / 4].T
    points = np.column_stack([east, north]) / seconds[:, None] / speed
    weights = 1 / (SCATTER**2 + (SETTLING / seconds) ** 2 + (TIDE * (now - when)) ** 2)
    prior = np.array([0, 0, SPEED])
    firmness, found = np.diag(np.array([CURRENT_DEVIATION] * 2 + [SPEED_DEVIATION]) ** -2.0), prior
    for step in range(8):  # Gauss and Newton's method
        offsets = points - found[:2]
        radii = np.hypot(*offsets.T) + 1e-9
        slopes = np.column_stack([offsets / radii[:, None], np.ones(len(radii))])
        residuals = radii - found[2]
        misfit = max(weights @ residuals**2 / max(len(radii) - 1, 1), 1.0) if step > 4 else 1.0
        covariance = np.linalg.inv(firmness + slopes.T * weights / misfit @ slopes)
        pull = slopes.T * weights / misfit @ residuals + firmness @ (prior - found)
        found = found + 0.8 * covariance @ pull
    return np.append(found[:2], max(found[2], 0.1)), covariance
