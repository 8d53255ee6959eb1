"""The fitted field. The planner, the progress line, `stop_at`, `fit` and the map all ask this."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from mas_planner.area.geometry.thinning import halves, spread
from mas_planner.area.grid import Area
from mas_planner.models.algebra import factorise
from mas_planner.models.belief import Belief, most_telling
from mas_planner.models.gp.covariance import Covariance, Places
from mas_planner.models.gp.kriging import FAR, NEAR, Data, Kriging, LocalKriging, Tile
from mas_planner.models.gp.learning.roughness import Roughness
from mas_planner.models.gp.learning.sites import in_space_and_time
from mas_planner.models.gp.terrain import terrain_of

# The exact solver is used up to the first number of sites; and up to the second, if sites × cells
# is within the third. The thesis's GP goes further, and its tiles are larger.
EXACT = NEAR + FAR, 900, 1e7
THESIS_SITES, THESIS_MOST, THESIS_WORK, THESIS_TILE = 800, 5000, 2e11, 32
LEFT_OUT_BLOCK = 170  # sites; in a volume, a block as wide holds more
WIDTH, WIDEST = 6.0, 0.2  # of a rough place: in gaps that were checked, and of the area's side
UNCHECKED = 3.0  # times the gap that cross-validation reached, beyond which the bars widen
EXTRAPOLATED = 0.2  # of the depths that were read: how far beyond them a profile still tells
UNREAD_SHARE = 0.02  # of a volume, that may be deeper or shallower than every reading


class Prediction(NamedTuple):
    """Of some voxels."""

    mean: np.ndarray  # these two on the model's scale
    variance: np.ndarray
    value: np.ndarray  # and these in the field's units
    deviation: np.ndarray
    scale: np.ndarray  # what the model's own deviation has been multiplied by, for its roughness


class Posterior:
    def __init__(self, area: Area, belief: Belief) -> None:
        area = area.whole or area  # the field pays no heed to where a robot may go
        self.area, self.belief, self.terrain = area, belief, terrain_of(area)
        p, parts = belief.parameters, belief.parts
        self.prior, self.xy = Covariance(p, parts, self.terrain), area.local(belief.xy)
        self._cells = self.terrain.standing_for(belief.cells, belief.xy)
        self.voxels = area.voxels
        self.depths = np.zeros(len(self.xy)) if belief.depths is None else belief.depths
        self.site_voxels = self.voxels.at(belief.cells, belief.depths)  # -1 outside the area
        self.sampled = self.site_voxels[belief.current]
        shared, noise = belief.shared_errors, belief.noise
        self.data = Data(
            self.prior.places(self.xy, self._cells, belief.ages, self.depths),
            belief.values - p.mean,
            np.zeros((len(self.xy), 0)) if shared is None else shared,
            None
            if noise is None
            else noise * (self.prior.parts.sensor_variance * p.signal_variance),
        )
        self.local = LocalKriging(self.prior, self.data)
        self.readings = self.prior.in_field_units(belief.values, 0 * belief.values)[0]
        self.is_learnt = belief.misses is not None
        self.reads_exactly = parts is None or parts.exact
        amounts = self.is_learnt and self.readings.min() >= -1e-9 * self.prior.parts.shift
        self.least = 0.0 if amounts else -np.inf

    @cached_property
    def kriging(self) -> Kriging:
        return Kriging(self.prior, self.data)

    def xy_of(self, voxels: np.ndarray) -> np.ndarray:
        """Their local positions."""
        return self.area.local(self.area.xy[self.voxels.cell[voxels]])

    def places(self, voxels: np.ndarray) -> Places:
        cells, depths = self.voxels.cell[voxels], self.voxels.depth[voxels]
        return self.prior.places(self.xy_of(voxels), cells, None, depths)

    def is_exact(self, voxels: int) -> bool:
        """Whether so many are predicted from every site."""
        sites = len(self.xy)
        if self.belief.parts is None:
            return sites <= THESIS_SITES or (
                sites <= THESIS_MOST and sites**2 * voxels <= THESIS_WORK
            )
        return sites <= EXACT[0] or (sites <= EXACT[1] and sites * voxels <= EXACT[2])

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
            yield rows, most_telling(self.belief, self.area.xy[cells[rows]], THESIS_SITES)

    def prediction(self, voxels: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> Prediction:
        """From the kriged moments: with what is known exactly, and with honest bars."""
        if self.reads_exactly:
            known = np.full(self.voxels.size, np.nan)
            known[self.sampled] = self.belief.values[self.belief.current]
            read = np.isfinite(known[voxels])
            mean, variance = np.where(read, known[voxels], mean), variance * ~read
        value, deviation = self.prior.in_field_units(mean, variance)
        value = np.maximum(value, self.least)
        scale = self.scale(voxels, value)
        deviation = self.widened(scale * deviation, self.gaps(voxels))
        return Prediction(mean, variance, value, deviation, scale)

    def chance_above(self, threshold: float, found: Prediction) -> np.ndarray:
        if threshold < self.least:
            return np.ones(len(found.mean))
        plain = self.prior.in_field_units(found.mean, found.variance)[1]
        spread = np.sqrt(found.variance) * found.deviation / np.maximum(plain, 1e-300)
        excess = found.mean - self.prior.on_scale(threshold)
        return np.where(spread > 0, ndtr(excess / np.where(spread > 0, spread, 1)), excess > 0)

    def covariance(self, voxels: np.ndarray) -> np.ndarray:
        """Of distinct voxels, on the model's scale, from the sites that tell the most of them."""
        places = self.places(voxels)
        if len(self.xy) <= THESIS_SITES:
            return self.kriging.joint(places)[1]
        if self.area.levels:
            near = KDTree(self.data.places.coordinates).query(places.coordinates, 4)[1]
            near = np.unique(near)
            near = near[spread(self.xy[near], 2 * THESIS_SITES, in_depth=True)]
        else:
            near = most_telling(self.belief, self.area.xy[voxels], THESIS_SITES)
        return Kriging(self.prior, self.data, near).joint(places)[1]

    def draw(self, voxels: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(voxels, count): errors that the map may have there, each in its own deviations."""
        covariance = self.covariance(voxels)
        covariance.flat[:: len(voxels) + 1] += 1e-7 * self.prior.sill
        deviation = np.sqrt(np.diag(covariance))[:, None]
        return factorise(covariance) @ rng.standard_normal((len(voxels), count)) / deviation

    def left_out(self, folds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As Kriging's, within blocks where there are many sites."""
        missed, variance = np.empty((2, len(folds)))
        for rows, kriging in self._blocks:
            missed[rows], variance[rows] = kriging.left_out(folds[rows])
        return missed, variance

    @cached_property
    def _blocks(self) -> list[tuple[np.ndarray, Kriging]]:
        if (count := len(self.xy)) <= EXACT[1] // 2:
            return [(np.arange(count), self.kriging)]
        size = EXACT[1] // 2 if count <= EXACT[1] or self.area.levels else LEFT_OUT_BLOCK
        blocks = halves(in_space_and_time(self.xy, self.belief.ages), size)
        return [(rows, Kriging(self.prior, self.local.detrended, rows)) for rows in blocks]

    def in_stages(self, voxels: np.ndarray, counts: list[int]) -> Iterator[Prediction]:
        """Of a steady field: the maps from the first so many sites, for ascending `counts`."""
        if not counts:
            return
        kept, p = spread(self.xy, EXACT[1], self.prior.in_depth), self.belief.parameters
        places = self.places(voxels)
        kriging, first = Kriging(self.prior, self.data, kept), 0
        rows, scale = kriging.rows(places), self.map.scale[voxels]
        mean, variance = np.full(len(voxels), p.mean), self.prior.variance(places)
        for end in np.searchsorted(kept, counts):
            mean = mean + kriging.innovations[first:end] @ rows[first:end]
            variance, first = variance - np.square(rows[first:end]).sum(axis=0), end
            left = np.clip(variance, p.nugget, self.prior.sill)
            value, deviation = self.prior.in_field_units(mean, left)
            yield Prediction(mean, left, np.maximum(value, self.least), deviation * scale, scale)

    def earlier(self, voxels: np.ndarray, age: float, most: int) -> Prediction:
        """Of a changing field: the map so many seconds ago, from the `most` latest sites then."""
        ages = self.belief.ages
        assert ages is not None
        order = np.argsort(ages, kind="stable")
        known = order[ages[order] >= min(age, ages.max()) - 1e-6][:most]
        then = replace(self.belief.subset(known), misses=None)
        found = Posterior(self.area, then.aged(np.maximum(ages[known] - age, 0))).predict(voxels)
        value, scale = np.maximum(found.value, self.least), self.map.scale[voxels]
        return found._replace(value=value, deviation=found.deviation * scale, scale=scale)

    def scale(self, voxels: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What the model's deviation is multiplied by in voxels of these values, by its misses."""
        cells, depths = self.voxels.cell[voxels], self.voxels.depth[voxels]
        return self._scale(self.xy_of(voxels), cells, depths, values)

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
        width = max(
            min(WIDTH * self.belief.checked_gap, WIDEST * self.area.side), self.area.cell.mean()
        )
        traits = self._traits(self._cells, self.readings)
        return Roughness(self.xy, traits, self.depths, self.belief.misses, width)

    def _traits(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        level = (values - self.readings.mean()) / (self.readings.std() or 1)
        return np.column_stack(
            [self.terrain.by_the_edge[cells], level, self.terrain.in_a_gap[cells]]
        )

    def gaps(self, voxels: np.ndarray) -> np.ndarray:
        """Metres across to the nearest site."""
        if not self.is_learnt:
            return np.zeros(len(voxels))
        cells, own = np.unique(self.voxels.cell[voxels], return_inverse=True)
        sites = np.unique(self.xy, axis=0) if self.area.levels else self.xy
        return np.asarray(KDTree(sites).query(self.area.local(self.area.xy[cells]))[0][own])

    def unread(self, reach: float = EXTRAPOLATED) -> np.ndarray:
        """By voxel: whether it is more than one level above or below the depths that were read.

        Their span is first widened at each end, by the share `reach` of itself.
        """
        if not (self.area.levels and len(self.depths)):
            return np.zeros(self.voxels.size, bool)
        ends = [self.depths.min(), self.depths.max()] + reach * np.ptp(self.depths) * np.r_[-1, 1]
        top, bottom = self.area.levels.at(ends)
        return np.asarray((self.voxels.level < top - 1) | (self.voxels.level > bottom + 1))

    @property
    def has_unread_depths(self) -> bool:
        """Whether so much of a volume is unread that its expected error means nothing."""
        return bool(self.unread().mean() > UNREAD_SHARE)

    @property
    def checked(self) -> float:
        """The metres from a site up to which cross-validation speaks for the bars."""
        return UNCHECKED * max(self.belief.checked_gap, float(self.area.cell.mean()))

    def widened(self, deviation: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """Beyond what was checked, the field may wander as a random walk would.

        That is one which gives the readings their variance over their extent. No deviation is more
        than their range.
        """
        if not self.is_learnt:
            return deviation
        rate = 6 * self.readings.var() / np.hypot(*np.ptp(self.xy, axis=0) + self.area.cell)
        wider = np.sqrt(deviation**2 + rate * np.maximum(gaps - self.checked, 0))
        return np.minimum(wider, np.ptp(self.readings))
