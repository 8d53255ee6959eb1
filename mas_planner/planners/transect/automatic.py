"""`order: auto` and `imasp`: the best paths and the tightest bound that the limits allow."""

import time

from mas_planner.models.belief import Belief
from mas_planner.planners.protocol import Options
from mas_planner.planners.transect.conditioning import MOST_SAMPLES, log_determinant
from mas_planner.planners.transect.dmdp import Dmdp, bytes_needed
from mas_planner.planners.transect.greedy import greedy
from mas_planner.planners.transect.local_search import Found, branch_and_bound, polish
from mas_planner.planners.transect.rewards import markov_table
from mas_planner.planners.transect.strip import Strip

MOST_BYTES = 4e8
WORK_PER_PATH = 1e6  # table entries times columns, for each of `max_paths`
SECONDS_PER_HISTORY, SECONDS_PER_ENTRY = 3e-6, 1e-9  # a first guess, before anything is timed


def best_paths(
    strip: Strip, known: Belief, start: int, options: Options, exact: bool
) -> tuple[Dmdp, Found]:
    """The programme of the highest order reached, and the best path found by any means."""
    began, limit = time.perf_counter(), options.time_limit or float("inf")

    def spent() -> float:
        return time.perf_counter() - began

    programme = Dmdp(strip, [markov_table(strip, known.parameters, 1)])
    solving = spent()
    best = Found(*greedy(strip, known, start), programme.worth([start]))
    marching = spent() - solving

    def consider(path: list[int]) -> Found:
        value = log_determinant(strip, known, path)
        return best._replace(path=path, value=value) if value > best.value + 1e-9 else best

    while True:
        best = consider(programme.follow([start]))._replace(upper=programme.worth([start]))
        order = programme.order + 1
        if order == strip.columns or bytes_needed(strip, order) > MOST_BYTES:
            break
        histories = strip.states**order
        work = histories * strip.states * strip.columns
        guess = 3 * (histories * SECONDS_PER_HISTORY + work * SECONDS_PER_ENTRY)
        needed = min(guess, 1.3 * strip.states * solving) + 3 * marching
        if spent() + needed > 0.8 * limit or work > WORK_PER_PATH * (options.max_paths or work):
            break
        before = spent()
        table = markov_table(strip, known.parameters, order)
        programme = Dmdp(strip, [*programme.tables, table])
        solving = spent() - before

    if spent() + 2 * marching < limit:
        best = consider(greedy(strip, known, start, programme)[0])
    if strip.columns * strip.robots + len(known.xy) <= 2 * MOST_SAMPLES:
        if spent() + 2 * marching < limit:
            best = consider(polish(strip, known, best.path, lambda: spent() + marching > limit))

        def stop(tried: int, gap: float) -> bool:
            return spent() > 0.97 * limit or tried == options.max_paths or gap <= 2 * options.gap

        if exact:
            best = branch_and_bound(programme, known, best, stop)
    return programme, best
