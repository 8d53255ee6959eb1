"""Whole missions on routes: the fence, the budgets, and every fault of the network."""

import math

import numpy as np
import pytest
import shapely

from mas_planner import simulate
from mas_planner.area.route import Route
from mas_planner.journal.records import PAUSED, RUNNING, Waypoint
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.protocol import Revision
from mas_planner.planners.registry import FAMILIES, rehearse
from mas_planner.planners.routes.search import RouteSearch
from mas_planner.report.words.summary import status_in_words, summary_rows
from support.boat import to_metres
from support.lakes import lake
from support.missions import picture_field, samples, save_table, table
from support.network import Network
from support.routes import MODEL, lay_few_lanes, length_of, pond, tightest_turn, track_of, turns_of

POLICIES = list(FAMILIES["routes"])
BAY = "............ " * 3 + "....###..... " * 5 + "............ " * 2


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("policy", ["masp", "greedy", "lawnmower"])  # imasp is masp's search
def test_no_route_leaves_the_lake_or_overruns_a_budget(tmp_path, no_pictures, policy, seed):
    water, place, starts = lake(tmp_path, seed)
    budgets = [
        {"range": 250, "return_home": True},
        {"duration": 100, "sensor": {"dwell": 3 + 3 * seed}, "return_home": seed % 3 > 0},
        {"range": 120, "samples": 4 + seed, "sensor": {"under_way": seed > 3}},
    ]
    timing = "strict" if seed == 1 else "asynchronous"
    mission = {
        "area": {
            "boundary": str(tmp_path / "lake.geojson"),
            "cell": [6, 5],
            "margin": seed % 2 * 2,
        },
        "field": {"random": True},
        "model": MODEL | {"kind": ["gp", "lgp"][seed % 2], "length_scale": 25},
        "planner": {"policy": policy, "timing": timing, "max_paths": 10},
        "robots": [{"name": f"r{k}", "start": starts[k], **b} for k, b in enumerate(budgets)],
    }
    result = simulate(mission, tmp_path / "out")
    assert (result["status"], result["motion"], result["incidents"]) == ("complete", "route", [])
    for robot in mission["robots"]:
        rows = [row for row in table(tmp_path / "out/track.csv") if row["robot"] == robot["name"]]
        xy = [to_metres(place, float(row["lon"]), float(row["lat"])) for row in rows]
        start = to_metres(place, *robot["start"].values())
        track = shapely.LineString(xy * 2 if len(xy) < 2 else xy)
        assert math.dist(xy[0], start) < 0.02 and water.buffer(0.05 - seed % 2 * 2).covers(track)
        assert track.length <= robot.get("range", math.inf) + 0.02
        assert float(rows[-1]["time"]) <= robot.get("duration", math.inf) + 1e-6
        assert not robot.get("return_home") or math.dist(xy[-1], start) < 0.02
    assert result["distance"]["r0"] > 200 and result["set_aside"] == 0
    assert seed > 3 or 2 <= len(samples(tmp_path / "out", "r2")) <= 5 + seed


@pytest.mark.parametrize("policy", POLICIES)
def test_a_boat_reads_all_the_way_and_never_stops(tmp_path, no_pictures, policy):
    seen = []
    mission = pond(planner={"policy": policy}, vehicle={"speed": 2}) | {"model": None}
    result = simulate(mission, tmp_path, progress=seen.append)
    for name in ("alpha", "bravo"):
        track, taken = track_of(tmp_path, name), np.array([s[1:3] for s in samples(tmp_path, name)])
        assert track[-1, 2] - track[0, 2] == pytest.approx(length_of(track) / 2)
        assert 480 < length_of(track) <= 600 and len(track) < 40 and len(taken) > 40
        assert shapely.distance(shapely.LineString(track[:, :2]), shapely.points(taken)).max() < 5
        assert policy == "greedy" or turns_of(track).sum() < 20
    half = next(status for status in seen if status.range_used >= 0.5)
    assert status_in_words(half).startswith("5") and "at the end" in status_in_words(half)
    assert half.rmse_at_end < half.rmse_now and 0 < half.samples < half.budget
    assert result["range_used"] == pytest.approx(sum(result["distance"].values()) / 1200)
    rows = dict(summary_rows(result))
    assert "% of the range used" in rows["Distance"] and "Expected RMSE" in rows


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("budget", [{}, {"samples": 6}])
def test_revisions_keep_to_the_turning_circle(tmp_path, no_pictures, policy, budget):
    robot = {"vehicle": {"turn_radius": 10}, "start": [30, 30], **budget}
    result = simulate(pond(planner={"policy": policy, "max_paths": 100}, **robot), tmp_path)
    assert not result["incidents"]
    for name in ("alpha", "bravo"):
        track = track_of(tmp_path, name)
        assert tightest_turn(track) > 9.9 and 300 < length_of(track) <= 600


def test_stations_and_their_tour_share_the_time(tmp_path, no_pictures):
    counts = []
    for dwell in (10, 100):
        mission = pond(1, {"max_paths": 100}, range=None, duration=900, sensor={"dwell": dwell})
        result = simulate(mission, tmp_path / str(dwell))
        taken = [sample[1:3] for sample in samples(tmp_path / str(dwell))]
        assert len(set(taken)) == len(taken) and 750 < result["duration"] <= 900
        assert result["duration"] == pytest.approx(
            result["distance"]["alpha"] / 1.5 + dwell * len(taken)
        )
        counts.append(len(taken))
    assert counts[0] > 2 * counts[1] >= 8


def test_routes_gather_where_the_field_is_rough(tmp_path, no_pictures):
    cells, rng = np.indices((40, 40)).reshape(2, -1).T, np.random.default_rng(0)
    waves = np.sin(cells @ rng.normal(size=(2, 30)) / 2 + rng.uniform(0, 7, 30)).sum(axis=1)
    values = waves * np.where(cells[:, 0] < 20, 1, 0.05)
    field = {"file": save_table(tmp_path / "f.csv", np.column_stack([10 * cells, values]))}
    mission = pond(start=[200, 0], range=2500, planner={"max_paths": 150})
    simulate(mission | {"area": None, "field": field, "model": None}, tmp_path / "out")
    assert np.mean([x < 200 for _, x, _, _ in samples(tmp_path / "out")]) > 0.6


def test_units_and_origin_do_not_change_the_routes(tmp_path, no_pictures):
    cells, tracks = np.indices((20, 16)).reshape(2, -1).T * 10.0, []
    for name, shift, unit in (("a", np.zeros(2), 1), ("b", np.array([512_000, 4_900_000]), 1e6)):
        values = unit * (5 + np.sin(cells[:, 0] / 30) * np.cos(cells[:, 1] / 20))
        field = {
            "file": save_table(tmp_path / f"{name}.csv", np.column_stack([cells + shift, values]))
        }
        mission = pond(start=shift.tolist(), range=400) | {
            "area": None,
            "field": field,
            "model": None,
        }
        simulate(mission, tmp_path / name)
        tracks.append(track_of(tmp_path / name, "alpha")[:, :2] - shift)
    assert tracks[0] == pytest.approx(tracks[1], abs=1e-3)


def bay(folder, policy="masp", **robot):
    field = {"file": picture_field(folder / "f.csv", BAY)}
    mission = pond(planner={"policy": policy, "max_paths": 5}, vehicle={"speed": 4}, range=330)
    mission["robots"] = [keys | robot for keys in mission["robots"]]
    return Scenario.load(mission | {"area": None, "field": field, "safety": {"lost_after": 8}})


@pytest.fixture(autouse=True)
def few_lanes(monkeypatch):
    """Lanes are laid again at every restart here, and how well is tested elsewhere."""
    lay_few_lanes(monkeypatch)


def assert_sound(network, least=0):
    """Nothing lost or doubled; and by its own positions, each boat is home, in range and afloat."""
    assert sorted(network.journal.readings(), key=str) == sorted(network.taken(), key=str)
    for track in network.tracks.values():
        assert least <= length_of(track) <= 330 + 1e-6 and math.dist(track[-1], (0, 0)) < 1e-6
        assert (network.scenario.world.area.locate(np.array(track)) >= 0).all()


@pytest.mark.parametrize(
    ("policy", "robot", "seeds"),
    [("masp", {}, 8), ("lawnmower", {}, 3), ("masp", {"samples": 4}, 8)],
)
def test_faulty_networks_and_restarts_lose_nothing(tmp_path, policy, robot, seeds):
    scenario = bay(tmp_path, policy, **robot)
    for seed in range(1, seeds + 1):
        network = Network(scenario, seed, 0.1 * (seed % 4), 0.2, seed % 3, planning=True)
        for _ in range(3):
            moment = network.now + network.random.randint(5, 30)
            if not network.until(lambda n=network, t=moment: n.now >= t).over:
                for name in network.random.sample(
                    ["planner", "model", "alpha", "bravo"], 1 + seed % 4
                ):
                    network.restart(name)
                    # A simulated boat comes back where it was last saved, not where it had got to.
                    if name in network.tracks:
                        track, saved = network.tracks[name], network.robots[name].status.position
                        while saved in track and track[-1] != saved:
                            track.pop()
        assert network.until().state == "complete", seed
        assert_sound(network, 0 if robot else 230)


def far_out(network):
    return network.robots["alpha"].status.distance > 70


def test_a_lost_boat_stops_after_its_stretch_and_rejoins(tmp_path):
    network = Network(bay(tmp_path), planning=True)
    network.until(lambda: far_out(network))
    network.cut_off.add("alpha")
    network.until(lambda: network.robots["bravo"].status.distance > 200)
    assert network.robots["alpha"].status.distance < 140 and network.boxes["alpha"].unsent
    network.cut_off.clear()
    status = network.until()
    assert [text.split(": ")[1] for text in status.incidents] == ["it is lost", "it is back"]
    assert_sound(network, 280)


def test_a_lost_boat_goes_home_if_told_to(tmp_path):
    network = Network(bay(tmp_path, on_lost_link="home"), planning=True)
    network.until(lambda: far_out(network))
    network.cut_off.add("alpha")
    assert "alpha is out" in network.until().reason
    assert network.robots["alpha"].status.position == (0, 0)


def test_a_late_boat_joins_in(tmp_path):
    network = Network(bay(tmp_path), planning=True)
    network.cut_off.add("alpha")
    network.until(lambda: network.robots["bravo"].status.distance > 50)
    network.cut_off.clear()
    assert network.until().state == "complete"
    assert_sound(network, 280)


@pytest.mark.parametrize("policy", ["masp", "lawnmower"])
@pytest.mark.parametrize("distance", [70, 300])
def test_a_pause_stops_the_boats_and_they_go_on_from_there(tmp_path, policy, distance):
    network = Network(bay(tmp_path, policy), planning=True)
    network.until(lambda: network.robots["alpha"].status.distance > distance)
    network.coordinator.order(PAUSED)
    later = network.now + 30
    network.until(lambda: network.now > later)
    assert len(set(network.tracks["alpha"][-25:])) == 1
    network.coordinator.order(RUNNING)
    assert network.until().state == "complete"
    assert_sound(network, 290)


def test_the_boats_hold_while_the_model_is_silent(tmp_path):
    network = Network(bay(tmp_path), planning=True)
    network.until(lambda: far_out(network))
    network.cut_off.add("model")
    assert network.until().state == "failed" and network.robots["alpha"].status.distance < 200


def test_a_continuation_is_dropped_by_a_boat_that_left_the_route_before_it(tmp_path):
    executor = Network(bay(tmp_path)).robots["alpha"]
    executor.accept(Waypoint("alpha", 1, ((40, 0),), False), 0)
    executor.accept(Waypoint("alpha", 2, ((80, 0), (80, 40)), False, continues=True), 5)
    assert executor.status.waypoint.route == ((80, 0), (80, 40))
    executor.accept(Waypoint("alpha", 4, ((100, 40),), False, continues=True), 10)
    status = executor.step(99)
    assert (status.state, status.position, status.dropped) == ("idle", (40, 0), True)


@pytest.mark.parametrize("fault", ["fails", "aground", "too far", "empty"])
def test_a_bad_revision_never_reaches_a_boat(tmp_path, monkeypatch, fault):
    def revise(_, belief, team):
        far = {
            "fails": None,
            "empty": [],
            "aground": [[110, 90], [0, 50], [110, 50]],
            "too far": [[110, 0], [0, 0]] * 5,
        }
        return Revision(
            {k: Route.of(np.vstack([r.start, *far[fault]])) for k, r in team.robots.items()}
        )

    rehearse("masp", "routes")
    monkeypatch.setattr(RouteSearch, "decide", revise)
    network = Network(bay(tmp_path), planning=True)
    status = network.until()
    assert status.state == "complete" and (fault in ("too far", "empty") or status.incidents)
    assert_sound(network, 15)
