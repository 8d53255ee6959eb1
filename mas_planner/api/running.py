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
from mas_planner.api.launching.gazebo import Gazebo, gazebo_environment, set_up_gazebo, with_gazebo
from mas_planner.api.launching.processes import Nodes, ros_environment, running
from mas_planner.api.objects.inputs import takes_objects
from mas_planner.errors import InputError, MissionError, import_optional
from mas_planner.files.writers.rviz import write_rviz
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.locks import attending, locked
from mas_planner.journal.records import COMPLETE, FAILED, INTERRUPTED, WAITING
from mas_planner.mission.amending import change_of
from mas_planner.mission.loading import MissionLike, config_folder
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import Watcher
from mas_planner.mission.stored_runs import amend_journal, changes_on_resuming, load_stored
from mas_planner.nodes.description import (
    BAD_INPUT,
    GAVE_UP,
    RESULTS_NODE,
    NodeSpec,
    describe,
    executors,
)

# Higher limits ride out more trouble, and report a hopeless run later. By judgement.
START_TIMEOUT = 600.0  # seconds, in which the planner may be compiling
MAX_RESTARTS = 5  # of one node, with no new sample in between
LIBRARIES = {"mavlink": "pymavlink", "moos": "pymoos2"}


@takes_objects(run_folder=True)
def run(
    mission: MissionLike,
    out: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    network: bool = False,
    progress: Watcher | None = None,
    gazebo: bool = False,
    gui: bool = False,
) -> dict[str, Any]:
    """Run a mission on ROS 2, with real or simulated robots, and return its summary.

    Args:
        mission, overrides, progress: As for `simulate`.
        out: The run folder. It is new, unless the run is resumed.
        resume: Finish the run that `out` holds.
        network: Let other machines see and steer the mission. By default it keeps to this one.
        gazebo: Make the robots boats in Gazebo.
        gui: Show Gazebo's window.

    A mission that cannot finish raises MissionError, after its folder has been written.
    """
    if gui and not gazebo:
        raise InputError("--gui shows Gazebo's window; add --gazebo, or use --view for the page")
    folder = Path(out)
    scenario, specs = load_run(
        mission, overrides, folder, resume=resume, gazebo=Gazebo(gui) if gazebo else None
    )
    if not specs:
        return finish(folder)
    # A robot's own drivers are in the user's domain, so the mission must be there too.
    has_drivers = any(
        robot.sensor.topic or robot.vehicle.battery or hasattr(robot.vehicle, "odom")
        for robot in scenario.mission.robots
    )
    variables = gazebo_environment() if gazebo else {}
    try:
        with (
            attending(folder),
            ros_environment(network, alone=gazebo or not has_drivers) as environment,
            running(specs, environment | variables, folder / "logs") as nodes,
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


def load_run(
    mission: MissionLike,
    overrides: Mapping[str, Any] | None,
    out: Path,
    *,
    resume: bool = False,
    gazebo: Gazebo | None = None,
    exit_when_done: bool = True,
    namespace: str = "",
) -> tuple[Scenario, list[NodeSpec]]:
    """Start or reopen the run folder, and describe every process."""
    setup = set_up_gazebo(mission, overrides, out, gazebo) if gazebo else None
    overrides = setup.overrides if setup else overrides
    if resume:
        scenario = _reopened(mission, overrides or {}, out)
    else:
        scenario = Scenario.load(mission, overrides)
    notes = setup.notes if setup else []
    if scenario.mission.rehearse and not setup and any(r.real for r in scenario.mission.robots):
        notes = ["`rehearse` is for simulations, and was not used; see `mas-planner amend`"]
    scenario = scenario.noting(*notes)
    specs = prepare(scenario, out, exit_when_done, resume=resume, namespace=namespace)
    if specs and setup:
        specs = with_gazebo(specs, scenario, out, setup)
    return scenario, specs


def _reopened(mission: MissionLike, overrides: Mapping[str, Any], out: Path) -> Scenario:
    """The stored mission, amended wherever the one that is given now differs from it."""
    with closing(Journal(out / FILE)) as journal, locked(out):
        if changes := changes_on_resuming(mission, overrides, journal):
            amend_journal(journal, change_of({"set": changes}, Path.cwd()))
        return load_stored(journal)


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
        real = any(robot.sensor.real for robot in robots)
        scenario = replace(scenario, world=replace(scenario.world, real_sensors=real))
    else:  # a field that was there for rehearsals says nothing of the real water
        scenario = replace(scenario, world=replace(scenario.world, truth=None, history=None))
    _require_ros()
    for kind in {robot.vehicle.kind for robot in robots} & set(LIBRARIES):
        import_optional(LIBRARIES[kind], LIBRARIES[kind], f"a {kind} vehicle")
    if scenario.mission.planner.policy in ("lsdp", "lspi"):  # here, where its progress shows
        scenario.planner(scenario.model().belief())
    identity = f"m{secrets.token_hex(6)}"
    if not resume:
        start_run(scenario, out, identity=identity, speedup=scenario.mission.speedup or 1.0).close()
        template = config_folder() / "survey.rviz"
        plans = {robot.name: robot.plan_topic for robot in robots}
        write_rviz(out / template.name, template, scenario.world.area, plans, namespace)
        return describe(scenario.names, out, identity, exit_when_done, simulated)
    with closing(Journal(out / FILE)) as journal, locked(out):
        if journal.status().state == COMPLETE:
            return []
        if journal.get("simulated"):
            journal.move_to(time.time(), scenario.mission.speedup or 1.0)
        journal.set_status(replace(journal.status(), state=WAITING, reason="starting the nodes"))
        journal.set(hearing=None)
        (out / "summary.json").unlink(missing_ok=True)
        return describe(scenario.names, out, journal.get("id"), exit_when_done, simulated)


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


class Restarts:
    """Decides what follows when a process of the run in `out` ends."""

    def __init__(self, out: Path) -> None:
        self._file, self._samples, self._counts = out / FILE, 0, Counter[str]()

    def failure(self, label: str, code: int) -> str:
        """Why the run fails now that this process has ended, or "" if it is to be restarted."""
        how = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
        with closing(Journal(self._file)) as journal:
            status = journal.status()
            if status.samples > self._samples:
                self._samples, self._counts = status.samples, Counter()
            self._counts[label] += 1
            if label == "gazebo":  # a new world would put the boats back at their starts
                return "Gazebo has stopped"
            if status.over or code in (GAVE_UP, BAD_INPUT) or self._counts[label] > MAX_RESTARTS:
                return f"{label} {how}"
            journal.add_incident(f"{label} {how} at {time.strftime('%H:%M:%S')}, and was restarted")
        return ""


def _supervise(nodes: Nodes, out: Path, progress: Watcher | None) -> str:
    """Restart whatever dies, until the results are written. Returns why it failed, if it did."""
    began, restarts = time.monotonic(), Restarts(out)
    with closing(Journal(out / FILE)) as journal:
        while True:
            ended = {label: p.returncode for label, p in nodes.items() if p.poll() is not None}
            status = journal.status()
            names = [robot["name"] for robot in journal.mission()["robots"]]
            nodes.add(
                executors(names, nodes.specs[RESULTS_NODE].parameters)
            )  # an amendment may add one
            if progress:
                progress(status)
            for label, code in ended.items():
                if status.over and label != RESULTS_NODE:
                    continue
                if failure := restarts.failure(label, code):
                    message = nodes.last_message(label) if code > 0 else ""
                    return f"{failure} ({message})" if message else failure
                nodes.start(label)
            is_starting = status.reason.startswith(("starting", "preparing"))
            if is_starting and time.monotonic() - began > START_TIMEOUT:
                return f"the nodes did not start in {START_TIMEOUT:.0f} s ({status.reason})"
            time.sleep(0.1)
