"""Learn a field of classes: from a whole map, from some looks, or from no data at all."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from mas_planner.area.grid import Area
from mas_planner.models.classes.belief import ClassBelief, ClassParameters, MarkovField, evidence
from mas_planner.models.classes.gibbs import sweep
from mas_planner.random_numbers import random_source

# Bonneau's rule for no data: the mean coupling over his weeds, and a bias against rarer classes.
USUAL_COUPLING, RARER = 0.58, -0.2
RIDGE = 0.05  # towards the starting values, for whatever the data do not determine
ROUNDS = 150
MOST_CELLS, TILE = 10_000, 16  # a mission fits a larger area on some of its TILE × TILE squares


class Free(NamedTuple):
    """Which parameters are learnt."""

    bias: bool
    couplings: int  # 0; 1 for both axes alike; or 2


class Candidate(NamedTuple):
    name: str
    parameters: ClassParameters
    bic: float


def no_data_rule(classes: int, commonest: int) -> ClassParameters:
    bias = tuple(0.0 if k == commonest else RARER for k in range(classes))
    return ClassParameters("potts", classes, (USUAL_COUPLING,) * 2, bias)


def rank_by_bic(area: Area, labels: np.ndarray, classes: int) -> list[Candidate]:
    """Bonneau's eight models by pseudo-likelihood, the best first. Unseen cells are -1."""
    seen, found = np.eye(classes + 1)[labels, :classes], []
    usable = (labels >= 0) & (np.append(labels, 0)[area.four_neighbours] >= 0).all(axis=1)
    for number, (bias, graded, couplings) in enumerate(product((True, False), (0, 1), (1, 2)), 1):
        start = ClassParameters(
            "potts", classes, (0.0, 0.0), (0.0,) * classes, graded * (classes - 1.0)
        )
        p, log_likelihood = _maximise(
            area, start, start, Free(bias, couplings), seen * usable[:, None], seen, 25
        )
        penalty = (bias * (classes - 1) + couplings) * np.log(max(usable.sum(), 1))
        found.append(Candidate(f"M{number}", p, float(2 * log_likelihood - penalty)))
    return sorted(found, key=lambda candidate: -round(candidate.bic, 6))


def expectation_maximisation(
    area: Area, belief: ClassBelief, free: Free, simulated: bool
) -> ClassParameters:
    """EM on the pseudo-likelihood. Neighbours are a `simulated` map, or else their mean field."""
    start = p = belief.parameters
    likelihood, random, history = evidence(area, belief), random_source(0, 0), []
    neighbours = likelihood / likelihood.sum(axis=1, keepdims=True)
    labels, rounds = neighbours.argmax(axis=1), ROUNDS if area.size <= 20_000 else ROUNDS // 4
    for count in range(rounds):
        if simulated:
            posterior = MarkovField.of(area, p).given(likelihood)
            sweep(posterior, labels, 3 if count else 30, np.empty(p.classes), random)
            neighbours = np.eye(p.classes)[labels]
        chances = (
            np.exp(log_softmax(_features(area, p, neighbours) @ _vector(p), axis=1)) * likelihood
        )
        chances /= chances.sum(axis=1, keepdims=True)
        p = _maximise(area, p, start, free, chances, neighbours, 1)[0]
        neighbours = (neighbours + chances) / 2  # damped, or two colours of cells would alternate
        history.append(_vector(p))
    return _with_vector(p, np.mean(history[rounds // 2 :], axis=0))


def learn_from_looks(area: Area, belief: ClassBelief, with_bias: bool) -> ClassParameters:
    """For a mission: one coupling, and `with_bias` the biases, by simulated-field EM.

    A coupling below 0 is mostly the noise of few looks, and would map a chessboard, so it is 0.
    """
    area, belief = _cropped(area, belief)
    p = expectation_maximisation(area, belief, Free(with_bias, 1), simulated=True)
    if p.coupling[0] < 0:
        p = replace(belief.parameters, coupling=(0.0, 0.0))
        if with_bias:
            p = expectation_maximisation(area, replace(belief, parameters=p), Free(True, 0), True)
    return one_bias_without_covariate(area, p) if with_bias else p


def one_bias_without_covariate(area: Area, p: ClassParameters) -> ClassParameters:
    """A presence's second bias then applies nowhere, so it repeats the first."""
    unused = p.hidden and not area.layer("covariate").any()
    return replace(p, bias=(p.bias[0],) * 2) if unused else p


def _cropped(area: Area, belief: ClassBelief) -> tuple[Area, ClassBelief]:
    """On a large area, an even spread of the squares that hold evidence."""
    if area.size <= MOST_CELLS:
        return area, belief
    square = area.lattice // TILE @ [len(area.rows), 1]
    # Where silence is evidence, squares chosen for their reports would overstate the presence.
    useful = np.unique(square if belief.parameters.passive_detection else square[belief.cells])
    picks = np.linspace(0, len(useful) - 1, MOST_CELLS // TILE**2).round().astype(int)
    kept = np.isin(square, useful[picks])
    layers, looks = {name: layer[kept] for name, layer in area.layers.items()}, kept[belief.cells]
    cells = np.cumsum(kept)[belief.cells[looks]] - 1
    return (
        replace(area, lattice=area.lattice[kept], layers=layers),
        ClassBelief(belief.parameters, cells, belief.xy[looks], belief.values[looks]),
    )


def _vector(p: ClassParameters) -> np.ndarray:
    return np.array([*p.bias, *p.coupling])


def _with_vector(p: ClassParameters, vector: np.ndarray) -> ClassParameters:
    *bias, x, y = np.round(vector, 9).tolist()
    return replace(p, bias=tuple(bias), coupling=(x, y))


def _features(area: Area, p: ClassParameters, neighbours: np.ndarray) -> np.ndarray:
    """(cells, classes, parameters): each class's log weight is linear in the parameters."""
    around = np.vstack([neighbours @ p.similarity, np.zeros(p.classes)])[area.four_neighbours]
    by_axis = (around[:, :2] + around[:, 2:]).transpose(0, 2, 1)
    return np.concatenate([p.bias_features(area), by_axis], axis=2)


def _maximise(
    area: Area,
    p: ClassParameters,
    centre: ClassParameters,
    free: Free,
    targets: np.ndarray,
    neighbours: np.ndarray,
    steps: int,
) -> tuple[ClassParameters, float]:
    """Newton's method on Σ targets log P(class | neighbours), which is concave."""
    features, vector, biases = _features(area, p, neighbours), _vector(p), len(p.bias)
    axes = np.eye(biases + 2)
    directions = [*axes[int(not p.hidden) : biases]] * free.bias  # class 0's bias stays at 0
    directions += [[], [axes[-2] + axes[-1]], [axes[-2], axes[-1]]][free.couplings]
    basis, counts = np.reshape(directions, (-1, biases + 2)), targets.sum(axis=1, keepdims=True)
    along = features @ basis.T
    for _ in range(steps):
        chances = np.exp(log_softmax(features @ vector, axis=1))
        centred = along - np.einsum("ik,ikq->iq", chances, along)[:, None]
        flat = centred.reshape(chances.size, len(basis))
        gradient = targets.ravel() @ flat - RIDGE * basis @ (vector - _vector(centre))
        curvature = flat.T * (chances * counts).ravel() @ flat + RIDGE * basis @ basis.T
        step = np.linalg.solve(curvature, gradient)
        vector = vector + step / max(np.abs(step).max(initial=0), 1) @ basis
    return _with_vector(p, vector), float(np.sum(targets * log_softmax(features @ vector, axis=1)))
