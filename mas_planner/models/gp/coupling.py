"""How far the errors of two surveys of one water go together.

What lies between the same tracks is missed twice, and so cancels in the difference, as far as the
field has kept its pattern. Each field is written as its own prior's Cholesky factor times white
noise, and the two noises have one correlation, the `likeness`, which is learnt. The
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

MAX_SITES = 1000  # of each survey: more take longer, and fewer cancel less error. By judgement.
# Higher values of these two narrow a change's intervals, which then hold less often. Tuned on the
# tuning waters.
MAX_LIKENESS = 0.995  # as the two models are never wrong in quite the same way
# Of a learnt model's error in a sum, the share that is the model's own fault, as with a peak at the
# shore. That recurs on any tracks.
RECURRING_SHARE = 0.5


class Linear(NamedTuple):
    """A survey in terms of the white noise, which has a term for each site and each probe."""

    innovations: np.ndarray  # (sites,): its readings, whitened
    readings: np.ndarray  # (sites, terms): what each term adds to those
    errors: np.ndarray  # (probes, terms): and to the map's error, in its deviations
    correlation: np.ndarray  # (probes, probes): of those errors


class Coupling:
    def __init__(self, surveys: list[Posterior], probes: list[np.ndarray]) -> None:
        """`probes` are the same places, as voxels of each of the two."""
        sites = [spread(survey.xy, MAX_SITES, survey.prior.in_depth) for survey in surveys]
        self._first, self._second = (_linear(surveys, sites, k, probes[k]) for k in (0, 1))
        self._recurring = RECURRING_SHARE if all(s.is_learnt for s in surveys) else 0.0
        # A stand-in's errors are not in these terms, so none of them may be taken to cancel.
        has_stand_ins = any(isinstance(survey, Averaged) for survey in surveys)
        self.likeness = 0.0 if has_stand_ins else _likeness(self._first, self._second)

    def at_probes(self) -> np.ndarray:
        """(probes,): the correlation of the two maps' errors."""
        products = np.einsum("ij,ij->i", self._first.errors, self._second.errors)
        return np.asarray(self.likeness * products)

    def of_sums(self, weights: list[np.ndarray]) -> float:
        """The correlation of two sums of the errors at the probes, with each survey's weights."""
        pairs = list(zip(weights, (self._first, self._second), strict=True))
        first, second = (w @ survey.errors for w, survey in pairs)
        deviations = np.prod([np.sqrt(w @ survey.correlation @ w) for w, survey in pairs])
        if not deviations > 0:
            return 0.0
        by_tracks, at_most = first @ second, np.linalg.norm(first) * np.linalg.norm(second)
        shared = by_tracks + self._recurring * (at_most - by_tracks)
        return float(self.likeness * min(shared / deviations, 1))


def _linear(
    surveys: list[Posterior], sites: list[np.ndarray], k: int, probes: np.ndarray
) -> Linear:
    """Survey `k` of the two. The terms are the first's `sites`, the second's, and the probes."""
    survey, other = surveys[k], surveys[1 - k]
    ours, theirs = survey.data.places.take(sites[k]), _as_seen_by(survey, other, sites[1 - k])
    wanted = survey.places(probes)
    places = (ours.then(theirs) if k == 0 else theirs.then(ours)).then(wanted)
    # In a random order the terms go from coarse to fine, and so mean much the same in either prior.
    order = np.random.default_rng(0).permutation(len(places.trend))
    noiseless = replace(survey.belief.parameters, noise_variance=0.0)
    prior = Covariance(noiseless, survey.belief.parts, survey.terrain)
    field = factorise(prior.among(places.take(order)))[np.argsort(order)]
    *at_sites, at_probes = np.split(field, np.cumsum([len(rows) for rows in sites]))

    kriging = Kriging(survey.prior, survey.data, sites[k])
    readings = whiten(kriging.factor, at_sites[k].copy())
    errors = at_probes - kriging.rows(wanted).T @ readings
    _, covariance = kriging.joint(wanted)
    deviation = np.sqrt(np.maximum(np.diag(covariance), noiseless.nugget))[:, None]
    correlation = covariance / deviation / deviation.T
    return Linear(kriging.innovations, readings, errors / deviation, correlation)


def _as_seen_by(survey: Posterior, other: Posterior, sites: np.ndarray) -> Places:
    """The other's sites, as places in this survey's model."""
    xy = moved(other.belief.xy[sites], other.area, survey.area)
    cells = survey.terrain.nearest_cells(survey.area.locate(xy), xy)
    return survey.prior.places(survey.area.local(xy), cells, None, other.depths[sites])


def _likeness(first: Linear, second: Linear) -> float:
    """The posterior mean of the correlation between the two white noises, under a flat prior."""
    if not (first.innovations.any() and second.innovations.any()):
        return 0.0
    # In canonical variates, the readings are independent pairs (a, b), each with a correlation r.
    left, canonical, right = np.linalg.svd(first.readings @ second.readings.T, full_matrices=False)
    a, b = (s.innovations / np.sqrt(np.mean(s.innovations**2)) for s in (first, second))
    a, b, tried = a @ left, right @ b, np.linspace(0, MAX_LIKENESS, 200)
    r = tried[:, None] * np.minimum(canonical, 1)
    costs = np.log1p(-(r**2)) + (a**2 - 2 * r * a * b + b**2) / (1 - r**2)
    return float(softmax(-costs.sum(axis=1) / 2) @ tried)
