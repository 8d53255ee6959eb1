"""What the strip says of a run that is stopped part of the way, and of what is heard after."""

import math
import re
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mas_planner.area.trajectory import Trajectory, closest_approach
from mas_planner.fleet.link import OVERDUE, SILENT
from mas_planner.journal.hearing import Heard, Hearing
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.locks import attending, is_attended
from mas_planner.journal.records import (
    ABORTED,
    COMPLETE,
    HELD,
    MOVING,
    PAUSED,
    RUNNING,
    STALLED,
    SURVEY,
    Prospect,
    RobotStatus,
)
from mas_planner.mission.runs import make_recorder, start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.report.web.maps import map_data
from mas_planner.report.web.status import status_data
from mas_planner.results.summary import Results
from mas_planner.robot.executor import HOMING
from mas_planner.vehicles.protocol import Fix
from support.missions import small

NOW = 1e9
AHEAD = Prospect("alpha", SURVEY, "", False, True, ((30, 40), (30, 60), (0, 0)), ends_in=600)
HEARD = Heard(NOW - 1, 50.0, -1.0, 0, (30.0, 60.0))


@contextmanager
def under_way(folder):
    """One boat, 50 m and 50 s out along its first leg. Yields a function that tells more."""
    robots = [{"name": "alpha", "start": [0, 0], "range": 900, "return_home": True}]
    scenario = Scenario.load(small(robots=robots, planner={}, prior=None))
    with closing(start_run(scenario, folder, durable=False)) as journal, attending(folder):
        recorder = make_recorder(journal)
        moving = RobotStatus("alpha", MOVING, (30, 40), trail=(Fix(0, 0, 0),), distance=50)

        def told(heard=HEARD, prospect=AHEAD, state=RUNNING, robot=(), at=NOW, planner=NOW):
            recorder.hear_robot(replace(moving, **dict(robot)))
            hearing = Hearing(1.0, at, planner, {"alpha": heard}, {"alpha": prospect})
            recorder.note_robots(hearing=hearing.as_fact())
            journal.set_status(replace(journal.status(), state=state, reason=""))
            return Results(journal)

        yield told


DIVING = AHEAD._replace(due_in=300)
LONG_AGO = HEARD._replace(at=NOW - 120)


@pytest.mark.parametrize(
    ("news", "level", "words"),
    [
        (
            {},
            "well",
            "All is well.* surveying, 20 m north to x 30, y 60 850 m of 900 m left back in",
        ),
        ({"heard": HEARD._replace(charge=0.64)}, "well", "left, battery 64% back in about 10 min"),
        (
            {"heard": HEARD._replace(charge=0.18)},
            "warning",
            "Check alpha .*18%, down to its reserve",
        ),
        ({"heard": HEARD._replace(unsent=40)}, "well", "40 readings to send"),
        ({"robot": {"distance": 930}}, "warning", "30 m over its range"),
        (
            {"robot": {"state": STALLED, "reason": "weed"}},
            "alarm",
            "stalled at x 30, y 40: weed 850 m .* left $",
        ),
        ({"heard": LONG_AGO}, "alarm", "lost; last heard at x 30, y 40 .* heard 2 min ago $"),
        ({"heard": LONG_AGO, "prospect": DIVING}, "well", "due up in 3 min .* back in about 8 min"),
        ({"heard": HEARD._replace(at=NOW - 330), "prospect": DIVING}, "well", "due up 30 s ago"),
        ({"heard": HEARD._replace(at=NOW - 400), "prospect": DIVING}, "warning", "up 100 s ago"),
        ({"heard": HEARD._replace(at=NOW - 700), "prospect": DIVING}, "alarm", "Check alpha lost"),
        ({"heard": LONG_AGO, "prospect": DIVING._replace(trouble=OVERDUE)}, "alarm", "alpha lost"),
        (
            {"heard": LONG_AGO, "prospect": DIVING._replace(trouble=SILENT, goes_on=True)},
            "warning",
            "lost, and should be keeping to its route; due to end it in 3 min",
        ),
        (
            {
                "heard": LONG_AGO,
                "prospect": AHEAD._replace(trouble=SILENT, goes_on=True, due_in=60),
            },
            "alarm",
            "lost, and overdue; last heard at x 30, y 40 .* ago $",
        ),
        ({"robot": {"state": HELD, "reason": HOMING}}, "warning", "going home, as it has lost"),
        ({"state": PAUSED, "heard": LONG_AGO}, "alarm", "Check alpha; the run is paused"),
        ({"planner": NOW - 60}, "alarm", "planner is silent under way, 20 m north .* left $"),
        ({"at": NOW - 60, "heard": LONG_AGO}, "alarm", "nothing for 60 s.* last known at x 30"),
        ({"state": PAUSED}, "warning", "Paused by the operator"),
    ],
)
def test_the_strip_tells_of_each_kind_of_trouble(tmp_path, news, level, words):
    with under_way(tmp_path) as told:
        status = status_data(told(**news), NOW)
    (robot,) = status["robots"]
    said = " ".join([status["headline"], robot["doing"], robot["left"], robot["back"]])
    assert status["level"] == level and re.search(words, said), said
    assert bool(robot["ahead"]) == bool(robot["back"]) and not status["ended"]


def test_the_leg_that_is_under_way_counts_and_no_map_is_claimed_without_readings(tmp_path):
    with under_way(tmp_path) as told:
        results = told()
    assert results.summary["range_used"] == 50 / 900 and results.summary["duration"] == 50
    shown = map_data(results)
    assert not shown["answer"] and "no readings yet" in shown["caution"]


@pytest.mark.parametrize("state", [ABORTED, COMPLETE])
def test_a_boat_that_was_lost_on_a_leg_stays_where_it_was_last_heard(tmp_path, state):
    with under_way(tmp_path) as told:
        told(state=state, heard=LONG_AGO, robot={"position": (3, 4), "distance": 5})
    with closing(Journal(tmp_path / FILE)) as journal:
        status = status_data(results := Results(journal), NOW)
    (robot,) = status["robots"]
    assert "last heard at x 3, y 4" in robot["doing"] and robot["left"] == "895 m of 900 m left"
    assert (
        status["ended"] and status["level"] == "warning" and results.track["y"].tolist() == [0, 4]
    )


def test_nothing_is_said_of_the_samples_that_an_old_run_did_not_note():
    with closing(Journal(Path(__file__).parents[1] / "data" / "classes_0_1_0" / FILE)) as journal:
        status = status_data(Results(journal), NOW)
    assert status["status"] == COMPLETE and not any(robot["left"] for robot in status["robots"])


def test_a_run_is_alive_while_any_of_its_processes_is(tmp_path):
    (tmp_path / "mission.yaml").touch()
    with suppress(KeyboardInterrupt), attending(tmp_path):
        with attending(tmp_path):
            assert is_attended(tmp_path)
        assert is_attended(tmp_path)
        raise KeyboardInterrupt
    assert is_attended(tmp_path) is False


def test_a_robot_is_not_taken_to_wait_where_it_was_last_heard():
    diver = Trajectory(np.array([[0.0, 0], [50, 0]]), np.array([0.0, 50]))
    boat = Trajectory(np.array([[50.0, 100], [50, 0]]), np.array([0.0, 100]))
    both = {"diver": diver, "boat": boat}
    assert closest_approach(both).distance == 0
    assert math.isclose(closest_approach(both, so_far=True).distance, 50)
