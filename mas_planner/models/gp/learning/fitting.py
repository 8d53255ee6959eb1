"""The one fitter: the most probable parameters of a model, under weak priors.

Blocks of sites are taken as independent, which keeps the cost flat however many there are.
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
from mas_planner.models.belief import Belief, rounded, significant
from mas_planner.models.gp.covariance import Covariance, Places
from mas_planner.models.gp.kriging import block_of
from mas_planner.models.gp.learning import priors
from mas_planner.models.gp.learning.likelihood import (
    Block,
    Hyperparameters,
    Likelihood,
    block_likelihood,
)
from mas_planner.models.gp.learning.priors import Point, Prior, Unknown
from mas_planner.models.gp.learning.sites import BLOCK, Sites
from mas_planner.models.gp.terrain import BED, LAND, SHORE, SIGMA, STAND_IN, terrain_of
from mas_planner.models.kernels import Effect, Nested, Parameters, Parts, Profile

# These trade time for precision. By judgement.
MAX_BLOCKS, THESIS_SITES = 6, 300
TOLERANCE, THESIS_TOLERANCE = 0.1, 1e-5  # nats: the optimiser stops at a step that gains less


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
        belief = Belief(self.parameters, sites.cells, sites.xy, values, depths=sites.depths)
        belief = replace(belief, parts=parts, noise=noise, shared_errors=shared)
        return belief if sites.ages is None else replace(belief, times=sites.times).aged(sites.ages)


def on_scale(sites: Sites, form: Form) -> tuple[np.ndarray, np.ndarray]:
    """The sites' values on a model's scale, and the derivative of each by the field's value."""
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
    """Fits one form of model to some sites. What is `given` stays as it is."""

    def __init__(
        self, sites: Sites, given: Given, form: Form, blocks: list[np.ndarray] | None = None
    ) -> None:
        self.sites, self.given, self.form, area = sites, given, form, sites.area
        self._terrain = terrain_of(area)
        self.blocks = blocks or (_thesis_block(sites) if form.thesis else _some_blocks(sites))
        self._used = used = np.concatenate(self.blocks)
        self.site_count = len(used)

        # The values are standardised, so that the priors suit any unit.
        values, slope = on_scale(sites, form)
        self._level, self._unit = _level_and_unit(values[used], given, form.kind)
        self._values = rounded((values - self._level) / np.sqrt(self._unit))
        self._log_jacobian = np.log(slope[used] / np.sqrt(self._unit)).sum()

        # A sensor's noise is the same at every level of the field, and so not on the log scale.
        self._typical_slope = float(np.median(slope)) if len(slope) else 1.0
        correlated = sites.noise is not None and sites.noise.nnz > len(sites)
        noise_is_free = not form.thesis and (correlated or given.noise_variance is None)
        self._learns_sensor = sites.noise is not None and noise_is_free
        self._blocks, first, slope = list[Block](), 0, slope / self._typical_slope
        for rows in self.blocks:
            noise = None
            if self._learns_sensor:
                noise = block_of(sites.noise, rows) * np.outer(slope[rows], slope[rows])
            self._blocks.append(Block(slice(first, first + len(rows)), self._values[rows], noise))
            first += len(rows)

        # The default length, time scale and depth scale.
        side = np.sqrt(area.extent.prod()) if form.thesis else area.side
        self._length = significant(max(priors.DEFAULT_LENGTH * side, area.cell.mean()))
        span = float(np.ptp(sites.ages)) if sites.ages is not None and len(sites) else 0.0
        self._span = span or 1.0
        self._depth = float(np.sqrt(np.mean(area.levels.bed**2))) if area.levels else None
        self.unknowns = self._unknowns()

    def _unknowns(self) -> dict[Unknown, Prior]:
        given, form, lengths = self.given, self.form, self.given.length_scale
        learns_angle = not form.thesis and given.angle is None and not given.is_whole
        learns_time = self.sites.ages is not None and given.time_scale is None
        profile = bool(self._depth and given.mean is None and not form.thesis)
        free = {
            "length": not lengths,
            "anisotropy x": not lengths,
            "anisotropy y": not lengths and learns_angle,
            "angle": bool(lengths and lengths[0] != lengths[1] and learns_angle),
            "signal": given.signal_variance is None,
            "nugget": given.noise_variance is None,
            "sensor": self._learns_sensor,
            "rough share": form.nested,
            "rough length": form.nested,
            "time scale": learns_time,
            "lasting": learns_time and not given.is_whole,
            "offshore": SHORE in form.features,
            "detour": LAND in form.features,
            "depth scale": bool(self._depth and given.depth_scale is None),
            "profile": profile,
            "profile length": profile,
            BED: BED in form.features,
            SIGMA: SIGMA in form.features,
        }
        keys = [Unknown(name) for name in free if free[name]]
        keys += [Unknown("trend", name) for name in form.features if name not in (LAND, BED, SIGMA)]
        keys += [Unknown(STAND_IN, name) for name in form.features if name.startswith(STAND_IN)]
        table = priors.THESIS_PRIORS if form.thesis else priors.PRIORS
        return {key: table[key.name] for key in keys}

    def _model_at(self, point: Point, unit: float = 1.0) -> tuple[Parameters, Parts]:
        """The model of the standardised values; or with their `unit` of variance, of the values."""
        given, form = self.given, self.form

        def at(name: str, feature: str = "") -> float:
            return point.get(Unknown(name, feature), 0.0)

        def exp(name: str, feature: str = "") -> float:
            return float(np.exp(at(name, feature) + priors.PRIORS[name].centre))

        ratio, angle = at("anisotropy x"), given.angle or float(np.degrees(at("angle")))
        if Unknown("anisotropy y") in self.unknowns:
            angle = float(np.degrees(np.arctan2(at("anisotropy y"), ratio))) / 2
            ratio = float(np.hypot(ratio, at("anisotropy y")))
        along, across = self._length * np.exp([at("length") + ratio / 2, at("length") - ratio / 2])
        lengths = given.length_scale or (float(along), float(across))
        signal = unit * exp("signal")
        nugget = signal * priors.DEFAULT_NOISE * exp("nugget")
        if given.noise_variance is not None:
            nugget = given.noise_variance * (unit / self._unit)
        time_scale = depth_scale = np.inf
        if self.sites.ages is not None:
            time_scale = given.time_scale or self._span * exp("time scale")
        if self._depth:
            depth_scale = given.depth_scale or self._depth * exp("depth scale")
        p = Parameters(
            form.kind, form.kernel, 0.0, lengths, signal, nugget, angle, time_scale, depth_scale
        )

        share = unit / signal  # these variances' priors are scaled to the readings, not the signal
        weights = {LAND: exp("detour"), SHORE: exp("offshore")}
        for name in form.features:  # the other weights are the same whatever the length across
            if name in (BED, SIGMA):
                weights[name] = exp(name) * p.length / self._length
            elif name.startswith(STAND_IN):
                weights[name] = exp(STAND_IN, name) * p.length / self._length
        mean_variance = priors.THESIS_MEAN_VARIANCE if form.thesis else priors.MEAN_VARIANCE
        rough = Nested("matern12", float(expit(at("rough share"))), exp("rough length"))
        profile = Profile(share * exp("profile"), exp("profile length"))
        sensor_variance = priors.DEFAULT_NOISE * exp("sensor") * share
        return p, Parts(
            profile=profile if Unknown("profile") in self.unknowns else None,
            shift=form.shift,
            mean_variance=mean_variance * share if given.mean is None else 0.0,
            nested=rough if form.nested else None,
            lasting=float(expit(at("lasting"))) if Unknown("lasting") in self.unknowns else 0.0,
            sensor_variance=sensor_variance if self._learns_sensor else 0.0,
            features={
                name: Effect(exp("trend", name) * share, weights.get(name, 0.0))
                for name in form.features
            },
        )

    def _covariance_at(self, point: Point) -> Covariance:
        return Covariance(*self._model_at(point), self._terrain)

    @cached_property
    def _unscaled(self) -> Places:
        sites, used = self.sites, self._used
        cells = self._terrain.nearest_cells(sites.cells[used], sites.xy[used])
        ages = None if sites.ages is None else sites.ages[used]
        depths = None if sites.depths is None else sites.depths[used]
        return self._covariance_at({}).unscaled(sites.local[used], cells, ages, depths)

    def likelihood(self, point: Point) -> Likelihood:
        """The likelihood at a point, with its gradient by the unknowns."""
        covariance = self._covariance_at(point)
        likelihood = block_likelihood(covariance, self._unscaled, self._blocks)
        # By the chain rule. Hyperparameters are cheap, so their slopes are finite differences.
        here, gradient = Hyperparameters.of(covariance).flat(), []
        for key in self.unknowns:
            nudged = self._covariance_at(point | {key: point.get(key, 0.0) + 1e-6})
            gradient.append(likelihood.gradient @ (Hyperparameters.of(nudged).flat() - here) / 1e-6)
        return likelihood._replace(gradient=np.array(gradient))

    def _prior_cost(self, offsets: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log prior density, and its gradient.

        Anisotropy with no normal prior has a heavy-tailed one, of price × (√(1 + |ratio|²) - 1).
        """
        sds = np.array([prior.sd for prior in self.unknowns.values()])
        is_ratio = [key.name.startswith("anisotropy") for key in self.unknowns]
        ratio = np.where(np.isinf(sds) & np.array(is_ratio, bool), offsets, 0.0)
        size, price = np.sqrt(1 + ratio @ ratio), self._anisotropy_price
        cost = np.square(offsets / sds).sum() / 2 + price * (size - 1)
        return float(cost), offsets / sds**2 + price * ratio / size

    @cached_property
    def _anisotropy_price(self) -> float:
        """It grows with the kurtosis, or a few sharp features alone would set the anisotropy."""
        xy, values = self.sites.local[self._used], self._values[self._used]
        if self.sites.depths is not None:
            xy = np.column_stack([xy, self.sites.depths[self._used] * self.sites.area.aspect])
        _, near = KDTree(xy.round(6)).query(xy.round(6), [2, 3])
        squares = np.square(values - values[near].mean(axis=1)) + 1e-12
        return priors.ANISOTROPY_PRICE * float(np.mean(squares**2) / squares.mean() ** 2)

    def best(self, start: Point | None = None) -> Fit:
        """The most probable fit; or with nothing to learn from, the defaults."""
        point, cost, mean, count = Point(), 0.0, 0.0, self.site_count
        steps = np.array([prior.step for prior in self.unknowns.values()])
        bounds = [(-p.below / p.step, p.above / p.step) for p in self.unknowns.values()]

        def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            """The cost for each site, plus 100 so that the relative `ftol` is about absolute."""
            nonlocal mean
            try:
                value, gradient, mean = self.likelihood(named(scaled * steps))
            except LinAlgError:
                return 1e10, np.zeros_like(scaled)
            penalty, slope = self._prior_cost(scaled * steps)
            return (value + penalty) / count + 100, (gradient + slope) * steps / count

        def named(offsets: np.ndarray) -> Point:
            return dict(zip(self.unknowns, offsets.tolist(), strict=True))

        if is_informative(self._values[self._used]):
            scaled = np.array([(start or {}).get(key, 0.0) for key in self.unknowns]) / steps
            if self.unknowns:
                nats = THESIS_TOLERANCE if self.form.thesis else TOLERANCE
                options = {"maxiter": 60, "ftol": nats / 100 / max(count, 100), "gtol": 1e-5}
                scaled = minimize(
                    objective, scaled, method="L-BFGS-B", jac=True, bounds=bounds, options=options
                ).x
            point = named((scaled * steps).round(4))
            cost, _ = objective(scaled)
            cost = cost - 100 - self._log_jacobian / count
        parameters, parts = self._model_at(point, self._unit)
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
    if kind == "lgp":
        return level, priors.DEFAULT_LOG_VARIANCE
    return level, (level / 2) ** 2 or 1.0


def thinned_in_runs(xy: np.ndarray, most: int, run: int, in_depth: bool = False) -> np.ndarray:
    """Sites spread over the data, in short runs so that short distances are seen too."""
    firsts = spread(xy, most // run, in_depth)
    return np.unique(np.minimum(firsts[:, None] + np.arange(run), len(xy) - 1))


def _thesis_block(sites: Sites) -> list[np.ndarray]:
    if len(sites) <= THESIS_SITES:
        return [np.arange(len(sites))]
    return [thinned_in_runs(sites.local, THESIS_SITES, 3, sites.depths is not None)]


def _some_blocks(sites: Sites) -> list[np.ndarray]:
    """The sites' blocks; or if those are too many, some, and one that is spread over them all."""
    if len(blocks := sites.blocks) <= MAX_BLOCKS:
        return blocks
    chosen = np.linspace(0, len(blocks), MAX_BLOCKS + 1)[1:-1].astype(int)
    spanning = thinned_in_runs(sites.local, BLOCK, 2, sites.depths is not None)
    return [spanning, *(blocks[k] for k in chosen)]
