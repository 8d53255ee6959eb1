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
from typing import Any, NamedTuple

from mas_planner.errors import MissionError
from mas_planner.files.writers.gazebo import BRIDGE, WORLD, Boat, write_gazebo
from mas_planner.journal.journal import FILE, Journal
from mas_planner.mission.loading import MissionLike, load_mission
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.robot_keys import RealVehicle
from mas_planner.nodes.description import RELAY, NodeSpec, without_pip_ros
from mas_planner.vehicles.cmd_vel import LOOK_AHEAD, ROUND_TRIP
from mas_planner.vehicles.protocol import NOWHERE

DEFAULT_SPEEDUP = 5.0  # a higher one ends sooner, and the boats steer less closely. By judgement.
INSTALL = (
    "install Gazebo Harmonic or Ionic with ros_gz_bridge (apt install ros-$ROS_DISTRO-ros-gz), or "
    "with its Python bindings (conda create -n gz -c conda-forge libgz-sim9 "
    "gz-transport14-python), and put `gz` on PATH"
)


@dataclass(frozen=True)
class Gazebo:
    gui: bool = False
    start: bool = True  # or else the user starts the server and the bridge


class GazeboSetup(NamedTuple):
    overrides: dict[str, Any]  # the user's, and those that make every robot a boat in Gazebo
    speedup: float  # Gazebo's real-time factor
    notes: list[str]
    gui: bool
    bridge: NodeSpec | None  # None if the user starts it, and the server


def set_up_gazebo(
    mission: MissionLike, overrides: Mapping[str, Any] | None, out: Path, gazebo: Gazebo
) -> GazeboSetup:
    keys, _ = load_mission(mission, overrides)
    changes, speedup = {**(overrides or {}), "speedup": 1}, keys.speedup or DEFAULT_SPEEDUP
    scenario, lag = Scenario.load(mission, changes), ROUND_TRIP * speedup
    notes = [f"it ran in Gazebo, at up to {speedup:g} times real time"]
    for k, given in enumerate(scenario.mission.robots):
        if given.start is None:
            raise scenario.source.error(("robots", k, "start"), "a boat in Gazebo needs a start")
        robot = given.simulated()
        vehicle = given.vehicle.model_dump(include={*RealVehicle.model_fields})
        vehicle |= {"kind": "cmd_vel", "stamped": False, "keep_station": True}
        changes[f"robots.{k}.vehicle"] = vehicle
        changes[f"robots.{k}.sensor"] = robot.sensor.model_dump(mode="json")
        if given.vehicle.kind not in ("simulated", "cmd_vel") or given.sensor.real:
            notes.append(f"{robot.name}'s own vehicle and sensor were not used")
        look_ahead = LOOK_AHEAD * lag * (robot.vehicle.speed or 1)  # metres
        if lag > 1 and look_ahead > scenario.world.area.cell.min():
            notes.append(f"{robot.name} cannot be steered closely at that speedup; lower it")
    bridge = bridge_for(out) if gazebo.start else None
    return GazeboSetup(changes, speedup, notes, gazebo.gui, bridge)


def bridge_for(out: Path) -> NodeSpec:
    """ros_gz_bridge where it is installed, and otherwise a node on Gazebo's Python bindings."""
    if not (gz := shutil.which("gz")):
        raise MissionError(f"there is no `gz` on PATH; {INSTALL}")
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (program := Path(prefix, "lib", "ros_gz_bridge", "parameter_bridge")).is_file():
            file = f"config_file:={json.dumps(str(out.resolve() / BRIDGE), ensure_ascii=False)}"
            return NodeSpec("ros_gz_bridge", "", {}, (str(program), "--ros-args", "-p", file))
    folders = [str(Path(gz).resolve().parent), *os.get_exec_path()]
    pythons = [Path(folder, "python3") for folder in folders]
    for python in dict.fromkeys([*map(str, filter(Path.is_file, pythons)), sys.executable]):
        tried = subprocess.run([python, RELAY], env=without_pip_ros(), capture_output=True)
        if tried.returncode == 0:
            return NodeSpec("gazebo_bridge", "", {"python": python})
    raise MissionError(f"Gazebo has neither ros_gz_bridge nor its Python bindings here; {INSTALL}")


def with_gazebo(
    specs: list[NodeSpec], scenario: Scenario, out: Path, setup: GazeboSetup
) -> list[NodeSpec]:
    """Write the world, with the boats where the run left them, and add Gazebo's processes."""
    with closing(Journal(out / FILE)) as journal:
        journal.set(gazebo=True)
        last_heard = journal.get("robots") or {}
        times = [time for _, _, _, time, _ in journal.track()]
        times += [reading.time for reading in journal.readings()]
    world, boats = scenario.world, []
    for robot, dock in zip(scenario.mission.robots, scenario.docks, strict=True):
        position = last_heard.get(robot.name, {}).get("position")
        is_known = position and None not in position and math.isfinite(position[0])
        x, y = position if is_known else dock or NOWHERE
        yaw = 0.0 if robot.heading is None else math.radians(90 - robot.heading)
        current = world.current.at(x, y, 0.0) if world.current else (0.0, 0.0)
        boats.append(Boat(robot.name, (x, y), yaw, current, scenario.mission.dives(robot)))
    assert world.truth is not None
    write_gazebo(out, world.area, world.truth[world.area.voxels.tops], boats, setup.speedup)

    common = specs[0].parameters
    clock = {"use_sim_time": True, "real_time_factor": float(setup.speedup)}
    specs = [replace(spec, parameters=spec.parameters | clock) for spec in specs]
    specs.append(NodeSpec("gazebo_boats", "", common))
    if setup.bridge:
        server = ["gz", "sim"] if setup.gui else ["gz", "sim", "-s"]
        server.append(str(out.resolve() / WORLD))
        if times:  # a resumed run's clock must not go back
            server += ["--initial-sim-time", str(math.ceil(max(times) + 1))]
        specs.append(replace(setup.bridge, parameters=common | setup.bridge.parameters))
        specs.append(NodeSpec("gazebo", "", {}, tuple(server)))
    return specs


def gazebo_environment() -> dict[str, str]:
    """The variables that keep Gazebo to this machine, and apart from other simulations."""
    partition = os.environ.get("GZ_PARTITION") or f"mas_planner_{secrets.token_hex(6)}"
    return {"GZ_IP": "127.0.0.1", "GZ_PARTITION": partition}
