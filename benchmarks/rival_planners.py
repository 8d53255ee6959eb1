"""Paths from sgptools or pypolo, in their own venv: `python FILE NAME`, JSON lines in and out.

A task has `xy` and `truth` for each cell, `prior` cells, `starts`, `budget`, `kernel`, `seed`,
and the `waypoints` that sgptools moves for each robot.
"""

import contextlib
import json
import sys
import time

import numpy as np

POINTS_PER_LEG = 5


def length(path: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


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


def pypolo_paths(task: dict) -> dict:
    """Its myopic planner on the attentive kernel. The robots take turns on one model."""
    import torch
    from pypolo.kernels import AK
    from pypolo.models import GPR
    from pypolo.robots import USV
    from pypolo.strategies import MyopicPlanning

    torch.manual_seed(task["seed"])
    torch.set_num_threads(1)
    xy, truth = np.array(task["xy"], float), np.array(task["truth"])[:, None]
    index = {tuple(point): cell for cell, point in enumerate(xy.tolist())}
    known = sorted({*task["prior"], *(index[tuple(start)] for start in task["starts"])})
    model = GPR(xy[known], truth[known], AK(1.0, np.linspace(0.05, 0.5, 10), 2, 10, 10), 0.1)
    model.optimize(len(known), verbose=False)
    extent = [xy[:, 0].min(), xy[:, 0].max(), xy[:, 1].min(), xy[:, 1].max()]
    rng, paths, planners = np.random.RandomState(task["seed"]), [], []
    for start in np.array(task["starts"], float):
        heading = np.arctan2(*(xy.mean(axis=0) - start)[::-1])
        robot = USV(np.array([*start, heading]), 10.0, 1.0, 0.1, 20.0)
        planners.append(MyopicPlanning(extent, rng, 1000, robot))
        paths.append(start[None])
    while min(map(length, paths)) < task["budget"]:
        k = int(np.argmin([length(path) for path in paths]))
        paths[k] = np.concatenate([paths[k], planners[k].get(model)])
        passed = {
            index.get(tuple(point)) for point in cut(paths[k], task["budget"]).round().tolist()
        }
        if new := sorted(passed - {None, *known}):
            known += new
            model.add_data(xy[new], truth[new])
            model.optimize(len(new), verbose=False)
    return {"paths": paths}


if __name__ == "__main__":
    for line in sys.stdin:
        task = json.loads(line)
        np.random.seed(task["seed"])  # noqa: NPY002 (sgptools draws from the global state)
        with contextlib.redirect_stdout(sys.stderr):
            result = {"sgptools": sgptools_paths, "pypolo": pypolo_paths}[sys.argv[1]](task)
        result["paths"] = [cut(path, task["budget"]).tolist() for path in result["paths"]]
        print(json.dumps(result), flush=True)
