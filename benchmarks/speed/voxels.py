"""A map of a million voxels from 50,000 readings, against two kriging libraries."""

import resource
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft

from benchmarks.speed.kriging import NEIGHBOURS, alone, install_libraries
from benchmarks.tables import print_table
from mas_planner import make_map
from mas_planner.area.grid import Area
from mas_planner.area.voxels import Levels
from mas_planner.models.algebra import one_thread
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.observations import Observations

SHAPE, SPACING = (200, 200, 25), np.array([10.0, 10.0, 1.0])
LENGTHS, NOISE, READINGS = np.array([200.0, 200.0, 4.0]), 0.1, 50_000
AREA = {"grid": {"columns": SHAPE[0], "rows": SHAPE[1]}, "cell": 10, "bed": SHAPE[2], "level": 1}
SCORED = 10  # every method's error is that of the same one tile in so many
TILE, FEWEST = 100.0, 100  # a library's tile in metres, and the least readings that it is given


def task() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A Matérn field about a cline, read by gliders on straight lines: voxels, truth, readings."""
    rng, padded = np.random.default_rng(0), 2 * np.array(SHAPE)
    waves = np.meshgrid(*map(fft.fftfreq, padded, SPACING / LENGTHS), indexing="ij", sparse=True)
    amplitude = (3 + sum((2 * np.pi * k) ** 2 for k in waves)) ** -1.5
    field = fft.ifftn(fft.fftn(rng.standard_normal(padded)) * amplitude).real
    field = field[: SHAPE[0], : SHAPE[1], : SHAPE[2]]
    index = np.indices(SHAPE).reshape(3, -1).T
    voxels = np.add(index, [0, 0, 0.5]) * SPACING
    truth = (field / field.std()).ravel() + 2 * np.tanh((voxels[:, 2] - 10) / 3)
    ends, along = rng.uniform(0, SHAPE[0], (2, 400, 1, 2)), np.linspace(0, 1, 250)[:, None]
    level = np.abs((np.arange(250) + rng.integers(48, size=(400, 1))) % 48 - 24)
    passed = np.dstack([(ends[0] + along * (ends[1] - ends[0])).astype(int), level]).reshape(-1, 3)
    read = pd.unique(np.ravel_multi_index(passed.T, SHAPE))[:READINGS]
    return voxels, truth, voxels[read], truth[read] + rng.normal(0, NOISE, len(read))


def ours(voxels: np.ndarray, sites: np.ndarray, values: np.ndarray) -> np.ndarray:
    area = Area.grid(*SHAPE[:2], (10.0, 10.0))
    area = replace(area, levels=Levels.even(1.0, np.full(area.size, float(SHAPE[2]))))
    readings = Observations.of(sites[:, :2], values, depth=sites[:, 2])
    with one_thread():
        chart = Survey(area, Settings(), readings).posterior.map.value
    return chart[area.voxels.at(area.locate(voxels[:, :2]), voxels[:, 2])]


def whole_command(voxels: np.ndarray, sites: np.ndarray, values: np.ndarray) -> np.ndarray:
    with tempfile.TemporaryDirectory() as name:
        file, out = Path(name, "log.csv"), Path(name, "map")
        log = pd.DataFrame(np.c_[sites, values], columns=["x", "y", "depth", "v"])
        log.to_csv(file, index=False)
        make_map({"area": AREA, "prior": {"file": str(file), "depth": "depth"}}, out)
        return pd.read_csv(out / "map.csv").sort_values(["x", "y", "depth"])["mean"].to_numpy()


def variogram(sites: np.ndarray, residuals: np.ndarray):
    import gstools

    model = gstools.Matern(dim=3, nu=1.5)
    lags, found = gstools.vario_estimate(
        sites.T, residuals, np.linspace(0, 3, 31), sampling_size=5000, sampling_seed=0
    )
    model.fit_variogram(lags, found, nu=False, nugget=NOISE**2, weights="inv")
    return model


def in_tiles(krige, margin: float, voxels: np.ndarray, sites: np.ndarray, values: np.ndarray):
    """Both libraries would need 20 GB for one matrix of all the readings, so a user cuts tiles.

    They are given the true ratio of the lengths and the true noise, and the mean profile is out.
    """
    means = pd.Series(values).groupby(sites[:, 2]).mean()
    residuals, chart = values - means[sites[:, 2]].to_numpy(), means[voxels[:, 2]].to_numpy().copy()
    model = variogram(sites / LENGTHS, residuals)
    for tile, rows in pd.DataFrame(voxels[:, :2] // TILE).groupby([0, 1]).indices.items():
        off = np.abs(sites[:, :2] - (np.array(tile) + 0.5) * TILE).max(axis=1)
        near = off <= max(TILE / 2 + margin, np.partition(off, FEWEST)[FEWEST])
        chart[rows] += krige(model, sites[near] / LENGTHS, residuals[near], voxels[rows] / LENGTHS)
    return chart


def pykrige(model, sites: np.ndarray, values: np.ndarray, wanted: np.ndarray, **how) -> np.ndarray:
    from pykrige import ok3d

    # It has no switch for these statistics of its fit, which would take most of its time.
    ok3d._find_statistics = lambda *_: (np.ones(3),) * 3

    def matern(_, apart):  # in closed form, as GSTools' own is far slower
        r = 1.5**0.5 * apart / model.len_rescaled
        return model.nugget + model.var * (1 - (1 + r) * np.exp(-r))

    kriging = ok3d.OrdinaryKriging3D(*sites.T, values, "custom", [], matern, exact_values=False)
    return kriging.execute("points", *wanted.T, **how)[0]


def gstools(model, sites: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    import gstools

    return gstools.krige.Ordinary(model, sites.T, values, pseudo_inv=False)(wanted.T)[0]


def timed(method, share: int = 1) -> tuple[float, float, float]:
    """Seconds, RMSE and GB. A library is run on one tile in so many, and its time scaled up."""
    voxels, truth, sites, values = task()
    scored, spent = (voxels[:, :2] // TILE @ [7, 1]) % SCORED == 0, []
    for some in (np.zeros(len(voxels), bool), scored) if share > 1 else (slice(None),):
        began = time.perf_counter()
        misses = method(voxels[some], sites, values) - truth[some]
        spent.append(time.perf_counter() - began)
    seconds = spent[0] + (spent[-1] - spent[0]) * share  # its variogram is needed only once
    rmse = float(np.sqrt(np.mean((misses if share > 1 else misses[scored]) ** 2)))
    return seconds, rmse, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    install_libraries()
    window = partial(pykrige, backend="loop", n_closest_points=NEIGHBOURS)
    jobs = {
        "mas_planner": (ours,),
        "`map`, from a file to the report": (whole_command,),
        "PyKrige, moving window": (partial(in_tiles, window, 50), SCORED),
        "PyKrige, tiles with a margin of 50 m": (partial(in_tiles, pykrige, 50), SCORED),
        "PyKrige, and of 100 m": (partial(in_tiles, pykrige, 100), SCORED),
        "GSTools, margin of 50 m": (partial(in_tiles, gstools, 50), SCORED),
    }
    results = {name: alone(timed, *job) for name, job in jobs.items()}
    first = results["mas_planner"][0]
    rows = [
        [name, f"{seconds:.1f} s", f"{seconds / first:.1f}", f"{rmse:.4f}", f"{peak:.2f} GB"]
        for name, (seconds, rmse, peak) in results.items()
    ]
    print_table("A million voxels", ["Method", "Time", "÷ ours", "RMSE", "Peak memory"], rows)
