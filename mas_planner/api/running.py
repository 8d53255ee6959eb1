"""A mission on ROS 2, one process for each node."""

import importlib.util
import platform
import secrets
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from mas_planner.api.folders import finish
from mas_planner.api.processes import Nodes, ros_environment, running
from mas_planner.errors import InputError, MissionError, extra
from mas_planner.files.gazebo import Model, write_gazebo
from mas_planner.files.rviz import write_rviz
from mas_planner.files.text import locked
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import COMPLETE, FAILED, INTERRUPTED, WAITING
from mas_planner.mission.loading import MissionLike, config_folder
from mas_planner.mission.runs import check_same_mission, load_to_resume, start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.nodes.description import BAD_INPUT, GAVE_UP, LEAD, NodeSpec, describe
from mas_planner.team.simulation import Watcher

START_PATIENCE = 600.0  # seconds for the planner to compile
MOST_RESTARTS = 5  # of one node, with no new sample in between
LIBRARIES = {"mavlink": "pymavlink", "moos": "pymoos2"}


def run(
    mission: MissionLike,
    out: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    network: bool = False,
    progress: Watcher | None = None,
) -> dict[str, Any]:
    """Run a mission on ROS 2, write the run folder `out`, and return its summary.

    With `resume`, finish the run that `out` holds. Traffic stays on this machine unless `network`
    is set. A mission that cannot finish raises MissionError, after its folder has been written.
    """
    folder = Path(out)
    scenario = (
        load_to_resume(mission, overrides, folder) if resume else Scenario.load(mission, overrides)
    )
    specs = prepare(scenario, folder, resume=resume)
    if not specs:
        return finish(folder)
    # A robot's own drivers are in the user's domain, so the mission must be there too.
    alone = not any(r.sensor.topic or hasattr(r.vehicle, "odom") for r in scenario.mission.robots)
    try:
        with (
            ros_environment(network, alone) as environment,
            running(specs, environment, folder / "logs") as nodes,
        ):
            reason = _supervise(nodes, folder, progress)
    except KeyboardInterrupt:
        finish(folder, INTERRUPTED, "stopped by the user")
        raise
    summary = finish(folder, FAILED, reason)
    if summary["status"] != COMPLETE:
        raise MissionError(
            f"the mission did not finish: {summary['reason']}; what was measured is in {folder}, "
            "and `run --resume` goes on from there"
        )
    return summary


def prepare(
    scenario: Scenario,
    out: Path,
    exit_when_done: bool = True,
    resume: bool = False,
    namespace: str = "",
) -> list[NodeSpec]:
    """Start or reopen the run folder, and describe its nodes: none if it is done."""
    robots = scenario.mission.robots
    if simulated := not all(robot.sensor.real for robot in robots):
        scenario.sensor()  # refuses a mission with no field
    else:  # a field that was there for rehearsals says nothing of the real water
        scenario = replace(scenario, world=replace(scenario.world, truth=None))
    _require_ros()
    for kind in {robot.vehicle.kind for robot in robots} & set(LIBRARIES):
        extra(LIBRARIES[kind], LIBRARIES[kind], f"a {kind} vehicle")
    if scenario.mission.planner.policy in ("lsdp", "lspi"):  # here, where its progress shows
        scenario.planner(scenario.model().belief())
    identity = f"m{secrets.token_hex(6)}"
    if not resume:
        start_run(scenario, out, identity=identity, speedup=scenario.mission.speedup or 1.0).close()
        template = config_folder() / "survey.rviz"
        write_rviz(out / template.name, template, scenario.world.area, scenario.names, namespace)
        return describe(scenario.names, out, identity, exit_when_done, simulated)
    with closing(Journal(out / FILE)) as journal, locked(out):
        check_same_mission(scenario, journal)
        if journal.status().state == COMPLETE:
            return []
        journal.set_status(replace(journal.status(), state=WAITING, reason="starting the nodes"))
        (out / "summary.json").unlink(missing_ok=True)
        return describe(scenario.names, out, journal.get("id"), exit_when_done, simulated)


def prepare_gazebo(mission: MissionLike, overrides: Mapping[str, Any], out: Path) -> dict[str, Any]:
    """Write the world and the bridge file. Returns the overrides that put the robots in it."""
    scenario = Scenario.load(mission, overrides).simulated()
    changes, models = {**overrides, "speedup": 1}, []
    for k, (robot, dock) in enumerate(zip(scenario.mission.robots, scenario.docks, strict=True)):
        if dock is None:
            raise scenario.source.error(("robots", k, "start"), "a robot in Gazebo needs a start")
        changes[f"robots.{k}.vehicle"] = {**robot.vehicle.model_dump(), "kind": "cmd_vel"}
        changes[f"robots.{k}.sensor"] = robot.sensor.model_dump(mode="json")
        models.append(Model(robot.name, dock, robot.heading))
    if (out / FILE).exists():
        raise InputError(f"{out}: it holds a run, which is never overwritten; choose another out")
    out.mkdir(parents=True, exist_ok=True)
    write_gazebo(out, scenario.world.area, models)
    return changes


def _require_ros() -> None:
    for module, what in (("rclpy", "ROS 2"), ("mas_planner.msg", "its ROS messages")):
        if importlib.util.find_spec(module) is None:
            raise MissionError(
                f"mas_planner was installed without {what} on this {platform.system()} "
                f"{platform.machine()} machine (pip brings ROS 2 only on Linux x86_64, unless "
                "MAS_PLANNER_NO_ROS is set). Use "
                "`mas-planner simulate`, which runs the same mission with no ROS; or install "
                "ROS 2, build this package with `colcon build`, and source install/setup.bash"
            )


def _supervise(nodes: Nodes, out: Path, progress: Watcher | None) -> str:
    """Restart whatever dies, until the results are written. Returns why it failed, if it did."""
    began, samples, restarts = time.monotonic(), 0, Counter[str]()
    with closing(Journal(out / FILE)) as journal:
        while True:
            ended = {label: p.returncode for label, p in nodes.items() if p.poll() is not None}
            status = journal.status()
            if progress:
                progress(status)
            if status.samples > samples:
                samples, restarts = status.samples, Counter()
            for label, code in ended.items():
                if status.over and label != LEAD:
                    continue
                how = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
                restarts[label] += 1
                if status.over or code in (GAVE_UP, BAD_INPUT) or restarts[label] > MOST_RESTARTS:
                    last = nodes.last_words(label) if code > 0 else ""
                    return f"{label} {how}" + f" ({last})" * bool(last)
                incident = f"{label} {how} at {time.strftime('%H:%M:%S')}, and was restarted"
                journal.add_incident(incident)
                nodes.start(label)
            if (
                status.reason.startswith(("starting", "preparing"))
                and time.monotonic() - began > START_PATIENCE
            ):
                return f"the nodes did not start in {START_PATIENCE:.0f} s ({status.reason})"
            time.sleep(0.1)
