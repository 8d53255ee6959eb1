"""Maps from the logs of imperfect sondes, on the surveyor's lanes over real fields."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage, signal

from benchmarks import surveyor
from benchmarks.cases import data_file
from benchmarks.outings import CELL, FIELDS, LATER, UNSEEN, Outing, outing, saved
from benchmarks.tables import print_table
from mas_planner import make_map
from mas_planner.api.launching.workers import in_parallel

SPEED, PERIOD, NOISE = 1.5, 2.0, 0.1
# Seconds, and standard deviations of the field.
FAULTS = {
    "clean": {},
    "late and offset": {"delay": 8, "response": 12, "offset": 0.5},
    "late and drifting": {"delay": 15, "drift": 0.5},
}


def logged(case: Outing, delay=0.0, response=0.0, offset=0.0, drift=0.0) -> pd.DataFrame:
    """The field is bilinear between cells. The two boats' errors add up to nothing."""
    index, rng, logs = np.rint(case.points / CELL).astype(int), np.random.default_rng(0), []
    grid = np.full(index.max(axis=0) + 1, np.nan)
    grid[tuple(index.T)] = case.values
    grid = grid[tuple(ndimage.distance_transform_edt(np.isnan(grid), return_indices=True)[1])]
    for boat, track in enumerate(case.mown):
        xy = surveyor.along(track, SPEED * PERIOD)
        time = np.arange(len(xy)) * PERIOD
        water = ndimage.map_coordinates(grid, xy.T / CELL, order=1, mode="nearest")
        seen, kept = np.interp(time - delay, time, water), np.exp(-PERIOD / (response or 1e-9))
        seen = signal.lfilter([1 - kept], [1, -kept], seen, zi=[kept * seen[0]])[0]
        error = (
            offset * (boat - 0.5) + drift * (time / time[-1] - 0.5) + rng.normal(0, NOISE, len(xy))
        )
        logs.append(
            pd.DataFrame(
                {
                    "boat": f"b{boat}",
                    "time": time,
                    "x": xy[:, 0],
                    "y": xy[:, 1],
                    "v": seen + case.values.std() * error,
                }
            )
        )
    return pd.concat(logs)


def scores(name: str) -> np.ndarray:
    """For each kind of log: our error over a baseline's, and the share within our bars."""
    case, found = outing(name, 0), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        field = {"file": saved(folder / "field.csv", case.points, case.values)}
        for k, faults in enumerate(FAULTS.values()):
            logged(case, **faults).to_csv(folder / "log.csv", index=False)
            prior = {"file": folder / "log.csv", "value": "v", "time": "time", "instrument": "boat"}
            make_map({"field": field, "prior": prior}, folder / str(k))
            chart = pd.read_csv(folder / str(k) / "map.csv")
            misses = chart["mean"] - case.values
            found.append([np.mean(misses**2), np.mean(np.abs(misses) <= 1.96 * chart["sd"])])
    log = logged(case)
    sites = log.groupby([log.x // CELL, log.y // CELL])[["x", "y", "v"]].mean().to_numpy()
    theirs = surveyor.best_map(sites[:, :2], sites[:, 2], case.points, case.values)
    baselines = [np.mean((theirs - case.values) ** 2), *[found[0][0]] * (len(found) - 1)]
    return np.array(found) / np.column_stack([baselines, np.ones(len(found))])


def main() -> None:
    for title, fields in (("Unseen waters", UNSEEN), ("The other twelve", FIELDS | LATER)):
        table = np.array(list(in_parallel(scores, fields)))
        overall = np.column_stack(
            [np.exp(np.log(table[..., 0]).mean(axis=0)), table[..., 1].mean(axis=0)]
        )
        each = zip([*fields, "All"], [*table, overall], strict=True)
        rows = ([name, *(f"{ratio:.2f}, {held:.0%}" for ratio, held in own)] for name, own in each)
        print_table(title, ["Field", *(name.capitalize() for name in FAULTS)], rows)
    found = make_map(data_file("schuylkill_asv_depth.csv"), value="depth")["crossings"]
    rows = (
        [key, *(f"{found[key][k]:.2f} m" for k in ("rms", "apart"))] for key in ("before", "after")
    )
    print_table(f"The Schuylkill's {found['count']} crossings", ["", "RMS", "Runs apart"], rows)
