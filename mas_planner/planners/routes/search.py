"""MASP and iMASP on routes: anneal the team's last routes, and fresh ones, and keep the best."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.planners.protocol import Options, Revision, RouteRobot, RouteTeam
from mas_planner.planners.routes.annealing.annealer import (
    Annealed,
    Annealer,
    reads_at_stations,
    water_arrays,
)
from mas_planner.planners.routes.annealing.judging import Judge
from mas_planner.planners.routes.annealing.weights import Weights
from mas_planner.planners.routes.base import (
    RoutePolicy,
    criterion_for,
    expected_error,
    judged,
    threshold_of,
    voxels_of,
)
from mas_planner.planners.routes.bottles import Bottles
from mas_planner.planners.routes.chart import Chart
from mas_planner.planners.routes.lanes import lay_lanes
from mas_planner.planners.routes.limits import (
    can_steer,
    excess,
    setting_off,
    with_even_stations,
    within_limits,
)
from mas_planner.planners.routes.ties import still_to_pass, tie_points
from mas_planner.planners.routes.tours import tours
from mas_planner.random_numbers import random_source

TRIALS_A_PATH = 100  # for `max_paths`
TRIALS_A_SECOND = 10_000  # of `time_limit`, for each corner: few enough to end early if it can
ENOUGH = 8000  # trials for each corner
WARMTH = 0.5  # of a run from the last routes
WINDING = 1.2  # of a lawnmower's turning, beyond which it costs more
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
        lanes = lay_lanes(self.chart, robots, belief.xy, _long_axis(self.chart), 1)[0]
        self._lanes = dict(zip(self._first, lanes, strict=True))
        turned = sum(np.abs(route.turns).sum() for route in lanes) + 1
        self._winding = (
            round(
                WINDING
                * turned
                * self.chart.step
                / (sum(r.length for r in lanes) + self.chart.step),
                4,
            )
            / self.chart.step
        )
        self._revisions, self._sites = 0, np.zeros(0)
        self._ties: dict[int, np.ndarray] | None = None
        self._bottles = Bottles(self.water)
        self._pool = ThreadPoolExecutor(1)  # the other core
        self._last: dict[int, Route] = {}
        self._finishing = 0.25 * (options.time_limit or 0)  # seconds kept back for the bounds

    def _lay_chart(self, track: float) -> None:
        super()._lay_chart(track)
        self.site = water_arrays(self.chart)

    def plan(self, belief: Belief, team: RouteTeam) -> Revision:
        began, limit = time.perf_counter(), self.options.time_limit
        robots = list(team.robots.values())
        if self._can_keep(belief, robots):
            return self.revision(belief, team, [robot.route for robot in robots], self.squared)

        # Ask the posterior what an error costs from pixel to pixel, and how to judge routes.
        criterion = criterion_for(belief, self.options, self.squared)
        in_lap = self.horizon.for_the_lap(belief)
        weights = Weights(self.chart, error := expected_error(self.water, in_lap, team))
        stopping = [reads_at_stations(robot, self.chart.step) for robot in robots]
        closed = self.closed(belief, team)
        finished = partial(self._with_stations, robots, stopping, closed)
        judge = Judge(
            error, weights, criterion, lambda routes: voxels_of(self.water, team, finished(routes))
        )
        last = self._last_routes(team, stopping)
        ties = self._ties_left(team, last)

        def annealer_for(weight: np.ndarray) -> Annealer:
            coverage = self.coverage(error.posterior, team, weight, not self.squared)
            return Annealer(self.chart, self.site, robots, coverage, stopping, ties)

        # Weigh the pixels, and have the other core lay fresh tours meanwhile.
        for_masp = self.squared and self.threshold is None
        if self.threshold is not None:
            weight = weights.for_threshold(self.threshold)
        else:
            weight = (weights.for_squared_error if for_masp else weights.for_entropy)(criterion)
        annealer = annealer_for(weight)
        random = random_source(self.options.seed, 3 * self._revisions + 2)
        fresh = self._pool.submit(tours, self.chart, robots, stopping, annealer.coverage, random)
        if for_masp:  # the stand-in is made to agree with the posterior on the last routes
            annealer = annealer_for(
                weights.corrected(weight, annealer.score(last).losses, judge.losses(last))
            )

        # Anneal the last routes and the fresh ones, a core for each, and keep the best.
        deadline = None if limit is None else began + 0.95 * limit - self._finishing
        candidates, searched = self._anneal(annealer, last, fresh, deadline), time.perf_counter()
        best = self._best(robots, candidates, judge if for_masp else None)
        if self.options.bottles and not any(stopping):
            stopped = self._bottles.placed(self.chart, weights.level, team.robots, best, closed)
        else:
            stopped = finished(best)
        routes = self._last = dict(zip(team.robots, stopped, strict=True))
        if in_lap is belief:
            plan = judge.plan(best)
            revision = replace(
                judged(error, plan, team, routes, criterion, self.threshold), solver=self.solver
            )
        else:
            revision = self.revision(belief, team, list(routes.values()), self.squared)
        self._revisions, self._sites = self._revisions + 1, belief.keys
        if deadline is not None:
            spent = time.perf_counter() - min(searched, deadline)
            fading = 0.9 if self._revisions > 1 else 0.5  # the first was a guess
            self._finishing = min(max(1.3 * spent, fading * self._finishing), 0.7 * (limit or 0))
        return revision

    def _with_stations(
        self,
        robots: list[RouteRobot],
        stopping: list[bool],
        closed: np.ndarray,
        routes: list[Route],
    ) -> list[Route]:
        """Robots that stop in nearly every cell get their stations last."""
        closed = closed.copy()
        return [
            route if stops else with_even_stations(self.water, robot, route, closed)
            for robot, route, stops in zip(robots, routes, stopping, strict=True)
        ]

    def _ties_left(self, team: RouteTeam, routes: list[Route]) -> list[np.ndarray]:
        """They are laid once, near the first routes, and dropped as they are passed."""
        if not self.options.tie_lines:
            return []
        if self._ties is None:
            self._ties = tie_points(self.chart, team.robots, routes)
        for k, robot in team.robots.items():
            if k in self._last and k in self._ties:
                self._ties[k] = still_to_pass(
                    self._ties[k], self._last[k], robot.route, self.chart.step
                )
        return [self._ties.get(k, np.zeros((0, 2))) for k in team.robots]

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
        self,
        annealer: Annealer,
        routes: list[Route],
        toured: "Future[list[Route] | None]",
        deadline: float | None,
    ) -> list[Annealed]:
        """The `routes` annealed; fresh ones annealed; and if they still fit, unchanged."""
        robots, options, last = annealer.robots, self.options, annealer.score(routes)
        flown = all(robot.route.length for robot in robots)
        random = [random_source(options.seed, 3 * self._revisions + k) for k in range(2)]
        metre = annealer.metre(last)

        def run(fresh: bool) -> Annealed:
            seed = (fresh and toured.result()) or last.routes
            seed = [setting_off(robot, route) for robot, route in zip(robots, seed, strict=True)]
            trials = self._trials(sum(len(route.corners) for route in seed))
            warmth = WARMTH if flown and not fresh else 1.0
            return annealer.run(seed, metre, warmth, trials, deadline, random[fresh], self._winding)

        other = self._pool.submit(run, True)
        results = [run(False), other.result()]
        results[1] = results[1]._replace(
            shape=results[1].shape + LOYALTY * flown * self.site.spacing
        )
        fits = all(
            excess(self.water, r, route) <= 0 for r, route in zip(robots, routes, strict=True)
        )
        return [*results, last] if fits else results

    def _trials(self, corners: int) -> int:
        limit, paths = self.options.time_limit, self.options.max_paths
        wanted = (
            TRIALS_A_PATH * paths if paths else TRIALS_A_SECOND * min(corners, 25) * (limit or 1)
        )
        return min(int(wanted) + (not paths), ENOUGH * corners)

    def _best(
        self, robots: list[RouteRobot], candidates: list[Annealed], judge: Judge | None
    ) -> list[Route]:
        """By the judge's loss, or with none by the stand-in's; with the price of their turns."""
        losses = np.array([each.loss for each in candidates])
        if judge:
            other = self._pool.submit(judge.losses, candidates[1].routes)
            true = np.array(
                [
                    (other.result() if k == 1 else judge.losses(each.routes)).sum()
                    for k, each in enumerate(candidates)
                ]
            )
            losses = true * (losses.sum() / (true.sum() or 1))
        energies = losses / min(each.metre for each in candidates[:2]) + [
            each.shape for each in candidates
        ]
        steerable = [
            sum(map(partial(can_steer, self.water), robots, each.routes)) for each in candidates
        ]
        return candidates[int(np.lexsort([energies.round(3), np.negative(steerable)])[0])].routes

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
