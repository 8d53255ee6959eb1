"""Kriging of many places at once, each from its nearest sites alone."""

from functools import reduce

import numpy as np
from scipy.spatial import KDTree

from mas_planner.models.kernels import KERNELS, Parameters


def krige_locally(
    p: Parameters, sites: np.ndarray, values: np.ndarray, xy: np.ndarray, near: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance at `xy` (n, 2), from the sites that `near` (n, k) lists; -1 is none."""
    if not len(sites):
        return np.full(len(xy), p.mean), np.full(len(xy), p.variance)
    used, correlation = near >= 0, KERNELS[p.kernel].correlation
    axes = np.moveaxis(p.scaled(sites[near] - xy[:, None]), 2, 0)
    across = correlation(np.square(axes).sum(axis=0)) * used
    among = correlation(reduce(np.add, ((a[:, :, None] - a[:, None]) ** 2 for a in axes)))
    among *= used[:, :, None] & used[:, None]
    diagonal = np.arange(near.shape[1])
    among[:, diagonal, diagonal] = p.variance / p.signal_variance
    weights = np.linalg.solve(among, across[..., None])[..., 0]
    variance = p.variance - p.signal_variance * (weights * across).sum(axis=1)
    return p.mean + (weights * (values[near] - p.mean)).sum(axis=1), np.maximum(variance, p.nugget)


def nearest(sites: np.ndarray, xy: np.ndarray, count: int, beyond: float = -1.0) -> np.ndarray:
    """(n, count): the nearest sites that are over `beyond` away, padded with -1."""
    tree = KDTree(sites, balanced_tree=False, compact_nodes=False)
    apart, near = tree.query(xy, list(range(1, count * (1 + (beyond >= 0)) + 1)))
    near[(apart <= beyond) | np.isinf(apart)] = -1
    return np.take_along_axis(near, np.argsort(near < 0, axis=1, kind="stable")[:, :count], 1)
