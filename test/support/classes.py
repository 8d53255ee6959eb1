"""Small fields of classes by enumeration. It shares no code with the package."""

from functools import cache
from itertools import product

import numpy as np


def mission(columns, rows, samples, model=None, **planner):
    return {
        "area": {"grid": {"columns": columns, "rows": rows}},
        "field": {"random": True},
        "model": model or {"kind": "potts", "classes": 2, "coupling": 0.5},
        "planner": {"motion": "free", **planner},
        "robots": [{"name": "a", "samples": samples}],
    }


def enumerated(cells, coupling, logs, graded=0):
    """Every map and its chance. `logs[cell][k]` are the log unaries."""
    maps = np.array(list(product(range(len(logs[0])), repeat=len(cells))))
    energy = sum(np.array(logs[k])[maps[:, k]] for k in range(len(cells)))
    for k, (x, y) in enumerate(cells):
        for beta, other in zip(coupling, ((x + 1, y), (x, y + 1)), strict=True):
            if other in cells:
                apart = np.abs(maps[:, k] - maps[:, cells.index(other)])
                energy = energy + beta * (1 - apart / graded if graded else apart == 0)
    chances = np.exp(energy - energy.max())
    return maps, chances / chances.sum()


def marginals(maps, chances):
    return np.array([np.bincount(column, chances, maps.max() + 1) for column in maps.T])


def optimum(maps, chances, likelihoods, moves, looks):
    """The expected cells right. `likelihoods[o][k]`; `moves(looks so far)` lists the cells."""

    @cache
    def best(seen):
        if len(seen) == looks:
            weights = chances * np.prod(
                [np.array(likelihoods[o])[maps[:, c]] for c, o in seen], axis=0
            )
            return marginals(maps, weights).max(axis=1).sum()
        return max(sum(best((*seen, (c, o))) for o in range(len(likelihoods))) for c in moves(seen))

    return best(())
