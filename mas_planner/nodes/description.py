"""Which nodes a mission has. `mas-planner run` and the launch file both start these."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

RESULTS_NODE = "field_model"  # it writes the results and then exits, which ends the others
BAD_INPUT, GAVE_UP = 2, 3  # the exit codes after which a restart cannot help
RELAY = str(Path(__file__).with_name("gazebo_relay.py"))


@dataclass(frozen=True)
class NodeSpec:
    """One process of a mission."""

    executable: str
    namespace: str  # below the mission's own
    parameters: dict[str, Any]
    program: tuple[str, ...] = ()  # the command, if it is not one of this package's nodes

    @property
    def label(self) -> str:
        return f"{self.namespace}/{self.executable}".strip("/").replace("/", "_")


def describe(
    robots: list[str], out: Path, identity: str, exit_when_done: bool = True, simulated: bool = True
) -> list[NodeSpec]:
    """The nodes of the run that has been started in the folder `out`.

    `simulated` says whether any robot reads the simulated field.
    """
    parameters = {
        "mission": str(out.resolve() / "mission.yaml"),
        "out": str(out.resolve()),
        "mission_id": identity,
        "exit_when_done": exit_when_done,
    }
    names = ["planner", RESULTS_NODE]
    if simulated:
        names.append("simulated_field")
    shared = [NodeSpec(name, "", parameters) for name in names]
    return shared + executors(robots, parameters)


def executors(robots: list[str], parameters: dict[str, Any]) -> list[NodeSpec]:
    return [NodeSpec("executor", robot, parameters) for robot in robots]


def without_pip_ros(environment: dict[str, str] | None = None) -> dict[str, str]:
    """The environment for other programs, without the paths of pip's ROS, which break them."""
    environment = dict(environment or os.environ)
    # This stays set, or the Python inside Gazebo would try to start that ROS, and abort.
    if environment.get("_ROS_WHEELS_BOOTSTRAP_COMPLETE"):
        for name in ("LD_LIBRARY_PATH", "PYTHONPATH"):
            folders = environment.pop(name, "").split(os.pathsep)
            if kept := [path for path in folders if path and not path.startswith(sys.prefix)]:
                environment[name] = os.pathsep.join(kept)
    return environment


def is_on_a_network() -> bool:
    """Whether the environment lets DDS look for nodes on other machines."""
    reach = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    return reach not in ("LOCALHOST", "OFF") or bool(os.environ.get("ROS_STATIC_PEERS"))


def dds_profile() -> dict[str, str]:
    """The variable that gives Fast DDS our settings, unless the user has a profile."""
    names = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
    given = any(map(os.environ.get, names)) or Path("DEFAULT_FASTDDS_PROFILES.xml").exists()
    ours = Path(__file__).with_name("radio.xml" if is_on_a_network() else "local.xml")
    return {} if given else {names[0]: str(ours)}
