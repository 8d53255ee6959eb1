"""What a plan's readings are expected to do for the map, and the most that any plan could."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, identity
from scipy.spatial import KDTree

from mas_planner.area.geometry.thinning import squares
from mas_planner.area.grid import Area
from mas_planner.models.algebra import LOG_2PI_E, factorise, whiten
from mas_planner.models.criterion import CellMoments, Criterion
from mas_planner.models.gp.covariance import Places
from mas_planner.models.gp.kriging import Data, Kriging, LocalKriging, conditional_variances
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.statistics.threshold import bernoulli_variance, chance_misclassified

# All of these trade time for exactness. By judgement.
QUICK, THOROUGH = 2e8, 3e10  # efforts: the sites² × probes that an answer may cost
MIN_PROBES, ENOUGH_PROBES, MAX_PROBES = 300, 700, 20_000
MAX_GLOBAL_SITES, NEIGHBOURS = (
    4000,
    22,
)  # past so many sites, a probe is kriged from so many nearest
THINNED_SHARE = 0.6  # of a plan's samples, that are expected to be left after thinning

NO_VOXELS = np.zeros(0, np.int64)


class Plan(NamedTuple):
    """Some voxels that will be read."""

    voxels: np.ndarray
    variance: np.ndarray  # that they will leave at the probes, on the model's scale


class ExpectedError:
    """A posterior's error once its `pending` voxels are read, and a plan's too, at some probes.

    Those are all the voxels if `effort` allows, for plans of about so many `samples`. If not,
    one site in each two by two cells, and two levels, speaks for the others; and with still too
    many sites, each probe is kriged from the nearest.
    """

    def __init__(
        self, posterior: Posterior, pending: Sequence[int], samples: int, effort: float = QUICK
    ) -> None:
        self.posterior, area, belief = posterior, posterior.area, posterior.belief
        size = area.voxels.size
        self._pending = np.setdiff1d(np.array(pending, np.int64), posterior.sampled)
        self._read = np.zeros(size, bool)
        self._read[posterior.sampled] = self._read[self._pending] = True

        # The sites, the probes and the solver that the effort allows.
        sites = len(belief.values) + len(self._pending) + samples
        self._used = np.arange(len(belief.values))
        self._thinned = sites**2 * min(size, ENOUGH_PROBES) > effort and belief.ages is None
        if self._thinned:
            outside = np.flatnonzero(belief.cells < 0)
            self._used = np.union1d(self._spaced(posterior.site_voxels), outside)
            self._pending = self._pending[self._spaced(self._pending)]
            sites = len(self._used) + len(self._pending) + int(THINNED_SHARE * samples)
        count = int(min(effort / max(sites, 450) ** 2, MAX_PROBES))
        self._global = count >= min(MIN_PROBES, size) and sites <= MAX_GLOBAL_SITES
        if not self._global:
            count = int(MIN_PROBES * (effort / QUICK) ** 0.4)
        # A round count is more often in the cache.
        self.probes, self.shares = probes_of(area, size if count >= size else count // 50 * 50)
        self.is_exact = self._global and not self._thinned and len(self.probes) == size

        # The posterior at the probes, and the variance that the pending readings will leave.
        self._places, used = posterior.places(self.probes), len(self._used)
        if self._global:
            self._kriging = Kriging(posterior.prior, self._data_with(self._pending))
            self._rows = self._kriging.rows(self._places)
            mean, variance = self._kriging.moments(self._places, self._rows[:used])
            fall = np.square(self._rows[used:]).sum(axis=0)
            self._left = np.maximum(variance - fall, belief.parameters.nugget)
        else:
            self._local = LocalKriging(posterior.prior, self._data_with(NO_VOXELS))
            mean, variance = self._from_the_nearest(self._local, self._places)
            self._left = variance
            if len(self._pending):
                self._left = np.minimum(self._left_locally(self._pending), variance)
        self.now = posterior.prediction(self.probes, mean, variance)
        self.no_plan = Plan(NO_VOXELS, self._zero_where_read(self._left, NO_VOXELS))

    def _spaced(self, voxels: np.ndarray) -> np.ndarray:
        """The rows of the first in each block of two by two."""
        area, level = self.posterior.area, self.posterior.voxels.level[voxels]
        blocks = area.lattice[area.voxels.cell[voxels]] // 2 @ [1 << 36, 1 << 10] + level // 2
        return np.sort(np.unique(blocks, return_index=True)[1])

    def _data_with(self, voxels: np.ndarray) -> Data:
        """The sites, and then these voxels, with noise like theirs. Their values are unused."""
        places, residuals, shared, noise = self.posterior.data
        used, count = self._used, len(voxels)
        if noise is not None and self._thinned:
            noise = identity(len(used), format="csr") * self._noise
        if noise is not None and count:
            noise = block_diag([noise, identity(count) * self._noise], "csr")
        return Data(
            places.take(used).then(self.posterior.places(voxels)),
            np.pad(residuals[used], (0, count)),
            np.pad(shared[used], ((0, count), (0, 0))),
            noise,
        )

    @cached_property
    def _noise(self) -> float:
        """A site's noise variance, as if independent: what does not cancel between neighbours."""
        noise = self.posterior.data.noise
        variance = 0.0 if noise is None else float(np.median(np.abs(noise.sum(axis=1).A1)))
        return variance / 2 if self._thinned else variance  # a kept site stands for about two

    def _from_the_nearest(
        self, local: LocalKriging, places: Places
    ) -> tuple[np.ndarray, np.ndarray]:
        if not len(local.detrended.residuals):
            return self.posterior.kriging.predict(places)
        return local.predict(places, local.one_by_one(places, NEIGHBOURS))

    def _left_locally(self, voxels: np.ndarray) -> np.ndarray:
        """(probes,): the variance after reading `voxels`, by ordinary kriging from the nearest."""
        data = self._data_with(voxels)
        data = data._replace(places=data.places.with_the_mean_alone())
        local = LocalKriging(self.posterior.prior, data)
        _, variance = self._from_the_nearest(local, self._places.with_the_mean_alone())
        return variance

    def _zero_where_read(self, variance: np.ndarray, planned: np.ndarray) -> np.ndarray:
        if not self.posterior.reads_exactly:
            return variance
        return np.where(self._read[self.probes] | np.isin(self.probes, planned), 0.0, variance)

    def _rows_and_factor(self, voxels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their kriging rows, and the factor of their covariance after the pending readings."""
        places, prior = self.posterior.places(voxels), self.posterior.prior
        rows = self._kriging.rows(places)
        covariance = prior.among(places) - rows.T @ rows + self._noise * np.eye(len(voxels))
        return rows, factorise(covariance)

    def plan(self, voxels: np.ndarray) -> Plan:
        """The plan of reading `voxels` in order, less repeats and those that have been read."""
        voxels = voxels[~self._read[voxels]]
        voxels = voxels[np.sort(np.unique(voxels, return_index=True)[1])]
        used = voxels[self._spaced(voxels)] if self._thinned else voxels
        left = self._left
        if len(used) and self._global:
            rows, factor = self._rows_and_factor(used)
            across = self.posterior.prior.between(self.posterior.places(used), self._places)
            fall = np.square(whiten(factor, across - rows.T @ self._rows)).sum(axis=0)
            left = np.maximum(left - fall, self.posterior.belief.parameters.nugget)
        elif len(used):
            left = np.minimum(left, self._left_locally(np.append(self._pending, used)))
        return Plan(voxels, self._zero_where_read(left, voxels))

    def squared_errors(self, plan: Plan, in_field_units: bool = True) -> np.ndarray:
        """(probes,): the map's expected squared error after the plan; or that of a log-GP's log."""
        posterior, now, left = self.posterior, self.now, plan.variance
        if posterior.belief.parameters.log:
            if not in_field_units:
                return np.asarray(left * now.scale**2)
            # The log-normal variance, averaged over the readings to come: E[Z²] (1 - exp(-left)).
            left = -np.exp(np.minimum(2 * now.mean + 2 * now.variance, 150)) * np.expm1(-left)
        gaps, coming = self._gaps, np.append(self._pending, plan.voxels)
        if len(coming) and gaps.max() > posterior.checked_distance:
            xy, cell = posterior.area.xy, posterior.voxels.cell
            gaps = np.minimum(gaps, KDTree(xy[cell[coming]]).query(xy[cell[self.probes]])[0])
        return posterior.widened(now.scale * np.sqrt(left), gaps) ** 2

    @cached_property
    def _gaps(self) -> np.ndarray:
        return self.posterior.gaps(self.probes)

    def rmse(self, plan: Plan) -> tuple[float, float]:
        """The map's expected RMSE, in the field's units: now, and at the plan's end."""
        errors = self.now.deviation**2, self.squared_errors(plan)
        now, at_end = np.sqrt(np.average(errors, axis=1, weights=self.shares)).tolist()
        return now, at_end

    def _excursion(self, threshold: float, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean less a threshold; the variance now, and at the plan's end."""
        now, roughness = self.now, self.now.scale**2
        excess = now.mean - self.posterior.prior.on_scale(threshold)
        return excess, now.variance * roughness, np.minimum(plan.variance, now.variance) * roughness

    def misclassified(self, plan: Plan, threshold: float) -> float:
        """The share of the voxels on the wrong side of a threshold, at the plan's end."""
        chances = chance_misclassified(*self._excursion(threshold, plan))
        return float(np.average(chances, weights=self.shares))

    def threshold_bounds(self, plan: Plan, threshold: float) -> tuple[float, float]:
        """The plan's expected fall in summed Bernoulli variance, and all that there is to fall."""
        before = float(bernoulli_variance(*self._excursion(threshold, self.no_plan)) @ self.shares)
        after = float(bernoulli_variance(*self._excursion(threshold, plan)) @ self.shares)
        return before - after, before

    def bounds(self, plan: Plan, criterion: Criterion, most: int) -> tuple[float, float]:
        """The plan's expected reward, and one that no policy with `most` samples exceeds."""
        if criterion.squared:
            before = float(self.squared_errors(self.no_plan, criterion.log) @ self.shares)
            after = float(self.squared_errors(plan, criterion.log) @ self.shares)
            return before - after, before
        lower, share = self.entropy(plan, criterion), float(self.shares.mean())
        left, nugget = self.no_plan.variance, self.posterior.belief.parameters.nugget
        count = min(int(np.ceil(max(most, len(plan.voxels)) / share)), int((left > 0).sum()))
        if not count:
            return lower, max(lower, 0.0)
        unused = np.zeros(0)
        cells = CellMoments(unused, unused, left == 0, self.now.mean, left, self.now.variance)
        upper = float(criterion.entropy_bounds(cells, nugget, count).max()) * share
        return lower, max(lower, upper)

    def entropy(self, plan: Plan, criterion: Criterion) -> float:
        """The joint entropy of the plan's readings; with very many, estimated from a sample."""
        voxels, used, prior = plan.voxels, len(self._used), self.posterior.prior
        if not len(voxels):
            return 0.0
        if self._global:
            rows, factor = self._rows_and_factor(voxels)
            means = prior.parameters.mean + self._kriging.innovations[:used] @ rows[:used]
            log_sds = np.log(np.diag(factor))
        else:
            data = self._data_with(np.append(self._pending, voxels))
            from_the_end = np.unique(np.linspace(0, len(voxels) - 1, MIN_PROBES).astype(int))
            sample = len(data.residuals) - 1 - from_the_end
            log_sds = np.log(conditional_variances(prior, data.places, sample, NEIGHBOURS)) / 2
            means, _ = self._from_the_nearest(self._local, data.places.take(sample))
        jacobian = means.mean() if criterion.log else 0.0  # H(exp X) = H(X) + E[X]
        return len(voxels) * float(LOG_2PI_E / 2 + log_sds.mean() + jacobian)


@lru_cache(maxsize=8)
def probes_of(area: Area, most: int) -> tuple[np.ndarray, np.ndarray]:
    """A random voxel in each square of a grid, and how many voxels each stands for."""
    if (size := area.voxels.size) <= most:
        return np.arange(size), np.ones(size)
    some = np.random.default_rng(0).permutation(size)[: 50 * most]
    if most >= area.size:  # more than one for each cell
        return np.sort(some[:most]), np.full(most, size / most)
    lattice = area.lattice[area.voxels.cell[some]].astype(float)
    square, _ = squares(lattice, most, np.sqrt(area.size / most))
    _, first, counts = np.unique(square, return_index=True, return_counts=True)
    return some[first], counts * (size / len(some))
