"""How far ahead routes are planned, where that is less than the robots' budgets.

Under `stop_at` it is the track that should make the map good enough. In a changing field it is the
end of the lap. A horizon that moved on with the robots would let them put off the far corners for
ever, so it stays put until it is reached.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.roadmap.water import Water
from mas_planner.models.belief import Belief
from mas_planner.planners.protocol import Options, RouteRobot, RouteTeam
from mas_planner.planners.routes.limits import excess, homeward, reach, scaled, within_limits

# Lengths are the team's track, in sides of a square of the same area.
# A longer lap has closer tracks, and staler readings. Tuned on the two changing waters.
FIRST_LAP, SHORTEST_LAP, LONGEST_LAP = 4.5, 4.0, 20.0
ONE_SURVEY = 12.0  # a team with no more than this keeps to one survey, until the field changes
# Under `stop_at`. Planning for too little leaves gaps to go back for, and for too much gives a map
# that is even only at the end. By judgement.
FIRST_GUESS = 5.0
AIMED_SHORTFALL = 0.9
NEARLY_ALL = 0.7  # of a budget: a horizon beyond it is the whole budget
LONGEST_STRETCH = 0.3  # of one robot; shorter ones react sooner, at more revisions. By judgement.


def longest_stretch(area: Area, options: Options) -> float:
    """The metres that a robot may be committed to."""
    return LONGEST_STRETCH * area.side if options.stops_early or options.may_change else math.inf


class LapEnd(NamedTuple):
    left: float  # the metres that the robot will then have left
    place: np.ndarray


class Horizon:
    def __init__(self, water: Water, options: Options, team: RouteTeam) -> None:
        self.water, self.options, self._first = water, options, team.robots
        self._side, self._shortfall = water.area.side, math.nan
        self._whole, self._spent = sum(map(reach, team.robots.values())), 0.0
        self._across = float(np.hypot(*water.area.extent))
        self._needed = max(FIRST_GUESS * self._side, 2 * self._across)  # under `stop_at`
        self._lap_ends: dict[int, LapEnd] = {}  # by robot
        self._before_the_lap = np.zeros(0)  # the sites
        self.new_lap = False

    def _lap(self, belief: Belief, team: RouteTeam) -> float:
        """The team's metres in one lap; inf once the field has had time to show it is steady."""
        p, least = belief.parameters, max(2, len(team.robots)) * self._across
        if not self.options.may_change:
            return math.inf
        if p.time_scale == math.inf:
            first = max(FIRST_LAP * self._side, least)
            long = self._whole > first * ONE_SURVEY / FIRST_LAP
            return first if long and self._spent < 0.8 * first else math.inf
        speed = sum(robot.allowance.speed for robot in team.robots.values())
        # After so long a lap, readings are as stale as the tracks are apart.
        sides = math.sqrt(speed * p.time_scale / p.length)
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
            self._renew_the_lap(belief, team, lap / left)
            robots = {k: self._until_the_laps_end(k, r) for k, r in team.robots.items()}
        same = all(robots[k] is robot for k, robot in team.robots.items())
        return team if same else replace(team, robots=robots)

    def _until_good_enough(self, robot: RouteRobot, left: float) -> RouteRobot:
        way_home = homeward(self.water, robot, robot.route.until(0)).length
        least = (way_home + 3 * LONGEST_STRETCH * self._side) / max(reach(robot), 1e-9)
        share = max((self._needed - self._spent) / left, least)
        return robot if share > NEARLY_ALL else self._cut(robot, share, robot.home)

    def _renew_the_lap(self, belief: Belief, team: RouteTeam, share: float) -> None:
        """Begin another lap if this is nearly over. A lap takes `share` of what is left."""
        ends, robots = self._lap_ends, team.robots
        ahead = [reach(r) - ends[k].left if k in ends else -math.inf for k, r in robots.items()]
        last = bool(ends) and not any(end.left for end in ends.values())
        if share == math.inf:
            self._lap_ends = {}
        elif np.mean(ahead) < LONGEST_STRETCH * self._side and not (
            last and np.isfinite(ahead).all()
        ):
            rest = 1 - 1 / max(round(1 / share), 1)
            # Each is a loop, so that visits are regular.
            self._lap_ends = {k: LapEnd(rest * reach(r), r.start) for k, r in robots.items()}
            self._before_the_lap, self.new_lap = belief.keys, True

    def _until_the_laps_end(self, k: int, robot: RouteRobot) -> RouteRobot:
        if k not in self._lap_ends or not self._lap_ends[k].left or not reach(robot):
            return robot
        left, end = self._lap_ends[k]
        way = homeward(self.water, replace(robot, home=end), robot.route.until(0)).length
        metres = max(reach(robot) - left, 1.1 * way + LONGEST_STRETCH * self._side)
        return self._cut(robot, min(metres / reach(robot), 1.0), end)

    def _cut(self, robot: RouteRobot, share: float, home: np.ndarray | None) -> RouteRobot:
        """The robot with a share of its budgets and a new home, and its route cut to fit."""
        robot = scaled(robot, share)
        cell = -1 if home is None else self.water.cells_near(home[None])[0]
        robot = replace(robot, allowance=replace(robot.allowance, home=int(cell)), home=home)
        route = robot.route
        if route.length and home is not None:  # less the way to its dock, which it has been given
            there = np.flatnonzero(np.hypot(*(route.corners[1:] - home).T) < 1e-3)
            if len(there):
                route = route.until(route.run[1 + there[-1]])
            else:
                route = homeward(self.water, robot, route)
        if excess(self.water, robot, route) > 0 or route.stations.sum() > (robot.stations or 0):
            route = within_limits(self.water, robot, route)
        return replace(robot, route=route)

    def for_the_lap(self, belief: Belief) -> Belief:
        """The lap's own readings count as fresh, and others as at least a lap old."""
        if belief.ages is None or not self._lap_ends:
            return belief
        speed = sum(robot.allowance.speed for robot in self._first.values())
        least = min(self._lap(belief, RouteTeam(self._first)) / speed, belief.ages.max(initial=0))
        earlier = np.isin(belief.keys, self._before_the_lap)
        return belief.aged(np.where(earlier, np.maximum(belief.ages, least), 0.0))

    def learn(self, team: RouteTeam, error_left: float) -> None:
        """Revise the track needed, if the routes just planned leave this share of the error."""
        if team.shortfall > 0 and team.shortfall != self._shortfall and error_left > 0:
            self._shortfall = team.shortfall
            growth = float(
                np.clip((team.shortfall * error_left / AIMED_SHORTFALL) ** 1.2, 0.75, 2.0)
            )
            needed = max(self._needed, self._spent) * growth
            self._needed = min(max(needed, FIRST_GUESS * self._side), self._whole)
