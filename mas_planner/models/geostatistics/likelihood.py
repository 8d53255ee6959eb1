"""Fit one variant's parameters: the most probable under weak priors, on blocks of sites.

Treating the blocks as independent keeps the cost flat however many readings there are.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from mas_planner.models.belief import rounded, significant
from mas_planner.models.fitting import DEFAULT_LENGTH, DEFAULT_NOISE, Given
from mas_planner.models.geostatistics.terrain import GRAIN, Terrain
from mas_planner.models.geostatistics.variant import Variant
from mas_planner.models.kernels import KERNELS, NOISE_FLOOR, Parameters
from mas_planner.models.posterior import factorise

MEAN_VARIANCE = 10.0  # of the readings' own
GRAIN_PRICE = 8.0  # nats for each unit of the log of the lengths' ratio, once that is large
MOST_STEPS = 25
# The logs of the length, two for the grain, the signal variance, the noise's share of that, the
# time scale, and the odds of the lasting share. Then for each part, those of its trend's variance
# and of its coordinates' weight.
LENGTH, GRAIN_X, GRAIN_XY, SIGNAL, NOISE, TIME, LASTING, PARTS = range(8)
DEVIATIONS, PART_DEVIATIONS = (1.0, np.inf, np.inf, 1.8, 2.5, 2.0, 1.5), (2.0, 1.0)
# How far from the priors' centre it may look.
BELOW, ABOVE = (5, 5, 5, 8, 13.5, 7, 6), (4, 5, 5, 7, 8, 7, 6)


class Sample(NamedTuple):
    """The sites that a fit sees."""

    xy: np.ndarray  # local
    cells: np.ndarray
    blocks: list[np.ndarray]
    ages: np.ndarray | None = None  # in a changing field


class Block(NamedTuple):
    values: np.ndarray
    squares: np.ndarray  # (3 + parts, n²): of the differences in x², xy, y², and each part
    trends: list[np.ndarray]
    lags: np.ndarray | None  # (n, n): squared seconds apart


class Fit:
    """Of `values` on the model's scale, which it standardises. What is `given` stays as it is."""

    def __init__(
        self, terrain: Terrain, sample: Sample, values: np.ndarray, given: Given, parts: list[str]
    ) -> None:
        assert given.kind and given.kernel
        self.given, self.kind, self.kernel = given, given.kind, given.kernel
        self.parts, self.has_grain = [name for name in parts if name != GRAIN], GRAIN in parts
        self.level = float(values.mean()) if given.mean is None else given.mean
        self.unit = given.signal_variance or float(np.mean((values - self.level) ** 2)) or 1.0
        standard, area = rounded((values - self.level) / np.sqrt(self.unit)), terrain.area
        used = [terrain.part(name, self.kind == "lgp") for name in self.parts]
        self.blocks = []
        for rows in sample.blocks:
            x, y = (np.subtract.outer(axis, axis).ravel() for axis in sample.xy[rows].T)
            more = [part.coordinates[sample.cells[rows]] for part in used]
            squares = [x * x, x * y, y * y, *(cdist(a, a, "sqeuclidean").ravel() for a in more)]
            trends = [part.trend[sample.cells[rows]] for part in used]
            trends, ages = [t - t.mean(0) for t in trends], sample.ages
            lags = None if ages is None else np.subtract.outer(ages[rows], ages[rows]) ** 2
            self.blocks.append(Block(standard[rows], np.array(squares), trends, lags))
        self.sites = sum(map(len, sample.blocks))

        side = np.sqrt(max(area.surface, np.ptp(sample.xy, axis=0).prod()))
        length = significant(max(DEFAULT_LENGTH * side, area.cell.mean()))
        more = [value for part in used for value in (-1.0, part.stretch)]
        self.changing = sample.ages is not None
        span = given.time_scale or (sample.ages is not None and np.ptp(sample.ages)) or 1.0
        self.centre = np.array(
            [np.log(length), 0, 0, 0, np.log(DEFAULT_NOISE), np.log(span), 0, *more]
        )
        self.deviations = np.array(DEVIATIONS + PART_DEVIATIONS * len(used))
        self.free = np.ones(len(self.centre), bool)
        self.free[[LENGTH, SIGNAL, NOISE]] = [
            value is None
            for value in (given.length_scale, given.signal_variance, given.noise_variance)
        ]
        self.free[GRAIN_X] = self.has_grain and None in (given.angle, given.length_scale)
        self.free[GRAIN_XY] = self.has_grain and given.angle is None and given.length_scale is None
        self.free[TIME] = self.changing and given.time_scale is None
        self.free[LASTING] = self.free[TIME] and not given.is_whole
        # Given lengths are of the plain distance, so a covariate is then a trend alone.
        self.stretching = not given.is_whole

    def _shape(self, logs: np.ndarray) -> tuple[float, float, float]:
        """The geometric mean of the two lengths, the log of their ratio, and the first's angle."""
        given, length = self.given, float(np.exp(logs[LENGTH]))
        if given.length_scale:
            along, across = given.length_scale
            angle = np.degrees(logs[GRAIN_X]) if given.angle is None else given.angle
            return np.sqrt(along * across), np.log(along / across), angle
        if given.angle is not None:
            return length, logs[GRAIN_X], given.angle
        grain = complex(logs[GRAIN_X], logs[GRAIN_XY])
        return length, abs(grain), float(np.degrees(np.angle(grain)) / 2)

    def _weights(self, logs: np.ndarray) -> np.ndarray:
        """Of a block's `squares`, in the squared scaled distance."""
        length, ratio, angle = self._shape(logs)
        even, odd = np.cosh(ratio), np.sinh(ratio) * np.exp(2j * np.radians(angle))
        stretches = np.exp(2 * logs[PARTS + 1 :: 2]) * self.stretching
        return np.array([even - odd.real, -2 * odd.imag, even + odd.real, *stretches]) / length**2

    def _variances(self, logs: np.ndarray) -> tuple[float, float]:
        signal, stated = np.exp(logs[SIGNAL]), self.given.noise_variance
        noise = signal * np.exp(logs[NOISE]) if stated is None else stated / self.unit
        return signal, max(noise, NOISE_FLOOR * signal)

    def _lasting(self, logs: np.ndarray) -> float:
        return float(self.free[LASTING] / (1 + np.exp(-logs[LASTING])))

    def cost(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior density, and its gradient."""
        weights, (signal, noise), kernel = (
            self._weights(logs),
            self._variances(logs),
            KERNELS[self.kernel],
        )
        scaled = (logs - self.centre) / self.deviations
        grain = np.sqrt(1 + logs[GRAIN_X] ** 2 + logs[GRAIN_XY] ** 2)
        cost, gradient = scaled @ scaled / 2 + GRAIN_PRICE * (grain - 1), scaled / self.deviations
        gradient[GRAIN_X : GRAIN_XY + 1] += GRAIN_PRICE * logs[GRAIN_X : GRAIN_XY + 1] / grain
        by_weight, variances = np.zeros(len(weights)), np.exp(logs[PARTS::2])
        lasting = self._lasting(logs)
        for values, squares, trends, lags in self.blocks:
            q = np.maximum(weights @ squares, 0).reshape(len(values), -1)
            smooth, slope = signal * kernel.correlation(q), kernel.slope(q)
            if lags is not None:
                lags = lags * np.exp(-2 * logs[TIME])
                lost = (1 - lasting) * (smooth - signal * kernel.correlation(q + lags))
                moving = (1 - lasting) * kernel.slope(q + lags)
                smooth, slope = smooth - lost, lasting * slope + moving
            covariance = smooth + MEAN_VARIANCE * (self.given.mean is None)
            for variance, trend in zip(variances, trends, strict=True):
                covariance += variance * trend @ trend.T
            covariance.flat[:: len(values) + 1] += noise
            try:
                factor = factorise(covariance)
            except LinAlgError:
                return 1e10, np.zeros(len(logs))
            cost += np.log(np.diag(factor)).sum()
            change = dpotri(factor, lower=1, overwrite_c=1)[0]
            change = change + np.tril(change, -1).T
            alpha = change @ values
            cost += alpha @ values / 2
            change -= np.outer(alpha, alpha)
            by_weight -= signal / 4 * squares @ (change * slope).ravel()
            if lags is not None:
                gradient[TIME] += signal * np.vdot(change, moving * lags) / 2
                gradient[LASTING] += lasting * np.vdot(change, lost) / 2
            by_noise = noise * np.trace(change) / 2 * self.free[NOISE]
            gradient[[SIGNAL, NOISE]] += np.vdot(change, smooth) / 2 + by_noise, by_noise
            gradient[PARTS::2] += variances * [np.vdot(t, change @ t) / 2 for t in trends]
        for k in (LENGTH, GRAIN_X, GRAIN_XY, *range(PARTS + 1, len(logs), 2)):
            nudged = logs + 1e-6 * (np.arange(len(logs)) == k)
            gradient[k] += (self._weights(nudged) - weights) @ by_weight / 1e-6
        return float(cost), gradient

    def best(self, start: Variant | None, offset: float = 0.0) -> Variant:
        """`start` is a like variant, to begin from."""
        logs, free = self.centre.copy(), self.free
        count = len(self.parts)
        low, high = (
            self.centre - (BELOW + (9, 4) * count),
            self.centre + np.array(ABOVE + (5, 3) * count),
        )
        if start:
            logs = np.where(free, np.clip(self._logs_of(start), low, high), logs)
        # Steps are scaled to how sharply the likelihood pins each parameter.
        sharp = np.array([0.5, 0.25, 0.25, 0.7, 1.5, 0.7, 1.5] + [2.5, 1.0] * count)[free]

        def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
            logs[free] = point * sharp
            cost, gradient = self.cost(logs)
            return cost / self.sites + 100, gradient[free] * sharp / self.sites

        if free.any():
            bounds = np.column_stack([low, high])[free] / sharp[:, None]
            options = {
                "maxiter": MOST_STEPS,
                "ftol": 0.05 / 100 / max(self.sites, 100),
                "gtol": 1e-4,
            }
            found = minimize(
                objective,
                logs[free] / sharp,
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options=options,
            )
            logs[free], cost = (found.x * sharp).round(4), found.fun - 100
        else:
            cost = self.cost(logs)[0] / self.sites
        return self._variant(logs, offset, float(cost + np.log(self.unit) / 2))

    def _logs_of(self, variant: Variant) -> np.ndarray:
        p, logs = variant.parameters, self.centre.copy()
        ratio, same = np.log(p.length_scale[0] / p.length_scale[1]), p.kind == self.kind
        grain = ratio * np.exp(2j * np.radians(p.angle * (self.given.angle is None)))
        logs[LENGTH] = np.log(p.length_scale).mean()
        logs[GRAIN_X], logs[GRAIN_XY] = grain.real, grain.imag
        if self.given.length_scale:
            logs[GRAIN_X] = np.radians(p.angle)
        logs[SIGNAL] = np.log(p.signal_variance / self.unit) * same
        logs[NOISE] = np.log(p.nugget / p.signal_variance)
        if p.time_scale < np.inf:
            logs[TIME] = np.log(p.time_scale)
            logs[LASTING] = np.log((variant.lasting + 1e-9) / (1 - variant.lasting))
        if p.kernel != self.kernel:  # lengths and noise mean something else under another kernel
            logs[NOISE] = max(logs[NOISE], -7)
            logs[LENGTH] = min(logs[LENGTH], self.centre[LENGTH]) - 0.3 * (
                self.kernel != "matern12"
            )
        for k, name in enumerate(self.parts):
            if name in variant.parts:
                variance, weight = variant.parts[name]
                logs[PARTS + 2 * k] = np.log(variance / self.unit) if same else -1
                logs[PARTS + 2 * k + 1] = np.log(weight + 1e-9)
        return logs.round(4)

    def _variant(self, logs: np.ndarray, offset: float, cost: float) -> Variant:
        given, (length, ratio, angle), (signal, noise) = (
            self.given,
            self._shape(logs),
            self._variances(logs),
        )
        parameters = Parameters(
            self.kind,
            self.kernel,
            self.level,
            given.length_scale
            or (float(length * np.exp(ratio / 2)), float(length / np.exp(ratio / 2))),
            float(signal * self.unit),
            float(noise * self.unit) if given.noise_variance is None else given.noise_variance,
            float(angle),
            (given.time_scale or float(np.exp(logs[TIME]))) if self.changing else np.inf,
        )
        pairs = np.exp(logs[PARTS:]).reshape(-1, 2) * (self.unit, self.stretching)
        parts = {name: (float(a), float(b)) for name, (a, b) in zip(self.parts, pairs, strict=True)}
        unsure = MEAN_VARIANCE * self.unit * (given.mean is None)
        return Variant(parameters, offset, unsure, parts, self.has_grain, cost, self._lasting(logs))
