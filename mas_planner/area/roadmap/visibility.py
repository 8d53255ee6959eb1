"""Shortest ways through a few points, by straight legs between those that see each other."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra


class Ways(NamedTuple):
    """From the first of the points to each."""

    points: np.ndarray  # (n, 2)
    lengths: np.ndarray  # (n,): inf where there is no way
    before: np.ndarray  # (n,): the point before each

    def to(self, point: int) -> np.ndarray:
        """The corners, both ends included, to a point that there is a way to."""
        way = [point]
        while way[-1]:
            way.append(int(self.before[way[-1]]))
        return self.points[way[::-1]]


def shortest_ways(
    points: np.ndarray, clear: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> Ways:
    """`clear(starts, ends)` says which legs may be driven."""
    a, b = np.triu_indices(len(points), 1)
    allowed = clear(points[a], points[b])
    a, b = a[allowed], b[allowed]
    # The little extra keeps a leg of no length in the graph, and favours fewer corners.
    lengths = np.hypot(*(points[a] - points[b]).T).round(6) + 1e-4
    graph = coo_matrix((lengths, (a, b)), (len(points),) * 2)
    return Ways(points, *dijkstra(graph, directed=False, indices=0, return_predecessors=True))
