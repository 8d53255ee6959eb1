"""The exact distribution of a small field of classes, as the chance of every map."""

import numpy as np
from scipy.special import entr

from mas_planner.models.classes.belief import MarkovField


def joint(field: MarkovField) -> np.ndarray:
    """The chance of every map, with one axis for each cell."""
    cells, classes = field.unary.shape
    chances = np.ones(1)
    for cell in range(cells):
        chances = chances[:, None] * field.unary[cell]
        for way, other in enumerate(field.neighbours[cell]):
            if 0 <= other < cell:
                view = chances.reshape(classes**other, classes, -1, classes)
                view *= field.pair[way % 2][:, None]
        chances = chances.ravel() / chances.sum()
    return chances.reshape((classes,) * cells)


def entropy_of(chances: np.ndarray, cells: set[int]) -> float:
    """The joint entropy of some cells, in nats."""
    return float(entr(joint_of(chances, cells)).sum())


def joint_of(chances: np.ndarray, cells: set[int]) -> np.ndarray:
    """The chance of every map of some cells, flattened."""
    flat, classes = chances.ravel(), chances.shape[0]
    for cell in sorted(set(range(chances.ndim)) - cells, reverse=True):
        flat = flat.reshape(classes**cell, classes, -1).sum(axis=1).ravel()
    return flat


def marginals(chances: np.ndarray) -> np.ndarray:
    """(cells, classes), scaled as the joint is."""
    classes = chances.shape[0]
    return np.array(
        [chances.reshape(classes**k, classes, -1).sum(axis=(0, 2)) for k in range(chances.ndim)]
    )
