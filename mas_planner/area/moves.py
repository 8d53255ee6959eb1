"""The rule of movement, compiled, on any graph of cells.

A robot samples only open cells, one step from the last. With no such cell it is in a dead end,
and its moves are the nearest open cells by the fewest steps.
"""

from typing import NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner


class Graph(NamedTuple):
    """Cells and the steps between them, with the scratch space to search them."""

    neighbours: np.ndarray  # (cells, degree), padded with -1
    lattice: np.ndarray  # (cells, 2): column and row
    region: np.ndarray  # (cells,): equal for cells that steps join
    free: bool  # every open cell of the region is a move
    steps: np.ndarray  # scratch, all zero between calls
    queue: np.ndarray  # scratch

    @classmethod
    def of(
        cls, neighbours: np.ndarray, lattice: np.ndarray, region: np.ndarray, free: bool
    ) -> "Graph":
        return cls(
            np.ascontiguousarray(neighbours, np.int32),
            np.ascontiguousarray(lattice, np.int64),
            np.ascontiguousarray(region, np.int64),
            free,
            np.zeros(len(lattice), np.int32),
            np.zeros(len(lattice), np.int32),
        )

    def among(self, cells: np.ndarray) -> "Graph":
        """The graph of `cells` alone, renumbered. They must be in ascending order."""
        neighbours = renumber(cells, self.neighbours[cells])
        return Graph.of(neighbours, self.lattice[cells], self.region[cells], self.free)


def renumber(cells: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The index of each of `wanted` in the ascending array `cells`, or -1."""
    indices = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
    return np.where(cells[indices] == wanted, indices, -1)


@compiled
def legal_moves(graph: Graph, closed: np.ndarray, at: int, behind: int, out: np.ndarray) -> int:
    """Write the cells that a robot may sample next into `out`, and count them.

    `behind` is a neighbour that it may not turn to, or -1. `at` is -1 before it is placed.
    """
    count = 0
    if graph.free:
        for cell in range(len(closed)):
            if not closed[cell] and (at < 0 or graph.region[cell] == graph.region[at]):
                out[count] = cell
                count += 1
        return count
    for k in range(graph.neighbours.shape[1]):
        cell = graph.neighbours[at, k]
        if cell >= 0 and cell != behind and not closed[cell]:
            out[count] = cell
            count += 1
    return count if count else _nearest_open(graph, closed, at, out)


@inner
def _nearest_open(graph: Graph, closed: np.ndarray, at: int, out: np.ndarray) -> int:
    """Search breadth first, write the open cells at the fewest steps into `out`, and count them."""
    steps, queue = graph.steps, graph.queue
    queue[0], steps[at] = at, 1
    head, tail, count = 0, 1, 0
    while head < tail and (count == 0 or steps[queue[head]] < steps[out[0]]):
        here = queue[head]
        head += 1
        for cell in graph.neighbours[here]:
            if cell >= 0 and steps[cell] == 0:
                steps[cell], queue[tail] = steps[here] + 1, cell
                tail += 1
                if not closed[cell]:
                    out[count] = cell
                    count += 1
    for k in range(tail):
        steps[queue[k]] = 0
    return count


@compiled
def within(
    graph: Graph, passable: np.ndarray, sources: np.ndarray, radius: int, out: np.ndarray
) -> int:
    """List the cells within `radius` steps of the sources; steps onto `passable` cells are free.

    Returns their number, or -1 if `out` cannot hold them.
    """
    seen = graph.steps
    count, ring, full = 0, 0, False
    for cell in sources:
        if seen[cell] == 0:
            seen[cell], out[count] = 1, cell
            count += 1
    for _ in range(radius):
        for is_free in (True, False):  # spread over passable cells first, then take the step
            head, end = ring, count
            while head < (count if is_free else end) and not full:
                for cell in graph.neighbours[out[head]]:
                    if cell >= 0 and seen[cell] == 0 and passable[cell] == is_free:
                        full = count == len(out)
                        if full:
                            break
                        seen[cell], out[count] = 1, cell
                        count += 1
                head += 1
        if full or end == count:
            break
        ring = end
    for k in range(count):
        seen[out[k]] = 0
    return -1 if full else count


@compiled
def shortest_path(graph: Graph, avoid: np.ndarray, start: int, goal: int, out: np.ndarray) -> int:
    """Write the fewest steps from `start` to `goal` that keep off `avoid`; -1 if there are none.

    Among equals it keeps to the straight line between the two.
    """
    steps, queue, lattice = graph.steps, graph.queue, graph.lattice
    queue[0], steps[goal] = goal, 1
    head, tail = 0, 1
    while head < tail and steps[start] == 0:
        for cell in graph.neighbours[queue[head]]:
            if cell >= 0 and steps[cell] == 0 and (cell == start or not avoid[cell]):
                steps[cell], queue[tail] = steps[queue[head]] + 1, cell
                tail += 1
        head += 1
    count, here = steps[start] - 1, start
    east, north = lattice[goal, 0] - lattice[start, 0], lattice[goal, 1] - lattice[start, 1]
    for k in range(count):
        best, least_offset = here, np.inf
        for cell in graph.neighbours[here]:
            if cell >= 0 and steps[cell] == count - k:
                x, y = lattice[cell, 0] - lattice[start, 0], lattice[cell, 1] - lattice[start, 1]
                offset = abs(x * north - y * east)
                if offset < least_offset:
                    best, least_offset = cell, offset
        out[k] = here = best
    for k in range(tail):
        steps[queue[k]] = 0
    return count
