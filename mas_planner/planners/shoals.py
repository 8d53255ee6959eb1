"""Bar the water that the soundings so far say is too shallow, for boats that have no chart."""

import math
from typing import NamedTuple

import numpy as np

from mas_planner.area.domain import BARRED_GAP, Domain
from mas_planner.area.geometry.cell_shapes import outline_of
from mas_planner.area.grid import Area
from mas_planner.area.roadmap.graphs import ShortestPaths, step_matrix
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.models.gp.posterior import Posterior

# These trade the risk of grounding against water left unsurveyed, and replanning. By judgement.
MAX_RISK = 0.2  # the chance of too little water above which a cell is barred
UNKNOWN_VARIANCE = 0.8  # of the prior's: with more left, the readings say too little to bar a cell
MIN_READINGS = 3  # before any cell is barred
REVIEW_GROWTH = 1.3  # of the readings, between two reviews of the whole area
SHOAL_PENALTY = 100.0  # the steps that a way home would add to avoid a surely shallow cell


class SoundingBoat(NamedTuple):
    """A boat that keeps out of the shallows by the map."""

    min_depth: float
    water: Area  # what it may use now
    course: Route  # what it is about to drive, from where it is
    cell: int  # where it started, which it must get back to


class Shoals:
    def __init__(self) -> None:
        self._readings_seen, self._review_at = -1, MIN_READINGS
        self._ways: dict[float, np.ndarray] = {}  # by depth: cells left open as the only way home

    def barred(
        self, domain: Domain, belief: Belief, boats: list[SoundingBoat]
    ) -> dict[float, Area]:
        """Each depth's usable water; or nothing, while no boat is heading into a new shoal."""
        if len(belief.values) < MIN_READINGS or belief.taken == self._readings_seen:
            return {}
        self._readings_seen, posterior = belief.taken, Posterior(domain.area, belief)
        due = len(belief.values) >= self._review_at  # a review may also open water again
        if not (due or any(self._is_heading_aground(posterior, boat) for boat in boats)):
            return {}
        self._review_at = math.ceil(REVIEW_GROWTH * len(belief.values))
        areas, cells = {}, np.arange(domain.area.size)
        for depth in {boat.min_depth for boat in boats}:
            chance = _risk(posterior, cells, depth)
            alike = [boat for boat in boats if boat.min_depth == depth]
            shallow, self._ways[depth] = (
                chance > MAX_RISK,
                _ways_home(domain.usable(0), chance, alike),
            )
            shallow[self._ways[depth]] = False
            shape = outline_of(domain.area, shallow).buffer(BARRED_GAP, join_style="mitre")
            areas[depth] = domain.barring(shape)
        before_and_after = [*(boat.water for boat in boats), *areas.values()]
        return areas if any(area.whole is not None for area in before_and_after) else {}

    def _is_heading_aground(self, posterior: Posterior, boat: SoundingBoat) -> bool:
        area = boat.water
        cells = np.unique(area.locate(boat.course.every(area.cell.min() / 2)))
        cells = cells[(cells >= 0) & area.is_usable[cells]]
        cells = np.setdiff1d(cells, self._ways.get(boat.min_depth, [])).astype(int)
        return bool(len(cells) and (_risk(posterior, cells, boat.min_depth) > MAX_RISK).any())


def _risk(posterior: Posterior, cells: np.ndarray, depth: float) -> np.ndarray:
    """(cells,): the chance of less water than `depth`, or 0 where the readings say little."""
    prediction = posterior.predict(cells)
    known = prediction.variance < UNKNOWN_VARIANCE * posterior.belief.parameters.variance
    return np.where(known, 1 - posterior.chance_above(depth, prediction), 0.0)


def _ways_home(area: Area, chance: np.ndarray, boats: list[SoundingBoat]) -> np.ndarray:
    """The shallow cells that the boats must cross to get home: the fewest and the deepest."""
    cost = 1 + SHOAL_PENALTY * np.where(chance > MAX_RISK, chance, 0)
    graph = step_matrix(area.four_neighbours, cost[area.four_neighbours]).sorted_indices()
    crossed = []
    for boat in boats:
        before = ShortestPaths.of(graph, boat.cell).predecessors
        joined = np.flatnonzero(area.region == area.region[boat.cell])
        cell = joined[np.square(area.xy[joined] - boat.course.corners[0]).sum(axis=1).argmin()]
        while cell >= 0:
            crossed.append(cell)
            cell = before[cell]
    return np.array([cell for cell in crossed if chance[cell] > MAX_RISK], int)
