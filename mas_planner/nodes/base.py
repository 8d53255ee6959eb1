"""What the nodes share: parameters, quality of service, diagnostics, and how they end."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor, ParameterType
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter_service import ParameterService
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from mas_planner import msg
from mas_planner.errors import InputError, MissionError
from mas_planner.journal.amendments import Amendment
from mas_planner.journal.journal import FILE, Journal
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.stored_runs import as_stored, check_same_mission
from mas_planner.models.algebra import one_thread
from mas_planner.nodes.description import BAD_INPUT, GAVE_UP, dds_profile, is_on_a_network
from mas_planner.nodes.diagnostics import diagnostic
from mas_planner.nodes.messages import header
from mas_planner.nodes.shared_memory import clear_half_made_ports
from mas_planner.robot.uplink import heartbeat

# These times and queue depths were set by judgement.
TICK = 0.5  # seconds between a node's periodic checks: shorter reacts sooner, and costs more
LEAVE_TIMEOUT = 5  # seconds for a node to leave DDS, after which its process is ended
RELIABLE = QoSProfile(depth=1000)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# For what is journalled: a subscriber that is matched late still gets the recent past.
RECENT = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# For what crosses a robot's link, where all that is kept is sent again after an outage.
FEW = QoSProfile(depth=5, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class MissionNode(Node):
    """A node that has loaded the mission, with any amendments in the run folder's journal."""

    def __init__(self, name: str) -> None:
        super().__init__(name, start_parameter_services=False)
        # A change of clock would put later readings out of order with the journal's.
        clock = ParameterDescriptor(
            type=ParameterType.PARAMETER_BOOL, description="Follow /clock", read_only=True
        )
        self.set_descriptor("use_sim_time", clock)
        mission = self.read_only_parameter("mission", "", "The mission file or bundled name")
        out = self.read_only_parameter("out", "", "The run folder")
        if not mission:
            raise InputError(f"{name} needs a mission: add --ros-args -p mission:=FILE")
        self.scenario = Scenario.load(mission)
        robots = self.scenario.mission.robots
        self.has_slow_link = is_on_a_network() and any(robot.goes_unheard for robot in robots)
        if not self.has_slow_link:  # these services are half of what a node must announce
            self._parameter_service = ParameterService(self)
        self.out = Path(out) if out else None
        if self.out:
            with suppress(InputError), closing(Journal(self.out / FILE)) as journal:
                check_same_mission(self.scenario.mission, journal)
                self.scenario = as_stored(self.scenario, journal)
        self.identity = self.read_only_parameter(
            "mission_id", "", "If set, messages that name another mission are ignored"
        )
        self.exit_when_done = self.read_only_parameter(
            "exit_when_done", False, "Exit once the results are written, or the mission has failed"
        )
        self.real_time_factor = self.read_only_parameter(
            "real_time_factor", 1.0, "Seconds of a simulator's clock for each of the wall's"
        )
        self.exit_code: int | None = None  # set it to end the process
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def close(self) -> None:
        """Called however the node ends, short of being killed."""

    @property
    def speedup(self) -> float:
        """Mission seconds for each second of ROS time."""
        return self.scenario.mission.speedup or 1.0

    @property
    def heartbeat(self) -> float:
        """The wall seconds between statuses that cross a robot's link, while nothing changes."""
        return heartbeat(
            self.scenario.mission.safety.lost_after, self.speedup * self.real_time_factor
        )

    @property
    def is_rehearsing(self) -> bool:
        """Whether the run is simulated, so that the amendments in `rehearse` are made."""
        real = any(robot.real for robot in self.scenario.mission.robots)
        return bool(self.get_parameter("use_sim_time").value) or not real

    def follow_amendments(self, callback: Callable[[], None], prefix: str = "") -> None:
        """Apply each amendment to `scenario`, then call back. `prefix` leads the topic's name."""

        def hear(message: Any) -> None:
            before = self.scenario
            self.scenario = before.amended([*map(Amendment.from_json, message.amendments)])
            if self.scenario is not before:
                callback()

        self.listen(msg.Amendments, f"{prefix}mission/amendments", hear, RECENT)

    def read_only_parameter(self, name: str, default: Any, description: str) -> Any:
        """Declare a parameter that can be given only at the start, and return its value."""
        descriptor = ParameterDescriptor(description=description, read_only=True)
        return self.declare_parameter(name, default, descriptor).value

    def now(self) -> float:
        """ROS time, which is simulated time under `use_sim_time`."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A timer on the wall's clock, so that it keeps going while simulated time is paused."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def listen(
        self, kind: Any, topic: str, callback: Callable[[Any], None], qos: QoSProfile
    ) -> None:
        """Subscribe, dropping messages that name another mission."""

        def if_ours(message: Any) -> None:
            if not self.identity or message.mission in ("", self.identity):
                callback(message)

        self.create_subscription(kind, topic, if_ours, qos)

    def send(self, publisher: Any, message: Any, time: float | None = None) -> None:
        """Publish with the mission's id, stamped at `time` or else now."""
        message.header = header(self.now() if time is None else time)
        message.mission = self.identity
        publisher.publish(message)

    def diagnose(
        self, level: bytes, text: str, values: Mapping[str, float], *parts: DiagnosticStatus
    ) -> None:
        """Publish this node's diagnostic, followed by any of its `parts`."""
        statuses = [diagnostic(self.get_fully_qualified_name(), level, text, values), *parts]
        self._diagnostics.publish(DiagnosticArray(header=header(self.now()), status=statuses))


def run_node(make: Callable[[], MissionNode]) -> None:
    """Spin a node until it sets its exit code or is told to stop."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    if os.environ.get("MAS_PLANNER_LIFELINE"):
        threading.Thread(target=_end_with_parent, args=(stop,), daemon=True).start()
    one_thread()  # for good, as the nodes share the cores
    os.environ.update(dds_profile())
    clear_half_made_ports()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = None
    try:
        node, executor = make(), SingleThreadedExecutor()
        executor.add_node(node)
        while node.exit_code is None and not stop.is_set():
            executor.spin_once(timeout_sec=0.1)
        code, error_text = node.exit_code or 0, ""
    except InputError as error:
        code, error_text = BAD_INPUT, f"{error}\n"
    except MissionError as error:
        code, error_text = GAVE_UP, f"{error}\n"
    except Exception:
        code, error_text = 1, traceback.format_exc()
    try:
        if node:
            node.close()
            # Fast DDS can hang here if another node is leaving too. SIGALRM then ends the process.
            signal.alarm(LEAVE_TIMEOUT)
            node.destroy_node()
        rclpy.try_shutdown()
        sys.stdout.flush()
        print(error_text, end="", file=sys.stderr, flush=True)
    finally:
        os._exit(code)  # a normal exit would wait for a decision or a compilation to finish


def _end_with_parent(stop: threading.Event) -> None:
    """`mas-planner run` holds the other end of standard input for as long as it lives."""
    while os.read(0, 1):
        pass
    stop.set()
    time.sleep(2)  # for the vehicle to be stopped
    os._exit(1)
