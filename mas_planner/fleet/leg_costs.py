"""What to expect of a robot's legs and stops, from what they have cost so far.

Its velocities over the ground, less any forecast, lie on a circle: the centre is the current that
was not forecast, and the radius is its speed through the water.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.journal.leg_log import LegLog

# All of these are set by judgement, and the `currents` benchmark counts the overruns that they
# allow. Speeds are shares of the stated one.
# The priors. Gloomier ones shorten the first plan, and heavier ones take longer to unlearn.
PRIOR_SPEED, PRIOR_SPEED_SD, PRIOR_CURRENT_SD = 0.9, 0.125, 0.3
PRIOR_LONGER, PRIOR_LONGER_WEIGHT = 1.2, 12.0  # metres per metre planned; in arrival tolerances
PRIOR_DRIFT, PRIOR_DRIFT_WEIGHT = 0.5, 3.0  # the speed of drift at a stop; in seconds
PRIOR_LOST = 3.0  # seconds at each stop
# The sd of a sector's velocity: its floor, the seconds of data at which it is 1, and its growth
# with each second of age, as the tide turns. More learns slower, and is misled less.
SD_FLOOR, SETTLING_SECONDS, SD_GROWTH = 0.03, 2.0, 0.3 / 7200
# These trade budget left unused against overruns.
CAUTION_SDS = 2.2
MAX_SPEED_LOST = 0.45  # the share of its speed over the ground that caution may take
MARGIN, DRIFT_MARGIN = 1.03, 1.2  # factors on speed and distance, and on drift
MAX_CURRENT = 0.8  # of its speed through the water, so that it can still go any way


class Circle(NamedTuple):
    east: float  # its centre, the current
    north: float
    radius: float  # the speed through the water


class LegCosts(NamedTuple):
    speed: float  # m/s through the water, pessimistically
    likely_speed: float  # and as fitted
    current: np.ndarray  # (2,): beyond any forecast
    longer: float  # metres driven for each one planned
    drift: float  # metres for each second at a stop
    lost: float  # seconds for each stop, in slowing and setting off


def estimate(
    log: LegLog, now: float, speed: float, tolerance: float, home: np.ndarray | None
) -> LegCosts:
    """A pessimistic estimate of speed, current and detours: up to CAUTION_SDS off the fit.

    `speed` is the stated one. `home` is the way there as a share of what it may still drive, or
    None for a robot that may end anywhere.
    """
    fit, covariance = _fit_circle(log, now, speed)
    if home is None:  # it may have to go the way of which least is known
        _, axes = np.linalg.eigh(covariance[:2, :2])
        least_known = axes[:, -1]
        gradients = [np.append(way, 1) for way in (least_known, -least_known)]
        gradient = np.array([0, 0, 1])
        shift = gradient * np.sqrt(max(g @ covariance @ g for g in gradients))
    else:  # the time left falls with the speed, and with the current's help on the way home
        gradient = np.append(home / max(np.hypot(*home), 1), 1)
        shift = covariance @ gradient / np.sqrt(gradient @ covariance @ gradient)
    sds = np.clip(MAX_SPEED_LOST * (gradient @ fit) / (gradient @ shift), 0, CAUTION_SDS)
    cautious, likely = Circle(*(fit - shift * sds)), Circle(*fit).radius
    through = max(cautious.radius / MARGIN, likely / 3)
    current = np.array([cautious.east, cautious.north])
    current *= min(MAX_CURRENT * through / (np.hypot(*current) + 1e-12), 1)

    weight = PRIOR_LONGER_WEIGHT * tolerance
    longer = (log.driven + PRIOR_LONGER * weight) / (max(log.made_good, 0) + weight)
    drifted = log.drifted + PRIOR_DRIFT * speed * PRIOR_DRIFT_WEIGHT
    lost = (log.slow_seconds - log.slow_metres / (speed * likely) + PRIOR_LOST) / (log.stops + 1)
    return LegCosts(
        speed=speed * through,
        likely_speed=speed * likely,
        current=speed * current,
        longer=MARGIN * max(longer, 1),
        drift=DRIFT_MARGIN * (drifted / (log.stopped_seconds + PRIOR_DRIFT_WEIGHT)),
        lost=max(lost, 0),
    )


def _fit_circle(log: LegLog, now: float, speed: float) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest Circle as a vector, and its (3, 3) covariance."""
    sectors = np.array([(s.east, s.north, s.seconds, s.last) for s in log.sectors])
    east, north, seconds, last = sectors[sectors[:, 2] > SETTLING_SECONDS / 4].T
    points = np.column_stack([east, north]) / seconds[:, None] / speed
    variances = SD_FLOOR**2 + (SETTLING_SECONDS / seconds) ** 2 + (SD_GROWTH * (now - last)) ** 2
    fit = prior = np.array([0, 0, PRIOR_SPEED])
    precision = np.diag(np.array([PRIOR_CURRENT_SD, PRIOR_CURRENT_SD, PRIOR_SPEED_SD]) ** -2.0)
    weights = 1 / variances
    for step in range(8):  # damped Gauss-Newton; the last steps widen the noise to fit the misfit
        centre, radius = fit[:2], fit[2]
        offsets = points - centre
        radii = np.hypot(*offsets.T) + 1e-9
        jacobian = np.column_stack([offsets / radii[:, None], np.ones(len(radii))])
        residuals = radii - radius
        misfit = max(weights @ residuals**2 / max(len(radii) - 1, 1), 1.0) if step > 4 else 1.0
        weighted = jacobian.T * weights / misfit
        covariance = np.linalg.inv(precision + weighted @ jacobian)
        fit = fit + 0.8 * covariance @ (weighted @ residuals + precision @ (prior - fit))
    return np.append(fit[:2], max(fit[2], 0.1)), covariance
