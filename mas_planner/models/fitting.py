"""Learn the parameters that a mission leaves out.

With few readings the likelihood often peaks at no noise or no length. So the fit maximises the
restricted likelihood times weak priors that are scaled to the area and the data.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief, rounded, significant
from mas_planner.models.kernels import KERNELS, NOISE_FLOOR, Parameters, turned
from mas_planner.models.posterior import factorise, spread

MOST_SITES = 300
DEFAULT_LENGTH = 0.25  # of the area's side
DEFAULT_LOG_VARIANCE = 0.5
DEFAULT_NOISE = 0.01  # of the signal variance

# The priors are normal in these combinations of log(ℓx, ℓy, σs², σn²), with these deviations.
COMBINATIONS = np.array([[0.5, 0.5, 0, 0], [1, -1, 0, 0], [0, 0, 1, 0], [0, 0, -1, 1]])
DEVIATIONS = np.array([0.7, 0.5, 1.5, 2.0])
PART_DEVIATIONS = np.array([0.5, 0.3, 10.0, 10.0])  # a part of a field may have no signal at all
RESTARTS = np.array([[0, 0, 0, 0], [-1, -1, 0, 2.5]])  # from the priors' centre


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

    @property
    def is_whole(self) -> bool:
        return None not in (self.mean, self.length_scale, self.signal_variance, self.noise_variance)


class Fit(NamedTuple):
    parameters: Parameters
    evidence: float  # the log posterior density, to compare fits of the same sites


class Prior(NamedTuple):
    centre: np.ndarray  # of log(ℓx, ℓy, σs², σn²)
    deviations: np.ndarray  # of the COMBINATIONS

    def __call__(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log density, and its gradient."""
        scaled = COMBINATIONS @ (logs - self.centre) / self.deviations
        return float(scaled @ scaled / 2), (scaled / self.deviations) @ COMBINATIONS


def fit_parameters(
    area: Area, xy: np.ndarray, values: np.ndarray, given: Given, kind: str, kernel: str
) -> Fit:
    """The most probable parameters for sites with `values` on the model's scale."""
    xy = turned(area.local(xy), given.angle or 0.0)
    chosen = _sites_to_fit(xy)
    xy, values = xy[chosen], values[chosen]
    level, unit = _level_and_unit(values, given, kind)

    length = significant(max(DEFAULT_LENGTH * np.sqrt(area.extent.prod()), area.cell.mean()))
    centre = np.log([length, length, 1.0, DEFAULT_NOISE])
    stated = [*(given.length_scale or (None, None)), given.signal_variance, given.noise_variance]
    units = np.array([1, 1, unit, unit])
    free = np.array([value is None for value in stated])
    known = np.array([1.0 if v is None else v for v in stated]) / np.where(free, 1, units)
    logs = np.where(free, centre, np.log([significant(max(v, 1e-30)) for v in known]))
    if given.noise_variance is not None:  # a stated noise says nothing about the signal
        centre[3] = logs[3]
    if given.length_scale is not None:
        centre[:2] = logs[:2]

    prior, shift, evidence = Prior(centre, DEVIATIONS), 0.0, 0.0
    if is_informative(values):
        standard = rounded((values - level) / np.sqrt(unit))
        likelihood = Likelihood(xy, standard, kernel, learn_mean=given.mean is None)
        if free.any():
            starts = [np.where(free, centre + offset, logs) for offset in RESTARTS]
            logs = _maximise(likelihood, starts, free, prior)
        cost, _, shift = likelihood(logs)
        evidence = -cost - prior(logs)[0] - likelihood.freedom * np.log(unit) / 2
    x, y, signal, noise = (
        float(learnt if value is None else value)
        for value, learnt in zip(stated, np.exp(logs) * units, strict=True)
    )
    mean = float(level + shift * np.sqrt(unit))
    return Fit(
        Parameters(kind, kernel, mean, (x, y), signal, noise, given.angle or 0.0), float(evidence)
    )


def fit_part(part: Belief) -> Parameters:
    """The parameters of some of a belief's sites alone, from those of the whole."""
    whole, chosen = part.parameters, _sites_to_fit(part.xy)
    mean, unit = float(part.values.mean()), whole.signal_variance
    standard = (part.values[chosen] - mean) / np.sqrt(unit)
    likelihood = Likelihood(
        turned(part.xy[chosen], whole.angle), standard, whole.kernel, learn_mean=False
    )
    prior = Prior(np.log([*whole.length_scale, 1.0, whole.nugget / unit]), PART_DEVIATIONS)
    logs = _maximise(likelihood, list(prior.centre + RESTARTS), np.ones(4, bool), prior)
    x, y, signal, noise = np.exp(logs).tolist()
    return Parameters(
        whole.kind, whole.kernel, mean, (x, y), signal * unit, noise * unit, whole.angle
    )


def is_informative(values: np.ndarray) -> bool:
    """Whether there is anything to learn from: three sites, not all alike."""
    return len(values) >= 3 and _varies(values)


def _varies(values: np.ndarray) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def _level_and_unit(values: np.ndarray, given: Given, kind: str) -> tuple[float, float]:
    """A centre and a variance that standardise the values."""
    level = float(values.mean()) if len(values) else 0.0
    level = level if given.mean is None else given.mean
    if given.signal_variance is not None:
        return level, given.signal_variance
    if _varies(values) and (kind == "gp" or len(values) >= 3):
        return level, float(np.mean((values - level) ** 2))
    return level, DEFAULT_LOG_VARIANCE if kind == "lgp" else (level / 2) ** 2 or 1.0


def _sites_to_fit(xy: np.ndarray) -> np.ndarray:
    """Sites spread over the data, in runs of three so that short distances are seen too."""
    if len(xy) <= MOST_SITES:
        return np.arange(len(xy))
    firsts = spread(xy, MOST_SITES // 3)
    return np.unique(np.minimum(firsts[:, None] + np.arange(3), len(xy) - 1))


class Likelihood:
    """Minus the log likelihood of standardised values. A learnt mean is integrated out."""

    def __init__(self, xy: np.ndarray, values: np.ndarray, kernel: str, learn_mean: bool) -> None:
        self.values, self.kernel, self.learn_mean = values, KERNELS[kernel], learn_mean
        self.squares = [np.subtract.outer(axis, axis) ** 2 for axis in xy.T]
        self.freedom = len(values) - learn_mean

    def __call__(self, logs: np.ndarray) -> tuple[float, np.ndarray, float]:
        """The cost, its gradient in log(ℓx, ℓy, σs², σn²), and the best mean."""
        x, y, signal, noise = np.exp(logs)
        noise = max(noise, NOISE_FLOOR * signal)
        east, north = self.squares[0] / x**2, self.squares[1] / y**2
        smooth = signal * self.kernel.correlation(east + north)
        factor = factorise(smooth + noise * np.eye(len(smooth)))
        cost = np.log(np.diag(factor)).sum()
        inverse = dpotri(factor, lower=1)[0]
        inverse += np.tril(inverse, -1).T
        mean = 0.0
        if self.learn_mean:
            weights = inverse.sum(axis=0)
            mean = weights @ self.values / weights.sum()
            cost += np.log(weights.sum()) / 2
            inverse -= np.outer(weights, weights / weights.sum())
        alpha = inverse @ self.values
        change = inverse - np.outer(alpha, alpha)
        sloped = change * self.kernel.slope(east + north) * signal
        gradient = [np.vdot(sloped, east), np.vdot(sloped, north), np.vdot(change, smooth)]
        gradient.append(noise * np.trace(change))
        return float(cost + alpha @ self.values / 2), np.array(gradient) / 2, float(mean)


def _maximise(
    likelihood: Likelihood, starts: list[np.ndarray], free: np.ndarray, prior: Prior
) -> np.ndarray:
    logs, centre = starts[0].copy(), prior.centre

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        logs[free] = point
        cost, gradient, _ = likelihood(logs)
        penalty, pull = prior(logs)
        return cost + penalty, (gradient + pull)[free]

    bounds = np.column_stack([centre - [6, 6, 8, 9], centre + np.array([4, 4, 8, 7])])[free]
    results = [
        minimize(objective, start[free], jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-6)
        for start in starts
    ]
    logs[free] = min(results, key=lambda result: result.fun).x
    return logs
