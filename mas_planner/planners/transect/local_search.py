"""Raise a path's true entropy: by local changes, and by an exact search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mas_planner.models.belief import Belief
from mas_planner.planners.transect.conditioning import GrowingFactor
from mas_planner.planners.transect.dmdp import Dmdp
from mas_planner.planners.transect.greedy import value_to_come
from mas_planner.planners.transect.strip import Strip

TOLERANCE = 1e-9
MAX_SWEEPS = 20  # of polishing: trades the last small gains for time. By judgement.


def polish(strip: Strip, known: Belief, path: list[int], is_late: Callable[[], bool]) -> list[int]:
    """Give each column in turn its best rows given all the others, until none changes."""
    p, path, k = known.parameters, list(path), strip.robots
    taken = [strip.xy[column, strip.sets[state]] for column, state in enumerate(path)]
    xy = np.concatenate([*taken[1:], known.xy])
    precision = np.linalg.inv(p.among(xy))
    for _ in range(MAX_SWEEPS):
        changed = False
        for column in range(1, strip.columns):
            if is_late():
                return path
            block = slice((column - 1) * k, column * k)
            # The column's covariance given all the others: its own block leaves the precision.
            across = p.between(xy, strip.xy[column])
            without = np.linalg.solve(precision[block, block], precision[block])
            gains = precision @ across - precision[:, block] @ (without @ across)
            covariance = p.among(strip.xy[column]) - across.T @ gains
            allowed = strip.can_follow(np.array(path[column - 1 : column + 2 : 2])).all(axis=1)
            allowed &= strip.open_states(column)
            scores = np.where(allowed, strip.log_determinants(covariance), -np.inf)
            if scores.max() > scores[path[column]] + 1e-7:
                path[column], changed = int(scores.argmax()), True
                rows = strip.sets[path[column]]
                xy[block], gains = strip.xy[column, rows], gains[:, rows]
                gains[block] = -np.eye(k)
                precision -= precision[:, block] @ without
                precision += gains @ np.linalg.solve(covariance[np.ix_(rows, rows)], gains.T)
        if not changed:
            break
    return path


class Incumbent(NamedTuple):
    """The best path so far. Its value, and the bound on any path's, are log determinants."""

    path: list[int]
    value: float
    upper: float
    tried: int = 0  # paths that the exact search followed to their end, or until they were beaten


class _Node(NamedTuple):
    """A column of the exact search, given the path before it."""

    waiting: list[int]  # the states yet to be tried, the most promising last
    values: np.ndarray  # (states,): the path's log determinant with each
    bounds: np.ndarray  # (states,): and the most that it could end with
    covariance: np.ndarray  # with `rows`: see GrowingFactor.conditional
    rows: np.ndarray
    size: int  # of the factor, before this column


def branch_and_bound(
    guide: Dmdp, known: Belief, best: Incumbent, stop: Callable[[int, float], bool]
) -> Incumbent:
    """Search depth first, until `stop(paths tried, gap)`. The `guide` bounds what is to come."""
    strip, path, tried = guide.strip, best.path[:1], 0
    history = GrowingFactor(known.parameters, known.xy, strip.columns * strip.robots)
    stack: list[_Node] = []

    def expand(value: float) -> None:
        covariance, rows = history.conditional(strip.xy[len(path)])
        values = value + strip.log_determinants(covariance)
        bounds = values + value_to_come(strip, path, guide)
        hopeful = np.flatnonzero(bounds > best.value + TOLERANCE)
        waiting = hopeful[np.argsort(bounds[hopeful], kind="stable")].tolist()
        stack.append(_Node(waiting, values, bounds, covariance, rows, history.size))

    def upper() -> float:
        untried = (node.bounds[node.waiting[-1]] for node in stack if node.waiting)
        return min(best.upper, max([best.value, *untried]))

    expand(0.0)
    while stack and not stop(tried, upper() - best.value):
        waiting, values, bounds, covariance, rows, history.size = stack[-1]
        del path[len(stack) :]
        if not waiting or bounds[waiting[-1]] <= best.value + TOLERANCE:
            stack.pop()
            tried += 1
            continue
        path.append(state := waiting.pop())
        if len(path) == strip.columns:
            best = best._replace(path=list(path), value=float(values[state]))
        else:
            taken = strip.sets[state]
            xy = strip.xy[len(path) - 1, taken]
            history.add(xy, covariance[np.ix_(taken, taken)], rows[:, taken])
            expand(values[state])
    return best._replace(upper=float(upper()), tried=tried)
