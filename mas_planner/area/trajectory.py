"""A robot's place at any time, and how near the robots come to each other."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist


class Trajectory(NamedTuple):
    """It is at rest before its first time and after its last."""

    corners: np.ndarray  # (n, 2), in metres, or (n, 3) with depths; one is repeated where it waits
    times: np.ndarray  # (n,): seconds, ascending
    dock: np.ndarray | None = None  # (2,): if that may not be where it began
    tolerance: float = 1e-3  # metres from either, within which it is at its start

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.corners.T])

    def is_out(self, times: np.ndarray) -> np.ndarray:
        """Between each two times: whether it is anywhere but at its start."""
        starts = [self.corners[0]] if self.dock is None else [self.corners[0], self.dock]
        starts = [np.append(start, 0.0)[: self.corners.shape[1]] for start in starts]
        away = cdist(self.at(times), starts).min(axis=1) > self.tolerance
        return np.asarray(away[:-1] | away[1:])


class Approach(NamedTuple):
    distance: float
    robots: tuple[str, str]
    time: float

    def summary(self) -> dict[str, Any]:
        return {"distance": self.distance, "robots": list(self.robots), "time": self.time}


def closest_approach(trajectories: dict[str, Trajectory], so_far: bool = False) -> Approach | None:
    """Of any two that have left their starts; None if no two are ever out together.

    If they are only `so_far`, nothing is known of a robot after its last time.
    """
    found = []
    for (name, a), (other, b) in combinations(trajectories.items(), 2):
        times = np.union1d(a.times, b.times)
        times = times[times <= min(a.times[-1], b.times[-1])] if so_far else times
        apart, both = a.at(times) - b.at(times), a.is_out(times) & b.is_out(times)
        if not both.any():
            continue
        # From one time to the next, the one moves in a straight line as the other sees it.
        start, step = apart[:-1], np.diff(apart, axis=0)
        share = np.clip(-(start * step).sum(1) / np.maximum((step**2).sum(1), 1e-300), 0, 1)
        gaps = np.where(both, np.hypot.reduce(start + share[:, None] * step, axis=1), np.inf)
        k = int(gaps.argmin())
        time = times[k] + share[k] * (times[k + 1] - times[k])
        found.append(Approach(float(gaps[k]), (name, other), float(time)))
    return min(found, default=None)
