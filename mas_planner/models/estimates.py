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

ENUMERATED_MAPS = 2**16  # up to so many, the joint entropy of classes is exact
UNCHECKED_SHARE = 0.25  # of the cells, at which a warning says so


class FieldEstimate:
    """`value` is the map and `uncertainty` its standard deviation, in the field's own units."""

    def __init__(self, posterior: Posterior, found: Prediction | None = None) -> None:
        """By default, it is the posterior's whole map."""
        self.posterior = posterior
        self.belief = posterior.belief
        self._found = found or posterior.map
        self.value, self.uncertainty = self._found.value, self._found.deviation
        self.columns = {"mean": self.value, "sd": self.uncertainty}

    @cached_property
    def _ent(self) -> tuple[float, bool]:
        return scores.ent(self.posterior)

    def scores(self, truth: np.ndarray | None) -> dict[str, Any]:
        return {"ent": self._ent[0], **({} if truth is None else scores.errors(truth, self.value))}

    def notes(self) -> list[str]:
        notes, posterior, size = [], self.posterior, self.posterior.voxels.size
        far = np.mean(posterior.gaps(np.arange(0, size, 1 + size // 5000)) > posterior.checked)
        if far > UNCHECKED_SHARE:
            notes.append(
                f"warning: {far:.0%} of the cells are over {posterior.checked:.3g} m from any "
                "reading. The error bars there are widened, and cannot be checked"
            )
        share = np.average(posterior.unread(reach=0), weights=posterior.voxels.sizes)
        if share > UNREAD_SHARE:
            notes.append(
                f"warning: the readings are from {posterior.depths.min():.3g} to "
                f"{posterior.depths.max():.3g} m deep, and {share:.0%} of the volume is well "
                "beyond them. The map there is a guess, and its bars may not hold"
            )
        if not self._ent[1]:
            notes.append("the area is large, so ENT is estimated from a sample of its cells")
        if not posterior.is_exact(size):
            notes.append("there are many readings, so each part of the map uses the nearest ones")
        return notes

    def chance_above(self, threshold: float) -> np.ndarray:
        return self.posterior.chance_above(threshold, self._found)


class ClassEstimate:
    """`value` is each cell's class and `uncertainty` the chance that it is wrong."""

    def __init__(self, follower: Marginals, belief: ClassBelief, keys: dict[str, Any]) -> None:
        self.belief, self.chances = belief, follower.update(belief).copy()
        best = self.chances
        if keys["estimate"] == "map":
            best = Marginals(follower.area, maximum=True).update(belief)
        self.value = best.round(9).argmax(axis=1)
        self.uncertainty = 1 - self.chances[np.arange(len(best)), self.value]
        self.columns = {"class": self.value} | {f"p{k}": p for k, p in enumerate(self.chances.T)}
        self.area = follower.area
        self._weights = keys["weights"]
        self._mapped = mapped(follower.area)

    def scores(self, truth: np.ndarray | None) -> dict[str, Any]:
        """Of the mapped cells. `ent` adds up their own entropies, so it is at least `joint_ent`."""
        value, sure = self.value[self._mapped], 1 - self.uncertainty[self._mapped]
        found: dict[str, Any] = {
            "ent": float(entr(self.chances[self._mapped]).sum()),
            "joint_ent": self._joint_entropy(),
            "expected_accuracy": 100 * float(sure.mean()),
        }
        if self._weights:
            found["weighted_quality"] = float(sure @ np.array(self._weights)[value])
        if truth is not None:
            right, truth = value == truth[self._mapped], truth[self._mapped]
            found["accuracy"] = 100 * float(right.mean())
            found["accuracy_by_class"] = [
                100 * float(right[truth == k].mean()) if k in truth else None
                for k in range(self.belief.parameters.classes)
            ]
        return found

    def notes(self) -> list[str]:
        count = int(self._mapped.sum())
        return [f"the scores are of the {count} mapped cells"] * (count < self.area.size)

    def _joint_entropy(self) -> float:
        size, classes = self.chances.shape
        if size * np.log2(classes) <= np.log2(ENUMERATED_MAPS):
            chances = joint(MarkovField.posterior(self.area, self.belief))
            return entropy_of(chances, set(np.flatnonzero(self._mapped).tolist()))
        follower = Marginals(self.area)
        follower.update(self.belief)
        return max(bethe_entropy(follower.field, follower.messages, self._mapped), 0.0)

    def chance_above(self, threshold: float) -> np.ndarray:
        return self.chances[:, np.arange(self.chances.shape[1]) > threshold].sum(axis=1)


Estimate = FieldEstimate | ClassEstimate


def estimator(area: Area, keys: dict[str, Any]) -> Callable[[Belief | ClassBelief], Estimate]:
    """For a mission's `model`. For classes, each call builds on the last."""
    classes = Marginals(area)

    def estimate(belief: Belief | ClassBelief) -> Estimate:
        if isinstance(belief, ClassBelief):
            return ClassEstimate(classes, belief, keys)
        return FieldEstimate(Posterior(area, belief))

    return estimate
