"""The whole loop in one process, with no ROS and no waiting. Every vehicle is simulated."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from mas_planner.journal.journal import Journal
from mas_planner.journal.outbox import Outbox
from mas_planner.journal.records import MOVING, SAMPLING, MissionStatus, RobotStatus, Waypoint
from mas_planner.mission.amendment_desk import AmendmentDesk, last_deployment_time
from mas_planner.mission.robot_setup import RobotSetup
from mas_planner.mission.runs import make_recorder, start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.models.algebra import one_thread
from mas_planner.planners.safe_planner import SafePlanner
from mas_planner.results.recorder import Recorder
from mas_planner.results.summary import Results
from mas_planner.team.coordinator import Coordinator
from mas_planner.vehicles.simulated import SimulatedVehicle

Watcher = Callable[[MissionStatus], None]


def simulate_mission(scenario: Scenario, journal: Journal, watch: Watcher | None = None) -> None:
    recorder = make_recorder(journal)
    # Its planner knows which sensors are real, so that a rehearsal has the real routes.
    first = scenario.simulated().question(recorder.belief())
    planner = scenario.planners(first)
    desk = AmendmentDesk(scenario, journal, rehearsing=True)
    Simulation(desk, recorder, planner.decide, SimulatedRobot).step_to_the_end(watch)


def simulated_summary(scenario: Scenario) -> dict[str, Any]:
    """Simulate a mission with no files, and score it."""
    with closing(start_run(scenario, None)) as journal, one_thread():
        simulate_mission(scenario, journal)
        return Results(journal).summary


class Simulation:
    def __init__(
        self,
        desk: AmendmentDesk,
        recorder: Recorder,
        decide: Callable[..., Any],
        make_robot: Callable[[Scenario, int], "SimulatedRobot"],
    ) -> None:
        self.desk, self.recorder, self._make_robot = desk, recorder, make_robot
        self.coordinator = Coordinator(desk.scenario.simulated().orders)
        self.decide = SafePlanner(decide, self.coordinator.fleet.report)
        self.robots: dict[str, SimulatedRobot] = {}
        self._update_robots()

    def step_to_the_end(self, watch: Watcher | None = None) -> None:
        coordinator, fleet, journal = self.coordinator, self.coordinator.fleet, self.desk.journal
        now, answered = 0.0, dict[str, int]()
        while not coordinator.status.over:
            # Robots that have arrived take their readings, and the operator has a say.
            self._step_robots(now)
            self._rehearse(now)

            # The readings become a belief, and the belief a waypoint for each free robot.
            recorder = self.recorder
            if results := recorder.map_to_judge():
                recorder.judged(results)
                fleet.shortfall = recorder.shortfall
            # Readings taken under way can wait for a decision, unless a boat steers by them.
            if fleet.sounding or recorder.answered != answered:
                answered = dict(recorder.answered)
                coordinator.hear_belief(recorder.belief(), answered)
            while question := coordinator.advance(now):
                coordinator.hear_belief(belief := recorder.belief(), answered)
                coordinator.commit(*self.decide(question._replace(belief=belief)))
                journal.add_outlook(coordinator.status, now)
            sent = bool(fleet.outbox)
            while fleet.outbox:
                waypoint = fleet.outbox.pop(0)
                journal.add_waypoint(waypoint, now)
                self.robots[waypoint.robot].accept(waypoint, now, recorder)
            if watch:
                watch(coordinator.status)

            # Skip to whatever happens next.
            now = self._next_event(now, sent)
        coordinator.hear_belief(self.recorder.belief(), answered)
        status = coordinator.status
        journal.set_status(replace(status, notes=(*status.notes, *self.desk.missed())))
        for robot in self.robots.values():
            robot.setup.close(now)
            if robot.executor.status.depth:  # on its way up
                robot.executor.step(robot.next_event(math.inf))
            self.recorder.hear_robot(robot.executor.status)
        self.recorder.note_robots()

    def _step_robots(self, now: float) -> None:
        for robot in self.robots.values():
            if status := robot.step(now, self.recorder):
                self.coordinator.hear_robot(status, now)

    def _rehearse(self, now: float) -> None:
        desk, before = self.desk, self.desk.scenario
        desk.rehearse(self.recorder.statuses, now)
        self.coordinator.expects_more = last_deployment_time(desk.rehearsals) >= 0
        if desk.scenario is not before:
            if desk.scenario.names != before.names:
                self.recorder = make_recorder(desk.journal)
            self.coordinator.amend(desk.scenario.simulated().orders)
            self._update_robots()
            self._step_robots(now)

    def _update_robots(self) -> None:
        scenario = self.desk.scenario.simulated()
        for k, name in enumerate(scenario.names):
            if name not in self.robots:
                self.robots[name] = self._make_robot(scenario, k)
                self.robots[name].executor.hear_mission(self.coordinator.status)
            self.robots[name].setup.amend(scenario)

    def _next_event(self, now: float, sent: bool) -> float:
        """The mission seconds to skip to. `sent` is whether a waypoint has just gone out."""
        members = self.coordinator.fleet.all
        if sent and any(m.link.busy and not self.robots[m.name].is_busy for m in members):
            return now  # a robot has been stopped, and waits to be told what next
        events = [robot.next_event(now) for robot in self.robots.values()]
        # One that waits for the traffic looks again before it has lost much time.
        waiting = [m for m in members if m.stretch and not m.link.busy]
        events += [now + m.orders.radius / m.budget.speed / 2 for m in waiting]
        rehearsal = self.desk.rehearsals[0].at if self.desk.rehearsals else math.inf
        awaits_rehearsal = rehearsal < math.inf and all(m.is_done() for m in members)
        if min(events) == math.inf and not awaits_rehearsal:
            events = [now + 1]  # nothing is due, so let the coordinator's timeouts run
        return min(*events, rehearsal)


class SimulatedRobot:
    def __init__(self, scenario: Scenario, index: int) -> None:
        self.setup = RobotSetup(scenario, index, Outbox(None))
        self.executor = self.setup.executor
        self._learns = scenario.orders.robots[scenario.names[index]].budget.learns
        self._read = self.field(scenario, index)
        self._undelivered: list[Waypoint] = []  # for when it surfaces
        self._reported = 0  # the sequence number of the last waypoint that it acknowledged

    def field(self, scenario: Scenario, index: int) -> Callable[..., float]:
        """What its sensor sees, as `read(position, sequence=, time=, depth=)`."""
        return partial(scenario.sensor().read, robot=index)

    @property
    def is_busy(self) -> bool:
        return self.executor.status.state in (MOVING, SAMPLING) or self.executor.is_silent

    def accept(self, waypoint: Waypoint, now: float, recorder: Recorder) -> None:
        if self.executor.is_silent:
            self._undelivered.append(waypoint)
        else:
            self.executor.accept(waypoint, now)
            recorder.hear_robot(self.executor.status)

    def step(self, now: float, recorder: Recorder) -> RobotStatus | None:
        """Advance the robot, and record its readings. Returns its status, if it can be heard."""
        executor = self.executor
        executor.step(now)
        status = self.setup.read(self._read, now, now)
        if executor.is_silent:  # it is heard only once, as it dives on a new waypoint
            is_new, self._reported = status.sequence > self._reported, status.sequence
            return status if is_new else None
        recorder.hear_robot(status)
        while self._undelivered and not executor.is_silent:
            SimulatedRobot.accept(self, self._undelivered.pop(0), now, recorder)
        if executor.outbox.unsent:
            for reading in list(executor.outbox.unsent.values()):
                recorder.record(reading)
                executor.outbox.acknowledge(reading)
            executor.step(now)
        return executor.status

    def next_event(self, now: float) -> float:
        executor, vehicle = self.executor, self.setup.vehicle
        assert isinstance(vehicle, SimulatedVehicle)
        events = [executor.sensor.ready_at]
        if executor.status.state == MOVING or executor.status.depth:
            events.append(vehicle.next_corner(now) if self._learns else vehicle.arrival)
        if executor.is_reading:
            events.append(now + self.setup.interval)
        return min(events)
