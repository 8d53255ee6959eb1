"""Where a field is rougher than elsewhere, learnt from how badly its readings are foretold.

The log of the squared misses is a trend with the level and the shore, plus a smooth local part.
Each is trusted only as far as the readings support it, so an evenly rough field stays even.
"""

import numpy as np
from scipy import ndimage
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from mas_planner.models.posterior import squares

FEWEST_SITES = 12
MOST_PATCHES = 160
TRENDS = np.array([0.7, 0.5, 1.0])  # deviations of the effects of the traits
LOCAL = (0.0, 0.4, 0.8, 1.3)  # deviations of the local part, one of which is chosen
DOUBT = 3.0  # the variance of one site's evidence: over 2, as neighbours miss alike
WIDTH = 1.0  # of the local part, in spacings
GRID = 40  # points along a side, at which the local part is worked out


class Roughness:
    """Variances relative to the typical one. Places are local positions with their `traits`."""

    def __init__(
        self, xy: np.ndarray, traits: np.ndarray, misses: np.ndarray, spacing: float
    ) -> None:
        """`traits` are columns: nearness to the shore, from 0 to 1; the standardised level; and
        perhaps whether covariates are missing.

        `misses` are squared, and NaN where unknown. `spacing` is the metres between tracks.
        """
        known = np.isfinite(misses)
        self._weights = np.zeros(0)
        if known.sum() < FEWEST_SITES or not misses[known].any():
            return
        xy, traits, misses = xy[known], traits[known], misses[known] / misses[known].mean()
        patch, side = squares(xy, MOST_PATCHES, spacing / 2)
        counts = np.bincount(patch)
        means = [np.bincount(patch, column) / counts for column in (*xy.T, *traits.T, misses)]
        self._xy, self._traits, found = np.array(means[:2]).T, np.array(means[2:-1]).T, means[-1]
        self._trends = TRENDS[: traits.shape[1]] ** 2
        self._width, self._limits = WIDTH * max(spacing, side), (traits.min(0), traits.max(0))
        trend = 9 + (self._traits * self._trends) @ self._traits.T
        near, noise = self._near(self._xy), np.diag(DOUBT / np.minimum(counts, 12))

        def evidence(local: float) -> float:
            factor, logs = cho_factor(trend + local**2 * near + noise), np.log(found + 0.02)
            return float(-np.log(np.diag(factor[0])).sum() - logs @ cho_solve(factor, logs) / 2)

        # The mode under a gamma likelihood, as a mean of logs would hide the rare large misses.
        self._local = max(LOCAL, key=evidence)
        covariance, logs = trend + self._local**2 * near, np.zeros(len(found))
        factor = cho_factor(covariance + noise)
        for _ in range(15):
            self._weights = cho_solve(factor, logs + 0.7 * np.minimum(found / np.exp(logs) - 1, 8))
            logs = covariance @ self._weights

    def _near(self, xy: np.ndarray) -> np.ndarray:
        return np.exp(-np.minimum(cdist(xy, self._xy) / self._width, 50))

    def at(self, xy: np.ndarray, traits: np.ndarray) -> np.ndarray:
        """They average about 1 over the sites."""
        if not len(self._weights):
            return np.ones(len(xy))
        slopes = self._trends * (self._weights @ self._traits)
        logs = 9 * self._weights.sum() + np.clip(traits, *self._limits) @ slopes
        if self._local:
            low, extent = xy.min(axis=0), np.ptp(xy, axis=0) + 1e-9
            shape = (
                np.ceil(GRID * extent / np.sqrt(extent.prod())).clip(2, GRID**2 // 2).astype(int)
            )
            grid = low + np.indices(shape).reshape(2, -1).T * extent / (shape - 1)
            local = (self._local**2 * self._near(grid) @ self._weights).reshape(shape)
            places = ((xy - low) / extent * (shape - 1)).T
            logs += ndimage.map_coordinates(local, places, order=1, mode="nearest")
        return np.asarray(np.exp(logs))
