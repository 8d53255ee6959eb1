"""How good a map is: ENT, ERR and RMSE."""

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.kernels import padded
from mas_planner.models.posterior import LOG_2PI_E, Posterior, entropy, factorise

EXACT_CELLS = 6000  # unsampled cells and sites together
ESTIMATE_TERMS = 1500
ESTIMATE_NEIGHBOURS = 60


def ent(area: Area, belief: Belief, mean: np.ndarray) -> tuple[float, bool]:
    """The joint entropy of the unsampled cells in nats, and whether it is exact.

    `mean` is the map on the model's scale.
    """
    unsampled = np.setdiff1d(np.arange(area.size), belief.sampled)
    xy = area.xy[unsampled]
    exact = not len(xy) or len(xy) + len(belief.values) <= EXACT_CELLS
    value = entropy(Posterior(belief).joint(xy)[1]) if exact else estimate_entropy(belief, xy)
    return value + (float(mean[unsampled].sum()) if belief.parameters.log else 0.0), exact


def estimate_entropy(belief: Belief, xy: np.ndarray) -> float:
    """The chain rule over a sample of the cells, each given its nearest predecessors and sites."""
    p = belief.parameters
    points = np.concatenate([belief.places, padded(xy, belief.places)])
    tree = KDTree(p.scaled(points))
    terms = np.random.default_rng(0).permutation(len(xy))[:ESTIMATE_TERMS] + len(belief.xy)
    count = min(3 * ESTIMATE_NEIGHBOURS, len(points))
    deviations = []
    for term, near in zip(terms, tree.query(tree.data[terms], count)[1], strict=True):
        given = near[near < term][:ESTIMATE_NEIGHBOURS]
        deviations.append(factorise(p.among(points[np.append(given, term)]))[-1, -1])
    return len(xy) * (LOG_2PI_E / 2 + float(np.log(deviations).mean()))


def errors(truth: np.ndarray, estimate: np.ndarray) -> dict[str, float | None]:
    """`rmse`, and `err`: the mean squared error over the squared mean of the truth."""
    rmse, level = float(np.sqrt(np.mean((truth - estimate) ** 2))), float(truth.mean())
    return {"err": (rmse / level) ** 2 if level else None, "rmse": rmse}
