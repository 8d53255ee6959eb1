"""With no chart: the water that the soundings so far say is too shallow."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mas_planner.area.domain import EXTRA, Domain
from mas_planner.area.geometry.cell_shapes import outline_of
from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.models.gp.posterior import Posterior

LIKELY = 0.2  # the chance of too little water at which a cell is barred
KNOWN = 0.8  # of the prior's variance: with more left, the readings say little of a cell
FEWEST, GROWTH = 3, 1.3  # readings before it looks; and their growth before it looks at all again
WORSE = 100.0  # how much more a way out pays for a cell that is surely too shallow


class Sounding(NamedTuple):
    """A boat that keeps out of the shallows by the map."""

    min_depth: float
    water: Area  # as it has it now
    course: Route  # what it is about to drive, from where it is
    cell: int  # at its start


class Shoals:
    def __init__(self) -> None:
        self._seen, self._look_at = -1, FEWEST
        self._ways: dict[float, np.ndarray] = {}  # by depth: cells left open as the only way home

    def barred(self, domain: Domain, belief: Belief, boats: list[Sounding]) -> dict[float, Area]:
        """Each depth's usable water; or nothing, while no boat is heading into a new shoal."""
        if len(belief.values) < FEWEST or belief.taken == self._seen:
            return {}
        self._seen, posterior = belief.taken, Posterior(domain.area, belief)
        due = len(belief.values) >= self._look_at  # which may open water again
        if not (due or any(self._is_heading_aground(posterior, boat) for boat in boats)):
            return {}
        self._look_at = math.ceil(GROWTH * len(belief.values))
        areas, cells = {}, np.arange(domain.area.size)
        for depth in {boat.min_depth for boat in boats}:
            chance = _chance_of_less(posterior, cells, depth)
            own = [boat for boat in boats if boat.min_depth == depth]
            shallow, self._ways[depth] = chance > LIKELY, _ways_home(domain.usable(0), chance, own)
            shallow[self._ways[depth]] = False
            shape = outline_of(domain.area, shallow).buffer(EXTRA, join_style="mitre")
            areas[depth] = domain.barring(shape)
        unchanged = all(areas[b.min_depth].whole is None is b.water.whole for b in boats)
        return {} if unchanged else areas

    def _is_heading_aground(self, posterior: Posterior, boat: Sounding) -> bool:
        area = boat.water
        cells = np.unique(area.locate(boat.course.every(area.cell.min() / 2)))
        cells = cells[(cells >= 0) & area.is_usable[cells]]
        cells = np.setdiff1d(cells, self._ways.get(boat.min_depth, [])).astype(int)
        return bool(
            len(cells) and (_chance_of_less(posterior, cells, boat.min_depth) > LIKELY).any()
        )


def _chance_of_less(posterior: Posterior, cells: np.ndarray, depth: float) -> np.ndarray:
    found = posterior.predict(cells)
    known = found.variance < KNOWN * posterior.belief.parameters.variance
    return np.asarray((1 - posterior.chance_above(depth, found)) * known)


def _ways_home(area: Area, chance: np.ndarray, boats: list[Sounding]) -> np.ndarray:
    """The shallow cells that they must cross to get home: the fewest and the deepest."""
    source, step = np.nonzero(area.four_neighbours >= 0)
    target = area.four_neighbours[source, step]
    cost = 1 + WORSE * np.where(chance > LIKELY, chance, 0)
    graph, crossed = csr_matrix((cost[target], (source, target)), (area.size,) * 2), []
    for boat in boats:
        before = dijkstra(graph, indices=boat.cell, return_predecessors=True)[1]
        joined = np.flatnonzero(area.region == area.region[boat.cell])
        cell = joined[np.square(area.xy[joined] - boat.course.corners[0]).sum(axis=1).argmin()]
        while cell >= 0:
            crossed.append(cell)
            cell = before[cell]
    return np.array([cell for cell in crossed if chance[cell] > LIKELY], int)
