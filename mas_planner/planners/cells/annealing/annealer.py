"""Good fixed paths for the rest of the mission, by simulated annealing."""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner
from mas_planner.planners.cells.annealing.incremental_posterior import (
    IncrementalPosterior,
    accept,
    start,
    try_exchange,
)
from mas_planner.planners.cells.annealing.mutations import mutate
from mas_planner.planners.cells.arithmetic import copy
from mas_planner.planners.cells.fixed_paths import follow
from mas_planner.planners.cells.problem import Problem
from mas_planner.planners.cells.time_limit import spend
from mas_planner.random_numbers import uniform

# Temperatures, as shares of the typical change in value for each cell exchanged. A long run can
# afford to start hot enough to change the paths' whole shape; a short one would never recover.
COOLEST_START, HOTTEST_START, COOLING = 0.7, 4.0, 20.0
POLISH, POLISH_HEAT = 0.15, 0.3  # the last share of a run goes back to the best paths so far
CURRENT, TRIAL, BEST, TYPICAL = range(4)


class Chain(NamedTuple):
    courses: np.ndarray  # (3, samples): CURRENT, TRIAL and BEST
    values: np.ndarray  # theirs, and the TYPICAL change
    wishes: np.ndarray  # (robots, steps + 1, 2)
    marked: np.ndarray  # scratch from here on
    at: np.ndarray
    moves: np.ndarray
    random: np.ndarray


def improve(
    problem: Problem,
    seeds: list[np.ndarray],
    directions: int,
    trials: int,
    deadline: float | None,
    random: np.ndarray,
) -> np.ndarray:
    """A course at least as good as the best of `seeds`."""
    team, field = problem.team, problem.field
    posterior, cells = IncrementalPosterior.of(field, len(team.turns)), len(team.closed)
    values = [start(posterior, field, seed) for seed in seeds]
    seed = seeds[int(np.argmax(values))]
    value = values[-1] if seed is seeds[-1] else start(posterior, field, seed)
    wishes = np.zeros((len(team.at), team.left.max() + 1, 2), np.int64)
    wishes[:, 0] = problem.graph.lattice[team.at]
    chain = Chain(
        np.tile(seed, (3, 1)),
        np.array([value, value, value, 0.0]),
        wishes,
        np.zeros(cells + 1, bool),
        team.at.copy(),
        np.empty(cells, np.int64),
        random,
    )

    done, polishing = 0, False

    def work(count: int, progress: float) -> int:
        nonlocal done, polishing
        expected = done / max(progress, 1e-9) / len(seed) ** 2
        heat = np.clip(2 * np.sqrt(expected), COOLEST_START, HOTTEST_START)
        heat /= COOLING ** (progress / (1 - POLISH))
        if progress > 1 - POLISH:
            heat = POLISH_HEAT * (1 - progress) / POLISH
            if not polishing:
                chain.courses[CURRENT], polishing = chain.courses[BEST], True
                chain.values[CURRENT] = start(posterior, field, chain.courses[CURRENT])
        _anneal(problem, posterior, chain, directions, count, float(heat))
        done += count
        return count

    spend(work, trials, deadline)
    return chain.courses[BEST]


@compiled
def _anneal(
    problem: Problem,
    posterior: IncrementalPosterior,
    chain: Chain,
    directions: int,
    trials: int,
    heat: float,
) -> None:
    graph, team, field = problem
    current, trial, values = chain.courses[CURRENT], chain.courses[TRIAL], chain.values
    for _ in range(trials):
        if posterior.length[0] + 2 * len(current) > len(posterior.cells):
            values[CURRENT] = start(posterior, field, current)  # also clears the rounding errors

        # Change one robot's path, and let the others give way.
        for t in range(len(current)):
            trial[t] = current[t]
            wish, step = chain.wishes[team.turns[t]], team.steps[t]
            for axis in range(2):
                stays = trial[t] < 0
                wish[step + 1, axis] = wish[step, axis] if stays else graph.lattice[trial[t], axis]
        robot = team.turns[int(uniform(chain.random) * len(current))]
        mutate(graph, chain.wishes[robot, : team.left[robot] + 1], directions, chain.random)
        follow(graph, team, chain.wishes, chain.at, chain.moves, trial)

        count = _list_exchange(posterior, chain.marked, current, trial)
        if count == 0:
            continue
        value = try_exchange(posterior, field, count, values[CURRENT])
        change = value - values[CURRENT]
        if not abs(change) < np.inf:
            continue
        values[TYPICAL] += (abs(change) / count - values[TYPICAL]) / 100
        if change > heat * values[TYPICAL] * np.log(uniform(chain.random)):
            accept(posterior, field, count)
            copy(trial, current)
            values[CURRENT] = value
            if value > values[BEST] + 1e-6 * values[TYPICAL]:
                copy(trial, chain.courses[BEST])
                values[BEST] = value


@inner
def _list_exchange(
    posterior: IncrementalPosterior, marked: np.ndarray, old: np.ndarray, new: np.ndarray
) -> int:
    """Hand the posterior the cells that leave, then those that join, and count them."""
    end = posterior.length[0]
    for cell in new:
        marked[cell + 1] = True  # shifted, to leave a place for -1
    for cell in old:
        if cell >= 0 and not marked[cell + 1]:
            posterior.cells[end] = cell
            end += 1
    for cell in new:
        marked[cell + 1] = False
        if cell >= 0 and not posterior.member[cell]:
            posterior.cells[end] = cell
            end += 1
    return end - posterior.length[0]
