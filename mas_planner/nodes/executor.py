"""Node `executor`, one in each robot's namespace: drives to waypoints and takes the readings."""

from typing import Any

from nav_msgs.msg import Path

from mas_planner import msg
from mas_planner.errors import InputError
from mas_planner.mission.executor import Executor
from mas_planner.mission.records import RobotStatus
from mas_planner.nodes import messages
from mas_planner.nodes.base import HEARTBEAT, LATCHED, RECENT, RELIABLE, MissionNode, run_node

STEP = 0.02  # seconds


class ExecutorNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("executor")
        names, namespace = self.scenario.names, self.get_namespace()
        parent, _, last = namespace.rpartition("/")
        name = self.setting("robot", last)
        if name not in names:
            raise InputError(
                f"executor must run in a robot's namespace ({', '.join(names)}): add "
                f"--ros-args -r __ns:=/{names[0]}"
            )
        team, own = (f"{parent}/", "") if name == last else ("", f"{name}/")
        speedup = self.scenario.mission.speedup or 1.0
        self.machine = Executor(name, self.scenario.vehicle(names.index(name), speedup))
        self._told: RobotStatus | None = None
        self._corners: dict[tuple[int, int], Any] = {}  # by waypoint and place in its trail
        self._track = Path()

        self._measurements = self.create_publisher(msg.Measurement, f"{team}measurements", RELIABLE)
        self._statuses = self.create_publisher(msg.RobotStatus, f"{own}status", RECENT)
        self._tracks = self.create_publisher(Path, f"{own}track", LATCHED)
        self.listen(msg.Waypoint, f"{own}waypoint", self._on_waypoint, LATCHED)
        self.listen(msg.Measurement, f"{own}sensor", self._on_sensor, RELIABLE)
        self.listen(msg.MissionStatus, f"{team}mission/status", self._on_mission, LATCHED)
        self.every(STEP, self._step)
        self.every(HEARTBEAT, self._heartbeat)

    def _on_waypoint(self, message: Any) -> None:
        self.machine.accept(messages.to_waypoint(message), self.now())
        self._step()

    def _on_sensor(self, message: Any) -> None:
        fresh = message.sequence in (0, self.machine.sequence)
        if fresh and self.machine.sense(message.value, self.now()):
            self._send_reading()
            self._step()

    def _on_mission(self, message: Any) -> None:
        if messages.to_mission_status(message).over:
            self.machine.stop(self.now())
            self._step()

    def _step(self, insist: bool = False) -> None:
        status, told = self.machine.step(self.now()), self._told
        if insist or not told or (told.state, told.sequence) != (status.state, status.sequence):
            self._told = status
            self.send(self._statuses, messages.from_robot_status(status))
        for k, fix in enumerate(status.trail):
            self._corners[status.sequence, k] = fix

    def _send_reading(self) -> None:
        if reading := self.machine.reading:
            self.send(self._measurements, messages.from_reading(reading), reading.time)

    def _heartbeat(self) -> None:
        # The reading is repeated until the next waypoint, which comes only once it is journalled.
        self._step(insist=True)
        self._send_reading()
        if fresh := list(self._corners.values())[len(self._track.poses) :]:
            more = messages.path(fresh, self.now())
            self._track = Path(header=more.header, poses=[*self._track.poses, *more.poses])
            self._tracks.publish(self._track)


def main() -> None:
    run_node(ExecutorNode)


if __name__ == "__main__":
    main()
