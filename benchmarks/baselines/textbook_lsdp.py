"""One iteration of LSDP in plain NumPy, for looks that all cost 1 (Bonneau and others, 2013)."""

import numpy as np

from mas_planner.planners.classes.mdp import SamplingMdp


def confidence(sums: np.ndarray, seen: np.ndarray) -> np.ndarray:
    return np.where(seen, 1, np.minimum(sums.max(axis=1), 1))


def best_cell(weights: np.ndarray, sure: np.ndarray, seen: np.ndarray) -> int:
    return int(np.where(seen, -np.inf, weights * (1 - sure)).argmax())


def trajectory(
    mdp: SamplingMdp,
    weights: np.ndarray,
    truth: np.ndarray,
    explore: float,
    rng: np.random.Generator,
) -> list:
    sums, seen, records = mdp.base.marginals, np.zeros(len(truth), bool), []
    for row in weights:
        wander = rng.random() < explore
        cell = (
            rng.choice(np.flatnonzero(~seen))
            if wander
            else best_cell(row, confidence(sums, seen), seen)
        )
        seen = seen.copy()
        seen[cell] = True
        records.append((sums, seen, cell))
        sums = sums + mdp.delta[cell, truth[cell]].T
    return records


def belief_propagation(mdp: SamplingMdp, unary: np.ndarray) -> np.ndarray:
    neighbours, incoming = mdp.field.neighbours, mdp.base.incoming.copy()
    for _ in range(100):
        belief, before = unary * incoming.prod(axis=1), incoming.copy()
        for way in range(4):
            cells = np.flatnonzero(neighbours[:, way] >= 0)
            message = belief[cells] / before[cells, way] @ mdp.field.pair[way % 2]
            incoming[neighbours[cells, way], way ^ 2] = message / message.sum(axis=1, keepdims=True)
        if np.abs(incoming - before).max() < 1e-3:
            break
    return belief / belief.sum(axis=1, keepdims=True)


def numpy_iteration(mdp: SamplingMdp, maps: np.ndarray, test_maps: np.ndarray) -> float:
    """Returns the mean quality of the new weights."""
    rng, looks, classes = np.random.default_rng(0), mdp.max_looks, mdp.costs.shape[1]
    weights = np.ones((looks, maps.shape[1]))
    batch = [trajectory(mdp, weights, truth, 0.9, rng) for truth in maps]
    for t in reversed(range(looks)):
        rows, targets = [], []
        for sums, seen, cell in (records[t] for records in batch):
            chances, target = np.clip(sums[cell], 0, 1), 0.0
            for k in range(classes):
                sure = confidence(sums + mdp.delta[cell, k].T, seen)
                if t + 1 < looks:
                    sure[best_cell(weights[t + 1], sure, seen)] = 1
                target += chances[k] * (sure @ weights[t + 1] if t + 1 < looks else sure.sum())
            rows.append(confidence(sums, seen))
            targets.append(target / chances.sum())
        weights[t] = np.linalg.lstsq(np.array(rows), np.array(targets), rcond=None)[0]
    qualities = []
    for truth in test_maps:
        seen = trajectory(mdp, weights, truth, 0.0, rng)[-1][1]
        unary = np.where(seen[:, None], np.eye(classes)[truth], mdp.field.unary)
        qualities.append(belief_propagation(mdp, unary).max(axis=1).sum())
    return float(np.mean(qualities))
