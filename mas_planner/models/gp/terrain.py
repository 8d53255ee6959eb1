"""What is known of every cell before any reading: its shore, land, bed and covariates."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mas_planner.area.grid import Area
from mas_planner.models.gp.land import detour_coordinates

LAND, SHORE = "land", "shore"  # features; a covariate's name is that of its layer
BED, SIGMA = "bed", "sigma"  # in a volume: the water's depth, and the share of the way down it
COVARIATE = "covariate "  # and then its number
STAND_IN = "stand-in "  # likewise; its layer is by voxel
# Widths of features: narrower ones follow more detail, and more noise. By judgement.
EDGE_WIDTH = 0.02  # of the area's side
NEARSHORE, OFFSHORE = 0.3, 1.2  # of the mean distance to land: the decays of the shore's two trends
SMOOTHING = 1.5  # cells, for a covariate


class Feature(NamedTuple):
    """A field may follow its `trend`, and differ more between cells whose `coordinates` differ."""

    trend: np.ndarray  # (cells, k)
    coordinates: np.ndarray  # (cells, k), in metres


@lru_cache(maxsize=2)
def terrain_of(area: Area) -> "Terrain":
    return Terrain(area)


class Terrain:
    def __init__(self, area: Area) -> None:
        self.area, self._features = area, dict[tuple[str, bool], Feature]()
        self.covariates = [name for name in area.layers if name.startswith(COVARIATE)]

    def has(self, name: str) -> bool:
        """Whether there is a SHORE, LAND in the way, or a BED that is not level."""
        if name in (BED, SIGMA):
            levels = self.area.levels
            return bool(levels and np.ptp(levels.bed) > levels.thinnest / 2)
        if not self.area.bounded:
            return False
        return self._shore is not None if name == SHORE else self.feature(name).coordinates.size > 0

    def feature(self, name: str, log: bool = False) -> Feature:
        """The feature for a model of the field, or with `log` of its log. Its trend has mean 0."""
        log = log and name.startswith((COVARIATE, STAND_IN))  # no other depends on it
        if (name, log) not in self._features:
            no_trend = np.zeros((self.area.size, 0))
            if name == LAND:
                trend, coordinates = no_trend, detour_coordinates(self.area)
            elif name in (BED, SIGMA):
                trend, coordinates = no_trend, self._bed_coordinate(name)
            elif name == SHORE:
                trend, coordinates = self._shore_feature()
            elif name.startswith(STAND_IN):
                trend, coordinates = self._stand_in_feature(name, log)
            else:
                trend, coordinates = self._covariate_feature(name, log)
            self._features[name, log] = Feature(trend - trend.mean(axis=0), coordinates)
        return self._features[name, log]

    @cached_property
    def _shore(self) -> np.ndarray | None:
        """Each cell's metres from land. With no outline, the lattice's own edge is no shore."""
        area = self.area
        wet = np.pad(area.index >= 0, 1, constant_values=not area.fence)
        if wet.all():
            return None
        distance = ndimage.distance_transform_edt(wet, area.cell)[tuple(area.lattice.T + 1)]
        return np.asarray(distance - distance.min()) if np.ptp(distance) else None

    @cached_property
    def by_the_edge(self) -> np.ndarray:
        """From 1 at the area's edge, be that a shore or not, to 0 in open water."""
        area = self.area
        if not area.bounded:
            return np.zeros(area.size)
        distance = ndimage.distance_transform_edt(np.pad(area.index >= 0, 1), area.cell)
        distance = distance[tuple(area.lattice.T + 1)]
        width = EDGE_WIDTH * area.side + area.cell.mean() / 2
        return np.asarray(np.exp((distance.min() - distance) / width))

    @cached_property
    def deepest_near(self) -> np.ndarray:
        """By cell: the deepest bed of it and its neighbours."""
        assert self.area.levels is not None
        image = np.append(self.area.levels.bed, 0.0)[self.area.index]
        return np.asarray(ndimage.maximum_filter(image, 3)[tuple(self.area.lattice.T)])

    def _bed_coordinate(self, name: str) -> np.ndarray:
        """(cells, 1), scaled to the area. SIGMA's must still be multiplied by a place's depth."""
        assert self.area.levels is not None
        bed = np.maximum(self.area.levels.bed, self.area.levels.thinnest / 2)[:, None]
        return np.asarray(self.area.side / 4 * (np.log(bed) if name == BED else 1 / bed))

    def _shore_feature(self) -> Feature:
        assert self._shore is not None
        cell = float(self.area.cell.mean())
        typical = float(self._shore.mean()) + cell
        decays = np.array([NEARSHORE * typical + cell / 2, OFFSHORE * typical])
        near = np.exp(-self._shore[:, None] / decays)
        return Feature(near, typical * near[:, 1:])

    def _covariate_feature(self, name: str, log: bool) -> Feature:
        area, values = self.area, self.area.layers[name]
        known = np.isfinite(values)
        low, high = np.quantile(values[known], [0.001, 0.999])
        values = np.clip(values, low, high)
        values = _logs(values) if log else values
        values = np.where(known, values - values[known].mean(), 0) / (values[known].std() or 1)
        # Its gaps are filled from ever further afield. Its speckle may be noise, so a smoothed
        # copy is a second term.
        smooth, width = self._smoothed(values, known, SMOOTHING), SMOOTHING
        while np.isnan(smooth).any() and width < max(area.index.shape):
            width *= 3
            smooth = np.where(np.isnan(smooth), self._smoothed(values, known, width), smooth)
        smooth = np.nan_to_num(smooth)
        trend = np.column_stack([np.where(known, values, smooth), smooth])
        return Feature(trend, np.zeros((area.size, 0)))

    def _stand_in_feature(self, name: str, log: bool) -> Feature:
        """By voxel. As a trend it gives a straight relation, and as a coordinate a curved one."""
        values = _logs(self.area.layers[name]) if log else self.area.layers[name]
        standard = ((values - values.mean()) / values.std())[:, None]
        return Feature(standard, standard * self.area.side / 4)

    def _smoothed(self, values: np.ndarray, known: np.ndarray, width: float) -> np.ndarray:
        """By cell: the mean of the known values within about `width` cells, or NaN if few are."""
        images = np.zeros((2, *self.area.index.shape))
        images[:, self.area.lattice[:, 0], self.area.lattice[:, 1]] = values * known, known
        side = 2 * round(width * 0.9) + 1
        for _ in range(3):  # three boxes are nearly a Gaussian, and cost the same at any width
            images = ndimage.uniform_filter(images, (1, side, side), mode="constant")
        total, weight = images[:, self.area.lattice[:, 0], self.area.lattice[:, 1]]
        return np.where(weight > 0.02 / width, total / np.maximum(weight, 1e-12), np.nan)

    @cached_property
    def in_a_gap(self) -> np.ndarray:
        """The share of the covariates that have no value in each cell."""
        gaps = [np.isnan(self.area.layers[name]) for name in self.covariates]
        return np.mean(gaps, axis=0) if gaps else np.zeros(self.area.size)

    def nearest_cells(self, cells: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """`cells`, with each -1 replaced by the cell that is nearest to its position in `xy`."""
        outside, cells = cells < 0, cells.copy()
        if outside.any():
            cells[outside] = self._centres.query(xy[outside])[1]
        return cells

    @cached_property
    def _centres(self) -> KDTree:
        return KDTree(self.area.xy, balanced_tree=False, compact_nodes=False)


def _logs(values: np.ndarray) -> np.ndarray:
    """Logs, shifted if the values come near zero; or the values themselves, if any is negative."""
    if (least := np.nanmin(values)) < 0:
        return values
    return np.asarray(np.log(values + max(0.05 * np.nanstd(values) - least, 0) + 1e-300))
