"""The one protocol of field models, and the model for each kind."""

from dataclasses import fields
from typing import Any, Protocol

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.classes.belief import KINDS, ClassBelief
from mas_planner.models.classes.model import ClassModel
from mas_planner.models.field_model import GaussianModel
from mas_planner.models.fitting import Given
from mas_planner.models.geostatistics.model import LearntModel

AnyBelief = Belief | ClassBelief


class FieldModel(Protocol):
    """Readings in, belief out. The same calls in the same order give the same belief."""

    @property
    def set_aside(self) -> int: ...

    def add(self, xy: np.ndarray, values: np.ndarray) -> None: ...

    def belief(self) -> AnyBelief: ...

    def notes(self) -> list[str]: ...

    def memory(self) -> dict[str, Any] | None:
        """As JSON, what a new model needs besides the readings to carry on exactly as this one."""
        ...


def make_model(
    area: Area,
    keys: dict[str, Any],
    prior: np.ndarray,
    memory: dict[str, Any] | None = None,
    censoring: np.ndarray | None = None,
    routes: bool = False,
) -> FieldModel:
    """From a mission's `model`, holding the prior readings: rows of x, y and value.

    `censoring` says which of those are beyond a limit. `routes` are what will be planned on it.
    """
    if keys["kind"] in KINDS:
        classes = ClassModel(area, keys, memory)
        classes.add(prior[:, :2], prior[:, 2])
        return classes
    given = Given(*(keys.get(field.name) for field in fields(Given)))
    # A run stored by release 0.1.0 has no key `covariates`, and keeps the model that it ran with.
    plain = "covariates" not in keys or (given.is_whole and not keys["covariates"])
    model = (
        GaussianModel(area, given, memory) if plain else LearntModel(area, given, memory, routes)
    )
    model.add(prior[:, :2], prior[:, 2], censoring)
    return model


def origins(model: FieldModel) -> dict[str, Any]:
    """For a result: which parameters of a field of numbers are `given`, `learnt` and `default`."""
    return {"parameters": model.origins()} if isinstance(model, GaussianModel) else {}
