"""MASP and iMASP on routes: anneal the team's last routes, and fresh ones, and keep the better."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.models.threshold import standard_level
from mas_planner.planners.protocol import Options, Revision, RouteRobot, RouteTeam
from mas_planner.planners.routes.annealer import Annealed, Annealer, reads_at_stations, water_arrays
from mas_planner.planners.routes.base import RoutePolicy, criterion_for, threshold_of
from mas_planner.planners.routes.chart import Chart
from mas_planner.planners.routes.lanes import lay_lanes
from mas_planner.planners.routes.limits import (
    can_steer,
    excess,
    setting_off,
    with_even_stations,
    within_limits,
)
from mas_planner.planners.routes.tours import tours
from mas_planner.planners.routes.weights import RoughMap
from mas_planner.random_numbers import random_source

TRIALS_A_PATH = 100  # for `max_paths`
ENOUGH = 8000  # trials for each corner
WARMTH = 0.5  # of a run from the last routes
WINDING = 1.0  # of a lawnmower's turning, beyond which it costs more
LOYALTY = 0.2  # spacings of track that fresh routes must gain, so that a robot does not dither


class RouteSearch(RoutePolicy):
    def __init__(
        self, motion: Motion, options: Options, belief: Belief, team: RouteTeam, *, squared: bool
    ) -> None:
        super().__init__(motion, options, belief, team)
        self.threshold = threshold_of(options)
        self.squared = squared or self.threshold is not None
        self.solver = "annealed routes" + ", for the threshold" * (self.threshold is not None)
        self._first = self.horizon.at_the_start(self._track).robots
        robots = list(self._first.values())
        self._lanes = lay_lanes(self.chart, robots, belief.xy, _long_axis(self.chart), 1)[0]
        turned = sum(np.abs(route.turns).sum() for route in self._lanes) + 1
        self._winding = (
            round(
                WINDING
                * turned
                * self.chart.step
                / (sum(r.length for r in self._lanes) + self.chart.step),
                4,
            )
            / self.chart.step
        )
        self._revisions, self._sites = 0, np.zeros(0)
        self._finishing = 0.45 * (options.time_limit or 0)  # seconds kept back for the bounds

    def _lay_chart(self, track: float) -> None:
        super()._lay_chart(track)
        self.site = water_arrays(self.chart)

    def plan(self, belief: Belief, team: RouteTeam) -> Revision:
        began, limit = time.perf_counter(), self.options.time_limit
        robots = list(team.robots.values())
        if self._can_keep(belief, robots):
            return self.revision(belief, team, [robot.route for robot in robots], self.squared)

        # Weigh each pixel by what a reading there is worth.
        rough_map = RoughMap(
            self.chart,
            replace(belief, staleness=self.horizon.staleness(belief)).standardised(self.area),
        )
        if self.threshold is None:
            weights = rough_map.weights(criterion_for(belief, self.options, self.squared))
        else:
            weights = rough_map.threshold_weights(standard_level(belief.parameters, self.threshold))
        coverage = self.coverage(belief, team, weights, not self.squared)
        stopping = [reads_at_stations(robot, self.chart.step) for robot in robots]
        annealer = Annealer(self.chart, self.site, robots, coverage, stopping)

        # Anneal the last routes and fresh ones, a core for each, and keep the better.
        deadline = None if limit is None else began + 0.95 * limit - self._finishing
        best = self._anneal(annealer, team, rough_map, deadline)
        searched, closed = time.perf_counter(), self.closed(belief, team)

        # Robots that stop in nearly every cell get their stations last.
        routes = [
            route if stops else with_even_stations(self.water, robot, route, closed)
            for robot, route, stops in zip(robots, best.routes, stopping, strict=True)
        ]
        revision = self.revision(belief, team, routes, self.squared)
        self._revisions, self._sites = self._revisions + 1, belief.keys
        if deadline is not None:
            spent = time.perf_counter() - min(searched, deadline)
            fading = 0.9 if self._revisions > 1 else 0.5  # the first was a guess
            self._finishing = min(max(1.3 * spent, fading * self._finishing), 0.7 * (limit or 0))
        return revision

    def _can_keep(self, belief: Belief, robots: list[RouteRobot]) -> bool:
        """Whether `adaptivity` says not to revise yet, and every robot has a route that fits."""
        adaptivity, news = self.options.adaptivity, (~np.isin(belief.keys, self._sites)).sum()
        waiting = (
            news < adaptivity * len(robots) if isinstance(adaptivity, int) else adaptivity == "none"
        )
        return waiting and all(
            r.route.length and excess(self.water, r, r.route) <= 0 for r in robots
        )

    def _anneal(
        self, annealer: Annealer, team: RouteTeam, rough_map: RoughMap, deadline: float | None
    ) -> Annealed:
        robots, options = annealer.robots, self.options
        last = annealer.score(self._last_routes(team, annealer.stopping))
        flown = all(robot.route.length for robot in robots)
        random = [random_source(options.seed, 2 * self._revisions + k) for k in range(2)]
        metre = annealer.metre(last)

        def run(fresh: bool) -> Annealed:
            seed = last.routes
            if fresh:
                need = annealer.coverage.weight
                seed = (
                    tours(self.chart, robots, annealer.stopping, need, rough_map.gaps, random[1])
                    or seed
                )
            seed = [setting_off(robot, route) for robot, route in zip(robots, seed, strict=True)]
            corners = sum(len(route.corners) for route in seed)
            trials = min(TRIALS_A_PATH * (options.max_paths or 10**9), ENOUGH * corners)
            warmth = WARMTH if flown and not fresh else 1.0
            return annealer.run(seed, metre, warmth, trials, deadline, random[fresh], self._winding)

        with ThreadPoolExecutor(1) as pool:
            fresh = pool.submit(run, True)
            results = [run(False), fresh.result()]
        if all(
            excess(self.water, r, route) <= 0 for r, route in zip(robots, last.routes, strict=True)
        ):
            results.append(last)
        metre = min(result.metre for result in results[:2])
        energies = [result.loss / metre + result.shape for result in results]
        energies[1] += LOYALTY * flown * self.site.spacing
        steerable = [sum(map(partial(can_steer, self.water), robots, r.routes)) for r in results]
        return results[int(np.lexsort(np.array([energies, np.negative(steerable)]))[0])]

    def _last_routes(self, team: RouteTeam, stopping: list[bool]) -> list[Route]:
        """For a robot with none, its lawnmower's if it is still at its start."""
        routes, closed = [], np.zeros(self.area.size, bool)
        for (k, robot), stops in zip(team.robots.items(), stopping, strict=True):
            route = robot.route if stops else robot.route.straightened()
            if not route.length and np.allclose(robot.start, self._first[k].start, 0, 1e-3):
                route = self._lanes[k]
                route = with_even_stations(self.water, robot, route, closed) if stops else route
            routes.append(route if robot.route.length else within_limits(self.water, robot, route))
        return routes


def _long_axis(chart: Chart) -> np.ndarray:
    """(1,): the water's bearing, to the nearest 15°."""
    places = chart.centres(np.flatnonzero(chart.cells)) @ [1, 1j]
    spread = np.round(np.mean((places - places.mean()) ** 2), 3)
    return np.radians([15 * round(np.degrees(np.angle(spread)) / 30)])
