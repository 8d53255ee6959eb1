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

IDLE = 0.2  # of its budget and of the unread cells: a route with less of both has got nowhere
TIGHTER = 3.0  # how much a turning radius is cut by, each time that it leaves a robot idle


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
        """It compiles and trains the policy, for the team at its starts."""
        self.policy, self._motion, self._options = policy, (motion, max_shift), options
        self._waters: dict[Area, Water] = {}
        self._planners: dict[Area, tuple[Any, set[int]]] = {}  # with the robots that each knows
        self._radii: dict[int, float] = {}  # that have had to be cut
        self._generation, self._twins = first.generation, dict[Area, Area]()
        first = self._by_depth(first)
        for area in dict.fromkeys(first.waters):
            self.planner_for(area, first, self._turning(area, _own(first, area)))

    def _by_depth(self, question: Question) -> Question:
        """With a water of their own for robots at the surface, if others read under it."""
        robots = question.team.robots if isinstance(question.team, RouteTeam) else {}
        deep = {k for k, robot in robots.items() if robot.yoyo or robot.casts}
        if not deep:
            return question
        waters = list(question.waters)
        for k in robots.keys() - deep:
            area = question.waters[k]
            waters[k] = self._twins.setdefault(area, replace(area, whole=area.whole or area))
        return question._replace(waters=tuple(waters))

    def water(self, area: Area) -> Water:
        if area not in self._waters:
            self._waters[area] = Water(Motion(area, *self._motion))
        return self._waters[area]

    def planner_for(self, area: Area, question: Question, team: Any) -> Any:
        robots = set(team.robots if isinstance(team, RouteTeam) else range(len(team.robots)))
        if area not in self._planners or not robots <= self._planners[area][1]:
            options, limit = self._options, self._options.time_limit
            if limit and isinstance(team, RouteTeam):
                options = replace(options, time_limit=limit / len(set(question.waters)))
            motion = self.water(area).motion
            planner = make_planner(self.policy, motion, options, question.belief, team)
            self._planners[area] = planner, robots
        return self._planners[area][0]

    def decide(self, question: Question) -> Any:
        if question.generation != self._generation:
            self._waters = {a: water for a, water in self._waters.items() if a in question.waters}
            self._planners, self._twins, self._generation = {}, {}, question.generation
        question = self._by_depth(question)
        if isinstance(question.team, Team):
            area = question.waters[next_robot(question.team)]
            team = _own(question, area)
            return self.planner_for(area, question, team).decide(question.belief, team)

        # Those that read in depth or have the least water go first, and the others plan round them.
        areas = dict.fromkeys(question.waters[k] for k in question.team.robots)
        routes, whole, partial = dict[int, Route](), question.team, False
        for area in sorted(areas, key=lambda a: (a in self._twins.values(), a.is_usable.sum())):
            team = replace(whole, robots=_own(question, area).robots)
            revision = self._revise(area, question, team)
            if len(areas) == 1:
                return revision
            routes, partial = routes | revision.routes, partial or revision.partial
            whole = _with_pending(whole, area, revision.routes)
        return Revision(routes, None, revision.expected, revision.solver, partial)

    def _revise(self, area: Area, question: Question, team: RouteTeam) -> Revision:
        """If a robot has no room to turn, it sets off any way; and then turns ever more tightly."""
        team = self._turning(area, team)
        while True:
            revision = self.planner_for(area, question, team).decide(question.belief, team)
            idle = [k for k in team.robots if self._is_idle(area, question, team, k, revision)]
            if not idle:
                return revision
            team = replace(
                team, robots=team.robots | {k: self._eased(k, team.robots[k], area) for k in idle}
            )
            del self._planners[area]

    def _turning(self, area: Area, team: Any) -> Any:
        """With the radii that have had to be cut: at once, if one could not even turn for home."""
        if not isinstance(team, RouteTeam):
            return team
        robots = dict(team.robots)
        for k, robot in team.robots.items():
            if robot.home is not None and 2 * robot.turn_radius > area.extent.min():
                self._radii.setdefault(k, min(robot.turn_radius, area.side / 4) / TIGHTER)
            if k in self._radii:
                robots[k] = replace(robot, turn_radius=self._radii[k])
        return replace(team, robots=robots)

    def _is_idle(
        self, area: Area, question: Question, team: RouteTeam, k: int, revision: Any
    ) -> bool:
        robot = team.robots[k]
        if not (robot.turn_radius and isinstance(revision, Revision)) or revision.partial:
            return False
        route, step = revision.routes.get(k, robot.route), float(area.cell.max())
        if robot.route.length or robot.stations == 0 or reach(robot, 1) < 4 * step:
            return False
        if robot.stations and route.stations.sum() > IDLE * robot.stations:
            return False
        water = self.water(area)
        unread = area.region == area.region[water.cells_near(robot.start[None])]
        unread[[*question.belief.sampled, *team.pending]] = False
        gained = unread[np.unique(cells_read(area, robot, route))].sum()
        little = route.length < IDLE * reach(robot, int(route.stations.sum()))
        return bool(little and gained < IDLE * unread.sum() / len(team.robots))

    def _eased(self, k: int, robot: RouteRobot, area: Area) -> RouteRobot:
        if robot.direction is not None:
            return replace(robot, direction=None)
        radius = robot.turn_radius / TIGHTER
        self._radii[k] = radius if radius > area.cell.min() / 4 else 0.0
        return replace(robot, turn_radius=self._radii[k])


def _with_pending(team: RouteTeam, area: Area, routes: dict[int, Route]) -> RouteTeam:
    def more(before: tuple[int, ...], read: Callable[..., np.ndarray]) -> tuple[int, ...]:
        each = (read(area, team.robots[k], route) for k, route in routes.items())
        return tuple(np.unique(np.concatenate([before, *each])).astype(int).tolist())

    voxels = more(team.coming, voxels_read) if area.levels else None
    return replace(team, pending=more(team.pending, cells_read), pending_voxels=voxels)


def _own(question: Question, area: Area) -> Any:
    """The team, with only the robots of one water free to move."""
    team, own = question.team, [each is area for each in question.waters]
    if all(own):
        return team
    if isinstance(team, RouteTeam):
        return replace(team, robots={k: robot for k, robot in team.robots.items() if own[k]})
    robots = (r if own[k] else replace(r, left=0, ready=False) for k, r in enumerate(team.robots))
    return replace(team, robots=tuple(robots))
