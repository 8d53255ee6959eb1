"""A robot's place at any time, and how near the robots come to each other."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist


class Trajectory(NamedTuple):
    """A robot's corners with their times. It is at rest before the first and after the last."""

    corners: np.ndarray  # (n, 2), in metres, or (n, 3) with depths; one is repeated where it waits
    times: np.ndarray  # (n,): seconds, ascending
    dock: np.ndarray | None = None  # (2,): its start, which may differ from the first corner
    tolerance: float = 1e-3  # metres from the dock or the first corner that count as its start

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.corners.T])

    def is_out(self, times: np.ndarray) -> np.ndarray:
        """(times - 1,): whether the robot is away from its start in each interval."""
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
    """The closest approach of two robots that are both out; None if no two ever are.

    With `so_far` the run is not over, so nothing is known of a robot after its last time.
    """
    approaches = []
    for (name, a), (other, b) in combinations(trajectories.items(), 2):
        times = np.union1d(a.times, b.times)
        times = times[times <= min(a.times[-1], b.times[-1])] if so_far else times
        apart, both_out = a.at(times) - b.at(times), a.is_out(times) & b.is_out(times)
        if not both_out.any():
            continue
        # From one time to the next, the one moves in a straight line as the other sees it.
        start, step = apart[:-1], np.diff(apart, axis=0)
        share = np.clip(-(start * step).sum(1) / np.maximum((step**2).sum(1), 1e-300), 0, 1)
        gaps = np.where(both_out, np.hypot.reduce(start + share[:, None] * step, axis=1), np.inf)
        k = int(gaps.argmin())
        time = times[k] + share[k] * (times[k + 1] - times[k])
        approaches.append(Approach(float(gaps[k]), (name, other), float(time)))
    return min(approaches, default=None)
