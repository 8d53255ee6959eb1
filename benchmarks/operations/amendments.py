"""Seconds from typing `amend` to the robot's new waypoint, on real nodes."""

import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import shapely

from benchmarks.tables import print_table
from mas_planner.journal.journal import FILE, Journal

sys.path.append(str(Path(__file__).parents[2] / "test"))
from support.hazards import ORIGIN, outline
from support.missions import COMMAND, cli, save
from support.ros import bench
from support.routes import pond

RUNS = 3


def timed(folder: Path) -> dict[str, float]:
    from mas_planner import msg

    mission = pond(planner={"max_paths": None}, range=1500, vehicle={"speed": 3})
    mission |= {"model": None, "safety": {"separation": 15}}
    mission["area"]["origin"], out = {"lon": ORIGIN[0], "lat": ORIGIN[1]}, folder / "out"
    command, seconds = [*COMMAND, "run", save(folder, mission), "--out", out], {}
    with bench(folder) as ros, subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        heard = {name: ros.watch(msg.RobotStatus, f"/{name}/status") for name in ("alpha", "bravo")}

        def until_it_moves_again(kind: str, *arguments: str) -> None:
            """It is stopped first, so its new waypoint is the one after a `cancel`."""
            began, before = time.monotonic(), {n: h[-1].waypoint.sequence for n, h in heard.items()}
            assert cli("amend", out, *arguments, afresh=True).returncode == 0

            def has_it(name: str) -> bool:
                new = [s.waypoint for s in heard[name] if s.waypoint.sequence > before[name]]
                return any(w.purpose != "cancel" and not w.continues for w in new)

            ros.until(lambda: any(map(has_it, heard)))
            seconds[kind] = time.monotonic() - began
            later = time.monotonic() + 4
            ros.until(lambda: time.monotonic() > later)

        try:
            ros.until(lambda: all(h and h[-1].distance > 30 for h in heard.values()))
            ros.until(lambda: heard["alpha"][-1].waypoint.continues)
            goal = heard["alpha"][-1].waypoint.route[-1]
            zone = outline(folder / "zone.geojson", shapely.Point(goal.x, goal.y).buffer(6))
            until_it_moves_again("Close an area on its way", "--set", f"area.keep_out={zone}")
            until_it_moves_again("Visit", "--visit", "225,165")
            until_it_moves_again("Recall", "--recall", "all")
            with closing(Journal(out / FILE)) as journal:
                assert len(journal.amendments()) == len(seconds)
        finally:
            run.kill()
    return seconds


def main() -> None:
    runs = []
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as folder:
            runs.append(timed(Path(folder)))
    rows = [[kind, ", ".join(f"{run[kind]:.2f}" for run in runs)] for kind in runs[0]]
    print_table("From `amend` to a new waypoint", ["Amendment", "Seconds"], rows)
