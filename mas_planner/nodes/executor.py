"""Node `executor`, one in each robot's namespace: drives to waypoints and takes the readings."""

import time
from functools import partial
from typing import Any

from mas_planner import msg
from mas_planner.errors import InputError
from mas_planner.journal.amendments import Amendment
from mas_planner.journal.records import COMPLETE, HELD, MOVING, SAMPLING, STALLED
from mas_planner.mission.robot_setup import RobotSetup, SteadyClock, Wiring, open_outbox
from mas_planner.nodes import messages
from mas_planner.nodes.base import FEW, LATCHED, RELIABLE, TICK, MissionNode, run_node
from mas_planner.nodes.diagnostics import ERROR, OK, WARN, robot_values
from mas_planner.nodes.messages import topics_of
from mas_planner.nodes.simulated_field import FieldClock
from mas_planner.nodes.topics import RosTopics
from mas_planner.robot.uplink import MAX_UNACKNOWLEDGED, Uplink

STEP = 0.02  # seconds between steps: shorter steers more tightly, and costs more. By judgement.


class ExecutorNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("executor")
        names = self.scenario.names
        parent, _, last = self.get_namespace().rpartition("/")
        name = self.read_only_parameter("robot", last, "The name of its robot in the mission")
        if name not in names:
            raise InputError(
                f"executor must run in a robot's namespace ({', '.join(names)}): add "
                f"--ros-args -r __ns:=/{names[0]}"
            )
        # It runs either in its robot's namespace or in the mission's.
        mission_prefix, robot_prefix = (f"{parent}/", "") if name == last else ("", f"{name}/")
        index = names.index(name)
        self._keys = self.scenario.mission.robots[index]
        self._steady_clock, self._field_clock = SteadyClock(), FieldClock(self)
        self._topics = RosTopics(self, robot_prefix, self._time)
        outbox = open_outbox(self.out, name, self.identity, self.scenario.world.format)
        self.scenario = self.scenario.amended(
            [*map(Amendment.from_json, outbox.get("amendments") or ())]
        )
        wiring = Wiring(
            self._topics, self._on_value, self._on_battery, self.real_time_factor, self._topics.drum
        )
        self.setup = RobotSetup(self.scenario, index, outbox, wiring, self.speedup)
        self.machine = self.setup.executor
        self._uplink = Uplink(outbox, self.heartbeat)
        self._reported_sequence = 0
        self._planner_heard_at = time.monotonic()
        self._next_value_at = 0.0

        # A simulated sensor is on board, unless the link can carry each of its values.
        self._field, sensor = None, self._keys.sensor
        on_board = (
            sensor.under_way or self._keys.goes_unheard or self.machine.winch or sensor.others
        )
        if on_board and not sensor.real and self.scenario.world.truth is not None:
            self._field = partial(self.scenario.sensor().read, robot=index)

        self._connect(mission_prefix, robot_prefix)
        self.every(STEP, self._step)
        self.every(TICK, self._topics.discover)
        self.every(self.heartbeat, self._diagnose)

    def _connect(self, mission: str, robot: str) -> None:
        """Make its publishers and subscriptions. The arguments are the prefixes of their topics."""
        sensor = self._keys.sensor
        # It repeats readings itself, so DDS need not also keep every repeat through an outage.
        self._measurements = {
            quantity: self.create_publisher(msg.Measurement, topic, MAX_UNACKNOWLEDGED)
            for quantity, topic in topics_of(f"{mission}measurements", sensor.others).items()
        }
        self._statuses = self.create_publisher(msg.RobotStatus, f"{robot}status", FEW)
        self.listen(msg.Waypoint, f"{robot}waypoint", self._on_waypoint, LATCHED)
        for quantity, topic in topics_of(f"{robot}stored", sensor.others).items():
            self.listen(msg.Measurement, topic, partial(self._on_stored, quantity), RELIABLE)
        self.listen(msg.Receipt, f"{robot}receipt", self._on_receipt, RELIABLE)
        self.listen(msg.MissionStatus, f"{mission}mission/status", self._on_mission, LATCHED)
        self._simulated_sensor = f"{robot}simulated_sensor"
        for quantity, channel in {"": sensor, **sensor.others}.items():
            if channel.topic:
                hear = partial(self._on_value, quantity=quantity)
                self._topics.on_number(channel.topic, channel.field, hear)
        if self._asks_simulated_field:
            self.listen(msg.Measurement, self._simulated_sensor, self._on_simulated, RELIABLE)
        if self._keys.vehicle.battery:
            self._topics.on_battery(self._keys.vehicle.battery, self._on_battery)
        self.follow_amendments(self._on_amended, mission)

    def close(self) -> None:
        self.setup.close(self._time())
        if self._keys.real:
            time.sleep(0.1)  # for the last command to leave

    @property
    def _asks_simulated_field(self) -> bool:
        return not (self._keys.sensor.real or self._field)

    def _time(self) -> float:
        return self._steady_clock.read(self.now())

    def _on_waypoint(self, message: Any) -> None:
        if self.now():
            now = self._time()
            self._uplink.keep_trail(self.machine.step(now))
            self.machine.accept(messages.to_waypoint(message), now)
            self._step()

    def _on_value(self, value: float, quantity: str = "") -> None:
        self.machine.hear_value(value, self._time(), quantity=quantity)

    def _on_battery(self, charge: float) -> None:
        self.machine.hear_battery(charge, self._time())

    def _on_amended(self) -> None:
        """The robot stores the amendments too, to find a way home after a restart with no link."""
        self.setup.amend(self.scenario)
        self._uplink.heartbeat = self.heartbeat
        texts = [amendment.as_json() for amendment in self.scenario.amendments]
        self.machine.outbox.set(amendments=texts)

    def _on_simulated(self, message: Any) -> None:
        status = self.machine.status
        # A value for a dwell names its waypoint, and one for under way does not.
        if message.sequence == (0 if status.state == MOVING else status.sequence):
            place = message.position.x, message.position.y
            self.machine.hear_value(message.value, self._time(), place)
            self._step()

    def _on_stored(self, quantity: str, message: Any) -> None:
        self.machine.outbox.acknowledge(messages.to_reading(message, 0.0, quantity))

    def _on_receipt(self, message: Any) -> None:
        self._uplink.hear_receipt(message.trail_of, message.points)

    def _on_mission(self, message: Any) -> None:
        if not self._is_linked():
            self._uplink.start_again()
        self._planner_heard_at = time.monotonic()
        status = messages.to_mission_status(message)
        self.machine.hear_mission(status)
        outbox = self.machine.outbox
        if status.state == COMPLETE and not outbox.unsent and not outbox.get("complete"):
            outbox.set(complete=True)
        self._step()

    def _step(self) -> None:
        if not self.now():  # simulated time has not begun
            return
        machine, now, wall = self.machine, self._time(), time.monotonic()
        status = machine.step(now, self._is_linked())
        if self._field and (now >= self._next_value_at or not machine.is_reading):
            status = self.setup.read(self._field, now, self._field_clock.seconds(status.elapsed))
            self._next_value_at = now
            if machine.is_reading:
                self._next_value_at += self.setup.interval - STEP / 2
        self._uplink.keep_trail(status)
        if not machine.is_silent:
            for reading in self._uplink.readings(wall):
                publisher = self._measurements[reading.quantity]
                self.send(publisher, messages.from_reading(reading), reading.time)
        elif status.sequence == self._reported_sequence:  # it has said that it dives
            return
        # A simulated sensor elsewhere answers each status, so it needs one from each cell.
        asking = machine.is_reading and self._asks_simulated_field
        cell = self.scenario.world.area.cell_at(*status.position) if asking else None
        if due := self._uplink.status(status, wall, cell):
            self.send(self._statuses, messages.from_robot_status(due))
            self._reported_sequence = status.sequence

    def _is_linked(self) -> bool:
        return time.monotonic() - self._planner_heard_at < self.scenario.mission.safety.lost_after

    def _diagnose(self) -> None:
        status = self.machine.status
        budget = self.scenario.orders.robots[status.robot].budget
        # A subscriber ashore would draw these across the link; the planner reports them there.
        values = {} if self.has_slow_link else robot_values(self.scenario, budget, status)
        asking = status.state == SAMPLING and self._asks_simulated_field
        if asking and not self.count_publishers(self._simulated_sensor):
            self.get_logger().warning("waiting for simulated_field", once=True)
            self.diagnose(WARN, "waiting for simulated_field", values)
        elif not self.machine.is_silent:
            level = {STALLED: ERROR, HELD: WARN}.get(status.state, OK)
            self.diagnose(level, status.reason or status.state, values)


def main() -> None:
    run_node(ExecutorNode)


if __name__ == "__main__":
    main()
