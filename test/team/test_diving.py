"""AUVs and casts in a volume, judged by their tracks."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from mas_planner import InputError, simulate
from mas_planner.journal.journal import FILE, Journal
from support.volumes import MODEL, at_times, auv, bay, bed, check_dives, oxygen, tracks, voxels

pytestmark = pytest.mark.usefixtures("no_pictures")
SILENT = {"surface_every": 60}
BOAT = {"name": "boat", "start": [150, 0], "range": 400, "return_home": True}


@pytest.mark.parametrize(
    ("robot", "more"),
    [
        (auv(), {}),
        (auv(vehicle={"max_depth": 4, "max_pitch": 8}, return_home=False), {}),
        (auv(vehicle={"turn_radius": 8, **SILENT}), {}),
        (auv(vehicle=SILENT), {"area": {"current": [0.4, 0.2]}}),
        (auv(), {"planner": {"policy": "lawnmower"}}),
    ],
)
def test_an_auv_keeps_its_pitch_clearance_depth_and_range(tmp_path, robot, more):
    result = simulate(bay(tmp_path, robot, model=MODEL, **more), tmp_path / "out")
    track = tracks(tmp_path / "out")["alpha"]
    check_dives(track, robot)
    assert result["status"] == "complete" and not result["incidents"]
    assert result["range_used"] > 0.85
    assert track[:, 2].max() > 0.8 * robot["vehicle"].get("max_depth", 9)
    longest = np.diff(track[track[:, 2] == 0, 3]).max()
    assert longest <= robot["vehicle"].get("surface_every", np.inf)


def test_its_readings_are_where_it_was_and_give_the_volume_that_lacks_oxygen(tmp_path):
    mission = bay(tmp_path, auv(), threshold=2, planner={"goal": "threshold"})
    below = simulate(mission, out := tmp_path / "out")["threshold"]
    read, chart = (pd.read_csv(out / f"{name}.csv") for name in ("samples", "map"))
    places = read[["x", "y", "depth"]].to_numpy()
    assert np.abs(at_times(tracks(out)["alpha"], read["time"]) - places).max() < 1.5
    assert np.abs(read["value"] - oxygen(*places.T)).median() < 0.3
    assert [*chart][:5] == ["x", "y", "depth", "mean", "sd"]
    assert np.array_equal(chart.sort_values(["x", "y", "depth"]).iloc[:, :3], voxels())
    assert np.std(chart["mean"] - oxygen(chart["x"], chart["y"], chart["depth"])) < 0.4
    true, (low, high) = 100 * (oxygen(*voxels().T) <= 2).sum(), below["volume_below_interval"]
    assert true / 3 < low <= true <= high < 2 * true
    cline, at_bed = (pd.read_csv(out / f"{name}.csv") for name in ("cline", "at_bed"))
    cline = cline[bed(cline["x"], cline["y"]) == 10]
    assert np.abs(oxygen(cline["x"], cline["y"], cline["depth"]) - 5).max() < 2.5
    assert np.array_equal(at_bed["depth"], bed(at_bed["x"], at_bed["y"]) - 0.5)


@pytest.mark.parametrize(("deepest", "reached"), [(9, True), (3, False)])
def test_stop_at_never_vouches_for_depths_that_nobody_read(tmp_path, deepest, reached):
    robot = auv(range=1200 if reached else 700, vehicle={"max_depth": deepest})
    mission = bay(tmp_path, robot, threshold=2, planner={"stop_at": {"misclassified": 0.03}})
    result = simulate(mission, tmp_path / "out")
    low, high = result["threshold"]["volume_below_interval"]
    assert low <= result["threshold"]["true_volume_below"] <= high
    assert result["stop_at"]["reached"] == reached == (result["range_used"] < 0.9)
    assert reached or "well beyond them" in " ".join(result["notes"])
    with closing(Journal(tmp_path / "out" / FILE)) as journal:
        assert bool(journal.get("outlooks")) == reached  # nor does the progress line


def test_a_boat_casts_to_its_clearance_at_each_station(tmp_path):
    boat = {**BOAT, "samples": 5, "vehicle": {"winch": 0.5, "clearance": 0.4}}
    result = simulate(bay(tmp_path, boat), out := tmp_path / "out")
    casts = pd.read_csv(out / "samples.csv").groupby(["x", "y"])["depth"]
    water = bed(*casts.max().reset_index()[["x", "y"]].to_numpy().T)
    assert len(casts) == 6 and not tracks(out)["boat"][:, 2].any()  # with one at its start
    assert ((casts.max() >= water - 1) & (casts.max() <= water - 0.4)).all()
    assert (casts.size() >= water).all() and result["duration"] > 2 * (water - 0.5).sum() / 0.5


def test_boats_and_auvs_share_a_mission_and_keep_apart(tmp_path):
    robots = auv(vehicle=SILENT), auv("bravo", (150, 90)), BOAT
    mission = bay(tmp_path, *robots, model=MODEL, safety={"separation": 15})
    result = simulate(mission, tmp_path / "out")
    by_robot, times = tracks(tmp_path / "out"), np.arange(0, result["duration"], 0.1)
    places = [at_times(track, times) for track in by_robot.values()]
    closest = min(np.linalg.norm(places[k] - places[k - 1], axis=1).min() for k in range(3))
    assert 15 <= closest == pytest.approx(result["closest_approach"]["distance"], abs=0.3)
    assert result["status"] == "complete" and result["range_used"] > 0.7
    for robot in robots[:2]:
        check_dives(by_robot[robot["name"]], robot)


@pytest.mark.parametrize("vehicle", [{}, SILENT])
def test_a_recalled_auv_comes_up_and_goes_home_at_the_surface(tmp_path, vehicle):
    robot = auv(vehicle=vehicle)
    mission = bay(tmp_path, robot, model=MODEL, rehearse=[{"at": 70, "recall": ["alpha"]}])
    simulate(mission, tmp_path / "out")
    track = tracks(tmp_path / "out")["alpha"]
    check_dives(track, robot, stopped=True)
    assert track[:, 2].max() > 3 and not track[track[:, 3] > (125 if vehicle else 85), 2].any()


def test_a_bed_that_is_shallower_than_the_clearance_is_named(tmp_path):
    with pytest.raises(InputError, match=r"clearance: it is 12 m, and the bed is shallower"):
        simulate(bay(tmp_path, auv(vehicle={"clearance": 12})), tmp_path / "out")
    mission = bay(tmp_path, auv(start=(0, 90), vehicle={"clearance": 5}), model=MODEL)
    result = simulate(mission, tmp_path / "out")
    assert "too shallow for alpha, or cut off, by its clearance" in " ".join(result["notes"])
    assert tracks(tmp_path / "out")["alpha"][:, 0].max() < 75  # the ridge
