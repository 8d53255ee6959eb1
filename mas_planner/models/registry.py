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

AnyBelief = Belief | ClassBelief


class FieldModel(Protocol):
    """Readings in, belief out. The same calls in the same order give the same belief."""

    set_aside: int

    def add(self, xy: np.ndarray, values: np.ndarray) -> None: ...

    def belief(self) -> AnyBelief: ...

    def notes(self) -> list[str]: ...

    def memory(self) -> dict[str, Any] | None:
        """As JSON, what a new model needs besides the readings to carry on exactly as this one."""
        ...


def make_model(
    area: Area, keys: dict[str, Any], prior: np.ndarray, memory: dict[str, Any] | None = None
) -> FieldModel:
    """From a mission's `model`, holding the prior readings: rows of x, y and value."""
    model: FieldModel
    if keys["kind"] in KINDS:
        model = ClassModel(area, keys, memory)
    else:
        model = GaussianModel(area, Given(*(keys[field.name] for field in fields(Given))), memory)
    model.add(prior[:, :2], prior[:, 2])
    return model
