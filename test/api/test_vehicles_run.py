"""Whole missions on ROS 2 with boats in other processes."""

import json
import math
from contextlib import ExitStack, closing

import pytest
import shapely

from mas_planner import run
from mas_planner.journal.outbox import Outbox
from support.boat import to_degrees, water
from support.missions import samples, table
from support.ros import bench, needs_ros
from support.routes import MODEL
from support.wires import ORIGIN, afloat, free_port

pytestmark = needs_ros

LAKE = shapely.Polygon(
    [(-30, -20), (30, -20), (30, 20), (4, 20), (4, -2), (-4, -2), (-4, 20), (-30, 20)]
)


def place(x, y):
    return dict(zip(("lon", "lat"), to_degrees(ORIGIN, x, y), strict=True))


def test_a_mixed_team_finishes_a_fenced_mission_and_comes_home(tmp_path, no_pictures):
    pytest.importorskip("pymavlink")
    ring = [to_degrees(ORIGIN, *corner) for corner in LAKE.exterior.coords]
    (tmp_path / "lake.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    port, starts = free_port(), {"alpha": (-12.0, 10.0), "bravo": (20.0, -10.0)}
    link = {"connection": f"udpin:127.0.0.1:{port}", "system_id": 7, "set_mode": True, "arm": True}
    robots = {
        "alpha": (
            {"kind": "cmd_vel", "turn_rate": 2},
            {
                "topic": "sonde/data",
                "field": "temperature",
                "others": {"O2 %": {"field": "variance"}},
            },
        ),
        "bravo": ({"kind": "mavlink", **link}, {"name": "CHL", "others": {"O2 %": {"name": "DO"}}}),
    }
    mission = {
        "area": {
            "boundary": str(tmp_path / "lake.geojson"),
            "origin": place(0, 0),
            "cell": [8, 6],
            "margin": 3,
        },
        "model": MODEL | {"length_scale": 15},
        "planner": {"time_limit": 0.05, "max_paths": 20},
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
    with closing(Outbox(tmp_path / "out/robots/bravo.sqlite")) as record:
        assert record.status().charge == 0.87  # the autopilot's
    for name, boat in boats.items():
        track = shapely.LineString([event["at"] for event in boat.events("at")])
        assert (
            LAKE.covers(track) and 35 < track.length < 70 and math.dist(boat.at, starts[name]) < 3
        )
        taken = samples(tmp_path / "out", name)
        assert len(taken) >= 4
        assert all(value == pytest.approx(water(x, y), abs=0.15) for _, x, y, value in taken)
        others = [row for row in table(tmp_path / "out/samples/O2 %.csv") if row["robot"] == name]
        assert len(others) >= 4 and result["quantities"]["O2 %"]["samples"] > len(others)
        for x, y, value in (map(float, (row["x"], row["y"], row["value"])) for row in others):
            assert value == pytest.approx(-water(x, y), abs=0.15)
