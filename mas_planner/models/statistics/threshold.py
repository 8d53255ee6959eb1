"""Excursion sets: how uncertain the part above a threshold will stay, and how large it is."""

import numpy as np
from scipy import ndimage
from scipy.special import ndtri, owens_t

from mas_planner.models.gp.draws import ENDS, drawn_errors, importance_sample
from mas_planner.models.gp.posterior import Posterior

DRAWN_VOXELS = 600  # more are slower, and fewer make the interval too wide. By judgement.


def bernoulli_variance(excess: np.ndarray, now: np.ndarray, left: np.ndarray) -> np.ndarray:
    """E[p(1 - p)] in each cell, once readings have cut its variance from `now` to `left`.

    p is the chance of being above the threshold, and `excess` the mean less that. It is the
    bivariate normal probability of Fossum and others (2021), written with Owen's T.
    """
    now = np.maximum(now, 1e-300)
    return np.asarray(2 * owens_t(excess / np.sqrt(now), np.sqrt(left / (2 * now - left))))


def chance_misclassified(excess: np.ndarray, now: np.ndarray, left: np.ndarray) -> np.ndarray:
    """E[min(p, 1 - p)]: the chance of a cell's being mapped on the wrong side, after readings."""
    now = np.maximum(now, 1e-300)
    slope = np.sqrt(left / np.maximum(now - left, 1e-12 * now))
    return np.asarray(2 * owens_t(excess / np.sqrt(now), slope))


def area_interval(
    posterior: Posterior,
    chance: np.ndarray,
    threshold: float | None = None,
    voxels: np.ndarray | None = None,
) -> tuple[float, float]:
    """A 95% interval for the area or the volume above, from each voxel's `chance` of being so.

    Neighbours err together, so whole maps are drawn. A learnt model also knows nothing of a patch
    that no track has crossed. `voxels`, by default all, must be whole columns.
    """
    voxels = np.arange(len(chance)) if voxels is None else voxels
    sizes, chance = posterior.voxels.sizes[voxels], chance[voxels]
    rows, counts = importance_sample(np.sqrt(chance * (1 - chance)), DRAWN_VOXELS)
    above = drawn_errors(posterior, voxels[rows], for_a_contour=True) > -ndtri(chance[rows, None])
    weights = sizes[rows] * counts
    margins = np.quantile(weights @ above - weights @ chance[rows], ENDS)
    if posterior.is_learnt:
        unread = sizes * posterior.unread()[voxels]  # all of which may be on the other side
        unseen = [
            max(_unseen_patch(posterior, voxels, side), (1 - side) @ unread)
            for side in (1 - chance, chance)  # a patch below the threshold, and one above
        ]
        margins = np.hypot(margins, unseen)
    if threshold is not None and posterior.area.levels:
        margins = np.hypot(margins, _within_levels(posterior, voxels, threshold))
    low, high = np.clip(chance @ sizes + np.abs(margins) * [-1, 1], 0, sizes.sum())
    return float(low), float(high)


def _within_levels(posterior: Posterior, voxels: np.ndarray, threshold: float) -> float:
    """The volume that counting whole voxels misplaces. For a flat layer, it does not cancel."""
    cell, depth = posterior.voxels.cell[voxels], posterior.voxels.depth[voxels]
    excess = posterior.map.value[voxels] - threshold
    upper = np.flatnonzero((np.diff(excess > 0) != 0) & (np.diff(cell) == 0))
    share = excess[upper] / (excess[upper] - excess[upper + 1]) - 0.5
    shifts = np.where(excess[upper] > 0, share, -share) * np.diff(depth)[upper]
    return float(abs(shifts.sum()) * posterior.area.cell.prod())


def _unseen_patch(posterior: Posterior, voxels: np.ndarray, chance: np.ndarray) -> float:
    """The size of a patch that could lie unseen: the widest disc between the readings.

    That is the less likely, the larger the patches that have been seen. In a volume, it is on the
    levels that have the most of those.
    """
    area, inside = posterior.area, chance >= 0.5
    cell, level = area.voxels.cell[voxels], area.voxels.level[voxels]
    sizes = area.voxels.sizes[voxels]
    share = np.bincount(level, chance + 1e-12) / np.bincount(level)
    outside = np.flatnonzero(~inside)
    if not len(outside):
        return 0.0
    gaps = posterior.gaps(voxels[outside])
    xy = area.xy[cell[outside]]
    disc = outside[np.hypot(*(xy - xy[gaps.argmax()]).T) < gaps.max()]
    size = float((1 - chance[disc]) * (share / share.max())[level[disc]] @ sizes[disc])
    holding = np.bincount(cell, inside, area.size + 1) > 0
    _, patches = ndimage.label(holding[area.index])
    mean_patch = sizes[inside].sum() / max(patches, 1)
    return size * min(2 * size / max(mean_patch, sizes.min()), 1)
