"""How good a map is: ENT, ERR and RMSE."""

import numpy as np

from mas_planner.models.algebra import LOG_2PI_E, entropy
from mas_planner.models.gp.kriging import conditional_variances
from mas_planner.models.gp.posterior import Posterior

EXACT_CELLS, EXACT_WITH_PARTS = 6000, 1200  # unsampled cells and sites together
ESTIMATE_TERMS, ESTIMATE_NEIGHBOURS = 400, 40


def ent(posterior: Posterior) -> tuple[float, bool]:
    """The joint entropy of the unsampled voxels in nats, and whether it is exact.

    If not, it is by the chain rule over a sample of them, each given its nearest predecessors.
    """
    belief = posterior.belief
    cells, sites = (
        np.delete(np.arange(posterior.voxels.size), posterior.sampled),
        len(belief.values),
    )
    if not len(cells):
        return 0.0, True
    places = posterior.places(cells)
    if exact := len(cells) + sites <= (EXACT_WITH_PARTS if belief.parts else EXACT_CELLS):
        value = entropy(posterior.kriging.joint(places)[1])
    else:
        terms = sites + np.random.default_rng(0).permutation(len(cells))[:ESTIMATE_TERMS]
        places = posterior.data.places.then(places)
        variances = conditional_variances(posterior.prior, places, terms, ESTIMATE_NEIGHBOURS)
        value = len(cells) * float(LOG_2PI_E + np.log(variances).mean()) / 2
    return value + (float(posterior.map.mean[cells].sum()) if belief.parameters.log else 0), exact


def errors(truth: np.ndarray, estimate: np.ndarray) -> dict[str, float | None]:
    """`rmse`, and `err`: the mean squared error over the squared mean of the truth."""
    rmse, level = float(np.sqrt(np.mean((truth - estimate) ** 2))), float(truth.mean())
    return {"err": (rmse / level) ** 2 if level else None, "rmse": rmse}
