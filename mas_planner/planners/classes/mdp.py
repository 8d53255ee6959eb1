"""One observer's sampling problem as a Markov decision process, in arrays for compiled code."""

from typing import NamedTuple

import numpy as np

from mas_planner.models.classes.belief import MarkovField
from mas_planner.models.classes.propagation import Messages, additive_table

# After one feature for each cell come these: the time that the look takes, the budget spent within
# the level, and a constant.
TIME, SPENT, CONSTANT = EXTRA_FEATURES = range(3)

# More of these train a finer policy, more slowly. By judgement.
MAX_SEARCHES = 4  # on average for each cell, where they can miss
MAX_WHOLE_LEVELS = 100  # a budget of up to so many whole units has a level for each
LEVELS = 40  # of any other budget


class SamplingMdp(NamedTuple):
    """A decision process whose costs and budget are in one unit: seconds, or looks.

    The last row of `detour` and `travel` is for an observer who has yet to look. The additive
    shortcut stands for BP: the `base` marginals, plus the `delta` of each reading.
    """

    field: MarkovField
    base: Messages  # before any look
    delta: np.ndarray  # (cells, readings, classes, cells): how one reading moves every marginal
    detour: np.ndarray  # (cells + 1, cells): only moves with the least of it are permitted
    travel: np.ndarray  # (cells + 1, cells)
    costs: np.ndarray  # (cells, readings)
    needed: np.ndarray  # (cells,): the budget that must be left to begin a look
    budget: float
    max_looks: int
    level_width: float  # the part of the budget that one row of weights serves
    rewards: np.ndarray  # (classes,): the weight of each in the quality
    mapped: np.ndarray  # (cells,): 1 where a cell counts in the quality, or else 0
    relevance: np.ndarray  # (cells,): BP-max's weights
    detection: float  # the chance that a look at class 1 reads 1; under 1 only with two classes
    entropy: bool
    weighted: bool  # the features are weighted by `rewards`
    static: bool  # the features show only which cells have been looked at
    short_moves: bool  # some moves are not permitted

    @classmethod
    def of(
        cls,
        field: MarkovField,
        budget: float,
        *,
        costs: np.ndarray | None = None,
        detour: np.ndarray | None = None,
        travel: np.ndarray | None = None,
        overshoot: bool = False,
        max_looks: int | None = None,
        allowed: np.ndarray | bool = True,
        rewards: tuple[float, ...] = (),
        mapped: np.ndarray | bool = True,
        relevance: np.ndarray | None = None,
        detection: float = 1.0,
        entropy: bool = False,
        static: bool = False,
    ) -> "SamplingMdp":
        """By default each look costs 1 and cannot miss, and any cell may be next."""
        cells, classes = field.unary.shape
        nothing = np.zeros((cells + 1, cells))
        room = MAX_SEARCHES * cells if detection < 1 else cells
        # A copy, as numba would compile everything again for a read-only array.
        costs = np.ones((cells, classes)) if costs is None else np.array(costs, float, order="C")
        whole = travel is None and (costs == np.round(costs)).all() and budget <= MAX_WHOLE_LEVELS
        needed = np.full(cells, 1e-6) if overshoot else costs.max(axis=1)
        base, delta = additive_table(field)
        if detection < 1:  # a reading then moves the others in step with its own cell's chance
            delta[:] = delta[:, 1:] - delta[:, :1]
        return cls(
            field=field,
            base=base,
            delta=np.ascontiguousarray(delta.swapaxes(2, 3)),  # cells last, so that loops vectorise
            detour=nothing if detour is None else detour.astype(float),
            travel=nothing if travel is None else travel,
            costs=costs,
            needed=np.where(allowed, needed, np.inf),
            budget=float(budget),
            max_looks=int(min(max_looks or room, room, budget / max(costs.min(), 1e-9) + 1)),
            level_width=1.0 if whole else budget / LEVELS,
            rewards=np.array(rewards or np.ones(classes), float),
            mapped=np.full(cells, mapped, float),
            relevance=np.ones(cells) if relevance is None else relevance,
            detection=float(detection),
            entropy=entropy,
            weighted=bool(rewards) and not (entropy or static),
            static=static,
            short_moves=detour is not None,
        )

    @property
    def levels(self) -> int:
        return int(self.budget / self.level_width) + 1

    def untrained_weights(self) -> np.ndarray:
        """(levels, features): the first weights, which make BP-max where looks cannot miss."""
        return np.tile(np.append(self.relevance, [0.0] * len(EXTRA_FEATURES)), (self.levels, 1))
