"""Choose a model's form, where a mission leaves it open: its scale, its kernel and its parts."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from mas_planner.models.gp.learning.fitting import Fit, Fitter, Form, Given, is_informative
from mas_planner.models.gp.learning.priors import Point, Unknown
from mas_planner.models.gp.learning.sites import Sites
from mas_planner.models.gp.learning.validation import cross_validate
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.gp.terrain import BED, LAND, SHORE, SIGMA, terrain_of
from mas_planner.models.observations import ABOVE, BELOW

# All but the last trade a richer model's gain against choosing it by chance.
# With fewer than the first, it is the thesis's GP. By judgement.
MIN_SITES, MIN_FOR_TRENDS = 6, 12
COVARIATE_PRICE = 2.0  # nats that a covariate must earn. By judgement.
# Nats that a time scale must earn. Tuned on the two waters of the `changing` benchmark.
CHANGE_PRICE, CHANGE_PRICE_A_SITE = 5.0, 0.02
# The choice of logs and of a kernel. Tuned on the tuning waters.
# Nats that a kernel must make up. Too smooth a map costs more than too rough a one.
HANDICAP = {"matern32": 0.0, "matern52": 2.0, "squared_exponential": 4.0}
SKEWED = 1.0  # the skewness over which logs are tried
NEAR_ZERO = 0.05  # of the readings' deviation: lower values would have outlying logs
SMOOTH = 0.05  # the rough process's share, under which smoother kernels are tried
SMOOTHER_ERROR = 0.7  # the share of the squared error that a smoother kernel may leave
# The log of how much more error logs, or a smoother kernel, may leave for each nat a site gains.
LOGS_SLACK, SMOOTHER_SLACK = 0.3, 1.5
IMPUTING_SWEEPS = 24  # more are slower, and converge further. By judgement.


def skewness(values: np.ndarray) -> float:
    """m3 / m2^1.5."""
    if not is_informative(values):
        return 0.0
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))


def can_learn(sites: Sites) -> bool:
    return len(sites) >= MIN_SITES and is_informative(sites.values)


def thesis_fit(sites: Sites, given: Given) -> Fit:
    """The best model with no optional parts."""
    skewed = len(sites) > 0 and sites.values.min() > 0 and skewness(sites.values) > SKEWED
    kind = given.kind or ("lgp" if skewed else "gp")
    fitters = [Fitter(sites, given, Form(kind, k, thesis=True)) for k in _kernels(given)]
    starts = Point(), {Unknown("length"): -1.0, Unknown("nugget"): 2.5}  # also short and noisy
    fits = [fitter.best(start) for fitter in fitters for start in starts]
    best = min(fits, key=lambda fit: _handicapped(fit, sites))
    # A few readings near zero inflate the logs' variance, and so the map far from any reading.
    p = best.parameters
    if given.kind or not p.log or p.mean + p.variance / 2 <= np.log(3 * sites.values.mean()):
        return best
    return thesis_fit(sites, replace(given, kind="gp"))


def _kernels(given: Given) -> list[str]:
    return [given.kernel] if given.kernel else list(HANDICAP)


def _handicapped(fit: Fit, sites: Sites) -> float:
    """In nats. No fit uses many more than 600 sites."""
    return fit.cost * min(len(sites), 600) + HANDICAP.get(fit.form.kernel, 0.0)


def plain_form(given: Given) -> Form:
    """The first form to try, with no feature of the terrain."""
    return Form(given.kind or "gp", _kernels(given)[0], nested=not (given.kernel or given.is_whole))


def candidates(sites: Sites, given: Given) -> list[Fit]:
    """The fit to map by, and then that of the other kind if it was tried."""
    fit = _with_terrain(sites, given)
    fits, values = [fit], sites.values
    amounts = values.min() >= -2 * NEAR_ZERO * values.std()  # noise takes some a little under 0
    if not given.kind and amounts and skewness(values) > SKEWED:
        # Logs cannot resolve values within the instruments' error of zero.
        error = np.sqrt(sites.shared_variance + _sensor_variance(fit, sites))
        shift = float(max(max(NEAR_ZERO * values.std(), 2 * error) - values.min(), 0.0))
        form = replace(fit.form, kind="lgp", shift=shift, floor=(values.min() + shift) / 2)
        logs = Fitter(sites, given, form).best(fit.point)
        slack = float(np.exp(min(LOGS_SLACK * (fit.cost - logs.cost), 1)))
        fits = [logs, fit] if _predicts_better(logs, fit, sites, slack) else [fit, logs]
    return [_with_best_kernel(fits[0], sites, given), *fits[1:]]


def _with_terrain(sites: Sites, given: Given) -> Fit:
    """A fit with the terrain's features, and with each covariate that earns its price."""
    terrain, features = terrain_of(sites.area), list[str]()
    if not given.is_whole:
        features = [LAND] if len(sites) < MIN_FOR_TRENDS else [LAND, SHORE, BED, SIGMA]
    form = replace(plain_form(given), features=tuple(filter(terrain.has, features)))
    fit = Fitter(sites, given, form).best()
    if not given.is_whole and len(sites) < MIN_FOR_TRENDS:
        return fit
    for name in terrain.covariates:
        form = replace(fit.form, features=(*fit.form.features, name))
        richer = Fitter(sites, given, form).best(fit.point)
        earned = _handicapped(fit, sites) - _handicapped(richer, sites)
        if given.is_whole or earned > COVARIATE_PRICE:
            fit = richer
    return fit


def _with_best_kernel(rough: Fit, sites: Sites, given: Given) -> Fit:
    """The same fit, or one with a smoother kernel if little of the field is rough."""
    # Close readings down a profile favour smooth kernels, which then overshoot between profiles.
    nested = rough.parts.nested if rough.parts else None
    if nested is None or nested.share >= SMOOTH or sites.area.levels:
        return rough
    best = smoother = rough
    for kernel in _kernels(given)[1:]:
        # A smoother kernel reaches as far with about half the length.
        length = Unknown("length")
        start = smoother.point | {length: smoother.point.get(length, 0.0) - 0.7}
        smoother = Fitter(sites, given, replace(smoother.form, kernel=kernel)).best(start)
        if smoother.cost > best.cost:
            break
        slack = SMOOTHER_ERROR * np.exp(min(SMOOTHER_SLACK * (rough.cost - smoother.cost), 2))
        if _predicts_better(smoother, rough, sites, slack):
            best = smoother
    return best


def _predicts_better(fit: Fit, other: Fit, sites: Sites, slack: float) -> bool:
    """Whether it makes the readings likelier, and has at most `slack` times the other's error.

    The sensors' noise is not counted, as no model could predict it.
    """
    if fit.cost >= other.cost:
        return False
    error, other_error = left_out_rmse(fit, sites) ** 2, left_out_rmse(other, sites) ** 2
    noise = min(_sensor_variance(other, sites), 0.9 * other_error)
    return error - noise < slack * (other_error - noise)


def _sensor_variance(fit: Fit, sites: Sites) -> float:
    """The variance of the sensors' noise in a typical site, in the field's units."""
    if sites.noise is None or not fit.parts:
        return 0.0
    of_a_reading = fit.parts.sensor_variance * fit.parameters.signal_variance
    return of_a_reading * float(sites.noise.diagonal().mean())


def left_out_rmse(fit: Fit, sites: Sites) -> float:
    return cross_validate(Posterior(sites.area, fit.belief(sites)), layouts=1).rmse


def shows_change(visits: Sites, given: Given) -> bool:
    """Whether visits are much likelier in a field that changes than in a steady one."""
    assert visits.ages is not None
    if len(visits) < MIN_FOR_TRENDS or not np.ptp(visits.ages):
        return False
    form = replace(plain_form(given), nested=False)
    changing = Fitter(visits, given, form)
    steady = Fitter(visits.steady(), given, form, changing.blocks).best()
    gain = (steady.cost - changing.best(steady.point).cost) * changing.site_count
    return gain > CHANGE_PRICE + CHANGE_PRICE_A_SITE * changing.site_count


def imputed(sites: Sites, fit: Fit) -> Sites:
    """Each censored site gets its leave-one-out mean, given that it is on its side of the limit."""
    rows = np.flatnonzero(sites.limit)
    side, limit = sites.limit[rows], sites.values[rows]
    low = np.where(side == ABOVE, limit, limit / 10 if fit.parameters.log else 0.0)
    high = np.where(side == BELOW, 2 * limit, np.inf)
    # At first they are left out together, or in a smooth field they would hold each other back.
    alone = np.arange(len(sites))
    together = np.where(sites.limit, rows[0], alone)
    for sweep in range(IMPUTING_SWEEPS):
        folds, step = (together, 1.0) if sweep == 0 else (alone, 0.5)
        posterior, values = Posterior(sites.area, fit.belief(sites)), sites.values.copy()
        residuals, variance = posterior.left_out(folds)
        mean, sd = (posterior.belief.values - residuals)[rows], np.sqrt(variance[rows])
        ends = posterior.prior.on_scale(np.array([low, high]))
        expected = np.clip(mean + sd * _truncated_mean(*(ends - mean) / sd), *ends)
        change = posterior.prior.from_scale(expected) - values[rows]
        values[rows] += step * np.nan_to_num(change)  # NaN where no site is within the limits
        sites = replace(sites, values=values)
    return sites


def _truncated_mean(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A truncated standard normal's mean, (φ(low) - φ(high)) / (Φ(high) - Φ(low))."""
    sign = np.where(low > 0, -1, 1)  # mirrored into the lower tail, where Φ is precise
    low, high = np.sort([sign * low, sign * high], axis=0)
    log_ratio = np.minimum(log_ndtr(low) - log_ndtr(high), -1e-12)
    log_mass = log_ndtr(high) + np.log1p(-np.exp(log_ratio))
    at_low, at_high = np.exp(-(low**2) / 2 - log_mass), np.exp(-(high**2) / 2 - log_mass)
    return sign * (at_low - at_high) / np.sqrt(2 * np.pi)
