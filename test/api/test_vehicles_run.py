"""Whole missions on ROS 2 with boats in other processes."""

import json
import math
import os
import re
import shutil
import subprocess
from contextlib import ExitStack
from dataclasses import replace

import pytest
import shapely
import yaml

from mas_planner import run
from mas_planner.api.running import prepare, prepare_gazebo
from mas_planner.mission.scenario import Scenario
from support.boat import to_degrees, water
from support.missions import samples, small, summary
from support.ros import HAS_ROS, bench, needs_ros
from support.wires import ORIGIN, afloat, free_port

pytestmark = needs_ros
if HAS_ROS:
    from std_srvs.srv import Trigger

    from mas_planner import msg

LAKE = shapely.Polygon(
    [(-30, -20), (30, -20), (30, 20), (4, 20), (4, -2), (-4, -2), (-4, 20), (-30, 20)]
)


def place(x, y):
    return dict(zip(("lon", "lat"), to_degrees(ORIGIN, x, y), strict=True))


def test_a_mixed_team_finishes_a_fenced_mission_and_comes_home(tmp_path):
    pytest.importorskip("pymavlink")
    ring = [to_degrees(ORIGIN, *corner) for corner in LAKE.exterior.coords]
    (tmp_path / "lake.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    port, starts = free_port(), {"alpha": (-12.0, 10.0), "bravo": (20.0, -10.0)}
    link = {"connection": f"udpin:127.0.0.1:{port}", "system_id": 7, "set_mode": True, "arm": True}
    robots = {
        "alpha": (
            {"kind": "cmd_vel", "turn_rate": 2},
            {"topic": "sonde/data", "field": "temperature"},
        ),
        "bravo": ({"kind": "mavlink", **link}, {"name": "CHL"}),
    }
    mission = {
        "area": {
            "boundary": str(tmp_path / "lake.geojson"),
            "origin": place(0, 0),
            "cell": [8, 6],
            "margin": 3,
        },
        "planner": {"time_limit": 0.05},
        "robots": [
            {
                "name": name,
                "start": place(*starts[name]),
                "range": 70,
                "return_home": True,
                "vehicle": {**vehicle, "speed": 4, "tolerance": 1},
                "sensor": {**sensor, "dwell": 0.3},
            }
            for name, (vehicle, sensor) in robots.items()
        ],
    }
    with ExitStack() as stack:
        stack.enter_context(bench(tmp_path))
        wires = {
            "alpha": {"wire": "cmd_vel"},
            "bravo": {"wire": "mavlink", "port": port, "mode": 0, "armed": False},
        }
        boats = {
            name: stack.enter_context(
                afloat(
                    tmp_path,
                    name=name,
                    boat={"x": x, "y": y, "current": (0.03, 0.02)},
                    **wires[name],
                )
            )
            for name, (x, y) in starts.items()
        }
        result = run(mission, tmp_path / "out")
        assert boats["alpha"].events("velocity")[-1]["velocity"] == [0, 0]
    assert result["status"] == "complete" and "err" not in result
    for name, boat in boats.items():
        track = shapely.LineString([event["at"] for event in boat.events("at")])
        assert (
            LAKE.covers(track) and 35 < track.length < 70 and math.dist(boat.at, starts[name]) < 3
        )
        taken = samples(tmp_path / "out", name)
        assert len(taken) >= 4
        assert all(value == pytest.approx(water(x, y), abs=0.15) for _, x, y, value in taken)


def gazebo_mission():
    robots = [{"name": "alpha", "start": [10, 10], "samples": 5, "vehicle": {"speed": 4}}]
    return small(area={"grid": {"columns": 5, "rows": 4}, "cell": 5}, robots=robots, prior=None)


def test_the_gazebo_world_is_valid_sdf(tmp_path):
    if not shutil.which("ign") and not os.environ.get("MAS_PLANNER_REQUIRE_ROS"):
        pytest.skip("ign is not installed")
    prepare_gazebo(small(), {"area.origin": place(0, 0)}, tmp_path)
    done = subprocess.run(
        ["ign", "sdf", "-k", tmp_path / "world.sdf"], capture_output=True, text=True
    )
    assert done.stdout.strip() == "Valid." and "Error" not in done.stderr


def test_a_mission_on_the_bridged_topics_survives_pauses_and_a_clock_set_back(tmp_path):
    out, mission = tmp_path / "out", gazebo_mission()
    scenario = Scenario.load(
        mission, {**prepare_gazebo(mission, {}, out), "robots.0.vehicle.patience": 4}
    )
    bridge = {
        row["gz_topic_name"]: row["ros_topic_name"]
        for row in yaml.safe_load((out / "bridge.yaml").read_text())
    }
    command, odometry = re.findall(r"topic>(/[^<]+)<", (out / "world.sdf").read_text())
    topics = {"cmd_vel": bridge[command], "odom": bridge[odometry], "/clock": bridge["/clock"]}
    with (
        bench(tmp_path) as ros,
        afloat(tmp_path, wire="cmd_vel", clock=100, boat={"x": 10, "y": 10}, **topics) as boat,
    ):
        status, robot = (
            ros.watch(msg.MissionStatus, "/mission/status"),
            ros.watch(msg.RobotStatus, "/alpha/status"),
        )
        ros.start(
            [
                replace(s, parameters={**s.parameters, "use_sim_time": True})
                for s in prepare(scenario, out)
            ]
        )

        def under_way(taken):
            ros.until(lambda: robot and robot[-1].taken >= taken and robot[-1].state == "moving")

        def order(name):
            client = ros.node.create_client(Trigger, f"/mission/{name}")
            ros.until(client.service_is_ready)
            answer = client.call_async(Trigger.Request())
            ros.until(answer.done)
            assert answer.result().success

        under_way(1)
        boat.change(paused=True)
        beats = len(robot)
        ros.until(lambda: len(robot) > beats + 11)  # longer than its patience, on the wall's clock
        boat.change(paused=False, clock=40)
        under_way(3)
        order("pause")
        ros.until(lambda: robot[-1].state == "held" and boat.events("speed")[-1]["speed"] < 0.1)
        assert status[-1].state == "paused"
        order("resume")
        ros.until((out / "summary.json").exists)
    assert (summary(out)["status"], summary(out)["samples"], summary(out)["incidents"]) == (
        "complete",
        6,
        [],
    )
