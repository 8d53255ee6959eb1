"""The parameters of a field of classes, and what has been seen of it."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.classes.layers import PASSIVE

KINDS = ("potts", "occurrence")


@dataclass(frozen=True)
class ClassParameters:
    """P(x) ∝ exp(Σ bias + Σ coupling × similarity), over the edges between four neighbours."""

    kind: str
    classes: int
    coupling: tuple[float, float]  # along x and along y
    bias: tuple[float, ...]  # by class; for occurrence, of presence where the covariate is 0 and 1
    graded: float = 0.0  # D in the similarity 1 - |k - l| / D; 0 for Potts's [k = l]
    active_detection: float = 1.0
    passive_detection: float = 0.0  # its mean, where it varies over the area

    def as_dict(self) -> dict[str, Any]:
        """The keys of a mission file's `model`."""
        keys = {**asdict(self), "coupling": list(self.coupling), "bias": list(self.bias)}
        unused = ("graded",) if self.hidden else ("active_detection", "passive_detection")
        return {key: value for key, value in keys.items() if key not in unused}

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> "ClassParameters":
        return cls(**{**keys, "coupling": tuple(keys["coupling"]), "bias": tuple(keys["bias"])})

    @property
    def hidden(self) -> bool:
        return self.kind == "occurrence"

    @property
    def fallible(self) -> bool:
        """Whether a look can miss."""
        return self.hidden and self.active_detection < 1

    @property
    def outcomes(self) -> np.ndarray:
        """(readings, classes): the chance of each reading in a cell of each class."""
        hit = self.active_detection
        return np.array([[1, 1 - hit], [0, hit]]) if self.hidden else np.eye(self.classes)

    @property
    def similarity(self) -> np.ndarray:
        """(classes, classes): what a pair of neighbours scores."""
        k = np.arange(self.classes)
        return 1 - np.abs(k[:, None] - k) / self.graded if self.graded else np.eye(self.classes)

    def bias_features(self, area: Area) -> np.ndarray:
        """(cells, classes, biases): which bias applies to each class in each cell."""
        if not self.hidden:
            return np.broadcast_to(np.eye(self.classes), (area.size, self.classes, self.classes))
        features = np.zeros((area.size, 2, 2))
        features[np.arange(area.size), 1, area.layer("covariate").astype(int)] = 1
        return features


class MarkovField(NamedTuple):
    """A pairwise Markov random field as arrays. Its potentials are factors, and not logs."""

    neighbours: np.ndarray  # (cells, 4): east, north, west, south
    pair: np.ndarray  # (2, classes, classes): along x and along y
    unary: np.ndarray  # (cells, classes)

    @classmethod
    def of(cls, area: Area, p: ClassParameters) -> "MarkovField":
        """The prior: neither looks nor the lack of passive reports count yet."""
        logs = p.bias_features(area) @ np.array(p.bias)
        pair = np.multiply.outer(p.coupling, p.similarity)
        pair = np.exp(np.maximum(pair - pair.max(axis=(1, 2), keepdims=True), -100))
        return cls(area.four_neighbours, pair, np.exp(logs - logs.max(axis=1, keepdims=True)))

    @classmethod
    def posterior(cls, area: Area, belief: "ClassBelief") -> "MarkovField":
        return cls.of(area, belief.parameters).given(evidence(area, belief))

    def given(self, likelihood: np.ndarray) -> "MarkovField":
        return self._replace(unary=self.unary * likelihood)


@dataclass(frozen=True, eq=False)
class ClassBelief:
    """One entry for each look inside the area."""

    parameters: ClassParameters
    cells: np.ndarray
    xy: np.ndarray
    values: np.ndarray  # the class seen; for occurrence, 1 for a find and 0 for a miss

    @property
    def sampled(self) -> np.ndarray:
        """The cells whose class is certain. One that gave a miss may be worth another look."""
        return self.cells[self.values > 0] if self.parameters.fallible else self.cells

    def looks(self) -> list[tuple[int, int]]:
        """Each cell and what was seen there, in order."""
        return list(zip(self.cells.tolist(), self.values.astype(int).tolist(), strict=True))

    def likelihood(self, size: int) -> np.ndarray:
        """(size, classes): how well each class explains what was seen in each cell."""
        p, seen = self.parameters, self.values.astype(int)
        likelihood = np.ones((size, p.classes))
        if p.hidden:
            misses = np.bincount(self.cells[seen == 0], minlength=size)
            likelihood[:, 1] = (1 - p.passive_detection) * (1 - p.active_detection) ** misses
            likelihood[self.cells[seen == 1]] = 0, 1
        else:  # where two looks disagree, the later one stands
            likelihood[self.cells] = np.eye(p.classes)[seen]
        return likelihood

    def first(self, count: int) -> "ClassBelief":
        """The belief from only the first `count` looks."""
        rows = slice(count)
        return ClassBelief(self.parameters, self.cells[rows], self.xy[rows], self.values[rows])

    def with_looks(
        self, cells: np.ndarray, values: np.ndarray, xy: np.ndarray | None = None
    ) -> "ClassBelief":
        xy = np.concatenate([self.xy, np.full((len(cells), 2), np.nan) if xy is None else xy])
        cells = np.append(self.cells, cells).astype(np.int64)
        return ClassBelief(self.parameters, cells, xy, np.append(self.values, values))


def evidence(area: Area, belief: ClassBelief) -> np.ndarray:
    """(cells, classes): the belief's likelihood, with each cell's own passive detection."""
    likelihood = belief.likelihood(area.size)
    if PASSIVE in area.layers:
        likelihood[:, 1] *= (1 - area.layers[PASSIVE]) / (1 - belief.parameters.passive_detection)
    return likelihood
