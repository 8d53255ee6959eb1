"""Choose the kind of model and its kernel, where a mission leaves them out."""

from collections.abc import Mapping

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.fitting import Fit, Given, fit_parameters, is_informative
from mas_planner.models.kernels import Parameters

# Nats of evidence that a kernel must make up. Too smooth a map costs more than too rough a one.
HANDICAP = {"matern32": 0.0, "matern52": 2.0, "squared_exponential": 4.0}
SKEWED = 1.0
MOST_INFLATION = 3.0


def skewness(values: np.ndarray) -> float:
    """m3 / m2^1.5."""
    if not is_informative(values):
        return 0.0
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))


def candidate_kinds(given: Given, values: np.ndarray) -> list[str]:
    if given.kind:
        return [given.kind]
    skewed = len(values) and values.min() > 0 and skewness(values) > SKEWED
    return ["lgp", "gp"] if skewed else ["gp"]


def choose_model(
    area: Area, xy: np.ndarray, values: Mapping[str, np.ndarray], given: Given
) -> Parameters:
    """The first kind in `values` whose map can be trusted, with its most probable kernel.

    `values` holds the sites' values on the scale of each candidate kind.
    """
    for kind, scaled in values.items():
        kernels = [given.kernel] if given.kernel else HANDICAP
        fits = [fit_parameters(area, xy, scaled, given, kind, kernel) for kernel in kernels]
        best = max(fits, key=_merit).parameters
        if not (best.log and _inflated(best, scaled)):
            break
    return best


def _merit(fit: Fit) -> float:
    return fit.evidence - HANDICAP[fit.parameters.kernel]


def _inflated(p: Parameters, logs: np.ndarray) -> bool:
    """Whether the map far from the readings, exp(m + σ²/2), would dwarf them.

    A few readings near zero do that: they stretch the logs, and so the variance.
    """
    typical = np.log(MOST_INFLATION * np.exp(logs).mean()) if len(logs) else np.inf
    return bool(p.mean + p.variance / 2 > typical)
