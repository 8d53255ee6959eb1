"""One robot's state machine: go to the waypoint, take a reading, wait for the next."""

import math
from dataclasses import replace
from enum import Enum, auto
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
from mas_planner.robot.sonde import FIRST_QUANTITY, Sonde
from mas_planner.robot.winch import Winch
from mas_planner.vehicles.protocol import NOWHERE, Fix, Point, Progress, Vehicle

HOMING = "it has lost the planner, and goes home"
GOING_ON = "it has lost the planner, and keeps to its route"
# Mission seconds between an unheard robot's checks that it can still get home. Each costs a search
# for the way, and rarer ones turn it back later. By judgement.
HOME_CHECK_INTERVAL = 30.0
NEAR_CELLS = 1.5  # diagonals: so far outside the area, it may still drive back in. By judgement.


class Phase(Enum):
    """The mission, as the robot knows it."""

    RUNNING = auto()
    PAUSED = auto()
    ENDED = auto()  # but the robot may still have to come home
    OVER = auto()


class Drive(Enum):
    """What the vehicle was last told to do."""

    NOTHING = auto()
    ROUTE = auto()
    ASCENT = auto()  # an AUV that was stopped below


class OnBoardRules(Protocol):
    """What a robot decides for itself, while it hears no planner."""

    def way_home(self, status: RobotStatus) -> tuple[Point, ...]: ...

    def next_stretch(self, status: RobotStatus) -> Waypoint | None: ...

    def must_turn_back(self, status: RobotStatus) -> bool: ...


class Executor:
    """An interruption drops the waypoint, and the planner starts again from where the robot is."""

    def __init__(
        self,
        name: str,
        vehicle: Vehicle,
        sensor: Sonde,
        outbox: Outbox,
        autonomy: OnBoardRules,
        *,
        logbook: Logbook | None,
        speedup: float = 1.0,
        winch: Winch | None = None,
    ) -> None:
        """Set `limits` before the first step."""
        self.vehicle, self.sensor, self.outbox = vehicle, sensor, outbox
        self.autonomy, self.winch, self.limits = autonomy, winch, Limits()
        self._speedup, self._logbook = speedup, logbook
        self._checker = IncidentChecker(sensor.area)
        saved = outbox.status() or RobotStatus(name, IDLE, NOWHERE)
        self.status = replace(saved, charge=-1.0)
        self._battery = Battery(saved.charge_per_metre)
        # The last process may have ended with a waypoint in hand, or under water.
        was_busy = saved.state in (MOVING, SAMPLING)
        self._was_interrupted = was_busy or not saved.is_surfaced
        self._interrupted_at = saved.position if was_busy else None
        self._phase = Phase.PAUSED if saved.reason == PAUSED else Phase.RUNNING
        self._drive = Drive.NOTHING
        self._homing = False  # of its own accord, having lost the planner
        self._stalled, self._resumes = saved.state == STALLED, -1
        self._disk_problem = ""
        self._last_odometer, self._last_time = 0.0, math.nan
        self._earlier_trail = saved.trail  # before the route that the vehicle has now
        self._set_off_at = self._rested_at = self._home_checked_at = (
            saved.elapsed
        )  # mission seconds
        self._dead_end = 0  # the waypoint after which it found nothing more to do by itself

    @property
    def is_silent(self) -> bool:
        """Whether the robot is heard only at the surface, and is on a dive."""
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
        if mission.state == WAITING:
            return
        if 0 <= self._resumes < mission.resumes:  # the operator has said to go on
            self._stalled = False
        self._resumes = mission.resumes
        if mission.state == ABORTED:
            self._phase = Phase.OVER
        elif not mission.over:
            self._phase = Phase.PAUSED if mission.state == PAUSED else Phase.RUNNING
        elif self._phase is not Phase.OVER:
            self._phase = Phase.ENDED

    def hear_battery(self, charge: float, now: float) -> None:
        self._battery.hear(charge, self.status.distance, now)
        self._update(charge=self._battery.charge, charge_per_metre=self._battery.per_metre)

    def hear_value(
        self, value: float, now: float, place: Point | None = None, quantity: str = FIRST_QUANTITY
    ) -> None:
        sensor = self.sensor.sensors[quantity]
        sensor.hear(value, now, self.is_reading and not sensor.keys.bottles, place)

    def accept(self, waypoint: Waypoint, now: float) -> None:
        """Take a waypoint from the planner, unless it is another robot's or an old one."""
        if waypoint.robot != self.status.robot or waypoint.sequence <= self.status.sequence:
            return
        self._was_interrupted = self._was_interrupted and waypoint.continues
        reported_fixes = len(self.status.trail)
        status = self.step(now)
        # A continuation holds only for a robot that is still on the route before it.
        is_orphan = waypoint.continues and (
            status.dropped or self._homing or status.sequence != waypoint.sequence - 1
        )
        if waypoint.continues and not is_orphan and status.state == MOVING and status.waypoint:
            waypoint = replace(waypoint, route=_joined(status, waypoint.route))
        self._earlier_trail = status.trail[reported_fixes:] if waypoint.continues else ()
        self._update(trail_of=waypoint.sequence)
        self._begin(waypoint, now, is_orphan=is_orphan)

    def _begin(
        self, waypoint: Waypoint, now: float, is_orphan: bool = False, reason: str = ""
    ) -> None:
        """Make it the waypoint in hand, and either set off or drop it."""
        status = self.status
        self._drive, self._homing = Drive.NOTHING, False
        self._update(
            waypoint=waypoint,
            trail=self._earlier_trail,
            dropped=False,
            taken=max(status.taken, waypoint.taken),
            distance=max(status.distance, waypoint.distance),
            elapsed=max(status.elapsed, waypoint.elapsed),
        )
        if status.state in (HELD, STALLED, STOPPED):
            self._drop(status.state, status.reason, now)
        elif waypoint.purpose == CANCEL or is_orphan or self.is_casting:
            self._drop(IDLE, "", now)
        elif not self._stays_in_area(waypoint.route):
            self._drop(IDLE, REFUSED, now)
        else:
            from_rest = (
                status.state != MOVING and math.dist(status.position, waypoint.route[0]) > 1e-3
            )
            if from_rest or self.limits.floor:  # an AUV may change its pitch here
                self._mark_setting_off(status, now)
            self._set_off_at = self._home_checked_at = self.status.elapsed
            self._follow(waypoint.route, now, waypoint.surface)
            self._update(state=MOVING, reason=reason, ahead=len(waypoint.route))
            self._save([])

    def _mark_setting_off(self, status: RobotStatus, now: float) -> None:
        """Add a fix where it has waited, so that its place at any time follows from its track."""
        if not status.trail or status.trail[-1].time < now:
            self._earlier_trail = (*self._earlier_trail, Fix(*status.position, now, status.depth))

    def step(self, now: float, linked: bool = True) -> RobotStatus:
        """Steer, read and change state. `linked` says whether the planner has been heard lately."""
        progress = self._observe(now)
        if self._phase is Phase.ENDED and not self._has_yet_to_return():
            self._phase = Phase.OVER
        self._stalled = self._stalled or progress.stalled
        state, reason = self._hindrance(progress, now)
        busy = self.status.state in (MOVING, SAMPLING)
        if self._was_interrupted:
            self._resume_after_restart(state, reason, now)
        elif state and (busy or self._homing):
            self._drop(state, reason, now)
        elif state:
            if self.status.state == IDLE:  # it no longer holds itself at its last goal
                self._stop(now)
            self._update(state=state, reason=reason)
        elif busy:
            self._work(progress, now)
            if self.status.state == MOVING and (self.is_silent or not linked):
                self._check_limits(now)
        elif self._has_lost_the_planner(linked):
            self._act_alone(now)
        elif self._homing:
            self._drop(IDLE, "", now)
        elif self.status.state != IDLE and not self.is_casting:
            self._update(state=IDLE, reason="")
        self._update(unsent=len(self.outbox.unsent))
        return self.status

    def _has_lost_the_planner(self, linked: bool) -> bool:
        if self.is_silent and not self._homing:
            self._rested_at = self.status.elapsed
        # After a dive, the link takes a while to come back.
        waiting = self.status.elapsed < self._rested_at + self.limits.handover
        return not (linked or waiting or self.is_casting) and self.status.waypoint is not None

    def _act_alone(self, now: float) -> None:
        """Do as `on_lost_link` says."""
        status, policy = self.status, self.limits.on_lost_link
        if policy == "home" or self._phase is Phase.ENDED:
            self._go_home(now)
        elif policy == "continue" and self._dead_end != status.sequence:
            if waypoint := self.autonomy.next_stretch(status):
                self._earlier_trail = status.trail
                self._begin(waypoint, now, reason=GOING_ON)
            else:
                self._dead_end = status.sequence
        elif status.state != IDLE or not (status.is_surfaced or self._drive is Drive.ASCENT):
            self._stop(now)  # an AUV waits at the surface
            self._update(state=IDLE, reason="")

    def _check_limits(self, now: float) -> None:
        """Stop, and so come up, if the dive is overlong or the robot could soon not get home."""
        status = self.status
        assert status.waypoint is not None
        overdue = status.elapsed > self._set_off_at + (self.limits.surface_every or math.inf)
        may_cost_more = self._logbook is not None or status.charge >= 0  # than was planned
        check_is_due = (
            may_cost_more
            and status.waypoint.purpose != HOME
            and status.elapsed > self._home_checked_at + HOME_CHECK_INTERVAL
        )
        if check_is_due:
            self._home_checked_at = status.elapsed
        if (overdue and self.is_silent) or (check_is_due and self.autonomy.must_turn_back(status)):
            self._drop(IDLE, "", now)

    def _has_yet_to_return(self) -> bool:
        status, waypoint = self.status, self.status.waypoint
        if not (self.limits.returns and waypoint) or self.limits.is_at_dock(status.position):
            return status.state == MOVING and waypoint is not None and waypoint.purpose == HOME
        to_the_dock = waypoint.purpose == HOME and self.limits.is_at_dock(waypoint.route[-1])
        return not to_the_dock or status.dropped or status.state == MOVING

    def halt(self, now: float) -> None:
        """Stop the vehicle, as the process is about to end."""
        self._phase = Phase.OVER
        self.step(now)

    def _observe(self, now: float) -> Progress:
        """Bring the status up to date with the vehicle's progress."""
        progress, before = self.vehicle.progress(now), self.status
        if self.winch:
            self.winch.step(now)
        has_position = not math.isnan(progress.position[0])
        if has_position and not (progress.problem or (self.winch and self.winch.problem)):
            sensor_depth = self.winch.depth if self.winch else progress.depth
            self.sensor.track(progress.position, now, sensor_depth)
        clock_runs = before.waypoint and now > self._last_time
        seconds = (now - self._last_time) * self._speedup if clock_runs else 0.0
        on_duty = before.state != STOPPED  # once the mission is over, it may be carried home
        metres = max(progress.distance - self._last_odometer, 0.0) if on_duty else 0.0
        driving = self._drive is not Drive.NOTHING
        self._update(
            position=progress.position if has_position else before.position,
            depth=progress.depth,
            trail=self._earlier_trail + progress.passed if driving else self._earlier_trail,
            ahead=progress.ahead if driving and before.state == MOVING else before.ahead,
            distance=before.distance + metres,
            elapsed=before.elapsed + seconds,
        )
        if self._logbook and clock_runs and not progress.problem:
            self._update(log=self._logbook.with_step(before, self.status))
        if on_duty:
            silent = self.sensor.silent_quantities(now) if self.status.state == MOVING else []
            incidents = self._checker.incidents(self.status, progress, self.limits, silent)
            self._update(incidents=incidents)
        if self.status.incidents != before.incidents:
            self._save([])
        self._last_odometer, self._last_time = max(progress.distance, self._last_odometer), now
        return progress

    def _hindrance(self, progress: Progress, now: float) -> tuple[str, str]:
        """The state and the reason, if it can take no waypoint now; or else two empty strings."""
        if self._phase is Phase.OVER:
            return STOPPED, ""
        if self._stalled:
            return STALLED, "it stalled: it takes goals but gets no nearer to them"
        if self._phase is Phase.PAUSED:
            return HELD, PAUSED
        reason = self._disk_problem or progress.problem or self._sensor_problem(now)
        reason = reason or (self.winch.problem if self.winch else "")
        return (HELD if reason else ""), reason

    def _sensor_problem(self, now: float) -> str:
        if self._phase is Phase.ENDED or self.limits.recalled:
            return ""  # it needs no sensor to come home
        return self.sensor.problem(now)

    def _resume_after_restart(self, state: str, reason: str, now: float) -> None:
        """After a restart, the route still holds only if it was on it, and has not moved since."""
        self._was_interrupted, waypoint = False, self.status.waypoint
        has_moved = len(self.status.trail) > 1 or self._interrupted_at != self.status.position
        if state or not waypoint or has_moved:
            self._drop(state or IDLE, reason, now)
        else:
            self._follow(waypoint.route[-self.status.ahead :], now, waypoint.surface)
            self._update(state=MOVING)

    def _work(self, progress: Progress, now: float) -> None:
        """Carry the waypoint on: arrive, cast or dwell, and store the readings."""
        waypoint = self.status.waypoint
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
        sample: dict[str, Value] = {}  # by quantity
        if self.status.state == SAMPLING:
            sample = self.sensor.at_station(now, with_bottles=waypoint.purpose == SURVEY)
        if sample:
            self._finish_sample(waypoint, now)
        done, name = self.status.state == IDLE, self.status.robot
        readings = self._readings_under_way(flush=done)
        for quantity, value in sample.items():
            readings.append(Reading(name, waypoint.sequence, *value, quantity))
        if done or readings:
            self._save(readings)

    def _finish_sample(self, waypoint: Waypoint, now: float) -> None:
        self.sensor.dwell(None)
        taken = self.status.taken + 1 if waypoint.purpose == SURVEY else self.status.taken
        visited = waypoint.visit or self.status.visited
        self._update(state=IDLE, answered=waypoint.sequence, taken=taken, visited=visited)
        self._rested_at = self.status.elapsed
        if self.limits.surface_every and not self.status.is_surfaced:
            self._stop(now)

    def _go_home(self, now: float) -> None:
        if self._homing:
            return
        self._homing, self._drive = True, Drive.NOTHING
        self._earlier_trail = self.status.trail
        self._update(state=HELD, reason=HOMING)
        at_dock = self.limits.is_at_dock(self.status.position)
        route = () if at_dock else self.autonomy.way_home(self.status)
        if route:
            self._mark_setting_off(self.status, now)
            self._follow(route, now, surface=True)
        elif not self.status.is_surfaced:
            self._stop(now)

    def _follow(self, route: tuple[Point, ...], now: float, surface: bool) -> None:
        self.sensor.dwell(None)
        self.vehicle.follow(route, now, surface)
        self._drive = Drive.ROUTE

    def _stop(self, now: float) -> None:
        """Stop the vehicle where it is. An AUV comes up, and its way up is part of its trail."""
        status, here = self.status, Fix(*self.status.position, now, self.status.depth)
        last = status.trail[-1]._replace(time=now) if status.trail else None
        was_driving = self._drive is not Drive.NOTHING and status.state != IDLE
        moved = last != here and (here.depth or was_driving)
        self._earlier_trail = (*status.trail, here) if moved else status.trail
        self._drive = Drive.ASCENT if status.depth > 0 else Drive.NOTHING
        self.vehicle.stop(now)
        self._update(trail=self._earlier_trail)

    def _stays_in_area(self, route: tuple[Point, ...]) -> bool:
        area, position = self.sensor.area, self.status.position
        if not route:
            return False
        # The first leg is checked only if it is long, so that a boat that drifted out can return.
        if math.dist(position, route[0]) > NEAR_CELLS * np.hypot(*area.cell):
            route = (position, *route)
        return stays_inside(area, np.array(route))

    def _drop(self, state: str, reason: str, now: float) -> None:
        """Give up the waypoint or the way home, and stop."""
        dropped = self.status.dropped or not self._homing
        self._homing = False
        self._stop(now)
        self.sensor.dwell(None)
        if self.winch:
            self.winch.recover(now)
        if state == IDLE and self.is_casting:
            state = SAMPLING  # until its winch is up
        self._update(state=state, reason=reason, dropped=dropped)
        self._rested_at = self.status.elapsed
        self._save(self._readings_under_way(flush=True))

    def _readings_under_way(self, flush: bool) -> list[Reading]:
        passed = self.sensor.all_passed(flush)
        return [Reading(self.status.robot, 0, *value, quantity) for quantity, value in passed]

    def _save(self, readings: list[Reading]) -> None:
        try:
            self.outbox.save(self.status, readings)
        except MissionError as error:
            self._disk_problem = str(error)

    def _update(self, **changes: Any) -> None:
        if not changes.items() <= vars(self.status).items():  # most calls change nothing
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
