"""Condition on some sites, on the model's scale: exactly, or tile by tile from the near ones."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from mas_planner.area.geometry.thinning import compact_blocks, spread
from mas_planner.models.algebra import factorise, inverse_from, whiten
from mas_planner.models.belief import Belief
from mas_planner.models.gp.covariance import Covariance, Places

# These trade time or memory for the local solver's accuracy. By judgement.
NEAR_SITES, FAR_SITES = 100, 30  # a tile's nearest sites, and those from a thinned set beyond them
SITES_A_TILE = 20  # about so many lie inside one
TREND_SITES = 400  # that the trend is fitted to
MAX_ENTRIES = 2_000_000  # sites × places, at once

Tile = tuple[np.ndarray, np.ndarray]  # rows of the places wanted, and of the sites to use


class Data(NamedTuple):
    """Sites, ready to be conditioned on."""

    places: Places
    residuals: np.ndarray  # (n,): their values less the mean
    shared_errors: np.ndarray  # (n, k); see Belief
    noise: csr_matrix | None = None  # (n, n): the sensors' covariance


def block_of(matrix: csr_matrix, rows: np.ndarray) -> np.ndarray:
    """matrix[rows][:, rows], dense. For a stack of small sets of rows, the diagonals alone."""
    if rows.ndim > 1 or matrix.nnz <= matrix.shape[0]:
        return np.asarray(matrix.diagonal()[rows][..., None] * np.eye(rows.shape[-1]))
    return np.asarray(matrix[rows][:, rows].toarray())


class Kriging:
    """The exact solver, on the sites at `rows`. With a stack of rows, it solves for each.

    With the sites' covariance K = L Lᵀ and residuals y, `factor` is L and `innovations` is L⁻¹ y.
    The trend's prior is part of K, so this is Bayesian universal kriging.
    """

    def __init__(self, covariance: Covariance, data: Data, rows: np.ndarray | None = None) -> None:
        rows = np.arange(len(data.residuals)) if rows is None else rows
        self.covariance, self.sites = covariance, data.places.take(rows)
        among = covariance.among(self.sites)
        if data.noise is not None:
            among += block_of(data.noise, rows)
        self.factor = factorise(among) if rows.size else among
        columns = np.concatenate([data.residuals[rows][..., None], data.shared_errors[rows]], -1)
        whitened = whiten(self.factor, columns)
        self.innovations, self._shared = whitened[..., 0], whitened[..., 1:]

    @classmethod
    def stationary(cls, belief: Belief) -> "Kriging":
        """Simple kriging by a belief's stationary GP alone, at positions as the belief has them."""
        covariance, values = Covariance(belief.parameters), belief.values - belief.parameters.mean
        places = covariance.places(belief.xy, None, belief.ages)
        return cls(covariance, Data(places, values, np.zeros((len(values), 0))))

    def rows(self, places: Places) -> np.ndarray:
        """(sites, places): V = L⁻¹ k, how far each innovation moves the mean at each place."""
        return whiten(self.factor, self.covariance.between(self.sites, places))

    def moments(self, places: Places, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kriging mean m + Vᵀ L⁻¹ y and variance k(x, x) - Σ V², where `rows` is V.

        With only the first rows, they are from the first sites alone.
        """
        p, count = self.covariance.parameters, rows.shape[-2]
        variance = self.covariance.variance(places) - np.einsum("...ij,...ij->...j", rows, rows)
        passed_on = np.square(self._shared[..., :count, :].swapaxes(-1, -2) @ rows).sum(axis=-2)
        mean = p.mean + (self.innovations[..., None, :count] @ rows)[..., 0, :]
        return mean, np.maximum(variance, p.nugget) + passed_on

    def predict(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        step = MAX_ENTRIES // (len(self.factor) + 1) + 1
        pieces = (places.take(slice(k, k + step)) for k in range(0, len(places.trend) or 1, step))
        mean, variance = np.hstack([self.moments(piece, self.rows(piece)) for piece in pieces])
        return mean, variance

    def joint(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the full covariance of distinct cells."""
        rows, covariance = self.rows(places), self.covariance.among(places)
        covariance -= rows.T @ rows
        if self._shared.size:
            passed_on = self._shared.T @ rows
            covariance += passed_on.T @ passed_on
        return self.moments(places, rows)[0], covariance

    @cached_property
    def _precision(self) -> np.ndarray:
        return inverse_from(self.factor)

    def left_out(self, folds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each site's residual from the other folds, and its variance; NaN with only one fold.

        With P = K⁻¹, a fold f has the covariance (P_ff)⁻¹, and the residuals (P_ff)⁻¹ (P y)_f.
        """
        precision = self._precision
        alpha = precision @ (self.factor @ self.innovations)
        residuals, variance = np.full((2, len(folds)), np.nan)
        order = np.argsort(folds, kind="stable")
        _, first, sizes = np.unique(folds[order], return_index=True, return_counts=True)
        for size in np.unique(sizes[sizes < len(folds)]):  # folds of one size at a time
            fold = order[first[sizes == size, None] + np.arange(size)]
            covariance = np.linalg.inv(precision[fold[:, :, None], fold[:, None]])
            residuals[fold] = (covariance @ alpha[fold][..., None])[..., 0]
            variance[fold] = np.diagonal(covariance, axis1=1, axis2=2)
        return residuals, np.maximum(variance, self.covariance.parameters.nugget)


class LocalKriging:
    """Kriging in moving neighbourhoods. Each is too small to fit the trend, so that goes first."""

    def __init__(self, covariance: Covariance, data: Data) -> None:
        self.covariance, self._data = covariance, data

    @cached_property
    def coefficients(self) -> np.ndarray:
        """The trend's coefficients, by generalised least squares on a spread of the sites."""
        places = self._data.places
        if places.trend.shape[1] == 1:
            return np.zeros(1)
        rows = spread(places.coordinates[:, :2], TREND_SITES, self.covariance.in_depth)
        some = Kriging(self.covariance, self._data, rows)
        return np.asarray(some.innovations @ whiten(some.factor, some.sites.trend.copy()))

    @cached_property
    def detrended(self) -> Data:
        """The sites less their trend. The mean is still unknown, as in ordinary kriging."""
        places = self._data.places
        residuals = self._data.residuals - places.trend @ self.coefficients
        return self._data._replace(places=places.with_the_mean_alone(), residuals=residuals)

    def predict(self, places: Places, tiles: Iterable[Tile]) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance at `places`, on two threads. A tile may be a stack of them."""
        mean, variance = np.empty((2, len(places.trend)))
        data, plain, tiles = self.detrended, places.with_the_mean_alone(), list(tiles)

        def fill(some: list[Tile]) -> None:
            for rows, near in some:
                kriging, wanted = Kriging(self.covariance, data, near), plain.take(rows)
                mean[rows], variance[rows] = kriging.moments(wanted, kriging.rows(wanted))

        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(fill, tiles[1::2])
            fill(tiles[::2])
            other.result()
        return mean + places.trend @ self.coefficients, variance

    def tiles(self, places: Places) -> Iterator[Tile]:
        """For a whole map: compact sets of the places, each with its most informative sites."""
        sites, wanted = self._data.places.coordinates, places.coordinates
        thinned = spread(sites[:, :2], max(len(sites) // 8, FAR_SITES), self.covariance.in_depth)
        tree, thinned_tree = KDTree(sites), KDTree(sites[thinned])
        ranks = list(range(1, min(2 * FAR_SITES, len(thinned)) + 1))
        size = int(np.clip(SITES_A_TILE * len(wanted) / len(sites), 64, 2000))
        waiting = compact_blocks(wanted[:, : 3 if self.covariance.in_depth else 2], size)
        while waiting:
            tile = waiting.pop()
            points = wanted[tile]
            distances, near = tree.query(middle := points.mean(axis=0), NEAR_SITES)
            # Where sites crowd, the nearest to its middle do not reach a tile's corners.
            squared_radius = np.square(points - middle).sum(axis=1).max()
            if len(tile) > 32 and squared_radius > 0.6 * distances[-1] ** 2:
                along = points[:, np.ptp(points, axis=0).argmax()]
                waiting += np.array_split(tile[np.argsort(along, kind="stable")], 2)
                continue
            _, far = thinned_tree.query(middle, ranks)
            far = np.setdiff1d(thinned[far], near, assume_unique=True)
            yield tile, np.concatenate([near, far[:FAR_SITES]])

    def one_by_one(self, places: Places, count: int) -> list[Tile]:
        """For scattered places: each is a tile, with its `count` nearest sites."""
        sites = self._data.places.coordinates
        tree = KDTree(sites, balanced_tree=False, compact_nodes=False)
        _, near = tree.query(places.coordinates, list(range(1, min(count, len(sites)) + 1)))
        return [(np.arange(len(near))[:, None], near)]


def conditional_variances(
    covariance: Covariance, places: Places, rows: np.ndarray, count: int
) -> np.ndarray:
    """Vecchia's variances: of each place at `rows`, given up to `count` near ones before it."""
    tree = KDTree(places.coordinates, balanced_tree=False)
    _, near = tree.query(places.coordinates[rows], list(range(1, min(3 * count, tree.n) + 1)))
    rows = rows[:, None]
    earlier_first = np.argsort(near >= rows, axis=1, kind="stable")
    near = np.take_along_axis(near, earlier_first[:, :count], axis=1)
    among = covariance.among(places.take(np.hstack([near, rows])))
    stack, later = np.nonzero(near >= rows)
    among[stack, later, later] += 1e12 * covariance.parameters.variance  # so that they tell nothing
    return np.asarray(factorise(among)[:, -1, -1] ** 2)
