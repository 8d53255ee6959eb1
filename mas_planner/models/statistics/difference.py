"""One survey's map less another's: its error bars, where it is significant, and its mean."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, stdtr, stdtrit
from scipy.stats import false_discovery_control, median_abs_deviation

from mas_planner.area.geometry.overlap import Resampling
from mas_planner.area.grid import Area
from mas_planner.models.gp.coupling import Coupling
from mas_planner.models.gp.draws import ENDS, importance_sample
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.statistics.totals import errors_of_the_mean

# These two trade time for precision. By judgement.
PROBES = 800  # voxels at which the errors' correlation is found; the rest take the nearest one's
DRAWN_PAIRS = 40_000  # of maps, one from each survey
FALSE_DISCOVERY_RATE = 0.05  # the usual level, by Benjamini and Hochberg's rule
# A voxel's error is Student's t, or a map's worst errors would be called changes. With fewer
# degrees of freedom, a true change must be larger to be found. Tuned on the tuning waters.
DEGREES_OF_FREEDOM = 8
MIN_NEIGHBOURS = 20  # pairs; fewer would give too noisy an estimate of the noise. By judgement.
ROUNDING = 1e-9  # of the values: a smaller difference is none


class Difference:
    """The second survey's map less the first's, by voxel of an `area` that both cover."""

    def __init__(self, area: Area, surveys: list[Posterior]) -> None:
        self.area, self._surveys = area, surveys
        self.samplers = [Resampling(survey.area, area) for survey in surveys]
        self._voxels = [sampler.nearest for sampler in self.samplers]
        pairs = list(zip(self.samplers, surveys, strict=True))
        self.before, self.after = (sampler.linear(survey.map.value) for sampler, survey in pairs)
        self._deviations = [sampler.linear(survey.map.deviation) for sampler, survey in pairs]
        self.value = self.after - self.before

        # The variance of a difference is a² + b² - 2ρab, and ρ is worked out at some probes.
        a, b = self._deviations
        probes = np.zeros(1, int)
        if (a * b).any():
            probes, _ = importance_sample(np.sqrt(a * b), PROBES)
        places = np.column_stack([area.xy[area.voxels.cell], area.aspect * area.voxels.depth])
        _, self._nearest_probe = KDTree(places[probes]).query(places)
        self._coupling = Coupling(surveys, [voxels[probes] for voxels in self._voxels])
        variance = a**2 + b**2 - 2 * a * b * self._coupling.at_probes()[self._nearest_probe]
        # Interpolating from another lattice adds an error as large as the change that it made.
        for (sampler, survey), value in zip(pairs, (self.before, self.after), strict=True):
            variance += (value - survey.map.value[sampler.nearest]) ** 2
        self.deviation = np.maximum(np.sqrt(variance), self._noise_sd(places))

    def _noise_sd(self, places: np.ndarray) -> float:
        """The noise in the difference, from how it varies between neighbours that both read.

        One survey can take its sensor's noise for the field. Two show it, and it is no change.
        """
        if all(survey.reads_exactly for survey in self._surveys):
            return 0.0
        pairs = zip(self._surveys, self._voxels, strict=True)
        first_read, second_read = (np.isin(voxels, survey.sampled) for survey, voxels in pairs)
        read = np.flatnonzero(first_read & second_read)
        near = KDTree(places[read]).query_pairs(1.01 * self.area.cell.max(), output_type="ndarray")
        if len(near) < MIN_NEIGHBOURS:
            return 0.0
        steps = np.diff(self.value[read[near]])
        return float(median_abs_deviation(steps, axis=None, scale="normal") / np.sqrt(2))

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        least_sd = ROUNDING * max(np.abs([self.before, self.after]).max(), 1e-200)
        z = self.value / np.maximum(self.deviation, least_sd)
        if any(survey.is_learnt for survey in self._surveys):
            # As on any map, 95% of the errors are within 1.96 deviations.
            chance = stdtr(DEGREES_OF_FREEDOM, z * stdtrit(DEGREES_OF_FREEDOM, ENDS[1]) / 1.96)
        else:
            chance = ndtr(z)
        p_values = 2 * np.minimum(chance, 1 - chance)
        significant = false_discovery_control(p_values, method="bh") <= FALSE_DISCOVERY_RATE
        return {
            "mean": self.value,
            "sd": self.deviation,
            "chance_of_rise": chance,
            "significant": np.where(significant, np.sign(self.value), 0).astype(int),
        }

    def errors_of_the_mean(self, voxels: np.ndarray) -> np.ndarray:
        """(DRAWN_PAIRS,): drawn errors of the mean difference over some voxels."""
        sizes, errors, weights = self.area.voxels.sizes[voxels], [], []
        probe, probes = self._nearest_probe[voxels], self._nearest_probe.max() + 1
        for survey, nearest, sd in zip(self._surveys, self._voxels, self._deviations, strict=True):
            distinct, which = np.unique(nearest[voxels], return_inverse=True)
            errors.append(errors_of_the_mean(survey, distinct, np.bincount(which, sizes)))
            weights.append(np.bincount(probe, sizes * sd[voxels], probes))
        # A Gaussian copula pairs the two surveys' errors, with the correlation r.
        r = self._coupling.of_sums(weights)
        first, second = np.random.default_rng(0).standard_normal((2, DRAWN_PAIRS))
        ranks = ndtr(first), ndtr(r * first + np.sqrt(1 - r**2) * second)
        before, after = (
            np.sort(drawn)[(rank * len(drawn)).astype(int)]
            for drawn, rank in zip(errors, ranks, strict=True)
        )
        return np.asarray(after - before)
