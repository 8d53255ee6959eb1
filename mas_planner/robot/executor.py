"""One robot's state machine: go to the waypoint, take a reading, wait for the next."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mas_planner.area.access import stays_inside
from mas_planner.errors import MissionError
from mas_planner.journal.outbox import Outbox
from mas_planner.journal.records import (
    ABORTED,
    CANCEL,
    HELD,
    HOME,
    IDLE,
    MOVING,
    PAUSED,
    REFUSED,
    SAMPLING,
    STALLED,
    STOPPED,
    SURVEY,
    WAITING,
    MissionStatus,
    Reading,
    RobotStatus,
    Waypoint,
)
from mas_planner.robot.battery import Battery
from mas_planner.robot.incident_checker import IncidentChecker, Limits
from mas_planner.robot.logbook import Logbook
from mas_planner.robot.sensing import Sensor, Value
from mas_planner.vehicles.protocol import NOWHERE, Fix, Point, Progress, Vehicle

HOMING = "it has lost the planner, and goes home"
Router = Callable[[Point], tuple[Point, ...]]


class Executor:
    """Whatever interrupts a waypoint drops it, and the planner starts again from where it is."""

    def __init__(
        self,
        name: str,
        vehicle: Vehicle,
        sensor: Sensor,
        outbox: Outbox,
        way_home: Router,
        logbook: Logbook | None,
        speedup: float = 1.0,
    ) -> None:
        """`way_home` is for when it has lost the planner. Set `limits` before the first step."""
        self.vehicle, self.sensor, self.outbox, self.limits = vehicle, sensor, outbox, Limits()
        self._speedup, self._way_home, self._logbook = speedup, way_home, logbook
        self._checker = IncidentChecker(sensor.area)
        saved = outbox.status() or RobotStatus(name, IDLE, NOWHERE)
        self.status, self._battery = replace(saved, charge=-1.0), Battery(saved.charge_per_metre)
        # A waypoint that was in hand when the last process ended.
        self._unfinished, self._saved_at = saved.state in (MOVING, SAMPLING), saved.position
        self._paused, self._over = saved.reason == PAUSED, False
        self._stalled, self._resumes, self._disk = saved.state == STALLED, -1, ""
        self._homing = self._following = self._ended = False
        self._odometer, self._time = 0.0, math.nan
        self._trail = saved.trail  # before the route that the vehicle has now

    def hear_mission(self, mission: MissionStatus) -> None:
        self._update(planner=mission.planner)
        if mission.state != WAITING:
            self._stalled = self._stalled and not mission.resumes > self._resumes >= 0
            self._paused = mission.state == PAUSED
            self._ended, self._resumes = mission.over, mission.resumes
            # Unless it was aborted, a mission that has ended still brings its robots home.
            self._over = mission.state == ABORTED or (self._over and mission.over)

    def hear_battery(self, charge: float, now: float) -> None:
        self._battery.hear(charge, self.status.distance, now)
        self._update(charge=self._battery.charge, charge_per_metre=self._battery.per_metre)

    def hear_value(self, value: float, now: float, place: Point | None = None) -> None:
        self.sensor.hear(value, now, self.status.state == MOVING, place)

    def accept(self, waypoint: Waypoint, now: float) -> None:
        if waypoint.robot != self.status.robot or waypoint.sequence <= self.status.sequence:
            return
        self._unfinished, told = self._unfinished and waypoint.continues, len(self.status.trail)
        status = self.step(now)
        # A continuation holds only for a robot that is still on the route before it.
        stranded = waypoint.continues and (
            status.dropped or self._homing or status.sequence != waypoint.sequence - 1
        )
        if waypoint.continues and not stranded and status.state == MOVING and status.waypoint:
            waypoint = replace(waypoint, route=_joined(status, waypoint.route))
        self._trail = status.trail[told:] if waypoint.continues else ()
        self._following = self._homing = False
        self._update(
            waypoint=waypoint,
            trail=self._trail,
            dropped=False,
            taken=max(status.taken, waypoint.taken),
            distance=max(status.distance, waypoint.distance),
            elapsed=max(status.elapsed, waypoint.elapsed),
        )
        if status.state in (HELD, STALLED, STOPPED):
            self._drop(status.state, status.reason, now)
        elif waypoint.purpose == CANCEL or stranded:
            self._drop(IDLE, "", now)
        elif not self._is_safe(waypoint.route):
            self._drop(IDLE, REFUSED, now)
        else:
            if status.state != MOVING and math.dist(status.position, waypoint.route[0]) > 1e-3:
                self._mark_setting_off(status, now)
            self._follow(waypoint.route, now)
            self._update(state=MOVING, reason="", ahead=len(waypoint.route))
            self._save([])

    def _mark_setting_off(self, status: RobotStatus, now: float) -> None:
        """So that its place at any time follows from its track."""
        if not status.trail or status.trail[-1].time < now:
            self._trail = (*self._trail, Fix(*status.position, now))

    def step(self, now: float, linked: bool = True) -> RobotStatus:
        progress = self._observe(now)
        self._over = self._over or (self._ended and not self._is_out())
        self._stalled = self._stalled or progress.stalled
        state, reason = self._hindrance(progress, now)
        busy = self.status.state in (MOVING, SAMPLING)
        if self._unfinished:
            self._pick_up(state, reason, now)
        elif state and (busy or self._homing):
            self._drop(state, reason, now)
        elif state:
            if self.status.state == IDLE:  # it no longer holds itself at its last goal
                self._trail, self._following = self.status.trail, False
                self.vehicle.stop(now)
            self._update(state=state, reason=reason)
        elif busy:
            self._work(progress, now)
        elif not linked and (self.limits.home_if_lost or self._ended) and self.status.waypoint:
            self._go_home(now)
        elif self._homing:
            self._drop(IDLE, "", now)
        elif self.status.state != IDLE:
            self._update(state=IDLE, reason="")
        self._update(unsent=len(self.outbox.unsent))
        return self.status

    def _is_out(self) -> bool:
        """Whether it is to return, and has not."""
        status, waypoint = self.status, self.status.waypoint
        if not (self.limits.returns and waypoint) or self.limits.is_at_dock(status.position):
            return status.state == MOVING and waypoint is not None and waypoint.purpose == HOME
        to_the_dock = waypoint.purpose == HOME and self.limits.is_at_dock(waypoint.route[-1])
        return not to_the_dock or status.dropped or status.state == MOVING

    def halt(self, now: float) -> None:
        """For a process that is about to end."""
        self._over = True
        self.step(now)

    def _observe(self, now: float) -> Progress:
        progress, status = self.vehicle.progress(now), self.status
        if not progress.problem and not math.isnan(progress.position[0]):
            self.sensor.track(progress.position, now)
        under_way = status.waypoint and now > self._time
        counting = status.state != STOPPED  # once the mission is over, it may be carried home
        self._update(
            position=progress.position if not math.isnan(progress.position[0]) else status.position,
            trail=self._trail + progress.passed if self._following else self._trail,
            ahead=progress.ahead if self._following and not self._homing else status.ahead,
            distance=status.distance + max(progress.distance - self._odometer, 0.0) * counting,
            elapsed=status.elapsed + ((now - self._time) * self._speedup if under_way else 0.0),
        )
        if self._logbook and under_way and not progress.problem:
            self._update(log=self._logbook.entered(status, self.status))
        if counting:
            self._update(incidents=self._checker.incidents(self.status, progress, self.limits))
        if self.status.incidents != status.incidents:
            self._save([])
        self._odometer, self._time = max(progress.distance, self._odometer), now
        return progress

    def _hindrance(self, progress: Progress, now: float) -> tuple[str, str]:
        if self._over:
            return STOPPED, ""
        if self._stalled:
            return STALLED, "it stalled: it takes goals but gets no nearer to them"
        if self._paused:
            return HELD, PAUSED
        reason = self._disk or progress.problem or self._sensor_problem(now)
        return (HELD if reason else ""), reason

    def _sensor_problem(self, now: float) -> str:
        """It needs no sensor to come home."""
        return "" if self._ended or self.limits.recalled else self.sensor.problem(now)

    def _pick_up(self, state: str, reason: str, now: float) -> None:
        """After a restart, the route still holds only if the vehicle has not moved."""
        self._unfinished, waypoint = False, self.status.waypoint
        if state or not waypoint or self.status.trail[1:] or self._saved_at != self.status.position:
            self._drop(state or IDLE, reason, now)
        else:
            self._follow(waypoint.route[-self.status.ahead :], now)
            self._update(state=MOVING)

    def _work(self, progress: Progress, now: float) -> None:
        waypoint, taken = self.status.waypoint, list[Value]()
        assert waypoint is not None
        if self.status.state == MOVING and progress.arrived:
            self.sensor.dwell(now if waypoint.sample else None)
            self._update(state=SAMPLING if waypoint.sample else IDLE)
        if self.status.state == SAMPLING and (value := self.sensor.reading(now)):
            count, taken = self.status.taken + (waypoint.purpose == SURVEY), [value]
            self.sensor.dwell(None)
            visited = waypoint.visit or self.status.visited
            self._update(state=IDLE, answered=waypoint.sequence, taken=count, visited=visited)
        done, name = self.status.state == IDLE, self.status.robot
        readings = [Reading(name, 0, *value) for value in self.sensor.passed(done)]
        readings += [Reading(name, waypoint.sequence, *value) for value in taken]
        if done or readings:
            self._save(readings)

    def _go_home(self, now: float) -> None:
        if not self._homing:
            self._trail, self._homing, self._following = self.status.trail, True, False
            self._update(state=HELD, reason=HOMING)
            if route := self._way_home(self.status.position):
                self._mark_setting_off(self.status, now)
                self._follow(route, now)

    def _follow(self, route: tuple[Point, ...], now: float) -> None:
        self.sensor.dwell(None)
        self.vehicle.follow(route, now)
        self._following = True

    def _is_safe(self, route: tuple[Point, ...]) -> bool:
        area, position = self.sensor.area, self.status.position
        # A vehicle that has drifted just outside may make its way back in.
        distant = bool(route) and math.dist(position, route[0]) > 1.5 * np.hypot(*area.cell)
        return bool(route) and stays_inside(area, np.array([position] * int(distant) + list(route)))

    def _drop(self, state: str, reason: str, now: float) -> None:
        status, here = self.status, Fix(*self.status.position, now)
        moved = self._following and (not status.trail or status.trail[-1][:2] != here[:2])
        self._trail = status.trail + (here,) * moved
        dropped = status.dropped or not self._homing
        self._homing = self._following = False
        self.vehicle.stop(now)
        self.sensor.dwell(None)
        self._update(state=state, reason=reason, trail=self._trail, dropped=dropped)
        self._save([Reading(status.robot, 0, *v) for v in self.sensor.passed(True)])

    def _save(self, readings: list[Reading]) -> None:
        try:
            self.outbox.save(self.status, readings)
        except MissionError as error:
            self._disk = str(error)

    def _update(self, **changes: Any) -> None:
        self.status = RobotStatus(**{**vars(self.status), **changes})  # quicker than `replace`


def _joined(status: RobotStatus, more: tuple[Point, ...]) -> tuple[Point, ...]:
    """The corners still ahead and then `more`, with no corner at the join if it is straight."""
    assert status.waypoint is not None
    route = (status.position, *status.waypoint.route)
    ahead = route[len(route) - status.ahead :]
    if ahead and more:
        before, join, after = route[-2], route[-1], more[0]
        if math.dist(before, join) + math.dist(join, after) - math.dist(before, after) < 1e-7:
            ahead = ahead[:-1]
    return ahead + more
