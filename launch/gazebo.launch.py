"""The processes of `mas-planner run --gazebo`, under `ros2 launch mas_planner gazebo.launch.py`."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction

ARGUMENTS = {
    "mission": ("bloom", "A mission file, or the name of a bundled mission"),
    "out": ("", "The run folder, which also gets world.sdf and bridge.yaml"),
    "set": ("", "Changes to the mission, as 'planner.policy=greedy seed=3'"),
    "gui": ("true", "Show Gazebo's window"),
    "gazebo": ("true", "Start Gazebo and its bridge; or leave that to you"),
}


def start(context):
    given = context.launch_configurations
    if given["gazebo"].lower() not in ("true", "1"):
        simulator = "yours"
    elif given["gui"].lower() in ("true", "1"):
        simulator = "gui"
    else:
        simulator = "server"
    arguments = {"simulator": simulator, "namespace": ""}
    file = Path(__file__).with_name("mission.launch.py")
    return [IncludeLaunchDescription(str(file), launch_arguments=arguments.items())]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
