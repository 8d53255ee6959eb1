"""Which cells are above a threshold: the doubt that readings will leave, and the area above."""

import numpy as np
from scipy.special import ndtri, owens_t

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.kernels import Parameters
from mas_planner.models.posterior import Posterior, factorise, nearest_sites

DRAWN_CELLS, DRAWS, MOST_SITES = 1000, 1000, 800
SHARED_ERROR = 0.25  # in deviations


def standard_level(p: Parameters, threshold: float) -> float:
    """A threshold in the units of a standardised belief."""
    if p.log:
        return float(np.log(max(threshold, 1e-300)) - p.mean)
    return float((threshold - p.mean) / np.sqrt(p.signal_variance))


def bernoulli_variance(excess: np.ndarray, now: np.ndarray, left: np.ndarray) -> np.ndarray:
    """E[p(1 - p)] in each cell, once readings have cut its variance from `now` to `left`.

    p is the chance of being above the threshold, and `excess` the mean less that. It is the
    bivariate normal probability of Fossum and others (2021), written with Owen's T.
    """
    now = np.maximum(now, 1e-300)
    return np.asarray(2 * owens_t(excess / np.sqrt(now), np.sqrt(left / (2 * now - left))))


def chance_misclassified(excess: np.ndarray, now: np.ndarray, left: np.ndarray) -> np.ndarray:
    """E[min(p, 1 - p)], likewise: the chance that the map will then be on the wrong side."""
    now = np.maximum(now, 1e-300)
    slope = np.sqrt(left / np.maximum(now - left, 1e-12 * now))
    return np.asarray(2 * owens_t(excess / np.sqrt(now), slope))


def area_interval(
    area: Area, belief: Belief, chance: np.ndarray, learnt: bool = False
) -> tuple[float, float]:
    """A 95% interval for the square metres above, from each cell's `chance` of being so.

    Neighbours err together, so whole maps are drawn, with the belief's correlations. A `learnt`
    model may also be too high or too low everywhere at once.
    """
    rng, doubt = np.random.default_rng(0), np.sqrt(chance * (1 - chance))
    # Cells are drawn by their doubt, and stand for those like them that are not.
    odds = np.minimum(DRAWN_CELLS * doubt / (doubt.sum() + 1e-300), 1)
    cells = np.flatnonzero(np.diff(np.floor(odds.cumsum() + 0.5), prepend=0))
    counts = np.zeros(1)
    if len(cells):
        xy = area.xy[cells]
        covariance = Posterior(nearest_sites(belief, xy, MOST_SITES)).joint(xy)[1]
        covariance.flat[:: len(cells) + 1] += 1e-7 * belief.parameters.variance
        deviation = np.sqrt(np.diag(covariance))
        draws = factorise(covariance) @ rng.standard_normal((len(cells), DRAWS))
        draws += deviation[:, None] * rng.normal(0, SHARED_ERROR * learnt, DRAWS)
        above = draws < (deviation * ndtri(chance[cells]))[:, None]
        counts = (above.T - chance[cells]) @ (1 / odds[cells])
    low, high = np.clip(chance.sum() + np.quantile(counts, [0.025, 0.975]), 0, area.size)
    return float(low * area.cell.prod()), float(high * area.cell.prod())
