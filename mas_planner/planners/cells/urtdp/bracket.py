"""Bracket the gain from adapting: the lower and upper problems, less the best fixed paths."""

import time
from typing import NamedTuple

from mas_planner.area.motion import Motion
from mas_planner.models.belief import Belief
from mas_planner.planners.cells.adaptive import ENDLESS, Adaptive
from mas_planner.planners.cells.problem import TeamArrays
from mas_planner.planners.cells.urtdp.outcomes import Rule, edmundson_madansky, whole_intervals
from mas_planner.planners.cells.urtdp.search import Branching, Search
from mas_planner.planners.protocol import Options, Team
from mas_planner.random_numbers import random_source


class Bracket(NamedTuple):
    """Expected rewards, in the field's units. Each bound holds however early a search stops."""

    fixed: float  # of the best fixed paths found
    lower: float  # of the best strictly adaptive policy found
    upper: float  # of the upper problem, whose readings are cut off at outcomes.TRUNCATION
    low: float  # the best adaptive policy beats the best fixed paths by at least this
    high: float  # and by at most this
    cover: str  # see Bounds.cover


def bracket(
    motion: Motion, options: Options, belief: Belief, team: Team, squared: bool
) -> Bracket | None:
    """Anneal once and search three times, each for one decision's limits. None with no samples."""
    planner = Adaptive(motion, options, belief, team, squared=squared)
    packed = TeamArrays.on(motion, belief, team)
    problem = planner.pose(belief, team, packed) if len(packed.turns) else None
    if problem is None:
        return None

    def deadline() -> float | None:
        return None if options.time_limit is None else time.perf_counter() + options.time_limit

    course = planner.fixed_paths(problem, deadline())

    def solve(stage: int, rule: Rule) -> tuple[float, float]:
        branching, random = Branching(stage, options.outcomes, rule), random_source(options.seed, 0)
        search = Search(problem.arrays, course, branching, planner.memory, random)
        search.run(options.max_paths or ENDLESS, deadline())
        lower = problem.in_field_units(search.lower, problem.samples)
        return lower, problem.in_field_units(min(search.upper, problem.upper), problem.samples)

    fixed, fixed_at_most = solve(ENDLESS, whole_intervals)
    lower, _ = solve(0, whole_intervals)
    _, upper = solve(0, edmundson_madansky)
    lower, upper = max(lower, fixed), max(upper, lower, fixed)
    low, high = max(lower - max(fixed, fixed_at_most), 0.0), upper - fixed
    if not problem.criterion.log:  # on the GP no reading changes what a sample is worth
        low = high = 0.0
    return Bracket(fixed, lower, upper, low, high, problem.cover)
