"""Node `simulated_field`: answers each robot's status with the field's value where it is."""

from contextlib import closing, suppress
from typing import Any

from mas_planner import msg
from mas_planner.errors import InputError
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import MOVING, SAMPLING
from mas_planner.nodes.base import LATCHED, RELIABLE, MissionNode, run_node


class FieldClock:
    """The time at which a changing field is read. It runs on while the nodes are down."""

    def __init__(self, node: MissionNode) -> None:
        self._node = node
        self._began: float | None = None

    def seconds(self, elapsed: float) -> float:
        """Mission seconds since the journal began, or else since a robot that counts `elapsed`."""
        node = self._node
        if not node.scenario.world.history:
            return elapsed
        if self._began is None and node.out:
            with suppress(InputError), closing(Journal(node.out / FILE)) as journal:
                self._began = journal.began()
        if self._began is None:
            self._began = node.now() - elapsed / node.speedup
        return (node.now() - self._began) * node.speedup


class SimulatedFieldNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("simulated_field")
        self._fields, self._publishers_by_robot = dict[str, Any](), dict[str, Any]()
        self._field_clock = FieldClock(self)
        self._meet_robots()
        self.follow_amendments(self._meet_robots)

    def _meet_robots(self) -> None:
        self._keys = {r.name: r.sensor for r in self.scenario.mission.robots if not r.sensor.real}
        field = self.scenario.sensor()
        for name in self._keys.keys() - self._fields.keys():
            self._fields[name] = field
            topic = f"{name}/simulated_sensor"
            self._publishers_by_robot[name] = self.create_publisher(
                msg.Measurement, topic, RELIABLE
            )
            self.listen(msg.RobotStatus, f"{name}/status", self._on_robot, LATCHED)

    def _on_robot(self, status: Any) -> None:
        keys, sampling = self._keys.get(status.robot), status.state == SAMPLING
        if not keys or not (sampling or (status.state == MOVING and keys.under_way)):
            return
        position, sequence = status.position, status.waypoint.sequence
        robot = self.scenario.names.index(status.robot)
        place, time = (position.x, position.y), self._field_clock.seconds(status.elapsed)
        value = self._fields[status.robot].read(place, robot, sequence, time, depth=-position.z)
        reading = msg.Measurement(
            robot=status.robot,
            sequence=sequence if sampling else 0,
            position=position,
            value=value,
        )
        self.send(self._publishers_by_robot[status.robot], reading)


def main() -> None:
    run_node(SimulatedFieldNode)


if __name__ == "__main__":
    main()
