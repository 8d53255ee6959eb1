"""Which voxels are above a threshold: the doubt that readings will leave, and how much is above."""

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


def area_interval(
    posterior: Posterior, chance: np.ndarray, threshold: float | None = None
) -> tuple[float, float]:
    """A 95% interval for the area or the volume above, from each voxel's `chance` of being so.

    Neighbours err together, so whole maps are drawn. A learnt model may also be too high or too low
    everywhere at once, and knows nothing of a patch that no track has crossed.
    """
    sizes, learnt = posterior.voxels.sizes, posterior.is_learnt
    rng, doubt = np.random.default_rng(0), np.sqrt(chance * (1 - chance))
    # Cells are drawn by their doubt, and stand for those like them that are not.
    odds = np.minimum(DRAWN_CELLS * doubt / (doubt.sum() + 1e-300), 1)
    cells = np.flatnonzero(np.diff(np.floor(odds.cumsum() + 0.5), prepend=0))
    counts = np.zeros(1)
    if len(cells):
        draws = posterior.draw(cells, DRAWS, rng) + rng.normal(0, SHARED_ERROR * learnt, DRAWS)
        above = draws < ndtri(chance[cells])[:, None]
        counts = (above.T - chance[cells]) @ (sizes[cells] / odds[cells])
    margins = np.quantile(counts, [0.025, 0.975])
    if learnt:
        unread = sizes * posterior.unread()  # all of which may be on the other side
        hidden = [max(_hidden(posterior, c), (1 - c) @ unread) for c in (1 - chance, chance)]
        margins = np.hypot(margins, hidden) * [-1, 1]
    if threshold is not None and posterior.area.levels:
        margins = np.hypot(margins, _within_levels(posterior, threshold)) * [-1, 1]
    low, high = np.clip(chance @ sizes + margins, 0, sizes.sum())
    return float(low), float(high)


def _within_levels(posterior: Posterior, threshold: float) -> float:
    """The volume that counting whole voxels misplaces. For a flat layer, it does not cancel."""
    voxels, excess = posterior.voxels, posterior.map.value - threshold
    upper = np.flatnonzero((np.diff(excess > 0) != 0) & (np.diff(voxels.cell) == 0))
    share = excess[upper] / (excess[upper] - excess[upper + 1]) - 0.5
    shifts = np.where(excess[upper] > 0, share, -share) * np.diff(voxels.depth)[upper]
    return float(abs(shifts.sum()) * posterior.area.cell.prod())


def _hidden(posterior: Posterior, chance: np.ndarray) -> float:
    """The size of a patch that could lie unseen: the widest disc between the readings.

    That is the less likely, the larger the patches that have been seen. In a volume, it is on the
    levels that have the most of those.
    """
    area, voxels, inside = posterior.area, posterior.voxels, chance >= 0.5
    share = np.bincount(voxels.level, chance + 1e-12) / np.bincount(voxels.level)
    outside = np.flatnonzero(~inside)
    if not len(outside):
        return 0.0
    gaps = posterior.gaps(outside)
    xy = area.xy[voxels.cell[outside]]
    disc = outside[np.hypot(*(xy - xy[gaps.argmax()]).T) < gaps.max()]
    size = float(
        (1 - chance[disc]) * (share / share.max())[voxels.level[disc]] @ voxels.sizes[disc]
    )
    holding = np.append(np.bincount(voxels.cell, inside) > 0, False)
    seen = voxels.sizes[inside].sum() / max(ndimage.label(holding[area.index])[1], 1)
    return size * min(2 * size / max(seen, voxels.sizes.min()), 1)
