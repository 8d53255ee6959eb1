"""The policies for classes by name, and the sizes that each can take."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.planners.cells.lawnmower import Lawnmower
from mas_planner.planners.cells.myopic import RandomWalk
from mas_planner.planners.classes import exact, heuristics, lsdp
from mas_planner.planners.classes.patterns import SHAPES, Pattern
from mas_planner.planners.classes.td_lambda import TdLambda
from mas_planner.planners.protocol import Options, Team

MAX_TD_CELLS = 25  # with more, training reaches too few of the states. By judgement.

POLICIES: dict[str, Callable[..., Any]] = {
    "bp_max": heuristics.bp_max,
    "greedy": heuristics.Greedy,
    "lsdp": lsdp.Lsdp,
    "lspi": partial(lsdp.Lsdp, lspi=True),
    "two_pass": lsdp.TwoPass,
    "td": TdLambda,
    "optimal": exact.optimal,
    "mutual_information": exact.MutualInformation,
    "cluster": heuristics.Cluster,
    **{shape: partial(Pattern, shape=shape) for shape in SHAPES},
    "lawnmower": Lawnmower,
    "random": RandomWalk,
}


def objection(
    policy: str, motion: Motion, options: Options, belief: ClassBelief, team: Team
) -> str:
    """Why a policy cannot serve, or "" if it can. Nothing large is allocated to find out."""
    p, cells = belief.parameters, motion.area.size
    refusal = f"{policy} cannot take {cells:,} cells of {p.classes} classes; use fewer, or bp_max"
    if policy in ("lsdp", "lspi", "two_pass"):
        if options.criterion == "map":
            return f"{policy} cannot be trained for criterion map; use bp_max, greedy or optimal"
        fits = cells <= lsdp.MAX_CELLS and (cells * p.classes) ** 2 <= lsdp.MAX_ENTRIES
        return "" if fits else refusal
    if policy not in ("td", "optimal", "mutual_information"):
        return ""
    enumerable = cells <= exact.MAX_CELLS and p.classes**cells <= exact.MAX_MAPS
    if policy == "td" and p.hidden:
        return "td needs looks that never miss; use lsdp, bp_max or greedy"
    if policy == "td" and options.criterion != "map":
        return "" if cells <= MAX_TD_CELLS else refusal
    if policy != "optimal" or not enumerable:
        return "" if enumerable else refusal
    if any(robot.allowance for robot in team.robots):
        return "optimal takes a budget of samples alone; use lsdp or greedy"
    if exact.table_fits(motion, options, belief) or exact.recursion_fits(motion, belief, team):
        return ""
    return (
        f"optimal would take too long on {cells} cells with so many samples; use fewer, or bp_max"
    )
