"""Whole missions on real nodes, over a bad radio, while nodes are killed and boats cut off."""

import json
import os
import random
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.operations.radio import Radio, audit, on_the_air
from benchmarks.tables import print_table
from mas_planner.api.running import prepare
from mas_planner.journal.journal import FILE, Journal
from mas_planner.mission.scenario import Scenario

LOSS, ROBOTS = 0.2, ("alpha", "bravo", "charlie")
FAULTS, BETWEEN, PATIENCE = 8, 15.0, 900.0  # and the seconds from one to the next, and in all
BUDGETS = {
    "routes, under way": {"range": 1200},
    "routes, with stations": {"range": 1200, "samples": 15},
    "cell by cell": {"samples": 40},
}


def soak(name: str, seed: int, out: Path) -> list[str]:
    boat = {**BUDGETS[name], "return_home": True, "vehicle": {"speed": 8}}
    robots = [{"name": n, "start": [100 * k, 0], **boat} for k, n in enumerate(ROBOTS)]
    area = {"grid": {"columns": 30, "rows": 30}, "cell": 20}
    mission = {"area": area, "field": {"random": True}, "robots": robots, "seed": seed}
    specs, rng = prepare(Scenario.load(mission), out), random.Random(seed)
    radio, began, kills, cuts = Radio(LOSS), time.monotonic(), 0, 0
    with on_the_air(radio, specs, out) as start, closing(Journal(out / FILE)) as journal:
        nodes = [start(k) for k in range(len(specs))]
        victims = rng.sample(range(len(specs)), len(specs))
        while len(journal.readings()) < 6 and time.monotonic() < began + PATIENCE:
            time.sleep(0.5)
        # Every kind of node is killed in turn, and every third fault is a lost link.
        for fault in range(FAULTS):
            radio.cut_off = set()
            if journal.status().over:
                break
            if fault % 3 == 2:
                radio.cut_off, cuts = {rng.choice(ROBOTS)}, cuts + 1
            else:
                k, kills = victims[kills % len(victims)], kills + 1
                nodes[k].kill()
                nodes[k].wait()
                nodes[k] = start(k)
            time.sleep(BETWEEN)
        radio.cut_off = set()
        while not (out / "summary.json").exists() and time.monotonic() < began + PATIENCE:
            time.sleep(0.5)
        counts, state = (kills, cuts, *audit(journal, out)), journal.status().state
    used = "unfinished"
    if (out / "summary.json").exists():
        share = json.loads((out / "summary.json").read_text())["range_used"]
        used = f"{share:.0%}" if share else ""
    return [name, state, *map(str, counts), used, f"{time.monotonic() - began:.0f} s"]


def main() -> None:
    if os.geteuid():
        print("\nThe soak needs root, and was not run.")
        return
    with tempfile.TemporaryDirectory() as folder:
        rows = [soak(name, seed, Path(folder, str(seed))) for seed, name in enumerate(BUDGETS)]
    header = ["Mission", "Status", "Kills", "Lost links", "Readings", "Lost", "Counted twice"]
    print_table("A soak", [*header, "Range used", "Time"], rows)
