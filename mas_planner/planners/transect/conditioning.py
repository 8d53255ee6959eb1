"""The covariance of a column given all that was sampled before it, one column at a time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mas_planner.models.algebra import factorise
from mas_planner.models.belief import Belief, nearest_sites
from mas_planner.models.kernels import KERNELS, Parameters, turned
from mas_planner.planners.transect.strip import Strip

# These trade the exactness of a long transect's entropy for time. By judgement.
MAX_SAMPLES = 1200  # that a column is conditioned on, and as many earlier readings
NEGLIGIBLE_CORRELATION = 1e-9
MIN_SEGMENT = 16  # columns that share one factor


class Covariance(NamedTuple):
    """A covariance function over points of any sort, held as the rows of an array."""

    between: Callable[[np.ndarray, np.ndarray], np.ndarray]
    among: Callable[[np.ndarray], np.ndarray]


class GrowingFactor:
    """A Cholesky factor that grows with the samples. `size` can be set back to undo some."""

    def __init__(self, kernel: Parameters | Covariance, known: np.ndarray, room: int) -> None:
        self.kernel, self.size = kernel, len(known)
        self.points = np.concatenate([known, np.zeros((room, *known.shape[1:]), known.dtype)])
        self._factor = np.zeros((len(self.points), len(self.points)))
        if len(known):
            self._factor[: self.size, : self.size] = factorise(kernel.among(known))

    def conditional(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of some points given the samples so far, and the rows that `add` needs."""
        rows = self.kernel.between(self.points[: self.size], points)
        if self.size:
            factor = self._factor[: self.size, : self.size]
            rows = solve_triangular(factor, rows, lower=True, check_finite=False)
        return self.kernel.among(points) - rows.T @ rows, rows

    def add(self, points: np.ndarray, covariance: np.ndarray, rows: np.ndarray) -> None:
        old, self.size = self.size, self.size + len(points)
        self.points[old : self.size] = points
        self._factor[old : self.size, :old] = rows.T
        self._factor[old : self.size, old : self.size] = np.linalg.cholesky(covariance)


Chooser = Callable[[list[int], np.ndarray], int]


def _columns_that_matter(strip: Strip, p: Parameters) -> int:
    """How many columns back a sample still matters."""
    steps = np.arange(1, MAX_SAMPLES // 2 // strip.robots + 2)
    step = np.linalg.norm(strip.xy[1, 0] - strip.xy[0, 0])
    lengths = np.array(p.length_scale)
    along = turned(strip.xy[1, 0] - strip.xy[0, 0], p.angle) / step
    distances = steps * step / np.linalg.norm(along * lengths)
    correlation = KERNELS[p.kernel].correlation(distances**2)
    return min(2 * int((correlation > NEGLIGIBLE_CORRELATION).sum()) + 2, int(steps[-1]))


def march(strip: Strip, known: Belief, start: int, choose: Chooser) -> tuple[list[int], float]:
    """A path whose states are choose(path so far, the next column's covariance).

    It also returns the log determinant of the path's covariance, given the `known` sites, which
    include the start.
    """
    p, path, total = known.parameters, [start], 0.0
    back = _columns_that_matter(strip, p)
    whole = strip.columns * strip.robots <= MAX_SAMPLES
    segment = strip.columns if whole else max(back, MIN_SEGMENT)
    for first in range(1, strip.columns, segment):
        ahead, behind = strip.xy[first : first + segment], range(max(first - back, 1), first)
        sites = nearest_sites(known, ahead.reshape(-1, 2), MAX_SAMPLES).xy
        recent = [strip.xy[column, strip.sets[path[column]]] for column in behind]
        history = GrowingFactor(p, np.concatenate([sites, *recent]), segment * strip.robots)
        for xy in ahead:
            covariance, rows = history.conditional(xy)
            path.append(choose(path, covariance))
            taken = strip.sets[path[-1]]
            chosen = covariance[np.ix_(taken, taken)]
            history.add(xy[taken], chosen, rows[:, taken])
            total += np.linalg.slogdet(chosen)[1]
    return path, float(total)


def log_determinant(strip: Strip, known: Belief, path: Sequence[int]) -> float:
    _, value = march(strip, known, path[0], lambda so_far, _: path[len(so_far)])
    return value
