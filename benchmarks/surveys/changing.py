"""Fields that change: maps from readings of several times, and missions over several tides."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.baselines import surveyor
from benchmarks.cases import data_file
from benchmarks.intervals import on_one_water
from benchmarks.tables import print_table
from mas_planner import make_map, simulate
from mas_planner.api.launching.workers import in_parallel
from mas_planner.journal.records import Reading
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulate_mission
from mas_planner.results.summary import Results

TIDE, CELL, SPEED, HOURS = "nz_headland_tide_hourly.csv", 300.0, 1.5, 21
DOCKS = [(6000, 6900), (600, 6000), (6000, 11700), (11100, 6000)]
LAPS = (2, 3, 4, 5, 6)  # that the surveyor tries, and keeps the best of
# The table, the times that are read, and the readings at each.
SERIES = {
    "Headland, hours 0 to 10": ("tide", range(11), 30),
    "Headland, hours 11 to 21": ("tide", range(11, 22, 2), 80),
    "Klamath, days 191 to 195": ("bloom", range(191 * 24, 196 * 24, 24), 100),
    "Klamath, days 202 to 212": ("bloom", range(202 * 24, 213 * 24, 24), 100),
    "Headland, held still": ("still", range(11), 30),
}


def table_of(name: str) -> pd.DataFrame:
    """Columns x, y, time_h and v."""
    if name == "bloom":
        days = pd.merge(*(pd.read_csv(data_file(f"klamath_chl{s}.csv")) for s in ("", "_later")))
        table = pd.wide_to_long(days, "day", ["x", "y"], "time_h").reset_index()
        return table.assign(time_h=24 * table["time_h"]).rename(columns={"day": "v"})
    table = pd.read_csv(data_file(TIDE), usecols=["x", "y", "time_h", "temp"])
    if name == "still":
        table["temp"] = table.groupby(["x", "y"])["temp"].transform("last")
    return table.rename(columns={"temp": "v"})


def mapped(job: tuple[str, int]) -> list[float]:
    """The squared errors at the last time: with times, without them, and of the latest alone."""
    (name, times, count), errors = SERIES[job[0]], []
    table = table_of(name).query("time_h in @times", local_dict={"times": list(times)})
    read = table.groupby("time_h").sample(count, random_state=job[1])
    last = table["time_h"].max()
    with tempfile.TemporaryDirectory() as folder:
        field, prior = Path(folder, "field.csv"), Path(folder, "prior.csv")
        table[table["time_h"] == last].to_csv(field, index=False)
        for rows, time in ((read, "time_h"), (read, None), (read[read["time_h"] == last], None)):
            rows.to_csv(prior, index=False)
            files = {"field": {"file": field}, "prior": {"file": prior, "time": time}}
            mission = {key: {**keys, "value": "v"} for key, keys in files.items()}
            errors.append(make_map(mission)["rmse"] ** 2)
    return errors


def patrol(dock: tuple[int, int], hours: float = HOURS, field: Path | None = None) -> dict:
    boat = {"start": dock, "duration": 3600 * hours, "return_home": True}
    return {
        "field": {"file": field or data_file(TIDE), "value": "temp", "time": "time_h"},
        "robots": [{"name": name, **boat, "vehicle": {"speed": SPEED}} for name in "ab"],
    }


def flown(mission: dict) -> float:
    return simulate(mission)["rmse_over_time"] ** 2


def repeated(job: tuple[tuple[int, int], int]) -> tuple[float, float]:
    """The error of the surveyor's lanes, repeated: by kriging the last lap, and by our model."""
    (dock, laps), scenario = job, Scenario.load(patrol(job[0]))
    area, history, lap = scenario.world.area, scenario.world.history, 3600 * HOURS / job[1]
    water, journal = surveyor.Water(area.xy, CELL), start_run(scenario, None)
    for name, track in zip("ab", surveyor.lawnmower(water, dock, 2, SPEED * lap), strict=True):
        # It reads three times in each cell's length, and keeps one for each cell that it enters.
        cells = np.tile(water.tree.query(surveyor.along(track, CELL / 3))[1], laps)
        times, entered = np.linspace(0, laps * lap, len(cells)), np.diff(cells, prepend=-1) != 0
        for cell, time in zip(cells[entered], times[entered], strict=True):
            journal.add_reading(
                Reading(name, 0, *area.xy[cell], float(history.at(time, cell)), time)
            )
    results, errors = Results(journal), []
    read = pd.DataFrame(results.samples).sort_values("time")
    for frame in results.replay.frames[1:]:
        rows = read[read["time"].between(frame.time - lap, frame.time)]
        rows = rows.drop_duplicates(["x", "y"], keep="last")
        chart = surveyor.krige(rows[["x", "y"]].to_numpy(), rows["value"].to_numpy(), area.xy)[0]
        errors.append(np.mean((chart - frame.truth) ** 2))
    return float(np.mean(errors)), results.summary["rmse_over_time"] ** 2


def ten_times_as_long() -> list[list[str]]:
    """The tide runs forwards and backwards, again and again."""
    table, rows = pd.read_csv(data_file(TIDE)), []
    turns = [
        table.assign(time_h=k * HOURS + (HOURS - table["time_h"] if k % 2 else table["time_h"]))
        for k in range(10)
    ]
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(turns).to_csv(field := Path(folder, "tides.csv"), index=False)
        for hours in (HOURS, 10 * HOURS):
            scenario = Scenario.load(
                patrol(DOCKS[0], hours, field) | {"planner": {"max_paths": 100}}
            )
            journal = start_run(scenario, None)
            tracemalloc.start()
            simulate_mission(scenario, journal)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            seconds = np.median(np.array_split(journal.decisions()[:, 3], 3)[-1])
            rows.append(
                [f"{hours} h", f"{len(journal.readings()):,}", f"{seconds:.3f} s", f"{peak:.0f} MB"]
            )
    return rows


def main() -> None:
    jobs = [(name, seed) for name in SERIES for seed in range(6)]
    errors = np.reshape(list(in_parallel(mapped, jobs)), (len(SERIES), -1, 3))
    rows = [
        [
            name,
            *(
                on_one_water(e[:, 0] / theirs)
                for theirs in (e[:, 1], e[:, 2], e[:, 1:].min(axis=1))
            ),
        ]
        for name, e in zip(SERIES, errors, strict=True)
    ]
    print_table("Maps", ["Readings", "÷ all", "÷ the latest alone", "÷ the better of those"], rows)

    mown = list(in_parallel(repeated, [(dock, laps) for dock in DOCKS for laps in LAPS]))
    best = np.reshape(mown, (len(DOCKS), len(LAPS), 2)).min(axis=1)
    ours = np.array([flown(patrol(dock)) for dock in DOCKS])
    names = "kriging its last lap", "by our own model"
    rows = [[name, on_one_water(ours / theirs)] for name, theirs in zip(names, best.T, strict=True)]
    print_table("Several tides", ["The repeated lawnmower's map", "Our error ÷ its"], rows)
    header = ["Mission", "Readings", "A revision in its last third", "Peak allocation"]
    print_table("Ten times as long", header, ten_times_as_long())
