"""How far the errors of two surveys of one water go together.

What lies between the same tracks is missed twice, and so cancels in the difference, as far as the
field has kept its pattern. Each field is written as its own prior's Cholesky factor times white
noise, and the two noises have one correlation, the `likeness`, which the readings tell. The
sensors' noise and the nuggets are independent.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mas_planner.area.geometry.overlap import moved
from mas_planner.area.geometry.thinning import spread
from mas_planner.models.algebra import factorise, whiten
from mas_planner.models.gp.cokriging import Averaged
from mas_planner.models.gp.covariance import Covariance, Places
from mas_planner.models.gp.kriging import Kriging
from mas_planner.models.gp.posterior import Posterior

MOST_SITES = 1000  # of each survey. The time grows as their cube; with fewer, less error cancels
# The two models are never quite right, nor wrong in quite the same way. A higher limit makes the
# bars of a repeated track narrower, and they then hold less often.
MOST_ALIKE = 0.995
# Of a learnt model's error in a sum, the share that is the model's own fault, as with a peak at the
# shore. That recurs on any tracks. With more, the interval of a change is narrower, and holds less.
RECURRING = 0.5


class Linear(NamedTuple):
    """A survey in terms of the white noise, which has a term for each site and each probe."""

    innovations: np.ndarray  # (sites,): its readings, whitened
    readings: np.ndarray  # (sites, terms): what each term adds to those
    errors: np.ndarray  # (probes, terms): and to the map's error, in its deviations
    correlation: np.ndarray  # (probes, probes): of those errors


class Coupling:
    def __init__(self, surveys: list[Posterior], probes: list[np.ndarray]) -> None:
        """`probes` are the same places, as voxels of each of the two."""
        sites = [spread(each.xy, MOST_SITES, each.prior.in_depth) for each in surveys]
        self._each = [_linear(surveys, sites, own, probes[own]) for own in (0, 1)]
        self._recurring = RECURRING if all(each.is_learnt for each in surveys) else 0.0
        # A stand-in's errors are not in these terms, so none of them may be taken to cancel.
        is_helped = any(isinstance(each, Averaged) for each in surveys)
        self.likeness = 0.0 if is_helped else _likeness(*self._each)

    def at_probes(self) -> np.ndarray:
        """(probes,): the correlation of the two maps' errors."""
        first, second = self._each
        return np.asarray(self.likeness * np.einsum("ij,ij->i", first.errors, second.errors))

    def of_sums(self, weights: list[np.ndarray]) -> float:
        """The same for two sums, each with a weight on the error at each probe."""
        pairs = list(zip(weights, self._each, strict=True))
        first, second = (own @ each.errors for own, each in pairs)
        deviations = np.prod([np.sqrt(own @ each.correlation @ own) for own, each in pairs])
        if not deviations > 0:
            return 0.0
        by_tracks, at_most = first @ second, np.linalg.norm(first) * np.linalg.norm(second)
        shared = by_tracks + self._recurring * (at_most - by_tracks)
        return float(self.likeness * min(shared / deviations, 1))


def _linear(
    surveys: list[Posterior], sites: list[np.ndarray], own: int, probes: np.ndarray
) -> Linear:
    survey, other = surveys[own], surveys[1 - own]
    blocks = [survey.data.places.take(sites[own]), _as_seen_by(survey, other, sites[1 - own])]
    first, second = blocks[::-1] if own else blocks
    places = first.then(second).then(wanted := survey.places(probes))
    # In a random order the terms go from coarse to fine, and so mean much the same in either prior.
    order = np.random.default_rng(0).permutation(len(places.trend))
    noiseless = replace(survey.belief.parameters, noise_variance=0.0)
    prior = Covariance(noiseless, survey.belief.parts, survey.terrain)
    field = factorise(prior.among(places.take(order)))[np.argsort(order)]
    at_sites = np.split(field, np.cumsum([len(each) for each in sites]))

    kriging = Kriging(survey.prior, survey.data, sites[own])
    readings = whiten(kriging.factor, at_sites[own].copy())
    errors = at_sites[2] - kriging.rows(wanted).T @ readings
    covariance = kriging.joint(wanted)[1]
    deviation = np.sqrt(np.maximum(np.diag(covariance), noiseless.nugget))[:, None]
    correlation = covariance / deviation / deviation.T
    return Linear(kriging.innovations, readings, errors / deviation, correlation)


def _as_seen_by(survey: Posterior, other: Posterior, sites: np.ndarray) -> Places:
    """The other's sites, as places in this survey's model."""
    xy = moved(other.belief.xy[sites], other.area, survey.area)
    cells = survey.terrain.standing_for(survey.area.locate(xy), xy)
    return survey.prior.places(survey.area.local(xy), cells, None, other.depths[sites])


def _likeness(first: Linear, second: Linear) -> float:
    """Its posterior mean. In canonical variates, the readings are independent pairs."""
    if not (first.innovations.any() and second.innovations.any()):
        return 0.0
    left, most, right = np.linalg.svd(first.readings @ second.readings.T, full_matrices=False)
    a, b = (each.innovations / np.sqrt(np.mean(each.innovations**2)) for each in (first, second))
    a, b, tried = a @ left, right @ b, np.linspace(0, MOST_ALIKE, 200)
    r = tried[:, None] * np.minimum(most, 1)
    costs = np.log1p(-(r**2)) + (a**2 - 2 * r * a * b + b**2) / (1 - r**2)
    return float(softmax(-costs.sum(axis=1) / 2) @ tried)
