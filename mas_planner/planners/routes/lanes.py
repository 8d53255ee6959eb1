"""Lay out a lawnmower survey: parallel lanes at the bearing and spacing that leave the least gaps.

The robots share one pattern, or each mows a strip of its own, whichever is better.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.route import Route
from mas_planner.planners.protocol import RouteRobot
from mas_planner.planners.routes.limits import (
    even_stations,
    homeward,
    leaving_room,
    reach,
    within_limits,
)
from mas_planner.planners.routes.ordering import order_lanes
from mas_planner.planners.routes.raster import Raster

# Each trades a better layout for the time to find it. By judgement.
MAX_LANES = 250  # in one pattern
SCORED_PIXELS = 2500
SPACING_STEP = 1.05  # from one spacing to the next


class Layouts(NamedTuple):
    """Which patterns to try."""

    bearings: np.ndarray  # radians anticlockwise from east
    spacings: int  # that fit the budgets, at each bearing


def lay_lanes(
    raster: Raster, robots: list[RouteRobot], known: np.ndarray, layouts: Layouts
) -> list[Route]:
    """Each robot's route, with no stations yet. `known` (n, 2) are the positions of readings."""
    mower, options = Mower(raster, known, layouts), []
    for axis in (None, 0, 1) if len(robots) > 1 else (None,):
        by_robot: dict[int, Route] = {}
        for members, pixels in _divided(raster, robots, axis):
            routes = mower.mow([robots[k] for k in members], pixels)
            by_robot |= dict(zip(members, routes, strict=True))
        options.append([by_robot[k] for k in range(len(robots))])
    return min(options, key=mower.scorer(np.flatnonzero(raster.wet)))


def _divided(
    raster: Raster, robots: list[RouteRobot], axis: int | None
) -> Iterator[tuple[list[int], np.ndarray]]:
    """Robots, and the pixels that they mow: a body of water together, or a strip of it each."""
    region, wet = raster.area.region, np.flatnonzero(raster.wet)
    regions = region[raster.water.cells_near(np.array([robot.start for robot in robots]))]
    for body in np.unique(regions):
        members = np.flatnonzero(regions == body).tolist()
        pixels = wet[region[raster.nearest[wet]] == body]
        if axis is None:
            yield members, pixels
            continue
        members.sort(key=lambda k: robots[k].start[axis])
        pixels = pixels[np.argsort(np.divmod(pixels, raster.shape[1])[axis], kind="stable")]
        shares = np.cumsum([min(reach(robots[k]), 1e12) + 1e-9 for k in members])
        strips = np.split(pixels, (shares[:-1] / shares[-1] * len(pixels)).astype(int))
        yield from (([k], strip) for k, strip in zip(members, strips, strict=True))


class Mower:
    def __init__(self, raster: Raster, known: np.ndarray, layouts: Layouts) -> None:
        self.raster, self.water, self.layouts = raster, raster.water, layouts
        self._known = KDTree(raster.area.local(known))

    def scorer(self, pixels: np.ndarray) -> Callable[[list[Route]], float]:
        """Scores routes by the mean squared distance from a pixel to the nearest reading."""
        raster, local = self.raster, self.raster.area.local
        xy = local(raster.area.xy[raster.nearest[pixels]])
        xy = xy[spread(xy, SCORED_PIXELS)]
        before = self._known.query(xy)[0]

        def gaps(routes: list[Route]) -> float:
            spots = local(np.concatenate([route.every(raster.pixel) for route in routes]))
            tree = KDTree(spots, balanced_tree=False, compact_nodes=False)
            return float(np.square(np.minimum(tree.query(xy)[0], before)).sum().round(3))

        return gaps

    def mow(self, robots: list[RouteRobot], pixels: np.ndarray) -> list[Route]:
        """One pattern over the pixels. If none fits, as much of the sparsest as does."""
        raster, step = self.raster, self.raster.step
        options = [[homeward(self.water, robot, Route.of(robot.start)) for robot in robots]]
        if not len(pixels):
            return options[0]
        budgets = [reach(robot, even_stations(robot, step)) for robot in robots]
        surface, radius = len(pixels) * raster.pixel**2, max(robot.turn_radius for robot in robots)
        closest = max(0.8 * surface / max(sum(budgets), step), step, 2 * radius)
        if not any(robot.under_way and np.isfinite(reach(robot)) for robot in robots):
            stations = sum(even_stations(robot, step) for robot in robots)
            closest = max(closest, np.sqrt(surface / max(stations, 1)))
        mask = np.zeros(raster.cells.size, bool)
        mask[pixels] = True
        xy = raster.centres(pixels)
        budget = sum(budgets)
        for bearing in self.layouts.bearings:
            cos, sin = np.cos(bearing), np.sin(bearing)
            axes = np.array([[cos, sin], [-sin, cos]])
            turned = xy @ axes.T
            box = turned.min(axis=0) - raster.pixel / 2, turned.max(axis=0) + raster.pixel / 2
            spacing, fitting, track = min(closest, float((box[1] - box[0]).max()) / 2), 0, None
            while fitting < self.layouts.spacings:
                if not len(ends := self._lanes(mask, axes, box, spacing)):
                    break
                spacing *= SPACING_STEP
                lengths = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
                if len(ends) > MAX_LANES or (lengths.sum() > budget and len(ends) > 2):
                    continue
                track, length = self._tour(robots, ends)
                if length > budget:  # skip spacings that cannot fit either
                    spacing *= max(length / max(budget, step) / SPACING_STEP**2, 1) ** 0.7
                    continue
                routes, reach_the_end = self._shared(robots, track)
                if reach_the_end:
                    options.append(routes)
                    fitting += 1
            if not fitting and track is not None:
                routes, _ = self._shared(robots, track)
                options.append(routes)
        return min(options, key=self.scorer(pixels))

    def _lanes(
        self, mask: np.ndarray, axes: np.ndarray, box: tuple[np.ndarray, np.ndarray], spacing: float
    ) -> np.ndarray:
        """(lanes, 2, 2): both ends of each, a third of the spacing short of the shore."""
        raster, (low, high) = self.raster, box
        count, step = max(round((high[1] - low[1]) / spacing), 1), raster.pixel / 2
        across = (low[1] + high[1]) / 2 + (np.arange(count) - (count - 1) / 2) * spacing
        along = np.arange(low[0] - step / 2, high[0] + step, step)
        spots = along[None, :, None] * axes[0] + across[:, None, None] * axes[1]
        inside = mask[raster.pixels(spots.reshape(-1, 2) + raster.area.xy[0])].reshape(count, -1)
        line, edge = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
        runs = (along[0] + (edge - 0.5) * step).reshape(-1, 2)
        long = runs[:, 1] - runs[:, 0] > spacing
        runs, line = runs[long] + np.array([1, -1]) * spacing / 3, line[::2][long]
        ends = runs[..., None] * axes[0] + across[line, None, None] * axes[1]
        return ends.round(6) + raster.area.xy[0]

    def _tour(self, robots: list[RouteRobot], ends: np.ndarray) -> tuple[np.ndarray, float]:
        """The lanes' ends in order, from the first robot's start to the last one's home."""
        water, ends = self.water, ends.reshape(-1, 2)
        cells, region = water.cells_near(np.vstack([ends, robots[0].start])), water.area.region
        # An end on land, or in a pocket of its own, goes to the centre of a cell near by.
        cells, start = cells[:-1], cells[-1]
        astray = (region[cells] != region[start]) | ~water.clear(ends, water.area.xy[cells])
        cells = self.raster.nearest[self.raster.pixels(ends)]
        ends = np.where(astray[:, None], water.area.xy[cells], ends).reshape(-1, 2, 2)
        (track,), (length,) = order_lanes(
            self.raster, replace(robots[0], home=robots[-1].home), ends
        )
        return track, float(length)

    def _shared(self, robots: list[RouteRobot], ends: np.ndarray) -> tuple[list[Route], bool]:
        """Each robot takes up the track where the last left it. True if they reach its end."""
        water, routes = self.water, []
        left: Route | None = Route.of(water.through(ends))
        for robot in robots:
            robot = leaving_room(robot, self.raster.step)
            if left is None:
                routes.append(within_limits(water, robot, Route.of(robot.start)))
                continue
            out = Route.of(water.way(left.corners[0], robot.start, often=True)[::-1])
            whole = out.then(left)
            routes.append(route := within_limits(water, robot, whole))
            done = _common_length(whole, route) - out.length
            left = left.after(max(done, 0)) if done < left.length - 1e-3 else None
        return routes, left is None


def _common_length(whole: Route, part: Route) -> float:
    """How far two routes keep together from their start."""
    together = np.hypot(*(whole.at(part.run) - part.corners).T) < 1e-3
    return min(float(part.run[np.append(together, False).argmin() - 1]), whole.length)
