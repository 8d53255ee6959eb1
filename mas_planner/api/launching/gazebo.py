"""Put a mission's robots in Gazebo as boats, and describe the processes that this adds."""

import json
import math
import os
import secrets
import shutil
import subprocess
import sys
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mas_planner.errors import MissionError
from mas_planner.files.writers.gazebo import BRIDGE, WORLD, Boat, write_gazebo
from mas_planner.journal.journal import FILE, Journal
from mas_planner.mission.loading import MissionLike, load_mission
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.robot_keys import RealVehicle
from mas_planner.nodes.description import RELAY, NodeSpec, without_pip_ros
from mas_planner.vehicles.cmd_vel import LOOK_AHEAD, ROUND_TRIP
from mas_planner.vehicles.protocol import NOWHERE

USUAL_SPEEDUP = 5.0  # where a mission gives none
INSTALL = (
    "install Gazebo Harmonic or Ionic with ros_gz_bridge (apt install ros-$ROS_DISTRO-ros-gz), or "
    "with its Python bindings (conda create -n gz -c conda-forge libgz-sim9 "
    "gz-transport14-python), and put `gz` on PATH"
)


@dataclass(frozen=True)
class Gazebo:
    gui: bool = False
    start: bool = True  # or else the user starts the server and the bridge


def as_boats(
    mission: MissionLike, overrides: Mapping[str, Any] | None
) -> tuple[dict[str, Any], float, list[str]]:
    """The overrides that make every robot a boat in Gazebo; its real-time factor; and notes."""
    keys = load_mission(mission, overrides)[0]
    changes, speedup = {**(overrides or {}), "speedup": 1}, keys.speedup or USUAL_SPEEDUP
    scenario = Scenario.load(mission, changes)
    notes = [f"it ran in Gazebo, at up to {speedup:g} times real time"]
    for k, given in enumerate(scenario.mission.robots):
        if given.start is None:
            raise scenario.source.error(("robots", k, "start"), "a boat in Gazebo needs a start")
        robot, lag = given.simulated(), max(ROUND_TRIP * speedup, 1)
        real = given.vehicle.model_dump(include={*RealVehicle.model_fields})
        own = {"kind": "cmd_vel", "stamped": False, "keep_station": True}
        changes[f"robots.{k}.vehicle"] = real | own
        changes[f"robots.{k}.sensor"] = robot.sensor.model_dump(mode="json")
        if given.vehicle.kind not in ("simulated", "cmd_vel") or given.sensor.real:
            notes.append(f"{robot.name}'s own vehicle and sensor were not used")
        if (
            lag > 1
            and LOOK_AHEAD * lag * (robot.vehicle.speed or 1) > scenario.world.area.cell.min()
        ):
            notes.append(f"{robot.name} cannot be steered closely at that speedup; lower it")
    return changes, speedup, notes


def bridge_for(out: Path) -> NodeSpec:
    """ros_gz_bridge where it is installed, and otherwise a node on Gazebo's Python bindings."""
    if not shutil.which("gz"):
        raise MissionError(f"there is no `gz` on PATH; {INSTALL}")
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (program := Path(prefix, "lib", "ros_gz_bridge", "parameter_bridge")).is_file():
            file = f"config_file:={json.dumps(str(out.resolve() / BRIDGE), ensure_ascii=False)}"
            return NodeSpec("ros_gz_bridge", "", {}, (str(program), "--ros-args", "-p", file))
    beside = Path(shutil.which("gz") or "").resolve().parent
    pythons = [Path(folder, "python3") for folder in [str(beside), *os.get_exec_path()]]
    for python in dict.fromkeys([*map(str, filter(Path.is_file, pythons)), sys.executable]):
        tried = subprocess.run([python, RELAY], env=without_pip_ros(), capture_output=True)
        if tried.returncode == 0:
            return NodeSpec("gazebo_bridge", "", {"python": python})
    raise MissionError(f"Gazebo has neither ros_gz_bridge nor its Python bindings here; {INSTALL}")


def with_gazebo(
    specs: list[NodeSpec],
    scenario: Scenario,
    out: Path,
    speedup: float,
    gazebo: Gazebo,
    bridge: NodeSpec | None,
) -> list[NodeSpec]:
    """Write the world for the run in `out`, with the boats where it left them."""
    with closing(Journal(out / FILE)) as journal:
        journal.set(gazebo=True)
        track, last = journal.track(), journal.get("robots") or {}
        times = [row[3] for row in track] + [reading.time for reading in journal.readings()]
    world, boats = scenario.world, []
    for robot, dock in zip(scenario.mission.robots, scenario.docks, strict=True):
        start = last.get(robot.name, {}).get("position")
        x, y = start if start and None not in start and math.isfinite(start[0]) else dock or NOWHERE
        yaw = math.radians(90 - (90 if robot.heading is None else robot.heading))
        current = world.current.at(x, y, 0.0) if world.current else (0.0, 0.0)
        boats.append(Boat(robot.name, (x, y), yaw, current, scenario.mission.dives(robot)))
    assert world.truth is not None
    write_gazebo(out, world.area, world.truth[world.area.voxels.tops], boats, speedup)

    own, timed = specs[0].parameters, {"use_sim_time": True, "real_time_factor": float(speedup)}
    specs = [replace(spec, parameters=spec.parameters | timed) for spec in specs]
    specs.append(NodeSpec("gazebo_boats", "", own))
    if bridge:
        server = ["gz", "sim", *["-s"] * (not gazebo.gui), str(out.resolve() / WORLD)]
        server += ["--initial-sim-time", str(math.ceil(max(times) + 1))] if times else []
        specs.append(replace(bridge, parameters=own | bridge.parameters))
        specs.append(NodeSpec("gazebo", "", {}, tuple(server)))
    return specs


def gazebo_environment() -> dict[str, str]:
    """The variables that keep Gazebo to this machine, and apart from other simulations."""
    partition = os.environ.get("GZ_PARTITION") or f"mas_planner_{secrets.token_hex(6)}"
    return {"GZ_IP": "127.0.0.1", "GZ_PARTITION": partition}
