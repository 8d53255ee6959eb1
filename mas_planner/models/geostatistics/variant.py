"""One kriging model: a scale for the values, a kernel, and some parts of the terrain."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mas_planner.models.belief import in_field_units
from mas_planner.models.geostatistics.terrain import Terrain
from mas_planner.models.kernels import KERNELS, Parameters


class Places(NamedTuple):
    """Sites or cells, as a variant sees them."""

    coordinates: np.ndarray  # (n, d), in length scales; in a changing field, the last is the age
    trend: np.ndarray  # (n, k): the terms, each times the deviation of its coefficient

    def take(self, rows: np.ndarray | slice) -> "Places":
        return Places(self.coordinates[rows], self.trend[rows])


@dataclass(frozen=True)
class Variant:
    """The field is a trend, plus a stationary process over the places' coordinates, plus noise."""

    parameters: Parameters
    offset: float = 0.0  # added before a log is taken, where readings come near zero
    mean_variance: float = 0.0  # 0 if the mean is given
    # By part: the variance of its trend's coefficients, and the weight of its coordinates.
    parts: dict[str, tuple[float, float]] = field(default_factory=dict)
    has_grain: bool = False
    cost: float = 0.0  # minus the log posterior density, for each site, on the field's own scale
    lasting: float = 0.0  # in a changing field, the share of the signal that does not change

    def as_dict(self) -> dict[str, Any]:
        return {
            **asdict(self),
            "parts": {name: list(pair) for name, pair in self.parts.items()},
        } | {"parameters": self.parameters.as_dict()}

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> "Variant":
        parts = {name: (pair[0], pair[1]) for name, pair in keys["parts"].items()}
        keys = keys | {"parameters": Parameters.from_dict(keys["parameters"]), "parts": parts}
        return cls(**keys)

    def places(
        self, terrain: Terrain, xy: np.ndarray, cells: np.ndarray, ages: np.ndarray | None = None
    ) -> Places:
        """`xy` are local positions, and `ages` seconds before the present."""
        p, length = self.parameters, self.parameters.length
        coordinates, trend = [p.scaled(xy)], [np.full((len(xy), 1), np.sqrt(self.mean_variance))]
        for name, (variance, weight) in self.parts.items():
            part = terrain.part(name, p.log)
            coordinates.append(part.coordinates[cells] * (weight / length))
            trend.append(
                (part.trend[cells] - part.trend[:: 1 + len(part.trend) // 1000].mean(axis=0))
                * np.sqrt(variance)
            )
        if p.time_scale < np.inf:
            coordinates.append(
                (np.zeros(len(xy)) if ages is None else ages)[:, None] / p.time_scale
            )
        return Places(np.hstack(coordinates), np.hstack(trend))

    def correlation(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Of the stationary process, between two sets of coordinates."""
        kernel, q = KERNELS[self.parameters.kernel].correlation, cdist(a, b, "sqeuclidean")
        rows = max(1, 16384 // max(q.shape[1], 1))  # in pieces that stay in the processor's cache
        for top in range(0, len(q), rows):
            piece = slice(top, top + rows)
            q[piece] = kernel(q[piece])
            if self.lasting:
                steady = kernel(cdist(a[piece, :-1], b[:, :-1], "sqeuclidean"))
                q[piece] += self.lasting * (steady - q[piece])
        return q

    def between(self, a: Places, b: Places) -> np.ndarray:
        """The covariance, but for the noise."""
        covariance = self.correlation(a.coordinates, b.coordinates)
        covariance *= self.parameters.signal_variance
        covariance += a.trend @ b.trend.T
        return covariance

    def staleness(self, ages: np.ndarray | None) -> np.ndarray | None:
        """The metres away at which a new reading would tell as much as one of each age."""
        if ages is None:
            return None
        p, kernel = self.parameters, KERNELS[self.parameters.kernel].correlation
        shared = self.lasting + (1 - self.lasting) * kernel((ages / p.time_scale) ** 2)
        apart = np.linspace(0, 2.5, 500) ** 2
        return np.interp(-shared, -kernel(apart**2), apart) * p.length * (ages > 0)

    def among(self, a: Places) -> np.ndarray:
        covariance = self.between(a, a)
        covariance.flat[:: len(covariance) + 1] += self.parameters.nugget
        return covariance

    def variance(self, a: Places) -> np.ndarray:
        return np.asarray(self.parameters.variance + np.square(a.trend).sum(axis=1))

    def in_field_units(
        self, mean: np.ndarray, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The unbiased value and its standard deviation."""
        value, deviation = in_field_units(self.parameters, mean, variance)
        return value - self.offset, deviation
