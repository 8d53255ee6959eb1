"""The fitted field. The planner, the progress line, `stop_at`, `fit` and the map all ask this."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from mas_planner.area.geometry.thinning import compact_blocks, spread
from mas_planner.area.grid import Area
from mas_planner.models.algebra import factorise
from mas_planner.models.belief import Belief, most_informative
from mas_planner.models.gp.covariance import Covariance, Places
from mas_planner.models.gp.kriging import FAR_SITES, NEAR_SITES, Data, Kriging, LocalKriging, Tile
from mas_planner.models.gp.learning.roughness import Roughness
from mas_planner.models.gp.learning.sites import in_space_and_time
from mas_planner.models.gp.terrain import terrain_of

# These trade time for exactness. By judgement. Kriging is exact up to EXACT_SITES, if sites × cells
# is within EXACT_WORK. The thesis's GP goes further, by sites² × cells, and its tiles are larger.
EXACT_SITES, EXACT_WORK = 900, 1e7
THESIS_EXACT_SITES, THESIS_WORK = 5000, 2e11
THESIS_TILE, THESIS_TILE_SITES = 32, 800  # cells along a side, and the sites that it uses
LEFT_OUT_BLOCK = 170  # sites that are cross-validated together, where there are very many
# These trade narrow error bars for ones that hold. By judgement.
ROUGH_GAPS, ROUGH_WIDEST = 6.0, 0.2  # a rough patch's width: in checked gaps, and of the side
CHECKED_GAPS = 3.0  # times the gap that cross-validation reached, beyond which the bars widen
EXTRAPOLATED = 0.2  # of the depths that were read: how far beyond them a profile is trusted
UNREAD_SHARE = 0.02  # of a volume, that may be deeper or shallower than every reading


class Prediction(NamedTuple):
    """The map at some voxels."""

    mean: np.ndarray  # these two on the model's scale
    variance: np.ndarray
    value: np.ndarray  # and these two in the field's units
    deviation: np.ndarray
    scale: np.ndarray  # what the kriging deviation has been multiplied by, for the roughness


class Posterior:
    def __init__(self, area: Area, belief: Belief) -> None:
        area = area.whole or area  # the field pays no heed to where a robot may go
        self.area, self.belief, self.terrain = area, belief, terrain_of(area)
        p, parts = belief.parameters, belief.parts
        self.prior, self.xy = Covariance(p, parts, self.terrain), area.local(belief.xy)
        self._cells = self.terrain.nearest_cells(belief.cells, belief.xy)
        self.voxels = area.voxels
        self.depths = np.zeros(len(self.xy)) if belief.depths is None else belief.depths
        self.site_voxels = self.voxels.at(belief.cells, belief.depths)  # -1 outside the area
        self.sampled = self.site_voxels[belief.current]
        shared, noise = belief.shared_errors, belief.noise
        if noise is not None:
            noise = noise * (self.prior.parts.sensor_variance * p.signal_variance)
        self.data = Data(
            self.prior.places(self.xy, self._cells, belief.ages, self.depths),
            residuals=belief.values - p.mean,
            shared_errors=np.zeros((len(self.xy), 0)) if shared is None else shared,
            noise=noise,
        )
        self.local = LocalKriging(self.prior, self.data)
        self.readings = self.prior.from_scale(belief.values)
        self.is_learnt = belief.misses is not None
        self.reads_exactly = parts is None or parts.exact
        non_negative = self.is_learnt and self.readings.min() >= -1e-9 * self.prior.parts.shift
        self.floor = 0.0 if non_negative else -np.inf  # that the map may be

    @cached_property
    def kriging(self) -> Kriging:
        return Kriging(self.prior, self.data)

    def local_xy(self, voxels: np.ndarray) -> np.ndarray:
        return self.area.local(self.area.xy[self.voxels.cell[voxels]])

    def places(self, voxels: np.ndarray) -> Places:
        cells, depths = self.voxels.cell[voxels], self.voxels.depth[voxels]
        return self.prior.places(self.local_xy(voxels), cells, None, depths)

    def is_exact(self, voxels: int) -> bool:
        """Whether a map of so many voxels is kriged from every site."""
        sites = len(self.xy)
        if self.belief.parts is None:
            affordable = sites <= THESIS_EXACT_SITES and sites**2 * voxels <= THESIS_WORK
            return affordable or sites <= THESIS_TILE_SITES
        affordable = sites <= EXACT_SITES and sites * voxels <= EXACT_WORK
        return affordable or sites <= NEAR_SITES + FAR_SITES

    @cached_property
    def map(self) -> Prediction:
        return self.predict(np.arange(self.voxels.size))

    def predict(self, voxels: np.ndarray) -> Prediction:
        places = self.places(voxels)
        if self.is_exact(len(voxels)):
            return self.prediction(voxels, *self.kriging.predict(places))
        thesis = not (self.belief.parts or self.area.levels)
        tiles = self._thesis_tiles(voxels) if thesis else self.local.tiles(places)
        return self.prediction(voxels, *self.local.predict(places, tiles))

    def _thesis_tiles(self, cells: np.ndarray) -> Iterator[Tile]:
        tile = self.area.lattice[cells] // THESIS_TILE @ [len(self.area.rows), 1]
        order = np.argsort(tile, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
            yield rows, most_informative(self.belief, self.area.xy[cells[rows]], THESIS_TILE_SITES)

    def prediction(self, voxels: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> Prediction:
        """The map from the kriged moments, with what is known exactly, and calibrated bars."""
        if self.reads_exactly:
            known = np.full(self.voxels.size, np.nan)
            known[self.sampled] = self.belief.values[self.belief.current]
            read = np.isfinite(known[voxels])
            mean, variance = np.where(read, known[voxels], mean), variance * ~read
        value, deviation = self.prior.in_field_units(mean, variance)
        value = np.maximum(value, self.floor)
        scale = self.scale(voxels, value)
        deviation = self.widened(scale * deviation, self.gaps(voxels))
        return Prediction(mean, variance, value, deviation, scale)

    def chance_above(self, threshold: float, prediction: Prediction) -> np.ndarray:
        """Φ((mean - threshold) / sd), on the model's scale, with the sd widened as the bars are."""
        if threshold < self.floor:
            return np.ones(len(prediction.mean))
        _, kriged = self.prior.in_field_units(prediction.mean, prediction.variance)
        sd = np.sqrt(prediction.variance) * prediction.deviation / np.maximum(kriged, 1e-300)
        excess = prediction.mean - self.prior.on_scale(threshold)
        return np.where(sd > 0, ndtr(excess / np.where(sd > 0, sd, 1)), excess > 0)

    def covariance(self, voxels: np.ndarray) -> np.ndarray:
        """The covariance of distinct voxels, on the model's scale, from the informative sites."""
        places = self.places(voxels)
        if len(self.xy) <= THESIS_TILE_SITES:
            kriging = self.kriging
        elif self.area.levels:
            near = np.unique(KDTree(self.data.places.coordinates).query(places.coordinates, 4)[1])
            near = near[spread(self.xy[near], 2 * THESIS_TILE_SITES, in_depth=True)]
            kriging = Kriging(self.prior, self.data, near)
        else:
            near = most_informative(self.belief, self.area.xy[voxels], THESIS_TILE_SITES)
            kriging = Kriging(self.prior, self.data, near)
        _, covariance = kriging.joint(places)
        return covariance

    def draw(self, voxels: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(voxels, count): errors that the map may have there, each in its own deviations."""
        covariance = self.covariance(voxels)
        covariance.flat[:: len(voxels) + 1] += 1e-7 * self.prior.sill
        deviation = np.sqrt(np.diag(covariance))[:, None]
        return factorise(covariance) @ rng.standard_normal((len(voxels), count)) / deviation

    def left_out(self, folds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cross-validation's residuals and variances, within blocks where there are many sites."""
        residuals, variance = np.empty((2, len(folds)))
        for rows, kriging in self._blocks:
            residuals[rows], variance[rows] = kriging.left_out(folds[rows])
        return residuals, variance

    @cached_property
    def _blocks(self) -> list[tuple[np.ndarray, Kriging]]:
        count, half = len(self.xy), EXACT_SITES // 2
        if count <= half:
            return [(np.arange(count), self.kriging)]
        # In a volume, a block as wide holds more sites.
        size = half if count <= EXACT_SITES or self.area.levels else LEFT_OUT_BLOCK
        blocks = compact_blocks(in_space_and_time(self.xy, self.belief.ages), size)
        return [(rows, Kriging(self.prior, self.local.detrended, rows)) for rows in blocks]

    def in_stages(self, voxels: np.ndarray, counts: list[int]) -> Iterator[Prediction]:
        """A steady field's maps from the first so many sites, for ascending `counts`."""
        if not counts:
            return
        kept, p = spread(self.xy, EXACT_SITES, self.prior.in_depth), self.belief.parameters
        places = self.places(voxels)
        kriging, first = Kriging(self.prior, self.data, kept), 0
        rows, scale = kriging.rows(places), self.map.scale[voxels]
        mean, variance = np.full(len(voxels), p.mean), self.prior.variance(places)
        for end in np.searchsorted(kept, counts):
            mean = mean + kriging.innovations[first:end] @ rows[first:end]
            variance, first = variance - np.square(rows[first:end]).sum(axis=0), end
            left = np.clip(variance, p.nugget, self.prior.sill)
            value, deviation = self.prior.in_field_units(mean, left)
            yield Prediction(mean, left, np.maximum(value, self.floor), deviation * scale, scale)

    def earlier(self, voxels: np.ndarray, age: float, most: int) -> Prediction:
        """A changing field's map `age` seconds ago, from the `most` latest sites then."""
        ages = self.belief.ages
        assert ages is not None
        order = np.argsort(ages, kind="stable")
        known = order[ages[order] >= min(age, ages.max()) - 1e-6][:most]
        then = replace(self.belief.subset(known), misses=None)
        past = Posterior(self.area, then.aged(np.maximum(ages[known] - age, 0))).predict(voxels)
        value, scale = np.maximum(past.value, self.floor), self.map.scale[voxels]
        return past._replace(value=value, deviation=past.deviation * scale, scale=scale)

    def scale(self, voxels: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The factor on the kriging deviation, for the roughness of voxels with these values."""
        cells, depths = self.voxels.cell[voxels], self.voxels.depth[voxels]
        return self._scale(self.local_xy(voxels), cells, depths, values)

    @property
    def site_scales(self) -> np.ndarray:
        return self._scale(self.xy, self._cells, self.depths, self.readings)

    def _scale(
        self, xy: np.ndarray, cells: np.ndarray, depths: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        if not self.is_learnt:
            return np.ones(len(cells))
        roughness = self._roughness.at(xy, self._traits(cells, values), depths)
        return self.belief.bar_factor * np.sqrt(roughness)

    @cached_property
    def _roughness(self) -> Roughness:
        assert self.belief.misses is not None
        width = min(ROUGH_GAPS * self.belief.checked_gap, ROUGH_WIDEST * self.area.side)
        width = max(width, self.area.cell.mean())
        traits = self._traits(self._cells, self.readings)
        return Roughness(self.xy, traits, self.depths, self.belief.misses, width)

    def _traits(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        level = (values - self.readings.mean()) / (self.readings.std() or 1)
        edge, gap = self.terrain.by_the_edge[cells], self.terrain.in_a_gap[cells]
        return np.column_stack([edge, level, gap])

    def gaps(self, voxels: np.ndarray) -> np.ndarray:
        """Each voxel's horizontal metres to the nearest site; 0 unless the model is learnt."""
        if not self.is_learnt:
            return np.zeros(len(voxels))
        cells, which = np.unique(self.voxels.cell[voxels], return_inverse=True)
        sites = np.unique(self.xy, axis=0) if self.area.levels else self.xy
        distances, _ = KDTree(sites).query(self.area.local(self.area.xy[cells]))
        return np.asarray(distances[which])

    def unread(self, reach: float = EXTRAPOLATED) -> np.ndarray:
        """By voxel: whether it is more than one level above or below the depths that were read.

        Their span is first widened at each end, by the share `reach` of itself.
        """
        if not (self.area.levels and len(self.depths)):
            return np.zeros(self.voxels.size, bool)
        margin = reach * np.ptp(self.depths)
        ends = np.array([self.depths.min() - margin, self.depths.max() + margin])
        top, bottom = self.area.levels.at(ends)
        return np.asarray((self.voxels.level < top - 1) | (self.voxels.level > bottom + 1))

    @property
    def has_unread_depths(self) -> bool:
        """Whether so much of a volume is unread that its expected error means nothing."""
        return bool(self.unread().mean() > UNREAD_SHARE)

    @property
    def checked_distance(self) -> float:
        """The metres from a site up to which cross-validation speaks for the bars."""
        return CHECKED_GAPS * max(self.belief.checked_gap, float(self.area.cell.mean()))

    def widened(self, deviation: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """Deviations that grow as a random walk's do, where the `gaps` are beyond what was checked.

        A walk over a length L has a variance of rate × L / 6 about its mean, which is set to the
        readings' variance. No deviation is more than their range.
        """
        if not self.is_learnt:
            return deviation
        rate = 6 * self.readings.var() / np.hypot(*np.ptp(self.xy, axis=0) + self.area.cell)
        wider = np.sqrt(deviation**2 + rate * np.maximum(gaps - self.checked_distance, 0))
        return np.minimum(wider, np.ptp(self.readings))
