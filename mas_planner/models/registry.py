"""The one protocol of field models, and the model for each kind."""

from dataclasses import fields, replace
from typing import Any, Protocol

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.classes.belief import KINDS, ClassBelief
from mas_planner.models.classes.model import ClassModel
from mas_planner.models.fitting import Given
from mas_planner.models.geostatistics.model import LearntModel
from mas_planner.models.stationary import StationaryModel

AnyBelief = Belief | ClassBelief


class FieldModel(Protocol):
    """Readings in, belief out. The same calls in the same order give the same belief."""

    @property
    def set_aside(self) -> int: ...

    def add(self, xy: np.ndarray, values: np.ndarray, times: np.ndarray | None = None) -> None: ...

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
    times: np.ndarray | None = None,
) -> FieldModel:
    """From a mission's `model`, holding the prior readings: rows of x, y and value.

    `censoring` says which of those are beyond a limit. `routes` are what will be planned on it.
    `times` are theirs, in mission seconds; without them the field is taken as steady.
    """
    if keys["kind"] in KINDS:
        classes = ClassModel(area, keys, memory)
        classes.add(prior[:, :2], prior[:, 2])
        return classes
    given = Given(*(keys.get(field.name) for field in fields(Given)))
    given = replace(given, time_scale=None) if times is None else given
    whole = given.is_whole and not keys.get("covariates") and (times is None or given.time_scale)
    # A run stored by release 0.1.0 has no key `covariates`, and keeps the model that it ran with.
    if whole or "covariates" not in keys:
        model = StationaryModel(area, given, memory, routes)
    else:
        model = LearntModel(area, given, memory, routes, timed=times is not None)
    model.add(prior[:, :2], prior[:, 2], times, censoring)
    return model


def origins(model: FieldModel) -> dict[str, Any]:
    """For a result: which parameters of a field of numbers are `given`, `learnt` and `default`."""
    return {"parameters": model.origins()} if isinstance(model, StationaryModel) else {}
