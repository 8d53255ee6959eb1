"""Small fields with patches, which may drift, and missions over them."""

import numpy as np

from support.missions import save_table

SIDE, CELL = 24, 10.0
XY = np.indices((SIDE, SIDE)).reshape(2, -1).T * CELL
PATCHES = np.array([[60.0, 170.0], [185.0, 60.0]])


def bloom(time=0.0):
    """Two patches on a swell that travels east, once in 1,500 s."""
    peaks = np.exp(-np.square(XY[:, None] - PATCHES).sum(axis=2) / (2 * 28**2)).sum(axis=1)
    return 10 + 8 * peaks + 2 * np.sin(XY @ [1 / 45, 1 / 90] - 2 * np.pi * time / 1500)


def steady(folder):
    return {"file": save_table(folder / "steady.csv", np.column_stack([XY, bloom()]))}


def drifting(folder, seconds=3000, pace=1.0):
    times = np.linspace(0, seconds, 1 + seconds // 100)
    rows = [np.column_stack([XY, np.full(len(XY), t), bloom(pace * t)]) for t in times]
    file = save_table(folder / "drifting.csv", np.vstack(rows), "x,y,t,value")
    return {"file": file, "value": "value", "time": "t"}


def survey(field, metres, **planner):
    robot = {"name": "a", "start": [0, 0], "range": metres, "return_home": True}
    return {"field": field, "planner": {"max_paths": 60, **planner}, "robots": [robot]}
