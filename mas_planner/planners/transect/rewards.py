"""Tables of what the next column is worth, given the last few. One table serves every column.

An entry is a determinant, not its log: the programme multiplies, and saves millions of logs.
Entry [b, s] is for state b after history s, whose oldest column is its lowest digit.
"""

from math import comb

import numpy as np

from mas_planner.models.kernels import Parameters
from mas_planner.planners.transect.strip import Strip

BATCH = 150_000  # covariances at once: trades Python's overhead for the CPU's cache. By judgement.


def markov_table(strip: Strip, p: Parameters, order: int) -> np.ndarray:
    """det cov(next column's rows | the rows of the last `order` columns)."""
    states, rows = strip.states, strip.rows
    covariance = p.among(strip.xy[: order + 1].reshape(-1, 2))
    table = np.empty((states, states**order))
    batch = max(BATCH // max(rows, order * strip.robots) ** 2, 1)
    for first in range(0, states**order, batch):
        histories = np.arange(first, min(first + batch, states**order))
        digits = histories[:, None] // states ** np.arange(order) % states
        known = (strip.sets[digits] + rows * np.arange(order)[:, None]).reshape(len(digits), -1)
        across = covariance[known, -rows:]
        gains = np.linalg.solve(covariance[known[:, :, None], known[:, None]], across)
        given = covariance[-rows:, -rows:] - across.transpose(0, 2, 1) @ gains
        part = table[:, first : first + batch]
        _minors(given.transpose(1, 2, 0).copy(), strip.robots, np.ones(len(given)), part)
    return table


def _minors(matrices: np.ndarray, size: int, scale: np.ndarray, out: np.ndarray) -> None:
    """Every principal minor of one size, times `scale`, for matrices stacked on the last axis."""
    diagonal, top = np.einsum("iin->in", matrices), 0
    if size == 1:
        np.multiply(diagonal, scale, out=out)
        return
    for first in range(len(matrices) - size + 1):
        pivot, column = diagonal[first], matrices[first, first + 1 :]
        count = comb(len(column), size - 1)
        part, top = out[top : top + count], top + count
        if size == 2:
            np.multiply(diagonal[first + 1 :] * pivot - column * column, scale, out=part)
        else:
            rest = matrices[first + 1 :, first + 1 :] - column[:, None] * (column / pivot)
            _minors(rest, size - 1, scale * pivot, part)


def factored_table(strip: Strip, p: Parameters) -> np.ndarray:
    """DMDP+FR: each robot's sample is conditioned on that robot's last one alone."""
    variance = p.variance - p.between(strip.xy[1], strip.xy[0]) ** 2 / p.variance
    table = np.ones((strip.states, strip.states))
    for rows in strip.sets.T:
        table *= variance[rows][:, rows]
    return table


def lanes_table(strip: Strip) -> np.ndarray:
    """The lawnmower: straight lanes at even spacing, and as near as land allows."""
    lanes = (np.arange(strip.robots) + 0.5) * strip.rows / strip.robots - 0.5001  # ties go low
    nearness = 1 / (1 + np.square(strip.sets - lanes).sum(axis=1))
    return np.repeat(nearness[:, None], strip.states, axis=1)
