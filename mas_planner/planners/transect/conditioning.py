"""The covariance of a column given all that was sampled before it, one column at a time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mas_planner.models.algebra import factorise
from mas_planner.models.belief import Belief, nearest_sites
from mas_planner.models.kernels import KERNELS, Parameters, turned
from mas_planner.planners.transect.strip import Strip

MOST_SAMPLES = 1200  # that a column is conditioned on, and as many earlier readings
NEGLIGIBLE = 1e-9  # a correlation


class Covariance(NamedTuple):
    """Over points of any sort, held as the rows of an array."""

    between: Callable[[np.ndarray, np.ndarray], np.ndarray]
    among: Callable[[np.ndarray], np.ndarray]


class History:
    """A Cholesky factor that grows with the samples. `size` can be set back to undo some."""

    def __init__(self, kernel: Parameters | Covariance, known: np.ndarray, room: int) -> None:
        self.kernel, self.size = kernel, len(known)
        self.points = np.concatenate([known, np.zeros((room, *known.shape[1:]), known.dtype)])
        self._factor = np.zeros((len(self.points), len(self.points)))
        if len(known):
            self._factor[: self.size, : self.size] = factorise(kernel.among(known))

    def look(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of some points, and the rows that `add` needs."""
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


def reach(strip: Strip, p: Parameters) -> int:
    """The columns back to which a sample still matters."""
    steps = np.arange(1, MOST_SAMPLES // 2 // strip.robots + 2)
    step = np.linalg.norm(strip.xy[1, 0] - strip.xy[0, 0])
    lengths = np.array(p.length_scale)
    along = turned(strip.xy[1, 0] - strip.xy[0, 0], p.angle) / step
    correlation = KERNELS[p.kernel].correlation(
        (steps * step / np.linalg.norm(along * lengths)) ** 2
    )
    return min(2 * int((correlation > NEGLIGIBLE).sum()) + 2, int(steps[-1]))


def march(strip: Strip, known: Belief, start: int, choose: Chooser) -> tuple[list[int], float]:
    """A path whose states are choose(path so far, the next column's covariance).

    Also the log determinant of its covariance, given the `known` sites, which include the start.
    """
    p, path, total = known.parameters, [start], 0.0
    back = reach(strip, p)
    whole = strip.columns * strip.robots <= MOST_SAMPLES
    stretch = strip.columns if whole else max(back, 16)
    for first in range(1, strip.columns, stretch):
        ahead, behind = strip.xy[first : first + stretch], range(max(first - back, 1), first)
        sites = nearest_sites(known, ahead.reshape(-1, 2), MOST_SAMPLES).xy
        recent = [strip.xy[column, strip.sets[path[column]]] for column in behind]
        history = History(p, np.concatenate([sites, *recent]), stretch * strip.robots)
        for xy in ahead:
            covariance, rows = history.look(xy)
            path.append(choose(path, covariance))
            taken = strip.sets[path[-1]]
            own = covariance[np.ix_(taken, taken)]
            history.add(xy[taken], own, rows[:, taken])
            total += np.linalg.slogdet(own)[1]
    return path, float(total)


def log_determinant(strip: Strip, known: Belief, path: Sequence[int]) -> float:
    return march(strip, known, path[0], lambda so_far, _: path[len(so_far)])[1]
