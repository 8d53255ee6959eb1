"""Graphs of the water, by steps between cells or legs between points, and their shortest paths."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra


def step_matrix(neighbours: np.ndarray, weights: np.ndarray | float = 1.0) -> csr_matrix:
    """(cells, cells), from `neighbours` and `weights` shaped (cells, degree). -1 is no step."""
    is_step = neighbours >= 0
    row_starts = np.append(0, is_step.sum(axis=1).cumsum()).astype(np.int32)
    values = np.broadcast_to(weights, neighbours.shape)[is_step]
    return csr_matrix((values, neighbours[is_step], row_starts), (len(neighbours),) * 2)


def leg_matrix(points: np.ndarray, clear: Callable[..., np.ndarray]) -> csr_matrix:
    """(n, n): the metres of each straight leg between points that `clear(starts, ends)` allows."""
    a, b = np.triu_indices(len(points), 1)
    allowed = clear(points[a], points[b])
    a, b = a[allowed], b[allowed]
    # The little extra keeps a leg of no length in the graph, and favours fewer corners.
    lengths = np.hypot(*(points[a] - points[b]).T).round(6) + 1e-4
    return csr_matrix((lengths, (a, b)), (len(points),) * 2)


def regions_of(neighbours: np.ndarray) -> np.ndarray:
    """(cells,): a label that is equal for any two cells that steps join."""
    _, labels = connected_components(step_matrix(neighbours), directed=False)
    return np.asarray(labels, np.int64)


class ShortestPaths(NamedTuple):
    lengths: np.ndarray  # (nodes,): inf where there is no path
    predecessors: np.ndarray  # (nodes,): the next node towards the source

    @classmethod
    def of(cls, graph: csr_matrix, source: int, directed: bool = True) -> "ShortestPaths":
        return cls(*dijkstra(graph, directed, indices=source, return_predecessors=True))

    def path_from(self, node: int) -> list[int]:
        """The nodes from a reachable one to the source, both included."""
        path = [node]
        while self.lengths[path[-1]] > 0:
            path.append(int(self.predecessors[path[-1]]))
        return path
