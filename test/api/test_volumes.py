"""Maps, plans, exports and stored runs in depth."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from mas_planner import InputError, export, make_map, plan, simulate
from mas_planner.api.folders import finish
from support.missions import save_table
from support.volumes import auv, bay, bed, oxygen, voxels

pytestmark = pytest.mark.usefixtures("no_pictures")
DATA = Path(__file__).parents[1] / "data"
AREA = {"grid": {"columns": 16, "rows": 10}, "cell": 10, "bed": 10, "level": 1}


def logged(folder, places, **more):
    file = save_table(folder / "log.csv", np.c_[places, oxygen(*places.T)], "x,y,depth,oxygen")
    return {"area": AREA, "prior": {"file": file, "depth": "depth"}, **more}


def some_voxels(count):
    return np.random.default_rng(0).permutation(voxels())[:count]


def test_a_model_given_in_full_is_scikit_learns(tmp_path):
    model = {"kind": "gp", "kernel": "matern32", "mean": 5, "length_scale": 60, "depth_scale": 2.5}
    model |= {"signal_variance": 9, "noise_variance": 0.01}
    make_map(logged(tmp_path, places := some_voxels(80), model=model), tmp_path / "out")
    chart = pd.read_csv(tmp_path / "out" / "map.csv")
    chart = chart[~chart.set_index(["x", "y", "depth"]).index.isin([*map(tuple, places)])]
    theirs = GaussianProcessRegressor(9 * Matern([60, 60, 2.5], nu=1.5), alpha=0.01, optimizer=None)
    mean, sd = theirs.fit(places, oxygen(*places.T) - 5).predict(chart.to_numpy()[:, :3], True)
    assert np.allclose(chart["mean"], mean + 5, atol=1e-5)
    assert np.allclose(chart["sd"], np.hypot(sd, 0.1), atol=1e-5)


def test_casts_are_never_averaged_in_silence_and_show_the_water_that_lacks_oxygen(tmp_path):
    file, keys = DATA / "cases" / "casts" / "casts.csv", {"value": "ODO mg/L", "cell": 100}
    keys["overrides"] = {"threshold": 2}
    first = make_map(file, tmp_path / "flat", **keys)["notes"][0]
    assert "averaged" in first and '--depth "Depth m"' in first and "--where" in first
    found = make_map(file, tmp_path / "deep", depth="Depth m", **keys)["threshold"]
    low, high = found["volume_below_interval"]
    assert 0 < low < 0.97 * found["expected_volume_below"] < high
    depths = pd.read_csv(tmp_path / "deep" / "map.csv")["depth"]
    assert set(depths) == set(pd.read_csv(file)["Depth m"])


@pytest.mark.parametrize(("depth", "words"), [(-2, "above the surface"), (14, "under the bed")])
def test_a_reading_outside_the_water_is_named_and_set_aside(tmp_path, depth, words):
    places = np.vstack([some_voxels(40), [50, 50, depth]])
    result = make_map(logged(tmp_path, places), tmp_path / "out")
    assert any(f"1 reading(s) are {words}" in note for note in result["notes"])
    assert result["cross_validation"]["sites"] == 40


def test_a_field_above_the_surface_is_refused(tmp_path):
    mission = bay(tmp_path, auv())
    with open(mission["field"]["file"], "a") as file:
        file.write("0,0,-0.5,9\n")
    with pytest.raises(InputError, match=r"above the surface.*line 1217"):
        simulate(mission, tmp_path / "out")


def test_exports_have_a_depth_axis_and_a_band_for_each_level(tmp_path):
    out = shutil.copytree(DATA / "run_format_2", tmp_path / "run")
    chart, at_bed = pd.read_csv(out / "map.csv"), pd.read_csv(out / "at_bed.csv")
    export(out, tmp_path / "map.nc"), export(out, tmp_path / "map.tif")
    with xarray.open_dataset(tmp_path / "map.nc") as file:
        places = {axis: xarray.DataArray(chart[axis]) for axis in ("x", "y", "depth")}
        assert file["depth"].attrs["positive"] == "down" and file["mean"].count() == len(chart)
        assert np.allclose(file["mean"].sel(places), chart["mean"], atol=1e-4)
        assert np.allclose(file["at_bed_mean"].values.T.ravel(), at_bed["mean"], atol=1e-4)
    with rasterio.open(tmp_path / "map.tif") as file:
        columns = np.array([*file.sample(chart[["x", "y"]].to_numpy())])
        found = columns[np.arange(len(chart)), chart["depth"].astype(int)]
        assert file.descriptions[3] == "mean at 3.5 m"
        assert np.allclose(found, chart["mean"], atol=1e-4)


def test_a_stored_volume_opens_and_rebuilds_to_the_same_map(tmp_path):
    out = shutil.copytree(DATA / "run_format_2", tmp_path / "run")
    for name in ("journal.sqlite", "robots/alpha.sqlite"):
        with closing(sqlite3.connect(out / name)) as database:
            assert database.execute("PRAGMA user_version").fetchone() == (2,)
    finish(out, rebuild=True)
    for name in ("map", "samples", "track"):
        now, then = (pd.read_csv(run / f"{name}.csv") for run in (out, DATA / "run_format_2"))
        pd.testing.assert_frame_equal(now, then, atol=1e-5)


def test_an_exported_plan_carries_its_depths_and_ends_at_the_surface(tmp_path):
    mission = bay(tmp_path, auv(), area={"origin": {"lat": 44.5, "lon": -73.3}})
    for ending in ("csv", "plan"):
        plan(mission, tmp_path / f"route.{ending}")
    corners = np.vstack([[0, 0, 0], pd.read_csv(tmp_path / "route.csv")[["x", "y", "depth"]]])
    legs = np.diff(corners, axis=0)
    assert (np.abs(legs[:, 2]) <= np.hypot(*legs[:, :2].T) * np.tan(np.radians(20)) + 1e-3).all()
    assert (corners[:, 2] <= bed(*corners[:, :2].T) - 1 + 1e-6).all()
    assert 400 < np.linalg.norm(legs, axis=1).sum() <= 500
    items = json.loads((tmp_path / "route.plan").read_text())["mission"]["items"]
    heights = [item["params"][6] for item in items if item["command"] == 16]
    assert heights[-len(legs) :] == pytest.approx(-corners[1:, 2], abs=1e-3)
    assert min(heights) < -7 and heights[-1] == 0
