"""The time of a whole `simulate` on real fields, against release 0.2.0 from this repository."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.outings import outing
from benchmarks.tables import print_table
from benchmarks.waters import FIRST

RELEASE, ROOT = "d8a1a88", Path(__file__).parents[2]


def seconds(source: Path, folder: Path, *arguments: str) -> float:
    command, began = [sys.executable, "-m", "mas_planner", *arguments], time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(source)}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        old, times = Path(name, "old"), []
        subprocess.run(["git", "clone", "--quiet", ROOT, old], check=True)
        subprocess.run(["git", "-C", old, "checkout", "--quiet", RELEASE], check=True)
        for source in (old, ROOT):  # so that neither is timed compiling
            seconds(source, Path(name), "plan", "demo")
        for field in FIRST:
            mission = outing(field, 0).mission(folder := Path(tempfile.mkdtemp(dir=name)))
            times.append(
                [seconds(s, folder, "simulate", str(mission), "--out", s.name) for s in (old, ROOT)]
            )
    times.append(np.exp(np.log(times).mean(axis=0)))
    rows = [
        [field, f"{a:.1f} s", f"{b:.1f} s", f"{b / a:.2f}"]
        for field, (a, b) in zip([*FIRST, "All"], times, strict=True)
    ]
    print_table("A whole simulate", ["Field", "0.2.0", "Now", "Now ÷ 0.2.0"], rows)
