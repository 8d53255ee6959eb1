"""The shape of the stand-in for the kriging variance, fitted to the model in hand.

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
PEAK = 2.0**20
FARTHEST = 12.0  # pixels from any reading, at which the variance stops growing
DECAYS, CORES = (1.5, 1.7, 1.9, 2.15, 2.4, 2.7, 3.0), (0.3, 0.5, 0.7, 1.0, 1.4)
LANES = np.cumsum([0, 2, 3, 4, 6, 9])  # pixels
# Of the log of the lengths' ratio: what a track alone can suggest, and what a footprint can hold.
DOUBTFUL_ANISOTROPY, MOST_ANISOTROPY = np.log(2.0), np.log(4.0)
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
        stretched = turned(offsets, self.angle) * np.exp(np.array([-0.5, 0.5]) * self.anisotropy)
        taper = np.maximum(1 - (np.square(offsets).sum(axis=-1) / (SPAN / 2) ** 2) ** 3, 0)
        squares = np.square(stretched).sum(axis=-1) + stale**2
        return np.asarray(PEAK * (1 + squares / self.core) ** -self.decay * taper)


def footprint_of(posterior: Posterior, pixel: float, farthest: float = FARTHEST) -> Footprint:
    """`pixel` is in metres. Its numbers are rounded, so that no change of unit changes a route."""
    p, learnt = posterior.belief.parameters, posterior.is_learnt
    # A learnt length is only a guess until the area has been crossed, so then it sets no limit.
    farthest = farthest if learnt else float(np.clip(round(1.5 * p.length / pixel, 1), 1, farthest))
    shapes, guesses = _shapes(farthest)
    true = _variance_between_lanes(posterior, pixel)
    shape = shapes[int(np.argmax((guesses @ (true - true.mean()) / np.ptp(true)).round(6)))]
    ratio = np.log(p.length_scale[0] / p.length_scale[1])
    ratio = np.sign(ratio) * np.clip(abs(ratio) - DOUBTFUL_ANISOTROPY * learnt, 0, MOST_ANISOTROPY)
    return shape._replace(anisotropy=round(float(ratio), 1), angle=round(p.angle))


def _pattern() -> tuple[np.ndarray, np.ndarray]:
    """The pixels of the lanes, and those of a line across them."""
    lanes = np.array(list(product(LANES, range(-SPAN // 2, SPAN // 2 + 1))), float)
    return lanes, np.column_stack([np.arange(LANES[-1] + 1.0), np.zeros(LANES[-1] + 1)])


def _variance_between_lanes(posterior: Posterior, pixel: float) -> np.ndarray:
    p, parts = (
        posterior.belief.parameters,
        replace(posterior.prior.parts, features={}, lasting=0.0, profile=None),
    )
    round_ = Covariance(
        replace(p, length_scale=(p.length, p.length), time_scale=np.inf, depth_scale=np.inf), parts
    )
    lanes, across = (round_.places(xy * pixel) for xy in _pattern())
    count = len(lanes.trend)
    variance = Kriging(round_, Data(lanes, np.zeros(count), np.zeros((count, 0)))).predict(across)[
        1
    ]
    variance[LANES] *= not posterior.reads_exactly
    return np.asarray(variance + 1e-12 * variance.max() * np.arange(len(variance)))


@cache
def _shapes(farthest: float) -> tuple[list[Footprint], np.ndarray]:
    """Each with its variance across the lanes, centred and of unit length."""
    lanes, across = _pattern()
    shapes = [Footprint(decay, core, farthest) for decay, core in product(DECAYS, CORES)]
    guesses = np.array(
        [(s.at(across[:, None] - lanes).sum(axis=1) + s.floor) ** -0.5 for s in shapes]
    )
    guesses -= guesses.mean(axis=1, keepdims=True)
    return shapes, guesses / np.linalg.norm(guesses, axis=1, keepdims=True)
