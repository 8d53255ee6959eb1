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
from mas_planner.planners.cells.annealing.mutations import Mutator, mutate
from mas_planner.planners.cells.arithmetic import copy
from mas_planner.planners.cells.fixed_paths import Targets, follow
from mas_planner.planners.cells.problem import Problem
from mas_planner.planners.cells.time_limit import spend
from mas_planner.random_numbers import uniform

# Temperatures, as shares of the typical change in value for each cell exchanged. A long run can
# afford to start hot enough to change the paths' whole shape; a short one would never recover.
# Tuned on simulated missions.
MIN_START_TEMPERATURE, MAX_START_TEMPERATURE = 0.7, 4.0
COOLING = 20.0  # the first temperature over the last, before the polish
POLISH_SHARE, POLISH_TEMPERATURE = 0.15, 0.3  # the end of a run goes back to the best paths so far
AVERAGED_TRIALS = 100  # that the typical change is a running mean of

VALUES = np.dtype([(name, "f8") for name in ("current", "best", "typical_change")])


class Chain(NamedTuple):
    """The state of one run of annealing."""

    current: np.ndarray  # (samples,): a course, as are the next two
    trial: np.ndarray
    best: np.ndarray
    values: np.ndarray  # one record of VALUES
    targets: Targets
    marked: np.ndarray  # (cells + 1,): scratch
    mutator: Mutator


def improve(
    problem: Problem, seeds: list[np.ndarray], mutator: Mutator, trials: int, deadline: float | None
) -> np.ndarray:
    """A course at least as good as the best of the courses in `seeds`."""
    graph, team, field = problem
    posterior = IncrementalPosterior.of(field, len(team.turns))
    values = [start(posterior, field, seed) for seed in seeds]
    seed = seeds[int(np.argmax(values))]
    value = values[-1] if seed is seeds[-1] else start(posterior, field, seed)
    chain = Chain(
        current=seed.copy(),
        trial=seed.copy(),
        best=seed.copy(),
        values=np.array([(value, value, 0.0)], VALUES),
        targets=Targets.at_the_start(graph, team),
        marked=np.zeros(len(team.closed) + 1, bool),
        mutator=mutator,
    )
    done, polishing = 0, False

    def work(count: int, progress: float) -> int:
        nonlocal done, polishing
        if progress > 1 - POLISH_SHARE and not polishing:
            chain.current[:], polishing = chain.best, True
            chain.values["current"] = start(posterior, field, chain.current)
        effort = done / max(progress, 1e-9) / len(seed) ** 2
        _anneal(problem, posterior, chain, count, _temperature(progress, effort))
        done += count
        return count

    spend(work, trials, deadline)
    return chain.best


def _temperature(progress: float, effort: float) -> float:
    """`progress` runs from 0 to 1. `effort` is the run's expected trials, over samples²."""
    if progress > 1 - POLISH_SHARE:
        return POLISH_TEMPERATURE * (1 - progress) / POLISH_SHARE
    first = np.clip(2 * np.sqrt(effort), MIN_START_TEMPERATURE, MAX_START_TEMPERATURE)
    return float(first / COOLING ** (progress / (1 - POLISH_SHARE)))


@compiled
def _anneal(
    problem: Problem, posterior: IncrementalPosterior, chain: Chain, trials: int, temperature: float
) -> None:
    """Accept each trial with the chance exp(change / (temperature × the typical change))."""
    field, values = problem.field, chain.values[0]
    for _ in range(trials):
        if posterior.length[0] + 2 * len(chain.current) > len(posterior.cells):
            values.current = start(posterior, field, chain.current)  # also clears rounding errors
        _propose(problem, chain)
        count = _list_exchange(posterior, chain.marked, chain.current, chain.trial)
        if count == 0:
            continue
        value = try_exchange(posterior, field, count, values.current)
        change = value - values.current
        if not abs(change) < np.inf:
            continue
        values.typical_change += (abs(change) / count - values.typical_change) / AVERAGED_TRIALS
        if change > temperature * values.typical_change * np.log(uniform(chain.mutator.random)):
            accept(posterior, field, count)
            copy(chain.trial, chain.current)
            values.current = value
            if value > values.best + 1e-6 * values.typical_change:
                copy(chain.trial, chain.best)
                values.best = value


@inner
def _propose(problem: Problem, chain: Chain) -> None:
    """Make the trial course: change one robot's path, and let the others give way."""
    graph, team, places = problem.graph, problem.team, chain.targets.places
    for t in range(len(chain.current)):
        cell = chain.trial[t] = chain.current[t]
        path, step = places[team.turns[t]], team.steps[t]
        for axis in range(2):
            path[step + 1, axis] = path[step, axis] if cell < 0 else graph.lattice[cell, axis]
    robot = team.turns[int(uniform(chain.mutator.random) * len(chain.current))]
    mutate(graph, places[robot, : team.left[robot] + 1], chain.mutator)
    follow(graph, team, chain.targets, chain.trial)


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
