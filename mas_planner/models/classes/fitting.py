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
# It pulls what the data do not determine to the starting values, and biases the rest. By judgement.
RIDGE = 0.05
# These trade time for precision. By judgement.
ROUNDS, LARGE_CELLS = 150, 20_000  # of EM; a quarter as many on a larger area
BURN_IN, SWEEPS_A_ROUND = 30, 3  # of Gibbs sampling
NEWTON_STEPS = 25  # on a whole map
MAX_CELLS, TILE = 10_000, 16  # a mission fits a larger area on some of its TILE × TILE squares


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
    seen, candidates = np.eye(classes + 1)[labels, :classes], []
    usable = (labels >= 0) & (np.append(labels, 0)[area.four_neighbours] >= 0).all(axis=1)
    forms = product((True, False), (0.0, classes - 1.0), (1, 2))
    for number, (bias, graded, couplings) in enumerate(forms, 1):
        start = ClassParameters("potts", classes, (0.0, 0.0), (0.0,) * classes, graded)
        features, targets = _features(area, start, seen), seen * usable[:, None]
        basis, theta = _free_directions(start, Free(bias, couplings)), _vector(start)
        for _ in range(NEWTON_STEPS):
            theta = _newton_step(features, targets, basis, theta, centre=_vector(start))
        log_likelihood = np.sum(targets * log_softmax(features @ theta, axis=1))
        bic = float(2 * log_likelihood - len(basis) * np.log(max(usable.sum(), 1)))
        candidates.append(Candidate(f"M{number}", _with_vector(start, theta), bic))
    return sorted(candidates, key=lambda candidate: -round(candidate.bic, 6))


def expectation_maximisation(
    area: Area, belief: ClassBelief, free: Free, simulated: bool
) -> ClassParameters:
    """EM on the pseudo-likelihood. Neighbours are a `simulated` map, or else their mean field."""
    p, start = belief.parameters, _vector(belief.parameters)
    likelihood, random, history = evidence(area, belief), random_source(0, 0), []
    neighbours = likelihood / likelihood.sum(axis=1, keepdims=True)
    labels, basis = neighbours.argmax(axis=1), _free_directions(p, free)
    rounds = ROUNDS if area.size <= LARGE_CELLS else ROUNDS // 4
    for done in range(rounds):
        if simulated:
            posterior = MarkovField.of(area, p).given(likelihood)
            sweeps = SWEEPS_A_ROUND if done else BURN_IN
            sweep(posterior, labels, sweeps, np.empty(p.classes), random)
            neighbours = np.eye(p.classes)[labels]
        features = _features(area, p, neighbours)
        chances = np.exp(log_softmax(features @ _vector(p), axis=1)) * likelihood
        chances /= chances.sum(axis=1, keepdims=True)
        p = _with_vector(p, _newton_step(features, chances, basis, _vector(p), centre=start))
        neighbours = (neighbours + chances) / 2  # damped, or two colours of cells would alternate
        history.append(_vector(p))
    return _with_vector(p, np.mean(history[rounds // 2 :], axis=0))


def learn_from_looks(area: Area, belief: ClassBelief, with_bias: bool) -> ClassParameters:
    """For a mission: one coupling, and `with_bias` the biases, by simulated-field EM.

    A coupling below 0 is mostly the noise of few looks, and would map a chessboard, so it is 0.
    """
    area, belief = _cropped(area, belief)
    p = expectation_maximisation(area, belief, Free(with_bias, couplings=1), simulated=True)
    if p.coupling[0] < 0:
        p = replace(belief.parameters, coupling=(0.0, 0.0))
        if with_bias:
            uncoupled = replace(belief, parameters=p)
            p = expectation_maximisation(area, uncoupled, Free(True, couplings=0), simulated=True)
    return one_bias_without_covariate(area, p) if with_bias else p


def one_bias_without_covariate(area: Area, p: ClassParameters) -> ClassParameters:
    """With no covariate, a presence's second bias applies nowhere, so it repeats the first."""
    unused = p.hidden and not area.layer("covariate").any()
    return replace(p, bias=(p.bias[0],) * 2) if unused else p


def _cropped(area: Area, belief: ClassBelief) -> tuple[Area, ClassBelief]:
    """On a large area, an even spread of the squares that hold evidence."""
    if area.size <= MAX_CELLS:
        return area, belief
    square = area.lattice // TILE @ [len(area.rows), 1]
    # Where silence is evidence, squares chosen for their reports would overstate the presence.
    useful = np.unique(square if belief.parameters.passive_detection else square[belief.cells])
    picks = np.linspace(0, len(useful) - 1, MAX_CELLS // TILE**2).round().astype(int)
    kept = np.isin(square, useful[picks])
    layers, looks = {name: layer[kept] for name, layer in area.layers.items()}, kept[belief.cells]
    cells = np.cumsum(kept)[belief.cells[looks]] - 1
    cropped = replace(area, lattice=area.lattice[kept], layers=layers)
    return cropped, ClassBelief(belief.parameters, cells, belief.xy[looks], belief.values[looks])


def _vector(p: ClassParameters) -> np.ndarray:
    """θ: the biases, and then the couplings along x and y."""
    return np.array([*p.bias, *p.coupling])


def _with_vector(p: ClassParameters, vector: np.ndarray) -> ClassParameters:
    *bias, x, y = np.round(vector, 9).tolist()
    return replace(p, bias=tuple(bias), coupling=(x, y))


def _features(area: Area, p: ClassParameters, neighbours: np.ndarray) -> np.ndarray:
    """(cells, classes, len(θ)): a class's log weight, given its neighbours, is these times θ."""
    around = np.vstack([neighbours @ p.similarity, np.zeros(p.classes)])[area.four_neighbours]
    by_axis = (around[:, :2] + around[:, 2:]).transpose(0, 2, 1)
    return np.concatenate([p.bias_features(area), by_axis], axis=2)


def _free_directions(p: ClassParameters, free: Free) -> np.ndarray:
    """(free parameters, len(θ)): how each moves θ."""
    *biases, x, y = np.eye(len(p.bias) + 2)
    directions = {0: [], 1: [x + y], 2: [x, y]}[free.couplings]
    if free.bias:  # only differences between classes count, so class 0's stays at 0
        directions = (biases if p.hidden else biases[1:]) + directions
    return np.reshape(directions, (-1, len(x)))


def _newton_step(
    features: np.ndarray,
    targets: np.ndarray,
    basis: np.ndarray,
    theta: np.ndarray,
    centre: np.ndarray,
) -> np.ndarray:
    """The next θ, up the concave Σ targets log P(class | neighbours) - RIDGE |θ - centre|² / 2."""
    chances, along = np.exp(log_softmax(features @ theta, axis=1)), features @ basis.T
    centred = along - np.einsum("ik,ikq->iq", chances, along)[:, None]
    flat = centred.reshape(chances.size, len(basis))
    gradient = targets.ravel() @ flat - RIDGE * basis @ (theta - centre)
    weights = (chances * targets.sum(axis=1, keepdims=True)).ravel()
    step = np.linalg.solve(flat.T * weights @ flat + RIDGE * basis @ basis.T, gradient)
    return np.asarray(theta + step / max(np.abs(step).max(initial=0), 1) @ basis)
