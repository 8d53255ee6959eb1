"""Routes and maps on whole real fields, against a well-laid lawnmower with kriging."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.baselines import sonde, surveyor
from benchmarks.intervals import figure, geometric_mean, over_waters, span
from benchmarks.outings import BOATS, Outing, outings
from benchmarks.tables import print_table
from benchmarks.waters import TUNING, UNSEEN
from mas_planner import simulate
from mas_planner.api.launching.workers import in_parallel

HEADER = ["Water", "Error", "Worst", "Turning", "Within the bars", "Claimed", "Foreseen"]
SENSORS = {"a perfect sensor": None, "real sondes": sonde.REAL}


class Flight(NamedTuple):
    error: float
    turning: float
    covered: float
    claimed: float
    foreseen: float
    range_used: float


def surveyors_error(job: tuple[Outing, sonde.Faults | None]) -> float:
    case, faults = job
    if faults is None:
        return case.error(case.surveyors_map())
    return sonde.kriged(case, sonde.calibrated(case, faults))


def untold(case: Outing) -> float:
    """The surveyor's error if he is not told of his sondes' faults, over that if he is."""
    return sonde.kriged(case, sonde.logged(case, sonde.REAL)) / surveyors_error((case, sonde.REAL))


def print_untold() -> None:
    ratios = [list(in_parallel(untold, cases)) for cases in outings(UNSEEN).values()]
    print(f"\nUntold, the surveyor errs {over_waters(ratios)} times as much on the unseen waters.")


def with_faults(case: Outing, faults: sonde.Faults | None) -> dict:
    """As a mission's keys. The model is not told of them."""
    if faults is None:
        return {}
    changes, sd = {}, case.values.std()
    for boat in range(BOATS):
        changes[f"robots.{boat}.vehicle.speed"] = sonde.SPEED
        changes[f"robots.{boat}.sensor.faults"] = {
            "delay": faults.delay,
            "response": faults.response,
            "offset": sd * faults.offset_of(boat),
            "noise": sd * faults.noise,
        }
    return changes


def flown(case: Outing, faults: sonde.Faults | None, base: float) -> Flight:
    with tempfile.TemporaryDirectory() as name:
        out, shown = Path(name, "run"), []
        mission, changes = case.mission(Path(name)), with_faults(case, faults)
        summary = simulate(mission, out, overrides=changes, progress=shown.append)
        chart, track = (pd.read_csv(out / f"{table}.csv") for table in ("map", "track"))
    tracks = [rows[["x", "y"]].to_numpy() for _, rows in track.groupby("robot")]
    within = np.abs(chart["mean"] - case.values) <= 1.96 * chart["sd"]
    expected, error = summary["expected_rmse"]["now"], case.error(chart["mean"])
    return Flight(
        error=error / base,
        turning=sum(map(surveyor.turning, tracks)) / sum(map(surveyor.turning, case.mown)),
        covered=within[chart["sd"] > 0].mean(),
        claimed=expected / np.sqrt(error),
        foreseen=next(now.rmse_at_end for now in shown if now.range_used >= 0.8) / expected,
        range_used=max(map(surveyor.length, tracks)) / case.budget,
    )


def row(name: str, waters: list[list[Flight]]) -> list[str]:
    every = Flight(*np.concatenate(waters).T)
    errors = [[flight.error for flight in water] for water in waters]
    return [
        name,
        over_waters(errors) if len(waters) > 1 else figure(geometric_mean(every.error)),
        figure(every.error.max()),
        figure(geometric_mean(every.turning)),
        f"{every.covered.mean():.0%}",
        span(every.claimed),
        span(every.foreseen),
    ]


def main() -> None:
    for title, names in (("Unseen", UNSEEN), ("Tuning", TUNING)):
        for sensor, faults in SENSORS.items():
            flights = {}
            for name, cases in outings(names).items():
                bases = list(in_parallel(surveyors_error, [(case, faults) for case in cases]))
                # One at a time, as the planner uses two cores.
                flights[name] = [flown(c, faults, b) for c, b in zip(cases, bases, strict=True)]
            rows = [row(name, [water]) for name, water in flights.items()]
            rows.append(row("**All**", list(flights.values())))
            print_table(f"{title} waters, with {sensor}", HEADER, rows)
            every = Flight(*np.concatenate(list(flights.values())).T)
            honest = (np.abs(np.log(every.claimed)) < np.log(1.5)).sum()
            print(
                f"\nOf {len(every.error)} missions, {(every.error > 1).sum()} lose, and {honest}"
                " claim within a factor of 1.5. The longest track is"
                f" {every.range_used.max():.4f} of its range.",
                flush=True,
            )
    print_untold()
