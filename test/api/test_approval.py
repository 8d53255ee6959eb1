"""What a skipper is given to approve and to upload: the fence, the waits, and the notes."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image

from mas_planner import InputError, check, plan, simulate
from support.boat import to_degrees, to_metres
from support.hazards import ORIGIN, area_of, closest, outline
from support.routes import MODEL, length_of, pond, tightest_turn, track_of

CASES = Path(__file__).parents[1] / "data" / "cases" / "routes"


def in_metres(lat_lons):
    return [to_metres(ORIGIN, lon, lat) for lat, lon, *_ in lat_lons]


def flown(file):
    """Rows of x, y and time, as an autopilot would drive a .plan; and its document."""
    document = json.loads(Path(file).read_text())
    (speed, *items), time = document["mission"]["items"], 0.0
    rows = [(*in_metres([document["mission"]["plannedHomePosition"]])[0], 0.0)]
    for item in items:
        (place,) = in_metres([item["params"][4:]])
        time += math.dist(rows[-1][:2], place) / speed["params"][1]
        rows += [(*place, time), (*place, time := time + item["params"][0])]
    return np.array(rows), document


def allowed(fence):
    """As ArduPilot reads it: inside every inclusion zone, and outside every other."""
    zones = [(z["inclusion"], shapely.Polygon(in_metres(z["polygon"]))) for z in fence["polygons"]]
    for zone in fence["circles"]:
        centre = shapely.Point(in_metres([zone["circle"]["center"]]))
        zones.append((zone["inclusion"], centre.buffer(zone["circle"]["radius"], 64)))
    inside = shapely.intersection_all([shape for inclusion, shape in zones if inclusion])
    return inside - shapely.union_all([shape for inclusion, shape in zones if not inclusion])


def stored_bytes(fence):
    return (
        5 + sum(2 + 8 * len(z["polygon"]) for z in fence["polygons"]) + 13 * len(fence["circles"])
    )


def lake_of(case):
    found = shapely.from_geojson((CASES / case / "lake.geojson").read_text())
    return shapely.transform(found, lambda xy: np.array([to_metres(ORIGIN, *p) for p in xy]))


def test_a_fence_comes_back_as_it_came_and_its_zones_are_intersected(tmp_path):
    result = plan(
        CASES / "fence-export/m.yaml", tmp_path / "o.plan", overrides={"planner.max_paths": 20}
    )
    track, document = flown(tmp_path / "o.plan")
    given = json.loads((CASES / "fence-export/fence.plan").read_text())
    assert (document["geoFence"], document["rallyPoints"]) == (
        given["geoFence"],
        given["rallyPoints"],
    )
    assert allowed(given["geoFence"]).covers(shapely.LineString(track[:, :2]))
    assert "where they all overlap" in result["notes"][0]


def test_a_keep_out_zone_is_added_to_a_fence_that_came_in(tmp_path):
    zone = shapely.Point(250, 250).buffer(60, 64)
    changes = {"area.keep_out": outline(tmp_path / "zone.geojson", zone), "planner.max_paths": 20}
    plan(CASES / "fence-export/m.yaml", tmp_path / "o.plan", overrides=changes)
    track, document = flown(tmp_path / "o.plan")
    water = allowed(document["geoFence"])
    assert (
        water.covers(shapely.LineString(track[:, :2])) and stored_bytes(document["geoFence"]) <= 560
    )
    assert water.intersection(zone).area < 0.01 * zone.area


def test_inclusion_zones_with_nothing_in_common_are_refused(tmp_path):
    document = json.loads((CASES / "fence-export/fence.plan").read_text())
    document["geoFence"]["circles"][0]["circle"]["center"] = [44.6, -73.3]
    (tmp_path / "apart.plan").write_text(json.dumps(document))
    with pytest.raises(InputError, match="nothing in common"):
        plan(
            CASES / "fence-export/m.yaml", overrides={"area.boundary": str(tmp_path / "apart.plan")}
        )


@pytest.mark.parametrize(("seed", "corners"), [(0, 12), (1, 300), (2, 300), (3, 10_500)])
def test_an_outline_becomes_a_fence_that_ardupilot_can_store(tmp_path, seed, corners):
    rng, angles = np.random.default_rng(seed), np.linspace(0, math.tau, corners, endpoint=False)
    radii = 200 + 40 * np.sin(5 * angles + seed) + rng.uniform(-2, 2, corners)
    water = shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    for place in rng.uniform(-110, 110, (6 * seed, 2)):
        water -= shapely.Point(place).buffer(rng.uniform(3, 15), 6)
    start = [0, -135]
    mission = pond(1, {"max_paths": 5}, start=start, range=2000)
    result = plan(
        mission | {"area": area_of(tmp_path, water, cell=15, margin=3)}, tmp_path / "a.plan"
    )
    track, document = flown(tmp_path / "a.plan")
    fence, legs = allowed(document["geoFence"]), shapely.LineString(track[:, :2])
    assert stored_bytes(document["geoFence"]) <= 560 and fence.covers(legs.buffer(1.5))
    assert (
        water.covers(legs) and water.boundary.distance(legs) > 2.9 and fence.area > 0.8 * water.area
    )
    land, warned = (fence - water).area, any("lets in" in note for note in result["notes"])
    assert land < 0.03 * water.area and warned == (corners > 69)


@pytest.mark.parametrize(
    ("planner", "robot"),
    [
        ({}, {}),
        ({"policy": "lawnmower"}, {"vehicle": {"speed": 1.3}}),
        ({}, {"samples": 5, "sensor": {"dwell": 7.5}}),
        ({"policy": "greedy", "motion": "eight"}, {"samples": 9, "start": [43, 21]}),
    ],
)
def test_exported_plans_keep_apart_as_an_autopilot_drives_them(tmp_path, planner, robot):
    mission = pond(3, {"max_paths": 10, **planner}, **robot) | {"safety": {"separation": 20}}
    mission["area"]["origin"] = {"lon": ORIGIN[0], "lat": ORIGIN[1]}
    result = plan(mission, tmp_path / "a.plan", picture=tmp_path / "a.png")
    tracks = [flown(file)[0] for file in result["files"][:3]]
    assert closest(tracks, near=0.01) == pytest.approx(
        result["closest_approach"]["distance"], abs=0.4
    )
    assert result["closest_approach"]["distance"] >= 20 - 1e-3
    assert all(100 < length_of(t) <= 600 and math.dist(t[0, :2], t[-1, :2]) < 0.01 for t in tracks)
    assert all(len(path) == robot.get("samples", len(path)) for path in result["paths"].values())
    assert Image.open(tmp_path / "a.png").width > 600
    assert planner or "cannot hold the waits" in plan(mission, tmp_path / "a.gpx")["notes"][-1]


def test_with_no_separation_a_plan_still_gives_the_closest_approach():
    mission = pond(planner={"max_paths": 5}, vehicle={"kind": "cmd_vel"})
    result = plan(mission)
    assert result["closest_approach"]["distance"] < 1
    assert any(note.startswith("warning: nothing keeps alpha, bravo") for note in result["notes"])


def test_a_small_turning_circle_has_no_tiny_legs():
    result = plan(
        pond(1, {"policy": "lawnmower"}, start=[30, 30], range=1500, vehicle={"turn_radius": 3})
    )
    route = np.array(result["routes"]["alpha"])
    assert tightest_turn(route) > 2.99 and (np.hypot(*np.diff(route, axis=0).T) < 3).sum() <= 2


def test_too_many_waypoints_get_a_warning(tmp_path):
    notes = plan(CASES / "too-many-waypoints/survey.yaml", tmp_path / "m.waypoints")["notes"]
    count = len((tmp_path / "m.waypoints").read_text().splitlines()) - 1
    assert (
        notes[-1].startswith(f"warning: m.waypoints: it has {count} mission items") and count > 900
    )


def test_a_team_s_files_are_named_even_if_only_one_has_a_route(tmp_path):
    mission = pond(planner={"max_paths": 5})
    mission["area"]["origin"], mission["robots"][0]["range"] = {"lat": 1, "lon": 1}, 0.25
    result = plan(mission, tmp_path / "p.waypoints")
    assert [Path(file).name for file in result["files"]] == ["p-bravo.waypoints"]
    assert "alpha has no route, and so no file" in result["notes"]


def test_the_legs_from_and_to_a_start_keep_the_margin():
    route = plan(CASES / "margin-dock-leg/m.yaml")["routes"]["r0"]
    assert lake_of("margin-dock-leg").buffer(-4.95).covers(shapely.LineString(route))


@pytest.mark.parametrize("motion", ["route", "four"])
def test_a_start_in_the_margin_crosses_it_by_the_shortest_way(tmp_path, no_pictures, motion):
    water, mission = (
        shapely.box(0, 0, 200, 100),
        pond(1, {"max_paths": 5, "motion": motion}, start=[63, 1], range=200),
    )
    simulate(mission | {"area": area_of(tmp_path, water, margin=8, cell=25)}, tmp_path / "out")
    track = track_of(tmp_path / "out", "alpha")[:, :2]
    legs = shapely.linestrings(np.stack([track[:-1], track[1:]], axis=1))
    assert shapely.length(shapely.difference(legs, water.buffer(-7.99))).sum() == pytest.approx(
        14, abs=0.1
    )


def test_one_lake_of_many_and_one_bay_of_a_lake(tmp_path):
    survey = CASES / "one-lake-of-many/survey.yaml"
    found = check(survey)
    assert found["cell"][0] < 40 and not any("cannot be reached" in n for n in found["notes"])
    assert check(survey, overrides={"area.cell": 200})["cells"] > 2000  # all of them

    corners = [
        dict(zip(("lon", "lat"), to_degrees(ORIGIN, *xy), strict=True))
        for xy in ((0, 0), (200, 100))
    ]
    for within in (
        corners,
        [[0, 0], [200, 100]],
        outline(tmp_path / "bay.geojson", shapely.box(0, 0, 200, 100)),
    ):
        area = area_of(tmp_path, shapely.box(-900, 0, 900, 900), within=within)
        found = check(pond(1, start=[50, 50]) | {"area": area})
        assert found["cells"] * np.prod(found["cell"]) == pytest.approx(200 * 100, rel=0.02)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"planner.policy": "lawnmower"},
        {"robots.a.vehicle.turn_radius": 150, "robots.a.start": [100, 100]},
    ],
)
def test_a_boat_that_faces_the_shore_turns_tightly_and_says_so(changes):
    mission, changes = CASES / "dock-heading-idle/m.yaml", {"model": MODEL, **changes}
    changes["planner.max_paths"] = 10
    for result in (simulate(mission, overrides=changes), plan(mission, overrides=changes)):
        assert result["distance"]["a"] > 450 and any("turn_radius" in n for n in result["notes"])


@pytest.mark.parametrize(
    "case", ["quits-early", "quits-early/idle", "range-overrun", "turn-unreported"]
)
def test_a_budget_is_spent_and_kept_or_a_note_says_why(tmp_path, no_pictures, case):
    result = simulate(CASES / case / "m.yaml", tmp_path)
    assert not result["incidents"] and max(result["distance"].values()) > 500
    for robot in yaml.safe_load((CASES / case / "m.yaml").read_text())["robots"]:
        name, track = robot["name"], track_of(tmp_path, robot["name"]).reshape(-1, 3)
        spent = {"range": length_of(track), "duration": track[:, 2].max(initial=0)}
        share = max(spent[key] / robot[key] for key in spent if key in robot)
        said = " ".join(note for note in result["notes"] if note.startswith(name))
        assert share <= 1 + 1e-9 and (share > 0.75 or "used only" in said)
        radius = robot["vehicle"]["turn_radius"]
        assert len(track) < 4 or tightest_turn(track) > 0.98 * radius or "turn_radius" in said
