"""The fence and the budgets, over random areas and every policy."""

import json
import math
from itertools import pairwise

import pytest
import shapely

from mas_planner import InputError, plan, simulate
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.registry import POLICIES
from support.boat import to_metres
from support.lakes import lake
from support.missions import samples, small, table

MODEL = {"kind": "lgp", "mean": 0, "length_scale": 25, "signal_variance": 1, "noise_variance": 0.01}


@pytest.mark.parametrize(  # each policy on four of the eight lakes
    ("policy", "seed"), [(p, (k + s) % 8) for k, p in enumerate(POLICIES) for s in range(4)]
)
def test_no_leg_leaves_the_area_and_no_budget_is_overrun(tmp_path, no_pictures, policy, seed):
    water, place, starts = lake(tmp_path, seed)
    budgets = [
        {"range": 150, "return_home": True},
        {
            "duration": 100,
            "vehicle": {"speed": 2.5},
            "sensor": {"dwell": 3},
            "return_home": seed % 3 > 0,
        },
        {"range": 90, "samples": 4 + seed, "vehicle": {"speed": 1}},
    ]
    mission = {
        "area": {
            "boundary": str(tmp_path / "lake.geojson"),
            "cell": [9, 7],
            "margin": 2 * (seed % 2),
        },
        "field": {"random": True},
        "model": MODEL,
        "planner": {
            "policy": policy,
            "motion": ["four", "eight", "free", "forward"][seed // 2],
            "timing": "strict" if seed % 4 == 1 else "asynchronous",
            "max_paths": 3,
        },
        "robots": [
            {"name": f"r{k}", "start": starts[k], **budget} for k, budget in enumerate(budgets)
        ],
    }
    result = simulate(mission, tmp_path / "out")
    assert result["status"] == "complete" and not result["incidents"]
    for robot in mission["robots"]:
        rows = [
            row for row in table(tmp_path / "out" / "track.csv") if row["robot"] == robot["name"]
        ]
        xy = [to_metres(place, float(row["lon"]), float(row["lat"])) for row in rows]
        start, track = to_metres(place, *robot["start"].values()), shapely.LineString(xy)
        assert math.dist(xy[0], start) < 0.02 and water.buffer(0.05).covers(track)
        if seed % 2 and len(xy) > 3:
            assert shapely.LineString(xy[1:-1]).distance(water.boundary) > 1.95
        assert track.length <= robot.get("range", math.inf) + 0.02
        assert float(rows[-1]["time"]) <= robot.get("duration", math.inf) + 1e-6
        assert not robot.get("return_home") or math.dist(xy[-1], start) < 0.02
    assert result["distance"]["r0"] > 150 - 25

    paths = plan(mission)["paths"]
    assert 50 < sum(math.dist(a, b) for a, b in pairwise(paths["r0"] + paths["r0"][:1])) <= 150


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("home", [False, True])
def test_a_robot_goes_on_until_no_sample_fits(tmp_path, no_pictures, policy, home):
    robot = {"name": "a", "start": [0, 0], "range": 205, "return_home": home}
    planner = {"policy": policy, "max_paths": 3, "motion": "four"}
    simulate(small(robots=[robot], model=MODEL, prior=None, planner=planner), tmp_path)
    taken = [sample[1:3] for sample in samples(tmp_path)]
    spent = sum(
        math.dist(*leg)
        for leg in pairwise((float(r["x"]), float(r["y"])) for r in table(tmp_path / "track.csv"))
    )
    x, y = taken[-1]
    left = 205 - spent + (x + y if home else 0)  # at its last sample
    free = {(10.0 * i, 10.0 * j) for i in range(9) for j in range(7)} - set(taken)
    assert spent <= 205
    assert all(abs(i - x) + abs(j - y) + (i + j if home else 0) > left for i, j in free)


def test_the_planner_looks_ahead_to_the_way_home():
    mission = small(
        area={"grid": {"columns": 15, "rows": 15}, "cell": 10},
        model=MODEL,
        prior=None,
        robots=[{"name": "a", "start": [0, 0], "range": 400, "return_home": True}],
        planner={"max_paths": 500, "motion": "four"},
    )
    result = plan(mission)
    assert len(result["paths"]["a"]) == 39 and 0 < result["lower"] < result["upper"]


@pytest.mark.parametrize("policy", POLICIES)
def test_robots_keep_their_waypoints_apart(tmp_path, no_pictures, policy):
    robots = [{"name": name, "start": [40, 0], "samples": 12} for name in "abc"]
    planner = {"policy": policy, "max_paths": 5, "timing": "strict"}
    simulate(
        small(robots=robots, model=MODEL, planner=planner, safety={"separation": 25}), tmp_path
    )
    at = dict.fromkeys("abc", (40, 0))
    for name, x, y, _ in samples(tmp_path)[1:]:
        at[name] = x, y
        assert all(math.dist(at[name], at[other]) >= 25 for other in at if other != name)
    assert len(samples(tmp_path)) >= 36


def test_lake_champlain_with_its_islands(tmp_path, no_pictures, fields):
    file = fields.parent / "files" / "lake-champlain.geojson"
    water = shapely.from_geojson(
        json.dumps(json.loads(file.read_text())["features"][0]["geometry"])
    )
    mission = {
        "area": {"boundary": str(file), "cell": 600},
        "field": {"random": True},
        "model": {**MODEL, "length_scale": 4000},
        "planner": {"max_paths": 2, "motion": "eight", "adaptivity": 20},
        "robots": [
            {"name": "a", "start": {"lat": 44.6, "lon": -73.36}, "range": 90e3, "return_home": True}
        ],
    }
    result = simulate(mission, tmp_path)
    track = [(float(row["lon"]), float(row["lat"])) for row in table(tmp_path / "track.csv")]
    assert len(water.interiors) == 42 and water.buffer(1e-6).covers(shapely.LineString(track))
    assert 88e3 < result["distance"]["a"] <= 90e3 and not result["incidents"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"robots.0.samples": None}, "give a budget: samples, range or duration"),
        ({"robots.0.start": [4, 4], "robots.0.range": 2}, "range: it does not even cover"),
        ({"robots.0.vehicle": {"kind": "mavlink"}}, "set area.origin"),
        (
            {"robots.0.vehicle": {"kind": "mavlink", "connection": "/bin/sh"}},
            "connection: '/bin/sh' should",
        ),
        ({"robots.0.vehicle": {"kind": "cmdvel"}}, "did you mean 'cmd_vel'"),
        (
            {"robots.0.vehicle": {"kind": "nav2", "goals": "g"}},
            "vehicle.goals: unknown key; did you mean 'goal'",
        ),
        ({"robots.0.vehicle.kind": "nav2", "speedup": 5}, "real time"),
        ({"robots.0.sensor.variable": "CHL"}, "needs a moos vehicle"),
        ({"area.margin": 5}, "measured from a boundary"),
    ],
)
def test_what_cannot_be_driven_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario.load(small(), changes)
