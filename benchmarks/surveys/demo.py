"""The README's first mission on ROS 2, with twenty seeds, each against its lawnmower."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from mas_planner import run

RUNS = 20


def figures(seed: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        shown = []
        summary = run("demo", Path(folder, "run"), overrides={"seed": seed}, progress=shown.append)
    expected = summary["expected_rmse"]["now"]
    alpha, bravo = (summary["instruments"][name] for name in ("alpha", "bravo"))
    return [
        summary["rmse"] / summary["baseline"]["rmse"],
        expected / summary["rmse"],
        next(status.rmse_at_end for status in shown if status.range_used >= 0.8) / expected,
        (alpha["lag"] + bravo["lag"]) / 2,
        alpha["offset"] - bravo["offset"],
    ]


def main() -> None:
    table = np.array([figures(seed) for seed in range(RUNS)])
    names = "RMSE ÷ the lawnmower's", "Claimed", "Foreseen", "Lag found (s)", "Offset found"
    quantiles = np.quantile(table, [0, 0.25, 0.5, 0.75, 1], axis=0).T
    rows = ([name, *(f"{q:.2f}" for q in own)] for name, own in zip(names, quantiles, strict=True))
    print_table(
        "The demo", ["", "Least", "Lower quartile", "Median", "Upper quartile", "Most"], rows
    )
    print(f"\nIt beats the lawnmower in {(table[:, 0] < 1).sum()} of {RUNS} runs.")
