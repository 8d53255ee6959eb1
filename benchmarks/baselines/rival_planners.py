"""Paths from sgptools, in its own venv, with JSON lines in and out.

A task has `xy` for each cell, their `shore`, a `dock`, a `budget` for each of two boats, a kernel's
`length` and `noise`, a `planner`, and its `setting`: the waypoints for each boat, or for a coverage
planner the radius that one reading is to cover.
"""

import contextlib
import json
import sys
import time

import numpy as np

BOATS, MAX_INDUCING_POINTS = 2, 240


def continuous_sgp(task: dict, xy: np.ndarray, kernel: object) -> list[np.ndarray]:
    """From a first guess that already fits the budget."""
    from sgptools.core.transformations import IPPTransform
    from sgptools.methods import ContinuousSGP
    from sgptools.utils.misc import get_inducing_pts
    from sgptools.utils.tsp import run_tsp

    waypoints, docks = int(task["setting"]), np.array([task["dock"]] * BOATS)
    # A tour of n even points is about as long as the root of n times the area.
    count = int(np.clip((BOATS * task["budget"]) ** 2 / len(xy), 4, 1.6 * waypoints))
    points = get_inducing_pts(xy, count, seed=0)
    guess, _ = run_tsp(points, BOATS, 2 * task["budget"], resample=waypoints, start_nodes=docks)
    transform = IPPTransform(
        sampling_rate=max(MAX_INDUCING_POINTS // (BOATS * waypoints), 2),
        distance_budget=task["budget"],
        num_robots=BOATS,
        Xu_fixed=docks[:, None],
        constraint_weight=2500.0,
    )
    first = guess.reshape(-1, 2)
    method = ContinuousSGP(waypoints, xy, kernel, task["noise"], transform, BOATS, X_init=first)
    return list(method.optimize())


def cover(task: dict, xy: np.ndarray, kernel: object) -> list[np.ndarray]:
    """They plan for one robot, so they lay one tour, which the boats drive from its two ends."""
    from sgptools import methods

    dock, kind = np.array([task["dock"]]), getattr(methods, task["planner"])
    method = kind(len(xy), xy, kernel, task["noise"], pbounds=np.array(task["shore"]))
    (tour,) = method.optimize(_threshold(task), **_options(task), start_nodes=dock, end_nodes=dock)
    return [np.vstack([dock, tour, dock])]


def budgeted_cover(task: dict, xy: np.ndarray, kernel: object) -> list[np.ndarray]:
    """It cannot end at the dock, so each boat covers half of the water."""
    from sgptools.methods import GCBCover

    dock, paths = np.array([task["dock"]]), []
    ahead = xy.mean(axis=0) - dock[0]
    bearings = np.arctan2(np.cross(ahead, xy - dock), (xy - dock) @ ahead)
    for half in np.array_split(xy[np.argsort(bearings)], BOATS):
        method = GCBCover(len(half), half, kernel, task["noise"], pbounds=np.array(task["shore"]))
        options = _options(task) | {"distance_budget": task["budget"], "start_nodes": dock}
        paths.append(method.optimize(_threshold(task), **options)[0])
    return paths


def _threshold(task: dict) -> float:
    """The variance that one reading leaves at that radius."""
    return 1 - np.exp(-((task["setting"] / task["length"]) ** 2)) / (1 + task["noise"])


def _options(task: dict) -> dict:
    """No candidate covers the heads of creeks, so the last few cells are not insisted on."""
    return {} if task["planner"] == "HexCover" else {"target_fraction": 95}


PLANNERS = {
    "ContinuousSGP": continuous_sgp,
    "HexCover": cover,
    "GreedyCover": cover,
    "GCBCover": budgeted_cover,
}


def answer(task: dict) -> dict:
    import gpflow

    kernel, began = gpflow.kernels.SquaredExponential(lengthscales=task["length"]), time.time()
    try:
        paths = PLANNERS[task["planner"]](task, np.array(task["xy"], float), kernel)
    except ValueError as error:  # it cannot cover the water at this setting
        return {"refused": str(error)}
    return {"seconds": time.time() - began, "paths": [path.tolist() for path in paths]}


if __name__ == "__main__":
    for line in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr):
            result = answer(json.loads(line))
        print(json.dumps(result), flush=True)
