"""Draw maps of classes, by Gibbs sampling."""

import numpy as np

from mas_planner.compiling import compiled
from mas_planner.models.classes.belief import MarkovField
from mas_planner.random_numbers import uniform

# More sweeps take longer, and forget the start better. Under a weak coupling few do. By judgement.
SWEEPS, WEAK_SWEEPS, WEAK_COUPLING = 400, 50, 0.6


def draw_maps(field: MarkovField, count: int, random: np.ndarray) -> np.ndarray:
    """(count, cells): maps of classes, each drawn from a random start of its own."""
    cells, classes = field.unary.shape
    maps = np.random.default_rng(random[0]).integers(classes, size=(count, cells))
    weak = np.ptp(np.log(field.pair), axis=(1, 2)).max() <= WEAK_COUPLING
    for labels in maps:
        sweep(field, labels, WEAK_SWEEPS if weak else SWEEPS, np.empty(classes), random)
    return maps


@compiled
def sweep(
    field: MarkovField, labels: np.ndarray, sweeps: int, cumulative: np.ndarray, random: np.ndarray
) -> None:
    """Redraw each cell in turn, given its neighbours."""
    for _ in range(sweeps):
        for cell in range(len(labels)):
            total = 0.0
            for k in range(len(cumulative)):
                weight = field.unary[cell, k]
                for way in range(4):
                    if field.neighbours[cell, way] >= 0:
                        weight *= field.pair[way % 2, k, labels[field.neighbours[cell, way]]]
                total += weight
                cumulative[k] = total
            drawn, label = uniform(random) * total, 0
            for k in range(len(cumulative) - 1):
                if cumulative[k] < drawn:
                    label += 1
            labels[cell] = label
