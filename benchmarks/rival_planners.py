"""Paths from sgptools, in its own venv, with JSON lines in and out.

A task has `xy` for each cell, `starts`, `budget`, `kernel`, `seed`, and the `waypoints` that
sgptools moves for each robot.
"""

import contextlib
import json
import sys
import time

import numpy as np

POINTS_PER_LEG = 5


def cut(path: np.ndarray, budget: float) -> np.ndarray:
    """Close points along the path, as far as the budget goes."""
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))])
    wanted = np.linspace(0, min(along[-1], budget), int(20 * budget) + 2)
    return np.column_stack([np.interp(wanted, along, axis) for axis in path.T])


def first_guess(xy: np.ndarray, starts: np.ndarray, budget: float, waypoints: int) -> np.ndarray:
    """For each robot, a nearest-neighbour tour of its share of the area, cut to the budget."""
    from sgptools.utils.misc import get_inducing_pts

    points = get_inducing_pts(xy, (waypoints * 3 // 5) * len(starts))
    axis = np.ptp(starts, axis=0).argmax()
    shares = np.split(points[np.argsort(points[:, axis])], len(starts))
    guesses = []
    for start, rank in zip(starts, np.argsort(np.argsort(starts[:, axis])), strict=True):
        tour, rest = [start], list(shares[rank])
        while rest:
            tour.append(rest.pop(np.argmin([np.linalg.norm(point - tour[-1]) for point in rest])))
        dense = cut(np.array(tour), 0.98 * budget)
        guesses.append(dense[np.linspace(0, len(dense) - 1, waypoints).astype(int)])
    return np.concatenate(guesses)


def sgptools_paths(task: dict) -> dict:
    import gpflow
    from sgptools.core.transformations import IPPTransform
    from sgptools.methods import ContinuousSGP

    xy, starts = np.array(task["xy"], float), np.array(task["starts"], float)
    model, guess = task["kernel"], first_guess(xy, starts, task["budget"], task["waypoints"])
    began = time.perf_counter()
    transform = IPPTransform(
        sampling_rate=POINTS_PER_LEG,
        distance_budget=task["budget"],
        num_robots=len(starts),
        Xu_fixed=starts[:, None],
        constraint_weight=2500.0,
    )
    kernel = gpflow.kernels.SquaredExponential(lengthscales=model["length_scale"])
    noise = max(model["noise_variance"] / model["signal_variance"], 0.01)
    method = ContinuousSGP(
        task["waypoints"], xy, kernel, noise, transform, len(starts), X_init=guess
    )
    paths = method.optimize()
    return {"seconds": time.perf_counter() - began, "paths": list(paths)}


if __name__ == "__main__":
    for line in sys.stdin:
        task = json.loads(line)
        np.random.seed(task["seed"])  # noqa: NPY002 (sgptools draws from the global state)
        with contextlib.redirect_stdout(sys.stderr):
            result = sgptools_paths(task)
        result["paths"] = [cut(path, task["budget"]).tolist() for path in result["paths"]]
        print(json.dumps(result), flush=True)
