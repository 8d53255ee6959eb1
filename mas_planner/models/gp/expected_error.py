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

QUICK, THOROUGH = 2e8, 3e10  # sites² × voxels that an answer may cost
FEWEST_PROBES, ENOUGH_PROBES, MOST_PROBES, NEIGHBOURS = 300, 700, 20_000, 22
MOST_SITES = 4000


class Plan(NamedTuple):
    """Some voxels that will be read."""

    voxels: np.ndarray
    variance: np.ndarray  # that they will leave at the probes, on the model's scale


class ExpectedError:
    """Of a posterior, once its `pending` voxels have been read. It judges plans at some probes.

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
        sites = len(belief.values) + len(self._pending) + samples
        self._used = np.arange(len(belief.values))
        self._thinned = sites**2 * min(size, ENOUGH_PROBES) > effort and belief.ages is None
        if self._thinned:
            outside = belief.cells < 0
            self._used = np.union1d(self._spaced(posterior.site_voxels), np.flatnonzero(outside))
            self._pending = self._pending[self._spaced(self._pending)]
            sites = len(self._used) + len(self._pending) + int(0.6 * samples)
        count = int(min(effort / max(sites, 450) ** 2, MOST_PROBES))
        self._whole = count >= min(FEWEST_PROBES, size) and sites <= MOST_SITES
        if not self._whole:
            count = int(FEWEST_PROBES * (effort / QUICK) ** 0.4)
        self.probes, self.shares = probes_of(area, size if count >= size else count // 50 * 50)
        self.is_exact = self._whole and not self._thinned and len(self.probes) == size
        self._places, now = posterior.places(self.probes), len(self._used)
        if self._whole:
            self._kriging = Kriging(posterior.prior, self._with(self._pending))
            self._rows = self._kriging.rows(self._places)
            later = np.square(self._rows[now:]).sum(axis=0)
            mean, variance = self._kriging.moments(self._places, self._rows[:now])
            left = np.maximum(variance - later, belief.parameters.nugget)
        else:
            self._local = LocalKriging(posterior.prior, self._with(self._pending[:0]))
            mean, variance = self._from_the_nearest(self._local, self._places)
            left = (
                np.minimum(self._left_locally(self._pending), variance)
                if len(self._pending)
                else variance
            )
        self.now = posterior.prediction(self.probes, mean, variance)
        self.no_plan = Plan(self._pending[:0], self._known(left))
        self._left = left

    def _spaced(self, voxels: np.ndarray) -> np.ndarray:
        """The rows of the first in each block of two by two."""
        area, level = self.posterior.area, self.posterior.voxels.level[voxels]
        blocks = area.lattice[area.voxels.cell[voxels]] // 2 @ [1 << 36, 1 << 10] + level // 2
        return np.sort(np.unique(blocks, return_index=True)[1])

    def _with(self, voxels: np.ndarray) -> Data:
        """The sites, and then these voxels, with noise like theirs. Their values are unused."""
        places, residuals, shared, noise = self.posterior.data
        used = self._used
        count = len(voxels)
        if noise is not None:
            own = identity(len(used)) * self._noise if self._thinned else noise
            noise = (
                block_diag([own, identity(count) * self._noise], "csr") if count else own.tocsr()
            )
        return Data(
            places.take(used).then(self.posterior.places(voxels)),
            np.pad(residuals[used], (0, count)),
            np.pad(shared[used], ((0, count), (0, 0))),
            noise,
        )

    @cached_property
    def _noise(self) -> float:
        """Of a site, as if each site's were its own: what does not cancel between neighbours."""
        noise = self.posterior.data.noise
        each = 0.0 if noise is None else float(np.median(np.abs(noise.sum(axis=1).A1)))
        return each / 2 if self._thinned else each

    def _from_the_nearest(
        self, local: LocalKriging, places: Places
    ) -> tuple[np.ndarray, np.ndarray]:
        if not len(local.detrended.residuals):
            return self.posterior.kriging.predict(places)
        return local.predict(places, local.one_by_one(places, NEIGHBOURS))

    def _left_locally(self, voxels: np.ndarray) -> np.ndarray:
        data = self._with(voxels)
        local = LocalKriging(
            self.posterior.prior, data._replace(places=data.places.with_the_mean_alone())
        )
        return self._from_the_nearest(local, self._places.with_the_mean_alone())[1]

    def _known(self, variance: np.ndarray, *voxels: np.ndarray) -> np.ndarray:
        read = self._read[self.probes] | np.isin(self.probes, voxels)
        return np.asarray(variance * ~(read & self.posterior.reads_exactly))

    def _of_voxels(self, voxels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their rows, and the factor of their covariance once the pending readings are in."""
        places, prior = self.posterior.places(voxels), self.posterior.prior
        rows = self._kriging.rows(places)
        return rows, factorise(
            prior.among(places) - rows.T @ rows + self._noise * np.eye(len(voxels))
        )

    def plan(self, voxels: np.ndarray) -> Plan:
        """Of reading `voxels`, in order."""
        voxels = voxels[~self._read[voxels]]
        voxels = voxels[np.sort(np.unique(voxels, return_index=True)[1])]
        used, left = voxels[self._spaced(voxels)] if self._thinned else voxels, self._left
        if len(used) and self._whole:
            rows, factor = self._of_voxels(used)
            across = self.posterior.prior.between(self.posterior.places(used), self._places)
            fall = np.square(whiten(factor, across - rows.T @ self._rows)).sum(axis=0)
            left = np.maximum(left - fall, self.posterior.belief.parameters.nugget)
        elif len(used):
            left = np.minimum(left, self._left_locally(np.append(self._pending, used)))
        return Plan(voxels, self._known(left, voxels))

    def squared_errors(self, plan: Plan, in_field_units: bool = True) -> np.ndarray:
        """(probes,): of the map, once the plan has been read; or of a log-GP, those of the logs."""
        posterior, now, left = self.posterior, self.now, plan.variance
        if posterior.belief.parameters.log:
            if not in_field_units:
                return np.asarray(left * now.scale**2)
            left = -np.exp(np.minimum(2 * now.mean + 2 * now.variance, 150)) * np.expm1(-left)
        gaps, coming = self._gaps, np.append(self._pending, plan.voxels)
        if len(coming) and gaps.max() > posterior.checked:
            xy, cell = posterior.area.xy, posterior.voxels.cell
            gaps = np.minimum(gaps, KDTree(xy[cell[coming]]).query(xy[cell[self.probes]])[0])
        return posterior.widened(now.scale * np.sqrt(left), gaps) ** 2

    @cached_property
    def _gaps(self) -> np.ndarray:
        return self.posterior.gaps(self.probes)

    def rmse(self, plan: Plan) -> tuple[float, float]:
        """Of the map, in the field's units: now, and at the plan's end."""
        errors = self.now.deviation**2, self.squared_errors(plan)
        now, at_end = np.sqrt(np.average(errors, axis=1, weights=self.shares)).tolist()
        return now, at_end

    def _about(self, threshold: float, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean less a threshold; the variance now, and at the plan's end."""
        now = self.now
        excess = now.mean - self.posterior.prior.on_scale(threshold)
        return (
            excess,
            now.variance * now.scale**2,
            np.minimum(plan.variance, now.variance) * now.scale**2,
        )

    def misclassified(self, plan: Plan, threshold: float) -> float:
        """The share of the voxels on the wrong side of a threshold, at the plan's end."""
        return float(
            np.average(chance_misclassified(*self._about(threshold, plan)), weights=self.shares)
        )

    def threshold_bounds(self, plan: Plan, threshold: float) -> tuple[float, float]:
        """The plan's expected fall in summed Bernoulli variance, and all that there is to fall."""
        each = (bernoulli_variance(*self._about(threshold, p)) for p in (self.no_plan, plan))
        before, after = (float(variance @ self.shares) for variance in each)
        return before - after, before

    def bounds(self, plan: Plan, criterion: Criterion, most: int) -> tuple[float, float]:
        """The plan's expected reward, and one that no policy with `most` samples exceeds."""
        p, now, pending = self.posterior.belief.parameters, self.now, self.no_plan.variance
        if criterion.squared:
            each = (self.squared_errors(e, criterion.log) for e in (self.no_plan, plan))
            before, after = (float(errors @ self.shares) for errors in each)
            return before - after, before
        lower, share = self.entropy(plan, criterion), float(self.shares.mean())
        count = min(int(np.ceil(max(most, len(plan.voxels)) / share)), int((pending > 0).sum()))
        if not count:
            return lower, max(lower, 0.0)
        nothing = np.zeros(0)
        cells = CellMoments(nothing, nothing, pending == 0, now.mean, pending, now.variance)
        return lower, max(
            lower, float(criterion.entropy_bounds(cells, p.nugget, count).max()) * share
        )

    def entropy(self, plan: Plan, criterion: Criterion) -> float:
        """Of the plan's readings. With very many, it is estimated from a sample of them."""
        voxels, now = plan.voxels, len(self._used)
        if not len(voxels):
            return 0.0
        if self._whole:
            rows, factor = self._of_voxels(voxels)
            means = (
                self.posterior.belief.parameters.mean + self._kriging.innovations[:now] @ rows[:now]
            )
            logs = np.log(np.diag(factor))
        else:
            data = self._with(np.append(self._pending, voxels))
            own = (
                len(data.residuals)
                - 1
                - np.unique(np.linspace(0, len(voxels) - 1, FEWEST_PROBES).astype(int))
            )
            logs = (
                np.log(conditional_variances(self.posterior.prior, data.places, own, NEIGHBOURS))
                / 2
            )
            means = self._from_the_nearest(self._local, data.places.take(own))[0]
        return len(voxels) * float(LOG_2PI_E / 2 + logs.mean() + means.mean() * criterion.log)


@lru_cache(maxsize=8)
def probes_of(area: Area, most: int) -> tuple[np.ndarray, np.ndarray]:
    """A random voxel in each square of a grid, and how many voxels each stands for."""
    if (size := area.voxels.size) <= most:
        return np.arange(size), np.ones(size)
    some = np.random.default_rng(0).permutation(size)[: 50 * most]
    if most >= area.size:  # more than one for each cell
        return np.sort(some[:most]), np.full(most, size / most)
    lattice = area.lattice[area.voxels.cell[some]].astype(float)
    square = squares(lattice, most, np.sqrt(area.size / most))[0]
    _, first, counts = np.unique(square, return_index=True, return_counts=True)
    return some[first], counts * (size / len(some))
