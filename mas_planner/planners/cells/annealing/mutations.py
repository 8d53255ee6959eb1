"""Random changes to one robot's wished-for path, compiled.

A path is edited as a list of steps, so that a change carries all that follows along with it.
"""

import numpy as np

from mas_planner.area.grid import STEPS
from mas_planner.area.moves import Graph
from mas_planner.compiling import inner
from mas_planner.random_numbers import uniform

DIRECTIONS = np.array(STEPS)


@inner
def mutate(graph: Graph, path: np.ndarray, directions: int, random: np.ndarray) -> None:
    """Change `path`, shaped (steps + 1, 2), in place. Its first point stays."""
    n = len(path) - 1
    if graph.free:
        _move_one_point(graph, path, random)
        return
    for k in range(n, 0, -1):
        path[k, 0], path[k, 1] = path[k, 0] - path[k - 1, 0], path[k, 1] - path[k - 1, 1]
    steps = path[1:]
    # Short stretches are cheap to value and often accepted, so lengths are log-uniform.
    length = min(int((n + 1) ** uniform(random)), n)
    first = int(uniform(random) * (n - length + 1))
    last, tail = min(first + length, n - 1), n - length
    east, north = DIRECTIONS[int(uniform(random) * directions)]
    kind = uniform(random)
    if kind < 0.30:  # slide a stretch sideways, by moving a step from one end to the other
        if kind < 0.15:
            _move_step(steps, first, last)
        else:
            _move_step(steps, last, first)
    elif kind < 0.40:  # flip a corner
        for k in range((last - first + 1) // 2):
            _swap(steps, first + k, last - k)
    elif kind < 0.52:  # push a stretch out, at the cost of the last two steps
        _move_step(steps, n - 1, last)
        steps[last, 0], steps[last, 1] = -east, -north
        _move_step(steps, n - 1, first)
        steps[first, 0], steps[first, 1] = east, north
    elif kind < 0.64:  # pull a stretch in, and spend the two steps at the end
        for k in range(first + 1, n):
            if steps[k, 0] == -steps[first, 0] and steps[k, 1] == -steps[first, 1]:
                _move_step(steps, k, n - 1)
                _move_step(steps, first, n - 1)
                _run_on(steps, n - 2, directions, random)
                break
    elif kind < 0.72:  # turn one step, which shifts the tail
        steps[tail, 0], steps[tail, 1] = east, north
    elif kind < 0.78:  # add one step
        _move_step(steps, n - 1, tail)
        steps[tail, 0], steps[tail, 1] = east, north
    elif kind < 0.84:  # drop one step
        _move_step(steps, tail, n - 1)
        _run_on(steps, n - 1, directions, random)
    else:  # grow a new tail
        steps[tail, 0], steps[tail, 1] = east, north
        _run_on(steps, tail + 1, directions, random)
    for k in range(1, n + 1):
        path[k, 0], path[k, 1] = path[k, 0] + path[k - 1, 0], path[k, 1] + path[k - 1, 1]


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
def _run_on(steps: np.ndarray, first: int, directions: int, random: np.ndarray) -> None:
    """Rewrite the steps from `first` on as straight runs with a few turns."""
    turning = (0.5 + 2 * uniform(random)) / (len(steps) - first + 3)
    for k in range(first, len(steps)):
        east, north = DIRECTIONS[int(uniform(random) * directions)]
        if k > 0:
            x, y = steps[k - 1, 0], steps[k - 1, 1]
            if uniform(random) > 2 * turning or (east == -x and north == -y):
                east, north = x, y
        steps[k, 0], steps[k, 1] = east, north


@inner
def _move_one_point(graph: Graph, path: np.ndarray, random: np.ndarray) -> None:
    """Move a point towards a random cell, by a log-uniform share of the way."""
    point = path[1 + int(uniform(random) * (len(path) - 1))]
    goal = graph.lattice[int(uniform(random) * len(graph.lattice))]
    east, north = goal[0] - point[0], goal[1] - point[1]
    share = max(abs(east), abs(north), 1) ** -min(1.5 * uniform(random), 1.0)
    share = 1.0 if uniform(random) < 0.2 else share
    point[0] += round(east * share)
    point[1] += round(north * share)
