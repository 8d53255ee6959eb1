"""Coordinates that set cells as far apart as they are by water.

A kernel of distances by water is not positive definite. So what land adds to the straight distance
is embedded in a few more dimensions, by landmark multidimensional scaling (de Silva and Tenenbaum).
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.grid import Area
from mas_planner.area.moves import Graph
from mas_planner.area.roadmap.blocks import Blocks
from mas_planner.area.roadmap.graphs import step_matrix

# These trade time for the accuracy of the distances. By judgement.
MAX_NODES, LANDMARKS, DIMENSIONS = 5000, 64, 6
MIN_DETOUR = 0.03  # of the area's size: land that adds less to any distance is ignored


def detour_coordinates(area: Area) -> np.ndarray:
    """(cells, up to 6), in metres. There are none where land is in nobody's way."""
    nothing = np.zeros((area.size, 0))
    if area.size < 4 or (area.size == area.index.size and not area.fence):
        return nothing
    graph = Graph.of(area.neighbours(diagonal=True), area.lattice, area.region, False)
    if area.size <= MAX_NODES:
        return _embedded(graph, area.cell)
    blocks = Blocks(graph, np.arange(area.size), MAX_NODES)
    coarse, by_block = blocks.graph, _embedded(blocks.graph, area.cell * blocks.side)
    if not by_block.shape[1]:
        return nothing
    # Interpolated bilinearly between neighbouring blocks, so that the coordinates have no steps.
    block = blocks.nodes(np.arange(area.size))
    places = (area.lattice - area.lattice.min(0) + 0.5) / blocks.side
    total, weights = np.zeros((area.size, by_block.shape[1]), np.float32), np.zeros(area.size)
    for near in (block, *coarse.neighbours[block].T):
        by_axis = np.maximum(1 - np.abs(places - coarse.lattice[near] - 0.5), 0)
        weight = np.where(near >= 0, by_axis.prod(axis=1), 0.0)
        cells = np.flatnonzero(weight)
        total[cells] += weight[cells, None] * by_block[near[cells]]
        weights += weight
    return total / weights[:, None]


def _embedded(graph: Graph, cell: np.ndarray) -> np.ndarray:
    def unhindered(steps: np.ndarray) -> np.ndarray:
        """The length of the shortest steps where there is no land, so that open water adds 0."""
        diagonals = np.abs(steps).min(axis=-1)
        return np.asarray(np.abs(steps) @ cell + diagonals * (np.hypot(*cell) - cell.sum()))

    places, size = graph.lattice, float(np.hypot(*(np.ptp(graph.lattice, axis=0) + 1) * cell))
    lengths = unhindered(places[:, None] - places[graph.neighbours]) + 1e-9
    links = step_matrix(graph.neighbours, lengths)
    marks = spread(places * cell, LANDMARKS)
    straight = unhindered(places[marks, None] - places)
    # Waters that nothing joins count as the area's size apart.
    by_water = np.minimum(dijkstra(links, indices=marks), straight + size)
    excess = np.maximum(by_water**2 - straight**2, 0)
    # Classical scaling of the landmarks, by the eigenvectors of -½ H D² H. The rest follow them.
    centring = np.eye(len(marks)) - 1 / len(marks)
    values, vectors = np.linalg.eigh(-centring @ excess[:, marks] @ centring / 2)
    kept = np.argsort(-values)[:DIMENSIONS]
    kept = kept[values[kept] > len(marks) * (MIN_DETOUR * size) ** 2 / 16]
    offsets = excess - excess[:, marks].mean(axis=1, keepdims=True)
    return np.asarray(-offsets.T @ vectors[:, kept] / np.sqrt(values[kept]) / 2)
