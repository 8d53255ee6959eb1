"""Missions on routes, and measures of a track that share no code with the package."""

import numpy as np

from support.missions import table

MODEL = {
    "kind": "gp",
    "kernel": "matern32",
    "mean": 5,
    "length_scale": 50,
    "signal_variance": 2,
    "noise_variance": 0.01,
}


def pond(robots=2, planner=(), **robot):
    boat = {"start": [0, 0], "range": 600, "return_home": True} | robot
    return {
        "area": {"grid": {"columns": 24, "rows": 18}, "cell": 10},
        "field": {"random": True},
        "model": MODEL,
        "planner": {"max_paths": 40, **dict(planner)},
        "robots": [{"name": name, **boat} for name in ("alpha", "bravo", "charlie")[:robots]],
    }


def lay_few_lanes(monkeypatch):
    """The lawnmower tries 3 layouts, not 54: for tests that do not ask how well it covers."""
    monkeypatch.setattr("mas_planner.planners.routes.baselines.BEARINGS", np.radians([0, 45, 90]))
    monkeypatch.setattr("mas_planner.planners.routes.baselines.SPACINGS", 1)


def track_of(out, robot):
    """Rows of x, y and time."""
    rows = [row for row in table(out / "track.csv") if row["robot"] == robot]
    return np.array([[float(row[key]) for key in ("x", "y", "time")] for row in rows])


def legs_of(track):
    legs = np.diff(np.asarray(track)[:, :2], axis=0) @ [1, 1j]
    return legs[np.abs(legs) > 1e-4]


def length_of(track):
    return np.abs(legs_of(track)).sum()


def turns_of(track):
    legs = legs_of(track)
    return np.abs(np.angle(legs[1:] / legs[:-1]))


def tightest_turn(track):
    """The widest circle that can be fitted into every corner."""
    tangents = np.pad(np.tan(turns_of(track) / 2), 1)
    return (np.abs(legs_of(track)) / (tangents[1:] + tangents[:-1] + 1e-9)).min()
