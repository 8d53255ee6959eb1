"""Lost messages, lost robots and restarts, over the state machines alone."""

import math
from dataclasses import replace

import pytest

from mas_planner import simulate
from mas_planner.journal.records import ABORTED, PAUSED, REFUSED, RUNNING, Waypoint
from mas_planner.mission.robot_setup import SteadyClock
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.cells.myopic import Greedy
from mas_planner.planners.registry import rehearse
from support.missions import picture_field, small
from support.network import Network

MODEL = {"kind": "gp", "mean": 5, "length_scale": 20, "signal_variance": 1, "noise_variance": 0.01}


def scenario(samples=3, speed=5, **changes):
    robots = [
        {"name": name, "start": start, "samples": samples, "vehicle": {"speed": speed}}
        for name, start in (("alpha", [30, 30]), ("bravo", [40, 30]))
    ]
    mission = small(model=MODEL, prior=None, robots=robots, planner={"policy": "greedy"})
    return Scenario.load(mission, changes)


def assert_nothing_lost(network, samples):
    stored = network.journal.readings()
    assert sorted(stored, key=str) == sorted(network.taken(), key=str)
    assert [sum(r.robot == name for r in stored) - 1 for name in network.robots] == samples


@pytest.mark.parametrize("timing", ["asynchronous", "strict"])
def test_a_hundred_missions_lose_nothing(timing):
    loaded = scenario(**{"planner.timing": timing, "safety.lost_after": 30})
    for seed in range(100):
        network = Network(loaded, seed, loss=0.1 * (seed % 4), repeats=0.2, delay=seed % 3)
        for _ in range(3):
            moment = network.now + network.random.randint(1, 10)
            if not network.until(lambda n=network, t=moment: n.now >= t).over:
                for name in network.random.sample(
                    ["planner", "model", "alpha", "bravo"], 1 + seed % 4
                ):
                    network.restart(name)
        assert network.until().state == "complete", seed
        assert_nothing_lost(network, [3, 3])
        assert len({(r.x, r.y) for r in network.taken()}) == 8, seed


def moving(network, name="alpha"):
    status = network.robots[name].status
    return status.state == "moving" and status.taken >= 1


def test_a_lost_robot_is_replanned_round_and_rejoins_with_its_readings():
    network = Network(scenario(12, speed=3))
    network.until(lambda: moving(network))
    network.cut_off.add("alpha")
    network.until(lambda: network.coordinator.fleet.members["alpha"].trouble)
    assert network.coordinator.fleet.members["alpha"].goal == -1 and network.boxes["alpha"].unsent
    before = network.robots["bravo"].status.taken
    network.until(lambda: network.robots["bravo"].status.taken > before + 1)
    assert network.robots["alpha"].status.taken == 2  # it finished its leg, and holds
    network.cut_off.clear()
    status = network.until()
    assert status.state == "complete" and not status.reason
    assert [text.split(": ")[1] for text in status.incidents] == ["it is lost", "it is back"]
    assert_nothing_lost(network, [12, 12])


def test_the_others_finish_without_a_robot_that_never_returns():
    network = Network(scenario(6))
    network.until(lambda: moving(network))
    network.cut_off.add("alpha")
    status = network.until()
    assert status.state == "complete" and "alpha is out: it is lost" in status.reason
    assert network.robots["bravo"].status.taken == 6 and 120 < network.now < 200


def test_a_robot_that_loses_the_planner_goes_home_if_told_to():
    network = Network(scenario(8, **{"robots.0.on_lost_link": "home"}))
    network.until(lambda: network.robots["alpha"].status.taken == 3)
    network.cut_off.add("alpha")
    network.until(lambda: network.robots["bravo"].status.taken == 8)
    assert network.robots["alpha"].status.position == (30, 30)
    network.cut_off.clear()
    assert network.until().state == "complete"
    assert_nothing_lost(network, [8, 8])


def test_pause_outlives_a_restart_then_resume_and_abort():
    network = Network(scenario(20, speed=2))
    network.until(lambda: moving(network))
    network.coordinator.order(PAUSED)
    for name in ("", "", "", "", "planner", "alpha", "", ""):
        network.restart(name) if name else network.tick()
    places, later = [r.status.position for r in network.robots.values()], network.now + 300
    assert network.until(lambda: network.now > later).state == "paused"
    assert [robot.status.position for robot in network.robots.values()] == places
    network.coordinator.order(RUNNING)
    network.until(lambda: network.robots["alpha"].status.taken == 5)
    assert network.coordinator.order(ABORTED) and not network.coordinator.order(RUNNING)
    for _ in range(3):
        network.tick()
    assert {robot.status.state for robot in network.robots.values()} == {"stopped"}


def test_a_stalled_robot_is_named_and_its_cell_is_released():
    network = Network(scenario(6))
    network.until(lambda: moving(network))
    vehicle = network.robots["alpha"].vehicle
    stuck = vehicle.progress(network.now)._replace(stalled=True)
    vehicle.progress = lambda now: stuck
    status = network.until()
    assert status.state == "complete" and "alpha is out: it stalled" in status.reason
    assert network.coordinator.fleet.members["alpha"].goal == -1 and network.now < 60
    assert_nothing_lost(network, [1, 6])


def test_a_silent_model_times_out_then_recovers_or_fails():
    for returns in (True, False):
        network = Network(scenario())
        network.until(lambda n=network: moving(n))
        network.cut_off.add("model")
        assert "field_model" in network.until(lambda n=network: n.coordinator.model_is_late).reason
        network.cut_off -= {"model"} if returns else set()
        assert network.until().state == ("complete" if returns else "failed")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"route": ((0, 0), (50, 0))}, REFUSED),
        ({"route": ((0, 500),)}, REFUSED),
        ({"route": ((math.nan, 0),)}, REFUSED),
        ({"robot": "bravo"}, ""),
        ({"sequence": 0}, ""),
    ],
)
def test_an_executor_refuses_land_and_ignores_what_is_not_for_it(tmp_path, changes, reason):
    field = {"file": picture_field(tmp_path / "f.csv", "...... " * 3 + "..##..")}
    executor = Network(scenario(area=None, field=field, **{"robots.0.start": [0, 0]})).robots[
        "alpha"
    ]
    executor.accept(replace(Waypoint("alpha", 1, ((0, 10),), True), **changes), 0)
    status = executor.step(99)
    assert (status.state, status.position, status.reason) == ("idle", (0, 0), reason)


def test_a_full_disk_holds_the_robot_and_its_reading_is_still_sent():
    network = Network(scenario(6))
    network.until(lambda: moving(network))
    network.boxes["alpha"]._database.execute("PRAGMA query_only = ON")
    status = network.until()
    assert "alpha is out" in status.reason and "disk is full" in status.reason
    assert sum(reading.robot == "alpha" for reading in network.journal.readings()) == 3


def test_a_planner_that_fails_gives_way_to_a_safe_decision(monkeypatch):
    rehearse("greedy", "numbers")
    monkeypatch.setattr(Greedy, "decide", lambda *_: 1 / 0)
    summary = simulate(small(prior=None, planner={"policy": "greedy"}))
    assert (summary["status"], summary["samples"]) == ("complete", 12)
    assert "the planner failed (ZeroDivisionError" in summary["incidents"][0]


def test_a_clock_that_steps_back_carries_on():
    clock = SteadyClock()
    assert [clock.read(raw) for raw in (100, 101, 101, 41, 42)] == [100, 101, 101, 101, 102]
