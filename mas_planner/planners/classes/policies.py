"""The policies for classes by name, and the sizes that each can take."""

from collections.abc import Callable
from functools import partial
from math import comb
from typing import Any

from mas_planner.area.motion import Motion
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.planners.cells.lawnmower import Lawnmower
from mas_planner.planners.cells.myopic import RandomWalk
from mas_planner.planners.classes import enumeration, exact, heuristics, learned
from mas_planner.planners.classes.patterns import SHAPES, Pattern
from mas_planner.planners.classes.temporal import TemporalDifference
from mas_planner.planners.protocol import Options, Team

MOST_TD_CELLS = 25
MOST_SEARCH = 3e9  # states times maps

POLICIES: dict[str, Callable[..., Any]] = {
    "bp_max": heuristics.bp_max,
    "greedy": heuristics.Greedy,
    "lsdp": partial(learned.Learned, sampled=False),
    "lspi": partial(learned.Learned, sampled=True),
    "td": TemporalDifference,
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
    """Why a policy cannot serve, if it cannot. It allocates nothing."""
    p, cells = belief.parameters, motion.area.size
    large = f"{policy} cannot take {cells:,} cells of {p.classes} classes; use fewer, or bp_max"
    if policy in ("lsdp", "lspi", "td") and p.hidden:
        return f"{policy} needs looks that never miss; use bp_max or greedy"
    if policy in ("lsdp", "lspi"):
        return large * (
            cells > learned.MOST_CELLS or (cells * p.classes) ** 2 > learned.MOST_ENTRIES
        )
    if policy == "td":
        return large * (cells > MOST_TD_CELLS)
    if policy not in ("optimal", "mutual_information"):
        return ""
    if cells > 20 or p.classes**cells > enumeration.MOST_MAPS:
        return large
    if policy != "optimal":
        return ""
    if any(robot.allowance for robot in team.robots):
        return "optimal takes a budget of samples alone; use lsdp or greedy"
    if exact.is_tabular(motion, options, p.hidden):
        return large * (
            (p.classes + 1) ** (cells - len(set(belief.cells))) > enumeration.MOST_STATES
        )
    if options.adaptivity == "none":
        return "the static optimum needs motion free, exact looks and the mpm criterion"
    samples, starts = min(sum(robot.left for robot in team.robots), 50), len(team.pending)
    states = (p.classes * (motion.graph.neighbours.shape[1] - 1)) ** samples * p.classes**starts
    if motion.graph.free:
        states = comb(cells * p.classes + samples, samples) * p.classes**starts
    too_long = states * (p.classes**cells + 3000) * 10 > MOST_SEARCH
    return (
        f"optimal would take too long on {cells} cells with so many samples; use fewer, or bp_max"
        * too_long
    )
