"""Lay out a lawnmower survey: parallel lanes at the bearing and spacing that leave the least gaps.

The robots share one pattern, or each mows a strip of its own, whichever is better.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.chart import Chart
from mas_planner.planners.routes.limits import (
    even_stations,
    homeward,
    leaving_room,
    reach,
    within_limits,
)
from mas_planner.planners.routes.ordering import ordered
from mas_planner.random_numbers import random_source

MOST_LANES = 250  # in one pattern
SCORED_PIXELS = 2500
WIDER = 1.05  # from one spacing to the next


def lay_lanes(
    chart: Chart, robots: list[RouteRobot], known: np.ndarray, bearings: np.ndarray, tries: int
) -> list[list[Route]]:
    """Routes for each way of dividing the water, the best first. They have no stations yet.

    `known` are the positions of readings. `bearings` are in radians anticlockwise from east, and
    at each of them it tries so many spacings that fit.
    """
    mower = Mower(chart, known, bearings, tries)
    layouts = []
    for axis in (None, 0, 1) if len(robots) > 1 else (None,):
        layout: dict[int, Route] = {}
        for members, pixels in _divided(chart, robots, axis):
            routes = mower.mow([robots[k] for k in members], pixels)
            layout |= dict(zip(members, routes, strict=True))
        layouts.append([layout[k] for k in range(len(robots))])
    return sorted(layouts, key=mower.scorer(np.flatnonzero(chart.wet)))


def _divided(
    chart: Chart, robots: list[RouteRobot], axis: int | None
) -> Iterator[tuple[list[int], np.ndarray]]:
    """Robots, and the pixels that they mow: a body of water together, or a strip of it each."""
    region, wet = chart.area.region, np.flatnonzero(chart.wet)
    regions = region[chart.water.cells_near(np.array([robot.start for robot in robots]))]
    for each in np.unique(regions):
        members = np.flatnonzero(regions == each).tolist()
        pixels = wet[region[chart.nearest[wet]] == each]
        if axis is None:
            yield members, pixels
            continue
        members.sort(key=lambda k: robots[k].start[axis])
        pixels = pixels[np.argsort(np.divmod(pixels, chart.shape[1])[axis], kind="stable")]
        shares = np.cumsum([min(reach(robots[k]), 1e12) + 1e-9 for k in members])
        strips = np.split(pixels, (shares[:-1] / shares[-1] * len(pixels)).astype(int))
        yield from (([k], strip) for k, strip in zip(members, strips, strict=True))


class Mower:
    def __init__(self, chart: Chart, known: np.ndarray, bearings: np.ndarray, tries: int) -> None:
        self.chart, self.water, self.bearings, self.tries = chart, chart.water, bearings, tries
        self._known = KDTree(chart.area.local(known))

    def scorer(self, pixels: np.ndarray) -> Callable[[list[Route]], float]:
        """Scores routes by the mean squared distance from a pixel to the nearest reading."""
        chart, local = self.chart, self.chart.area.local
        xy = local(chart.area.xy[chart.nearest[pixels]])
        xy = xy[spread(xy, SCORED_PIXELS)]
        before = self._known.query(xy)[0]

        def gaps(routes: list[Route]) -> float:
            spots = local(np.concatenate([route.every(chart.pixel) for route in routes]))
            tree = KDTree(spots, balanced_tree=False, compact_nodes=False)
            return float(np.square(np.minimum(tree.query(xy)[0], before)).sum().round(3))

        return gaps

    def mow(self, robots: list[RouteRobot], pixels: np.ndarray) -> list[Route]:
        """One pattern over the pixels. If none fits, as much of the sparsest as does."""
        chart, step = self.chart, self.chart.step
        options = [[homeward(self.water, robot, Route.of(robot.start)) for robot in robots]]
        if not len(pixels):
            return options[0]
        budgets = [reach(robot, even_stations(robot, step)) for robot in robots]
        surface, radius = len(pixels) * chart.pixel**2, max(robot.turn_radius for robot in robots)
        closest = max(0.8 * surface / max(sum(budgets), step), step, 2 * radius)
        if not any(robot.under_way and np.isfinite(reach(robot)) for robot in robots):
            stations = sum(even_stations(robot, step) for robot in robots)
            closest = max(closest, np.sqrt(surface / max(stations, 1)))
        mask = np.zeros(chart.cells.size, bool)
        mask[pixels] = True
        xy = chart.centres(pixels)
        for bearing in self.bearings:
            axes = np.array(
                [[np.cos(bearing), np.sin(bearing)], [-np.sin(bearing), np.cos(bearing)]]
            )
            turned = xy @ axes.T
            box = turned.min(axis=0) - chart.pixel / 2, turned.max(axis=0) + chart.pixel / 2
            spacing, found, track = min(closest, float((box[1] - box[0]).max()) / 2), 0, None
            while found < self.tries and len(ends := self._lanes(mask, axes, box, spacing)):
                spacing *= WIDER
                lengths = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
                if len(ends) > MOST_LANES or (lengths.sum() > sum(budgets) and len(ends) > 2):
                    continue
                track, length = self._tour(robots, ends)
                if length > sum(budgets):
                    spacing *= max(length / max(sum(budgets), step) / WIDER**2, 1) ** 0.7
                    continue
                routes, whole = self._shared(robots, track)
                options += [routes] * whole
                found += whole
            if not found and track is not None:
                options.append(self._shared(robots, track)[0])
        return min(options, key=self.scorer(pixels))

    def _lanes(
        self, mask: np.ndarray, axes: np.ndarray, box: tuple[np.ndarray, np.ndarray], spacing: float
    ) -> np.ndarray:
        """(lanes, 2, 2): both ends of each, a third of the spacing short of the shore."""
        chart, (low, high) = self.chart, box
        count, step = max(round((high[1] - low[1]) / spacing), 1), chart.pixel / 2
        across = (low[1] + high[1]) / 2 + (np.arange(count) - (count - 1) / 2) * spacing
        along = np.arange(low[0] - step / 2, high[0] + step, step)
        spots = along[None, :, None] * axes[0] + across[:, None, None] * axes[1]
        inside = mask[chart.pixels(spots.reshape(-1, 2) + chart.area.xy[0])].reshape(count, -1)
        line, edge = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
        runs = (along[0] + (edge - 0.5) * step).reshape(-1, 2)
        long = runs[:, 1] - runs[:, 0] > spacing
        runs, line = runs[long] + np.array([1, -1]) * spacing / 3, line[::2][long]
        ends = runs[..., None] * axes[0] + across[line, None, None] * axes[1]
        return ends.round(6) + chart.area.xy[0]

    def _tour(self, robots: list[RouteRobot], ends: np.ndarray) -> tuple[np.ndarray, float]:
        """The lanes' ends in order, from the first robot's start to the last one's home."""
        water, ends = self.water, ends.reshape(-1, 2)
        cells, region = water.cells_near(np.vstack([ends, robots[0].start])), water.area.region
        # An end on land, or in a pocket of its own, goes to the centre of a cell near by.
        astray = (region[cells] != region[cells[-1]])[:-1] | ~water.clear(
            ends, water.area.xy[cells[:-1]]
        )
        cells = self.chart.nearest[self.chart.pixels(ends)]
        ends = np.where(astray[:, None], water.area.xy[cells], ends).reshape(-1, 2, 2)
        one = RouteRobot(robots[0].route, robots[0].allowance, robots[-1].home, None, True)
        limits = np.array([[np.inf, np.inf, 0.0, np.inf]])
        visits, lengths = ordered(self.chart, [one], ends, limits, 0.0, random_source(0, 0))
        return visits[0], float(lengths[0])

    def _shared(self, robots: list[RouteRobot], ends: np.ndarray) -> tuple[list[Route], bool]:
        """Each robot takes up the track where the last left it. True if they reach its end."""
        water, routes = self.water, []
        left: Route | None = Route.of(water.through(ends))
        for robot in robots:
            out = Route.of(
                water.way(left.corners[0], robot.start, True)[::-1] if left else robot.start
            )
            whole = out.then(left) if left else out
            routes.append(
                route := within_limits(water, leaving_room(robot, self.chart.step), whole)
            )
            if left:
                done = _common_length(whole, route) - out.length
                left = left.after(max(done, 0)) if done < left.length - 1e-3 else None
        return routes, left is None


def _common_length(whole: Route, part: Route) -> float:
    """How far two routes keep together from their start."""
    together = np.hypot(*(whole.at(part.run) - part.corners).T) < 1e-3
    return min(float(part.run[np.append(together, False).argmin() - 1]), whole.length)
