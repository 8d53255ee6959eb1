"""A motion over an area: where a robot may go next, and by what route."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix

from mas_planner.area.grid import STEPS, Area
from mas_planner.area.moves import Graph, legal_moves, shortest_path, within
from mas_planner.area.roadmap.graphs import ShortestPaths, step_matrix


class Motion:
    """A rule of movement: `forward`, `four`, `eight`, `free`, `route` or `transect`.

    Its scratch space serves one thread. `max_shift` limits the rows crossed in a transect's step.
    """

    def __init__(self, area: Area, name: str, max_shift: int | None = None) -> None:
        self.area, self.name, self.max_shift = area, name, max_shift
        self._any_angle = name in ("free", "route", "transect")
        neighbours = area.neighbours(diagonal=name == "eight" or self._any_angle)
        self.graph = Graph.of(neighbours, area.lattice, area.region, name == "free")
        self._scratch = np.zeros(area.size, dtype=np.int64)
        self._no_cells = np.zeros(area.size, dtype=bool)
        self._unobservable = area.layer("unobservable") > 0
        self._homeward: dict[int, ShortestPaths] = {}

    def mask(self, cells: Iterable[int]) -> np.ndarray:
        """(cells,): True for the given cells, and for any that may never be sampled."""
        mask = self._unobservable.copy()
        mask[np.fromiter(cells, np.int64)] = True
        return mask

    def behind(self, cell: int, heading: float | None) -> int:
        """The cell at the back of a robot with a compass heading, where that rules it out.

        After the first move the cell behind is a sampled one, so only the start needs this.
        """
        if self.name != "forward" or heading is None:
            return -1
        east, north = STEPS[round((90 - heading) / 90) % 4]
        return int(self.area.at(self.area.lattice[[cell]] - [east, north])[0])

    def moves(self, closed: np.ndarray, at: int, behind: int = -1) -> np.ndarray:
        """The cells that a robot at `at` may sample next."""
        if self.name != "transect":
            count = legal_moves(self.graph, closed, at, behind, self._scratch)
            return self._scratch[:count].copy()
        (column, row), region = self.area.lattice[at], self.area.region
        shift = len(self.area.rows) if self.max_shift is None else self.max_shift
        cells = self.area.index[column + 1 : column + 2, max(row - shift, 0) : row + shift + 1]
        return cells[(cells >= 0) & ~closed[cells] & (region[cells] == region[at])].astype(np.int64)

    def within(
        self, sources: Iterable[int], radius: int, most: int, passable: np.ndarray | None = None
    ) -> np.ndarray | None:
        """The cells within `radius` steps, ascending; None if there are more than `most`."""
        cells = self._scratch[:most]
        passable = self._no_cells if passable is None else passable
        count = within(self.graph, passable, np.fromiter(sources, np.int64), radius, cells)
        return None if count < 0 else np.sort(cells[:count])

    def route(self, start: int, goal: int) -> list[int]:
        """The corners of a route over open cells, from after `start` to `goal`."""
        if start < 0 or start == goal or goal in self.graph.neighbours[start]:
            return [goal]
        if self._any_angle and self._clear(start, goal):
            return [goal]
        return self._corners(self.steps(start, goal))

    def steps(self, start: int, goal: int) -> np.ndarray:
        """Every cell on a way of the fewest steps, both ends included."""
        count = shortest_path(self.graph, self._no_cells, start, goal, self._scratch)
        if count < 0:
            raise ValueError(f"no route from cell {start} to cell {goal}")
        return np.concatenate([[start], self._scratch[:count]])

    def length(self, start: int, corners: list[int]) -> float:
        """A route's metres. A robot that is not yet placed (-1) appears at the first corner."""
        xy = self.area.xy[[start, *corners] if start >= 0 else [*corners]]
        return float(np.hypot(*np.diff(xy, axis=0).T).sum())

    def links(self) -> csr_matrix:
        """The length of each step, rounded so that the same way wins a tie wherever the area is."""
        neighbours, (x, y) = self.graph.neighbours, self.area.xy.T
        lengths = np.hypot(x[:, None] - x[neighbours], y[:, None] - y[neighbours])
        return step_matrix(neighbours, lengths.round(6))

    def homeward(self, home: int) -> ShortestPaths:
        """Each cell's distance from `home` by the shortest steps, and its next cell on the way."""
        if home not in self._homeward:
            self._homeward[home] = ShortestPaths.of(self.links(), home)
        return self._homeward[home]

    def route_home(self, start: int, home: int) -> list[int]:
        """Like `route`, but by the shortest steps rather than the fewest."""
        if start == home or (self._any_angle and self._clear(start, home)):
            return [home]
        return self._corners(self.steps_home(start, home))

    def steps_home(self, start: int, home: int) -> np.ndarray:
        return np.array(self.homeward(home).path_from(start))

    def way_home(self, start: int, home: int) -> float:
        """The length of `route_home`; 0 for a robot with no home."""
        return self.length(start, self.route_home(start, home)) if home >= 0 else 0.0

    def least_way_home(self, cells: np.ndarray, home: int) -> np.ndarray:
        """A quick lower bound on `way_home` for each of the cells, in metres."""
        if home < 0:
            return np.zeros(len(cells))
        if self._any_angle:
            return np.hypot(*(self.area.xy[cells] - self.area.xy[home]).T)
        return self.homeward(home).lengths[cells] * (1 - 1e-6)

    def _corners(self, path: np.ndarray) -> list[int]:
        start, goal = int(path[0]), int(path[-1])
        turns = np.diff(self.area.lattice[path], n=2, axis=0).any(axis=1)
        corners = [*path[1:-1][turns].tolist(), goal]
        if self.area.in_degrees and self.area.fence:  # its lines bend, so a short cut may cross
            corners = path[1:].tolist()
        return self._straighten(start, corners) if self._any_angle else corners

    def _straighten(self, start: int, corners: list[int]) -> list[int]:
        kept = [start]
        for corner, following in pairwise(corners):
            if not self._clear(kept[-1], following):
                kept.append(corner)
        return [*kept[1:], corners[-1]]

    def _clear(self, start: int, goal: int) -> bool:
        """Whether the straight line between two centres touches no blocked cell."""
        fence, xy = self.area.fence, self.area.xy
        if fence and not fence.clear(xy[[start]], xy[[goal]])[0]:
            return False
        origin, end = self.area.lattice[[start, goal]]
        span = end - origin
        # It enters a new cell only where it crosses a cell's edge, so look on all sides there.
        crossings = np.concatenate([(np.arange(n) + 0.5) / max(n, 1) for n in np.abs(span)])
        points = origin + crossings[:, None] * span
        nudged = points[:, None] + 1e-6 * np.array(STEPS[4:])
        return bool((self.area.at(np.rint(nudged).astype(int).reshape(-1, 2)) >= 0).all())
