"""`map` with covariates, and against three kriging libraries."""

import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.outings import outing, saved
from benchmarks.tables import print_table
from benchmarks.waters import lattice
from mas_planner import make_map
from mas_planner.area.grid import Area
from mas_planner.models.algebra import one_thread
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.kernels import Parameters
from mas_planner.models.observations import Observations
from mas_planner.models.random_field import draw_field

LIBRARIES = ["pykrige==1.7.3", "gstools==1.7.0"]
NEIGHBOURS, FITTED = 32, 1000  # a careful user's moving window, and readings to fit on


def covariates(folder: Path) -> list[list[str]]:
    points, (_, before) = lattice("klamath_chl.csv", "day194", "day193")
    area = Area.grid(*(points.max(axis=0) / 10 + 1).astype(int), (10.0, 10.0))
    useless = draw_field(
        area, Parameters("gp", "matern32", 0, (60, 60), 1, 0.01), np.random.default_rng(0)
    )
    files = [saved(folder / "a.csv", points, before), saved(folder / "b.csv", area.xy, useless)]
    errors = []
    for side in range(4):
        case = outing("Klamath, chlorophyll", side)
        cells, mission = case.mown_cells, case.mission(folder)
        prior = {"prior.file": saved(folder / "read.csv", case.points[cells], case.values[cells])}
        each = ([], files[:1], files[1:])
        errors.append([make_map(mission, covariates=c, overrides=prior)["rmse"] ** 2 for c in each])
    without, *ratios = np.exp(np.log(errors).mean(axis=0))
    names = "The day before", "A random field"
    return [[name, f"{error / without:.2f}"] for name, error in zip(names, ratios, strict=True)]


def task(scale: int) -> tuple[Area, np.ndarray, np.ndarray, np.ndarray]:
    """5,000 noisy readings on 100,000 cells, times `scale`."""
    side, rng = round((100_000 * scale) ** 0.5), np.random.default_rng(0)
    area = Area.grid(side, side, (1.0, 1.0))
    truth = draw_field(area, Parameters("gp", "matern32", 0, (15, 15), 1, 0), rng)
    cells = rng.choice(area.size, 5000 * scale, replace=False)
    return area, truth, area.xy[cells], truth[cells] + rng.normal(0, 0.1, len(cells))


def ours(area: Area, xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    with one_thread():
        return Survey(area, Settings(), Observations.of(xy, values)).posterior.map.value


def scikit_learn(area: Area, xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    from sklearn.gaussian_process import GaussianProcessRegressor as Regressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel

    fit = Regressor(1.0 * Matern(10, nu=1.5) + WhiteKernel(0.1)).fit(xy[:FITTED], values[:FITTED])
    model = Regressor(fit.kernel_, optimizer=None).fit(xy, values)
    return np.concatenate(
        [model.predict(piece, return_std=True)[0] for piece in np.array_split(area.xy, 20)]
    )


def variogram(xy: np.ndarray, values: np.ndarray):
    import gstools

    model = gstools.Matern(dim=2, nu=1.5, len_scale=10)
    lags, found = gstools.vario_estimate(
        xy.T, values, np.linspace(0, 50, 26), sampling_size=3000, sampling_seed=0
    )
    model.fit_variogram(lags, found, nu=False, weights="inv")
    return model


def pykrige(area: Area, xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    from pykrige.ok import OrdinaryKriging

    kriging = OrdinaryKriging(*xy.T, values, variogram(xy, values), exact_values=False)
    return kriging.execute("points", *area.xy.T, backend="loop", n_closest_points=NEIGHBOURS)[0]


def pykrige_compiled(area: Area, xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Its compiled moving window, which takes only its own variograms."""
    from pykrige.ok import OrdinaryKriging

    kriging = OrdinaryKriging(*xy.T, values, "spherical", nlags=60, weight=True, exact_values=False)
    return kriging.execute("points", *area.xy.T, backend="C", n_closest_points=NEIGHBOURS)[0]


def gstools_whole(area: Area, xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    import gstools

    kriging = gstools.krige.Ordinary(variogram(xy, values), xy.T, values, pseudo_inv=False)
    return kriging(area.xy.T, chunk_size=5000)[0]


def timed(method, scale: int, share: int) -> tuple[float, float, float]:
    """Seconds, RMSE and GB. With a `share` over 1, they are from that part of the cells."""
    area, truth, xy, values = task(scale)
    spent = []
    for step in [1] if share == 1 else [2 * share, share]:
        part = area if step == 1 else Area(area.columns, area.rows, area.step, area.lattice[::step])
        began = time.perf_counter()
        chart = method(part, xy, values)
        spent.append(time.perf_counter() - began)
    seconds = spent[-1] + (spent[-1] - spent[0]) * 2 * (share - 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return seconds, float(np.sqrt(np.mean((chart - truth[::share]) ** 2))), peak


def install_libraries() -> None:
    install = [sys.executable, "-m", "pip", "install", "--quiet", *LIBRARIES]
    subprocess.run(install, check=True, stdout=sys.stderr)


def alone(function, *arguments):
    """In a new process, with every core."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        print_table("Covariates", ["Covariate", "Error ÷ without"], covariates(Path(name)))
    install_libraries()
    jobs = {
        "mas_planner": (ours, 1, 1),
        "mas_planner, ten times the readings and cells": (ours, 10, 1),
        "PyKrige, compiled window": (pykrige_compiled, 1, 1),
        "PyKrige, Matérn window": (pykrige, 1, 1),
        "scikit-learn": (scikit_learn, 1, 1),
        "GSTools, from 1 cell in 100": (gstools_whole, 1, 100),
    }
    first = None
    rows = []
    for name, job in jobs.items():
        seconds, rmse, peak = alone(timed, *job)
        first = first or seconds
        rows.append(
            [name, f"{seconds:.1f} s", f"{seconds / first:.1f}", f"{rmse:.4f}", f"{peak:.2f} GB"]
        )
    print_table("Kriging libraries", ["Method", "Time", "÷ ours", "RMSE", "Peak memory"], rows)
