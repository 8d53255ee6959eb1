"""Amendments: rehearsed in a simulation, made to a stored run, and made to one on ROS 2."""

import json
import math
import shutil
from contextlib import closing

import numpy as np
import pytest
import shapely

from mas_planner import InputError, amend, check, simulate
from mas_planner.journal.journal import FILE, Journal
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.stored_runs import as_stored, changes_on_resuming
from support.forking import Process, completed
from support.hazards import ORIGIN, outline
from support.missions import NO_PNG, cli, samples, save, summary, table
from support.network import Network
from support.ros import bench, needs_ros
from support.routes import length_of, pond, track_of

NET = shapely.box(90, 40, 150, 130)


def boats(*rehearse, planner=(), **robot):
    mission = pond(2, {"max_paths": 10, **dict(planner)}, **robot) | {"rehearse": list(rehearse)}
    mission["area"]["origin"] = {"lon": ORIGIN[0], "lat": ORIGIN[1]}
    return mission


def after(track, time):
    times = np.append(time, track[track[:, 2] > time, 2])
    return np.column_stack([*(np.interp(times, track[:, 2], track[:, k]) for k in (0, 1)), times])


@pytest.mark.parametrize(
    "planner", [{}, {"policy": "lawnmower"}, {"policy": "greedy", "motion": "four"}]
)
def test_a_recall_and_a_redeployment(tmp_path, no_pictures, planner):
    asked = {"at": 100, "recall": "alpha"}, {"at": 900, "redeploy": "alpha"}
    result = simulate(boats(*asked, planner=planner, return_home=False), tmp_path)
    track = track_of(tmp_path, "alpha")
    home, again = after(track[track[:, 2] < 900], 100), after(track, 900)
    assert length_of(home) <= np.abs(home[0, :2]).sum() + 10 and not home[-1, :2].any()
    assert 500 < length_of(again) <= 600 and result["distance"]["bravo"] > 500
    assert result["amendments"] == [
        {"time": 100, "recall": ["alpha"]},
        {"time": 900, "redeploy": ["alpha"]},
    ]
    assert 0.85 < result["range_used"] <= 1 and not result["incidents"]


@pytest.mark.parametrize("planner", [{}, {"policy": "greedy", "motion": "four"}])
def test_a_closed_area_is_left_and_still_mapped_and_a_spot_is_visited(
    tmp_path, no_pictures, planner
):
    outline(tmp_path / "net.geojson", NET)
    closing = {"at": 20, "set": {"area.keep_out": "net.geojson", "robots.bravo.range": 900}}
    file = save(tmp_path, boats(closing, {"at": 60, "visit": [203, 152]}, planner=planner))
    result = simulate(file, out := tmp_path / "out")
    for name in ("alpha", "bravo"):
        assert not shapely.LineString(track_of(out, name)[:, :2]).intersects(NET)
    visitor = result["amendments"][1]["visitor"]
    assert (203, 152) in [sample[1:3] for sample in samples(out, visitor)]
    assert len(table(out / "map.csv")) == 24 * 18 and 750 < result["distance"]["bravo"] <= 900


def test_a_boat_leaves_an_area_that_closes_over_it(tmp_path, no_pictures):
    simulate(boats(), tmp_path / "before")
    zone = shapely.Point(after(track_of(tmp_path / "before", "alpha"), 120)[0, :2]).buffer(25)
    simulate(
        boats({"at": 120, "set": {"area.keep_out": outline(tmp_path / "z.geojson", zone)}}),
        tmp_path / "out",
    )
    line = shapely.LineString(after(track_of(tmp_path / "out", "alpha"), 120)[:, :2])
    assert line.intersection(zone).length == pytest.approx(25, abs=0.5) and line.length > 300


def test_a_robot_is_added_and_a_separation_set(tmp_path, no_pictures):
    charlie = {"start": [230, 0], "duration": 200, "return_home": True}
    result = simulate(
        boats({"at": 150, "set": {"robots.charlie": charlie, "safety.separation": 15}}), tmp_path
    )
    track = track_of(tmp_path, "charlie")
    assert (
        track[0, 2] >= 150 and 300 < track[-1, 2] <= 350 and len(samples(tmp_path, "charlie")) > 15
    )
    assert not result["incidents"] and result["distance"]["charlie"] > 200


@pytest.fixture(scope="module")
def unamended():
    return simulate(boats())


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"set": {"robots.alpha.range": 160}}, "m short of the range that it needs to get home"),
        ({"redeploy": "alpha"}, "alpha is still out"),
        ({"visit": [900, 0]}, "alpha has no way there"),
        ({"set": {"area.keep_out": shapely.box(-9, -9, 9, 9)}}, "alpha's start is in it"),
        (
            {
                "set": {
                    "area.keep_out": shapely.Point(0, 0).buffer(50) - shapely.Point(0, 0).buffer(30)
                }
            },
            "would cut alpha off",
        ),
        ({"set": {"robots.charlie": {"start": [900, 0], "range": 100}}}, "starts outside the area"),
    ],
)
def test_one_that_cannot_be_obeyed_changes_nothing(tmp_path, unamended, asked, reason):
    if zone := asked.get("set", {}).get("area.keep_out"):
        asked = {"set": {"area.keep_out": outline(tmp_path / "zone.geojson", zone)}}
    result = simulate(boats({"at": 100, **asked}))
    assert len(result["incidents"]) == 1 and reason in result["incidents"][0]
    assert (
        result["distance"] == pytest.approx(unamended["distance"], rel=0.02)
        and not result["amendments"]
    )


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"recall": "alfa"}, "did you mean 'alpha'"),
        ({"set": {"area.cell": 5}}, "area.cell cannot change once a mission has begun"),
        ({"set": {"robots.alpha.start": [10, 10]}}, "robots.alpha.start cannot change"),
        ({"set": {"robots.alpha.range": -1}}, "should be greater than 0"),
        ({"set": {"robots": []}}, "cannot be taken out"),
        ({"set": {"area.keep_out": "none.geojson"}}, "none.geojson"),
        ({"recall": "all", "redeploy": "bravo"}, "both recalled and redeployed"),
        ({}, "nothing is asked for"),
    ],
)
def test_a_rehearsal_that_could_never_be_made_is_refused_at_once(asked, message):
    with pytest.raises(InputError, match=f"rehearse.0: .*{message}"):
        check(boats({"at": 100, **asked}))


def test_amendments_outlive_the_planner_and_the_robots():
    network = Network(Scenario.load(boats(vehicle={"speed": 4})), planning=True)
    network.until(lambda: network.robots["alpha"].status.distance > 80)
    network.amend(recall="alpha", visit=[200, 30])
    for name in ("planner", "model", "bravo"):
        network.restart(name)
    network.until(lambda: network.robots["bravo"].status.visited)
    network.restart("planner")
    assert network.until().state == "complete" and network.robots["alpha"].status.distance < 200
    assert [(r.x, r.y) for r in network.journal.readings() if r.sequence > 1] == [(200, 30)]


def test_a_finished_run_takes_only_what_reopens_it(tmp_path, no_pictures):
    simulate(boats(), tmp_path)
    with pytest.raises(InputError, match="it is a simulation"):
        amend(tmp_path, redeploy="alpha")
    with closing(Journal(tmp_path / FILE)) as journal:
        journal.set(simulated=False)  # as after `run`
    with pytest.raises(InputError, match="the mission is complete"):
        amend(tmp_path, recall="alpha")
    with pytest.raises(InputError, match="not a run folder"):
        amend(tmp_path / "nowhere", recall="alpha")
    assert amend(tmp_path, redeploy="alpha")["live"] is False
    with closing(Journal(tmp_path / FILE)) as journal:
        assert journal.status().state == "interrupted" and len(journal.amendments()) == 1


def test_resuming_amends_what_is_given_otherwise_and_undoes_nothing(tmp_path, no_pictures):
    mission = boats(
        {"at": 50, "set": {"robots.alpha.range": 700, "robots.c": {"start": [0, 0], "range": 90}}}
    )
    simulate(mission, tmp_path)
    net = outline(tmp_path / "net.geojson", NET)
    with closing(Journal(tmp_path / FILE)) as journal:
        assert changes_on_resuming(mission, {}, journal) == {}
        for changes in (
            {"robots.alpha.range": 600},
            {"safety.separation": 9},
            {"area.keep_out": [net]},
        ):
            assert changes_on_resuming(mission, changes, journal) == changes
        with pytest.raises(InputError, match=r"`area.grid.rows` is different"):
            changes_on_resuming(mission, {"area.grid.rows": 19}, journal)


def test_a_stored_run_keeps_its_cells_when_its_outline_now_gives_others(tmp_path, no_pictures):
    area = {
        "boundary": outline(tmp_path / "lake.geojson", shapely.box(-9, -9, 200, 100)),
        "cell": 10,
    }
    mission = boats() | {"area": boats()["area"] | area | {"grid": None}}
    simulate(mission, tmp_path / "out")
    outline(tmp_path / "lake.geojson", shapely.box(-9, -9, 100, 100))
    with closing(Journal(tmp_path / "out" / FILE)) as journal:
        water = as_stored(Scenario.load(mission), journal).waters[0]
        assert np.array_equal(water.xy, journal.world().area.xy)
    assert water.xy[water.is_usable, 0].max() < 100


@needs_ros[0]
@needs_ros[1]
def test_a_live_mission_is_amended_by_command_and_by_service_and_resumed(tmp_path):
    from sensor_msgs.msg import BatteryState

    from mas_planner import msg, srv

    mission, out = (
        boats(range=900) | {"speedup": 15, "safety": {"separation": 15}},
        tmp_path / "out",
    )
    mission["robots"][1]["vehicle"] = {"battery": "battery_state"}
    command = [*NO_PNG, "run", save(tmp_path, mission), "--out", out]
    outline(tmp_path / "net.geojson", NET)
    with bench(tmp_path) as ros, Process(command) as process:
        heard = {
            name: ros.watch(msg.RobotStatus, f"/{name}/status") for name in ("alpha", "bravo", "c")
        }
        battery = ros.node.create_publisher(BatteryState, "/bravo/battery_state", 1)
        client = ros.node.create_client(srv.Amend, "/mission/amend")

        def call(**request):
            future = client.call_async(srv.Amend.Request(**request))
            ros.until(future.done)
            return future.result()

        ros.until(
            lambda: (
                heard["bravo"] and heard["bravo"][-1].distance > 20 and client.service_is_ready()
            )
        )
        refused = call(recall="nobody")
        assert not refused.success and "no robot 'nobody'" in refused.message
        added = call(set=["robots.c={start: [230, 0], range: 100}"], recall="alpha")
        assert json.loads(added.message)["recall"] == ["alpha"]
        assert cli("amend", out, "--set", "area.keep_out=net.geojson", cwd=tmp_path).returncode == 0
        ros.until(
            lambda: (
                battery.publish(BatteryState(percentage=0.1, present=True))
                or heard["bravo"][-1].charge >= 0
            )
        )
        assert process.wait(200) == 0
    result = summary(out)
    assert (
        len(result["amendments"]) == 2 and not result["incidents"] and result["distance"]["c"] > 40
    )
    for name, why in (("alpha", "it was recalled"), ("bravo", "its battery was down to 10%")):
        assert any(n.startswith(name) and n.endswith(why) for n in result["notes"])
        assert math.hypot(*track_of(out, name)[-1, :2]) < 1e-6

    # On a fresh battery, after everything has stopped. The zone's file is no longer needed.
    shutil.move(tmp_path / "net.geojson", tmp_path / "gone")
    assert (
        "--resume"
        in cli("amend", out, "--redeploy", "alpha", "--set", "robots.alpha.range=300").stdout
    )
    assert completed([*command, "--resume"]).returncode == 0
    again = summary(out)["distance"]
    assert 200 < again["alpha"] - result["distance"]["alpha"] <= 300
    assert again["bravo"] == result["distance"]["bravo"]
