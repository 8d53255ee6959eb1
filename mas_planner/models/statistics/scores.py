"""How good a map is: ENT, ERR and RMSE."""

from typing import NamedTuple

import numpy as np

from mas_planner.models.algebra import LOG_2PI_E, entropy
from mas_planner.models.gp.kriging import conditional_variances
from mas_planner.models.gp.posterior import Posterior

# These trade time for precision. By judgement.
EXACT_CELLS, EXACT_WITH_PARTS = 6000, 1200  # unsampled cells and sites together
ESTIMATE_TERMS, ESTIMATE_NEIGHBOURS = 400, 40  # of the chain rule, and what each is conditioned on


class JointEntropy(NamedTuple):
    nats: float
    is_exact: bool


def ent(posterior: Posterior) -> JointEntropy:
    """ENT: the joint entropy of the unsampled voxels.

    If they are many, it is by the chain rule over a sample, each given its nearest predecessors.
    """
    belief, sites = posterior.belief, len(posterior.belief.values)
    cells = np.delete(np.arange(posterior.voxels.size), posterior.sampled)
    if not len(cells):
        return JointEntropy(0.0, True)
    places = posterior.places(cells)
    is_exact = len(cells) + sites <= (EXACT_WITH_PARTS if belief.parts else EXACT_CELLS)
    if is_exact:
        _, covariance = posterior.kriging.joint(places)
        nats = entropy(covariance)
    else:
        terms = sites + np.random.default_rng(0).permutation(len(cells))[:ESTIMATE_TERMS]
        places = posterior.data.places.then(places)
        variances = conditional_variances(posterior.prior, places, terms, ESTIMATE_NEIGHBOURS)
        nats = len(cells) * float(LOG_2PI_E + np.log(variances).mean()) / 2
    if belief.parameters.log:  # H(exp X) = H(X) + Σ E[X]
        nats += float(posterior.map.mean[cells].sum())
    return JointEntropy(nats, is_exact)


def errors(truth: np.ndarray, estimate: np.ndarray) -> dict[str, float | None]:
    """`rmse`, and `err`: the mean squared error over the squared mean of the truth."""
    rmse, level = float(np.sqrt(np.mean((truth - estimate) ** 2))), float(truth.mean())
    return {"err": (rmse / level) ** 2 if level else None, "rmse": rmse}
