"""Ways by water between any two points, at any bearing."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.shore import Shore, clear_legs, pull_taut
from mas_planner.area.route import RADIUS_SLACK, SAME_PLACE, Route

# Cells that a route keeps from the shore, if it can: safety against detours. By judgement.
BERTH = 0.3
# Cells tried for one in sight, and for one in a given region: reach against time. By judgement.
NEAR_CELLS, FAR_CELLS = 12, 400


class NoWayError(ValueError):
    """Two points are joined, if at all, only by water too narrow for a cell."""


class Water:
    """Finds ways between positions in the mission's frame. Its scratch space serves one thread."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self.area = motion, motion.area
        self.berth = BERTH * float(self.area.cell.min())

    @cached_property
    def shore(self) -> Shore:
        return Shore.of(self.area)

    def clear(self, starts: np.ndarray, ends: np.ndarray, berth: float = 0.0) -> np.ndarray:
        """Whether each straight leg crosses no shore."""
        if starts.shape != ends.shape:
            starts, ends = np.broadcast_arrays(starts, ends)
        local = self.area.local
        return self.clear_local(local(starts.reshape(-1, 2)), local(ends.reshape(-1, 2)), berth)

    def clear_local(self, starts: np.ndarray, ends: np.ndarray, berth: float = 0.0) -> np.ndarray:
        """`clear`, for two (n, 2) arrays of `Area.local` positions."""
        out = np.empty(len(starts), bool)
        clear_legs(self.shore, starts, ends, berth, out)
        return out

    def holds(self, corners: np.ndarray) -> bool:
        """Whether a route that begins in the water stays in it."""
        return bool(np.isfinite(corners).all() and self.clear(corners[:-1], corners[1:]).all())

    @cached_property
    def _centres(self) -> tuple[np.ndarray, KDTree]:
        cells = np.flatnonzero(self.area.is_usable)
        xy = self.area.local(self.area.xy[cells])
        return cells, KDTree(xy, balanced_tree=False, compact_nodes=False)

    def nearest_cells(self, xy: np.ndarray, most: int) -> np.ndarray:
        """(points, most or fewer): usable cells, the nearest first."""
        cells, tree = self._centres
        ranks = list(range(1, min(most, len(cells)) + 1))
        return np.asarray(cells[tree.query(self.area.local(xy), ranks)[1]])

    def cells_near(self, xy: np.ndarray) -> np.ndarray:
        """For each point a cell whose centre it sees, or else the nearest."""
        cells = self.area.locate(xy)
        usable = (cells >= 0) & self.area.is_usable[cells]
        hidden = np.flatnonzero(~usable | ~self.clear(xy, self.area.xy[cells]))
        if len(hidden):
            near = self.nearest_cells(xy[hidden], NEAR_CELLS)
            seen = self.clear(xy[hidden, None], self.area.xy[near]).reshape(near.shape)
            cells[hidden] = near[np.arange(len(near)), seen.argmax(axis=1)]
        return cells

    def way(self, start: np.ndarray, goal: np.ndarray, often: bool = False) -> np.ndarray:
        """The corners from `start` to `goal`, both included.

        Set `often` for a goal such as a home, whose distances are then kept.
        """
        ends = np.array([start, goal], float)
        if self.clear(ends[0], ends[1], self.berth)[0]:
            return ends
        return self._way_round(ends, self.cells_near(ends), often)

    def _way_round(self, ends: np.ndarray, near: np.ndarray, often: bool = False) -> np.ndarray:
        """The `way` between two `ends` that no clear leg joins. `near` is their `cells_near`."""
        first, last = near.tolist()
        if self.area.region[first] != self.area.region[last]:
            try:
                first = self._seen_from(ends[0], last)
            except NoWayError:
                last = self._seen_from(ends[1], first)
        cells = self.motion.steps_home(first, last) if often else self.motion.steps(first, last)
        points = np.concatenate([ends[:1], self.area.xy[cells], ends[1:]])
        for _ in range(2):  # from both ends, as each pass overshoots the corners
            kept = np.zeros(len(points), bool)
            pull_taut(self.shore, self.area.local(points), self.berth, kept)
            points = points[kept][::-1]
        return points

    def _seen_from(self, point: np.ndarray, other: int) -> int:
        """The nearest cell that a point sees in the region of the `other` cell."""
        area, near = self.area, self.nearest_cells(point[None], FAR_CELLS)[0]
        near = near[(area.region[near] == area.region[other]) & self.clear(point, area.xy[near])]
        if not len(near):
            raise NoWayError(f"no way by water from {point.tolist()}")
        return int(near[0])

    def shortened(self, way: Route, known: Route) -> Route:
        """The shorter of a way, and a cut across to a `known` route that ends at the same place."""
        if np.hypot(*(known.corners[-1] - way.corners[-1])) > SAME_PLACE or len(way.corners) < 3:
            return way
        start, corners = way.corners[0], known.corners
        blocked = np.append(~self.clear(corners[:-1], corners[1:]), False)
        usable = self.clear(start, corners) & ~np.logical_or.accumulate(blocked[::-1])[::-1]
        lengths = np.hypot(*(corners - start).T) + known.length - known.run
        lengths[~usable] = np.inf
        best = int(lengths.argmin())
        return Route.of(np.vstack([start, corners[best:]])) if lengths[best] < way.length else way

    def rounded(self, route: Route, radius: float) -> Route:
        """The route with its corners rounded as widely as its legs and the shore allow."""
        if not radius:
            return route
        for tried in (radius, radius / 3, radius / 9, radius / 27):
            if not route.is_too_tight(RADIUS_SLACK * tried):
                rounded = route.rounded(tried)
                if self.holds(rounded.corners):
                    return rounded
        return route

    def through(self, points: np.ndarray) -> np.ndarray:
        """The corners of a way that passes each of `points` in turn."""
        blocked = np.flatnonzero(~self.clear(points[:-1], points[1:], self.berth))
        if not len(blocked):
            return points.copy()
        legs = np.stack([points[blocked], points[blocked + 1]], axis=1)
        near = self.cells_near(legs.reshape(-1, 2)).reshape(-1, 2)
        detours = [corners[1:-1] for corners in map(self._way_round, legs, near)]
        places = np.repeat(blocked + 1, [len(detour) for detour in detours])
        return np.insert(points, places, np.concatenate(detours), axis=0)

    def rehearse(self) -> None:
        """Compile the numba functions that it calls, or load them from the cache."""
        points = self.area.local(self.area.xy[self.motion.steps(0, 0)])
        pull_taut(self.shore, points, self.berth, np.zeros(len(points), bool))
        self.holds(self.area.xy[:2])
