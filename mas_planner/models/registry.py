"""The one protocol of field models."""

from typing import Any, Protocol

from mas_planner.models.belief import Belief
from mas_planner.models.classes.belief import ClassBelief
from mas_planner.models.gp.learning import description
from mas_planner.models.gp.learning.model import Model
from mas_planner.models.gp.several import SeveralModels
from mas_planner.models.observations import Observations

AnyBelief = Belief | ClassBelief


class FieldModel(Protocol):
    """Readings in, belief out. The same readings in the same order give the same belief."""

    @property
    def set_aside(self) -> int: ...

    def add(self, observations: Observations) -> None: ...

    def belief(self) -> AnyBelief: ...

    def notes(self) -> list[str]: ...

    def memory(self) -> dict[str, Any] | None:
        """As JSON, what a new model needs besides the readings to carry on exactly as this one."""
        ...


def origins(model: FieldModel) -> dict[str, Any]:
    """A summary's entry on which parameters are `given`, `learnt` and `default`, if it has one."""
    model = model.first if isinstance(model, SeveralModels) else model
    return {"parameters": description.origins(model.latest())} if isinstance(model, Model) else {}
