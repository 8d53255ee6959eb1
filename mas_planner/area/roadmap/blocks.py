"""A coarse graph of a large area: one node for each connected piece of a square block."""

import numpy as np

from mas_planner.area.moves import Graph, renumber
from mas_planner.area.roadmap.graphs import regions_of, step_matrix


class Blocks:
    """The smallest blocks that cover `cells`, an ascending array, with at most `most` nodes."""

    def __init__(self, fine: Graph, cells: np.ndarray, most: int) -> None:
        self._cells, graph = cells, fine.among(cells)
        corner = graph.lattice.min(axis=0)
        self.side = max(2, int(np.ceil(np.sqrt(len(cells) / most))))
        while True:
            block = (graph.lattice - corner) // self.side
            self._node = _pieces(graph, block)
            count = self._node.max() + 1
            if count <= most or not block.any():
                break
            self.side = max(self.side + 1, int(self.side * np.sqrt(count / most)))
        self.weights = np.bincount(self._node).astype(float)  # each node's count of cells
        middles = np.column_stack([np.bincount(self._node, axis) for axis in graph.lattice.T])
        off_centre = np.square(graph.lattice - (middles / self.weights[:, None])[self._node])
        order = np.lexsort((off_centre.sum(axis=1), self._node))
        centres = order[np.searchsorted(self._node[order], np.arange(count))]
        self.centres = cells[centres]  # the cell that stands for each node
        neighbours = _links(graph, self._node, block[centres])
        self.graph = Graph.of(neighbours, block[centres], graph.region[centres], graph.free)

    def nodes(self, cells: np.ndarray | list[int]) -> np.ndarray:
        """The node of each cell, or -1."""
        indices = renumber(self._cells, np.array(cells, np.int64))
        return np.where(indices >= 0, self._node[indices], -1)


def _pieces(graph: Graph, block: np.ndarray) -> np.ndarray:
    """Each cell's node: the cells that steps join to it without leaving its block."""
    key = block @ [1 << 32, 1]
    in_same_block = key[graph.neighbours] == key[:, None]
    return regions_of(np.where(in_same_block, graph.neighbours, -1))


def _links(graph: Graph, node: np.ndarray, block: np.ndarray) -> np.ndarray:
    """(nodes, degree): each node's neighbours, padded with -1."""
    source, target = (node[cells] for cells in step_matrix(graph.neighbours).nonzero())
    crossing = source != target
    source, target = np.divmod(np.unique((source * len(block) + target)[crossing]), len(block))
    place = np.arange(len(source)) - np.searchsorted(source, source)
    neighbours = np.full((len(block), place.max(initial=0) + 1), -1)
    neighbours[source, place] = target
    return neighbours
