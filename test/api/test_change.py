"""The difference of two surveys."""

import numpy as np
import pandas as pd
import pytest
import shapely
from sklearn.gaussian_process.kernels import Matern

from mas_planner import InputError, change, make_map, simulate
from mas_planner.report.words.totals import change_rows
from mas_planner.results.changes import load_change
from support.blooms import XY, bloom
from support.missions import save_table, small, summary
from support.zones import save_zones

GRID = {"grid": {"columns": 24, "rows": 24}, "cell": 10}
LANES = XY[:, 0] % 40 == 10
GIVEN = {"kind": "gp", "kernel": "matern32", "mean": 0, "length_scale": 60, "signal_variance": 1}
GIVEN |= {"noise_variance": 1e-4}
pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("mas_planner.report.pictures.change.change_picture", lambda *_: b"")


def mapped(out, places, values, header="x,y,value", **keys):
    log = save_table(out.with_suffix(".csv"), np.column_stack([places, values]), header)
    make_map(
        {"area": GRID, "prior": {"file": log}} | keys,
        out,
        depth="depth" if "depth" in header else None,
    )
    return out


@pytest.mark.parametrize(("rho", "shift"), [(0.0, 0), (0.9, 0), (0.9, 10)])
def test_its_bars_against_the_dense_covariance_of_two_fields(tmp_path, undrawn, rho, shift):
    prior, rng = Matern(60, nu=1.5)(XY) + 1e-4 * np.eye(len(XY)), np.random.default_rng(0)
    first, other = rng.normal(size=(2, len(XY))) @ np.linalg.cholesky(prior).T
    fields, folders, to_error = [first, rho * first + np.sqrt(1 - rho**2) * other], [], []
    for k, read in enumerate([LANES, XY[:, 0] % 40 == 10 + shift]):
        folders.append(mapped(tmp_path / str(k), XY[read], fields[k][read], model=GIVEN))
        to_error.append(np.eye(len(XY)))  # from a field to its map's error
        to_error[k][:, read] -= np.linalg.solve(prior[read][:, read], prior[read]).T
    a, b = to_error
    errors = a @ prior @ a.T + b @ prior @ b.T - rho * (a @ prior @ b.T + b @ prior @ a.T)
    found = change(*folders, tmp_path / "out")["totals"]
    assert np.ptp(found["mean"]["interval"]) == pytest.approx(3.92 * errors.mean() ** 0.5, rel=0.25)
    before, after, chart = (pd.read_csv(f / "map.csv") for f in (*folders, tmp_path / "out"))
    assert np.allclose(chart["mean"], after["mean"] - before["mean"])
    assert np.allclose(chart["sd"], np.sqrt(np.abs(np.diag(errors))), rtol=0.25, atol=1e-3)


def test_a_new_patch_is_found_and_noise_is_not(tmp_path):
    rng, apart = np.random.default_rng(0), np.hypot(*(XY - [130, 120]).T)
    patch = 6 * np.exp(-(apart**2) / (2 * 25**2))
    may, june, july = (
        mapped(tmp_path / name, XY[LANES], rng.normal(values[LANES], 0.1), unit="$m$")
        for name, values in (("may", bloom()), ("june", bloom()), ("july", bloom() + patch))
    )
    same = change(may, june)["totals"]
    assert same["rose"] + same["fell"] < 0.01 * same["area"]
    zones = {"patch": shapely.Point(130, 120).buffer(45), "$far": shapely.box(-5, -5, 45, 45)}
    found = change(may, july, out := tmp_path / "out", zones=save_zones(tmp_path, zones))
    chart, stored = pd.read_csv(out / "map.csv"), load_change(out)
    assert list(chart) == ["x", "y", "mean", "sd", "chance_of_rise", "significant"]
    assert (chart["significant"][apart < 25] == 1).all()
    assert chart["significant"][apart > 100].abs().mean() < 0.02
    assert found["totals"]["mean"]["value"] == pytest.approx(patch.mean(), rel=0.15)
    assert found["totals"]["zones"]["$far"]["rose"] < 300
    assert ("Zone", "patch: the mean rose") in change_rows(found)
    assert stored.summary == found == summary(out) and load_change(may) is None
    assert np.allclose(stored.columns["sd"], chart["sd"]) and np.array_equal(stored.area.xy, XY)
    with pytest.raises(InputError, match="never overwritten"):
        change(may, july, out)
    with pytest.raises(InputError, match="a change itself"):
        change(may, out)


def test_other_cells_in_another_frame_are_matched_on_earth(tmp_path, undrawn):
    def slope(xy):
        return xy @ [0.02, 0.05]

    here = GRID | {"origin": {"lat": 0, "lon": 0}}
    east = {"grid": {"columns": 12, "rows": 12}, "cell": 20, "origin": {"lat": 0, "lon": 0.001}}
    coarse = XY[(XY % 20 == 0).all(axis=1)]
    before = mapped(tmp_path / "a", XY, slope(XY), area=here, model=GIVEN)
    after = mapped(
        tmp_path / "b", coarse, slope(coarse) + 0.02 * 111.319 + 3, area=east, model=GIVEN
    )
    found = change(before, after, tmp_path / "out")
    chart = pd.read_csv(tmp_path / "out" / "map.csv")
    assert chart["x"].min() == 110 and chart["lon"].max() == pytest.approx(230 / 111_319, 1e-4)
    assert np.allclose(chart.query("x > 110 and y < 230")["mean"], 3, atol=1e-3)
    assert "both surveys cover" in found["notes"][0] and "interpolated" in found["notes"][1]


def test_volumes_are_compared_down_to_the_shallower_bed(tmp_path):
    folders, model = [], GIVEN | {"depth_scale": 2}
    for bed in (3, 2):
        places = np.indices((4, 4, bed)).reshape(3, -1).T * [10, 10, 1] + [0, 0, 0.5]
        area = {"grid": {"columns": 4, "rows": 4}, "cell": 10, "bed": bed, "level": 1}
        values, out = bed * places[:, 2], tmp_path / str(bed)
        folders.append(mapped(out, places, values, "x,y,depth,v", area=area, model=model))
    found = change(*folders, tmp_path / "out")["totals"]
    assert found["integral"]["value"] == pytest.approx(-1600 * (0.5 + 1.5))
    assert found["fell"] == found["volume"] == 3200
    assert load_change(tmp_path / "out").area.voxels.size == 32


def test_what_cannot_be_compared_is_refused_and_what_should_not_be_is_named(tmp_path):
    def survey(name, places=XY[::29], header="x,y,value", **keys):
        values = np.sin(places[:, 0] + len(name))
        return mapped(tmp_path / name, places, values, header, **{"model": GIVEN} | keys)

    first, deep = survey("a", unit="mg/L"), np.column_stack([XY, np.arange(len(XY)) % 3])[::29]
    classes = small(model={"kind": "potts", "classes": 2, "coupling": 0.8})
    simulate(classes, tmp_path / "classes", overrides={"planner.policy": "greedy"})
    refused = {
        "one unit": survey("b", unit="µg/L"),
        "a volume": survey("c", deep, "x,y,depth,value", model=GIVEN | {"depth_scale": 2}),
        "no water in common": survey("d", XY[::29] + 5000, area={"cell": 20}),
        "classes": tmp_path / "classes",
        "not a run folder": tmp_path,
        "takes a path": summary(first),
    }
    for words, second in refused.items():
        with pytest.raises(InputError, match=words):
            change(first, second, tmp_path / "out")
    with pytest.raises(InputError, match="has no 'oxygen'"):
        change(first, first, quantity="oxygen")
    assert not (tmp_path / "out").exists()
    named = {
        "the same one": first,
        "one quantity": survey("other", header="x,y,chl", unit="mg/l"),
        "made with the readings": survey("e", np.vstack([XY[::29], XY[5::31]]), unit="mg/L"),
    }
    for words, second in named.items():
        notes = change(first, second)["notes"]
        assert len(notes) == 1 and words in notes[0]
