"""How far ahead routes are planned, where that is less than the robots' budgets.

Under `stop_at` it is the track that should make the map good enough. In a changing field it is the
end of the lap. A horizon that moved on with the robots would let them put off the far corners for
ever, so it stays put until it is reached.
"""

import math
from dataclasses import replace

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.roadmap.water import Water
from mas_planner.models.belief import Belief
from mas_planner.planners.protocol import Options, RouteRobot, RouteTeam
from mas_planner.planners.routes.limits import excess, homeward, reach, scaled, within_limits

# Lengths are in sides of a square of the same area.
FIRST_LAP, SHORTEST_LAP, LONGEST_LAP = 4.5, 4.0, 20.0  # of the whole team
ONE_SURVEY = 12.0  # a team with no more than this keeps to one survey, until the field changes
FIRST_GUESS = 5.0  # of the team's track, under `stop_at`
STRETCH = 0.3
BALANCE = 1.0  # a lap, over the one after which readings are as stale as the tracks are apart
AIM = 0.9  # the shortfall to plan for
NEARLY_ALL = 0.7  # of a budget: a horizon beyond it is the whole budget


def longest_stretch(area: Area, options: Options) -> float:
    """The metres that a robot may be committed to."""
    return STRETCH * area.side if options.stops_early or options.may_change else math.inf


class Horizon:
    def __init__(self, water: Water, options: Options, team: RouteTeam) -> None:
        self.water, self.options, self._first = water, options, team.robots
        self._side, self._shortfall = water.area.side, math.nan
        self._whole, self._spent = sum(map(reach, team.robots.values())), 0.0
        self._across = float(np.hypot(*water.area.extent))
        self._needed = max(FIRST_GUESS * self._side, 2 * self._across)  # under `stop_at`
        # By robot: the metres that it will have left at the lap's end, and where that is.
        self._lap_ends: dict[int, tuple[float, np.ndarray | None]] = {}
        self._before_the_lap = np.zeros(0)  # the sites
        self.new_lap = False

    def _lap(self, belief: Belief, team: RouteTeam) -> float:
        """The team's metres in one; inf in a field that has had time to show that it is steady."""
        p, least = belief.parameters, max(2, len(team.robots)) * self._across
        if not self.options.may_change:
            return math.inf
        if p.time_scale == math.inf:
            first = max(FIRST_LAP * self._side, least)
            long = self._whole > first * ONE_SURVEY / FIRST_LAP
            return first if long and self._spent < 0.8 * first else math.inf
        speed = sum(robot.allowance.speed for robot in team.robots.values())
        sides = BALANCE * math.sqrt(speed * p.time_scale / p.length)
        return max(float(np.clip(sides, SHORTEST_LAP, LONGEST_LAP)) * self._side, least)

    def track(self, belief: Belief, team: RouteTeam) -> float:
        """The team's metres that will cover the water once."""
        needed = self._needed if self.options.stops_early else math.inf
        return min(self._whole, self._lap(belief, team), needed)

    def at_the_start(self, track: float) -> RouteTeam:
        """The team at its starts, with so many metres."""
        share = track / self._whole if 0 < track < self._whole < math.inf else 1.0
        return RouteTeam({k: scaled(robot, share) for k, robot in self._first.items()})

    def ahead(self, belief: Belief, team: RouteTeam) -> RouteTeam:
        """The team with its budgets cut to the horizon; the same team if they are within it."""
        left, self.new_lap = sum(map(reach, team.robots.values())), False
        if not 0 < left < math.inf:
            return team
        self._spent = sum(reach(self._first[k]) for k in team.robots) - left
        lap = self._lap(belief, team)
        if self.options.stops_early and self._needed < lap:
            robots = {k: self._until_good_enough(r, left) for k, r in team.robots.items()}
        else:
            self._mind_the_lap(belief, team, lap / left)
            robots = {k: self._until_the_laps_end(k, r) for k, r in team.robots.items()}
        same = all(robots[k] is robot for k, robot in team.robots.items())
        return team if same else replace(team, robots=robots)

    def _until_good_enough(self, robot: RouteRobot, left: float) -> RouteRobot:
        way_home = homeward(self.water, robot, robot.route.until(0)).length
        least = (way_home + 3 * STRETCH * self._side) / max(reach(robot), 1e-9)
        share = max((self._needed - self._spent) / left, least)
        return robot if share > NEARLY_ALL else self._cut(robot, share, robot.home)

    def _mind_the_lap(self, belief: Belief, team: RouteTeam, share: float) -> None:
        """Begin another if it is nearly over. `share` is a lap's, of what the team has left."""
        ends, robots = self._lap_ends, team.robots
        ahead = [reach(r) - ends[k][0] if k in ends else -math.inf for k, r in robots.items()]
        last = bool(ends) and not any(left for left, _ in ends.values())
        if share == math.inf:
            self._lap_ends = {}
        elif np.mean(ahead) < STRETCH * self._side and not (last and np.isfinite(ahead).all()):
            rest = 1 - 1 / max(round(1 / share), 1)
            # Each is a loop, so that visits are regular.
            self._lap_ends = {k: (rest * reach(r), r.start) for k, r in robots.items()}
            self._before_the_lap, self.new_lap = belief.keys, True

    def _until_the_laps_end(self, k: int, robot: RouteRobot) -> RouteRobot:
        left, end = self._lap_ends.get(k, (0.0, None))
        if not left or not reach(robot):
            return robot
        way = homeward(self.water, replace(robot, home=end), robot.route.until(0)).length
        metres = max(reach(robot) - left, 1.1 * way + STRETCH * self._side)
        return self._cut(robot, min(metres / reach(robot), 1.0), end)

    def _cut(self, robot: RouteRobot, share: float, home: np.ndarray | None) -> RouteRobot:
        robot = scaled(robot, share)
        cell = -1 if home is None else self.water.cells_near(home[None])[0]
        robot = replace(robot, allowance=replace(robot.allowance, home=int(cell)), home=home)
        route = robot.route
        if route.length and home is not None:  # less the way to its dock, which it has been given
            there = np.flatnonzero(np.hypot(*(route.corners[1:] - home).T) < 1e-3)
            route = (
                route.until(route.run[1 + there[-1]])
                if len(there)
                else homeward(self.water, robot, route)
            )
        if excess(self.water, robot, route) > 0 or route.stations.sum() > (robot.stations or 0):
            route = within_limits(self.water, robot, route)
        return replace(robot, route=route)

    def for_the_lap(self, belief: Belief) -> Belief:
        """The lap's own readings count as fresh, and others as at least a lap old."""
        if belief.ages is None or not self._lap_ends:
            return belief
        speed = sum(robot.allowance.speed for robot in self._first.values())
        least = min(self._lap(belief, RouteTeam(self._first)) / speed, belief.ages.max(initial=0))
        return belief.aged(
            np.maximum(belief.ages, least) * np.isin(belief.keys, self._before_the_lap)
        )

    def learn(self, team: RouteTeam, fall: float) -> None:
        """`fall` is the share of the map's error that the routes just planned would leave."""
        if team.shortfall > 0 and team.shortfall != self._shortfall and fall > 0:
            self._shortfall = team.shortfall
            growth = float(np.clip((team.shortfall * fall / AIM) ** 1.2, 0.75, 2.0))
            needed = max(self._needed, self._spent) * growth
            self._needed = min(max(needed, FIRST_GUESS * self._side), self._whole)
