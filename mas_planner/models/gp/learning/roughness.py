"""Where a field is rougher than elsewhere, learnt from how badly its readings are foretold.

The log of the squared misses is a trend with the level and the water's edge, plus a local part.
In a volume, each depth has a factor too.
Each is trusted only as far as the readings support it, so an evenly rough field stays even.
"""

import numpy as np
from scipy import ndimage
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from mas_planner.area.geometry.thinning import squares

FEWEST_SITES = 12
MOST_PATCHES = 160
# The effects of the traits: what they are expected to be, and their deviations. A field's extremes
# are mostly at its edge, which few readings reach.
EXPECTED, TRENDS = np.array([1.1, 0.0, 0.0]), np.array([0.7, 0.3, 1.0])
LOCAL = 1.2  # the deviation of the local part
NOISE = 3.0  # the variance of one site's evidence: over 2, as neighbours miss alike
TOP = 0.95  # the quantile past which no patch counts as rougher
TRUST = 0.72  # a power: a track shows more contrast than the water beside it proves to have
LEVEL = 9.0  # the variance of the constant
BANDS, DOUBTED = 24, 8.0  # of depth; and the sites that the typical misses count as, in each
GRID = 30  # points along a side, at which the local part is worked out


class Roughness:
    """Variances relative to the typical one. Places are local positions with their `traits`."""

    def __init__(
        self,
        xy: np.ndarray,
        traits: np.ndarray,
        depths: np.ndarray,
        misses: np.ndarray,
        width: float,
    ) -> None:
        """`traits` are columns: nearness to the edge, from 0 to 1; the standardised level; and the
        share of the covariates that are missing.

        `misses` are squared, and NaN where unknown. `width` is the local part's, in metres.
        """
        known = np.isfinite(misses)
        self._weights = np.zeros(0)
        if known.sum() < FEWEST_SITES or not misses[known].any():
            return
        xy, traits, depths = xy[known], traits[known], depths[known]
        misses = misses[known] / np.exp(traits @ EXPECTED)
        self._by_depth = _by_depth(depths, misses)
        misses = misses / np.exp(np.interp(depths, *self._by_depth))
        patch, side = squares(xy, MOST_PATCHES, width / 3)
        counts, columns = np.bincount(patch), (*xy.T, *traits.T, misses / misses.mean())
        means = [np.bincount(patch, column) / counts for column in columns]
        self._xy, self._traits, found = np.array(means[:2]).T, np.array(means[2:-1]).T, means[-1]
        self._width, self._limits = max(width, side), (traits.min(0), traits.max(0))
        covariance = LEVEL + (self._traits * TRENDS**2) @ self._traits.T + self._near(self._xy)

        # The mode under a gamma likelihood, as a mean of logs would hide the rare large misses.
        factor, logs = cho_factor(covariance + np.diag(NOISE / np.minimum(counts, 12))), 0 * found
        for _ in range(15):
            self._weights = cho_solve(factor, logs + 0.7 * np.minimum(found / np.exp(logs) - 1, 8))
            logs = covariance @ self._weights
        # Profiles cross every layer of a volume, so there they show its contrast as it is.
        top, self._trust = (1.0, 1.0) if np.ptp(depths) else (TOP, TRUST)
        self._most = float(np.quantile(logs + self._traits @ EXPECTED, top))

    def _near(self, xy: np.ndarray) -> np.ndarray:
        return LOCAL**2 * np.exp(-np.minimum(cdist(xy, self._xy) / self._width, 50))

    def at(self, xy: np.ndarray, traits: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """They average about 1 over the sites."""
        if not len(self._weights):
            return np.ones(len(xy))
        slopes = TRENDS**2 * (self._weights @ self._traits)
        logs = (
            LEVEL * self._weights.sum()
            + traits @ EXPECTED
            + np.clip(traits, *self._limits) @ slopes
        )
        low, extent = xy.min(axis=0), np.ptp(xy, axis=0) + 1e-9
        shape = np.ceil(GRID * extent / np.sqrt(extent.prod())).clip(2, GRID**2 // 2).astype(int)
        grid = low + np.indices(shape).reshape(2, -1).T * extent / (shape - 1)
        local = (self._near(grid) @ self._weights).reshape(shape)
        places = (xy - low) / extent * (shape - 1)
        logs += ndimage.map_coordinates(local, places.T, order=1, mode="nearest")
        logs = np.minimum(logs, self._most) + np.interp(depths, *self._by_depth)
        return np.asarray(np.exp(self._trust * logs))


def _by_depth(depths: np.ndarray, misses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some depths, and the log of the mean miss near each, over that of them all."""
    if not np.ptp(depths):
        return depths[:1], np.zeros(1)
    band = np.rint(BANDS * (depths - depths.min()) / np.ptp(depths)).astype(int)
    used, band, counts = np.unique(band, return_inverse=True, return_counts=True)
    totals = np.bincount(band, misses / misses.mean())
    counts, totals = (ndimage.convolve1d(1.0 * a, [0.5, 1, 0.5]) for a in (counts, totals))
    return depths.min() + used * np.ptp(depths) / BANDS, np.log(
        (totals + DOUBTED) / (counts + DOUBTED)
    )
