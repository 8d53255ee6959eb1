"""One observer's sampling task, as arrays."""

from typing import NamedTuple

import numpy as np

from mas_planner.models.classes.belief import Net
from mas_planner.models.classes.propagation import Messages, additive_table

EXTRA_FEATURES = 2  # the look's time, and the budget spent within the level


class Task(NamedTuple):
    """Row n of `detour` and `travel` is for an observer who is nowhere yet."""

    net: Net
    base: Messages
    delta: np.ndarray  # (cells, classes, classes, cells): the additive shortcut
    detour: np.ndarray  # (cells + 1, cells): only moves with the least of it are permitted
    travel: np.ndarray  # (cells + 1, cells)
    costs: np.ndarray  # (cells, classes)
    needed: np.ndarray  # (cells,): the budget that must be left to begin a look
    budget: float
    most_looks: int
    width: float  # of a level of the budget
    rewards: np.ndarray  # (classes,): their weights in the quality
    entropy: bool
    static: bool  # the features show only which cells are seen
    limited: bool  # some moves are not permitted

    @classmethod
    def of(
        cls,
        net: Net,
        budget: float,
        *,
        costs: np.ndarray | None = None,
        detour: np.ndarray | None = None,
        travel: np.ndarray | None = None,
        overshoot: bool = False,
        most_looks: int | None = None,
        rewards: tuple[float, ...] = (),
        entropy: bool = False,
        static: bool = False,
    ) -> "Task":
        """By default each look costs 1, and any cell may be next."""
        (cells, classes), nothing = net.unary.shape, np.zeros((len(net.unary) + 1, len(net.unary)))
        # A copy, as numba would compile everything again for a read-only array.
        costs = np.ones((cells, classes)) if costs is None else np.array(costs, float, order="C")
        whole = travel is None and (costs == np.round(costs)).all() and budget <= 100
        base, delta = additive_table(net)
        return cls(
            net,
            base,
            np.ascontiguousarray(delta.swapaxes(2, 3)),  # cells last, so that loops vectorise
            nothing if detour is None else detour * 1.0,
            nothing if travel is None else travel,
            costs,
            np.full(cells, 1e-6) if overshoot else costs.max(axis=1),
            float(budget),
            int(min(most_looks or cells, cells, budget / max(costs.min(), 1e-9) + 1)),
            1.0 if whole else budget / 40,
            np.array(rewards or np.ones(classes), float),
            entropy,
            static,
            detour is not None,
        )

    @property
    def levels(self) -> int:
        return int(self.budget / self.width) + 1

    def bp_max(self) -> np.ndarray:
        return np.tile(
            np.append(np.ones(len(self.costs)), [0.0] * EXTRA_FEATURES), (self.levels, 1)
        )
