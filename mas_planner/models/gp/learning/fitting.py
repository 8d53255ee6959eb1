"""The one fitter: the most probable parameters of a model, under weak priors.

With few readings the likelihood often peaks at no noise or no length, hence the priors, which are
scaled to the area and the readings. Blocks of sites are taken as independent, which keeps the cost
flat however many there are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import expit

from mas_planner.area.geometry.thinning import spread
from mas_planner.models.algebra import factorise, inverse_from
from mas_planner.models.belief import Belief, rounded, significant
from mas_planner.models.gp.covariance import Covariance, Places
from mas_planner.models.gp.kriging import block_of
from mas_planner.models.gp.learning.sites import BLOCK, Sites
from mas_planner.models.gp.terrain import BED, LAND, SHORE, SIGMA, STAND_IN, terrain_of
from mas_planner.models.kernels import Parameters, Parts

DEFAULT_LENGTH = 0.25  # of the area's side
DEFAULT_LOG_VARIANCE = 0.5
DEFAULT_NOISE = 0.01  # of the signal variance
# Nats for each unit of the log of the lengths' ratio, and of the kurtosis of the field's steps.
ANISOTROPY_PRICE = 1.7
MOST_BLOCKS, THESIS_SITES = 6, 300


@dataclass(frozen=True)
class Given:
    """The model as a mission states it. Whatever is None is learnt."""

    kind: str | None = None
    kernel: str | None = None
    mean: float | None = None
    length_scale: tuple[float, float] | None = None
    signal_variance: float | None = None
    noise_variance: float | None = None
    detection_limit: float | None = None
    angle: float | None = None
    time_scale: float | None = None
    depth_scale: float | None = None

    @property
    def is_whole(self) -> bool:
        return None not in (self.mean, self.length_scale, self.signal_variance, self.noise_variance)


@dataclass(frozen=True)
class Form:
    """Which parts a model has."""

    kind: str
    kernel: str
    thesis: bool = False  # none, and no turned axes
    nested: bool = False  # a rough process beside the kernel's
    features: tuple[str, ...] = ()  # of the terrain
    shift: float = 0.0  # added to a value before its log is taken
    floor: float = 1e-300  # under that sum, for a lower reading that comes after the fit


class Unknown(NamedTuple):
    """A number to fit, mostly a log, under a normal prior. Its centre is the default."""

    deviation: float
    step: float  # about how sharply the likelihood pins it
    below: float  # how far from the centre it may go
    above: float


UNKNOWNS = {
    "length": Unknown(1.0, 0.5, 5, 4),
    # The log of the lengths' ratio, as a vector at twice their angle.
    "anisotropy x": Unknown(np.inf, 0.25, 5, 5),
    "anisotropy y": Unknown(np.inf, 0.25, 5, 5),
    "angle": Unknown(np.inf, 0.25, 5, 5),  # radians, where the lengths are given
    "signal": Unknown(1.8, 0.7, 8, 7),
    "nugget": Unknown(2.5, 1.5, 13.5, 8),
    "sensor": Unknown(2.5, 1.0, 13.5, 8),
    "rough share": Unknown(1.5, 1.5, 12, 6),  # log odds
    "rough length": Unknown(1.0, 0.7, 4, 4),
    "time scale": Unknown(2.0, 0.7, 7, 7),
    "lasting": Unknown(1.5, 1.5, 6, 6),  # log odds
    "trend": Unknown(2.0, 2.5, 9, 5),  # for each feature
    "offshore": Unknown(1.0, 1.0, 4, 3),  # the weight of the distance to land, as a coordinate
    "detour": Unknown(1.0, 1.0, 4, 0),  # land sets no cells farther apart than they are by water
    "depth scale": Unknown(1.2, 0.5, 6, 4),
    "profile": Unknown(2.0, 1.5, 9, 5),  # the variance of the mean profile, and its length
    "profile length": Unknown(1.0, 0.7, 5, 3),
    BED: Unknown(1.5, 0.7, 5, 4),  # their weights, as coordinates
    SIGMA: Unknown(1.5, 0.7, 5, 4),
    STAND_IN: Unknown(1.2, 0.7, 5, 4),
}
THESIS = UNKNOWNS | {
    "length": Unknown(0.7, 0.5, 6, 4),
    "anisotropy x": Unknown(0.5, 0.25, 5, 5),
    "signal": Unknown(1.5, 0.7, 8, 8),
    "nugget": Unknown(2.0, 1.5, 13.5, 8),
}
Point = dict[tuple[str, str], float]  # by unknown and feature: how far it is from its centre


class Fit(NamedTuple):
    form: Form
    parameters: Parameters
    parts: Parts | None
    cost: float  # minus the log posterior density for each site, in the field's own units
    point: Point

    def belief(self, sites: Sites) -> Belief:
        values, slope = on_scale(sites, self.form)
        parts, noise = self.parts, None
        if parts and parts.sensor_variance and sites.noise is not None:
            noise = sites.noise.multiply(slope[:, None]).multiply(slope).tocsr()
        shared = sites.shared_errors * slope[:, None] if sites.shared_errors.size else None
        belief = Belief(
            self.parameters, sites.cells, sites.xy, values, parts=parts, depths=sites.depths
        )
        belief = replace(belief, noise=noise, shared_errors=shared)
        return belief if sites.ages is None else replace(belief, times=sites.times).aged(sites.ages)


def on_scale(sites: Sites, form: Form) -> tuple[np.ndarray, np.ndarray]:
    """Their values on a model's scale, and what a unit of the field is worth there."""
    if form.kind == "gp":
        return sites.values, np.ones(len(sites))
    positive = np.maximum(sites.values + form.shift, form.floor)
    return np.log(positive), 1 / positive


def is_informative(values: np.ndarray) -> bool:
    """Whether there is anything to learn from: three sites, not all alike."""
    return len(values) >= 3 and _varies(values)


def _varies(values: np.ndarray) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


class Fitter:
    """Of one form to some sites. What is `given` stays as it is."""

    def __init__(
        self, sites: Sites, given: Given, form: Form, blocks: list[np.ndarray] | None = None
    ) -> None:
        self.sites, self.given, self.form, area = sites, given, form, sites.area
        self._terrain, (values, slope) = terrain_of(area), on_scale(sites, form)
        self.blocks = blocks or (_thesis_block(sites) if form.thesis else _some_blocks(sites))
        self._used = used = np.concatenate(self.blocks)
        self._level, self._unit = _level_and_unit(values[used], given, form.kind)
        self._values = rounded((values - self._level) / np.sqrt(self._unit))
        self._jacobian = np.log(slope[used] / np.sqrt(self._unit)).sum()
        # A sensor's noise is the same at every level of the field, and so not on the log scale.
        self._typical_slope = float(np.median(slope)) if len(slope) else 1.0
        self._noise, slope = list[np.ndarray](), slope / self._typical_slope
        sharpened = sites.noise is not None and sites.noise.nnz > len(sites)
        if (
            sites.noise is not None
            and not form.thesis
            and (sharpened or given.noise_variance is None)
        ):
            self._noise = [
                block_of(sites.noise, rows) * np.outer(slope[rows], slope[rows])
                for rows in self.blocks
            ]
        side = np.sqrt(area.extent.prod()) if form.thesis else area.side
        self._length = significant(max(DEFAULT_LENGTH * side, area.cell.mean()))
        self._span = (
            1.0 if sites.ages is None or not len(sites) else float(np.ptp(sites.ages)) or 1.0
        )
        self._depth = float(np.sqrt(np.mean(area.levels.bed**2))) if area.levels else None
        self.unknowns = self._unknowns()

    def _unknowns(self) -> dict[tuple[str, str], Unknown]:
        given, form, lengths = self.given, self.form, self.given.length_scale
        turning = not form.thesis and given.angle is None and not given.is_whole
        timing = self.sites.ages is not None and given.time_scale is None
        profile = bool(self._depth and given.mean is None and not form.thesis)
        free = {
            "length": not lengths,
            "anisotropy x": not lengths,
            "anisotropy y": not lengths and turning,
            "angle": bool(lengths and lengths[0] != lengths[1] and turning),
            "signal": given.signal_variance is None,
            "nugget": given.noise_variance is None,
            "sensor": bool(self._noise),
            "rough share": form.nested,
            "rough length": form.nested,
            "time scale": timing,
            "lasting": timing and not given.is_whole,
            "offshore": SHORE in form.features,
            "detour": LAND in form.features,
            "depth scale": bool(self._depth and given.depth_scale is None),
            "profile": profile,
            "profile length": profile,
            BED: BED in form.features,
            SIGMA: SIGMA in form.features,
        }
        keys = [(name, "") for name in free if free[name]]
        keys += [("trend", name) for name in form.features if name not in (LAND, BED, SIGMA)]
        keys += [(STAND_IN, name) for name in form.features if name.startswith(STAND_IN)]
        return {key: (THESIS if form.thesis else UNKNOWNS)[key[0]] for key in keys}

    def model_at(self, point: Point, unit: float = 1.0) -> tuple[Parameters, Parts]:
        """Of the standardised values; or with their `unit` of variance, of the values."""
        given, form = self.given, self.form

        def at(name: str, feature: str = "") -> float:
            return point.get((name, feature), 0.0)

        ratio, angle = at("anisotropy x"), given.angle or float(np.degrees(at("angle")))
        if ("anisotropy y", "") in self.unknowns:
            angle = float(np.degrees(np.arctan2(at("anisotropy y"), ratio))) / 2
            ratio = float(np.hypot(ratio, at("anisotropy y")))
        along, across = (
            self._length * np.exp(at("length") + ratio / 2 * np.array([1, -1]))
        ).tolist()
        signal = unit * float(np.exp(at("signal")))
        nugget = signal * DEFAULT_NOISE * float(np.exp(at("nugget")))
        if given.noise_variance is not None:
            nugget = given.noise_variance * (unit / self._unit)
        time_scale = np.inf
        if self.sites.ages is not None:
            time_scale = given.time_scale or self._span * float(np.exp(at("time scale")))
        lengths, depth_scale = given.length_scale or (along, across), np.inf
        if self._depth:
            depth_scale = given.depth_scale or self._depth * float(np.exp(at("depth scale")))
        parameters = Parameters(
            form.kind, form.kernel, 0.0, lengths, signal, nugget, angle, time_scale, depth_scale
        )

        rough = "matern12", float(expit(at("rough share"))), float(np.exp(at("rough length")))
        share = unit / signal  # the trends' priors are scaled to the readings
        weights = {LAND: float(np.exp(at("detour"))), SHORE: float(np.exp(at("offshore") - 1))}
        for name in (BED, SIGMA):  # whatever the length across
            weights[name] = float(np.exp(at(name) - 1.5)) * parameters.length / self._length
        for name in (name for name in form.features if name.startswith(STAND_IN)):
            weights[name] = float(np.exp(at(STAND_IN, name) - 1)) * parameters.length / self._length
        profile = share * float(np.exp(at("profile"))), float(np.exp(at("profile length")))
        return parameters, Parts(
            profile=profile if ("profile", "") in self.unknowns else None,
            shift=form.shift,
            mean_variance=(1e3 if form.thesis else 10.0) * share * (given.mean is None),
            nested=rough if form.nested else None,
            lasting=float(expit(at("lasting"))) if ("lasting", "") in self.unknowns else 0.0,
            sensor_variance=DEFAULT_NOISE * float(np.exp(at("sensor"))) * share * bool(self._noise),
            features={
                name: (float(np.exp(at("trend", name) - 1)) * share, weights.get(name, 0.0))
                for name in form.features
            },
        )

    def _vector(self, point: Point) -> tuple[Covariance, np.ndarray]:
        """With all the numbers that its matrices are made from, as one vector."""
        covariance = Covariance(*self.model_at(point), self._terrain)
        p, (metric, deviations) = covariance.parameters, covariance.scales
        numbers = [p.nugget, covariance.parts.sensor_variance * p.signal_variance]
        numbers += [each for process in covariance.processes for each in process[1:3]]
        return covariance, np.concatenate([numbers, metric.ravel(), deviations])

    @cached_property
    def _unscaled(self) -> Places:
        sites, used = self.sites, self._used
        cells = self._terrain.standing_for(sites.cells[used], sites.xy[used])
        ages = None if sites.ages is None else sites.ages[used]
        depths = None if sites.depths is None else sites.depths[used]
        return self._vector({})[0].unscaled(sites.local[used], cells, ages, depths)

    def likelihood(self, point: Point) -> tuple[float, np.ndarray, float]:
        """Minus the log likelihood, its gradient in the unknowns, and the likeliest mean."""
        covariance, vector = self._vector(point)
        places = covariance.scaled(unscaled := self._unscaled)
        cost, means, first = 0.0, [], 0
        # The gradient in each entry of that vector. A change dK adds ½ Σ (K⁻¹ - ααᵀ) ∘ dK.
        by_noise, by_process = np.zeros(2), np.zeros((len(covariance.processes), 2))
        by_places = Places(*(np.zeros(each.shape) for each in places))
        for k, rows in enumerate(self.blocks):
            own = slice(first, first := first + len(rows))
            (coordinates, trend), values = places.take(own), self._values[rows]
            matrix, shapes = trend @ trend.T, []
            for process, q in covariance.apart(coordinates, coordinates):
                shapes.append([a.astype(float, copy=False) for a in process.kernel.with_slope(q)])
                matrix += process.variance * shapes[-1][0]
            matrix.flat[:: len(rows) + 1] += vector[0]
            if self._noise:
                matrix += vector[1] * self._noise[k]
            change = inverse_from(factor := factorise(matrix))
            alpha = change @ values
            cost += np.log(np.diag(factor)).sum() + alpha @ values / 2
            means.append(trend[0, 0] ** 2 * alpha.sum())

            change -= np.outer(alpha, alpha)
            by_noise += np.trace(change), np.vdot(change, self._noise[k]) if self._noise else 0
            by_places.trend[own] = 2 * change @ trend
            for n, (_, variance, length, axes) in enumerate(covariance.processes):
                (correlation, slope), along = shapes[n], coordinates[:, axes]
                slope *= change
                pull = (slope @ along - slope.sum(axis=1)[:, None] * along) * (
                    2 * variance / length**2
                )
                by_places.coordinates[own, axes] += pull
                by_process[n] += np.vdot(change, correlation), -np.vdot(pull, along) / length
        by_metric = unscaled.coordinates.T @ by_places.coordinates
        by_deviation = (unscaled.trend * by_places.trend).sum(axis=0)
        by_entry = (
            np.concatenate([by_noise, by_process.ravel(), by_metric.ravel(), by_deviation]) / 2
        )

        # The vector is cheap to make, so its own slopes are found by nudging.
        nudged = (point | {key: point.get(key, 0.0) + 1e-6} for key in self.unknowns)
        gradient = [by_entry @ (self._vector(each)[1] - vector) / 1e-6 for each in nudged]
        return float(cost), np.array(gradient), float(np.mean(means))

    def prior(self, offsets: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log density, and its gradient. A turned anisotropy's has heavy tails."""
        deviations = np.array([unknown.deviation for unknown in self.unknowns.values()])
        ratio = (
            offsets
            * [key[0].startswith("anisotropy") for key in self.unknowns]
            * np.isinf(deviations)
        )
        size = np.sqrt(1 + ratio @ ratio)
        cost = np.square(offsets / deviations).sum() / 2 + self._price * (size - 1)
        return float(cost), offsets / deviations**2 + self._price * ratio / size

    @cached_property
    def _price(self) -> float:
        """Of anisotropy. Where a few sharp features make up the variation, they alone set it."""
        xy, values = self.sites.local[self._used], self._values[self._used]
        if self.sites.depths is not None:
            xy = np.column_stack([xy, self.sites.depths[self._used] * self.sites.area.aspect])
        near = KDTree(xy.round(6)).query(xy.round(6), [2, 3])[1]
        squares = np.square(values - values[near].mean(axis=1)) + 1e-12
        return ANISOTROPY_PRICE * float(np.mean(squares**2) / squares.mean() ** 2)

    def best(self, start: Point | None = None) -> Fit:
        """With nothing to learn from, the defaults."""
        point, cost, mean, count = dict[tuple[str, str], float](), 0.0, 0.0, max(len(self._used), 1)
        _, steps, below, above = np.array([*self.unknowns.values()]).reshape(-1, 4).T

        def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal mean
            try:
                value, gradient, mean = self.likelihood(named(scaled * steps))
            except LinAlgError:
                return 1e10, 0 * scaled
            penalty, pull = self.prior(scaled * steps)
            return (value + penalty) / count + 100, (gradient + pull) * steps / count

        def named(offsets: np.ndarray) -> Point:
            return dict(zip(self.unknowns, offsets.tolist(), strict=True))

        if is_informative(self._values[self._used]):
            found = np.array([(start or {}).get(key, 0.0) for key in self.unknowns]) / steps
            if self.unknowns:
                # With 100 added, the relative `ftol` is a gain of so many nats in a step.
                nats = 1e-5 if self.form.thesis else 0.1
                bounds = np.c_[-below, above] / steps[:, None]
                options = {"maxiter": 60, "ftol": nats / 100 / max(count, 100), "gtol": 1e-5}
                found = minimize(
                    objective, found, (), "L-BFGS-B", True, bounds=bounds, options=options
                ).x
            point = named((found * steps).round(4))
            cost = objective(found)[0] - 100 - self._jacobian / count
        parameters, parts = self.model_at(point, self._unit)
        parameters = replace(parameters, mean=float(self._level + mean * np.sqrt(self._unit)))
        parts = replace(parts, sensor_variance=parts.sensor_variance / self._typical_slope**2)
        return Fit(self.form, parameters, None if self.form.thesis else parts, float(cost), point)


def _level_and_unit(values: np.ndarray, given: Given, kind: str) -> tuple[float, float]:
    """A centre and a variance that standardise the values."""
    level = float(values.mean()) if len(values) else 0.0
    level = level if given.mean is None else given.mean
    if given.signal_variance is not None:
        return level, given.signal_variance
    if _varies(values) and (kind == "gp" or len(values) >= 3):
        return level, float(np.mean((values - level) ** 2))
    return level, DEFAULT_LOG_VARIANCE if kind == "lgp" else (level / 2) ** 2 or 1.0


def thinned_in_runs(xy: np.ndarray, most: int, run: int, in_depth: bool = False) -> np.ndarray:
    """Sites spread over the data, in short runs so that short distances are seen too."""
    firsts = spread(xy, most // run, in_depth)
    return np.unique(np.minimum(firsts[:, None] + np.arange(run), len(xy) - 1))


def _thesis_block(sites: Sites) -> list[np.ndarray]:
    if len(sites) <= THESIS_SITES:
        return [np.arange(len(sites))]
    return [thinned_in_runs(sites.local, THESIS_SITES, 3, sites.depths is not None)]


def _some_blocks(sites: Sites) -> list[np.ndarray]:
    """Where there are too many: some of them, and one that is spread over them all."""
    if len(blocks := sites.blocks) <= MOST_BLOCKS:
        return blocks
    chosen = np.linspace(0, len(blocks), MOST_BLOCKS + 1)[1:-1].astype(int)
    spanning = thinned_in_runs(sites.local, BLOCK, 2, sites.depths is not None)
    return [spanning, *(blocks[k] for k in chosen)]
