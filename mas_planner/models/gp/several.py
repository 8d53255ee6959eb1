"""Follow several quantities for a planner, which is told of the first and of the others' needs."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from mas_planner.models.belief import Belief
from mas_planner.models.gp.expected_error import probes_of
from mas_planner.models.gp.learning.fitting import is_informative
from mas_planner.models.gp.learning.model import Model
from mas_planner.models.gp.learning.survey import Survey
from mas_planner.models.observations import Observations

NEED_PROBES = 400  # voxels that state a need: more show finer patches, and cost more. By judgement.
MAX_NEED = 1e6  # over the first quantity's, which keeps it finite if that one's weight is 0


class SeveralModels:
    def __init__(self, first: Model, weight: float, others: dict[str, tuple[Model, float]]) -> None:
        """`weight` is the first model's; `others` have theirs. All hold their prior readings."""
        self.first, self._weight, self._others = first, weight, others
        self._belief: Belief | None = None
        self._need = lru_cache(maxsize=len(others) + 1)(need_of)

    def add(self, observations: Observations) -> None:
        models = {"": self.first} | {name: model for name, (model, _) in self._others.items()}
        for name in models.keys() & observations.quantity.tolist():
            models[name].add(observations[observations.quantity == name])
            self._belief = None

    def belief(self) -> Belief:
        if self._belief is None:
            need = sum(w * self._need(model.settled()) for model, w in self._others.values())
            self._belief = self.first.belief()
            if np.any(need):
                unit = self._weight * self._need(self.first.settled()).mean()
                unit = max(unit, np.max(need) / MAX_NEED)
                self._belief = replace(self._belief, need=need / unit)
        return self._belief

    @property
    def set_aside(self) -> int:
        return self.first.set_aside

    def notes(self) -> list[str]:
        return self.first.notes()

    def memory(self) -> dict[str, Any] | None:
        return self.first.memory()


def need_of(survey: Survey) -> np.ndarray:
    """(spots,): a map's squared error as a share of its variance, spread by where it is rough.

    It is 0 until the readings differ.
    """
    voxels, _ = probes_of(survey.area, NEED_PROBES)
    if not is_informative(survey.sites.values):
        return np.zeros(len(voxels))
    prediction = survey.posterior.predict(voxels)
    logs = 2 * np.log(prediction.scale)
    if survey.posterior.belief.parameters.log:
        logs += 2 * (prediction.mean + prediction.variance)
    shape = np.exp(logs - logs.max())
    share = np.mean(prediction.deviation**2) / survey.sites.values.var()
    return np.asarray(min(share, 1.0) * shape / shape.mean())
