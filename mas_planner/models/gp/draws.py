"""Conditional simulation: maps drawn from a posterior, at a bounded sample of its voxels."""

import numpy as np
from scipy.special import gammaincinv, ndtri

from mas_planner.models.gp.posterior import Posterior

DRAWS = 1000  # and their mirror images. More are slower, and steadier. By judgement.
ENDS = (0.025, 0.975)  # the quantiles of a 95% interval
# The rest make an interval wrong less often, but wider. Tuned on the tuning waters.
# A learnt model's parameters may be wrong, so each drawn map's errors are scaled as in Student's t.
DEGREES_OF_FREEDOM = 5
# It may also be too high or too low everywhere at once, by so many deviations: a little in any sum;
# more where it smooths a sharp edge, as at a contour or a volume's layers; and most if unchecked.
SHARED_ERROR, EDGE_ERROR, UNCHECKED_ERROR = 0.03, 0.2, 1.0


def importance_sample(importance: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """A systematic sample of up to `most` rows, by importance; and how many each stands for."""
    chance = np.where(importance > 0, 1.0, 0.0)
    if chance.sum() > most:
        chance = np.minimum(most * importance / importance.sum(), 1)
    rows = np.flatnonzero(np.diff(np.floor(chance.cumsum() + 0.4999), prepend=0))
    return rows, 1 / chance[rows]


def unchecked(posterior: Posterior, voxels: np.ndarray) -> np.ndarray:
    """Whether each is farther from the readings than cross-validation reached, across or down."""
    return np.asarray(
        (posterior.gaps(voxels) > posterior.checked_distance) | posterior.unread()[voxels]
    )


def drawn_errors(
    posterior: Posterior, voxels: np.ndarray, for_a_contour: bool = False
) -> np.ndarray:
    """(voxels, maps): how far each drawn map is above the map, in the map's standard deviations.

    They are on the field's scale, and so are skewed for the log-GP; for a contour, on the model's.
    """
    rng, scales = np.random.default_rng(0), np.ones(DRAWS)
    if not len(voxels):
        return np.zeros((0, 2 * DRAWS))
    errors = posterior.draw(voxels, DRAWS, rng)
    if posterior.is_learnt:
        # Even quantiles in a random order, which vary less than random numbers do.
        rng, even = np.random.default_rng(1), (np.arange(DRAWS) + 0.5) / DRAWS
        least = EDGE_ERROR if for_a_contour or posterior.area.levels else SHARED_ERROR
        shared = np.where(unchecked(posterior, voxels), UNCHECKED_ERROR, least)
        errors += np.outer(shared, rng.permutation(ndtri(even)))
        freedom = min(DEGREES_OF_FREEDOM, len(posterior.xy) - 3)
        scales = rng.permutation(np.sqrt(freedom / 2 / gammaincinv(freedom / 2, even)))
    errors = np.hstack([errors, -errors])
    if posterior.belief.parameters.log and not for_a_contour:
        variance = np.clip(posterior.map.variance[voxels, None], 1e-12, 20)
        errors = np.expm1(np.sqrt(variance) * errors - variance / 2) / np.sqrt(np.expm1(variance))
    return np.asarray(errors * np.tile(scales, 2))
