"""Random changes to one robot's path of targets, compiled.

A path is edited as a list of steps, so that a change carries all that follows along with it.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import STEPS
from mas_planner.area.moves import Graph
from mas_planner.compiling import inner
from mas_planner.random_numbers import uniform

DIRECTIONS = np.array(STEPS)

# The mix of changes, as cumulative chances; the rest grow a new tail. It trades small changes,
# which are often accepted, against large ones. Tuned on simulated missions.
SLIDE_ON, SLIDE_BACK, FLIP, PUSH_OUT, PULL_IN = 0.15, 0.30, 0.40, 0.52, 0.64
TURN_STEP, ADD_STEP, DROP_STEP = 0.72, 0.78, 0.84
JUMP_CHANCE = 0.2  # that a free robot's sample goes all the way to a random cell. By judgement.


class Mutator(NamedTuple):
    directions: int  # 4 or 8: how many of DIRECTIONS a robot may step in
    random: np.ndarray


@inner
def mutate(graph: Graph, path: np.ndarray, mutator: Mutator) -> None:
    """Change `path`, shaped (steps + 1, 2), in place. Its first point stays."""
    if graph.free:
        _move_one_point(graph, path, mutator.random)
        return
    for k in range(len(path) - 1, 0, -1):
        path[k, 0], path[k, 1] = path[k, 0] - path[k - 1, 0], path[k, 1] - path[k - 1, 1]
    _change_steps(path[1:], mutator)
    for k in range(1, len(path)):
        path[k, 0], path[k, 1] = path[k, 0] + path[k - 1, 0], path[k, 1] + path[k - 1, 1]


@inner
def _change_steps(steps: np.ndarray, mutator: Mutator) -> None:
    n, random = len(steps), mutator.random
    # Short segments are cheap to value and often accepted, so lengths are log-uniform.
    length = min(int((n + 1) ** uniform(random)), n)
    first = int(uniform(random) * (n - length + 1))
    last, tail = min(first + length, n - 1), n - length
    east, north = DIRECTIONS[int(uniform(random) * mutator.directions)]
    kind = uniform(random)
    if kind < SLIDE_ON:  # a segment slides sideways, as a step goes from one end to the other
        _move_step(steps, first, last)
    elif kind < SLIDE_BACK:
        _move_step(steps, last, first)
    elif kind < FLIP:  # a corner
        for k in range((last - first + 1) // 2):
            _swap(steps, first + k, last - k)
    elif kind < PUSH_OUT:  # a segment, at the cost of the last two steps
        _move_step(steps, n - 1, last)
        steps[last, 0], steps[last, 1] = -east, -north
        _move_step(steps, n - 1, first)
        steps[first, 0], steps[first, 1] = east, north
    elif kind < PULL_IN:  # a segment, and spend the two steps at the end
        for k in range(first + 1, n):
            if steps[k, 0] == -steps[first, 0] and steps[k, 1] == -steps[first, 1]:
                _move_step(steps, k, n - 1)
                _move_step(steps, first, n - 1)
                _run_on(steps, n - 2, mutator)
                break
    elif kind < TURN_STEP:  # which shifts the tail
        steps[tail, 0], steps[tail, 1] = east, north
    elif kind < ADD_STEP:
        _move_step(steps, n - 1, tail)
        steps[tail, 0], steps[tail, 1] = east, north
    elif kind < DROP_STEP:
        _move_step(steps, tail, n - 1)
        _run_on(steps, n - 1, mutator)
    else:
        steps[tail, 0], steps[tail, 1] = east, north
        _run_on(steps, tail + 1, mutator)


@inner
def _swap(steps: np.ndarray, a: int, b: int) -> None:
    for axis in range(2):
        steps[a, axis], steps[b, axis] = steps[b, axis], steps[a, axis]


@inner
def _move_step(steps: np.ndarray, source: int, target: int) -> None:
    way = 1 if target > source else -1
    for k in range(source, target, way):
        _swap(steps, k, k + way)


@inner
def _run_on(steps: np.ndarray, first: int, mutator: Mutator) -> None:
    """Rewrite the steps from `first` on as straight runs with a few turns."""
    directions, random = mutator
    redraws = 1 + 4 * uniform(random)  # of the heading, roughly, over the whole tail
    redraw_chance = redraws / (len(steps) - first + 3)
    for k in range(first, len(steps)):
        east, north = DIRECTIONS[int(uniform(random) * directions)]
        if k > 0:
            x, y = steps[k - 1, 0], steps[k - 1, 1]
            if uniform(random) > redraw_chance or (east == -x and north == -y):
                east, north = x, y
        steps[k, 0], steps[k, 1] = east, north


@inner
def _move_one_point(graph: Graph, path: np.ndarray, random: np.ndarray) -> None:
    """Move a point towards a random cell, by a log-uniform share of the way."""
    point = path[1 + int(uniform(random) * (len(path) - 1))]
    goal = graph.lattice[int(uniform(random) * len(graph.lattice))]
    east, north = goal[0] - point[0], goal[1] - point[1]
    share = max(abs(east), abs(north), 1) ** -min(1.5 * uniform(random), 1.0)
    if uniform(random) < JUMP_CHANCE:
        share = 1.0
    point[0] += round(east * share)
    point[1] += round(north * share)
