"""A belief as a map with its scores, whatever the kind of field."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import entr

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.classes.belief import ClassBelief, MarkovField
from mas_planner.models.classes.bethe import bethe_entropy
from mas_planner.models.classes.enumeration import entropy_of, joint
from mas_planner.models.classes.layers import mapped
from mas_planner.models.classes.propagation import Marginals
from mas_planner.models.gp.posterior import UNREAD_SHARE, Posterior, Prediction
from mas_planner.models.statistics import scores

# Both by judgement.
ENUMERATED_MAPS = 2**16  # up to so many, the joint entropy of classes is exact; more take longer
UNCHECKED_SHARE = 0.25  # of the cells: with more beyond cross-validation's reach, a note warns


class FieldEstimate:
    """`value` is the map and `uncertainty` its standard deviation, in the field's own units."""

    def __init__(self, posterior: Posterior, prediction: Prediction | None = None) -> None:
        """The `prediction` is by default the posterior's whole map."""
        self.posterior, self.belief = posterior, posterior.belief
        self._prediction = prediction or posterior.map
        self.value, self.uncertainty = self._prediction.value, self._prediction.deviation
        self.columns = {"mean": self.value, "sd": self.uncertainty}

    @cached_property
    def _ent(self) -> scores.JointEntropy:
        return scores.ent(self.posterior)

    def scores(self, truth: np.ndarray | None) -> dict[str, Any]:
        errors = {} if truth is None else scores.errors(truth, self.value)
        return {"ent": self._ent.nats, **errors}

    def notes(self) -> list[str]:
        notes, posterior, size = [], self.posterior, self.posterior.voxels.size
        far = np.mean(
            posterior.gaps(np.arange(0, size, 1 + size // 5000)) > posterior.checked_distance
        )
        if far > UNCHECKED_SHARE:
            notes.append(
                f"warning: {far:.0%} of the cells are over {posterior.checked_distance:.3g} m "
                "from any reading. The error bars there are widened, and cannot be checked"
            )
        share = np.average(posterior.unread(reach=0), weights=posterior.voxels.sizes)
        if share > UNREAD_SHARE:
            notes.append(
                f"warning: the readings are from {posterior.depths.min():.3g} to "
                f"{posterior.depths.max():.3g} m deep, and {share:.0%} of the volume is well "
                "beyond them. The map there is a guess, and its bars may not hold"
            )
        if not self._ent.is_exact:
            notes.append("the area is large, so ENT is estimated from a sample of its cells")
        if not posterior.is_exact(size):
            notes.append("there are many readings, so each part of the map uses the nearest ones")
        return notes

    def chance_above(self, threshold: float) -> np.ndarray:
        return self.posterior.chance_above(threshold, self._prediction)


class ClassEstimate:
    """`value` is each cell's class and `uncertainty` the chance that it is wrong."""

    def __init__(self, marginals: Marginals, belief: ClassBelief, keys: dict[str, Any]) -> None:
        self.belief, self.chances = belief, marginals.update(belief).copy()
        best = self.chances
        if keys["estimate"] == "map":
            best = Marginals(marginals.area, maximum=True).update(belief)
        self.value = best.round(9).argmax(axis=1)
        self.uncertainty = 1 - self.chances[np.arange(len(best)), self.value]
        self.columns = {"class": self.value} | {f"p{k}": p for k, p in enumerate(self.chances.T)}
        self.area = marginals.area
        self._weights = keys["weights"]
        self._mapped = mapped(marginals.area)

    def scores(self, truth: np.ndarray | None) -> dict[str, Any]:
        """The mapped cells' scores. `ent` sums their entropies, so it is at least `joint_ent`."""
        value, chance_right = self.value[self._mapped], 1 - self.uncertainty[self._mapped]
        result: dict[str, Any] = {
            "ent": float(entr(self.chances[self._mapped]).sum()),
            "joint_ent": self._joint_entropy(),
            "expected_accuracy": 100 * float(chance_right.mean()),
        }
        if self._weights:
            result["weighted_quality"] = float(chance_right @ np.array(self._weights)[value])
        if truth is not None:
            right, truth = value == truth[self._mapped], truth[self._mapped]
            result["accuracy"] = 100 * float(right.mean())
            result["accuracy_by_class"] = [
                100 * float(right[truth == k].mean()) if k in truth else None
                for k in range(self.belief.parameters.classes)
            ]
        return result

    def notes(self) -> list[str]:
        count = int(self._mapped.sum())
        return [f"the scores are of the {count} mapped cells"] if count < self.area.size else []

    def _joint_entropy(self) -> float:
        size, classes = self.chances.shape
        if size * np.log2(classes) <= np.log2(ENUMERATED_MAPS):
            chances = joint(MarkovField.posterior(self.area, self.belief))
            return entropy_of(chances, set(np.flatnonzero(self._mapped).tolist()))
        marginals = Marginals(self.area)
        marginals.update(self.belief)
        return max(bethe_entropy(marginals.field, marginals.messages, self._mapped), 0.0)

    def chance_above(self, threshold: float) -> np.ndarray:
        return self.chances[:, np.arange(self.chances.shape[1]) > threshold].sum(axis=1)


Estimate = FieldEstimate | ClassEstimate


def estimator(area: Area, keys: dict[str, Any]) -> Callable[[Belief | ClassBelief], Estimate]:
    """Turns beliefs into maps, by a mission's `model` keys. For classes, it reuses its messages."""
    classes = Marginals(area)

    def estimate(belief: Belief | ClassBelief) -> Estimate:
        if isinstance(belief, ClassBelief):
            return ClassEstimate(classes, belief, keys)
        return FieldEstimate(Posterior(area, belief))

    return estimate
