"""The map's model, fitted to bare points and asked about any others."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.geometry.ground import ground_near, strays
from mas_planner.area.grid import Area
from mas_planner.area.voxels import Levels
from mas_planner.models.belief import Belief
from mas_planner.models.gp.kriging import Tile
from mas_planner.models.gp.learning.sites import site_numbers
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.observations import Observations

# Both trade accuracy against time. By judgement.
LEVELS = 40  # between the shallowest point and the deepest
MAX_EXACT_SITES = 2000  # with more, each point is kriged from the sites near it


def survey_of(
    places: np.ndarray, values: np.ndarray, settings: Settings, cell: float | None
) -> Survey:
    """`places` (n, 3) are x, y and a depth from 0 down. With one depth, the field is flat."""
    xy, depths = places[:, :2], places[:, 2]
    area = ground_near(xy[~strays(xy)], None, (cell, cell) if cell else None)
    if deepest := float(depths.max()):
        thickness = deepest / LEVELS
        bed = np.full(area.size, deepest + thickness / 2)
        area = replace(area, levels=Levels(np.arange(LEVELS + 1) * thickness, bed))
    rows = Observations.of(xy, values, depth=depths, prior=True)
    return Survey(area, settings, rows)


def noise_variance(survey: Survey) -> float:
    """A reading's variance about the map: as learnt, or as found within cells if that is more."""
    belief, rows = survey.unchecked, survey.log.rows
    learnt = belief.parts.sensor_variance * belief.parameters.signal_variance if belief.parts else 0
    site = site_numbers(survey.area, rows, None, np.inf)
    means = np.bincount(site, rows.value) / np.bincount(site)
    return max(learnt, float(np.mean((rows.value - means[site]) ** 2)))


class PointKriging:
    """Kriging at any points. A point's answer does not depend on which others are asked for."""

    def __init__(self, area: Area, belief: Belief) -> None:
        self.posterior = Posterior(area, belief)

    def __reduce__(self) -> tuple[Any, ...]:
        """The factors are large, and are soon worked out again."""
        return PointKriging, (replace(self.posterior.area), self.posterior.belief)

    def predict(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At `places` (n, 3): the field, and its standard deviation."""
        posterior, area = self.posterior, self.posterior.area
        xy, depths = places[:, :2], places[:, 2]
        cells = posterior.terrain.nearest_cells(area.locate(xy), xy)
        voxels = area.voxels.at(cells, depths)
        wanted = posterior.prior.places(area.local(xy), cells, None, depths)
        if len(posterior.xy) <= MAX_EXACT_SITES:
            mean, variance = posterior.kriging.predict(wanted)
        else:
            mean, variance = posterior.local.predict(wanted, self._tiles_of(voxels))
        value, sd = posterior.prior.in_field_units(mean, variance)
        value = np.maximum(value, posterior.floor)

        gaps = KDTree(posterior.xy).query(area.local(xy))[0]
        return value, posterior.widened(sd * self._sd_scale(voxels, value), gaps)

    def _sd_scale(self, voxels: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The factor on each sd. The area's ends are added, as it depends on the span asked for."""
        area = self.posterior.area
        ends = area.voxels.tops[[*area.xy.argmin(axis=0), *area.xy.argmax(axis=0)]]
        values = np.append(values, np.zeros(len(ends)))
        return self.posterior.scale(np.append(voxels, ends), values)[: len(voxels)]

    @cached_property
    def _map_tiles(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each voxel's tile in the whole map, and each tile's sites."""
        posterior = self.posterior
        tile_of, sites = np.empty(posterior.voxels.size, np.int64), list[np.ndarray]()
        for voxels, near in posterior.local.tiles(posterior.places(np.arange(len(tile_of)))):
            tile_of[voxels] = len(sites)
            sites.append(near)
        return tile_of, sites

    def _tiles_of(self, voxels: np.ndarray) -> list[Tile]:
        tile_of, sites = self._map_tiles
        order = np.argsort(tile_of[voxels], kind="stable")
        tiles, firsts = np.unique(tile_of[voxels][order], return_index=True)
        groups = np.split(order, firsts[1:])
        return [(rows, sites[tile]) for tile, rows in zip(tiles, groups, strict=True)]
