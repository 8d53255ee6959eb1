"""Pick points that are well spread, or cut them into compact blocks."""

import math

import numpy as np


def spread(points: np.ndarray, most: int, in_depth: bool = False) -> np.ndarray:
    """The indices of at most `most` points, the first in each square of as fine a grid as fits.

    Points `in_depth` are drawn at random, as the first in each square would be the top of a cast.
    """
    if len(points) <= most:
        return np.arange(len(points))
    if in_depth:
        return np.sort(np.random.default_rng(0).choice(len(points), most, replace=False))
    labels, _ = squares(points, most)
    _, firsts = np.unique(labels, return_index=True)
    return np.sort(firsts)


def squares(points: np.ndarray, most: int, least: float = 0.0) -> tuple[np.ndarray, float]:
    """Each point's square, from 0, on the finest grid that fills at most `most`; and their side."""
    points = points - points.min(axis=0)
    side = max(max(points.max(), 1e-12) / most, least)
    while True:
        places = (points / side).astype(np.int64)
        used, labels = np.unique(places[:, 0] * (most + 2) + places[:, 1], return_inverse=True)
        if len(used) <= most:
            return labels, side
        side *= max(1.1, np.sqrt(len(used) / most))


def compact_blocks(points: np.ndarray, most: int) -> list[np.ndarray]:
    """The rows of compact blocks of at most `most` points, by halving the longest side."""
    done, waiting, axes = [], [np.arange(len(points))], points.T.copy()
    while waiting:
        rows = waiting.pop()
        pieces = math.ceil(len(rows) / most)
        if pieces <= 1:
            done.append(np.sort(rows))
        else:
            along = max((axis[rows] for axis in axes), key=np.ptp)
            cut = len(rows) * (pieces // 2) // pieces
            waiting += np.split(rows[np.argsort(along, kind="stable")], [cut])
    return done
