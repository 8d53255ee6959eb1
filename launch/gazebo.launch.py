"""A mission in Gazebo Harmonic. Each robot is a `cmd_vel` hull that reads the mission's field."""

import json
import shlex
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch_ros.actions import Node

from mas_planner.api.folders import new_folder
from mas_planner.api.processes import on_this_machine
from mas_planner.api.running import prepare_gazebo
from mas_planner.mission.loading import parse_overrides

ARGUMENTS = {
    "mission": ("bloom", "A mission file, or the name of a bundled mission"),
    "out": ("", "The run folder, which also gets world.sdf and bridge.yaml"),
    "set": ("", "Changes to the mission, as 'planner.policy=greedy seed=3'"),
    "gui": ("true", "Show Gazebo's window"),
    "gazebo": ("true", "Start Gazebo and its bridge; or leave that to you"),
}


def start(context):
    given = context.launch_configurations
    out = Path(given["out"]) if given["out"] else new_folder(given["mission"])
    changes = prepare_gazebo(given["mission"], parse_overrides(shlex.split(given["set"])), out)
    changes = shlex.join(f"{key}={json.dumps(value)}" for key, value in changes.items())
    arguments = {"out": str(out), "set": changes, "use_sim_time": "true", "namespace": ""}
    mission = IncludeLaunchDescription(
        str(Path(__file__).with_name("mission.launch.py")), launch_arguments=arguments.items()
    )
    if given["gazebo"].lower() not in ("true", "1"):
        return [mission]
    local = {"GZ_IP": "127.0.0.1", **on_this_machine()}
    headless = [] if given["gui"].lower() in ("true", "1") else ["-s"]
    world = str(out.resolve() / "world.sdf")
    return [
        ExecuteProcess(cmd=["gz", "sim", "-r", *headless, world], additional_env=local),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(out.resolve() / "bridge.yaml")}],
            additional_env=local,
        ),
        mission,
    ]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
