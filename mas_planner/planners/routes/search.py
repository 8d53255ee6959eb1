"""MASP and iMASP on routes: anneal the team's last routes, and fresh ones, and keep the best."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.models.criterion import Criterion
from mas_planner.planners.protocol import Options, Revision, RouteRobot, RouteTeam
from mas_planner.planners.routes.annealing.annealer import Annealed, Annealer, Schedule
from mas_planner.planners.routes.annealing.kriged_loss import KrigedLoss
from mas_planner.planners.routes.annealing.weights import Weights
from mas_planner.planners.routes.base import RoutePolicy
from mas_planner.planners.routes.bottles import Bottles
from mas_planner.planners.routes.bounds import Goal, expected_error, revision_of, voxels_of
from mas_planner.planners.routes.lanes import Layouts, lay_lanes
from mas_planner.planners.routes.limits import (
    can_steer,
    excess,
    reads_at_stations,
    setting_off,
    with_even_stations,
    within_limits,
)
from mas_planner.planners.routes.raster import Raster
from mas_planner.planners.routes.ties import still_to_pass, tie_points
from mas_planner.planners.routes.tours import tours
from mas_planner.random_numbers import random_source

TRIALS_A_PATH = 100  # what one of `max_paths` stands for
# For each corner, in a second of `time_limit`. More would make the clock end more runs, which then
# do not repeat. Set by profiling.
TRIALS_A_SECOND = 10_000
# These were tuned on the tuning waters.
MAX_TRIALS = 8000  # for each corner; more take longer, and gain next to nothing
REVISING_TEMPERATURE = 0.5  # of a fresh run's; a hotter one undoes more of the last routes
MAX_TURNING = 1.2  # of a lawnmower's, past which it costs more; more gives a better map
HYSTERESIS = 0.2  # spacings of track that fresh routes must gain; with less, a robot dithers


class RouteSearch(RoutePolicy):
    def __init__(
        self, motion: Motion, options: Options, belief: Belief, team: RouteTeam, *, squared: bool
    ) -> None:
        super().__init__(motion, options, belief, team)
        self.squared = squared or options.goal == "threshold"
        self.solver = "annealed routes"
        if options.goal == "threshold":
            self.solver += ", for the threshold"
        self._first = self.horizon.at_the_start(self._track).robots
        layouts = Layouts(_long_axis(self.raster), spacings=1)
        lanes = lay_lanes(self.raster, list(self._first.values()), belief.xy, layouts)
        self._lanes = dict(zip(self._first, lanes, strict=True))
        self._most_turning = MAX_TURNING * _turning(lanes, self.raster.step)
        self._revisions, self._sites = 0, np.zeros(0)
        self._ties: dict[int, np.ndarray] | None = None
        self._bottles = Bottles(self.water)
        self._other_core = ThreadPoolExecutor(1)
        self._last: dict[int, Route] = {}
        self._finishing = 0.25 * (options.time_limit or 0)  # seconds kept back for the bounds

    def plan(self, belief: Belief, team: RouteTeam) -> Revision:
        began, limit = time.perf_counter(), self.options.time_limit
        robots, goal = list(team.robots.values()), Goal.of(belief, self.options, self.squared)
        if self._can_keep(belief, robots):
            return self.revision(belief, team, [robot.route for robot in robots], goal)
        for_masp = goal.criterion.squared and goal.threshold is None

        # Ask the posterior what an error costs from pixel to pixel.
        in_lap = self.horizon.for_the_lap(belief)
        error = expected_error(self.area, in_lap, team)
        weights, closed = Weights(self.raster, error), self.closed(belief, team)
        weight = _weight(weights, goal.criterion, goal.threshold)
        with_stations = partial(self._with_stations, robots, closed)
        kriged = KrigedLoss(
            weights,
            goal.criterion,
            lambda routes: voxels_of(self.area, team, with_stations(routes)),
        )

        # Have the other core lay fresh tours, while the surrogate is fitted to the last routes.
        last = self._last_routes(team)
        ties = self._ties_left(team, last)
        surrogate = self.surrogate(error.posterior, team, weight, entropy=not self.squared)
        fresh = self._other_core.submit(tours, self.raster, robots, surrogate, self._random(2))
        annealer = Annealer(self.raster, robots, surrogate, ties)
        if for_masp:
            weight = weights.corrected(weight, annealer.score(last).losses, kriged.by_pixel(last))
            surrogate = self.surrogate(error.posterior, team, weight)
            annealer = Annealer(self.raster, robots, surrogate, ties)

        # Anneal the last routes and the fresh ones, a core for each, and keep the best.
        deadline = None if limit is None else began + 0.95 * limit - self._finishing
        candidates, searched = self._anneal(annealer, last, fresh, deadline), time.perf_counter()
        best = self._best(robots, candidates, kriged if for_masp else None)
        if self.options.bottles and not annealer.stopping.any():
            routes = self._bottles.placed(self.raster, weights.level, team.robots, best, closed)
        else:
            routes = with_stations(best)
        self._last = dict(zip(team.robots, routes, strict=True))

        # Work out the bounds, and learn how long to keep back for that.
        if in_lap is belief:
            revision = revision_of(error, kriged.plan(best), team, self._last, goal)
            revision = replace(revision, solver=self.solver)
        else:
            revision = self.revision(belief, team, routes, goal)
        self._revisions, self._sites = self._revisions + 1, belief.keys
        if limit is not None and deadline is not None:
            spent = time.perf_counter() - min(searched, deadline)
            decay = 0.9 if self._revisions > 1 else 0.5  # the first was a guess
            self._finishing = min(max(1.3 * spent, decay * self._finishing), 0.7 * limit)
        return revision

    def _random(self, use: int) -> np.ndarray:
        """Each revision has three streams: one for each run, and one for the tours."""
        return random_source(self.options.seed, 3 * self._revisions + use)

    def _with_stations(
        self, robots: list[RouteRobot], closed: np.ndarray, routes: list[Route]
    ) -> list[Route]:
        """Robots that stop in nearly every cell get their stations last."""
        closed = closed.copy()
        return [
            route
            if reads_at_stations(robot, self.raster.step)
            else with_even_stations(self.water, robot, route, closed)
            for robot, route in zip(robots, routes, strict=True)
        ]

    def _ties_left(self, team: RouteTeam, routes: list[Route]) -> list[np.ndarray]:
        """Each robot's tie points. They are laid once, and dropped as they are passed."""
        if not self.options.tie_lines:
            return []
        if self._ties is None:
            self._ties = tie_points(self.raster, team.robots, routes)
        for k, robot in team.robots.items():
            if k in self._last and k in self._ties:
                self._ties[k] = still_to_pass(
                    self._ties[k], self._last[k], robot.route, self.raster.step
                )
        return [self._ties.get(k, np.zeros((0, 2))) for k in team.robots]

    def _can_keep(self, belief: Belief, robots: list[RouteRobot]) -> bool:
        """Whether `adaptivity` says not to revise yet, and every robot has a route that fits."""
        adaptivity = self.options.adaptivity
        if isinstance(adaptivity, int):
            waiting = (~np.isin(belief.keys, self._sites)).sum() < adaptivity * len(robots)
        else:
            waiting = adaptivity == "none"
        routes = [robot.route for robot in robots]
        return waiting and all(route.length for route in routes) and self._fit(robots, routes)

    def _fit(self, robots: list[RouteRobot], routes: list[Route]) -> bool:
        pairs = zip(robots, routes, strict=True)
        return all(excess(self.water, robot, route) <= 0 for robot, route in pairs)

    def _anneal(
        self,
        annealer: Annealer,
        last: list[Route],
        fresh: "Future[list[Route] | None]",
        deadline: float | None,
    ) -> list[Annealed]:
        """The last routes annealed; fresh ones annealed; and the last unchanged, if they fit."""
        robots, unchanged = annealer.robots, annealer.score(last)
        worth = annealer.metre_worth(unchanged)
        revising = all(robot.route.length for robot in robots)

        def run(routes: list[Route], temperature: float, random: np.ndarray) -> Annealed:
            routes = [*map(setting_off, robots, routes)]
            trials = self._trials(sum(len(route.corners) for route in routes))
            schedule = Schedule(trials, worth, temperature, deadline, self._most_turning)
            return annealer.run(routes, schedule, random)

        other = self._other_core.submit(lambda: run(fresh.result() or last, 1.0, self._random(1)))
        revised = run(last, REVISING_TEMPERATURE if revising else 1.0, self._random(0))
        new = other.result()
        if revising:
            new = new._replace(penalty=new.penalty + HYSTERESIS * annealer.problem.spacing)
        return [revised, new, unchanged] if self._fit(robots, last) else [revised, new]

    def _trials(self, corners: int) -> int:
        if self.options.max_paths:
            wanted = TRIALS_A_PATH * self.options.max_paths
        else:
            wanted = int(TRIALS_A_SECOND * min(corners, 25) * (self.options.time_limit or 1)) + 1
        return min(wanted, MAX_TRIALS * corners)

    def _best(
        self, robots: list[RouteRobot], candidates: list[Annealed], kriged: KrigedLoss | None
    ) -> list[Route]:
        """Of those that most robots can steer, the routes with the least loss and penalty."""
        losses = np.array([candidate.loss for candidate in candidates])
        revised, new, *_ = candidates
        if kriged:
            other = self._other_core.submit(kriged.plan, new.routes)
            kriged.plan(revised.routes)
            other.result()
            true = np.array([kriged.by_pixel(candidate.routes).sum() for candidate in candidates])
            losses = true * (losses.sum() / (true.sum() or 1))  # in the surrogate's units
        penalties = [candidate.penalty for candidate in candidates]
        energies = losses / min(revised.metre_worth, new.metre_worth) + penalties
        steerable = [
            sum(map(partial(can_steer, self.water), robots, candidate.routes))
            for candidate in candidates
        ]
        return candidates[np.lexsort([energies.round(3), np.negative(steerable)])[0]].routes

    def _last_routes(self, team: RouteTeam) -> list[Route]:
        """What is left of each robot's route. One that is yet to set off gets its lanes."""
        routes, closed = [], np.zeros(self.area.size, bool)
        for k, robot in team.robots.items():
            stops = reads_at_stations(robot, self.raster.step)
            route = robot.route if stops else robot.route.straightened()
            if not route.length and np.allclose(robot.start, self._first[k].start, 0, 1e-3):
                route = self._lanes[k]
                if stops:
                    route = with_even_stations(self.water, robot, route, closed)
            routes.append(route if robot.route.length else within_limits(self.water, robot, route))
        return routes


def _weight(weights: Weights, criterion: Criterion, threshold: float | None) -> np.ndarray:
    if threshold is not None:
        return weights.for_threshold(threshold)
    if criterion.squared:
        return weights.for_squared_error(criterion)
    return weights.for_entropy(criterion)


def _turning(routes: list[Route], step: float) -> float:
    """Radians a metre, rounded so that no change of unit changes a route."""
    turned = sum(np.abs(route.turns).sum() for route in routes) + 1
    steps = sum(route.length for route in routes) / step + 1
    return float(round(turned / steps, 4) / step)


def _long_axis(raster: Raster) -> np.ndarray:
    """(1,): the bearing of the water's principal axis, in radians, to the nearest 15°."""
    xy = raster.centres(np.flatnonzero(raster.cells))
    x, y = (xy - xy.mean(axis=0)).T
    doubled = np.arctan2(np.round(np.mean(2 * x * y), 3), np.round(np.mean(x * x - y * y), 3))
    return np.radians([15 * round(np.degrees(doubled) / 30)])
