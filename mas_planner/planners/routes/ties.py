"""Tie points: where two robots' routes are made to cross, so that their sensors can be levelled."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.raster import Raster

# More and longer crossings level the sensors better, and bend the routes more. By judgement.
TIES = 2  # for each pair of neighbours. They are far apart in time, and so also show a drift.
ARM = 1.5  # cells from a crossing to each end of the two lines that make it
SPOTS, MAX_PAIRS = 60, 200  # places along each route where a tie may be, and pairs of them to try


def tie_points(
    raster: Raster, robots: dict[int, RouteRobot], routes: list[Route]
) -> dict[int, np.ndarray]:
    """By robot: (n, 2), places that it must pass. They are near where the routes come closest."""
    reading = {
        k: route
        for k, route in zip(robots, routes, strict=True)
        if robots[k].under_way and route.length
    }
    names = list(reading)
    spots = [route.at(np.linspace(0.1, 0.9, SPOTS) * route.length) for route in reading.values()]
    apart = np.zeros((len(spots), len(spots)))
    for a, b in combinations(range(len(spots)), 2):
        apart[a, b] = cdist(spots[a], spots[b]).min() + 1  # 0 would be no edge
    points: dict[int, list[np.ndarray]] = {k: [] for k in robots}
    for a, b in zip(*minimum_spanning_tree(apart.round(3)).nonzero(), strict=True):
        for part in np.array_split(spots[a], TIES):
            if (lines := _nearest_cross(raster, part, spots[b])) is not None:
                points[names[a]] += [*lines[0]]
                points[names[b]] += [*lines[1]]
    return {k: np.reshape(places, (-1, 2)) for k, places in points.items()}


def _nearest_cross(raster: Raster, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    """Between the closest pair of spots, one of `a` and one of `b`, that has room for one."""
    for pair in np.argsort(cdist(a, b).round(3), axis=None, kind="stable")[:MAX_PAIRS]:
        i, j = divmod(pair, len(b))
        if (lines := _cross(raster, a[i], b[j])) is not None:
            return lines
    return None


def _cross(raster: Raster, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    """Two short lines that cross half way from a to b; None if the shore leaves no room."""
    angle = np.arctan2(*(b - a)[::-1]) + np.radians([[60, 240], [120, 300]])
    lines = (a + b) / 2 + ARM * raster.step * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    ends = np.vstack([a, b, *lines])
    return lines if raster.water.clear((a + b) / 2, ends, raster.water.berth).all() else None


def still_to_pass(points: np.ndarray, last: Route, ahead: Route, near: float) -> np.ndarray:
    """The points that are not on the sent part of the `last` route, of which `ahead` is left."""
    if not len(points) or last.length <= ahead.length:
        return points
    sent = last.until(last.length - ahead.length).every(near / 2)
    return np.asarray(points[cdist(points, sent).min(axis=1, initial=np.inf) > near])
