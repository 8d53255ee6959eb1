"""What real sondes would log along the surveyor's tracks, and his map from such a log."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, signal

from benchmarks.baselines import surveyor
from benchmarks.outings import Outing
from benchmarks.waters import CELL

SPEED, PERIOD = 1.5, 2.0  # m/s, and seconds between readings


class Faults(NamedTuple):
    """In seconds, and in standard deviations of the field."""

    delay: float = 0.0
    response: float = 0.0
    offset: float = 0.0  # between the two boats
    drift: float = 0.0  # over the survey
    noise: float = 0.1

    def offset_of(self, boat: int) -> float:
        return self.offset * (boat - 0.5)


REAL = Faults(delay=8, response=12, offset=0.5)


def logged(case: Outing, faults: Faults) -> pd.DataFrame:
    """The field is bilinear between cells. The two boats' errors add up to nothing."""
    index, rng, logs = np.rint(case.points / CELL).astype(int), np.random.default_rng(0), []
    grid = np.full(index.max(axis=0) + 1, np.nan)
    grid[tuple(index.T)] = case.values
    grid = grid[tuple(ndimage.distance_transform_edt(np.isnan(grid), return_indices=True)[1])]
    kept = np.exp(-PERIOD / faults.response) if faults.response else 0.0
    for boat, track in enumerate(case.mown):
        xy = surveyor.along(track, SPEED * PERIOD)
        time = np.arange(len(xy)) * PERIOD
        water = ndimage.map_coordinates(grid, xy.T / CELL, order=1, mode="nearest")
        seen = np.interp(time - faults.delay, time, water)
        seen = signal.lfilter([1 - kept], [1, -kept], seen, zi=[kept * seen[0]])[0]
        error = faults.offset_of(boat) + faults.drift * (time / time[-1] - 0.5)
        seen += case.values.std() * (error + rng.normal(0, faults.noise, len(xy)))
        columns = {"time": time, "x": xy[:, 0], "y": xy[:, 1], "v": seen}
        logs.append(pd.DataFrame({"boat": f"b{boat}", **columns}))
    return pd.concat(logs)


def kriged(case: Outing, log: pd.DataFrame) -> float:
    """The squared error of his map, from the log's mean in each cell."""
    sites = log.groupby([log.x // CELL, log.y // CELL])[["x", "y", "v"]].mean().to_numpy()
    return case.error(surveyor.best_map(sites[:, :2], sites[:, 2], case.points, case.values))


def calibrated(case: Outing, faults: Faults) -> pd.DataFrame:
    """The log of a surveyor who knows his sondes' true lag and offsets, and takes them out."""
    logs = []
    for boat, (_, log) in enumerate(logged(case, faults).groupby("boat")):
        then = log.time - faults.delay - faults.response
        x, y = (np.interp(then, log.time, log[axis]) for axis in "xy")
        logs.append(log.assign(x=x, y=y, v=log.v - case.values.std() * faults.offset_of(boat)))
    return pd.concat(logs)
