"""One robot's state machine: go to the waypoint, take a reading, wait for the next."""

import math
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from mas_planner.area.roadmap.access import stays_inside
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
from mas_planner.robot.sensing import Value
from mas_planner.robot.sonde import FIRST, Sonde
from mas_planner.robot.winch import Winch
from mas_planner.vehicles.protocol import NOWHERE, Fix, Point, Progress, Vehicle

HOMING = "it has lost the planner, and goes home"
GOING_ON = "it has lost the planner, and keeps to its route"
LOOK_EVERY = 30.0  # mission seconds, at whether it can still get home, while nobody ashore can


class Judgement(Protocol):
    """What it decides for itself, while it hears no planner."""

    def way_home(self, status: RobotStatus) -> tuple[Point, ...]: ...

    def next_stretch(self, status: RobotStatus) -> Waypoint | None: ...

    def must_turn_back(self, status: RobotStatus) -> bool: ...


class Executor:
    """Whatever interrupts a waypoint drops it, and the planner starts again from where it is."""

    def __init__(
        self,
        name: str,
        vehicle: Vehicle,
        sensor: Sonde,
        outbox: Outbox,
        judgement: Judgement,
        logbook: Logbook | None,
        speedup: float = 1.0,
        winch: Winch | None = None,
    ) -> None:
        """Set `limits` before the first step."""
        self.vehicle, self.sensor, self.outbox, self.limits = vehicle, sensor, outbox, Limits()
        self.judgement, self.winch = judgement, winch
        self._speedup, self._logbook = speedup, logbook
        self._checker = IncidentChecker(sensor.area)
        saved = outbox.status() or RobotStatus(name, IDLE, NOWHERE)
        self.status, self._battery = replace(saved, charge=-1.0), Battery(saved.charge_per_metre)
        # The last process may have ended with a waypoint in hand, or under water.
        was_busy = saved.state in (MOVING, SAMPLING)
        self._unfinished = was_busy or not saved.is_surfaced
        self._saved_at = saved.position if was_busy else None
        self._paused, self._over = saved.reason == PAUSED, False
        self._stalled, self._resumes, self._disk = saved.state == STALLED, -1, ""
        self._homing = self._following = self._ended = self._coming_up = False
        self._odometer, self._time = 0.0, math.nan
        self._trail = saved.trail  # before the route that the vehicle has now
        # Mission seconds: when it last set off, came to rest, and looked at its way home.
        self._set_off_at = self._rested_at = self._looked_at = saved.elapsed
        self._spent = 0  # the waypoint after which it found nothing more to do by itself

    @property
    def is_silent(self) -> bool:
        """Whether it is one that is heard only at the surface, and is on a dive."""
        status = self.status
        diving = status.state == MOVING and status.waypoint and not status.waypoint.surface
        return bool(self.limits.surface_every and (diving or not status.is_surfaced))

    @property
    def is_casting(self) -> bool:
        return self.winch is not None and self.winch.is_out

    @property
    def is_reading(self) -> bool:
        """Whether values now become readings along its way."""
        return (self.status.state == MOVING and self.sensor.keys.under_way) or self.is_casting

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

    def hear_value(
        self, value: float, now: float, place: Point | None = None, quantity: str = FIRST
    ) -> None:
        sensor = self.sensor.sensors[quantity]
        sensor.hear(value, now, self.is_reading and not sensor.keys.bottles, place)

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
        self._update(trail_of=waypoint.sequence)
        self._take(waypoint, stranded, "", now)

    def _take(self, waypoint: Waypoint, stranded: bool, reason: str, now: float) -> None:
        status = self.status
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
        elif waypoint.purpose == CANCEL or stranded or self.is_casting:
            self._drop(IDLE, "", now)
        elif not self._is_safe(waypoint.route):
            self._drop(IDLE, REFUSED, now)
        else:
            from_rest = (
                status.state != MOVING and math.dist(status.position, waypoint.route[0]) > 1e-3
            )
            if from_rest or self.limits.floor:  # an AUV may change its pitch here
                self._mark_setting_off(status, now)
            self._set_off_at = self._looked_at = self.status.elapsed
            self._follow(waypoint.route, now, waypoint.surface)
            self._update(state=MOVING, reason=reason, ahead=len(waypoint.route))
            self._save([])

    def _mark_setting_off(self, status: RobotStatus, now: float) -> None:
        """So that its place at any time follows from its track."""
        if not status.trail or status.trail[-1].time < now:
            self._trail = (*self._trail, Fix(*status.position, now, status.depth))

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
                self._stop(now)
            self._update(state=state, reason=reason)
        elif busy:
            self._work(progress, now)
            if self.status.state == MOVING and (self.is_silent or not linked):
                self._mind_its_limits(now)
        elif self._has_lost_the_planner(linked):
            self._do_without(now)
        elif self._homing:
            self._drop(IDLE, "", now)
        elif self.status.state != IDLE and not self.is_casting:
            self._update(state=IDLE, reason="")
        self._update(unsent=len(self.outbox.unsent))
        return self.status

    def _has_lost_the_planner(self, linked: bool) -> bool:
        """After a dive, the link takes a while to come back."""
        if self.is_silent and not self._homing:
            self._rested_at = self.status.elapsed
        waiting = self.status.elapsed < self._rested_at + self.limits.handover
        return not (linked or waiting or self.is_casting) and self.status.waypoint is not None

    def _do_without(self, now: float) -> None:
        status, wish = self.status, self.limits.on_lost_link
        if wish == "home" or self._ended:
            self._go_home(now)
        elif wish == "continue" and self._spent != status.sequence:
            if waypoint := self.judgement.next_stretch(status):
                self._trail = status.trail
                self._take(waypoint, False, GOING_ON, now)
            else:
                self._spent = status.sequence
        elif status.state != IDLE or not (status.is_surfaced or self._coming_up):
            self._stop(now)  # an AUV waits at the surface
            self._update(state=IDLE, reason="")

    def _mind_its_limits(self, now: float) -> None:
        """It stops, and so comes up, if its dive is overlong or it could soon not get home."""
        status, limits = self.status, self.limits
        overdue = status.elapsed > self._set_off_at + (limits.surface_every or math.inf)
        assert status.waypoint is not None
        homeward = status.waypoint.purpose == HOME
        learnt = self._logbook is not None or status.charge >= 0  # or it goes just as planned
        if looks := learnt and not homeward and status.elapsed > self._looked_at + LOOK_EVERY:
            self._looked_at = status.elapsed
        if (overdue and self.is_silent) or (looks and self.judgement.must_turn_back(status)):
            self._drop(IDLE, "", now)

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
        if self.winch:
            self.winch.step(now)
        placed = not (progress.problem or (self.winch and self.winch.problem))
        if placed and not math.isnan(progress.position[0]):
            self.sensor.track(progress.position, now, (self.winch or progress).depth)
        under_way = status.waypoint and now > self._time
        counting = status.state != STOPPED  # once the mission is over, it may be carried home
        self._update(
            position=progress.position if not math.isnan(progress.position[0]) else status.position,
            depth=progress.depth,
            trail=self._trail + progress.passed if self._following else self._trail,
            ahead=progress.ahead if self._following and status.state == MOVING else status.ahead,
            distance=status.distance + max(progress.distance - self._odometer, 0.0) * counting,
            elapsed=status.elapsed + ((now - self._time) * self._speedup if under_way else 0.0),
        )
        if self._logbook and under_way and not progress.problem:
            self._update(log=self._logbook.entered(status, self.status))
        if counting:
            silent = self.sensor.silent(now) if self.status.state == MOVING else []
            found = self._checker.incidents(self.status, progress, self.limits, silent)
            self._update(incidents=found)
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
        reason = reason or (self.winch.problem if self.winch else "")
        return (HELD if reason else ""), reason

    def _sensor_problem(self, now: float) -> str:
        """It needs no sensor to come home."""
        return "" if self._ended or self.limits.recalled else self.sensor.problem(now)

    def _pick_up(self, state: str, reason: str, now: float) -> None:
        """After a restart, the route still holds only if it was on it, and has not moved since."""
        self._unfinished, waypoint = False, self.status.waypoint
        if state or not waypoint or self.status.trail[1:] or self._saved_at != self.status.position:
            self._drop(state or IDLE, reason, now)
        else:
            self._follow(waypoint.route[-self.status.ahead :], now, waypoint.surface)
            self._update(state=MOVING)

    def _work(self, progress: Progress, now: float) -> None:
        waypoint, taken = self.status.waypoint, dict[str, Value]()
        assert waypoint is not None
        if self.status.state == MOVING and progress.arrived:
            self._update(state=SAMPLING if waypoint.sample else IDLE, reason="")
            self._rested_at = self.status.elapsed
            if waypoint.sample and self.winch:
                self.winch.cast(self.status.position, now)
            if self.limits.surface_every and not (waypoint.sample or self.status.is_surfaced):
                self._stop(now)
        if self.status.state == SAMPLING and not self.is_casting:
            if self.status.dropped:  # it was only bringing its winch up
                self._update(state=IDLE)
            elif math.isinf(self.sensor.ready_at):
                self.sensor.dwell(now)
        if self.status.state == SAMPLING:
            taken = self.sensor.at_station(now, with_bottles=waypoint.purpose == SURVEY)
        if taken:
            count = self.status.taken + (waypoint.purpose == SURVEY)
            self.sensor.dwell(None)
            visited = waypoint.visit or self.status.visited
            self._update(state=IDLE, answered=waypoint.sequence, taken=count, visited=visited)
            self._rested_at = self.status.elapsed
            if self.limits.surface_every and not self.status.is_surfaced:
                self._stop(now)
        done, name = self.status.state == IDLE, self.status.robot
        readings = self._passed(done)
        readings += [Reading(name, waypoint.sequence, *value, q) for q, value in taken.items()]
        if done or readings:
            self._save(readings)

    def _go_home(self, now: float) -> None:
        if not self._homing:
            self._trail, self._homing, self._following = self.status.trail, True, False
            self._update(state=HELD, reason=HOMING)
            at_dock = self.limits.is_at_dock(self.status.position)
            if route := () if at_dock else self.judgement.way_home(self.status):
                self._mark_setting_off(self.status, now)
                self._follow(route, now, surface=True)
            elif not self.status.is_surfaced:
                self._stop(now)

    def _follow(self, route: tuple[Point, ...], now: float, surface: bool) -> None:
        self.sensor.dwell(None)
        self.vehicle.follow(route, now, surface)
        self._following, self._coming_up = True, False

    def _stop(self, now: float) -> None:
        """An AUV's way up is part of its trail."""
        status, here = self.status, Fix(*self.status.position, now, self.status.depth)
        last = status.trail[-1]._replace(time=now) if status.trail else None
        moved = last != here and (here.depth or (self._following and status.state != IDLE))
        self._trail = (*status.trail, here) if moved else status.trail
        self._following = self._coming_up = status.depth > 0
        self.vehicle.stop(now)
        self._update(trail=self._trail)

    def _is_safe(self, route: tuple[Point, ...]) -> bool:
        area, position = self.sensor.area, self.status.position
        # A vehicle that has drifted just outside may make its way back in.
        distant = bool(route) and math.dist(position, route[0]) > 1.5 * np.hypot(*area.cell)
        return bool(route) and stays_inside(area, np.array([position] * int(distant) + list(route)))

    def _drop(self, state: str, reason: str, now: float) -> None:
        dropped, self._homing = self.status.dropped or not self._homing, False
        self._stop(now)
        self.sensor.dwell(None)
        if self.winch:
            self.winch.recover(now)
        state = SAMPLING if state == IDLE and self.is_casting else state
        self._update(state=state, reason=reason, dropped=dropped)
        self._rested_at = self.status.elapsed
        self._save(self._passed(True))

    def _passed(self, all_of_them: bool) -> list[Reading]:
        passed = self.sensor.all_passed(all_of_them)
        return [Reading(self.status.robot, 0, *value, quantity) for quantity, value in passed]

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
