"""The Bethe approximation of a joint entropy, which is exact on a graph with no loops."""

import numpy as np
from scipy.special import entr

from mas_planner.models.classes.belief import MarkovField
from mas_planner.models.classes.propagation import Messages


def bethe_entropy(field: MarkovField, messages: Messages, among: np.ndarray) -> float:
    """Σ H(cell) − Σ I(cell; neighbour) in nats, over the cells in the mask `among`, and edges."""
    by_cell, entropy = entr(messages.marginals).sum(axis=1), 0.0
    for way in range(2):  # east and north, so that each edge counts once
        cells = np.flatnonzero(among & np.append(among, False)[field.neighbours[:, way]])
        others = field.neighbours[cells, way]
        # The pair's joint is near(k) pair(k, l) far(l), which is never built, to spare memory.
        near = messages.marginals[cells] / messages.incoming[cells, way]
        far = messages.marginals[others] / messages.incoming[others, way + 2]
        pair = field.pair[way]
        total = np.sum(near @ pair * far, axis=1)
        terms = (entr(near) @ pair + near @ entr(pair)) * far + near @ pair * entr(far)
        both = terms.sum(axis=1) / total + np.log(total)
        entropy -= np.sum(by_cell[cells] + by_cell[others] - both)
    return float(entropy + by_cell[among].sum())
