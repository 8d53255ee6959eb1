"""Where a field is rougher than elsewhere, learnt from cross-validation's squared residuals.

The log of their mean is a trend with some traits, plus a local GP, plus a term for the depth.
Each is trusted only as far as the readings support it, so an evenly rough field stays even.
"""

import numpy as np
from scipy import ndimage
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from mas_planner.area.geometry.thinning import squares

# These trade following the true roughness against following noise. Tuned on the tuning waters.
MIN_SITES = 12
# The priors of the traits' effects. Extremes are mostly at the edge, which few readings reach.
TRAIT_MEANS, TRAIT_SDS = np.array([1.1, 0.0, 0.0]), np.array([0.7, 0.3, 1.0])
CONSTANT_VARIANCE, LOCAL_SD = 9.0, 1.2
NOISE = 3.0  # the variance of one site's evidence: over χ²'s 2, as neighbours err alike
MAX_INDEPENDENT = 12  # sites that a patch may count as
TOP = 0.95  # the quantile past which no patch counts as rougher
CONTRAST = 0.72  # a power: a track shows more contrast than the water beside it proves to have
BANDS, PRIOR_SITES = 24, 8.0  # of depth; and the sites that the overall mean counts as, in each
# Patches that are fitted, and points along a side of the local part's grid. More are slower, and
# show more detail. By judgement.
MAX_PATCHES, GRID = 160, 30


class Roughness:
    """Variances relative to the typical one. Places are local positions with their `traits`."""

    def __init__(
        self,
        xy: np.ndarray,
        traits: np.ndarray,
        depths: np.ndarray,
        squared: np.ndarray,
        width: float,
    ) -> None:
        """`traits` are columns: nearness to the edge, from 0 to 1; the standardised level; and the
        share of the covariates that are missing.

        The `squared` residuals are NaN where unknown. `width` is the local part's, in metres.
        """
        known = np.isfinite(squared)
        self._weights = np.zeros(0)
        if known.sum() < MIN_SITES or not squared[known].any():
            return
        xy, traits, depths = xy[known], traits[known], depths[known]
        squared = squared[known] / np.exp(traits @ TRAIT_MEANS)
        self._by_depth = _by_depth(depths, squared)
        squared = squared / np.exp(np.interp(depths, *self._by_depth))
        patch, side = squares(xy, MAX_PATCHES, width / 3)
        counts = np.bincount(patch)
        self._xy = np.array([np.bincount(patch, axis) / counts for axis in xy.T]).T
        self._traits = np.array([np.bincount(patch, trait) / counts for trait in traits.T]).T
        observed = np.bincount(patch, squared / squared.mean()) / counts
        self._width, self._limits = max(width, side), (traits.min(0), traits.max(0))
        by_traits = (self._traits * TRAIT_SDS**2) @ self._traits.T
        covariance = CONSTANT_VARIANCE + by_traits + self._local_covariance(self._xy)

        # The mode under a gamma likelihood, as a mean of logs would hide the rare large residuals.
        factor = cho_factor(covariance + np.diag(NOISE / np.minimum(counts, MAX_INDEPENDENT)))
        logs = np.zeros(len(counts))
        for _ in range(15):  # Fisher scoring, with damped and capped steps
            step = 0.7 * np.minimum(observed / np.exp(logs) - 1, 8)
            self._weights = cho_solve(factor, logs + step)
            logs = covariance @ self._weights
        # Profiles cross every layer of a volume, so there they show its contrast as it is.
        top, self._contrast = (1.0, 1.0) if np.ptp(depths) else (TOP, CONTRAST)
        self._highest_log = float(np.quantile(logs + self._traits @ TRAIT_MEANS, top))

    def _local_covariance(self, xy: np.ndarray) -> np.ndarray:
        return LOCAL_SD**2 * np.exp(-np.minimum(cdist(xy, self._xy) / self._width, 50))

    def at(self, xy: np.ndarray, traits: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """The relative variance at each place. Over the sites, it averages about 1."""
        if not len(self._weights):
            return np.ones(len(xy))
        slopes = TRAIT_SDS**2 * (self._weights @ self._traits)
        logs = CONSTANT_VARIANCE * self._weights.sum() + traits @ TRAIT_MEANS
        logs += np.clip(traits, *self._limits) @ slopes
        low, extent = xy.min(axis=0), np.ptp(xy, axis=0) + 1e-9
        shape = np.ceil(GRID * extent / np.sqrt(extent.prod())).clip(2, GRID**2 // 2).astype(int)
        grid = low + np.indices(shape).reshape(2, -1).T * extent / (shape - 1)
        local = (self._local_covariance(grid) @ self._weights).reshape(shape)
        places = (xy - low) / extent * (shape - 1)
        logs += ndimage.map_coordinates(local, places.T, order=1, mode="nearest")
        logs = np.minimum(logs, self._highest_log) + np.interp(depths, *self._by_depth)
        return np.asarray(np.exp(self._contrast * logs))


def _by_depth(depths: np.ndarray, squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some depths, and the log of the mean squared residual near each, over that of them all."""
    if not np.ptp(depths):
        return depths[:1], np.zeros(1)
    band = np.rint(BANDS * (depths - depths.min()) / np.ptp(depths)).astype(int)
    used, band, counts = np.unique(band, return_inverse=True, return_counts=True)
    totals = np.bincount(band, squared / squared.mean())
    counts, totals = (ndimage.convolve1d(1.0 * a, [0.5, 1, 0.5]) for a in (counts, totals))
    ratios = (totals + PRIOR_SITES) / (counts + PRIOR_SITES)
    return depths.min() + used * np.ptp(depths) / BANDS, np.log(ratios)
