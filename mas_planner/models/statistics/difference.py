"""One survey's map less another's: its error bars, where it is significant, and its mean."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, stdtr, stdtrit
from scipy.stats import false_discovery_control, median_abs_deviation

from mas_planner.area.geometry.overlap import Resampling
from mas_planner.area.grid import Area
from mas_planner.models.gp.coupling import Coupling
from mas_planner.models.gp.draws import ENDS, standing_for_all
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.statistics.totals import errors_of_the_mean

PROBES = 800  # voxels at which the errors' correlation is found; the rest take the nearest one's
FALSE_DISCOVERIES = 0.05  # the share of the significant voxels that may not have changed
# Degrees of freedom of a voxel's error. A map's worst misses are far larger than a normal law's,
# and they would be called changes. With fewer, a true change must be larger to be found.
TAILS = 8
FEWEST_NEIGHBOURS = 20  # pairs, to judge the sensors' noise by
ROUNDING = 1e-9  # of the values: a smaller difference is none
PAIRS = 40_000  # of drawn maps, one from each survey


class Difference:
    """The second less the first, by voxel of an `area` that both cover."""

    def __init__(self, area: Area, surveys: list[Posterior]) -> None:
        self.area, self._surveys = area, surveys
        self.samplers = samplers = [Resampling(each.area, area) for each in surveys]
        self._voxels = [each.nearest for each in samplers]
        pairs = list(zip(samplers, (each.map for each in surveys), strict=True))
        self.before, self.after = (sampler.linear(found.value) for sampler, found in pairs)
        self._deviations = [sampler.linear(found.deviation) for sampler, found in pairs]
        self.value = self.after - self.before

        a, b = self._deviations
        probes = standing_for_all(np.sqrt(a * b), PROBES)[0] if (a * b).any() else np.zeros(1, int)
        places = np.column_stack([area.xy[area.voxels.cell], area.aspect * area.voxels.depth])
        self._probe = KDTree(places[probes]).query(places)[1]
        self._coupling = Coupling(surveys, [voxels[probes] for voxels in self._voxels])
        variance = a**2 + b**2 - 2 * a * b * self._coupling.at_probes()[self._probe]
        # Between the centres of another lattice, a value is in doubt by as much as it was moved.
        for (sampler, found), value in zip(pairs, (self.before, self.after), strict=True):
            variance += (value - found.value[sampler.nearest]) ** 2
        self.deviation = np.maximum(np.sqrt(variance), self._scatter(places))

    def _scatter(self, places: np.ndarray) -> float:
        """Of the difference between neighbours that both surveys read.

        One survey can take its sensor's noise for the field. Two show it, and it is no change.
        """
        if all(each.reads_exactly for each in self._surveys):
            return 0.0
        pairs = zip(self._surveys, self._voxels, strict=True)
        read = np.flatnonzero(np.all([np.isin(own, each.sampled) for each, own in pairs], axis=0))
        near = KDTree(places[read]).query_pairs(1.01 * self.area.cell.max(), output_type="ndarray")
        if len(near) < FEWEST_NEIGHBOURS:
            return 0.0
        steps = np.diff(self.value[read[near]])
        return float(median_abs_deviation(steps, axis=None, scale="normal") / np.sqrt(2))

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        least = ROUNDING * max(np.abs([self.before, self.after]).max(), 1e-200)
        score = self.value / np.maximum(self.deviation, least)
        if any(each.is_learnt for each in self._surveys):
            # As on any map, 95% of the errors are within 1.96 deviations.
            chance = stdtr(TAILS, score * stdtrit(TAILS, ENDS[1]) / 1.96)
        else:
            chance = ndtr(score)
        found = discoveries(2 * np.minimum(chance, 1 - chance))
        return {
            "mean": self.value,
            "sd": self.deviation,
            "chance_of_rise": chance,
            "significant": np.where(found, np.sign(self.value), 0).astype(int),
        }

    def errors_of_the_mean(self, voxels: np.ndarray) -> np.ndarray:
        """(maps,): each survey's own, paired so that they have the correlation that they should."""
        sizes, errors, weights = self.area.voxels.sizes[voxels], [], []
        for survey, own, deviation in zip(
            self._surveys, self._voxels, self._deviations, strict=True
        ):
            distinct, which = np.unique(own[voxels], return_inverse=True)
            errors.append(errors_of_the_mean(survey, distinct, np.bincount(which, sizes)))
            doubts = sizes * deviation[voxels]
            weights.append(np.bincount(self._probe[voxels], doubts, self._probe.max() + 1))
        r = self._coupling.of_sums(weights)
        first, second = np.random.default_rng(0).standard_normal((2, PAIRS))
        ranks = (ndtr(z) for z in (first, r * first + np.sqrt(1 - r**2) * second))
        before, after = (
            np.sort(own)[(rank * len(own)).astype(int)]
            for own, rank in zip(errors, ranks, strict=True)
        )
        return np.asarray(after - before)


def discoveries(p_values: np.ndarray) -> np.ndarray:
    """Which are significant, by Benjamini and Hochberg's rule."""
    return np.asarray(false_discovery_control(p_values) <= FALSE_DISCOVERIES)
