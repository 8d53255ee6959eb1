"""Node `simulated_field`: answers each robot's status with the field's value where it is."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from mas_planner import msg
from mas_planner.errors import InputError
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import MOVING, SAMPLING
from mas_planner.nodes.base import LATCHED, RELIABLE, MissionNode, run_node


class FieldClock:
    """A field goes on changing while nodes are down, so the journal's start counts."""

    def __init__(self, node: MissionNode) -> None:
        self._node = node
        self._began: float | None = None

    def seconds(self, elapsed: float) -> float:
        """The mission's, for a robot that counts so many."""
        node = self._node
        if not node.scenario.world.history:
            return elapsed
        speedup = node.scenario.mission.speedup or 1.0
        if self._began is None:
            with suppress(InputError), closing(Journal((node.out or Path()) / FILE)) as journal:
                self._began = journal.began() if node.out else None
        if self._began is None:
            self._began = node.now() - elapsed / speedup
        return (node.now() - self._began) * speedup


class SimulatedFieldNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("simulated_field")
        self._fields, self._sensors = dict[str, Any](), dict[str, Any]()
        self._field_clock = FieldClock(self)
        self._meet_robots()
        self.follow_amendments(self._meet_robots)

    def _meet_robots(self) -> None:
        self._keys = {r.name: r.sensor for r in self.scenario.mission.robots if not r.sensor.real}
        field = self.scenario.sensor()
        for name in self._keys.keys() - self._fields.keys():
            self._fields[name] = field
            topic = f"{name}/simulated_sensor"
            self._sensors[name] = self.create_publisher(msg.Measurement, topic, RELIABLE)
            self.listen(msg.RobotStatus, f"{name}/status", self._on_robot, LATCHED)

    def _on_robot(self, status: Any) -> None:
        keys, sampling = self._keys.get(status.robot), status.state == SAMPLING
        if not keys or not (sampling or (status.state == MOVING and keys.under_way)):
            return
        position = status.position
        robot = self.scenario.names.index(status.robot)
        place, time = (position.x, position.y), self._field_clock.seconds(status.elapsed)
        value = self._fields[status.robot].read(
            place, robot, status.waypoint.sequence, time, -position.z
        )
        reading = msg.Measurement(
            robot=status.robot,
            sequence=status.waypoint.sequence * sampling,
            position=position,
            value=value,
        )
        self.send(self._sensors[status.robot], reading)


def main() -> None:
    run_node(SimulatedFieldNode)


if __name__ == "__main__":
    main()
