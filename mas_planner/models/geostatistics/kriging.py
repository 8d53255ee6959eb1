"""Predict from one variant: exactly for few sites, and otherwise tile by tile from near ones."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.spatial import KDTree

from mas_planner.models.geostatistics.variant import Places, Variant
from mas_planner.models.posterior import factorise, spread, whiten

EXACT_SITES, EXACT_WORK = 900, 1e7  # and sites × cells
NEAR, FAR = 100, 30  # a tile's nearest sites, and those from a thinned set beyond them
SITES_A_TILE = 20
TREND_SITES = 600


def halves(xy: np.ndarray, most: int) -> list[np.ndarray]:
    """The rows of compact blocks of at most `most` points, by halving the longer side."""
    done, waiting = [], [np.arange(len(xy))]
    while waiting:
        rows = waiting.pop()
        pieces = -(-len(rows) // most)
        if pieces <= 1:
            done.append(np.sort(rows))
        else:
            along = xy[rows, np.ptp(xy[rows], axis=0).argmax()]
            waiting += np.split(
                rows[np.argsort(along, kind="stable")], [len(rows) * (pieces // 2) // pieces]
            )
    return done


def is_exact(sites: int, cells: int) -> bool:
    return sites <= NEAR + FAR or (sites <= EXACT_SITES and sites * cells <= EXACT_WORK)


class Kriging:
    """All values are on the variant's scale."""

    def __init__(self, variant: Variant, sites: Places, values: np.ndarray) -> None:
        self.variant, self.sites = variant, sites
        self.residuals = values - variant.parameters.mean

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Of the trend's terms, by generalised least squares on a spread of the sites."""
        rows = spread(self.sites.coordinates[:, :2], TREND_SITES)
        some = self.sites.take(rows)
        factor = factorise(self.variant.among(some))
        return np.asarray(some.trend.T @ cho_solve((factor, True), self.residuals[rows]))

    @cached_property
    def _detrended(self) -> "Kriging":
        """For a few sites at a time, which could not tell the trend well. The mean stays open."""
        values = (
            self.variant.parameters.mean + self.residuals - self.sites.trend @ self.coefficients
        )
        return Kriging(self.variant, _with_the_mean_alone(self.sites), values)

    def predict(self, cells: Places) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of a reading at each place."""
        if is_exact(len(self.residuals), len(cells.trend)):
            return self._from(slice(None), cells)
        mean, variance = np.empty((2, len(cells.trend)))
        local, plain = self._detrended, _with_the_mean_alone(cells)

        def fill(tiles: list[tuple[np.ndarray, np.ndarray]]) -> None:
            for tile, near in tiles:
                mean[tile], variance[tile] = local._from(near, plain.take(tile))

        tiles = list(self._tiles(cells))
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(fill, [tiles[::2], tiles[1::2]]))
        return mean + cells.trend @ self.coefficients, variance

    def _tiles(self, cells: Places) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows of the cells, and of the sites that tell the most about them."""
        sites, places = self.sites.coordinates, cells.coordinates
        tree = KDTree(sites)
        thinned = spread(sites[:, :2], max(len(sites) // 8, FAR))
        sparse, count = KDTree(sites[thinned]), min(2 * FAR, len(thinned))
        waiting = halves(
            places[:, :2], int(np.clip(SITES_A_TILE * len(places) / len(sites), 64, 2000))
        )
        while waiting:
            tile = waiting.pop()
            middle = places[tile].mean(axis=0)
            apart, near = tree.query(middle, NEAR)
            # Where sites crowd, the nearest to its middle do not reach a tile's corners.
            if (
                len(tile) > 32
                and np.square(places[tile] - middle).sum(axis=1).max() > 0.6 * apart[-1] ** 2
            ):
                along = places[tile, np.ptp(places[tile], axis=0).argmax()]
                waiting += np.array_split(tile[np.argsort(along, kind="stable")], 2)
                continue
            far = np.setdiff1d(
                thinned[sparse.query(middle, list(range(1, count + 1)))[1]], near, True
            )
            yield tile, np.concatenate([near, far[:FAR]])

    def _from(self, rows: np.ndarray | slice, cells: Places) -> tuple[np.ndarray, np.ndarray]:
        variant, sites = self.variant, self.sites.take(rows)
        factor = factorise(variant.among(sites))
        innovations = solve_triangular(factor, self.residuals[rows], lower=True, check_finite=False)
        mean, variance = np.empty(len(cells.trend)), variant.variance(cells)
        for top in range(0, len(mean), 4000):
            piece = slice(top, top + 4000)
            whitened = whiten(factor, variant.between(sites, cells.take(piece)))
            mean[piece] = variant.parameters.mean + innovations @ whitened
            variance[piece] -= np.einsum("ij,ij->j", whitened, whitened)
        return mean, np.maximum(variance, variant.parameters.nugget)

    def in_stages(
        self, cells: Places, counts: list[int]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The predictions from the first so many sites, for each of the ascending `counts`."""
        if not counts:
            return
        variant, kept = self.variant, spread(self.sites.coordinates[:, :2], EXACT_SITES)
        sites = self.sites.take(kept)
        factor = factorise(variant.among(sites))
        innovations = solve_triangular(factor, self.residuals[kept], lower=True)
        rows, first = whiten(factor, variant.between(sites, cells)), 0
        mean, variance = np.full(len(cells.trend), variant.parameters.mean), variant.variance(cells)
        for end in np.searchsorted(kept, counts):
            mean = mean + innovations[first:end] @ rows[first:end]
            variance, first = variance - np.square(rows[first:end]).sum(axis=0), end
            yield mean, np.clip(variance, variant.parameters.nugget, variant.parameters.variance)

    def left_out(
        self, folds: np.ndarray, blocks: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """How far each site is from what its block predicts without its fold, and the variance.

        They are NaN for a site in no block.
        """
        own = self if len(blocks[0]) == len(folds) else self._detrended
        missed, variance = np.full((2, len(folds)), np.nan)
        for rows in blocks:
            inverse = dpotri(factorise(self.variant.among(own.sites.take(rows))), lower=1)[0]
            inverse = inverse + np.tril(inverse, -1).T
            alpha, order = inverse @ own.residuals[rows], np.argsort(folds[rows], kind="stable")
            first, sizes = np.unique(folds[rows][order], return_index=True, return_counts=True)[1:]
            for size in np.unique(sizes[sizes < len(rows)]):  # folds of one size at a time
                fold = order[first[sizes == size, None] + np.arange(size)]
                covariance = np.linalg.inv(inverse[fold[:, :, None], fold[:, None]])
                missed[rows[fold]] = (covariance @ alpha[fold][..., None])[..., 0]
                variance[rows[fold]] = np.diagonal(covariance, axis1=1, axis2=2)
        return missed, np.maximum(variance, self.variant.parameters.nugget)


def _with_the_mean_alone(places: Places) -> Places:
    return Places(places.coordinates, places.trend[:, :1])
