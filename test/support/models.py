"""Checks on a fitter."""

import numpy as np


def both_gradients(fitter):
    """Its own, and that by central differences, at a random point."""
    keys = list(fitter.unknowns)
    at = np.random.default_rng(0).normal(0, 0.3, len(keys))

    def cost(offsets):
        return fitter.likelihood(dict(zip(keys, offsets.tolist(), strict=True)))

    steps = 1e-2 * np.eye(len(keys))  # single precision would swamp a smaller one
    return cost(at)[1], [(cost(at + step)[0] - cost(at - step)[0]) / 2e-2 for step in steps]
