"""Shallows, batteries and missions that fail; and random lakes with all of it at once."""

import math

import numpy as np
import pytest
import shapely
from scipy.interpolate import RegularGridInterpolator

from mas_planner import InputError, plan, simulate
from mas_planner.journal.records import ABORTED
from mas_planner.mission.scenario import Scenario
from support.hazards import faults_of
from support.missions import save_table, table
from support.network import Network
from support.routes import lay_few_lanes, length_of, pond, track_of

X, Y = np.arange(-10, 250, 5.0), np.arange(-10, 190, 5.0)


def depth(x, y):
    """A shoal in the middle, and a shelf to the east."""
    return np.minimum(5 - 5 * np.exp(-((x - 110) ** 2 + (y - 90) ** 2) / 45**2), (250 - x) / 12)


def chart(folder, sign=1):
    xy = np.stack(np.meshgrid(X, Y), axis=-1).reshape(-1, 2)
    return {
        "file": save_table(
            folder / "bed.csv", np.column_stack([xy, sign * depth(*xy.T)]), "x,y,depth"
        )
    }


def along(track):
    line = shapely.segmentize(shapely.LineString(np.asarray(track)[:, :2]), 0.5)
    return shapely.get_coordinates(line)


# The last have a slow boat ahead of a late one, a duration cut below what was spent, a dock up a
# creek, a dock by a pocket, a boat moored in a river, and a turn longer than a stretch.
@pytest.mark.parametrize("seed", [*range(6), 556, 1110, 1478, 2325, 2847, 4443])
def test_a_random_lake_with_random_amendments(tmp_path, monkeypatch, no_pictures, seed):
    if seed < 6:  # the others need the very routes that showed their faults
        lay_few_lanes(monkeypatch)
    faults, summary = faults_of(tmp_path, seed)
    assert summary and not faults


@pytest.mark.parametrize(
    "planner", [{}, {"policy": "lawnmower"}, {"policy": "greedy", "motion": "eight"}]
)
def test_shallow_water_is_mapped_but_not_driven(tmp_path, monkeypatch, no_pictures, planner):
    lay_few_lanes(monkeypatch)
    mission = pond(2, {"max_paths": 10, **planner}, range=700)
    mission["area"]["bed"] = chart(tmp_path)
    for robot, least in zip(mission["robots"], (3, 1), strict=True):
        robot["vehicle"] = {"min_depth": least}
    result, planned = simulate(mission, tmp_path / "out"), plan(mission)
    between = RegularGridInterpolator((X, Y), depth(*np.meshgrid(X, Y, indexing="ij")))
    tracks = {name: track_of(tmp_path / "out", name) for name in ("alpha", "bravo")}
    assert between(along(tracks["alpha"])).min() >= 3 and between(along(tracks["bravo"])).min() >= 1
    assert (
        between(
            along(planned["routes"]["alpha"]) if "routes" in planned else planned["paths"]["alpha"]
        ).min()
        >= 3
    )
    assert len(table(tmp_path / "out/map.csv")) == 24 * 18 and not result["incidents"]
    assert result["range_used"] > 0.85 and "too shallow for alpha" in " ".join(result["notes"])


def test_with_no_chart_a_boat_keeps_out_of_what_it_sounds(tmp_path, no_pictures):
    aground = []
    for least in (0, 2):
        mission = pond(1, {"max_paths": 10}, range=1300, vehicle={"min_depth": least})
        result = simulate(
            mission | {"field": chart(tmp_path), "model": None}, tmp_path / str(least)
        )
        track = track_of(tmp_path / str(least), "alpha")
        aground.append((depth(*along(track).T) < 1.8).sum() / 2)
        assert 1100 < length_of(track) <= 1300 and not (track[-1, :2].any() or result["incidents"])
    assert aground[0] > 60 and aground[1] < aground[0] / 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"area.bed": 1}, "min_depth: it leaves alpha no water"),
        ({"area.bed": {"value": "depth"}}, "area.bed.file: this key is missing"),
        ({"area.bed": -1}, "area.bed: should be greater than 0"),
        ({"area.bed": "elevations"}, "positive down"),
        ({"area.bed": "empty"}, "it has no depths"),
        ({"area.bed": "chart", "robots.0.start": [110, 90]}, "starts far from any cell"),
        ({"quantity": "chlorophyll"}, "nothing says how deep the water is"),
    ],
)
def test_a_depth_that_cannot_be_kept_is_refused(tmp_path, changes, message):
    if sign := {"chart": 1, "elevations": -1}.get(str(changes.get("area.bed"))):
        changes = changes | {"area.bed": chart(tmp_path, sign)}
    elif changes.get("area.bed") == "empty":
        (tmp_path / "bed.csv").write_text("x,y,depth\n")
        changes = {"area.bed": {"file": str(tmp_path / "bed.csv")}}
    with pytest.raises(InputError, match=message):
        Scenario.load(pond(1, vehicle={"min_depth": 2}), changes)


def quick(robots=1, **robot):
    mission = pond(robots, {"max_paths": 3}, **{"vehicle": {"speed": 4}} | robot)
    return Scenario.load(mission | {"safety": {"give_up_after": 20}})


@pytest.mark.parametrize("returns", [True, False])
@pytest.mark.parametrize(("first", "metres"), [(1.0, 700), (0.5, 1500)])
def test_a_boat_learns_what_a_metre_costs_and_is_home_with_its_reserve(returns, first, metres):
    """`metres` would empty a full battery, which tells only whole percents."""
    network = Network(quick(range=3000, return_home=returns), planning=True)
    boat = network.robots["alpha"]

    def drain():
        boat.hear_battery(
            math.floor(100 * (first - boat.status.distance / metres)) / 100, network.now
        )

    status = network.until(drain)
    assert 0.2 <= first - boat.status.distance / metres < 0.3 and boat.status.position == (0, 0)
    assert status.state == "complete" and "battery" in " ".join(status.notes)


def test_a_battery_that_fails_brings_the_boat_home_and_a_fresh_one_does_not_send_it_out():
    network = Network(quick(2, range=1500), planning=True)
    boat = network.robots["alpha"]
    network.until(lambda: boat.status.distance > 120)
    turned = boat.status.distance + math.dist(boat.status.position, (0, 0))
    network.until(lambda: boat.hear_battery(0.1, network.now) or boat.status.position == (0, 0))
    network.restart("planner")
    status = network.until(lambda: boat.hear_battery(1.0, network.now))
    assert status.state == "complete" and boat.status.distance < turned + 30


@pytest.mark.parametrize("others", [0, 1])
@pytest.mark.parametrize("planner_stays", [True, False])
def test_a_boat_that_reconnects_after_the_end_is_sent_home(others, planner_stays):
    network = Network(quick(1 + others, range=400), planning=True)
    boat = network.robots["alpha"]
    network.until(lambda: boat.status.distance > 120)
    network.cut_off.add("alpha")
    assert network.until().state == ("complete" if others else "failed")
    assert math.dist(boat.status.position, (0, 0)) > 20
    boat.hear_mission(network.coordinator.status)
    network.cut_off -= {"alpha"} if planner_stays else set()
    for _ in range(100):
        network.tick()
    assert (boat.status.position, boat.status.state) == ((0, 0), "stopped")


def test_an_aborted_mission_leaves_its_boats_where_they_are():
    network = Network(quick(), planning=True)
    network.until(lambda: network.robots["alpha"].status.distance > 120)
    network.coordinator.order(ABORTED)
    for _ in range(40):
        network.tick()
    assert len(set(network.tracks["alpha"][-35:])) == 1
