"""Made-up fields and readings, and the plain GP in numpy."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import mas_planner


def grid(columns, rows, cell=1):
    """A table with the x and y of each cell."""
    x, y = np.indices((columns, rows)).reshape(2, -1) * cell
    return pd.DataFrame({"x": x, "y": y})


def random_field(length, seed):
    """A function of x and y with mean 0, variance 1 and about a squared-exponential covariance."""
    rng, waves = np.random.default_rng(seed), 200
    east, north = rng.standard_normal((2, waves)) / length
    phases = rng.uniform(0, 2 * np.pi, waves)

    def field(x, y):
        angles = np.outer(x, east) + np.outer(y, north) + phases
        return np.sqrt(2 / waves) * np.cos(angles).sum(axis=1)

    return field


def given_model(kind, mean, length, signal, noise):
    """A mission's `model`, in full."""
    shape = {"kind": kind, "kernel": "squared_exponential", "length_scale": length}
    return shape | {"mean": mean, "signal_variance": signal, "noise_variance": noise}


def posterior(model, cells, readings):
    """The mean and the covariance of `cells` on the model's scale. Readings are at cells."""
    xy = cells[["x", "y"]].to_numpy() / model["length_scale"]
    covariance = model["signal_variance"] * np.exp(-cdist(xy, xy, "sqeuclidean") / 2)
    covariance += model["noise_variance"] * np.eye(len(xy))
    read = cdist(readings[["x", "y"]], cells[["x", "y"]]).argmin(axis=1)
    values = np.log(readings.value) if model["kind"] == "lgp" else readings.value
    gain = np.linalg.solve(covariance[np.ix_(read, read)], covariance[read]).T
    mean = model["mean"] + gain @ (values.to_numpy() - model["mean"])
    return mean, covariance - gain @ covariance[read]


def area_of(columns, rows, cell=1):
    """A mission's `area`."""
    return {"grid": {"columns": columns, "rows": rows}, "cell": cell}


def mapped(mission, folder):
    """The summary of the package's map of a mission's prior, and its map.csv."""
    summary = mas_planner.make_map(mission, folder)
    return summary, pd.read_csv(folder / "map.csv")
