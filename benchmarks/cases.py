"""The missions that the benchmarks run: windows of real fields, and simulated hotspots."""

import os
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from mas_planner.mission.scenario import Scenario

SIDE, SAMPLES, PRIOR = 20, 39, 5
REAL = {
    "chlorophyll": ("chesapeake_chl_modis.csv", "chl_apr"),
    "champlain": ("champlain_depth.csv", "depth"),
    "srtm": ("srtm_N47W124.csv", "elevation"),
}
HOTSPOTS = {
    "kind": "lgp",
    "kernel": "squared_exponential",
    "mean": 0.0,
    "length_scale": 3.0,
    "signal_variance": 1.0,
    "noise_variance": 0.01,
}
# Neighbouring corners, opposite corners, and one dock, in turn.
STARTS = (((0, 0), (19, 0)), ((0, 0), (19, 19)), ((9, 0), (10, 0)))


def data_file(name: str) -> Path:
    if not os.environ.get("MAS_PLANNER_DATA"):
        raise SystemExit("set MAS_PLANNER_DATA to the data folder; see docs/benchmarks/data.md")
    return Path(os.environ["MAS_PLANNER_DATA"], "fields", name).resolve()


@cache
def windows(field: str, count: int, seed: int) -> list[np.ndarray]:
    """Windows that are at least 85% one body of cells and overlap little; NaN where blocked."""
    file, value = REAL[field]
    mission = {
        "field": {"file": data_file(file), "value": value},
        "planner": {"motion": "free"},
        "robots": [{"name": "none", "samples": 0}],
    }
    world = Scenario.load(mission).world
    image = np.where(world.area.index >= 0, world.truth[world.area.index], np.nan)
    corners = np.argwhere(np.ones(np.array(image.shape) - SIDE + 1, bool))
    found, taken = [], np.zeros((0, 2))
    for corner in np.random.default_rng(seed).permutation(corners):
        window = image[corner[0] : corner[0] + SIDE, corner[1] : corner[1] + SIDE]
        if (
            np.isfinite(window).mean() < 0.85
            or (np.abs(taken - corner) < SIDE / 2).all(axis=1).any()
        ):
            continue
        labels = ndimage.label(np.isfinite(window))[0]
        body = labels == np.bincount(labels[labels > 0]).argmax()
        if body.mean() >= 0.85:
            found.append(np.where(body, window, np.nan))
            taken = np.vstack([taken, corner])
        if len(found) == count:
            return found
    raise SystemExit(f"{file} has only {len(found)} such windows")


def window_mission(field: str, index: int, count: int, seed: int, folder: Path) -> dict:
    """Two robots on one window."""
    own_seed = 1000 * seed + index
    image = windows(field, count, seed)[index]
    cells = np.argwhere(np.isfinite(image))
    file = folder / f"{field}_{seed}_{index}.csv"
    table = np.column_stack([cells, image[tuple(cells.T)]])
    np.savetxt(file, table, fmt="%.10g", delimiter=",", header="x,y,value", comments="")
    starts = [cells[np.square(cells - start).sum(axis=1).argmin()] for start in STARTS[index % 3]]
    return {
        "field": {"file": str(file)},
        "prior": {"random": PRIOR},
        "planner": {"time_limit": 0.2},
        "robots": [
            {"name": name, "start": start.tolist(), "samples": SAMPLES}
            for name, start in zip(("alpha", "bravo"), starts, strict=True)
        ],
        "seed": own_seed,
    }


def lows_task(field: dict, starts: list[list[float]], seed: int) -> dict:
    """20 prior cells of a log-GP, and then 2 robots with 8 samples each, or 1 with 17."""
    return {
        "field": field,
        "prior": {"random": 20},
        "model": {"kind": "lgp", "kernel": "squared_exponential"},
        "planner": {"timing": "strict", "motion": "forward"},
        "robots": [
            {"name": f"robot{k}", "start": start, "samples": 8 if len(starts) == 2 else 17}
            for k, start in enumerate(starts)
        ],
        "seed": seed,
    }


def brooms_barn(robots: int, seed: int) -> dict:
    field = {"file": str(data_file("brooms_barn_156.csv")), "value": "K"}
    return lows_task(field, [[80, 120], [520, 640]][:robots], seed)
