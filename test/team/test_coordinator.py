"""The coordinator's timings, and the recorder."""

import math
from dataclasses import replace

from mas_planner.journal.records import Reading
from mas_planner.mission.runs import make_recorder, start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.protocol import Decision
from support.missions import small
from support.network import Network


def started(timing):
    """Both starts are read, and the first decision is wanted."""
    network = Network(Scenario.load(small(prior=None), {"planner.timing": timing}))
    coordinator, commit = network.coordinator, network.coordinator.commit

    def interrupt(question, *_):
        raise StopIteration(question)

    coordinator.commit = interrupt
    try:
        network.until()
    except StopIteration as stop:
        coordinator.commit = commit
        coordinator.commit(stop.value, Decision(0, [[1], []]), 0.0)
    return network


def test_asynchronous_plans_for_a_free_robot_around_a_busy_one():
    network = started("asynchronous")
    team = network.coordinator.advance(network.now).team
    assert [(r.cell, r.left, r.ready) for r in team.robots] == [(1, 4, False), (62, 5, True)]
    assert team.pending == (1,)


def test_strict_moves_one_robot_at_a_time():
    network = started("strict")
    while not network.coordinator.status.over:
        network.tick()
        assert [robot.status.state for robot in network.robots.values()].count("moving") < 2


def test_a_cell_with_an_unusable_reading_is_not_tried_again():
    network = started("strict")
    network.field[1] = math.nan
    assert network.until().state == "complete"
    assert sum((reading.x, reading.y) == (0, 10) for reading in network.taken()) == 1


def test_a_repeated_reading_counts_once():
    scenario = Scenario.load(small())
    recorder, stray = (
        make_recorder(start_run(scenario, None)),
        Reading("s", 0, 5, 5, 2, 9.0),
    )
    own = Reading("alpha", 1, 0, 0, 1.0, 77.0)
    readings = [stray, stray, replace(stray, time=10.0), own, replace(own, time=99.0)]
    assert [recorder.record(reading) for reading in readings] == [True, False, True, True, False]


def test_a_restarted_recorder_holds_the_same_belief():
    scenario = Scenario.load(small(prior={"random": 40}))
    journal, truth, xy = start_run(scenario, None), scenario.sensor().values, scenario.world.area.xy
    recorder = make_recorder(journal)
    for cell in range(12):
        recorder.record(Reading("alpha", cell + 1, *xy[cell].tolist(), truth[cell], 0.0))
        assert recorder.belief().parameters == make_recorder(journal).belief().parameters
