"""Which cells are above a threshold: the doubt that readings will leave, and the area above."""

import numpy as np
from scipy import ndimage
from scipy.special import ndtri, owens_t

from mas_planner.models.gp.posterior import Posterior

DRAWN_CELLS, DRAWS = 800, 1000
SHARED_ERROR = 0.25  # in deviations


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


def area_interval(posterior: Posterior, chance: np.ndarray) -> tuple[float, float]:
    """A 95% interval for the square metres above, from each cell's `chance` of being so.

    Neighbours err together, so whole maps are drawn. A learnt model may also be too high or too low
    everywhere at once, and knows nothing of a patch that no track has crossed.
    """
    area, learnt = posterior.area, posterior.is_learnt
    rng, doubt = np.random.default_rng(0), np.sqrt(chance * (1 - chance))
    # Cells are drawn by their doubt, and stand for those like them that are not.
    odds = np.minimum(DRAWN_CELLS * doubt / (doubt.sum() + 1e-300), 1)
    cells = np.flatnonzero(np.diff(np.floor(odds.cumsum() + 0.5), prepend=0))
    counts = np.zeros(1)
    if len(cells):
        draws = posterior.draw(cells, DRAWS, rng) + rng.normal(0, SHARED_ERROR * learnt, DRAWS)
        above = draws < ndtri(chance[cells])[:, None]
        counts = (above.T - chance[cells]) @ (1 / odds[cells])
    margins = np.quantile(counts, [0.025, 0.975])
    if learnt:
        margins = np.hypot(margins, [_hidden(posterior, c) for c in (1 - chance, chance)]) * [-1, 1]
    low, high = np.clip(chance.sum() + margins, 0, area.size)
    return float(low * area.cell.prod()), float(high * area.cell.prod())


def _hidden(posterior: Posterior, chance: np.ndarray) -> float:
    """The cells of a patch that could lie unseen: the widest disc between the readings.

    That is the less likely, the larger the patches that have been seen.
    """
    area, outside = posterior.area, np.flatnonzero(chance < 0.5)
    if not len(outside):
        return 0.0
    gaps = posterior.gaps(outside)
    disc = np.hypot(*(area.xy[outside] - area.xy[outside[gaps.argmax()]]).T) < gaps.max()
    cells = float((1 - chance[outside[disc]]).sum())
    patches = ndimage.label((area.index >= 0) & (chance[area.index] >= 0.5))[1]
    seen = (area.size - len(outside)) / max(patches, 1)
    return cells * min(2 * cells / max(seen, 1), 1)
