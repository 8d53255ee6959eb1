"""Tie points: where two robots' routes are made to cross, so that their sensors can be levelled."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.chart import Chart

TIES = 2  # for each pair of neighbours. They are far apart in time, and so also show a drift.
SPOTS = 60  # along a route, at which a tie may be
ARM = 1.5  # cells from a crossing to each end of the two lines that make it


def tie_points(
    chart: Chart, robots: dict[int, RouteRobot], routes: list[Route]
) -> dict[int, np.ndarray]:
    """By robot: (n, 2), places that it must pass. They are near where the routes come closest."""
    under_way = [
        (k, r) for k, r in zip(robots, routes, strict=True) if robots[k].under_way and r.length
    ]
    spots = [route.at(np.linspace(0.1, 0.9, SPOTS) * route.length) for _, route in under_way]
    apart = np.array([[cdist(a, b).min() + 1 for b in spots] for a in spots]).reshape(
        len(spots), -1 if spots else 0
    )
    points: dict[int, list[np.ndarray]] = {k: [] for k in robots}
    for a, b in zip(*minimum_spanning_tree(np.triu(apart, 1).round(3)).nonzero(), strict=True):
        gaps = cdist(spots[a], spots[b]).round(3)
        for part in np.array_split(np.arange(SPOTS), TIES):
            pairs = np.unravel_index(
                np.argsort(gaps[part], axis=None, kind="stable")[:200], (len(part), SPOTS)
            )
            crosses = (
                _cross(chart, spots[a][part[i]], spots[b][j]) for i, j in zip(*pairs, strict=True)
            )
            if (lines := next((each for each in crosses if each is not None), None)) is not None:
                points[under_way[a][0]] += [*lines[0]]
                points[under_way[b][0]] += [*lines[1]]
    return {k: np.reshape(own, (-1, 2)) for k, own in points.items()}


def _cross(chart: Chart, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    """Two short lines that cross half way from a to b; None if the shore leaves no room."""
    angle = np.arctan2(*(b - a)[::-1]) + np.radians([[60, 240], [120, 300]])
    lines = (a + b) / 2 + ARM * chart.step * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    ends = np.vstack([a, b, *lines])
    return lines if chart.water.clear((a + b) / 2, ends, chart.water.berth).all() else None


def still_to_pass(points: np.ndarray, last: Route, ahead: Route, near: float) -> np.ndarray:
    """Those that are not on the part of the `last` route that has been sent, with `ahead` left."""
    if not len(points) or last.length <= ahead.length:
        return points
    sent = last.until(last.length - ahead.length).every(near / 2)
    return np.asarray(points[cdist(points, sent).min(axis=1, initial=np.inf) > near])
