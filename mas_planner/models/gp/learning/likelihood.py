"""The Gaussian likelihood of independent blocks of sites, and its gradient.

With a block's covariance K, values y and α = K⁻¹ y, its cost is ½ log det K + ½ yᵀ α. A small
change dK adds ½ Σ W ∘ dK to that, where W = K⁻¹ - α αᵀ.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.models.algebra import factorise, inverse_from
from mas_planner.models.gp.covariance import Covariance, Places


class Block(NamedTuple):
    rows: slice  # of the places
    values: np.ndarray
    noise: np.ndarray | None  # the covariance of the sensors' noise, over that of one reading


class Hyperparameters(NamedTuple):
    """All the numbers that K is made from; or the derivatives of something by them."""

    nugget: float
    sensor_variance: float
    processes: np.ndarray  # (processes, 2): each one's variance and length
    metric: np.ndarray  # these two as in `Covariance.scales`
    trend_sds: np.ndarray

    @classmethod
    def of(cls, covariance: Covariance) -> "Hyperparameters":
        p, parts = covariance.parameters, covariance.parts
        processes = np.array([(one.variance, one.length) for one in covariance.processes])
        sensor_variance = parts.sensor_variance * p.signal_variance
        return cls(p.nugget, sensor_variance, processes, *covariance.scales)

    def flat(self) -> np.ndarray:
        return np.concatenate(self, axis=None)


class Likelihood(NamedTuple):
    cost: float  # minus its log, without the constant
    gradient: np.ndarray  # of the cost
    mean: float  # the field's likeliest


def block_likelihood(covariance: Covariance, unscaled: Places, blocks: list[Block]) -> Likelihood:
    """The blocks' joint likelihood, with its gradient by `Hyperparameters.flat`."""
    places, at = covariance.scaled(unscaled), Hyperparameters.of(covariance)
    cost, means = 0.0, []
    # Each `by_` is twice the derivative of the cost by that thing.
    by_nugget, by_sensor, by_process = 0.0, 0.0, np.zeros(at.processes.shape)
    by_coordinates, by_trend = np.zeros(places.coordinates.shape), np.zeros(places.trend.shape)
    for rows, values, noise in blocks:
        coordinates, trend = places.take(rows)
        matrix, kernels = trend @ trend.T, []
        for process, q in covariance.squared_lags(coordinates, coordinates):
            correlation, slope = (a.astype(float, copy=False) for a in process.kernel.with_slope(q))
            matrix += process.variance * correlation
            kernels.append((process, correlation, slope))
        matrix.flat[:: len(values) + 1] += at.nugget
        if noise is not None:
            matrix += at.sensor_variance * noise
        factor = factorise(matrix)
        w = inverse_from(factor)
        alpha = w @ values
        cost += np.log(np.diag(factor)).sum() + alpha @ values / 2
        means.append(trend[0, 0] ** 2 * alpha.sum())  # the mean's prior variance times 1ᵀ α

        w -= np.outer(alpha, alpha)
        by_nugget += np.trace(w)
        if noise is not None:
            by_sensor += np.vdot(w, noise)
        by_trend[rows] = 2 * w @ trend
        for n, ((_, variance, length, axes), correlation, slope) in enumerate(kernels):
            # By the place xᵢ, it is 2 σ²/ℓ² Σⱼ Wᵢⱼ slopeᵢⱼ (xⱼ - xᵢ).
            x = coordinates[:, axes]
            slope *= w
            by_x = (slope @ x - slope.sum(axis=1)[:, None] * x) * (2 * variance / length**2)
            by_coordinates[rows, axes] += by_x
            by_process[n] += np.vdot(w, correlation), -np.vdot(by_x, x) / length
    by_metric = unscaled.coordinates.T @ by_coordinates
    by_trend_sds = (unscaled.trend * by_trend).sum(axis=0)
    twice = Hyperparameters(by_nugget, by_sensor, by_process, by_metric, by_trend_sds)
    return Likelihood(float(cost), twice.flat() / 2, float(np.mean(means)))
