"""The map: a belief's mean and variance in every cell."""

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.posterior import Posterior, nearest_sites

KEPT_ENTRIES = 25_000_000  # sites × cells held for incremental updates: 200 MB
EXACT_WORK = 2e11  # sites² × cells, past which each tile uses its nearest sites alone
EXACT_SITES = 5000
TILE_SITES = 800
TILE_CELLS = 32  # along a side


def is_exact(area: Area, belief: Belief) -> bool:
    sites = len(belief.values)
    return sites <= TILE_SITES or (sites <= EXACT_SITES and sites**2 * area.size <= EXACT_WORK)


class FieldMap:
    """Follows a belief as it changes. A new site costs one row; anything else, a fresh start."""

    def __init__(self, area: Area) -> None:
        self.area = area
        self._belief: Belief | None = None  # the one that the rows below describe

    def update(self, belief: Belief) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of every cell, on the model's scale."""
        if self._belief is not None and self._extends(self._belief, belief):
            for site in range(len(self._belief.values), len(belief.values)):
                self._add(belief, site)
            self._belief = belief
        else:
            self._restart(belief)
        mean, variance = self._mean.copy(), np.maximum(self._variance, belief.parameters.nugget)
        mean[belief.sampled] = belief.values[belief.current]
        variance[belief.sampled] = 0.0
        return mean, variance

    def _extends(self, old: Belief, new: Belief) -> bool:
        known = len(old.values)
        return (
            old.parameters == new.parameters
            and new.staleness is None
            and len(new.values) <= len(self._rows)
            and np.array_equal(old.values, new.values[:known])
            and np.array_equal(old.xy, new.xy[:known])
            and bool((new.cells[known:] >= 0).all())
            and np.array_equal(new.xy[known:], self.area.xy[new.cells[known:]])
        )

    def _add(self, belief: Belief, site: int) -> None:
        cell, p, earlier = belief.cells[site], belief.parameters, self._rows[:site]
        deviation = np.sqrt(max(self._variance[cell], p.nugget))
        covariance = p.between(belief.xy[[site]], self.area.xy)[0] - earlier[:, cell] @ earlier
        row = self._rows[site] = covariance / deviation
        self._mean += row * (belief.values[site] - self._mean[cell]) / deviation
        self._variance -= row**2

    def _restart(self, belief: Belief) -> None:
        xy, sites = self.area.xy, len(belief.values)
        self._belief = None
        if not is_exact(self.area, belief):
            self._mean, self._variance = self._by_tiles(belief)
        elif (sites + 1) * len(xy) > KEPT_ENTRIES:
            self._mean, self._variance = Posterior(belief).predict(xy)
        else:
            posterior = Posterior(belief)
            self._rows = np.empty((min(2 * sites + 64, KEPT_ENTRIES // len(xy)), len(xy)))
            self._rows[:sites] = posterior.rows(xy)
            self._mean, self._variance = posterior.moments(self._rows[:sites])
            self._belief = belief

    def _by_tiles(self, belief: Belief) -> tuple[np.ndarray, np.ndarray]:
        area = self.area
        column, row = (area.lattice // TILE_CELLS).T
        tile = column * len(area.rows) + row
        order = np.argsort(tile, kind="stable")
        mean, variance = np.empty(area.size), np.empty(area.size)
        for cells in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
            near = nearest_sites(belief, area.xy[cells], TILE_SITES)
            mean[cells], variance[cells] = Posterior(near).predict(area.xy[cells])
        return mean, variance
