"""Draw maps of classes, by Gibbs sampling."""

import numpy as np

from mas_planner.area.compiled import compiled
from mas_planner.models.chance import uniform
from mas_planner.models.classes.belief import Net

SWEEPS = 400


def draw_maps(net: Net, count: int, random: np.ndarray) -> np.ndarray:
    """(count, cells), each from a random start of its own."""
    cells, classes = net.unary.shape
    maps = np.random.default_rng(random[0]).integers(classes, size=(count, cells))
    weak = np.ptp(np.log(net.pair), axis=(1, 2)).max() <= 0.6  # then a chain soon forgets its start
    for labels in maps:
        sweep(net, labels, SWEEPS // (8 if weak else 1), np.empty(classes), random)
    return maps


@compiled
def sweep(
    net: Net, labels: np.ndarray, sweeps: int, weights: np.ndarray, random: np.ndarray
) -> None:
    """Redraw each cell in turn, given its neighbours."""
    for _ in range(sweeps):
        for cell in range(len(labels)):
            total = 0.0
            for k in range(len(weights)):
                weight = net.unary[cell, k]
                for way in range(4):
                    if net.neighbours[cell, way] >= 0:
                        weight *= net.pair[way % 2, k, labels[net.neighbours[cell, way]]]
                total += weight
                weights[k] = total
            drawn, label = uniform(random) * total, 0
            for k in range(len(weights) - 1):
                label += weights[k] < drawn
            labels[cell] = label
