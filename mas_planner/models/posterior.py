"""The exact posterior of a belief at unsampled positions."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.blas import dtrsm
from scipy.spatial import KDTree

from mas_planner.models.belief import Belief
from mas_planner.models.kernels import padded

LOG_2PI_E = float(np.log(2 * np.pi * np.e))


def factorise(covariance: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor. It may overwrite its argument."""
    return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)


def whiten(factor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """factor⁻¹ · columns, overwriting `columns`."""
    if not columns.size:
        return columns
    return dtrsm(1.0, factor, columns.T, side=1, lower=1, trans_a=1, overwrite_b=1).T


def entropy(covariance: np.ndarray) -> float:
    """The joint entropy of a Gaussian, in nats. It may overwrite its argument."""
    if not len(covariance):
        return 0.0
    return len(covariance) * LOG_2PI_E / 2 + float(np.log(np.diag(factorise(covariance))).sum())


class Posterior:
    """A belief, factorised. All results are on the model's scale."""

    def __init__(self, belief: Belief) -> None:
        self.belief, self.parameters = belief, belief.parameters
        self.factor, self.innovations = np.zeros((0, 0)), np.zeros(0)
        if len(belief.values):
            self.factor = factorise(self.parameters.among(belief.places))
            residuals = belief.values - self.parameters.mean
            self.innovations = solve_triangular(self.factor, residuals, lower=True)

    def rows(self, xy: np.ndarray) -> np.ndarray:
        """(sites, len(xy)): how far each site's innovation moves the mean at each position."""
        return whiten(self.factor, self.parameters.between(self.belief.places, xy))

    def moments(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance at the positions that `rows` was made for."""
        p = self.parameters
        variance = p.variance - np.einsum("ij,ij->j", rows, rows)
        return p.mean + self.innovations @ rows, np.maximum(variance, p.nugget)

    def predict(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance at each position."""
        pieces = 1 + len(xy) * len(self.factor) // 4_000_000
        parts = [self.moments(self.rows(piece)) for piece in np.array_split(xy, pieces)]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each site is from what the others predict, and that prediction's variance."""
        inverse = whiten(self.factor, np.eye(len(self.factor)))
        variance = 1 / np.square(inverse).sum(axis=0)
        return self.innovations @ inverse * variance, variance

    def joint(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the full covariance of distinct cells."""
        rows = self.rows(xy)
        covariance = self.parameters.among(xy)
        covariance -= rows.T @ rows
        return self.moments(rows)[0], covariance


def nearest_sites(belief: Belief, xy: np.ndarray, most: int) -> Belief:
    """The belief cut down to at most `most` sites that tell the most about the positions `xy`.

    Near sites come first, and sites that crowd each other are thinned.
    """
    if len(belief.values) <= most:
        return belief
    sites = belief.parameters.scaled(belief.places)
    distance = KDTree(belief.parameters.scaled(padded(xy, sites))).query(sites)[0]
    order = np.argsort(distance, kind="stable")
    close, far = order[: most // 2], order[most // 2 :]
    far = far[: max(int((distance[far] < 3).sum()), most - len(close))]
    return belief.subset(np.sort(np.concatenate([close, far[spread(sites[far, :2], most // 2)]])))


def spread(points: np.ndarray, most: int) -> np.ndarray:
    """The indices of at most `most` points, the first in each square of as fine a grid as fits."""
    if len(points) <= most:
        return np.arange(len(points))
    return np.sort(np.unique(squares(points, most)[0], return_index=True)[1])


def squares(points: np.ndarray, most: int, least: float = 0.0) -> tuple[np.ndarray, float]:
    """Each point's square, from 0, on the finest grid that needs at most `most`; and its side."""
    points = points - points.min(axis=0)
    side = max(max(points.max(), 1e-12) / most, least)
    while True:
        places = (points / side).astype(np.int64)
        used, labels = np.unique(places[:, 0] * (most + 2) + places[:, 1], return_inverse=True)
        if len(used) <= most:
            return labels, side
        side *= max(1.1, np.sqrt(len(used) / most))
