"""The fitted field. The planner, the progress line, `stop_at`, `fit` and the map all ask this."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from mas_planner.area.grid import Area
from mas_planner.area.thinning import halves, spread
from mas_planner.models.algebra import factorise
from mas_planner.models.belief import Belief, most_telling
from mas_planner.models.gp.covariance import Covariance, Places
from mas_planner.models.gp.kriging import FAR, NEAR, Data, Kriging, LocalKriging, Tile
from mas_planner.models.gp.roughness import Roughness
from mas_planner.models.gp.sites import in_space_and_time
from mas_planner.models.gp.terrain import terrain_of

# The exact solver is used up to the first number of sites; and up to the second, if sites × cells
# is within the third. The thesis's GP goes further, and its tiles are larger.
EXACT = NEAR + FAR, 900, 1e7
THESIS_SITES, THESIS_MOST, THESIS_WORK, THESIS_TILE = 800, 5000, 2e11, 32
LEFT_OUT_BLOCK = 170
WIDTH, WIDEST = 6.0, 0.2  # of a rough place: in gaps that were checked, and of the area's side
UNCHECKED = 3.0  # times the gap that cross-validation reached, beyond which the bars widen


class Prediction(NamedTuple):
    """Of some cells."""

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
        shared, noise = belief.shared_errors, belief.noise
        self.data = Data(
            self.prior.places(self.xy, self._cells, belief.ages),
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

    def places(self, cells: np.ndarray) -> Places:
        return self.prior.places(self.area.local(self.area.xy[cells]), cells)

    def is_exact(self, cells: int) -> bool:
        """Whether so many cells are predicted from every site."""
        sites = len(self.xy)
        if self.belief.parts is None:
            return sites <= THESIS_SITES or (
                sites <= THESIS_MOST and sites**2 * cells <= THESIS_WORK
            )
        return sites <= EXACT[0] or (sites <= EXACT[1] and sites * cells <= EXACT[2])

    @cached_property
    def map(self) -> Prediction:
        return self.predict(np.arange(self.area.size))

    def predict(self, cells: np.ndarray) -> Prediction:
        places = self.places(cells)
        if self.is_exact(len(cells)):
            return self.prediction(cells, *self.kriging.predict(places))
        tiles = self.local.tiles(places) if self.belief.parts else self._thesis_tiles(cells)
        return self.prediction(cells, *self.local.predict(places, tiles))

    def _thesis_tiles(self, cells: np.ndarray) -> Iterator[Tile]:
        tile = self.area.lattice[cells] // THESIS_TILE @ [len(self.area.rows), 1]
        order = np.argsort(tile, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
            yield rows, most_telling(self.belief, self.area.xy[cells[rows]], THESIS_SITES)

    def prediction(self, cells: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> Prediction:
        """From the kriged moments: with what is known exactly, and with honest bars."""
        if self.reads_exactly:
            known = np.full(self.area.size, np.nan)
            known[self.belief.sampled] = self.belief.values[self.belief.current]
            read = np.isfinite(known[cells])
            mean, variance = np.where(read, known[cells], mean), variance * ~read
        value, deviation = self.prior.in_field_units(mean, variance)
        value = np.maximum(value, self.least)
        scale = self.scale(cells, value)
        return Prediction(
            mean, variance, value, self.widened(scale * deviation, self.gaps(cells)), scale
        )

    def chance_above(self, threshold: float, found: Prediction) -> np.ndarray:
        if threshold < self.least:
            return np.ones(len(found.mean))
        plain = self.prior.in_field_units(found.mean, found.variance)[1]
        spread = np.sqrt(found.variance) * found.deviation / np.maximum(plain, 1e-300)
        excess = found.mean - self.prior.on_scale(threshold)
        return np.where(spread > 0, ndtr(excess / np.where(spread > 0, spread, 1)), excess > 0)

    def covariance(self, cells: np.ndarray) -> np.ndarray:
        """Of distinct cells, on the model's scale, from the sites that tell the most of them."""
        many = len(self.xy) > THESIS_SITES
        near = most_telling(self.belief, self.area.xy[cells], THESIS_SITES) if many else None
        kriging = self.kriging if near is None else Kriging(self.prior, self.data, near)
        return kriging.joint(self.places(cells))[1]

    def draw(self, cells: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(cells, count): errors that the map may have there, each in its own cell's deviations."""
        covariance = self.covariance(cells)
        covariance.flat[:: len(cells) + 1] += 1e-7 * self.belief.parameters.variance
        deviation = np.sqrt(np.diag(covariance))[:, None]
        return factorise(covariance) @ rng.standard_normal((len(cells), count)) / deviation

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
        size = EXACT[1] // 2 if count <= EXACT[1] else LEFT_OUT_BLOCK
        blocks = halves(in_space_and_time(self.xy, self.belief.ages), size)
        return [(rows, Kriging(self.prior, self.local.detrended, rows)) for rows in blocks]

    def in_stages(self, cells: np.ndarray, counts: list[int]) -> Iterator[Prediction]:
        """Of a steady field: the maps from the first so many sites, for ascending `counts`."""
        if not counts:
            return
        kept, places, p = spread(self.xy, EXACT[1]), self.places(cells), self.belief.parameters
        kriging, first = Kriging(self.prior, self.data, kept), 0
        rows, scale = kriging.rows(places), self.map.scale[cells]
        mean, variance = np.full(len(cells), p.mean), self.prior.variance(places)
        for end in np.searchsorted(kept, counts):
            mean = mean + kriging.innovations[first:end] @ rows[first:end]
            variance, first = variance - np.square(rows[first:end]).sum(axis=0), end
            left = np.clip(variance, p.nugget, p.variance)
            value, deviation = self.prior.in_field_units(mean, left)
            yield Prediction(mean, left, np.maximum(value, self.least), deviation * scale, scale)

    def earlier(self, cells: np.ndarray, age: float, most: int) -> Prediction:
        """Of a changing field: the map so many seconds ago, from the `most` latest sites then."""
        ages = self.belief.ages
        assert ages is not None
        order = np.argsort(ages, kind="stable")
        known = order[ages[order] >= min(age, ages.max()) - 1e-6][:most]
        then = replace(self.belief.subset(known), misses=None)
        found = Posterior(self.area, then.aged(np.maximum(ages[known] - age, 0))).predict(cells)
        value, scale = np.maximum(found.value, self.least), self.map.scale[cells]
        return found._replace(value=value, deviation=found.deviation * scale, scale=scale)

    def scale(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What the model's deviation is multiplied by in cells of these values, by its misses."""
        return self._scale(self.area.local(self.area.xy[cells]), cells, values)

    @property
    def site_scales(self) -> np.ndarray:
        return self._scale(self.xy, self._cells, self.readings)

    def _scale(self, xy: np.ndarray, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        if not self.is_learnt:
            return np.ones(len(cells))
        return self.belief.bar_factor * np.sqrt(self._roughness.at(xy, self._traits(cells, values)))

    @cached_property
    def _roughness(self) -> Roughness:
        assert self.belief.misses is not None
        width = max(
            min(WIDTH * self.belief.checked_gap, WIDEST * self.area.side), self.area.cell.mean()
        )
        return Roughness(
            self.xy, self._traits(self._cells, self.readings), self.belief.misses, width
        )

    def _traits(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        level = (values - self.readings.mean()) / (self.readings.std() or 1)
        return np.column_stack(
            [self.terrain.by_the_edge[cells], level, self.terrain.in_a_gap[cells]]
        )

    def gaps(self, cells: np.ndarray) -> np.ndarray:
        """Metres to the nearest site."""
        if not self.is_learnt:
            return np.zeros(len(cells))
        return np.asarray(KDTree(self.xy).query(self.area.local(self.area.xy[cells]))[0])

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
