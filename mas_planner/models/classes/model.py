"""Gather looks at a field of classes, under parameters that are stated or learnt once."""

from dataclasses import replace
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.classes.belief import ClassBelief, ClassParameters
from mas_planner.models.classes.fitting import (
    USUAL_COUPLING,
    Free,
    expectation_maximisation,
    no_data_rule,
)

FEWEST_LOOKS = 50  # to learn from; refitting on fewer made every policy worse (Bonneau, 2012)


def stated_parameters(keys: dict[str, Any]) -> ClassParameters:
    """From a mission's `model`, with the no-data rule for what it leaves out."""
    classes, bias = keys["classes"], keys["bias"]
    along_x, along_y = keys["coupling"] or (USUAL_COUPLING, USUAL_COUPLING)
    if bias is None:
        commonest = keys["commonest"]
        bias = (0.0,) * classes if commonest is None else no_data_rule(classes, commonest).bias
    return ClassParameters(
        keys["kind"],
        classes,
        (along_x, along_y),
        tuple(bias),
        keys["graded"] or 0.0,
        keys["active_detection"] or 1.0,
        keys["passive_detection"] or 0.0,
    )


def is_class(values: np.ndarray, classes: int) -> np.ndarray:
    return np.isin(values, np.arange(classes))


class ClassModel:
    def __init__(
        self, area: Area, keys: dict[str, Any], memory: dict[str, Any] | None = None
    ) -> None:
        self.area, self.set_aside, self._keys = area, 0, keys
        self._parameters = ClassParameters.from_dict(memory["parameters"]) if memory else None
        self._looks = ClassBelief(
            stated_parameters(keys), np.zeros(0, np.int64), np.zeros((0, 2)), np.zeros(0)
        )
        self._prior_looks: int | None = None

    def add(self, xy: np.ndarray, values: np.ndarray, times: np.ndarray | None = None) -> None:
        """The first call brings the prior readings."""
        looks, cells = self._looks, np.full(len(xy), -1)
        placed = np.isfinite(xy).all(axis=1)
        cells[placed] = self.area.locate(xy[placed])
        usable = (cells >= 0) & is_class(values, looks.parameters.classes)
        self.set_aside += int((~usable).sum())
        pairs = (looks.cells, cells), (looks.xy, xy), (looks.values, values)
        self._looks = ClassBelief(
            looks.parameters, *(np.concatenate([a, b[usable]]) for a, b in pairs)
        )
        if self._prior_looks is None:
            self._prior_looks = int(usable.sum())
            self._parameters = self._parameters or self._learnt()

    def _learnt(self) -> ClassParameters:
        if self._keys["coupling"] is not None or len(self._looks.cells) < FEWEST_LOOKS:
            return self._looks.parameters
        return expectation_maximisation(self.area, self._looks, Free(False, 1), simulated=True)

    def belief(self) -> ClassBelief:
        return replace(self._looks, parameters=self._parameters or self._looks.parameters)

    def memory(self) -> dict[str, Any] | None:
        return {"parameters": self.belief().parameters.as_dict()}

    def notes(self) -> list[str]:
        notes = []
        if self._keys["coupling"] is None and (self._prior_looks or 0) < FEWEST_LOOKS:
            notes.append(
                f"too few prior readings to learn from: the coupling is {USUAL_COUPLING}, which is "
                "usual for weeds; set model.coupling"
            )
        if self.set_aside:
            notes.append(
                f"{self.set_aside} readings were outside the area or no class from 0 to "
                f"{self._looks.parameters.classes - 1}, and were set aside"
            )
        return notes
