"""What a plan's readings are expected to do for the map, and the most that any plan could."""

from collections.abc import Sequence

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.criterion import LARGEST_EXPONENT, CellMoments, Criterion
from mas_planner.models.kernels import padded
from mas_planner.models.neighbours import krige_locally, nearest
from mas_planner.models.posterior import LOG_2PI_E, Posterior
from mas_planner.models.threshold import bernoulli_variance, chance_misclassified, standard_level

QUICK, THOROUGH = 3e7, 3e10  # sites² × cells that an exact answer may cost
MOST_SITES = 4000
SAMPLED_CELLS, NEIGHBOURS = 200, 16


class ExpectedError:
    """Exact if `effort` allows. Otherwise a sample of cells is kriged from the nearest sites."""

    def __init__(
        self,
        area: Area,
        belief: Belief,
        pending: Sequence[int],
        planned: np.ndarray,
        effort: float = QUICK,
    ) -> None:
        self.parameters, self.area = belief.parameters, area
        # A learnt model's errors are scaled by those that it has made.
        misses = np.ones(1) if belief.misses is None else np.append(belief.misses, np.ones(10))
        self._found = float(np.nanmean(misses))
        standard, read = belief.standardised(area), np.zeros(area.size, bool)
        stages, self._nugget = [belief.sampled], standard.parameters.nugget
        for cells in (np.array(pending, np.int64), planned):
            read[stages[-1]] = True
            stages.append(np.unique(cells[~read[cells]]))
        added = np.concatenate(stages[1:])
        places = standard.places
        sites = np.concatenate([places, padded(area.local(area.xy[added]), places)])
        values = np.append(standard.values, np.zeros(len(added)))
        ends = len(standard.values) + np.cumsum([0, len(stages[1]), len(stages[2])])
        self.samples = len(stages[2])
        self.exact = len(sites) ** 2 * area.size <= effort and len(sites) <= MOST_SITES
        cells, extended = np.arange(area.size), Belief(standard.parameters, added, sites, values)
        if self.exact:
            self._solve(extended, ends, area.local(area.xy))
        else:
            count = min(area.size, int(SAMPLED_CELLS * (effort / QUICK) ** 0.4))
            cells = np.random.default_rng(0).choice(area.size, count, replace=False)
            self._estimate(extended, ends, padded(area.local(area.xy[cells]), sites))
        for stage, known in enumerate(stages):
            self._variances[stage:, np.isin(cells, known)] = 0
        self._share = area.size / len(cells)  # the cells that each one stands for

    def _solve(self, belief: Belief, ends: np.ndarray, xy: np.ndarray) -> None:
        """Sets the cells' mean, their variance at each of the three stages, and the plan's own."""
        posterior, (now, _, _) = Posterior(belief), ends
        innovations, parts = posterior.innovations[:now], []
        for piece in np.array_split(xy, 1 + len(xy) * len(belief.values) // 4_000_000):
            rows = posterior.rows(piece)
            falls = [np.einsum("ij,ij->j", rows[:end], rows[:end]) for end in ends]
            parts.append([innovations @ rows[:now], *falls])
        self._mean, *falls = np.concatenate(parts, axis=1)
        self._variances = np.maximum(belief.parameters.variance - np.array(falls), self._nugget)
        plan = posterior.factor[ends[1] :]
        self._plan_mean = float((plan[:, :now] @ innovations).sum())
        self._plan_spread = float(np.log(np.diag(posterior.factor)[ends[1] :]).sum())

    def _estimate(self, belief: Belief, ends: np.ndarray, xy: np.ndarray) -> None:
        p, sites, values = belief.parameters, belief.xy, belief.values
        stages = [
            krige_locally(p, sites, values, xy, nearest(sites[:end], xy, NEIGHBOURS))
            for end in ends
        ]
        self._mean = stages[0][0]
        self._variances = np.minimum.accumulate([variance for _, variance in stages])
        self._belief, self._ends = belief, ends

    def _plan_entropy(self) -> tuple[float, float]:
        """The sums over the plan's cells of their mean, and of log sd given those before."""
        if self.exact:
            return self._plan_mean, self._plan_spread
        p, sites, values = self._belief.parameters, self._belief.xy, self._belief.values
        now, first, end = self._ends
        if first == end:
            return 0.0, 0.0
        own = np.unique(np.linspace(first, end - 1, SAMPLED_CELLS).astype(int))
        near = nearest(sites, sites[own], NEIGHBOURS + 8)
        variance = krige_locally(
            p, sites, values, sites[own], np.where(near < own[:, None], near, -1)
        )[1]
        mean = krige_locally(p, sites, values, sites[own], nearest(sites[:now], sites[own], 8))[0]
        return self.samples * float(mean.mean()), self.samples * float(np.log(variance).mean()) / 2

    def _squared_errors(self, log: bool) -> np.ndarray:
        """(3,): summed over the area: now, after the pending readings, and after the plan's."""
        errors = self._variances
        if log:
            square = np.exp(np.minimum(2 * self._mean + 2 * errors[0], LARGEST_EXPONENT / 2))
            errors = -square * np.expm1(-errors)
        return errors.sum(axis=1) * self._share * Criterion(True, log).unit(self.parameters)

    @property
    def rmse(self) -> tuple[float, float]:
        """Of the map, in the field's units: now, and at the plan's end."""
        errors = self._squared_errors(self.parameters.log) * self._found
        now, _, at_end = np.sqrt(errors / self.area.size)
        return float(now), float(at_end)

    def misclassified(self, threshold: float) -> tuple[float, float]:
        """The share of the cells on the wrong side of a threshold: now, and at the plan's end."""
        excess = self._mean - standard_level(self.parameters, threshold)
        now, _, left = self._variances * self._found
        before, after = (chance_misclassified(excess, now, v).mean() for v in (now, left))
        return float(before), float(after)

    def threshold_bounds(self, threshold: float) -> tuple[float, float]:
        """The plan's expected fall in summed Bernoulli variance, and all that there is to fall."""
        excess = self._mean - standard_level(self.parameters, threshold)
        now, *later = self._variances
        before, after = (bernoulli_variance(excess, now, left).sum() for left in later)
        return float((before - after) * self._share), float(before * self._share)

    def bounds(self, criterion: Criterion, most: int) -> tuple[float, float]:
        """The plan's expected reward, and one that no policy with `most` samples exceeds."""
        if criterion.squared:
            _, before, after = self._squared_errors(criterion.log)
            return float(before - after), float(before)
        p, (mean, spread) = self.parameters, self._plan_entropy()
        value = self.samples * LOG_2PI_E / 2 + spread + mean * criterion.log
        lower = criterion.in_field_units(value, p, self.samples)
        now, pending, _ = self._variances
        count = min(int(np.ceil(max(most, self.samples) / self._share)), int((pending > 0).sum()))
        if not count:
            return lower, max(lower, 0.0)
        cells = CellMoments(np.zeros(0), np.zeros(0), pending == 0, self._mean, pending, now)
        bounds = criterion.entropy_bounds(cells, self._nugget, count)
        bounds = bounds + np.arange(count + 1) * criterion.in_field_units(0.0, p, 1)
        return lower, max(lower, float(bounds.max() * self._share))
