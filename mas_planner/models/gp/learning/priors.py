"""The numbers that a fit may learn, and their weak priors.

With few readings the likelihood often peaks at no noise or no length. A narrower prior steadies
such a fit, and biases one from many readings. All by judgement.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.models.gp.terrain import BED, SIGMA, STAND_IN

DEFAULT_LENGTH = 0.25  # of the area's side
DEFAULT_LOG_VARIANCE = 0.5
DEFAULT_NOISE = 0.01  # of the signal variance
# Of the mean, over the readings'. The thesis's is so vague that it gives the restricted likelihood.
MEAN_VARIANCE, THESIS_MEAN_VARIANCE = 10.0, 1e3
# Nats for each unit of the log of the lengths' ratio, and of the kurtosis of the field's steps.
ANISOTROPY_PRICE = 1.7


class Unknown(NamedTuple):
    name: str  # a key of PRIORS
    feature: str = ""  # of the terrain, where each has its own


Point = dict[Unknown, float]  # how far each is from its prior's centre, which is its default


class Prior(NamedTuple):
    """A normal prior on an unknown, which is mostly a log."""

    sd: float
    step: float  # about how sharply the likelihood pins it, which scales it for the optimiser
    below: float  # how far from the centre it may go
    above: float
    centre: float = 0.0


PRIORS = {
    "length": Prior(1.0, 0.5, 5, 4),
    # The log of the lengths' ratio, as a vector at twice their angle.
    "anisotropy x": Prior(np.inf, 0.25, 5, 5),
    "anisotropy y": Prior(np.inf, 0.25, 5, 5),
    "angle": Prior(np.inf, 0.25, 5, 5),  # radians, where the lengths are given
    "signal": Prior(1.8, 0.7, 8, 7),
    "nugget": Prior(2.5, 1.5, 13.5, 8),
    "sensor": Prior(2.5, 1.0, 13.5, 8),
    "rough share": Prior(1.5, 1.5, 12, 6),  # log odds
    "rough length": Prior(1.0, 0.7, 4, 4),
    "time scale": Prior(2.0, 0.7, 7, 7),
    "lasting": Prior(1.5, 1.5, 6, 6),  # log odds
    "trend": Prior(2.0, 2.5, 9, 5, centre=-1),  # the variance of a feature's coefficients
    "depth scale": Prior(1.2, 0.5, 6, 4),
    "profile": Prior(2.0, 1.5, 9, 5),  # the variance of the mean profile
    "profile length": Prior(1.0, 0.7, 5, 3),
    # The weights of the features' coordinates.
    "offshore": Prior(1.0, 1.0, 4, 3, centre=-1),
    "detour": Prior(1.0, 1.0, 4, 0),  # land sets no cells farther apart than they are by water
    BED: Prior(1.5, 0.7, 5, 4, centre=-1.5),
    SIGMA: Prior(1.5, 0.7, 5, 4, centre=-1.5),
    STAND_IN: Prior(1.2, 0.7, 5, 4, centre=-1),
}
THESIS_PRIORS = PRIORS | {
    "length": Prior(0.7, 0.5, 6, 4),
    "anisotropy x": Prior(0.5, 0.25, 5, 5),
    "signal": Prior(1.5, 0.7, 8, 8),
    "nugget": Prior(2.0, 1.5, 13.5, 8),
}
