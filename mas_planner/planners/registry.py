"""The policies by name, with any that other packages add."""

from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import EntryPoints, entry_points
from typing import Any, NamedTuple

import numpy as np

from mas_planner import progress
from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.water import Water
from mas_planner.area.route import Route
from mas_planner.errors import plug_in
from mas_planner.models.belief import Belief
from mas_planner.models.classes.belief import KINDS
from mas_planner.models.kernels import Parameters
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.cells.adaptive import Adaptive
from mas_planner.planners.cells.lawnmower import Lawnmower
from mas_planner.planners.cells.myopic import Greedy, MutualInformation, RandomWalk
from mas_planner.planners.classes import policies as classes
from mas_planner.planners.protocol import (
    Allowance,
    Options,
    Planner,
    Robot,
    RoutePlanner,
    RouteRobot,
    RouteTeam,
    Team,
)
from mas_planner.planners.routes.baselines import GreedyRoutes, LawnmowerRoutes
from mas_planner.planners.routes.search import RouteSearch
from mas_planner.planners.transect import planner as transect

Factory = Callable[[Motion, Options, Any, Any], Planner | RoutePlanner]

POLICIES: dict[str, Factory] = {
    "masp": partial(Adaptive, squared=True),
    "imasp": partial(Adaptive, squared=False),
    "greedy": Greedy,
    "mutual_information": MutualInformation,
    "lawnmower": Lawnmower,
    "random": RandomWalk,
}
FAMILIES: dict[str, dict[str, Factory]] = {
    "numbers": POLICIES,
    "routes": {
        "masp": partial(RouteSearch, squared=True),
        "imasp": partial(RouteSearch, squared=False),
        "greedy": GreedyRoutes,
        "lawnmower": LawnmowerRoutes,
    },
    "transect": {name: partial(transect.Transect, policy=name) for name in transect.POLICIES},
    "classes": classes.POLICIES,
}


def family_of(kind: str | None, motion: str) -> str:
    """The key in FAMILIES for a kind of model and a motion."""
    if kind in KINDS:
        return "classes"
    return {"transect": "transect", "route": "routes"}.get(motion, "numbers")


def _plug_ins(family: str) -> EntryPoints:
    group = "mas_planner.route_policies" if family == "routes" else "mas_planner.policies"
    return entry_points(group=group)


@cache
def policy_names(family: str) -> tuple[str, ...]:
    """The names of a family's policies: the default first, and any plug-ins last."""
    built_in = FAMILIES[family]
    return (*built_in, *sorted(_plug_ins(family).names - set(built_in)))


def factory_of(policy: str, family: str) -> Factory:
    return FAMILIES[family].get(policy) or plug_in(_plug_ins(family)[policy])


def make_planner(
    policy: str, motion: Motion, options: Options, belief: AnyBelief, team: Any
) -> Planner | RoutePlanner:
    """A planner that is compiled and trained, and so ready for its first decision."""
    family = family_of(belief.parameters.kind, motion.name)
    rehearse(policy, family)
    return factory_of(policy, family)(motion, options, belief, team)


class Planning(NamedTuple):
    """All that a first decision is made from."""

    policy: str
    motion: Motion
    options: Options
    belief: Any
    team: Any  # a Team, or with `motion: route` a RouteTeam

    def planner(self) -> Any:
        return make_planner(*self)


@cache
def rehearse(policy: str, family: str) -> None:
    """Decide once on a tiny area, which compiles the policy or loads it from numba's cache."""
    progress.report(0, 1, f"loading {policy}; its first use compiles it, in up to a minute")
    area = Area.grid(4, 4, (1.0, 1.0))
    team: Any
    if family == "routes":
        motion, start = Motion(area, "route"), area.xy[0]
        Water(motion).rehearse()
        allowance = Allowance(metres=9, timed=np.inf, toll=0, home=0)
        robot = RouteRobot(Route.of(start), allowance, home=start, stations=None, under_way=True)
        team = RouteTeam({0: robot})
    else:
        motion, team = Motion(area, "four"), Team((Robot(cell=0, left=6),))
        motion.route(0, 15)
        motion.within([0], 1, 16)
        motion.moves(motion.mask([]), 0)
        if family == "transect":
            motion = Motion(area, "transect")
    if family == "classes" and policy != "lawnmower":
        return  # the others compile as they are built
    if factory := FAMILIES[family].get(policy):
        parameters = Parameters("lgp", "matern32", 0.0, (1.0, 1.0), 1.0, 0.1)
        belief = Belief(parameters, np.array([0]), np.zeros((1, 2)), np.zeros(1))
        factory(motion, Options(max_paths=20), belief, team).decide(belief, team)
