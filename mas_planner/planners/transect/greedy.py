"""Paths chosen one column at a time, given every earlier sample."""

import numpy as np

from mas_planner.models.belief import Belief
from mas_planner.planners.transect.conditioning import Covariance, GrowingFactor, march
from mas_planner.planners.transect.dmdp import Dmdp
from mas_planner.planners.transect.strip import Strip

# Mutual information inverts the covariance of every cell, so this limits its time. By judgement.
MAX_CELLS = 6000


def finishing(strip: Strip) -> Dmdp | None:
    """A programme that knows only where the team could be trapped, if it can be."""
    if strip.max_shift is None or (strip.cells >= 0).all():
        return None
    return Dmdp(strip, [np.ones((strip.states, strip.states))])


def value_to_come(strip: Strip, path: list[int], guide: Dmdp | None) -> np.ndarray:
    """What to add to each next state's score: the guide's value, or minus infinity."""
    allowed = strip.can_follow(np.array(path[-1:]))[:, 0] & strip.open_states(len(path))
    return np.where(allowed, guide.next_values(path) if guide else 0.0, -np.inf)


def _first_best(scores: np.ndarray) -> int:
    return int(np.argmax(scores >= scores.max() - 1e-9))


def greedy(
    strip: Strip, known: Belief, start: int, guide: Dmdp | None = None
) -> tuple[list[int], float]:
    """A path and its log determinant. Each column has the most entropy plus `guide`'s value."""
    guide = guide or finishing(strip)

    def choose(path: list[int], covariance: np.ndarray) -> int:
        return _first_best(strip.log_determinants(covariance) + value_to_come(strip, path, guide))

    return march(strip, known, start, choose)


def mutual_information(strip: Strip, known: Belief, start: int, others: np.ndarray) -> list[int]:
    """The path with the largest H[next | sampled] - H[next | all other unsampled] in each column.

    `others` are the unsampled positions outside the columns to come.
    """
    guide, is_open = finishing(strip), strip.cells[1:] >= 0
    places = np.concatenate([strip.xy[1:][is_open], others])
    precision = np.linalg.inv(known.parameters.among(places))
    index = np.where(is_open, np.cumsum(is_open).reshape(is_open.shape) - 1, 0)
    # Taking sampled cells out of a precision matrix is the same algebra as conditioning on them.
    kernel = Covariance(lambda a, b: precision[np.ix_(a, b)], lambda a: precision[np.ix_(a, a)])
    unsampled = GrowingFactor(kernel, np.zeros(0, np.int64), strip.columns * strip.robots)

    def choose(path: list[int], covariance: np.ndarray) -> int:
        cells = index[len(path) - 1]
        remaining, rows = unsampled.conditional(cells)
        scores = strip.log_determinants(covariance) + strip.log_determinants(remaining)
        state = _first_best(scores + value_to_come(strip, path, guide))
        taken = strip.sets[state]
        unsampled.add(cells[taken], remaining[np.ix_(taken, taken)], rows[:, taken])
        return state

    path, _ = march(strip, known, start, choose)
    return path
