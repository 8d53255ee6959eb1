"""A policy for a team whose robots may not all use the same water, or keep the same orders.

A planner knows one water. So each has its own, which is built again whenever the orders change.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.water import Water
from mas_planner.area.route import Route
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.protocol import Options, Revision, RouteRobot, RouteTeam, Team, next_robot
from mas_planner.planners.registry import make_planner
from mas_planner.planners.routes.limits import reach
from mas_planner.planners.routes.readings import cells_read, voxels_read

# These trade the robots' turning radii against leaving a robot idle. By judgement.
IDLE_SHARE = 0.2  # a route is idle if it uses less of both its budget and the unread cells
MIN_RANGE = 4  # cells: a robot with less range left is finished, not idle
RADIUS_DIVISOR = 3.0  # cuts a turning radius, each time that it leaves a robot idle


class Question(NamedTuple):
    """What a decision is made from."""

    belief: AnyBelief
    team: Any  # a Team, or with `motion: route` a RouteTeam
    waters: tuple[Area, ...]  # the area as each robot may use it
    generation: int = 0  # of the orders and the waters


class ByWater:
    def __init__(
        self, policy: str, motion: str, max_shift: int | None, options: Options, first: Question
    ) -> None:
        """Compile and train the policy, for the team at its starts."""
        self.policy, self._motion, self._options = policy, (motion, max_shift), options
        self._waters: dict[Area, Water] = {}
        self._planners: dict[Area, tuple[Any, set[int]]] = {}  # with the robots that each knows
        self._cut_radii: dict[int, float] = {}  # by robot
        self._surface_waters: dict[Area, Area] = {}  # see `_split_by_depth`
        self._generation = first.generation
        first = self._split_by_depth(first)
        for area in dict.fromkeys(first.waters):
            self.planner_for(area, first, self._with_cut_radii(area, _team_in(first, area)))

    def _split_by_depth(self, question: Question) -> Question:
        """Give robots at the surface a copy of their water, so that divers are planned apart."""
        robots = question.team.robots if isinstance(question.team, RouteTeam) else {}
        deep = {k for k, robot in robots.items() if robot.yoyo or robot.casts}
        if not deep:
            return question
        waters = list(question.waters)
        for k in robots.keys() - deep:
            area = question.waters[k]
            copy = replace(area, whole=area.whole or area)
            waters[k] = self._surface_waters.setdefault(area, copy)
        return question._replace(waters=tuple(waters))

    def water(self, area: Area) -> Water:
        if area not in self._waters:
            self._waters[area] = Water(Motion(area, *self._motion))
        return self._waters[area]

    def planner_for(self, area: Area, question: Question, team: Any) -> Any:
        """The planner for one water. It is built afresh if it does not know all of the team."""
        robots = set(team.robots if isinstance(team, RouteTeam) else range(len(team.robots)))
        planner, known = self._planners.get(area, (None, set()))
        if planner is None or not robots <= known:
            options, limit = self._options, self._options.time_limit
            if limit and isinstance(team, RouteTeam):
                options = replace(options, time_limit=limit / len(set(question.waters)))
            motion = self.water(area).motion
            planner = make_planner(self.policy, motion, options, question.belief, team)
            self._planners[area] = planner, robots
        return planner

    def decide(self, question: Question) -> Any:
        if question.generation != self._generation:
            self._waters = {a: water for a, water in self._waters.items() if a in question.waters}
            self._planners, self._surface_waters, self._generation = {}, {}, question.generation
        question = self._split_by_depth(question)
        if isinstance(question.team, Team):
            area = question.waters[next_robot(question.team)]
            team = _team_in(question, area)
            return self.planner_for(area, question, team).decide(question.belief, team)

        # Those that read in depth or have the least water go first, and the others plan round them.
        areas = dict.fromkeys(question.waters[k] for k in question.team.robots)
        routes, everyone, partial = dict[int, Route](), question.team, False
        for area in sorted(
            areas, key=lambda a: (a in self._surface_waters.values(), a.is_usable.sum())
        ):
            team = replace(everyone, robots=_team_in(question, area).robots)
            revision = self._revise(area, question, team)
            if len(areas) == 1:
                return revision
            routes, partial = routes | revision.routes, partial or revision.partial
            everyone = _with_pending(everyone, area, revision.routes)
        return Revision(routes, None, revision.expected, revision.solver, partial)

    def _revise(self, area: Area, question: Question, team: RouteTeam) -> Revision:
        """Plan one water's routes, and again with fewer limits on turning while a robot is idle."""
        team = self._with_cut_radii(area, team)
        while True:
            revision = self.planner_for(area, question, team).decide(question.belief, team)
            idle = [k for k in team.robots if self._is_idle(area, question, team, k, revision)]
            if not idle:
                return revision
            freer = {k: self._less_constrained(k, team.robots[k], area) for k in idle}
            team = replace(team, robots=team.robots | freer)
            del self._planners[area]

    def _with_cut_radii(self, area: Area, team: Any) -> Any:
        """The team with its radii as cut so far. One too wide to turn for home is cut at once."""
        if not isinstance(team, RouteTeam):
            return team
        robots = dict(team.robots)
        for k, robot in team.robots.items():
            if robot.home is not None and 2 * robot.turn_radius > area.extent.min():
                self._cut_radii.setdefault(
                    k, min(robot.turn_radius, area.side / 4) / RADIUS_DIVISOR
                )
            if k in self._cut_radii:
                robots[k] = replace(robot, turn_radius=self._cut_radii[k])
        return replace(team, robots=robots)

    def _is_idle(
        self, area: Area, question: Question, team: RouteTeam, k: int, revision: Any
    ) -> bool:
        """Whether robot `k`'s first route does so little that it may have had no room to turn."""
        robot = team.robots[k]
        if not (robot.turn_radius and isinstance(revision, Revision)) or revision.partial:
            return False
        route, step = revision.routes.get(k, robot.route), float(area.cell.max())
        if robot.route.length or robot.stations == 0 or reach(robot, 1) < MIN_RANGE * step:
            return False
        if robot.stations and route.stations.sum() > IDLE_SHARE * robot.stations:
            return False
        water = self.water(area)
        unread = area.region == area.region[water.cells_near(robot.start[None])]
        unread[[*question.belief.sampled, *team.pending]] = False
        gained = unread[np.unique(cells_read(area, robot, route))].sum()
        little = route.length < IDLE_SHARE * reach(robot, int(route.stations.sum()))
        return bool(little and gained < IDLE_SHARE * unread.sum() / len(team.robots))

    def _less_constrained(self, k: int, robot: RouteRobot, area: Area) -> RouteRobot:
        """The robot free to set off on any heading; or if it already is, with a tighter turn."""
        if robot.direction is not None:
            return replace(robot, direction=None)
        radius = robot.turn_radius / RADIUS_DIVISOR
        self._cut_radii[k] = radius if radius > area.cell.min() / 4 else 0.0
        return replace(robot, turn_radius=self._cut_radii[k])


def _with_pending(team: RouteTeam, area: Area, routes: dict[int, Route]) -> RouteTeam:
    """The team with all that these routes will read counted as pending."""

    def extended(before: tuple[int, ...], read_by: Callable[..., np.ndarray]) -> tuple[int, ...]:
        added = [read_by(area, team.robots[k], route) for k, route in routes.items()]
        return tuple(np.unique(np.concatenate([before, *added])).astype(int).tolist())

    voxels = extended(team.coming, voxels_read) if area.levels else None
    return replace(team, pending=extended(team.pending, cells_read), pending_voxels=voxels)


def _team_in(question: Question, area: Area) -> Any:
    """The team, with only the robots of one water free to move."""
    team, inside = question.team, [water is area for water in question.waters]
    if all(inside):
        return team
    if isinstance(team, RouteTeam):
        return replace(team, robots={k: robot for k, robot in team.robots.items() if inside[k]})
    robots = (
        r if inside[k] else replace(r, left=0, ready=False) for k, r in enumerate(team.robots)
    )
    return replace(team, robots=tuple(robots))
