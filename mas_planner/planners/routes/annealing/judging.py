"""Judge candidate routes by the posterior itself, where the search has only its stand-in."""

from collections.abc import Callable

import numpy as np

from mas_planner.area.route import Route
from mas_planner.models.criterion import Criterion
from mas_planner.models.gp.expected_error import ExpectedError, Plan
from mas_planner.planners.routes.annealing.weights import Weights


class Judge:
    """For one revision. Each set of routes is kriged once."""

    def __init__(
        self,
        error: ExpectedError,
        weights: Weights,
        criterion: Criterion,
        voxels: Callable[[list[Route]], np.ndarray],
    ) -> None:
        """`voxels` gives those that some routes would read."""
        self._error, self._weights, self._criterion, self._read = error, weights, criterion, voxels
        self._plans: dict[int, tuple[list[Route], Plan]] = {}

    def plan(self, routes: list[Route]) -> Plan:
        if id(routes) not in self._plans:
            self._plans[id(routes)] = routes, self._error.plan(self._read(routes))
        return self._plans[id(routes)][1]

    def losses(self, routes: list[Route]) -> np.ndarray:
        """By pixel: the squared error that they would leave, which MASP's reward counts."""
        return self._weights.by_pixel(
            self._error.squared_errors(self.plan(routes), self._criterion.log)
        )
