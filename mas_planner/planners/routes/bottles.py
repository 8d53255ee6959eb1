"""Choose where along the routes bottles are taken, to calibrate what is read under way.

One by one, each goes where it most cuts the variance of a map of the bottled quantity. That has no
values until the laboratory's, so its model is a guess: a straight line in the sonde's map, plus a
part that varies across the water and with the sonde's value.
"""

import numpy as np
from scipy.spatial.distance import cdist

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.roadmap.water import Water
from mas_planner.area.route import Route
from mas_planner.models.kernels import KERNELS
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.limits import free_stations
from mas_planner.planners.routes.raster import Raster

# The guess is by judgement. That part's lengths are in the area's sides, and in the standard
# deviations of the sonde's map. The shorter the second, the more the bottles go to its rare values,
# and the less evenly they cover the water.
LENGTH, VALUE_LENGTH = 0.25, 1.4
MEAN_VARIANCE, NOISE = 3.0, 0.1  # over that part's variance, which the slope's equals
MAX_CANDIDATES, PROBES = 150, 200  # for each robot, and of the map; more only take longer


class Bottles:
    def __init__(self, water: Water) -> None:
        self._water, self._taken = water, list[np.ndarray]()
        self._last: dict[int, tuple[np.ndarray, int]] = {}  # its stations, and how many it had left

    def placed(
        self,
        raster: Raster,
        level: np.ndarray,
        robots: dict[int, RouteRobot],
        routes: list[Route],
        closed: np.ndarray,
    ) -> list[Route]:
        """The routes, with stations. `level` is the sonde's map, by pixel and less its mean."""
        for k in robots.keys() & self._last.keys():
            stations, left = self._last[k]
            self._taken += [*stations[: max(left - (robots[k].stations or 0), 0)]]
        distances, places, owners, quotas = [], [np.reshape(self._taken, (-1, 2))], [], []
        for n, (robot, route) in enumerate(zip(robots.values(), routes, strict=True)):
            free, _, count = free_stations(self._water, robot, route, closed)
            free = free[:: max(len(free) // max(MAX_CANDIDATES, 2 * count), 1)]
            distances.append(free)
            places.append(route.at(free) if len(free) else np.zeros((0, 2)))
            owners += [n] * len(free)
            quotas.append(count)
        area = self._water.area
        probes = area.xy[raster.nearest[raster.wet.ravel()]]
        probes = probes[spread(area.local(probes), PROBES)]
        xy = np.vstack([*places, probes])
        value = level[raster.pixels(xy)] / (level[raster.pixels(probes)].std() or 1)
        chosen = _most_informative(
            area.local(xy) / area.side, value, len(self._taken), owners, quotas
        )
        placed = []
        for n, (k, route) in enumerate(zip(robots, routes, strict=True)):
            stops = distances[n][chosen[np.equal(owners, n)]]
            if len(stops):
                route = route.stopping_at(stops)
            placed.append(route)
            self._last[k] = route.corners[route.stations], robots[k].stations or 0
        return placed


def _most_informative(
    xy: np.ndarray, value: np.ndarray, taken: int, owners: list[int], quotas: list[int]
) -> np.ndarray:
    """Whether each candidate is chosen. The rows are those `taken`, the candidates, and probes."""
    places, sites = np.column_stack([xy / LENGTH, value / VALUE_LENGTH]), taken + len(owners)
    squares = cdist(places[:sites], places, "sqeuclidean")
    covariance = KERNELS["matern32"].correlation(squares) + np.outer(value[:sites], value)
    covariance += MEAN_VARIANCE

    def read(row: int) -> None:
        gain = covariance[row] / (covariance[row, row] + NOISE)
        covariance[:] -= np.outer(covariance[:, row], gain)

    for row in range(taken):
        read(row)
    chosen, left = np.zeros(len(owners), bool), np.array(quotas)
    while (free := ~chosen & (left[owners] > 0)).any():
        gains = np.square(covariance[taken:, sites:]).sum(axis=1)
        gains /= covariance.diagonal()[taken:] + NOISE
        best = int(np.argmax(np.where(free, gains.round(6), -1)))
        chosen[best] = True
        left[owners[best]] -= 1
        read(taken + best)
    return chosen
