"""Start a mission's nodes as processes, apart from other missions, and end every one."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mas_planner.errors import MissionError
from mas_planner.nodes.description import NodeSpec, without_pip_ros

KILL_AFTER = 3.0  # seconds for a node to end by itself; more delays a Ctrl-C. By judgement.
DOMAINS = range(1, 101)  # their DDS ports are below Linux's ephemeral ones


def on_this_machine() -> dict[str, str]:
    """The variables that keep DDS from talking to other machines."""
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        if name in os.environ:
            variables[name] = ""
    if os.environ.get("ROS_DISTRO") == "humble":  # which knows only the older variable
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables


@contextmanager
def ros_environment(network: bool, alone: bool) -> Iterator[dict[str, str]]:
    """The nodes' environment: on this machine and, if `alone` and none is set, in a free domain."""
    environment = dict(os.environ)
    with ExitStack() as stack:
        if not network:
            environment |= on_this_machine()
            if alone and not environment.get("ROS_DOMAIN_ID"):
                environment["ROS_DOMAIN_ID"] = str(stack.enter_context(free_domain()))
        yield environment


@contextmanager
def free_domain() -> Iterator[int]:
    """An unused domain, claimed by holding a port of its range that DDS leaves free."""
    for domain in random.sample(DOMAINS, len(DOMAINS)):
        base = 7400 + 250 * domain  # by the RTPS standard
        with socket.socket(type=socket.SOCK_DGRAM) as claim:
            try:
                claim.bind(("127.0.0.1", base + 5))
                with socket.socket(type=socket.SOCK_DGRAM) as first_participant:
                    first_participant.bind(("127.0.0.1", base + 10))
            except OSError:
                continue
            yield domain
            return
    raise MissionError("every ROS domain on this machine is in use; set ROS_DOMAIN_ID to share one")


def command(spec: NodeSpec) -> list[str]:
    if spec.program:
        return [sys.executable, "-IS", str(Path(__file__).with_name("tether.py")), *spec.program]
    # -c with the path's first entry dropped: a checkout in the working folder must not hide
    # the installed package and its messages. Fewer collections make the imports quicker.
    code = (
        "import gc, sys; del sys.path[0]; gc.set_threshold(100_000); "
        f"from mas_planner.nodes.{spec.executable} import main; main()"
    )
    arguments = [sys.executable, "-c", code, "--ros-args", "-r", f"__ns:=/{spec.namespace}"]
    for name, value in spec.parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments


class Nodes(dict[str, subprocess.Popen[bytes]]):
    """The processes by label. Each also ends by itself if this process is killed."""

    def __init__(self, environment: dict[str, str], logs: Path) -> None:
        self.specs, self._logs = dict[str, NodeSpec](), logs
        self._environment = environment | {
            "ROS_LOG_DIR": str(logs.resolve() / "ros"),
            "MAS_PLANNER_LIFELINE": "1",
        }

    def add(self, specs: list[NodeSpec]) -> None:
        """Start those that have not been started before."""
        for spec in specs:
            if spec.label not in self:
                self.specs[spec.label] = spec
                self.start(spec.label)

    def start(self, label: str) -> None:
        if label in self:
            self[label].communicate()  # closes the dead one's pipe
        try:
            spec, environment = self.specs[label], self._environment
            self._logs.mkdir(exist_ok=True)
            with (self._logs / f"{label}.log").open("ab") as log:
                self[label] = subprocess.Popen(
                    command(spec),
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    env=without_pip_ros(environment) if spec.program else environment,
                    start_new_session=True,
                )
        except OSError as error:
            raise MissionError(f"cannot start {label}: {error}") from None

    def last_message(self, label: str) -> str:
        lines = (self._logs / f"{label}.log").read_text(errors="replace").strip().splitlines()
        if lines:
            return lines[-1]
        return "" if self.specs[label].program else "it left no message; the disk may be full"


@contextmanager
def running(specs: list[NodeSpec], environment: dict[str, str], logs: Path) -> Iterator[Nodes]:
    nodes = Nodes(environment, logs)
    try:
        nodes.add(specs)
        yield nodes
    finally:
        _end(list(nodes.values()))


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    deadline = time.monotonic() + KILL_AFTER
    try:
        for process in processes:
            process.send_signal(signal.SIGTERM)
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.wait()
            if process.stdin:
                process.stdin.close()
