"""Raise a path's true entropy: by local changes, and by an exact search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mas_planner.models.belief import Belief
from mas_planner.planners.transect.conditioning import History
from mas_planner.planners.transect.dmdp import Dmdp
from mas_planner.planners.transect.greedy import allowed_after
from mas_planner.planners.transect.strip import Strip

CLOSE = 1e-9


def polish(strip: Strip, known: Belief, path: list[int], late: Callable[[], bool]) -> list[int]:
    """Give each column in turn its best rows given all the others, until none changes."""
    p, path, k = known.parameters, list(path), strip.robots
    taken = [strip.xy[column, strip.sets[state]] for column, state in enumerate(path)]
    xy = np.concatenate([*taken[1:], known.xy])
    precision, changed = np.linalg.inv(p.among(xy)), True
    for _ in range(20):
        if not changed:
            break
        changed = False
        for column in range(1, strip.columns):
            if late():
                return path
            own = slice((column - 1) * k, column * k)
            across = p.between(xy, strip.xy[column])
            without = np.linalg.solve(precision[own, own], precision[own])
            gains = precision @ across - precision[:, own] @ (without @ across)
            covariance = p.among(strip.xy[column]) - across.T @ gains
            allowed = strip.can_follow(np.array(path[column - 1 : column + 2 : 2])).all(axis=1)
            allowed &= strip.open_states(column)
            scores = np.where(allowed, strip.log_determinants(covariance), -np.inf)
            if scores.max() > scores[path[column]] + 1e-7:
                path[column], changed = int(scores.argmax()), True
                rows = strip.sets[path[column]]
                xy[own], gains = strip.xy[column, rows], gains[:, rows]
                gains[own] = -np.eye(k)
                precision -= precision[:, own] @ without
                precision += gains @ np.linalg.solve(covariance[np.ix_(rows, rows)], gains.T)
    return path


class Found(NamedTuple):
    """Values are log determinants."""

    path: list[int]
    value: float
    upper: float
    tried: int = 0  # paths that the exact search followed to their end, or until they were beaten


def branch_and_bound(
    guide: Dmdp, known: Belief, best: Found, stop: Callable[[int, float], bool]
) -> Found:
    """Depth first, until `stop(paths tried, gap)`. A programme's value bounds what is to come."""
    strip, path, tried = guide.strip, best.path[:1], 0
    history = History(known.parameters, known.xy, strip.columns * strip.robots)
    stack = []

    def expand(value: float) -> None:
        covariance, rows = history.look(strip.xy[len(path)])
        values = value + strip.log_determinants(covariance)
        bounds = values + allowed_after(strip, path, guide)
        hopeful = np.flatnonzero(bounds > best.value + CLOSE)
        waiting = hopeful[np.argsort(bounds[hopeful], kind="stable")].tolist()
        stack.append((waiting, values, bounds, covariance, rows, history.size))

    def upper() -> float:
        untried = (bounds[waiting[-1]] for waiting, _, bounds, *_ in stack if waiting)
        return min(best.upper, max([best.value, *untried]))

    expand(0.0)
    while stack and not stop(tried, upper() - best.value):
        waiting, values, bounds, covariance, rows, history.size = stack[-1]
        del path[len(stack) :]
        if not waiting or bounds[waiting[-1]] <= best.value + CLOSE:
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
