"""`order: auto` and `imasp`: the best paths and the tightest bound that the limits allow."""

import time

from mas_planner.models.belief import Belief
from mas_planner.planners.protocol import Options
from mas_planner.planners.transect.conditioning import MAX_SAMPLES, log_determinant
from mas_planner.planners.transect.dmdp import Dmdp, bytes_needed
from mas_planner.planners.transect.greedy import greedy
from mas_planner.planners.transect.local_search import Incumbent, branch_and_bound, polish
from mas_planner.planners.transect.rewards import markov_table
from mas_planner.planners.transect.strip import Strip

# These trade the order of the programme against memory, and keeping to the limits. By judgement.
MAX_BYTES = 4e8
WORK_PER_PATH = 1e6  # table entries times columns, for each of `max_paths`
SECONDS_PER_HISTORY, SECONDS_PER_ENTRY = 9e-6, 3e-9  # a cautious guess at the next order's time
TIME_MARGIN = 1.3  # on the other guess: the last order's time, times the states
PROGRAMME_TIME, USABLE_TIME = 0.8, 0.97  # of the limit: for the programmes, and for everything


def best_paths(
    strip: Strip, known: Belief, start: int, options: Options, exact: bool
) -> tuple[Dmdp, Incumbent]:
    """The programme of the highest order reached, and the best path found by any means."""
    began, limit = time.perf_counter(), options.time_limit or float("inf")

    def spent() -> float:
        return time.perf_counter() - began

    programme = Dmdp(strip, [markov_table(strip, known.parameters, 1)])
    solve_time = spent()
    best = Incumbent(*greedy(strip, known, start), programme.worth([start]))
    march_time = spent() - solve_time

    def consider(path: list[int]) -> Incumbent:
        value = log_determinant(strip, known, path)
        return best._replace(path=path, value=value) if value > best.value + 1e-9 else best

    while True:
        best = consider(programme.follow([start]))._replace(upper=programme.worth([start]))
        order = programme.order + 1
        if order == strip.columns or bytes_needed(strip, order) > MAX_BYTES:
            break
        histories = strip.states**order
        work = histories * strip.states * strip.columns
        guess = histories * SECONDS_PER_HISTORY + work * SECONDS_PER_ENTRY
        needed = min(guess, TIME_MARGIN * strip.states * solve_time) + 3 * march_time
        too_much_work = options.max_paths and work > WORK_PER_PATH * options.max_paths
        if too_much_work or spent() + needed > PROGRAMME_TIME * limit:
            break
        before = spent()
        table = markov_table(strip, known.parameters, order)
        programme = Dmdp(strip, [*programme.tables, table])
        solve_time = spent() - before

    if spent() + 2 * march_time < limit:
        guided, _ = greedy(strip, known, start, programme)
        best = consider(guided)
    if strip.columns * strip.robots + len(known.xy) <= 2 * MAX_SAMPLES:
        if spent() + 2 * march_time < limit:
            best = consider(polish(strip, known, best.path, lambda: spent() + march_time > limit))

        def stop(tried: int, gap: float) -> bool:
            is_close = gap / 2 <= options.gap  # an entropy is half of a log determinant
            return spent() > USABLE_TIME * limit or tried == options.max_paths or is_close

        if exact:
            best = branch_and_bound(programme, known, best, stop)
    return programme, best
