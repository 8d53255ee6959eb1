"""A mission on ROS 2, one process for each node."""

import importlib.util
import platform
import secrets
import subprocess
import time
from collections.abc import Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from mas_planner.api.folders import finish
from mas_planner.api.processes import ros_environment, running
from mas_planner.errors import MissionError
from mas_planner.mission.journal import FILE, Journal
from mas_planner.mission.loading import MissionLike
from mas_planner.mission.recorder import start_run
from mas_planner.mission.records import COMPLETE, FAILED, INTERRUPTED, WAITING, MissionStatus
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import Watcher
from mas_planner.nodes.description import LEAD, NodeSpec, describe

START_PATIENCE = 600.0  # seconds for the nodes to compile and find each other


def run(
    mission: MissionLike,
    out: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    network: bool = False,
    progress: Watcher | None = None,
) -> dict[str, Any]:
    """Run a mission on ROS 2, write the run folder `out`, and return its summary.

    Traffic stays on this machine unless `network` is set. A mission that cannot finish raises
    MissionError, after its folder has been written.
    """
    scenario, folder = Scenario.load(mission, overrides), Path(out)
    specs = prepare(scenario, folder)
    try:
        with (
            ros_environment(network) as environment,
            running(specs, environment, folder / "logs") as nodes,
        ):
            reason = _supervise(nodes, folder, progress)
    except KeyboardInterrupt:
        finish(folder, INTERRUPTED, "stopped by the user")
        raise
    summary = finish(folder, FAILED, reason)
    if summary["status"] != COMPLETE:
        raise MissionError(
            f"the mission failed: {summary['reason']}; what was measured is in {folder}"
        )
    return summary


def prepare(scenario: Scenario, out: Path, exit_when_done: bool = True) -> list[NodeSpec]:
    """Start the run folder, and describe the nodes that will fill it."""
    scenario.sensor()  # refuses a mission with no field
    _require_ros()
    identity = f"m{secrets.token_hex(6)}"
    start_run(scenario, out, identity=identity, speedup=scenario.mission.speedup or 1.0).close()
    return describe(scenario.names, out, identity, exit_when_done)


def _require_ros() -> None:
    for module, what in (("rclpy", "ROS 2"), ("mas_planner.msg", "its ROS messages")):
        if importlib.util.find_spec(module) is None:
            raise MissionError(
                f"mas_planner was installed without {what} on this {platform.system()} "
                f"{platform.machine()} machine: pip brings ROS 2 only on Linux x86_64. Use "
                "`mas-planner simulate`, which runs the same mission with no ROS; or install "
                "ROS 2, build this package with `colcon build`, and source install/setup.bash"
            )


def _supervise(
    nodes: dict[str, subprocess.Popen[bytes]], out: Path, progress: Watcher | None
) -> str:
    """Wait for the first node to exit. Returns why the mission failed, in case it did."""
    began = time.monotonic()
    with closing(Journal(out / FILE)) as journal:
        while True:
            ended = [label for label, process in nodes.items() if process.poll() is not None]
            status = MissionStatus(**journal.get("status"))
            if progress:
                progress(status)
            if ended and (LEAD in ended or not status.over):
                log = out / "logs" / f"{ended[0]}.log"
                last = "".join(log.read_text(errors="replace").strip().splitlines()[-1:])
                code = nodes[ended[0]].returncode
                how = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
                return f"{ended[0]} {how}" + (f" ({last})" if last and code > 0 else "")
            if status.state == WAITING and time.monotonic() - began > START_PATIENCE:
                return f"the nodes did not start in {START_PATIENCE:.0f} s ({status.reason})"
            time.sleep(0.1)
