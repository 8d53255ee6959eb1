"""Node `simulated_field`: answers each sampling robot with the field's value where it is."""

import math
from typing import Any

import numpy as np

from mas_planner import msg
from mas_planner.mission.records import SAMPLING
from mas_planner.nodes.base import LATCHED, RELIABLE, MissionNode, run_node


class SimulatedFieldNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("simulated_field")
        self._values, self._sensors = self.scenario.sensor(), {}
        for name in self.scenario.names:
            self._sensors[name] = self.create_publisher(msg.Measurement, f"{name}/sensor", RELIABLE)
            self.listen(msg.RobotStatus, f"{name}/status", self._on_robot, LATCHED)

    def _on_robot(self, status: Any) -> None:
        if status.state != SAMPLING or status.robot not in self._sensors:
            return
        position = status.position
        cell = self.scenario.world.area.locate(np.array([[position.x, position.y]]))[0]
        value = float(self._values[cell]) if cell >= 0 else math.nan
        reading = msg.Measurement(
            robot=status.robot, sequence=status.sequence, position=position, value=value
        )
        self.send(self._sensors[status.robot], reading)


def main() -> None:
    run_node(SimulatedFieldNode)


if __name__ == "__main__":
    main()
