"""What it costs the map when two robots are heard only a few times in a mission."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.intervals import over_waters, span
from benchmarks.outings import Outing, outings
from benchmarks.tables import print_table
from benchmarks.waters import UNSEEN
from mas_planner import simulate

SPEED, HEARD = 1.5, 4


def flown(case: Outing, **vehicle: float) -> tuple[float, float]:
    """The squared error, and the most seconds that a robot stood still between its surfacings."""
    with tempfile.TemporaryDirectory() as name:
        vehicle["speed"], out = SPEED, Path(name, "run")
        summary = simulate(case.mission(Path(name), vehicle=vehicle, on_lost_link="continue"), out)
        track = pd.read_csv(out / "track.csv")
    legs = track.groupby("robot")[["x", "y", "time"]].diff().dropna()
    waits = legs["time"] - np.hypot(legs["x"], legs["y"]) / SPEED
    return summary["rmse"] ** 2, waits.groupby(track["robot"]).sum().max()


def main() -> None:
    ratios, waits = {}, []
    for name, cases in outings(UNSEEN).items():
        for case in cases:
            error, wait = flown(case, surface_every=1.001 * case.budget / SPEED / HEARD)
            ratios.setdefault(name, []).append(error / flown(case)[0])
            waits.append(wait)
    row = [over_waters(ratios.values()), span(np.concatenate(list(ratios.values())))]
    header = ["Squared error ÷ always heard", "Single missions", "Longest wait"]
    print_table("Heard four times", header, [[*row, f"{max(waits):.1f} s"]])
