"""Cholesky factors, and what is done with them."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotri
from threadpoolctl import ThreadpoolController

LOG_2PI_E = float(np.log(2 * np.pi * np.e))

_libraries = cache(ThreadpoolController)  # as it is slow to find those that are loaded


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: for a `with` block, or if called bare, for the whole process.

    One thread is quicker on small matrices, and rounds alike wherever a map is made or rebuilt.
    """
    return _libraries().limit(limits=1)


def factorise(covariance: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor, of one matrix or of a stack. It may overwrite its argument."""
    if covariance.ndim > 2:
        return np.linalg.cholesky(covariance)
    return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)


def whiten(factor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """factor⁻¹ · columns. It may overwrite `columns`."""
    if not columns.size:
        return columns
    if factor.ndim > 2:
        return np.linalg.solve(factor, columns)
    return dtrsm(1.0, factor, columns.T, side=1, lower=1, trans_a=1, overwrite_b=1).T


def inverse_from(factor: np.ndarray) -> np.ndarray:
    """(L Lᵀ)⁻¹, from the lower Cholesky factor L."""
    lower, _ = dpotri(factor, lower=1)
    inverse = lower + lower.T
    inverse.flat[:: len(inverse) + 1] /= 2
    return inverse


def entropy(covariance: np.ndarray) -> float:
    """A Gaussian's joint entropy in nats, ½ log det(2πe K). It may overwrite its argument."""
    if not len(covariance):
        return 0.0
    return len(covariance) * LOG_2PI_E / 2 + float(np.log(np.diag(factorise(covariance))).sum())
