"""Gather looks at a field of classes, and learn whichever parameters the mission leaves out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.classes.belief import ClassBelief, ClassParameters
from mas_planner.models.classes.fitting import (
    USUAL_COUPLING,
    Free,
    expectation_maximisation,
    learn_from_looks,
    no_data_rule,
)
from mas_planner.models.classes.layers import PASSIVE
from mas_planner.models.observations import Observations

MIN_LOOKS = 50  # to learn from; refitting on fewer made every policy worse (Bonneau, 2012)
REFIT_GROWTH = 1.25  # of the looks, between fits: less is slower, and fresher. By judgement.


def stated_parameters(keys: dict[str, Any]) -> ClassParameters:
    """The parameters in a mission's `model`, with the no-data rule for what it leaves out."""
    classes, bias, passive = keys["classes"], keys["bias"], keys["passive_detection"]
    along_x, along_y = keys["coupling"] or (USUAL_COUPLING, USUAL_COUPLING)
    if bias is None:
        commonest = keys["commonest"]
        known = isinstance(commonest, int)
        bias = no_data_rule(classes, commonest).bias if known else (0.0,) * classes
    return ClassParameters(
        keys["kind"],
        classes,
        (along_x, along_y),
        tuple(bias),
        graded=keys["graded"] or 0.0,
        active_detection=keys["active_detection"] or 1.0,
        passive_detection=0.0 if isinstance(passive, dict) else passive or 0.0,
    )


def is_class(values: np.ndarray, classes: int) -> np.ndarray:
    return np.isin(values, np.arange(classes))


class ClassModel:
    """The parameters depend only on the looks and their order, so a rebuilt run has the same.

    `memory` spares a fit. If it does not say how many `looks` that had, its parameters are held.
    """

    def __init__(
        self, area: Area, keys: dict[str, Any], memory: dict[str, Any] | None = None
    ) -> None:
        self.area, self.set_aside, self._keys, self._fit = area, 0, keys, memory
        stated = stated_parameters(keys)
        if PASSIVE in area.layers:
            stated = replace(stated, passive_detection=float(area.layers[PASSIVE].mean()))
        self._looks = ClassBelief(stated, np.zeros(0, np.int64), np.zeros((0, 2)), np.zeros(0))
        self._prior_looks: int | None = None
        # A run stored by release 0.1.0 has no key `mapped`. It keeps the model that it ran with,
        # whose coupling alone was learnt, and from the prior readings alone.
        self._from_0_1_0 = "mapped" not in keys
        open_bias = keys["bias"] is None and keys["commonest"] in (None, "seen")
        self._learns_bias = open_bias and keys["coupling"] is None and not self._from_0_1_0

    def add(self, observations: Observations) -> None:
        """The first call brings the prior readings."""
        xy, values = observations.xy, observations.value
        looks, cells = self._looks, np.full(len(xy), -1)
        placed = np.isfinite(xy).all(axis=1)
        cells[placed] = self.area.locate(xy[placed])
        usable = (cells >= 0) & is_class(values, looks.parameters.classes)
        self.set_aside += int((~usable).sum())
        self._looks = looks.with_looks(cells[usable], values[usable], xy[usable])
        if self._prior_looks is None:
            self._prior_looks = int(usable.sum())

    def belief(self) -> ClassBelief:
        count, looks = self._learnt_from(), self._looks
        if count and (self._fit is None or self._fit.get("looks", count) != count):
            self._fit = {"parameters": self._learn(looks.first(count)).as_dict(), "looks": count}
        if count and self._fit:
            return replace(looks, parameters=ClassParameters.from_dict(self._fit["parameters"]))
        if self._keys["commonest"] == "seen" and len(looks.cells):
            bias = no_data_rule(looks.parameters.classes, self._commonest_seen()).bias
            return replace(looks, parameters=replace(looks.parameters, bias=bias))
        return looks

    def memory(self) -> dict[str, Any] | None:
        return self._fit

    def notes(self) -> list[str]:
        notes = [*self._origins()]
        if PASSIVE in self.area.layers:
            chances = self.area.layers[PASSIVE]
            notes.append(
                f"passive detection varies from {chances.min():.3g} to {chances.max():.3g} over "
                "the area, and the model shows its mean"
            )
        if self.set_aside:
            notes.append(
                f"{self.set_aside} readings were outside the area or no class from 0 to "
                f"{self._looks.parameters.classes - 1}, and were set aside"
            )
        return notes

    def _learnt_from(self) -> int:
        """How many of the first looks the parameters are fitted to; 0 if they are not."""
        count, due = 0, max(self._prior_looks or 0, MIN_LOOKS)
        most = (self._prior_looks or 0) if self._from_0_1_0 else len(self._looks.cells)
        while due <= most and self._keys["coupling"] is None:
            count, due = due, math.ceil(due * REFIT_GROWTH)
        return count

    def _learn(self, looks: ClassBelief) -> ClassParameters:
        if self._from_0_1_0:
            free = Free(bias=False, couplings=1)
            return expectation_maximisation(self.area, looks, free, simulated=True)
        return learn_from_looks(self.area, looks, self._learns_bias)

    def _commonest_seen(self) -> int:
        return int(np.bincount(self._looks.values.astype(int)).argmax())

    def _origins(self) -> list[str]:
        """One note on which parameters are given, learnt or defaults; none if all are given."""
        keys, count = self._keys, self._learnt_from()
        learnt = f"learnt from {count} looks"
        usual = f"the default for weeds, {USUAL_COUPLING}"
        origins = {"coupling": learnt if count else usual}
        if keys["coupling"]:
            origins["coupling"] = "given"
        if keys["bias"] is not None:
            origins["bias"] = "given"
        elif count and self._learns_bias:
            origins["bias"] = learnt
        elif keys["commonest"] == "seen" and len(self._looks.cells):
            origins["bias"] = f"the default for class {self._commonest_seen()}, the commonest seen"
        elif isinstance(keys["commonest"], int):
            origins["bias"] = f"the default for class {keys['commonest']} as the commonest"
        else:
            origins["bias"] = "the default, 0"
        if self._looks.parameters.hidden and keys["active_detection"] is None:
            origins["active detection"] = "the default, 1"
        if set(origins.values()) == {"given"}:
            return []
        note = "; ".join(f"the {name} is {origin}" for name, origin in origins.items())
        if origins["coupling"] == usual and not self._from_0_1_0:
            note += f"; learning begins at {MIN_LOOKS} looks"
        return [note]
