"""An AUV's depth along a route: down and up as steeply as it may, clear of the bed."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from mas_planner.area.domain import Bed
from mas_planner.area.grid import Area
from mas_planner.area.route import Route

# Where the bed is checked. More checks let an AUV go closer to it, and take longer. By judgement.
CHECKS_PER_CELL, MAX_CHECKS_PER_ROUTE = 20, 200_000


class Profile(NamedTuple):
    """Depths along a route, linear between knots. Two knots at 0 mean a climb on the spot."""

    run: np.ndarray  # (n,): metres along the route, with a knot at each of its corners
    depths: np.ndarray  # (n,)

    @property
    def length(self) -> float:
        return float(np.hypot(np.diff(self.run), np.diff(self.depths)).sum())


@dataclass(frozen=True, eq=False)
class Floor:
    """How deep an AUV or a cast may go."""

    area: Area  # with levels
    chart: Bed
    clearance: float  # metres above the bed
    max_depth: float

    @cached_property
    def deepest(self) -> float:
        assert self.area.levels is not None
        return float(np.clip(self.area.levels.bed.max() - self.clearance, 0, self.max_depth))

    def at(self, xy: np.ndarray) -> np.ndarray:
        """(n,): the greatest depth allowed at each position; 0 where there is no chart."""
        assert self.area.levels is not None
        charted = np.append(self.chart.depths, 0.0)[self.chart.cells.locate(xy)]
        mapped = np.append(self.area.levels.bed, np.inf)[self.area.locate(xy)]
        bed = np.minimum(np.nan_to_num(charted), mapped)
        return np.asarray(np.clip(bed - self.clearance, 0, self.max_depth))


@dataclass(frozen=True, eq=False)
class Yoyo:
    floor: Floor
    slope: float  # metres down for each metre along
    stray: float = 0.0  # metres by which the vehicle may be off its line, or behind its depth

    @property
    def climb(self) -> float:
        """The metres along a route that it may need to come up."""
        return self.floor.deepest / self.slope + self.stray

    @property
    def step(self) -> float:
        """The metres between readings, for two on each level and three in each cell."""
        area = self.floor.area
        assert area.levels is not None
        return min(area.levels.thinnest / self.slope / 2, float(area.cell.min()) / 3)

    def profile(
        self, route: Route, depth: float = 0.0, descending: bool = True, under_way: bool = False
    ) -> Profile:
        """The yo-yo along a route, from a depth at its start to the surface at its end.

        An AUV that is `under_way` on an earlier profile of this route is known to be able to climb.
        """
        run, limit = self._depth_limit(route)
        start = depth if under_way else min(depth, float(limit[0]))
        ramp = self.slope * run
        limit = np.append(start, np.maximum(limit, start - ramp)[1:])
        limit = np.minimum.accumulate(limit - ramp) + ramp  # nor can it follow a steep drop
        turns, turn_depths = self._turning_points(run, limit, start, descending)
        knots = _merged(run, turns[turns < route.length])
        depths = np.minimum(np.interp(knots, turns, turn_depths), np.interp(knots, run, limit))
        return _starting_at(depth, _without_straights(Profile(knots, depths), route))

    def surfacing(self, route: Route, depth: float) -> Profile:
        """The profile that climbs at once, and goes on along the surface."""
        start = min(depth, float(self._depth_limit(route).depths[0]))
        knots = _merged(route.run, np.array([min(start / self.slope, route.length)]))
        depths = np.maximum(start - self.slope * knots, 0).round(9)
        return _starting_at(depth, Profile(knots, depths))

    def _depth_limit(self, route: Route) -> Profile:
        """The greatest depths from which the AUV can still clear all the bed that lies ahead."""
        cell = float(min(self.floor.area.cell.min(), self.floor.chart.cells.cell.min()))
        step = max(cell / CHECKS_PER_CELL, route.length / MAX_CHECKS_PER_ROUTE)
        run = _merged(route.run, np.arange(0, route.length, step))
        # A square round each place holds the legs to the next, and wherever it may stray.
        reach, xy = step + self.stray, route.at(run)
        offsets = np.linspace(-reach, reach, 2 + int(2 * reach / cell))
        floor = np.min([self.floor.at(xy + shift) for shift in product(offsets, offsets)], axis=0)
        floor[run >= run[-1] - self.stray] = 0.0  # up early, in case it lags
        ramp = self.slope * run
        depths = np.minimum.accumulate((floor + ramp)[::-1])[::-1] - ramp
        return Profile(run, np.maximum(depths, 0))

    def _turning_points(
        self, run: np.ndarray, limit: np.ndarray, depth: float, descending: bool
    ) -> Profile:
        """The tops and bottoms of the yo-yo. It turns down in the middle of the top level."""
        assert self.floor.area.levels is not None
        second_level = float(self.floor.area.levels.edges[1])
        top, at = second_level / 2, 0.0
        deep_enough = np.append(run[limit > second_level], run[-1])  # to dive to another level
        bed_line = np.maximum.accumulate(self.slope * run - limit)  # where a descent ends
        turns = [(at, depth)]
        while at < run[-1]:
            if not descending:
                at, depth = at + abs(depth - top) / self.slope, top
                turns.append((at, depth))
                if at < run[-1] and np.interp(at, run, limit) <= second_level:
                    at = float(deep_enough[np.searchsorted(deep_enough, at)])
                    turns.append((at, depth))
            end = max(float(np.interp(self.slope * at - depth + 1e-9, bed_line, run)), at)
            at, depth, descending = end, depth + self.slope * (end - at), False
            turns.append((at, depth))
        return Profile(*np.array(turns).T)


def _merged(run: np.ndarray, more: np.ndarray) -> np.ndarray:
    """The knots of `run`, and those of `more` that are not within a millimetre of one."""
    padded = np.concatenate([[-np.inf], run, [np.inf]])
    after = np.searchsorted(padded, more)
    return np.union1d(run, more[np.minimum(padded[after] - more, more - padded[after - 1]) > 1e-3])


def _without_straights(profile: Profile, route: Route) -> Profile:
    """Drop the knots at which neither the slope nor the route turns."""
    run, depths = profile
    kept = np.isin(run, route.run)
    kept[1:-1] |= np.abs(np.diff(np.diff(depths) / np.diff(run))) > 1e-6
    return Profile(run[kept], depths[kept].round(9))


def _starting_at(depth: float, profile: Profile) -> Profile:
    """Begin with a climb on the spot, if `depth` is below the profile's start."""
    if depth <= profile.depths[0] + 1e-6:
        return profile
    return Profile(np.append(0.0, profile.run), np.append(depth, profile.depths))
