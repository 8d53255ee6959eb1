"""The nodes of `mas-planner run`, under `ros2 launch mas_planner mission.launch.py`."""

import shlex
from contextlib import ExitStack
from functools import partial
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


class Supervisor:
    """Decides what follows when a process exits, and finishes the run folder after the last."""

    def __init__(self, out):
        self._out, self._restarts = out, Restarts(out)
        self._running = set()
        self._ending = None  # the run's state and the reason, once those are known
        self._lock = ExitStack()
        self._lock.enter_context(attending(out))

    def on_start(self, label, event, context):
        self._running.add(label)

    def on_exit(self, label, event, context):
        self._running.discard(label)
        if self._ending is None:
            if context.is_shutdown:
                self._ending = INTERRUPTED, "stopped by the user"
            elif failure := self._restarts.failure(label, event.returncode):
                self._ending = FAILED, failure  # which a mission that has ended ignores
            else:
                return None
        state, reason = self._ending
        if not self._running:
            self._lock.close()
            finish(self._out, state, reason)
        return None if context.is_shutdown else Shutdown(reason=reason)


def start(context):
    given = context.launch_configurations

    def is_set(name):
        return given[name].lower() in ("true", "1")

    out = Path(given["out"]) if given["out"] else new_folder(given["mission"])
    overrides = parse_overrides(shlex.split(given["set"]))
    gazebo, namespace = SIMULATORS[given["simulator"]], given["namespace"]
    _, specs = load_run(
        given["mission"],
        overrides,
        out,
        resume=is_set("resume"),
        gazebo=gazebo,
        exit_when_done=is_set("exit_when_done"),
        namespace=namespace,
    )
    environment = {} if is_set("network") else on_this_machine()
    if gazebo and gazebo.start:
        environment |= gazebo_environment()
    supervisor, actions = Supervisor(out), []
    for spec in specs:
        common = {"output": "screen", "respawn": True, "respawn_delay": 1.0}
        common["on_exit"] = partial(supervisor.on_exit, spec.label)
        if spec.program:
            process = ExecuteProcess(
                cmd=spec.program, env=without_pip_ros() | environment, **common
            )
        else:
            parameters = {"use_sim_time": is_set("use_sim_time")} | spec.parameters
            typed = {k: ParameterValue(v, value_type=type(v)) for k, v in parameters.items()}
            process = Node(
                package="mas_planner",
                executable=spec.executable,
                namespace="/".join(filter(None, [namespace.rstrip("/"), spec.namespace])) or None,
                parameters=[typed],
                additional_env=environment,
                **common,
            )
        on_start = partial(supervisor.on_start, spec.label)
        actions += [
            RegisterEventHandler(OnProcessStart(target_action=process, on_start=on_start)),
            process,
        ]
    return actions


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
