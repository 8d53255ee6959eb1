"""How far ahead routes are planned, where that is less than the robots' budgets.

Under `stop_at` it is the track that should make the map good enough. In a changing field it is one
lap: about the track after which the first readings are as stale as the tracks are apart.
"""

import math
from dataclasses import replace

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.water import Water
from mas_planner.models.belief import Belief
from mas_planner.planners.protocol import Options, RouteRobot, RouteTeam
from mas_planner.planners.routes.limits import excess, homeward, reach, scaled, within_limits

# Lengths are in sides of a square of the same area.
LAP, SHORTEST_LAP, LONGEST_LAP = 8.0, 4.0, 20.0  # of the team; the first is for want of a model
FIRST_GUESS = 5.0  # of the team's track, under `stop_at`
STRETCH = 0.4
BALANCE = 1.0  # a lap, over the one whose staleness equals its spacing
AIM = 0.9  # the shortfall to plan for
NEARLY_ALL = 0.7  # of a budget: a horizon beyond it is the whole budget


def side_of(area: Area) -> float:
    return math.sqrt(area.size * area.cell.prod())


def longest_stretch(area: Area, options: Options) -> float:
    """The metres that a robot may be committed to."""
    return STRETCH * side_of(area) if options.stops_early or options.may_change else math.inf


class Horizon:
    def __init__(self, water: Water, options: Options, team: RouteTeam) -> None:
        self.water, self.options, self._first = water, options, team.robots
        self._side, self._shortfall = side_of(water.area), math.nan
        self._whole = sum(map(reach, team.robots.values()))
        self._least = 1.5 * float(np.hypot(*water.area.extent))  # so that a robot can go anywhere
        self._needed = max(FIRST_GUESS * self._side, 1.4 * self._least)  # under `stop_at`
        self._spent = 0.0

    def lap(self, belief: Belief, team: RouteTeam) -> float:
        """The team's metres in one; inf in a field that has had time to show that it is steady."""
        p, first = belief.parameters, max(LAP * self._side, self._least * len(team.robots))
        if p.time_scale == math.inf or not self.options.may_change:
            open_ = self.options.may_change and self._spent < first < self._whole / 1.5
            return first if open_ else math.inf
        speed = sum(robot.allowance.speed for robot in team.robots.values())
        sides = BALANCE * math.sqrt(speed * p.time_scale / p.length)
        lap = float(np.clip(sides, SHORTEST_LAP, LONGEST_LAP)) * self._side
        return max(lap, self._least * len(team.robots))

    def track(self, belief: Belief, team: RouteTeam) -> float:
        """The team's metres that will cover the water once."""
        needed = self._needed if self.options.stops_early else math.inf
        return min(self._whole, self.lap(belief, team), needed)

    def at_the_start(self, track: float) -> RouteTeam:
        """The team at its starts, with so many metres."""
        share = track / self._whole if 0 < track < self._whole < math.inf else 1.0
        return RouteTeam({k: self._cut(robot, share, True) for k, robot in self._first.items()})

    def ahead(self, belief: Belief, team: RouteTeam) -> RouteTeam:
        """The team with its budgets cut to the horizon; the same team if they are within it."""
        left = sum(map(reach, team.robots.values()))
        if not 0 < left < math.inf:
            return team
        self._spent = sum(reach(self._first[k]) for k in team.robots) - left
        lap, homing = self.lap(belief, team), self.options.stops_early
        needed = self._needed - self._spent if homing else math.inf
        robots = {}
        for k, robot in team.robots.items():
            way_home = homeward(self.water, robot, robot.route.until(0)).length if homing else 0.0
            least = (way_home + 2.5 * STRETCH * self._side) / max(reach(robot), 1e-9)
            share = max(min(lap, needed) / left, least)
            robots[k] = robot if share > NEARLY_ALL else self._cut(robot, share, needed < lap)
        same = all(robots[k] is robot for k, robot in team.robots.items())
        return team if same else replace(team, robots=robots)

    def _cut(self, robot: RouteRobot, share: float, homing: bool) -> RouteRobot:
        if share >= 1:
            return robot
        robot = scaled(robot, share)
        if not homing:
            robot = replace(robot, allowance=replace(robot.allowance, home=-1), home=None)
        fits = excess(self.water, robot, robot.route) <= 0
        if fits and robot.route.stations.sum() <= (robot.stations or 0):
            return robot
        return replace(robot, route=within_limits(self.water, robot, robot.route))

    def learn(self, team: RouteTeam, fall: float) -> None:
        """`fall` is the share of the map's error that the routes just planned would leave."""
        if team.shortfall > 0 and team.shortfall != self._shortfall and fall > 0:
            self._shortfall = team.shortfall
            growth = float(np.clip((team.shortfall * fall / AIM) ** 1.2, 0.75, 2.0))
            needed = max(self._needed, self._spent) * growth
            self._needed = min(max(needed, FIRST_GUESS * self._side), self._whole)
