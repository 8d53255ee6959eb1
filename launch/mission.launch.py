"""The nodes of `mas-planner run`, under `ros2 launch mas_planner mission.launch.py`."""

import shlex
from contextlib import ExitStack
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessStart
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mas_planner.api.folders import finish, new_folder
from mas_planner.api.launching.gazebo import Gazebo, gazebo_environment
from mas_planner.api.launching.processes import on_this_machine
from mas_planner.api.running import Restarts, load_run
from mas_planner.files.yaml_text import parse_overrides
from mas_planner.journal.locks import attending
from mas_planner.journal.records import FAILED, INTERRUPTED
from mas_planner.nodes.description import without_pip_ros

SIMULATORS = {"": None, "server": Gazebo(), "gui": Gazebo(gui=True), "yours": Gazebo(start=False)}
ARGUMENTS = {
    "mission": ("demo", "A mission file, or the name of a bundled mission"),
    "out": ("", "The run folder; by default a new one in runs/"),
    "set": ("", "Changes to the mission, as 'planner.policy=greedy seed=3'"),
    "namespace": ("", "A namespace for all of the mission's nodes and topics"),
    "resume": ("false", "Finish the run in out"),
    "use_sim_time": ("false", "Follow /clock"),
    "network": ("false", "Let other machines see and steer the mission"),
    "exit_when_done": ("true", "Or keep the nodes and their latched topics up"),
    "simulator": ("", "For gazebo.launch.py: server, gui or yours"),
}


def start(context):
    given = context.launch_configurations
    flags = {
        name: given[name].lower() in ("true", "1")
        for name in ("resume", "use_sim_time", "network", "exit_when_done")
    }
    out = Path(given["out"]) if given["out"] else new_folder(given["mission"])
    mission = given["mission"], parse_overrides(shlex.split(given["set"]))
    gazebo, own = SIMULATORS[given["simulator"]], (flags["exit_when_done"], given["namespace"])
    specs = load_run(*mission, out, flags["resume"], gazebo, *own)[1]
    environment = {} if flags["network"] else on_this_machine()
    environment |= gazebo_environment() if gazebo and gazebo.start else {}
    running, ending, restarts = set(), [], Restarts(out)
    alive = ExitStack()
    alive.enter_context(attending(out))

    def on_exit(label):
        def handle(event, context):
            running.discard(label)
            if not ending and context.is_shutdown:
                ending.extend((INTERRUPTED, "stopped by the user"))
            elif not ending and (failure := restarts.failure(label, event.returncode)):
                ending.extend((FAILED, failure))  # which a mission that has ended ignores
            if ending and not running:
                alive.close()
                finish(out, *ending)
            return Shutdown(reason=ending[1]) if ending and not context.is_shutdown else None

        return handle

    def actions(spec):
        common = {"output": "screen", "on_exit": on_exit(spec.label)}
        common |= {"respawn": True, "respawn_delay": 1.0}
        if spec.program:
            whole = without_pip_ros() | environment
            process = ExecuteProcess(cmd=spec.program, env=whole, **common)
        else:
            parameters = {"use_sim_time": flags["use_sim_time"]} | spec.parameters
            process = Node(
                package="mas_planner",
                executable=spec.executable,
                namespace="/".join(filter(None, [given["namespace"].rstrip("/"), spec.namespace]))
                or None,
                parameters=[
                    {k: ParameterValue(v, value_type=type(v)) for k, v in parameters.items()}
                ],
                additional_env=environment,
                **common,
            )
        started = OnProcessStart(target_action=process, on_start=lambda *_: running.add(spec.label))
        return RegisterEventHandler(started), process

    return [action for spec in specs for action in actions(spec)]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
