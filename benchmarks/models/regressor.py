"""FieldRegressor beside scikit-learn's own Gaussian process, on real fields."""

import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.tables import print_table
from mas_planner import FieldRegressor

LATTICES = {
    "belgian_coast": "chlorophyll",
    "peru_upwelling": "temperature",
    "columbia_estuary": "temperature",
    "erie_bottom": "temperature",
    "odense_oxygen": "oxygen",
    "klamath_chl": "day193",
}
LANES, CASTS = 10, 30
Case = tuple[str, pd.DataFrame, list[str], str, pd.Series]  # the last says which rows are read


def cases() -> Iterator[Case]:
    data = Path(os.environ["MAS_PLANNER_DATA"])
    soil = pd.read_csv(data / "fields" / "soil_resistivity.csv")
    soil = soil[::3]  # or scikit-learn would take minutes
    yield "soil_resistivity, a track in four", soil, ["x", "y"], "resistivity", soil.track % 4 == 0
    for name, value in LATTICES.items():
        field = pd.read_csv(data / "fields" / f"{name}.csv").dropna(subset=value)
        rows = np.unique(field.y)
        lanes = rows[((np.arange(LANES) + 0.5) * len(rows) / LANES).astype(int)]
        yield f"{name}, {LANES} lanes", field, ["x", "y"], value, field.y.isin(lanes)
    for name in ("oresund", "odense_fjord"):
        field = pd.read_csv(data / "volumes" / f"{name}.csv")
        column = field.groupby(["x", "y"]).ngroup()
        casts = np.random.default_rng(0).choice(column.max() + 1, CASTS, replace=False)
        yield f"{name}, {CASTS} casts", field, ["x", "y", "depth"], "salinity", column.isin(casts)


def rival(axes: int):
    kernel = ConstantKernel() * Matern([1.0] * axes, nu=1.5) + WhiteKernel(0.1)
    return make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))


def rows() -> Iterator[list[str]]:
    for name, field, axes, value, read in cases():
        scores = []
        for model in (FieldRegressor(), rival(len(axes))):
            began = time.process_time()
            model.fit(field[read][axes], field[read][value])
            mean, sd = model.predict(field[~read][axes], return_std=True)
            errors = (mean - field[~read][value]).abs()
            rmse, held = np.sqrt((errors**2).mean()), (errors < 1.96 * sd).mean()
            scores.append((rmse, held, time.process_time() - began))
        own, other = scores
        yield [
            name,
            str(read.sum()),
            f"{own[0] / other[0]:.2f}",
            f"{own[1]:.0%} / {other[1]:.0%}",
            f"{own[2]:.1f} / {other[2]:.1f}",
        ]


def main() -> None:
    warnings.filterwarnings("ignore", module="sklearn")  # of parameters at their bounds
    header = "Field", "Readings", "RMSE ÷ scikit-learn's", "In the 95% interval", "CPU seconds"
    print_table("FieldRegressor / GaussianProcessRegressor", header, rows())
