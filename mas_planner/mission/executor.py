"""One robot's state machine: go to the waypoint, take a reading, wait for the next."""

from mas_planner.mission.records import (
    IDLE,
    MOVING,
    SAMPLING,
    STOPPED,
    Reading,
    RobotStatus,
    Waypoint,
)
from mas_planner.vehicles.protocol import Fix, Vehicle


class Executor:
    def __init__(self, name: str, vehicle: Vehicle) -> None:
        self.name, self.vehicle = name, vehicle
        self.state, self.sequence = IDLE, 0
        self.reading: Reading | None = None  # the answer to the present waypoint
        self._sample = False
        self._trail: tuple[Fix, ...] = ()

    def accept(self, waypoint: Waypoint, now: float) -> None:
        stale = waypoint.robot != self.name or waypoint.sequence <= self.sequence
        if stale or self.state == STOPPED or not waypoint.route:
            return
        self.state, self.sequence = MOVING, waypoint.sequence
        self.reading, self._sample = None, waypoint.sample
        self.vehicle.follow(waypoint.route, now)

    def step(self, now: float) -> RobotStatus:
        progress = self.vehicle.progress(now)
        if self.state == MOVING:
            self._trail = progress.passed
            if progress.arrived:
                self.state = SAMPLING if self._sample else IDLE
        return RobotStatus(self.name, self.state, self.sequence, progress.position, self._trail)

    def sense(self, value: float, now: float) -> Reading | None:
        """Take the sensor's value as the reading, if one is wanted."""
        if self.state != SAMPLING:
            return None
        x, y = self.vehicle.progress(now).position
        self.state, self.reading = IDLE, Reading(self.name, self.sequence, x, y, value, now)
        return self.reading

    def stop(self, now: float) -> None:
        self.step(now)
        self.vehicle.stop(now)
        self.state = STOPPED
