"""A small stratified bay with a ridge, AUVs for it, and checks on their tracks."""

import numpy as np
import pandas as pd

from support.missions import save_table

COLUMNS, ROWS, CELL = 16, 10, 10
MODEL = {  # for missions that are not about the map, as it is slow to learn
    "kind": "gp",
    "kernel": "matern32",
    "mean": 5,
    "length_scale": 60,
    "depth_scale": 3,
    "signal_variance": 9,
    "noise_variance": 0.05,
}


def bed(x, y):
    """Whole metres, in the cell that holds each place."""
    column, row = (np.rint(np.asarray(a) / CELL) for a in (x, y))
    return np.where(column == 8, 3, np.minimum(4 + row, 10))


def oxygen(x, y, depth):
    return 5 - 4 * np.tanh((depth - 5.5 - np.sin(x / 40) - y / 90) / 1.5)


def voxels():
    x, y, depth = np.indices((COLUMNS, ROWS, 10)).reshape(3, -1) * [[CELL], [CELL], [1.0]]
    return np.c_[x, y, depth + 0.5][depth < bed(x, y)]


def bay(folder, *robots, **more):
    places = voxels()
    file = save_table(folder / "bay.csv", np.c_[places, oxygen(*places.T)], "x,y,depth,oxygen")
    planner = {"max_paths": 20, **more.pop("planner", {})}
    field = {"file": file, "value": "oxygen", "depth": "depth"}
    return {"field": field, "planner": planner, "robots": list(robots), **more}


def auv(name="alpha", start=(0, 0), vehicle=(), **more):
    vehicle = {"max_pitch": 20, "clearance": 1, "speed": 2, **dict(vehicle)}
    keys = {"start": list(start), "range": 500, "return_home": True, "vehicle": vehicle}
    return {"name": name, **keys, **more}


def tracks(out):
    """By robot: rows of x, y, depth and time."""
    table = pd.read_csv(out / "track.csv")
    return {name: t[["x", "y", "depth", "time"]].to_numpy() for name, t in table.groupby("robot")}


def at_times(track, times):
    return np.column_stack([np.interp(times, track[:, 3], axis) for axis in track[:, :3].T])


def check_dives(track, robot, stopped=False):
    """One that has been `stopped` under water comes straight up."""
    vehicle, legs = robot["vehicle"], np.diff(track, axis=0)
    across, down = np.hypot(*legs[:, :2].T), legs[:, 2]
    steep = np.abs(down) > across * np.tan(np.radians(vehicle["max_pitch"])) + 1e-4
    assert not (steep & ~(stopped & (down < 0))).any()
    x, y, depth = at_times(track, np.arange(track[0, 3], track[-1, 3], 0.05)).T
    assert (depth <= bed(x, y) - vehicle["clearance"] + 1e-6).all()
    assert depth.min() >= 0 and depth.max() <= vehicle.get("max_depth", np.inf) + 1e-6
    assert np.hypot(across, down).sum() <= robot["range"] + 1e-6
    waiting = legs[:, 3] - np.hypot(across, down) / vehicle["speed"] > 1e-3
    assert not (waiting & (track[1:, 2] > 0) & (across + np.abs(down) < 1e-9)).any()
    assert track[-1, 2] == 0
    if robot.get("return_home"):
        assert np.allclose(track[-1, :2], track[0, :2])
