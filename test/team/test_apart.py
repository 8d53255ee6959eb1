"""Separation along the tracks, in time: simulated, on a faulty network, and steered."""

import math

import numpy as np
import pytest
import shapely

from mas_planner import simulate
from mas_planner.area.trajectory import Trajectory, closest_approach
from mas_planner.mission.scenario import Scenario
from support.boat import Boat
from support.hazards import area_of, closest
from support.network import Network
from support.routes import lay_few_lanes, length_of, pond, track_of
from support.sailing import convoy, sail


def apart(robots=3, planner=(), separation=20, **robot):
    return pond(robots, {"max_paths": 10, **dict(planner)}, **robot) | {
        "safety": {"separation": separation}
    }


def tracks_of(out, mission):
    return [np.vstack([[*r["start"], 0], track_of(out, r["name"])]) for r in mission["robots"]]


def test_the_closest_approach_is_that_of_a_fine_sampling():
    rng = np.random.default_rng(0)
    for _ in range(20):
        tracks = [
            np.column_stack([rng.uniform(0, 50, (6, 2)), np.sort(rng.uniform(0, 3000, 6))])
            for _ in "abc"
        ]
        found = closest_approach(
            {str(k): Trajectory(t[:, :2], t[:, 2]) for k, t in enumerate(tracks)}
        )
        assert found.distance == pytest.approx(closest(tracks), abs=0.1)


@pytest.mark.parametrize(
    ("planner", "robot"),
    [
        ({}, {}),
        ({"policy": "lawnmower"}, {"range": None, "duration": 400}),
        ({"timing": "strict"}, {"start": [43, 21]}),
        ({}, {"samples": 6, "sensor": {"dwell": 20}, "return_home": False}),
        ({"policy": "greedy", "motion": "four"}, {"samples": 12}),
        ({"policy": "random", "motion": "free", "timing": "strict"}, {"samples": 4}),
    ],
)
def test_boats_from_one_dock_leave_and_return_in_turn(
    tmp_path, monkeypatch, no_pictures, planner, robot
):
    lay_few_lanes(monkeypatch)
    mission = apart(3, planner, **robot)
    result, tracks = simulate(mission, tmp_path), tracks_of(tmp_path, mission)
    assert (result["status"], result["reason"], result["incidents"]) == ("complete", "", [])
    assert 20 - 1e-3 <= result["closest_approach"]["distance"] <= closest(tracks) < 40
    for track in tracks:
        assert (100 if "samples" in robot else 430) < length_of(track) <= 600 or "duration" in robot
        assert track[-1, 2] <= robot.get("duration", math.inf)
        assert "return_home" in robot or math.dist(track[0, :2], track[-1, :2]) < 1e-6
        moving = np.hypot(*np.diff(track[:, :2], axis=0).T)  # so every wait has its two rows
        assert moving[moving > 0.01] / np.diff(track[:, 2])[moving > 0.01] == pytest.approx(
            1.5, rel=1e-3
        )


def test_boats_take_turns_in_a_channel_that_is_too_narrow_to_pass_in(tmp_path, no_pictures):
    water = shapely.box(0, 0, 120, 120) | shapely.box(-120, 53, 0, 67)
    mission = apart(3, start=[-110, 60], range=700) | {"area": area_of(tmp_path, water, cell=10)}
    mission["robots"][0]["range"] = 400  # it comes back while the last is yet to leave
    result, tracks = simulate(mission, tmp_path / "out"), tracks_of(tmp_path / "out", mission)
    assert not (result["reason"] or result["incidents"]) and closest(tracks) >= 20 - 1e-3
    assert all(t[:, 0].max() > 20 and math.dist(t[0, :2], t[-1, :2]) < 1e-6 for t in tracks)


@pytest.mark.parametrize("seed", range(4))
def test_lost_messages_links_and_planners_do_not_close_the_gap(seed):
    mission = apart(2, {"max_paths": 3}, range=400, vehicle={"speed": 3})
    network = Network(Scenario.load(mission), seed, 0.2, 0.2, seed % 3, planning=True)
    for fault in ("alpha", "planner", "bravo"):
        moment = network.now + network.random.randint(10, 30)
        network.until(lambda t=moment: network.now >= t)
        network.cut_off = {fault} - {"planner"}
        if fault == "planner":
            network.restart(fault)
    network.until(lambda: network.now > moment + 30)
    network.cut_off = set()
    assert network.until().state == "complete"
    tracks = [np.column_stack([track, np.arange(len(track))]) for track in network.tracks.values()]
    assert closest(tracks) >= 20 - 0.5  # the tracks are sampled once a second
    assert all(length_of(t) > 200 and not t[-1, :2].any() for t in tracks)


@pytest.mark.parametrize("seed", [0, 1])
def test_steered_boats_keep_apart_in_a_current_that_they_were_not_told_of(seed):
    nearest, shares, home, status = convoy(seed)
    assert nearest > 1 and home and max(shares) <= 1 and not (status.reason or status.incidents)


def test_six_boats_at_a_crowded_dock_all_get_out_and_are_home_in_time():
    nearest, shares, home, status = convoy(14)  # one samples slowly beside the dock
    assert nearest > 1 and home and not status.incidents
    assert min(shares) > 0.3 and max(shares) <= 1


def test_a_boat_is_stopped_short_of_one_that_has_drifted_and_a_breach_is_an_incident():
    mission = apart(2, {"max_paths": 3}, range=300, vehicle={"kind": "cmd_vel"})
    mission["robots"][1]["start"] = [200, 150]
    boats, gaps = [Boat(0, 0, top_speed=1.5), Boat(200, 150, top_speed=1.5)], []

    def squall(now):
        """It carries bravo across alpha's bows, and then on to alpha."""
        alpha, bravo = boats
        ahead = 26 if now < 60 else 10
        if abs(now - 30) < 0.01 or abs(now - 60) < 0.01:
            bravo.x, bravo.y = (
                alpha.x + ahead * math.cos(alpha.yaw),
                alpha.y + ahead * math.sin(alpha.yaw),
            )
        bravo.stuck = 30 <= now < 70
        gaps.append(math.dist((alpha.x, alpha.y), (bravo.x, bravo.y)) if now < 59 else math.inf)

    status = sail(mission, boats, squall)[0]
    breaches = [text for text in status.incidents if "safety.separation is 20 m" in text]
    assert min(gaps) > 20 and len(breaches) == 1 and "they came within 9." in breaches[0]
