"""Several quantities in one survey, and bottles with a stand-in."""

import json
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from benchmarks.baselines import surveyor
from benchmarks.models.totals import holds
from benchmarks.outings import BOATS, SIDES, Outing, dock_and_range
from benchmarks.tables import print_table
from benchmarks.waters import CELL, lattice
from mas_planner import make_map, simulate
from mas_planner.api.launching.workers import in_parallel

BOTTLES = 20
# The first of each pair is the one in the bottles.
PAIRS = {
    "Belgian coast": ("belgian_coast.csv", "chlorophyll", "tsm"),
    "Peru": ("peru_upwelling.csv", "chlorophyll", "temperature"),
    "Columbia estuary": ("columbia_estuary.csv", "temperature", "speed"),
    "Erie": ("erie_bottom.csv", "temperature", "bed_depth"),
}


@cache
def outings(name: str, side: int) -> dict[str, Outing]:
    """By quantity. The second's gaps take the nearest value."""
    points, values = lattice(*PAIRS[name])
    gaps = np.isnan(values[1])
    values[1, gaps] = values[1, ~gaps][KDTree(points[~gaps]).query(points[gaps])[1]]
    water = surveyor.Water(points, CELL)
    dock, budget = dock_and_range(water, side)
    mown = surveyor.lawnmower(water, dock, BOATS, budget)
    each = zip(PAIRS[name][1:], values, strict=True)
    return {column: Outing(points, own, dock, budget, mown) for column, own in each}


def mission(cases: dict[str, Outing], folder: Path, **robot: object) -> dict:
    first = next(iter(cases.values()))
    table = pd.DataFrame(first.points, columns=["x", "y"])
    table.assign(**{name: case.values for name, case in cases.items()}).to_csv(
        file := folder / "field.csv", index=False
    )
    boat = {"start": first.dock.tolist(), "range": first.budget, "return_home": True, **robot}
    robots = [{"name": f"boat{k}", **boat} for k in range(BOATS)]
    return {"field": {"file": file, "value": [*cases]}, "robots": robots}


def one_survey(job: tuple[str, int]) -> list[float]:
    """Each quantity's squared error, over the surveyor's; and the same, planned for the first."""
    cases = outings(*job)
    with tempfile.TemporaryDirectory() as folder:
        keys, second = mission(cases, Path(folder)), [*cases][1]
        runs = [simulate(keys | {"quantities": {second: {"weight": w}}}) for w in (1, 0)]
    mown = [case.error(case.surveyors_map()) for case in cases.values()]
    errors = [[each["rmse"] ** 2 for each in (run, run["quantities"][second])] for run in runs]
    return np.divide(errors, mown).ravel().tolist()


def with_bottles(job: tuple[str, int]) -> tuple[list[float], list[bool]]:
    """Squared errors over that of bottles alone, at even steps along the surveyor's track.

    Also whether the mean's interval held, in all four maps.
    """
    (lab, case), (sonde, other) = outings(*job).items()
    cells = case.mown_cells
    bottles = ((np.arange(BOTTLES) + 0.5) * len(cells) / BOTTLES).astype(int)
    log = pd.DataFrame(case.points[cells], columns=["x", "y"]).assign(sonde=other.values[cells])
    log.loc[bottles, lab] = case.values[cells[bottles]]
    waves = np.random.default_rng(job[1]).normal(0, 8 / np.ptp(case.points), (2, 12))
    log["useless"] = np.sin(case.points[cells] @ waves + np.arange(12)).sum(axis=1)
    with tempfile.TemporaryDirectory() as name:
        keys = mission({sonde: other, lab: case}, Path(name), samples=BOTTLES // BOATS)
        truth = {"field": keys["field"] | {"value": lab}}
        log.to_csv(file := Path(name, "log.csv"), index=False)
        maps = [
            make_map(file, value=[lab, *more], overrides=truth)
            for more in ([], ["sonde"], ["useless"])
        ]
        maps.append(simulate(keys | {"quantities": {lab: {"bottles": True}}})["quantities"][lab])
    held = [holds(each["totals"]["mean"], each["totals"]["true_mean"]) for each in maps]
    return [(each["rmse"] / maps[0]["rmse"]) ** 2 for each in maps[1:]], held


def report(title: str, header: list[str], found: list[list[float]]) -> None:
    logs = np.log(found).reshape(len(PAIRS), len(SIDES), -1)
    rows = [
        [
            name,
            *(f"{mean:.2f} ({worst:.2f})" for mean, worst in np.exp([own.mean(0), own.max(0)]).T),
        ]
        for name, own in zip(PAIRS, logs, strict=True)
    ]
    rows.append(["All", *(f"{mean:.2f}" for mean in np.exp(logs.mean(axis=(0, 1))))])
    print_table(f"{title}: the geometric mean of four docks (and the worst)", header, rows)


def timing(folder: Path) -> list[list[str]]:
    """Four days of a bloom stand for four quantities. One's time is the mean of the four alone."""
    columns = "day194", "day191", "day193", "day195"
    points, values = lattice("klamath_chl.csv", *columns)
    dock, budget = dock_and_range(surveyor.Water(points, CELL), 0)
    cases = {
        name: Outing(points, np.nan_to_num(own, nan=np.nanmean(own)), dock, budget, [])
        for name, own in zip(columns, values, strict=True)
    }
    (file := folder / "mission.yaml").write_text(json.dumps(mission(cases, folder), default=str))
    simulate(file, folder / "warm", overrides={"field.value": columns[0]})
    read = pd.read_csv(folder / "warm" / "samples.csv")[["x", "y"]]
    pd.read_csv(folder / "field.csv").iloc[KDTree(points).query(read)[1]].to_csv(
        log := folder / "log.csv", index=False
    )
    jobs = {
        "`mas-planner simulate`": lambda names, out: _command(
            "simulate", file, "--set", f"field.value={names}", "--out", out
        ),
        "`mas-planner map`": lambda names, out: _command(
            "map", log, *(f"--value={name}" for name in names), "--out", out
        ),
        "`make_map`, with a folder": lambda names, out: make_map(log, out, value=names),
        "`make_map`, with none": lambda names, out: make_map(log, value=names),
    }
    rows = []
    for k, (name, job) in enumerate(jobs.items()):
        seconds = []
        for names in [*([column] for column in columns), [*columns]]:
            began = time.perf_counter()
            job(names, folder / f"{k}-{len(seconds)}")
            seconds.append(time.perf_counter() - began)
        one, four = np.mean(seconds[:-1]), seconds[-1]
        rows.append([name, f"{one:.1f} s", f"{four:.1f} s", f"{four / one:.1f}"])
    return rows


def _command(*words: object) -> None:
    program = Path(sys.executable).with_name("mas-planner")
    subprocess.run([program, *map(str, words)], check=True, capture_output=True)


def main() -> None:
    jobs = [(name, side) for name in PAIRS for side in range(len(SIDES))]
    header = ["Water", "The first", "The second", "The first, served alone", "The second, unserved"]
    report("One survey ÷ the surveyor's", header, [*in_parallel(one_survey, jobs)])
    header = ["Water", "With the sonde's track", "With a useless one", "Chosen by the planner"]
    ratios, held = zip(*in_parallel(with_bottles, jobs), strict=True)
    report("Bottles ÷ the bottles alone", header, [*ratios])
    counts = [f"{count} of {len(jobs)}" for count in np.sum(held, axis=0)]
    print_table("The mean in its interval", ["Alone", *header[1:]], [counts])
    with tempfile.TemporaryDirectory() as folder:
        print_table("Time", ["Job", "One quantity", "Four", "Ratio"], timing(Path(folder)))
