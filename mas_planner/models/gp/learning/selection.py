"""Choose a model's form, where a mission leaves it open: its scale, its kernel and its parts."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from mas_planner.models.gp.learning.fitting import (
    Fit,
    Fitter,
    Form,
    Given,
    Point,
    is_informative,
    on_scale,
)
from mas_planner.models.gp.learning.sites import Sites
from mas_planner.models.gp.learning.validation import cross_validate
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.gp.terrain import BED, LAND, SHORE, SIGMA, terrain_of
from mas_planner.models.observations import ABOVE, BELOW

FEWEST_SITES, FEWEST_FOR_TRENDS = 6, 12  # with fewer than the first, it is the thesis's GP
# Nats that a kernel must make up. Too smooth a map costs more than too rough a one.
HANDICAP = {"matern32": 0.0, "matern52": 2.0, "squared_exponential": 4.0}
SKEWED = 1.0
NEAR_ZERO = 0.05  # of the readings' deviation: lower values would stretch their logs
BY_LOGS = 0.3  # the log of how much worse they may predict, for each nat that a site gains
SMOOTHER_ERROR = 0.7  # the share of the error that a smoother kernel may leave, if no likelier
BY_SMOOTHER = 1.5  # the log of how much more it may leave, for each nat that a site gains
SMOOTH = 0.05  # the rough process's share, under which smoother kernels are tried
COVARIATE_PRICE = 2.0  # nats that a covariate must earn to be kept
CHANGE = 5.0, 0.02  # nats that a time scale must earn: at all, and for each site


def skewness(values: np.ndarray) -> float:
    """m3 / m2^1.5."""
    if not is_informative(values):
        return 0.0
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))


def can_learn(sites: Sites) -> bool:
    return len(sites) >= FEWEST_SITES and is_informative(sites.values)


def thesis_fit(sites: Sites, given: Given) -> Fit:
    """The model with no optional parts."""
    skewed = len(sites) and sites.values.min() > 0 and skewness(sites.values) > SKEWED
    for kind in [given.kind] if given.kind else ["lgp", "gp"] if skewed else ["gp"]:
        fitters = (Fitter(sites, given, Form(kind, k, thesis=True)) for k in _kernels(given))
        starts = Point(), {("length", ""): -1.0, ("nugget", ""): 2.5}
        fits = [fitter.best(start) for fitter in fitters for start in starts]
        best = min(fits, key=lambda fit: _handicapped(fit, sites))
        # A few readings near zero stretch the logs, and the map far from any would dwarf them.
        p = best.parameters
        if given.kind or not p.log or p.mean + p.variance / 2 <= np.log(3 * sites.values.mean()):
            break
    return best


def _kernels(given: Given) -> list[str]:
    return [given.kernel] if given.kernel else list(HANDICAP)


def _handicapped(fit: Fit, sites: Sites) -> float:
    return fit.cost * min(len(sites), 600) + HANDICAP.get(fit.form.kernel, 0.0)


def plain_form(given: Given) -> Form:
    """With nothing of the terrain."""
    return Form(given.kind or "gp", _kernels(given)[0], nested=not (given.kernel or given.is_whole))


def candidates(sites: Sites, given: Given) -> list[Fit]:
    """The fit to map by comes first, and then that of the other kind if it was tried."""
    terrain, features = terrain_of(sites.area), list[str]()
    if not given.is_whole:
        features = [LAND] if len(sites) < FEWEST_FOR_TRENDS else [LAND, SHORE, BED, SIGMA]
    features = [name for name in features if terrain.has(name)]
    fit = Fitter(sites, given, replace(plain_form(given), features=tuple(features))).best()
    for name in terrain.covariates if given.is_whole or len(sites) >= FEWEST_FOR_TRENDS else ():
        more = _refit(fit, sites, given, features=(*fit.form.features, name))
        earned = _handicapped(fit, sites) - _handicapped(more, sites)
        fit = more if given.is_whole or earned > COVARIATE_PRICE else fit

    fits, values = [fit], sites.values
    amounts = values.min() >= -2 * NEAR_ZERO * values.std()  # noise takes some a little under 0
    if not given.kind and amounts and skewness(values) > SKEWED:
        # Logs cannot resolve values within the instruments' error of zero.
        shared = np.square(sites.shared_errors).sum(axis=1).mean()
        error = np.sqrt(shared + _sensor_variance(fit, sites))
        shift = float(max(max(NEAR_ZERO * values.std(), 2 * error) - values.min(), 0.0))
        logs = _refit(fit, sites, given, kind="lgp", shift=shift, floor=(values.min() + shift) / 2)
        slack = float(np.exp(min(BY_LOGS * (fit.cost - logs.cost), 1)))
        fits = [logs, fit] if _predicts_better(logs, fit, sites, slack) else [fit, logs]

    smoother = rough = fits[0]
    smooth = smoother.parts and smoother.parts.nested and smoother.parts.nested[1] < SMOOTH
    # Close readings down a profile favour them, and they then overshoot between the profiles.
    smooth = smooth and not sites.area.levels
    for kernel in _kernels(given)[1:] if smooth else ():
        # A smoother kernel reaches as far with a shorter length.
        start = smoother.point | {("length", ""): smoother.point.get(("length", ""), 0.0) - 0.7}
        smoother = Fitter(sites, given, replace(smoother.form, kernel=kernel)).best(start)
        if smoother.cost > fits[0].cost:
            break
        slack = SMOOTHER_ERROR * np.exp(min(BY_SMOOTHER * (rough.cost - smoother.cost), 2))
        fits[0] = smoother if _predicts_better(smoother, rough, sites, slack) else fits[0]
    return fits


def _refit(fit: Fit, sites: Sites, given: Given, **changes: object) -> Fit:
    return Fitter(sites, given, replace(fit.form, **changes)).best(fit.point)  # type: ignore[arg-type]


def _predicts_better(fit: Fit, other: Fit, sites: Sites, slack: float) -> bool:
    """Whether it makes the readings likelier, and has at most `slack` times the other's error.

    The sensors' noise is not counted, as no model could predict it.
    """
    if fit.cost >= other.cost:
        return False
    own, others = (left_out_rmse(each, sites) ** 2 for each in (fit, other))
    noise = min(_sensor_variance(other, sites), 0.9 * others)
    return own - noise < slack * (others - noise)


def _sensor_variance(fit: Fit, sites: Sites) -> float:
    """Of a typical site, in the field's units."""
    if sites.noise is None or not fit.parts:
        return 0.0
    each = fit.parts.sensor_variance * fit.parameters.signal_variance
    return each * float(sites.noise.diagonal().mean())


def left_out_rmse(fit: Fit, sites: Sites) -> float:
    return cross_validate(Posterior(sites.area, fit.belief(sites)), 1).rmse


def shows_change(visits: Sites, given: Given) -> bool:
    """Whether visits are much likelier in a field that changes than in a steady one."""
    assert visits.ages is not None
    if len(visits) < FEWEST_FOR_TRENDS or not np.ptp(visits.ages):
        return False
    form = replace(plain_form(given), nested=False)
    changing = Fitter(visits, given, form)
    steady = Fitter(visits.steady(), given, form, changing.blocks)
    first, count = steady.best(), sum(map(len, changing.blocks))
    return (first.cost - changing.best(first.point).cost) * count > CHANGE[0] + CHANGE[1] * count


def imputed(sites: Sites, fit: Fit) -> Sites:
    """Each site beyond an instrument's limit gets what its neighbours suggest on that side."""
    rows = np.flatnonzero(sites.limit)
    side, limit = sites.limit[rows], sites.values[rows]
    low = np.where(side == ABOVE, limit, limit / 10 * fit.parameters.log)
    high = np.where(side == BELOW, 2 * limit, np.inf)
    # At first they are left out together, or in a smooth field they would hold each other back.
    alone = np.arange(len(sites))
    together = np.where(sites.limit, rows[0], alone)
    for sweep in range(24):
        folds, step = (together, 1.0) if sweep == 0 else (alone, 0.5)
        posterior, values = Posterior(sites.area, fit.belief(sites)), sites.values.copy()
        missed, variance = posterior.left_out(folds)
        mean, sd = (on_scale(sites, fit.form)[0] - missed)[rows], np.sqrt(variance[rows])
        ends = posterior.prior.on_scale(np.array([low, high]))
        found = np.clip(mean + sd * _truncated_mean(*(ends - mean) / sd), *ends)
        change = posterior.prior.in_field_units(found, 0 * sd)[0] - values[rows]
        values[rows] += step * np.nan_to_num(change)  # NaN where no site is within the limits
        sites = replace(sites, values=values)
    return sites


def _truncated_mean(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of a standard normal between two limits. It works in the lower tail, which is precise."""
    sign = np.where(low > 0, -1, 1)
    low, high = np.sort([sign * low, sign * high], axis=0)
    mass = log_ndtr(high) + np.log1p(-np.exp(np.minimum(log_ndtr(low) - log_ndtr(high), -1e-12)))
    return (
        sign * (np.exp(-(low**2) / 2 - mass) - np.exp(-(high**2) / 2 - mass)) / np.sqrt(2 * np.pi)
    )
