"""A reading's Gaussian as a few outcomes, in standard units."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

# More standard deviations lose less of the tails, but loosen the upper problem. By judgement.
TRUNCATION = 4.0
TABLE_SIZE = 16385  # of `factors`: trades memory for the error of interpolation. By judgement.


class Outcomes(NamedTuple):
    """The outcomes that stand for a reading.

    Under squared error, outcome j multiplies a cell's outlook by `factors[j]` at b, which is how
    far one standard unit of the reading moves that cell's log mean. b spans -reach … reach.
    """

    probabilities: np.ndarray  # (outcomes,)
    points: np.ndarray  # (outcomes,): the reading, in standard units
    factors: np.ndarray  # (outcomes, TABLE_SIZE)
    reach: float
    unbiased: bool  # the factors average to at least 1, so fixed paths keep their true value


def _intervals(count: int, truncation: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    """The edges and conditional means of equally probable intervals."""
    tail = ndtr(-truncation)
    edges = ndtri(np.linspace(tail, 1 - tail, count + 1))
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    return edges, -np.diff(density) * count / (1 - 2 * tail)


def _at_points(
    probabilities: np.ndarray, points: np.ndarray, reach: float, unbiased: bool
) -> Outcomes:
    b = np.linspace(-reach, reach, TABLE_SIZE)
    return Outcomes(probabilities, points, np.exp(2 * b * (points[:, None] - b)), reach, unbiased)


def jensen(count: int, reach: float) -> Outcomes:
    """The published lower problem: each interval becomes its conditional mean."""
    _, means = _intervals(count)
    return _at_points(np.full(count, 1 / count), means, reach, unbiased=False)


@lru_cache(maxsize=8)
def whole_intervals(count: int, reach: float) -> Outcomes:
    """A tighter lower problem: the policy sees only the interval, and no tail is dropped.

    Under entropy it equals `jensen`, since that reward is linear in the readings.
    """
    edges, means = _intervals(count)
    shifted = edges[:, None] - 2 * np.linspace(-reach, reach, TABLE_SIZE)
    factors = np.diff(ndtr(shifted), axis=0) * count
    return Outcomes(np.full(count, 1 / count), means, factors, reach, unbiased=True)


def edmundson_madansky(count: int, reach: float) -> Outcomes:
    """The upper problem: each interval's mass goes to its two ends."""
    edges, means = _intervals(count, TRUNCATION)
    to_right = (means - edges[:-1]) / np.diff(edges) / count
    probabilities = np.append(1 / count - to_right, 0) + np.append(0, to_right)
    return _at_points(probabilities, edges, reach, unbiased=True)


Rule = Callable[[int, float], Outcomes]
