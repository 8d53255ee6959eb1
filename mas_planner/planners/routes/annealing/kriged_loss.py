"""The loss of candidate routes by the posterior itself, where the search has only its surrogate."""

from collections.abc import Callable

import numpy as np

from mas_planner.area.route import Route
from mas_planner.models.criterion import Criterion
from mas_planner.models.gp.expected_error import Plan
from mas_planner.planners.routes.annealing.weights import Weights


class KrigedLoss:
    """For one revision. Each list of routes is kriged once."""

    def __init__(
        self, weights: Weights, criterion: Criterion, voxels: Callable[[list[Route]], np.ndarray]
    ) -> None:
        """`voxels` gives those that some routes would read."""
        self._weights, self._criterion, self._voxels = weights, criterion, voxels
        self._plans: dict[int, tuple[list[Route], Plan]] = {}  # the list is kept, so its id is too

    def plan(self, routes: list[Route]) -> Plan:
        if id(routes) not in self._plans:
            self._plans[id(routes)] = routes, self._weights.error.plan(self._voxels(routes))
        _, plan = self._plans[id(routes)]
        return plan

    def by_pixel(self, routes: list[Route]) -> np.ndarray:
        """The squared error that they would leave, which MASP's reward counts."""
        errors = self._weights.error.squared_errors(self.plan(routes), self._criterion.log)
        return self._weights.by_pixel(errors)
