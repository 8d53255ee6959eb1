"""Node `executor`, one in each robot's namespace: drives to waypoints and takes the readings."""

import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path

from mas_planner import msg
from mas_planner.errors import InputError
from mas_planner.journal.amendments import Amendment
from mas_planner.journal.records import COMPLETE, HELD, MOVING, STALLED, RobotStatus
from mas_planner.mission.robot_setup import RobotSetup, SteadyClock, Wiring, open_outbox
from mas_planner.nodes import messages
from mas_planner.nodes.base import HEARTBEAT, LATCHED, RECENT, RELIABLE, MissionNode, run_node
from mas_planner.nodes.topics import RosTopics

STEP = 0.02  # seconds
MOST_RESENT = 50  # readings at each heartbeat
MOST_SHOWN = 2000  # corners of the track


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
        self._clock_reader, self._keys = (
            SteadyClock(),
            self.scenario.mission.robots[names.index(name)],
        )
        self._topics = RosTopics(self, own, self._time)
        outbox = open_outbox(self.out, name, self.identity)
        self.scenario = self.scenario.amended(
            [*map(Amendment.from_json, outbox.get("amendments") or ())]
        )
        wiring = Wiring(self._topics, self._on_value, self._on_battery, self.real_time_factor)
        speedup = self.scenario.mission.speedup or 1.0
        self.setup = RobotSetup(self.scenario, names.index(name), outbox, wiring, speedup)
        self.machine = self.setup.executor
        self._told: tuple[Any, ...] = ()
        self._sent, self._planner_at = 0, time.monotonic()
        self._corners: dict[tuple[int, int], Any] = {}  # by waypoint and place in its trail
        self._shown = (0, 0)

        self._measurements = self.create_publisher(msg.Measurement, f"{team}measurements", RELIABLE)
        self._statuses = self.create_publisher(msg.RobotStatus, f"{own}status", RECENT)
        self._tracks = self.create_publisher(Path, f"{own}track", LATCHED)
        self.listen(msg.Waypoint, f"{own}waypoint", self._on_waypoint, LATCHED)
        self.listen(msg.Measurement, f"{own}stored", self._on_stored, RELIABLE)
        self.listen(msg.MissionStatus, f"{team}mission/status", self._on_mission, LATCHED)
        if self._keys.sensor.topic:
            self._topics.on_number(self._keys.sensor.topic, self._keys.sensor.field, self._on_value)
        elif not self._keys.sensor.real:
            self.listen(msg.Measurement, f"{own}simulated_sensor", self._on_simulated, RELIABLE)
        if self._keys.vehicle.battery:
            self._topics.on_battery(self._keys.vehicle.battery, self._on_battery)
        self.follow_amendments(self._on_amended, team)
        self.every(STEP, self._step)
        self.every(HEARTBEAT, self._heartbeat)

    def close(self) -> None:
        self.setup.close(self._time())
        time.sleep(0.1 * self._keys.real)  # for the last command to leave

    def _time(self) -> float:
        return self._clock_reader.read(self.now())

    def _on_waypoint(self, message: Any) -> None:
        if self.now():
            self._step()  # so that the last of the old trail goes out
            self.machine.accept(messages.to_waypoint(message), self._time())
            self._step()

    def _on_value(self, value: float) -> None:
        self.machine.hear_value(value, self._time())

    def _on_battery(self, charge: float) -> None:
        self.machine.hear_battery(charge, self._time())

    def _on_amended(self) -> None:
        """It keeps them too, for a way home after a restart with no link."""
        self.setup.amend(self.scenario)
        self.machine.outbox.set(amendments=[each.as_json() for each in self.scenario.amendments])

    def _on_simulated(self, message: Any) -> None:
        status = self.machine.status
        # A value for a dwell names its waypoint, and one for under way does not.
        if message.sequence == (0 if status.state == MOVING else status.sequence):
            place = message.position.x, message.position.y
            self.machine.hear_value(message.value, self._time(), place)
            self._step()

    def _on_stored(self, message: Any) -> None:
        self.machine.outbox.acknowledge(messages.to_reading(message, 0.0))

    def _on_mission(self, message: Any) -> None:
        status, self._planner_at = messages.to_mission_status(message), time.monotonic()
        self.machine.hear_mission(status)
        outbox = self.machine.outbox
        if status.state == COMPLETE and not outbox.unsent and not outbox.get("complete"):
            outbox.set(complete=True)
        self._step()

    def _step(self, insist: bool = False) -> None:
        if not self.now():  # simulated time has not begun
            return
        linked = time.monotonic() - self._planner_at < self.scenario.mission.safety.lost_after
        status = self.machine.step(self._time(), linked)
        for number, reading in list(self.machine.outbox.unsent.items())[-MOST_RESENT:]:
            if number > self._sent:
                self._sent = number
                self.send(self._measurements, messages.from_reading(reading), reading.time)
        if insist or self._news(status) != self._told:
            self._told = self._news(status)
            self.send(self._statuses, messages.from_robot_status(status))
            self._corners |= {(status.sequence, k): fix for k, fix in enumerate(status.trail)}

    def _news(self, status: RobotStatus) -> tuple[Any, ...]:
        news: tuple[Any, ...] = (
            status.state,
            status.reason,
            status.sequence,
            status.unsent > 0,
            status.planner,
        )
        news += (len(status.incidents),)
        news += (status.ahead,)  # the next waypoint may come before this one ends
        if self._keys.sensor.under_way and not math.isnan(status.position[0]):
            return *news, self.scenario.world.area.cell_at(*status.position)
        return news

    def _heartbeat(self) -> None:
        self._topics.discover()
        for number, reading in list(self.machine.outbox.unsent.items())[:MOST_RESENT]:
            if number <= self._sent:  # a reading is repeated until the journal has it
                self.send(self._measurements, messages.from_reading(reading), reading.time)
        self._step(insist=True)
        status = self.machine.status
        levels = {STALLED: DiagnosticStatus.ERROR, HELD: DiagnosticStatus.WARN}
        self.diagnose(levels.get(status.state, DiagnosticStatus.OK), status.reason or status.state)
        if self._corners and self._shown != (last := next(reversed(self._corners))):
            self._corners, self._shown = dict(list(self._corners.items())[-MOST_SHOWN:]), last
            self._tracks.publish(messages.path(list(self._corners.values()), self.now()))


def main() -> None:
    run_node(ExecutorNode)


if __name__ == "__main__":
    main()
