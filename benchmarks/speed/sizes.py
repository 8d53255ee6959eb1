"""Whole commands at a usual size and at ten times that: their time and memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.cases import data_file
from benchmarks.tables import print_table


def measured(folder: Path, command: str, mission: dict | Path) -> tuple[float, float]:
    """Seconds and megabytes."""
    file = mission if isinstance(mission, Path) else folder / "mission.yaml"
    if isinstance(mission, dict):
        file.write_text(json.dumps(mission))
    out = ["--out", tempfile.mkdtemp(dir=folder)] * (command == "simulate")
    began, arguments = (
        time.perf_counter(),
        [sys.executable, "-m", "mas_planner", command, file, *out],
    )
    with subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, cwd=folder
    ) as process:
        errors, (_, code, usage) = process.stderr.read(), os.wait4(process.pid, 0)
    assert code == 0, errors
    return time.perf_counter() - began, usage.ru_maxrss / 1000


def grid(side: int, robots: int = 2) -> dict:
    return {
        "area": {"grid": {"columns": side, "rows": side}},
        "field": {"random": True},
        "planner": {"time_limit": 0.05},
        "robots": [{"name": f"r{k}", "start": [k, 0], "samples": 10} for k in range(robots)],
    }


def cases(folder: Path) -> Iterator[tuple[str, str, list]]:
    def lake(corners: int) -> dict:
        turn = np.linspace(0, 2 * np.pi, corners)
        ring = (
            (1 + 0.1 * np.sin(40 * turn))[:, None]
            * np.column_stack([np.cos(turn), np.sin(turn)])
            / 100
        )
        (file := folder / f"{corners}.geojson").write_text(
            json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]})
        )
        return grid(1, 1) | {"area": {"boundary": str(file)}}

    def soundings(every: int) -> dict:
        lines = data_file("schuylkill_asv_depth.csv").read_text().splitlines()
        (file := folder / f"{every}.csv").write_text("\n".join([lines[0], *lines[1::every]]))
        lon, lat = np.loadtxt(file, delimiter=",", skiprows=1)[:, :2].T
        area = {
            "grid": {"columns": 100, "rows": 100},
            "cell": 2,
            "origin": {"lat": lat.min(), "lon": lon.min()},
        }
        return grid(1) | {
            "area": area,
            "field": None,
            "prior": {"file": str(file), "value": "depth"},
        }

    def table(rows: int) -> Path:
        xy = np.indices((rows // 500, 500)).reshape(2, -1).T
        np.savetxt(
            file := folder / f"{rows}.txt",
            np.column_stack([xy, np.sin(xy / 50).sum(axis=1)]),
            "%.4f",
            ",",
            header="x,y,v",
            comments="",
        )
        return file

    yield "25,000 cells, with the report", "simulate", [grid(158), grid(500)]
    yield "4 robots", "simulate", [grid(60, 4), grid(60, 40)]
    yield "1,174 soundings as a prior", "plan", [soundings(10), soundings(1)]
    yield "8,000 corners", "plan", [lake(8000), lake(80_000)]
    yield "100,000 rows", "fit", [table(100_000), table(1_000_000)]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:

        def row(size: str, command: str, missions: list) -> list[str]:
            usual, large = (measured(Path(name), command, mission) for mission in missions)
            both = (f"{seconds:.1f} s, {memory:.0f} MB" for seconds, memory in (usual, large))
            return [size, f"`{command}`", *both, f"{large[0] / usual[0]:.1f}"]

        header = ["Usual size", "Command", "At that size", "At ten times", "Ratio of times"]
        print_table("Sizes", header, (row(*case) for case in cases(Path(name))))
