"""The state machines, stepped by hand with no clock."""

from dataclasses import replace

import pytest

from mas_planner.mission.coordinator import Coordinator
from mas_planner.mission.executor import Executor
from mas_planner.mission.recorder import Recorder, start_run
from mas_planner.mission.records import Reading, RobotStatus, Waypoint
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.protocol import Decision
from mas_planner.vehicles.simulated import SimulatedVehicle
from support.missions import small


class Loop:
    def __init__(self, timing):
        scenario = Scenario.load(small(prior=None), {"planner.timing": timing})
        self.coordinator, self.recorder = (
            Coordinator(scenario),
            Recorder(scenario, start_run(scenario, None)),
        )
        self.coordinator.hear_belief(self.recorder.belief(), self.recorder.answered)
        for name in scenario.names:
            self.coordinator.hear_robot(RobotStatus(name, "idle", 0, (0, 0), ()))
        while not (team := self.coordinator.advance(0)):
            self.answer(self.coordinator.outbox.pop(0))
        self.team = team

    def arrive(self, waypoint):
        self.coordinator.hear_robot(
            RobotStatus(waypoint.robot, "idle", waypoint.sequence, (0, 0), ())
        )

    def answer(self, waypoint, value=1.0):
        self.arrive(waypoint)
        self.recorder.record(
            Reading(waypoint.robot, waypoint.sequence, *waypoint.route[-1], value, 0)
        )
        self.coordinator.hear_belief(self.recorder.belief(), self.recorder.answered)

    def send_alpha(self):
        self.coordinator.commit(Decision(0, [[1], []]), 0.0)
        return self.coordinator.outbox.pop()


def test_asynchronous_plans_for_a_free_robot_around_a_busy_one():
    loop = Loop("asynchronous")
    loop.send_alpha()
    team = loop.coordinator.advance(1)
    assert [(robot.cell, robot.left, robot.ready) for robot in team.robots] == [
        (1, 4, False),
        (62, 5, True),
    ]
    assert team.pending == (1,)


def test_strict_moves_one_robot_at_a_time():
    loop = Loop("strict")
    waypoint = loop.send_alpha()
    assert loop.coordinator.advance(1) is None
    loop.answer(waypoint)
    assert all(robot.ready for robot in loop.coordinator.advance(2).robots)


def test_a_cell_with_an_unusable_reading_is_not_tried_again():
    loop = Loop("strict")
    loop.answer(loop.send_alpha(), float("nan"))
    assert loop.coordinator.advance(1).spent == (1,)


def test_a_silent_model_times_out_then_recovers_or_fails():
    for returns in (True, False):
        loop = Loop("strict")
        waypoint = loop.send_alpha()
        loop.arrive(waypoint)
        for now, late in ((10, False), (14, False), (16, True)):
            assert loop.coordinator.advance(now) is None and loop.coordinator.model_is_late == late
        assert "field_model" in loop.coordinator.status.reason
        if returns:
            loop.answer(waypoint)
        loop.coordinator.advance(500)
        assert loop.coordinator.status.state == ("running" if returns else "failed")


def test_a_repeated_reading_counts_once():
    recorder = Loop("strict").recorder
    stray = Reading("sonde", 0, 5.0, 5.0, 2.0, 9.0)
    readings = [stray, stray, replace(stray, time=10.0), Reading("alpha", 1, 0, 0, 1.0, 77.0)]
    assert [recorder.record(reading) for reading in readings] == [True, False, True, False]


@pytest.mark.parametrize("other", [{"sequence": 1}, {"sequence": 2}, {"sequence": 3, "robot": "b"}])
def test_an_executor_ignores_old_and_foreign_waypoints(other):
    executor, waypoint = (
        Executor("a", SimulatedVehicle((0, 0), 1)),
        Waypoint("a", 2, ((3, 0),), True),
    )
    executor.accept(waypoint, 0)
    executor.accept(replace(waypoint, route=((0, 9),), **other), 1)
    assert executor.sense(5.0, 1) is None
    assert executor.step(3).state == "sampling"
    assert executor.sense(5.0, 3) == Reading("a", 2, 3, 0, 5.0, 3)
    assert executor.sense(6.0, 4) is None
