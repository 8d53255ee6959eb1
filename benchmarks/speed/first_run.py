"""The README's first command from a clean clone, against release 0.1.0's."""

import os
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from benchmarks.tables import print_table

ROOT, RELEASES = Path(__file__).parents[2], {"0.1.0": "1d3d9b5", "Now": "HEAD"}


def first_run(commit: str) -> tuple[float, float]:
    """The seconds that it takes, and the longest of them in which it prints nothing."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "-q", ROOT, folder], check=True)
        subprocess.run(["git", "checkout", "-q", commit], cwd=folder, check=True)
        environment = {
            k: v for k, v in os.environ.items() if "ROS" not in k and k != "LD_LIBRARY_PATH"
        }
        environment |= {"MPLCONFIGDIR": folder, "PYTHON": os.path.realpath(sys.executable)}
        command, times = ["./in-venv", "mas-planner", "run", "demo"], [time.monotonic()]
        with subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as process:
            times += [time.monotonic() for _ in process.stdout]
        if process.returncode:
            raise SystemExit(f"the first command failed at {commit}")
    return times[-1] - times[0], max(b - a for a, b in pairwise(times))


def main() -> None:
    found = {name: first_run(commit) for name, commit in RELEASES.items()}
    rows = [
        [name, f"{seconds:.0f} s", f"{found['0.1.0'][0] / seconds:.1f}", f"{silence:.0f} s"]
        for name, (seconds, silence) in found.items()
    ]
    print_table("The first command", ["Release", "Time", "Times faster", "Longest silence"], rows)
