"""The policies by name, with any that other packages add."""

from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import entry_points

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.models.belief import Belief
from mas_planner.models.kernels import Parameters
from mas_planner.planners.adaptive import Adaptive
from mas_planner.planners.lawnmower import Lawnmower
from mas_planner.planners.myopic import Greedy, MutualInformation, RandomWalk
from mas_planner.planners.protocol import Options, Planner, Robot, Team
from mas_planner.planners.transect import planner as transect

Factory = Callable[[Motion, Options, Belief, Team], Planner]

POLICIES: dict[str, Factory] = {
    "masp": partial(Adaptive, squared=True),
    "imasp": partial(Adaptive, squared=False),
    "greedy": Greedy,
    "mutual_information": MutualInformation,
    "lawnmower": Lawnmower,
    "random": RandomWalk,
}


TRANSECT_POLICIES: dict[str, Factory] = {
    name: partial(transect.Transect, policy=name) for name in transect.POLICIES
}


@cache
def policy_names(motion: str) -> tuple[str, ...]:
    """The default comes first."""
    own = _built_in(motion)
    return (*own, *sorted(entry_points(group="mas_planner.policies").names - set(own)))


def make_planner(
    policy: str, motion: Motion, options: Options, belief: Belief, team: Team
) -> Planner:
    """A planner that is compiled, and so ready for its first decision."""
    rehearse(policy, motion.name)
    factory = _built_in(motion.name).get(policy)
    factory = factory or entry_points(group="mas_planner.policies")[policy].load()
    step = motion.area.cell.min()
    # With no limit on the samples, the best that a free robot can do is to take one in every cell.
    if motion.name == "free" and all(
        r.allowance and r.cell >= 0 and r.left >= r.allowance.most_samples(step)
        for r in team.robots
    ):
        motion = Motion(motion.area, "eight")
    return factory(motion, options, belief, team)


def _built_in(motion: str) -> dict[str, Factory]:
    return TRANSECT_POLICIES if motion == "transect" else POLICIES


@cache
def rehearse(policy: str, name: str) -> None:
    """Decide once on a tiny area, which compiles the policy or loads it from numba's cache."""
    motion = Motion(Area.grid(4, 4, (1.0, 1.0)), name)
    parameters = Parameters("lgp", "matern32", 0.0, (1.0, 1.0), 1.0, 0.1)
    belief = Belief(parameters, np.array([0]), np.zeros((1, 2)), np.zeros(1))
    team = Team((Robot(0, 6),))
    if factory := _built_in(name).get(policy):
        factory(motion, Options(max_paths=20), belief, team).decide(belief, team)
    Motion(motion.area, "four").route(0, 15)
    motion.within([0], 1, 16)
    motion.moves(motion.mask([]), 0)
