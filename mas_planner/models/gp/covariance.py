"""The prior covariance of the field: a trend, plus stationary processes, plus a nugget."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mas_planner.models.gp.terrain import SIGMA, STAND_IN, Terrain
from mas_planner.models.kernels import KERNELS, Kernel, Nested, Parameters, Parts, turned

CACHED_ENTRIES = 65536  # at once: more spill the cache, fewer make threads wait. Set by profiling.
# A nugget, over the sill, that hides the rounding of single precision, in which exp is faster.
SINGLE_PRECISION = 1e-5


class Places(NamedTuple):
    """Sites or cells, as the model sees them. Any leading axes are a stack of such sets."""

    # (n, d), in length scales. In a volume the third is the depth, and in a changing field the last
    # is the age.
    coordinates: np.ndarray
    trend: np.ndarray  # (n, k): the terms, each times the deviation of its coefficient

    def take(self, rows: Any) -> "Places":
        return Places(self.coordinates[rows], self.trend[rows])

    def with_the_mean_alone(self) -> "Places":
        return Places(self.coordinates, self.trend[:, :1])

    def then(self, more: "Places") -> "Places":
        return Places(*(np.concatenate(pair) for pair in zip(self, more, strict=True)))


class Process(NamedTuple):
    """One stationary structure. The covariance is their sum."""

    kernel: Kernel
    variance: float
    length: float  # over that of the coordinates
    axes: slice  # of the coordinates, along which it varies


class Covariance:
    """With no parts it is the thesis's stationary GP, and needs no terrain."""

    def __init__(self, p: Parameters, parts: Parts | None = None, terrain: Terrain | None = None):
        self.parameters, self.parts = p, parts or Parts()
        self._terrain: Any = terrain
        self._features = [terrain.feature(name, p.log) for name in self.parts.features if terrain]
        structures = [Nested(p.kernel, share=1.0, length=1.0)]
        if nested := self.parts.nested:
            structures = [Nested(p.kernel, share=1 - nested.share, length=1.0), nested]
        every_axis, all_but_age, depth_alone = slice(None), slice(-1), slice(2, 3)
        spans = [(1.0, every_axis)]
        if lasting := self.parts.lasting:
            spans = [(1 - lasting, every_axis), (lasting, all_but_age)]
        self.processes = [
            Process(KERNELS[kernel], p.signal_variance * share * part, length, axes)
            for part, axes in spans
            for kernel, share, length in structures
        ]
        self.in_depth, self.sill = p.depth_scale < np.inf, p.variance
        if profile := self.parts.profile:
            variance = p.signal_variance * profile.variance
            self.processes += [Process(KERNELS["matern32"], variance, profile.length, depth_alone)]
            self.sill += variance
        noisy = p.nugget > SINGLE_PRECISION * (self.sill - p.nugget)
        self.precision = np.float32 if noisy and self.parts.nested else np.float64

    def places(
        self, xy: np.ndarray, cells: Any = None, ages: Any = None, depths: Any = None
    ) -> Places:
        """`cells` hold the positions `xy`, and `ages` are seconds before the present."""
        return self.scaled(self.unscaled(xy, cells, ages, depths))

    def unscaled(self, xy: np.ndarray, cells: Any, ages: Any, depths: Any) -> Places:
        """Places in metres and seconds, which depend on no parameter's value."""
        coordinates, trend = [xy], [np.ones((len(xy), 1))]
        if self.in_depth:
            coordinates.append(depths[:, None])
        for name, feature in zip(self.parts.features, self._features, strict=False):
            rows = cells
            if name.startswith(STAND_IN):
                rows = self._terrain.area.voxels.at(cells, depths)
            coordinates.append(feature.coordinates[rows])
            if name == SIGMA:
                coordinates[-1] *= depths[:, None]
            trend.append(feature.trend[rows])
        if self.parameters.time_scale < np.inf:
            coordinates.append((np.zeros(len(xy)) if ages is None else ages)[:, None])
        return Places(np.hstack(coordinates), np.hstack(trend))

    def scaled(self, unscaled: Places) -> Places:
        metric, deviations = self.scales
        return Places(unscaled.coordinates @ metric, unscaled.trend * deviations)

    @cached_property
    def scales(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix that turns coordinates into length scales, and the trend's prior sds."""
        p, per_metre, variances = self.parameters, [0.0, 0.0], [self.parts.mean_variance]
        if self.in_depth:
            per_metre.append(1 / p.depth_scale)
        for feature, effect in zip(self._features, self.parts.features.values(), strict=True):
            per_metre += [effect.weight / p.length] * feature.coordinates.shape[1]
            variances += [effect.trend_variance] * feature.trend.shape[1]
        per_second = [1 / p.time_scale] if p.time_scale < np.inf else []
        metric = np.diag(per_metre + per_second)
        # It is symmetric, and so changes smoothly with the anisotropy, as the fitter needs.
        axes = turned(np.eye(2), p.angle)
        metric[:2, :2] = axes / p.length_scale @ axes.T
        return metric, np.sqrt(np.array(variances) * p.signal_variance)

    def between(self, a: Places, b: Places) -> np.ndarray:
        """The covariance (len(a), len(b)) between two sets of places, without the nugget."""
        covariance, unit = a.trend @ b.trend.swapaxes(-1, -2), self.parameters.signal_variance
        rows = max(1, CACHED_ENTRIES // max(covariance.shape[-1], 1))
        for top in range(0, covariance.shape[-2], rows):
            pairs = self.squared_lags(a.coordinates[..., top : top + rows, :], b.coordinates)
            total = sum(p.variance / unit * p.kernel.correlation(q) for p, q in pairs)
            covariance[..., top : top + rows, :] += np.multiply(total, unit, dtype=float)
        return covariance

    def squared_lags(self, a: np.ndarray, b: np.ndarray) -> Iterator[tuple[Process, np.ndarray]]:
        """Each process, with the squared distances between two sets of places, in its lengths."""
        for axes, processes in groupby(self.processes, lambda process: process.axes):
            q: np.ndarray = squared_distances(a[..., axes], b[..., axes])
            q = q.astype(self.precision, copy=False)
            yield from ((process, q / process.length**2) for process in processes)

    def among(self, a: Places) -> np.ndarray:
        covariance, diagonal = self.between(a, a), np.arange(a.trend.shape[-2])
        covariance[..., diagonal, diagonal] += self.parameters.nugget
        return covariance

    def variance(self, a: Places) -> np.ndarray:
        return np.asarray(self.sill + np.square(a.trend).sum(axis=-1))

    def in_field_units(
        self, mean: np.ndarray, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The unbiased value and its standard deviation, from moments on the model's scale.

        For the log-GP they are exp(μ + σ²/2), and that times √(exp(σ²) - 1).
        """
        if not self.parameters.log:
            return mean, np.sqrt(variance)
        value = np.exp(np.minimum(mean + variance / 2, 350))
        return value - self.parts.shift, value * np.sqrt(np.expm1(np.minimum(variance, 350)))

    def from_scale(self, value: np.ndarray) -> np.ndarray:
        """From the model's units to the field's."""
        return np.exp(np.minimum(value, 350)) - self.parts.shift if self.parameters.log else value

    def on_scale(self, value: Any) -> Any:
        """From the field's units to the model's."""
        if not self.parameters.log:
            return value
        return np.log(np.maximum(value + self.parts.shift, 1e-300))


def squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.ndim == 2:
        return np.asarray(cdist(a, b, "sqeuclidean"))
    by_axis = ((a[..., :, None, d] - b[..., None, :, d]) ** 2 for d in range(a.shape[-1]))
    return np.asarray(sum(by_axis))
