"""What is known of every cell before any reading: its shore, its land and its covariates."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mas_planner.area.grid import Area
from mas_planner.models.geostatistics.land import detour_coordinates

GRAIN, LAND, SHORE = "grain", "land", "shore"  # a model's parts; a covariate's is its layer's name
STRETCH = -0.7  # the log of the weight that land is expected to have
COVARIATE = "covariate "  # and then its number


class Part(NamedTuple):
    """A field may follow its `trend`, and differ more between cells whose `coordinates` differ."""

    trend: np.ndarray  # (cells, k)
    coordinates: np.ndarray  # (cells, k), in metres
    stretch: float  # the log of the weight that the coordinates are expected to have


class Terrain:
    def __init__(self, area: Area) -> None:
        self.area, self._parts = area, dict[tuple[str, bool], Part]()
        self.covariates = [name for name in area.layers if name.startswith(COVARIATE)]

    def has(self, name: str) -> bool:
        if name in (LAND, SHORE) and not self.area.bounded:
            return False
        return self._shore is not None if name == SHORE else bool(self.part(name).coordinates.size)

    def part(self, name: str, log: bool = False) -> Part:
        """With `log`, for a model of the field's log."""
        key = name, log and name in self.covariates
        if key not in self._parts:
            if name == LAND:
                self._parts[key] = Part(
                    np.zeros((self.area.size, 0)), detour_coordinates(self.area), STRETCH
                )
            else:
                self._parts[key] = (
                    self._of_the_shore() if name == SHORE else self._of_covariate(*key)
                )
        return self._parts[key]

    @cached_property
    def _shore(self) -> np.ndarray | None:
        """Each cell's metres from land. With no outline, the lattice's own edge is no shore."""
        area = self.area
        wet = np.pad(area.index >= 0, 1, constant_values=not area.fence)
        if wet.all():
            return None
        apart = ndimage.distance_transform_edt(wet, area.cell)[tuple(area.lattice.T + 1)]
        return np.asarray(apart - apart.min()) if np.ptp(apart) else None

    @cached_property
    def by_the_shore(self) -> np.ndarray:
        """From 1 beside it to 0 in open water."""
        return self.part(SHORE).trend[:, 0] if self.has(SHORE) else np.zeros(self.area.size)

    def _of_the_shore(self) -> Part:
        assert self._shore is not None
        cell = float(self.area.cell.mean())
        typical = float(self._shore.mean()) + cell
        near = np.exp(-self._shore[:, None] / np.array([0.3 * typical + cell / 2, 1.2 * typical]))
        return Part(near, typical * near[:, 1:], -1.0)

    def _of_covariate(self, name: str, log: bool) -> Part:
        area, values = self.area, self.area.layers[name]
        known = np.isfinite(values)
        low, high = np.quantile(values[known], [0.001, 0.999])
        values = np.clip(values, low, high)
        if log and low >= 0:
            values = np.log(values + max(0.05 * values[known].std() - low, 0) + 1e-300)
        values = np.where(known, values - values[known].mean(), 0) / (values[known].std() or 1)
        # Its gaps are filled from ever further afield. Its own speckle may tell nothing, so a
        # smoothed copy stands beside it.
        smooth, width = self._smoothed(values, known, 1.5), 1.5
        while np.isnan(smooth).any() and width < max(area.index.shape):
            width *= 3
            smooth = np.where(np.isnan(smooth), self._smoothed(values, known, width), smooth)
        smooth = np.nan_to_num(smooth)
        scale = 0.05 * area.side
        return Part(
            np.column_stack([np.where(known, values, smooth), smooth]),
            scale * smooth[:, None],
            -1.0,
        )

    def _smoothed(self, values: np.ndarray, known: np.ndarray, width: float) -> np.ndarray:
        """NaN where few known cells are within `width` cells or so."""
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

    def standing_for(self, cells: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """The same cells, with the nearest in place of -1."""
        outside, cells = cells < 0, cells.copy()
        if outside.any():
            cells[outside] = self._centres.query(xy[outside])[1]
        return cells

    @cached_property
    def _centres(self) -> KDTree:
        return KDTree(self.area.xy, balanced_tree=False, compact_nodes=False)
