"""The quality of a map, and what a look adds to it, under each `planner.criterion`.

`chances` are (cells, classes): marginals, or for the criterion `map`, max-marginals that sum to 1.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import entr

from mas_planner.area.grid import Area
from mas_planner.models.classes.belief import ClassParameters
from mas_planner.models.classes.enumeration import joint_of, marginals
from mas_planner.models.classes.layers import mapped
from mas_planner.planners.protocol import Options

# What a look next to the mapped cells counts for, against one among them. By judgement.
BORDER_RELEVANCE = 0.25


def quality(chances: np.ndarray, options: Options) -> np.ndarray:
    """(cells,): the chance of being right times its class's weight, or 1 − entropy / log K."""
    if options.criterion == "entropy":
        return 1 - entr(chances).sum(axis=-1) / np.log(chances.shape[-1])
    best = chances[..., 0].copy()
    for k in range(1, chances.shape[-1]):  # NumPy is slow along a short axis
        np.maximum(best, chances[..., k], out=best)
    weighted = options.weights and options.criterion == "mpm"
    return best * np.array(options.weights)[chances.argmax(axis=-1)] if weighted else best


def uncertainty(chances: np.ndarray, options: Options) -> np.ndarray:
    """(cells,): what a look that cannot miss would add to the cell's own quality."""
    weighted = options.weights and options.criterion == "mpm"
    return (chances @ np.array(options.weights) if weighted else 1.0) - quality(chances, options)


def gain(chances: np.ndarray, p: ClassParameters, options: Options) -> np.ndarray:
    """(cells,): what a look is expected to add, allowing for a miss.

    For `mpm` it is to the cell's own quality. For `entropy` that is also the fall in the joint
    entropy, by the chain rule. For `map` it is the share by which the likeliest map's chance grows.
    """
    if p.fallible:
        after = chances * p.outcomes[:, None]
        readings = after.sum(axis=2)
        after /= np.maximum(readings, 1e-300)[..., None]
        added = (readings * quality(after, options)).sum(axis=0) - quality(chances, options)
    else:
        added = uncertainty(chances, options)
    return added / quality(chances, options) if options.criterion == "map" else added


def relevance(area: Area) -> np.ndarray:
    """(cells,): 1 where mapped. Elsewhere a look counts for less, the further it is from there."""
    wanted, weights = mapped(area), np.ones(area.size)
    if not wanted.all():
        steps = KDTree(area.lattice[wanted]).query(area.lattice[~wanted], p=1)[0]
        weights[~wanted] = BORDER_RELEVANCE / steps**2
    return weights


def joint_quality(joint: np.ndarray, wanted: np.ndarray, options: Options) -> float:
    """The exact quality of the cells in the mask `wanted`, from the chance of every map.

    It is the expected cells right, the cells less their entropy / log K, or the best map's chance.
    """
    if options.criterion == "mpm":
        return float(quality(marginals(joint), options)[wanted].sum())
    chances = joint_of(joint, set(np.flatnonzero(wanted).tolist()))
    if options.criterion == "map":
        return float(chances.max())
    return float(wanted.sum() - entr(chances).sum() / np.log(joint.shape[0]))
