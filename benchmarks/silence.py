"""What it costs the map when two robots are heard only a few times in a mission."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.outings import FIELDS, LATER, SIDES, Outing, outing
from benchmarks.tables import print_table
from mas_planner import simulate
from mas_planner.api.launching.workers import in_parallel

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


def laid_out(job: tuple[str, int]) -> Outing:
    return outing(*job)


def main() -> None:
    jobs = [(name, side) for name in FIELDS | LATER for side in range(len(SIDES))]
    ratios, waits = {name: [] for name, _ in jobs}, []
    for (name, _), case in zip(jobs, list(in_parallel(laid_out, jobs)), strict=True):
        error, wait = flown(case, surface_every=1.001 * case.budget / SPEED / HEARD)
        ratios[name].append(error / flown(case)[0])
        waits.append(wait)
    ratios["All"] = np.concatenate(list(ratios.values()))
    rows = [
        [name, f"{np.exp(np.log(each).mean()):.2f}", f"{min(each):.2f} to {max(each):.2f}"]
        for name, each in ratios.items()
    ]
    print_table("Heard four times ÷ always heard", ["Water", "Squared error", "By dock"], rows)
    print(f"\nNo robot stood still for more than {max(waits):.1f} s in all.")
