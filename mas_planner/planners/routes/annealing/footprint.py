"""The shape of the surrogate for the kriging variance, fitted to the model in hand.

On a pattern of lanes at several spacings, it is the shape whose variance is most like the model's.
"""

from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mas_planner.models.gp.covariance import Covariance
from mas_planner.models.gp.kriging import Data, Kriging
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.kernels import turned

SPAN = 16  # a footprint's side in pixels, and the width of the vector instructions
PEAK = 2.0**20  # large, so that rounding a footprint to whole numbers loses little
# Pixels from any reading, at which the variance stops growing. With more, routes go further for a
# far corner. Tuned on the tuning waters.
FARTHEST = 12.0
# The shapes that are tried, and the pattern of lanes, in pixels, that they are tried on.
DECAYS, CORES = (1.5, 1.7, 1.9, 2.15, 2.4, 2.7, 3.0), (0.3, 0.5, 0.7, 1.0, 1.4)
LANES = np.cumsum([0, 2, 3, 4, 6, 9])
# Logs of the ratio of the model's two lengths. So much of a learnt one is ignored, as a track alone
# can suggest it; ignoring more would miss real anisotropy. Tuned on the tuning waters.
SPURIOUS_ANISOTROPY = np.log(2.0)
MAX_ANISOTROPY = np.log(4.0)  # that fits in a footprint
OFFSETS = np.indices((SPAN, SPAN)).reshape(2, -1).T - SPAN // 2


class Footprint(NamedTuple):
    """A reading adds (1 + d² / core)^-decay to the precision at d pixels from it."""

    decay: float = 2.4
    core: float = 0.7
    farthest: float = FARTHEST
    anisotropy: float = 0.0  # the log of its length over its width
    angle: float = 0.0

    @property
    def floor(self) -> float:
        """The precision far from any reading."""
        return float(np.ceil(PEAK * (1 + self.farthest**2 / self.core) ** -self.decay))

    def at(self, offsets: np.ndarray, stale: np.ndarray | float = 0.0) -> np.ndarray:
        """At offsets (n, 2) in pixels, of a reading that counts as `stale` pixels further off."""
        scaled = turned(offsets, self.angle) * np.exp(np.array([-0.5, 0.5]) * self.anisotropy)
        taper = np.maximum(1 - (np.square(offsets).sum(axis=-1) / (SPAN / 2) ** 2) ** 3, 0)
        squares = np.square(scaled).sum(axis=-1) + stale**2
        return np.asarray(PEAK * (1 + squares / self.core) ** -self.decay * taper)


def footprint_of(posterior: Posterior, pixel: float, farthest: float = FARTHEST) -> Footprint:
    """`pixel` is in metres. Its numbers are rounded, so that no change of unit changes a route."""
    p, learnt = posterior.belief.parameters, posterior.is_learnt
    if not learnt:  # a learnt length is only a guess until the area has been crossed
        farthest = float(np.clip(round(1.5 * p.length / pixel, 1), 1, farthest))
    shapes, guesses = _shapes(farthest)
    true = _variance_between_lanes(posterior, pixel)
    correlations = guesses @ (true - true.mean()) / np.ptp(true)
    shape = shapes[int(np.argmax(correlations.round(6)))]
    ratio = np.log(p.length_scale[0] / p.length_scale[1])
    ignored = SPURIOUS_ANISOTROPY if learnt else 0.0
    ratio = np.sign(ratio) * np.clip(abs(ratio) - ignored, 0, MAX_ANISOTROPY)
    return shape._replace(anisotropy=round(float(ratio), 1), angle=round(p.angle))


def _pattern() -> tuple[np.ndarray, np.ndarray]:
    """The pixels of the lanes, and those of a line across them."""
    lanes = np.array(list(product(LANES, range(-SPAN // 2, SPAN // 2 + 1))), float)
    return lanes, np.column_stack([np.arange(LANES[-1] + 1.0), np.zeros(LANES[-1] + 1)])


def _variance_between_lanes(posterior: Posterior, pixel: float) -> np.ndarray:
    """Along the pattern's line, by the model with no anisotropy, trend, time or depth."""
    p = posterior.belief.parameters
    p = replace(p, length_scale=(p.length, p.length), time_scale=np.inf, depth_scale=np.inf)
    prior = Covariance(p, replace(posterior.prior.parts, features={}, lasting=0.0, profile=None))
    lanes, across = (prior.places(xy * pixel) for xy in _pattern())
    count = len(lanes.trend)
    _, variance = Kriging(prior, Data(lanes, np.zeros(count), np.zeros((count, 0)))).predict(across)
    if posterior.reads_exactly:
        variance[LANES] = 0
    # The slight slope keeps its range above 0.
    return np.asarray(variance + 1e-12 * variance.max() * np.arange(len(variance)))


@cache
def _shapes(farthest: float) -> tuple[list[Footprint], np.ndarray]:
    """The shapes, and the variance that each gives across the lanes, centred and of length 1."""
    lanes, across = _pattern()
    shapes = [Footprint(decay, core, farthest) for decay, core in product(DECAYS, CORES)]
    guesses = np.array(
        [(s.at(across[:, None] - lanes).sum(axis=1) + s.floor) ** -0.5 for s in shapes]
    )
    guesses -= guesses.mean(axis=1, keepdims=True)
    return shapes, guesses / np.linalg.norm(guesses, axis=1, keepdims=True)
