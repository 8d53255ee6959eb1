"""Covariance functions, and the parameters of a field's model."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

# The least noise variance, as a share of the signal's. It keeps every factorisation stable.
NOISE_FLOOR = 1e-8


class Kernel(NamedTuple):
    """A correlation of the form polynomial(r) exp(-r), where r grows with the scaled distance."""

    exponent: Callable[[np.ndarray], np.ndarray]  # r, from the squared scaled distance q
    polynomial: Callable[[np.ndarray], Any]
    slope: Callable[[np.ndarray], Any]  # -2 d(correlation)/dq, over exp(-r)

    def correlation(self, q: np.ndarray) -> np.ndarray:
        r = self.exponent(q)
        return np.asarray(self.polynomial(r) * _decay(r))

    def with_slope(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The correlation, and -2 d(correlation)/dq."""
        decay = _decay(r := self.exponent(q))
        return self.polynomial(r) * decay, self.slope(r) * decay


def _decay(x: np.ndarray) -> np.ndarray:
    # Clipped, because subnormal numbers slow every later product a hundredfold.
    return np.exp(-np.minimum(x, 100.0 if x.dtype == float else 40.0))


KERNELS = {  # from rough to smooth
    "matern12": Kernel(np.sqrt, lambda r: 1, lambda r: 1 / (r + 1e-6)),
    "matern32": Kernel(lambda q: np.sqrt(3 * q), lambda r: 1 + r, lambda r: 3),
    "matern52": Kernel(
        lambda q: np.sqrt(5 * q), lambda r: 1 + r + r * r / 3, lambda r: 5 / 3 * (1 + r)
    ),
    "squared_exponential": Kernel(lambda q: q / 2, lambda r: 1, lambda r: 1),
}


def turned(xy: np.ndarray, angle: float) -> np.ndarray:
    """Positions on axes that are turned anticlockwise by `angle` degrees."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return xy @ np.array([[cos, -sin], [sin, cos]]) if angle else xy


def padded(xy: np.ndarray, like: np.ndarray) -> np.ndarray:
    """`xy`, with a third coordinate of 0 if the positions in `like` have a staleness."""
    missing = like.shape[-1] - xy.shape[-1]
    return np.pad(xy, ((0, 0), (0, missing))) if missing > 0 else xy


@dataclass(frozen=True)
class Parameters:
    """A stationary GP of the field (`gp`) or of its logarithm (`lgp`), as in the thesis."""

    kind: str
    kernel: str
    mean: float
    length_scale: tuple[float, float]
    signal_variance: float
    noise_variance: float
    angle: float = 0.0  # of the first length, in degrees anticlockwise from east
    time_scale: float = math.inf  # seconds of age that count as one length scale of distance
    depth_scale: float = math.inf  # in a volume, the length scale downwards

    @property
    def log(self) -> bool:
        return self.kind == "lgp"

    @property
    def nugget(self) -> float:
        """The noise variance in use. It is part of a cell's value, and not a sensor's error."""
        return max(self.noise_variance, NOISE_FLOOR * self.signal_variance)

    @property
    def variance(self) -> float:
        return self.signal_variance + self.nugget

    @property
    def length(self) -> float:
        """The geometric mean of the two length scales."""
        return math.sqrt(self.length_scale[0] * self.length_scale[1])

    @property
    def reach(self) -> np.ndarray:
        """How far one length scale goes east, and north."""
        return np.hypot(*(turned(np.eye(2), self.angle) * self.length_scale).T)

    def as_dict(self) -> dict[str, Any]:
        """The keys of a mission file's `model`."""
        keys = {**asdict(self), "length_scale": list(self.length_scale)}
        defaults = ("angle", 0), ("time_scale", math.inf), ("depth_scale", math.inf)
        return {key: value for key, value in keys.items() if (key, value) not in defaults}

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> "Parameters":
        return cls(**{**keys, "length_scale": tuple(keys["length_scale"])})

    def scaled(self, xy: np.ndarray) -> np.ndarray:
        """Positions in length scales, along `angle` and across it; and any staleness."""
        scaled = turned(xy[..., :2], self.angle) / self.length_scale
        if xy.shape[-1] == 2:
            return scaled
        return np.append(scaled, xy[..., 2:] / self.length, axis=-1)

    def between(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The covariance (len(a), len(b)) between two sets of distinct cells."""
        q = cdist(self.scaled(padded(a, b)), self.scaled(padded(b, a)), "sqeuclidean")
        correlation = KERNELS[self.kernel].correlation
        rows = max(1, 16384 // max(len(b), 1))  # in pieces that stay in the processor's cache
        for top in range(0, len(a), rows):
            q[top : top + rows] = self.signal_variance * correlation(q[top : top + rows])
        return q

    def among(self, a: np.ndarray) -> np.ndarray:
        """The covariance of one set of cells with itself."""
        covariance = self.between(a, a)
        np.fill_diagonal(covariance, self.variance)
        return covariance


class Nested(NamedTuple):
    """A second structure of the variogram, nested in the first."""

    kernel: str
    share: float  # of the signal variance
    length: float  # over the first structure's


class Profile(NamedTuple):
    """A process of depth alone, which is a volume's mean profile."""

    variance: float
    length: float  # over the depth scale


class Effect(NamedTuple):
    """How much one feature of the terrain counts."""

    trend_variance: float  # of the coefficient of each of its trend's terms
    weight: float  # of its coordinates, in a distance


@dataclass(frozen=True)
class Parts:
    """What a model adds to its stationary GP. Variances are shares of the signal's."""

    shift: float = 0.0  # added before a log is taken, where readings come near zero
    mean_variance: float = 0.0  # of the unknown mean; 0 if it is given, as in simple kriging
    nested: Nested | None = None
    lasting: float = 0.0  # in a changing field, the share of the signal that does not change
    sensor_variance: float = 0.0  # of one reading, beyond the nugget
    features: dict[str, Effect] = field(default_factory=dict)
    exact: bool = False  # a reading is its cell's very value, as it is with no parts
    profile: Profile | None = None

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> "Parts":
        features = {name: Effect(*pair) for name, pair in keys["features"].items()}
        nested = Nested(*keys["nested"]) if keys.get("nested") else None
        profile = Profile(*keys["profile"]) if keys.get("profile") else None
        return cls(**{**keys, "nested": nested, "profile": profile, "features": features})
