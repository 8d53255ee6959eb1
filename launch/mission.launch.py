"""The nodes of `mas-planner run`, under `ros2 launch mas_planner mission.launch.py`."""

import shlex
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mas_planner.api.folders import finish, new_folder
from mas_planner.api.processes import on_this_machine
from mas_planner.api.running import prepare
from mas_planner.journal.records import FAILED, INTERRUPTED
from mas_planner.mission.loading import parse_overrides
from mas_planner.mission.runs import load_to_resume
from mas_planner.mission.scenario import Scenario

ARGUMENTS = {
    "mission": ("demo", "A mission file, or the name of a bundled mission"),
    "out": ("", "The run folder; by default a new one in runs/"),
    "set": ("", "Changes to the mission, as 'planner.policy=greedy seed=3'"),
    "namespace": ("", "A namespace for all of the mission's nodes and topics"),
    "resume": ("false", "Finish the run in out"),
    "use_sim_time": ("false", "Follow /clock"),
    "network": ("false", "Let other machines see and steer the mission"),
    "exit_when_done": ("true", "Or keep the nodes and their latched topics up"),
}


def start(context):
    given = context.launch_configurations
    flags = {
        name: given[name].lower() in ("true", "1")
        for name in ("resume", "use_sim_time", "network", "exit_when_done")
    }
    out = Path(given["out"]) if given["out"] else new_folder(given["mission"])
    mission = given["mission"], parse_overrides(shlex.split(given["set"]))
    scenario = load_to_resume(*mission, out) if flags["resume"] else Scenario.load(*mission)
    specs = prepare(scenario, out, flags["exit_when_done"], flags["resume"], given["namespace"])
    running, ending = {spec.label for spec in specs}, []

    def on_exit(label):
        def handle(event, context):
            running.discard(label)
            if not ending:  # the first to exit says how the run ended, and stops the rest
                failure = (FAILED, f"{label} exited with code {event.returncode}")
                ending.extend(
                    (INTERRUPTED, "stopped by the user") if context.is_shutdown else failure
                )
            if not running:
                finish(out, *ending)
            return None if context.is_shutdown else Shutdown(reason=f"{label} exited")

        return handle

    return [
        Node(
            package="mas_planner",
            executable=spec.executable,
            namespace="/".join(filter(None, [given["namespace"].rstrip("/"), spec.namespace]))
            or None,
            parameters=[
                {
                    name: ParameterValue(value, value_type=type(value))
                    for name, value in spec.parameters.items()
                },
                {"use_sim_time": flags["use_sim_time"]},
            ],
            additional_env={} if flags["network"] else on_this_machine(),
            output="screen",
            on_exit=on_exit(spec.label),
        )
        for spec in specs
    ]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
