"""The lawnmower and the greedy policy, on routes."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.planners.protocol import Options, Revision, RouteRobot, RouteTeam
from mas_planner.planners.routes.annealing.annealer import Annealer, Schedule
from mas_planner.planners.routes.annealing.footprint import Footprint
from mas_planner.planners.routes.annealing.surrogate import Surrogate, add_readings
from mas_planner.planners.routes.annealing.weights import Weights
from mas_planner.planners.routes.base import RoutePolicy
from mas_planner.planners.routes.bounds import Goal, expected_error
from mas_planner.planners.routes.lanes import Layouts, lay_lanes
from mas_planner.planners.routes.limits import (
    can_steer,
    even_stations,
    leaving_room,
    reach,
    reads_at_stations,
    with_even_stations,
    within_limits,
)
from mas_planner.random_numbers import random_source

# More of each make a stronger baseline, which takes longer to lay. By judgement.
BEARINGS, SPACINGS = np.radians(np.arange(0, 180, 10)), 3
EASING_TRIALS = 2000  # for each corner
ANGLES = np.radians(np.arange(0, 360, 15))  # of greedy's legs
COMPASS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]).round(12)


class LawnmowerRoutes(RoutePolicy):
    """Lays its lanes once, before the mission, and keeps to them whatever it reads."""

    def __init__(
        self, motion: Motion, options: Options, belief: Belief, team: RouteTeam, rough: bool = False
    ) -> None:
        """`rough` lanes are for an estimate: of two bearings, and with no heed to turning."""
        super().__init__(motion, replace(options, stops_early=False, goal="map"), belief, team)
        # In a field that may change, it goes round the same lanes again and again.
        whole = sum(map(reach, team.robots.values()))
        laps = max(round(whole / self._track), 1) if self._track < whole < np.inf else 1
        robots = list(self.horizon.at_the_start(whole / laps).robots.values())
        if laps > 1:
            self.solver = f"the same lanes {laps} times over"
            robots = [replace(robot, home=robot.start) for robot in robots]
        closed = self.closed(belief, team)
        if rough:
            layouts = Layouts(BEARINGS[::9], spacings=1)
        else:
            layouts = Layouts(BEARINGS if len(robots) <= 4 else BEARINGS[::3], SPACINGS)
        routes = lay_lanes(self.raster, robots, belief.xy, layouts)
        if not rough and not all(map(partial(can_steer, self.water), robots, routes)):
            routes = self._eased(robots, routes)
        self._first = team.robots
        self._laid = {
            k: reduce(Route.then, [with_even_stations(self.water, robot, route, closed)] * laps)
            for k, robot, route in zip(team.robots, robots, routes, strict=True)
        }

    def _eased(self, robots: list[RouteRobot], routes: list[Route]) -> list[Route]:
        """The routes, with their corners moved until each robot can turn them."""
        raster = self.raster
        surrogate = Surrogate.of(raster, raster.cells.ravel(), Footprint())
        robots = [replace(leaving_room(robot, raster.step), stations=None) for robot in robots]
        annealer = Annealer(raster, robots, surrogate)
        trials = EASING_TRIALS * min(sum(len(route.corners) for route in routes), 200)
        worth = annealer.metre_worth(annealer.score(routes))
        # A route is cut off at any turn that is still too tight, so it may take a hotter run.
        runs = []
        for k, temperature in enumerate((0.0, 0.1, 0.4)):
            schedule = Schedule(trials, worth, temperature)
            runs.append(annealer.run(routes, schedule, random_source(0, k)))
            pairs = zip(runs[-1].routes, routes, strict=True)
            if all(eased.length >= 0.8 * laid.length for eased, laid in pairs):
                break
        return min(runs, key=lambda run: run.loss).routes

    def decide(self, belief: Belief, team: RouteTeam) -> Revision:
        routes = [
            robot.route if robot.route.length else self._taken_up(k, robot)
            for k, robot in team.robots.items()
        ]
        return self.revision(belief, team, routes, Goal.of(belief, self.options))

    def _taken_up(self, k: int, robot: RouteRobot) -> Route:
        """Its lanes from where it has got to, as at the start or after a change of planner."""
        laid, first = self._laid[k], self._first[k]
        spent = reach(first) - reach(robot) if reach(first) < np.inf else 0.0
        run = np.linspace(0, laid.length, int(4 * laid.length / self.raster.step) + 2)
        # The nearest place; and where the lanes pass it twice, the one that its budget suggests.
        off = np.hypot(*(laid.at(run) - robot.start).T) + 0.02 * np.abs(run - spent)
        rest = laid.after(float(run[off.argmin()]))
        if len(rest.corners) < 2:
            return within_limits(self.water, robot, robot.route)
        onward = Route(rest.corners[1:], rest.stations[1:])
        route = Route.of(self.water.way(robot.start, onward.corners[0])).then(onward)
        return within_limits(self.water, robot, route)


class GreedyRoutes(RoutePolicy):
    """The robots take turns, and each adds the short leg whose readings have the most entropy."""

    def __init__(self, motion: Motion, options: Options, belief: Belief, team: RouteTeam) -> None:
        super().__init__(motion, replace(options, goal="map"), belief, team)

    def plan(self, belief: Belief, team: RouteTeam) -> Revision:
        raster, robots, closed = self.raster, list(team.robots.values()), self.closed(belief, team)
        error = expected_error(self.area, self.horizon.for_the_lap(belief), team)
        surrogate = self.surrogate(error.posterior, team, raster.cells.ravel())
        goal = Goal.of(belief, self.options)
        # A log-GP's entropy also grows with its mean.
        level = Weights(raster, error).level if goal.criterion.log else np.zeros(raster.cells.size)
        routes, going = [Route.of(robot.start) for robot in robots], list(range(len(robots)))
        while going:
            k = min(going, key=lambda k: routes[k].length)
            if leg := self._best_leg(robots[k], routes[k], surrogate, level):
                routes[k] = routes[k].then(leg)
                spots = leg.corners[1:] if leg.stations.any() else leg.every(raster.pixel)
                add_readings(surrogate, raster.pixels(spots))
            else:
                going.remove(k)
        for k, robot in enumerate(robots):
            if reads_at_stations(robot, raster.step):
                routes[k] = within_limits(self.water, robot, routes[k], steerable=True)
            else:
                limited = leaving_room(robot, raster.step)
                route = within_limits(self.water, limited, routes[k], steerable=True)
                routes[k] = with_even_stations(self.water, robot, route, closed)
            usable = routes[k].length and can_steer(self.water, robot, routes[k])
            if robot.route.length and not usable:
                routes[k] = robot.route
        return self.revision(belief, team, routes, goal)

    def _best_leg(
        self, robot: RouteRobot, route: Route, surrogate: Surrogate, level: np.ndarray
    ) -> Route | None:
        """None once its budget is spent, or it is boxed in."""
        raster, water, at = self.raster, self.water, route.corners[-1]
        stopping, taken = reads_at_stations(robot, raster.step), int(route.stations.sum())
        if stopping and taken == robot.stations:
            return None
        stations = taken + 1 if stopping else even_stations(robot, raster.step)
        left = reach(robot, stations) - route.length
        heading = route.directions[-1] if route.length else robot.direction
        shortest, radius = max(raster.step, 2.5 * robot.turn_radius), robot.turn_radius
        length = max(1.5 * raster.spacing, 3 * shortest)
        while length >= shortest:
            ends, length = at + length * COMPASS, length / 1.7
            if radius and heading is not None and route.length:  # no turn past a right angle
                ends = ends[COMPASS @ heading > -1e-9]
            elif radius and heading is not None:  # and none on the spot
                ends = at + length * heading[None]
            cells = self.area.locate(ends)
            ends = self.area.xy[cells] if stopping and not radius else ends
            apart = np.hypot(*(ends - at).T)
            home = water.motion.least_way_home(cells, robot.allowance.home)
            legal = (cells >= 0) & (apart > 0) & (apart + home <= left)
            legal &= water.clear(at, ends, water.berth)
            if legal.any():
                shares = np.ones(1) if stopping else np.linspace(0.2, 1, 5)
                spots = at + shares[:, None, None] * (ends[legal] - at)
                pixels = raster.pixels(spots.reshape(-1, 2))
                entropy = level[pixels] - np.log(surrogate.precision[pixels]) / 4
                best = entropy.reshape(len(shares), -1).mean(axis=0).round(4).argmax()
                return Route.of(np.array([at, ends[legal][best]]), np.array([False, stopping]))
        return None
