"""How much shallow water a boat with no chart drives through, on real depths."""

import tempfile
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from benchmarks.baselines import surveyor
from benchmarks.outings import saved
from benchmarks.tables import print_table
from benchmarks.waters import FIRST, lattice
from mas_planner import simulate
from mas_planner.api.launching.workers import in_parallel

NAMES, SEEDS, RANGE = ("Arousa, depth", "Champlain, depth"), range(10, 16), 2000


def sounded(job: tuple[str, int, bool]) -> tuple[int, int, float]:
    """Metres under its least depth and under half of it, and its range used."""
    name, seed, minding = job
    points, (depths,) = lattice(*FIRST[name], cells=1200)
    least = float(np.quantile(depths, 0.25))
    deep = np.flatnonzero((depths > 1.5 * least) & (depths < 3 * least))
    boat = {"name": "a", "start": points[np.random.default_rng(seed).choice(deep)].tolist()}
    boat |= {"range": RANGE, "return_home": True, "vehicle": {"min_depth": least * minding}}
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("mas_planner.report.page.write_report"),
    ):
        field = {"file": saved(Path(folder, "field.csv"), points, depths)}
        mission = {"field": field, "quantity": "depth", "planner": {"max_paths": 20}}
        used = simulate(mission | {"robots": [boat]}, Path(folder, "run"))["range_used"]
        track = pd.read_csv(Path(folder, "run", "track.csv"))[["x", "y"]].to_numpy()
    under = depths[KDTree(points).query(surveyor.along(track, 1.0))[1]]
    return int((under < least).sum()), int((under < least / 2).sum()), used


def main() -> None:
    rows = []
    for name, minding in product(NAMES, (False, True)):
        found = np.array(list(in_parallel(sounded, [(name, seed, minding) for seed in SEEDS])))
        metres = [f"{mean:.0f}" for mean in found[:, :2].mean(axis=0)]
        used = f"{found[:, 2].min():.0%} to {found[:, 2].max():.0%}"
        rows.append([name, "yes" if minding else "no", *metres, used])
    header = ["Field", "`min_depth`", "Metres under it", "Under half of it", "Range used"]
    print_table("With no chart", header, rows)
