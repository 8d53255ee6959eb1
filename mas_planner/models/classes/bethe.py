"""The Bethe approximation: a joint entropy and a likelihood from belief propagation's messages.

Both are exact on a graph with no loops.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import entr, xlogy

from mas_planner.area.grid import Area
from mas_planner.models.classes.belief import ClassBelief, ClassParameters, MarkovField, evidence
from mas_planner.models.classes.propagation import Messages, propagate

# Precisions of normal priors round the starting values, for whatever the looks do not determine.
COUPLING_PRECISION, BIAS_PRECISION = 1.0, 0.1
MOST_COUPLING, MOST_BIAS = 3.0, 12.0
MOST_CELLS, TILE = 10_000, 16  # a larger area is fitted on some of its TILE × TILE squares


def pair_marginals(field: MarkovField, messages: Messages) -> tuple[np.ndarray, np.ndarray]:
    """The two cells of each edge, (2, edges), and their joint chances, (edges, K, K)."""
    cells, ways = np.nonzero(field.neighbours[:, :2] >= 0)
    others = field.neighbours[cells, ways]
    near = messages.marginals[cells] / messages.incoming[cells, ways]
    far = messages.marginals[others] / messages.incoming[others, ways + 2]
    joint = near[:, :, None] * field.pair[ways] * far[:, None]
    return np.array([cells, others]), joint / joint.sum(axis=(1, 2), keepdims=True)


def bethe_entropy(field: MarkovField, messages: Messages, among: np.ndarray) -> float:
    """In nats, of the cells in the mask `among`: Σ H(cell) − Σ I(cell; neighbour)."""
    ends, joint = pair_marginals(field, messages)
    own = entr(messages.marginals).sum(axis=1)
    shared = own[ends].sum(axis=0) - entr(joint).sum(axis=(1, 2))
    return float(own[among].sum() - shared[among[ends].all(axis=0)].sum())


def maximum_likelihood(area: Area, belief: ClassBelief, with_bias: bool) -> ClassParameters:
    """One coupling, of 0 or more, and `with_bias` the biases, starting from the belief's.

    The likelihood is Z(given the looks) / Z. Unlike a pseudo-likelihood, it stays valid where the
    looks were chosen adaptively.
    """
    start, cells = belief.parameters, _fitted_cells(area, belief)
    part = replace(
        area,
        lattice=area.lattice[cells],
        layers={name: layer[cells] for name, layer in area.layers.items()},
    )
    seen, nothing = evidence(area, belief)[cells], np.ones((len(cells), start.classes))
    free = np.append(np.full(len(start.bias), with_bias), True)
    free[0] &= start.hidden  # with classes, only the differences from class 0 matter
    first, scale = np.array([*start.bias, start.coupling[0]]), max(start.graded, 1.0)
    if not start.hidden and with_bias:
        first[:-1] -= first[0]
    precision = np.append(np.full(len(start.bias), BIAS_PRECISION), COUPLING_PRECISION / scale**2)

    def parameters(values: np.ndarray) -> ClassParameters:
        vector = first.copy()
        vector[free] = values
        *bias, coupling = vector.tolist()
        return replace(start, bias=tuple(bias), coupling=(coupling, coupling))

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        p = parameters(values)
        given = _log_partition(part, p, seen, ordered=False)
        # Under strong coupling BP has several fixed points, and the heaviest stands for Z.
        whole = max(
            (_log_partition(part, p, nothing, ordered) for ordered in (False, True)),
            key=lambda found: found[0],
        )
        pull = precision[free] * (values - first[free])
        gradient = (whole[1] - given[1])[free] + pull
        return whole[0] - given[0] + pull @ (values - first[free]) / 2, gradient

    bounds = np.array([*[(-MOST_BIAS, MOST_BIAS)] * len(start.bias), (0, MOST_COUPLING * scale)])
    options = {"maxfun": 40, "maxls": 8, "ftol": 1e-6}
    found = minimize(loss, first[free], jac=True, bounds=bounds[free], options=options).x
    p = parameters(found.round(4))
    # With no covariate the second bias applies nowhere, so it repeats the first.
    alike = start.hidden and with_bias and not area.layer("covariate").any()
    return replace(p, bias=(p.bias[0],) * 2) if alike else p


def _log_partition(
    area: Area, p: ClassParameters, likelihood: np.ndarray, ordered: bool
) -> tuple[float, np.ndarray]:
    """log Z, and its gradient in the biases and the coupling.

    With `ordered`, BP starts from a map that is all of the likeliest class.
    """
    field = MarkovField.of(area, p).given(likelihood)
    messages = Messages.of(field, 1e-5)
    if ordered:
        messages.incoming[:] = field.pair[0, field.unary.sum(axis=0).argmax()]
        messages.incoming[field.neighbours < 0] = 1
        messages.incoming[:] /= messages.incoming.sum(axis=2, keepdims=True)
    propagate(field, messages, np.zeros(0, np.int64))
    similar = np.sum(pair_marginals(field, messages)[1] * p.similarity)
    counts = np.append(np.einsum("ik,ikb->b", messages.marginals, p.bias_features(area)), similar)
    energy = counts @ [*p.bias, p.coupling[0]] + xlogy(messages.marginals, likelihood).sum()
    return energy + bethe_entropy(field, messages, np.ones(area.size, bool)), counts


def _fitted_cells(area: Area, belief: ClassBelief) -> np.ndarray:
    """Every cell, or on a large area an even spread of the squares that hold evidence."""
    if area.size <= MOST_CELLS:
        return np.arange(area.size)
    square = area.lattice // TILE @ [len(area.rows), 1]
    # Where silence is evidence, squares chosen for their reports would overstate the presence.
    useful = np.unique(square if belief.parameters.passive_detection else square[belief.cells])
    picks = np.linspace(0, len(useful) - 1, MOST_CELLS // TILE**2).round().astype(int)
    return np.flatnonzero(np.isin(square, useful[picks]))
