"""`map`, and the cases that a plain GP got wrong."""

import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from mas_planner import InputError, export, fit, make_map, plan, simulate
from mas_planner.api.folders import finish
from support.missions import cli, save_table, summary, table
from support.routes import pond

CASES = Path(__file__).parents[1] / "data" / "cases"
GRID = np.indices((30, 30)).reshape(2, -1).T * 10.0


def chart(out):
    return np.array(
        [[float(row[key]) for key in ("x", "y", "mean", "sd")] for row in table(out / "map.csv")]
    )


def waves(xy):
    return 6 + np.sin(xy[:, 0] / 13) * np.cos(xy[:, 1] / 17) + np.sin(xy.sum(axis=1) / 11)


def survey(folder, count=60, **more):
    some = GRID[np.random.default_rng(0).choice(len(GRID), count, replace=False)]
    return {
        "field": {"file": save_table(folder / "truth.csv", np.column_stack([GRID, waves(GRID)]))},
        "prior": {"file": save_table(folder / "read.csv", np.column_stack([some, waves(some)]))},
        **more,
    }


def test_a_mission_with_no_robots_maps_its_lake_and_exports(tmp_path):
    case, out = CASES / "no-map-from-readings", tmp_path / "out"
    done = cli("map", case / "m.yaml", "--set", "robots=null", "--out", out, drawn=False)
    assert done.returncode == 0 and "Cross-validation" in done.stdout and "Chosen" in done.stdout
    assert {"map.csv", "summary.json", "map.png", "report.html"} <= {f.name for f in out.iterdir()}
    before = chart(out)
    assert len(before) == 400 and (summary(out)["samples"], summary(out)["outliers"]) == (40, [])
    assert finish(out, rebuild=True)["status"] == "complete" and (chart(out) == before).all()
    for ending in ("tif", "nc", "mcap"):
        export(out, tmp_path / f"map.{ending}")
        assert (tmp_path / f"map.{ending}").stat().st_size > 1000
    assert "never overwritten" in cli("map", case / "m.yaml", "--out", out).stderr


def test_a_raw_log_maps_the_ground_between_its_lanes_and_no_more(tmp_path, no_pictures):
    run = np.linspace(0, 1, 4000)[:, None]
    lanes = [[20 * k, 0] + run * [0, 200 if k < 3 else 80] for k in range(8)]
    xy = np.concatenate(lanes) + np.random.default_rng(0).normal(0, 0.2, (32_000, 2))
    smooth = waves(xy / 3)
    log = np.column_stack([xy, smooth + np.random.default_rng(1).normal(0, 0.2, len(xy))])
    make_map(save_table(tmp_path / "log.csv", log), tmp_path / "out")
    found = chart(tmp_path / "out")
    away = np.hypot(*(found[:, :2] - np.array([[[30, 150]], [[130, 40]], [[130, 170]]])).T).min(
        axis=0
    )
    assert away[:2].max() < 2 and away[2] > 40
    assert np.sqrt(np.mean((found[:, 2] - waves(found[:, :2] / 3)) ** 2)) < 0.05


def test_a_file_takes_a_boundary_a_cell_and_its_own_column_names(tmp_path, no_pictures):
    case = CASES / "no-map-from-readings"
    rows = [[*map(float, row.values())][:3] for row in table(case / "r.csv")]
    names = [
        "Lat_DD" if "lat" in key else "Lon_DD" if "lon" in key else "v"
        for key in table(case / "r.csv")[0]
    ]
    file = save_table(tmp_path / "r.csv", [*rows, [*rows[0][:2], 9999]], ",".join(names))
    options = {"boundary": case / "lake.geojson", "x": "Lon_DD", "y": "Lat_DD", "valid": (0, 500)}
    result = make_map(file, tmp_path / "a", cell=20, **options)
    assert "1 values of r.csv are outside `valid`" in " ".join(result["notes"])
    make_map(file, tmp_path / "b", **options)
    assert np.diff(np.unique(chart(tmp_path / "a")[:, 0])) == pytest.approx(20)
    assert 4000 < len(chart(tmp_path / "b")) < 25_000


def test_a_model_given_in_full_is_used_exactly(tmp_path, no_pictures):
    model = {"kind": "gp", "mean": 6, "length_scale": [40, 15], "angle": 45}
    mission = survey(tmp_path, model=model | {"signal_variance": 1, "noise_variance": 0.01})
    make_map(mission, tmp_path / "out")
    read = np.loadtxt(tmp_path / "read.csv", delimiter=",", skiprows=1)
    turn = np.array([[1, -1], [1, 1]]) / 2**0.5
    regressor = GaussianProcessRegressor(RBF([40, 15]) + WhiteKernel(0.01), optimizer=None)
    found = chart(tmp_path / "out")
    found = found[found[:, 3] > 0]
    mean, sd = regressor.fit(read[:, :2] @ turn, read[:, 2] - 6).predict(found[:, :2] @ turn, True)
    np.testing.assert_allclose(found[:, 2:], np.column_stack([mean + 6, sd]), atol=1e-6)


def test_a_covariate_on_another_grid_with_gaps_helps_and_a_useless_one_is_harmless(tmp_path):
    other = np.indices((45, 45)).reshape(2, -1).T * 7.0 - 3
    values = np.where(np.hypot(*(other - 80).T) < 35, np.nan, 100 - 3 * waves(other))
    good = save_table(tmp_path / "good.csv", np.column_stack([other, values]))
    places = np.random.default_rng(0).uniform(0, 300, (500, 2))
    useless = save_table(tmp_path / "no.csv", np.column_stack([places, np.cos(places[:, 0] / 23)]))
    mission = survey(tmp_path)
    without, helped, harmed = (
        make_map(mission, covariates=c) for c in ([], [good], [f"{useless}:value"])
    )
    assert helped["rmse"] < 0.4 * without["rmse"] and harmed["rmse"] < 1.03 * without["rmse"]
    assert "The covariate good.csv is used." in helped["chosen"]
    assert "The covariate no.csv:value did not help, and is left out." in harmed["chosen"]


def test_a_run_keeps_its_covariates_in_its_journal(tmp_path, no_pictures):
    covariate = save_table(tmp_path / "c.csv", np.column_stack([GRID, 2 * waves(GRID)]))
    mission = pond(range=300) | survey(tmp_path, model={"covariates": [{"file": covariate}]})
    result = simulate(mission | {"area": None, "prior": None}, tmp_path / "out")
    Path(covariate).unlink()
    assert result["rmse"] < 0.05 and finish(tmp_path / "out", rebuild=True) == result


def test_the_peninsula(tmp_path, no_pictures):
    simulate(CASES / "peninsula" / "m.yaml", tmp_path)
    row = next(
        r for r in table(tmp_path / "map.csv") if (float(r["x"]), float(r["y"])) == (290, 490)
    )
    assert (
        abs(float(row["mean"]) - 3.8) < min(2 * float(row["sd"]), 4)
        and float(row["chance_above"]) < 0.2
    )


@pytest.mark.parametrize(
    ("file", "outliers", "note"),
    [
        ("r.csv", [{"x": 240, "y": 20, "value": 400}], "400 at x 240, y 20"),
        ("neg.csv", [], "(-99) and was set aside: line 9"),
    ],
)
def test_a_spike_ruins_neither_the_map_nor_the_plan(tmp_path, no_pictures, file, outliers, note):
    mission = CASES / "spike" / "m.yaml"
    result = simulate(mission, tmp_path, overrides={"prior.file": file})
    assert result["rmse"] < 0.1 and result["outliers"] == outliers
    assert note in " ".join(result["notes"])
    assert finish(tmp_path, rebuild=True)["outliers"] == result["outliers"]  # so the journal has it
    boat = {"robots.0.samples": None, "robots.0.range": 1500}
    spiked, clean = (
        plan(mission, overrides={"prior.file": f, **boat}) for f in (file, "clean.csv")
    )
    assert spiked["expected_rmse"]["now"] < 2 * clean["expected_rmse"]["now"]


def test_amounts_are_never_negative(tmp_path, no_pictures):
    simulate(CASES / "negative-map" / "m.yaml", tmp_path)
    assert chart(tmp_path)[:, 2].min() == 0


def test_readings_beyond_a_limit_count_as_beyond_it(tmp_path, no_pictures):
    some = GRID[np.random.default_rng(0).choice(len(GRID), 120, replace=False)]
    truth = 10 + 9 * np.sin(GRID[:, 0] / 50) * np.cos(GRID[:, 1] / 60)
    values = 10 + 9 * np.sin(some[:, 0] / 50) * np.cos(some[:, 1] / 60)
    field, errors = save_table(tmp_path / "f.csv", np.column_stack([GRID, truth])), []
    for low, high in (("<6", ">14"), ("3", "14"), ("", "")):
        texts = np.where(values < 6, low, np.where(values > 14, high, values.astype(str)))
        lines = (f"{x},{y},{text}" for (x, y), text in zip(some, texts, strict=True))
        (tmp_path / "r.csv").write_text("\n".join(["x,y,v", *lines]))
        mission = {"field": {"file": field}, "prior": {"file": str(tmp_path / "r.csv")}}
        errors.append(make_map(mission)["rmse"])
    assert errors[0] < 0.5 * errors[1] and errors[0] < 0.6


def test_readings_that_are_all_beyond_a_limit_still_make_a_map(tmp_path, no_pictures):
    lines = (f"{x},{y},{'<6' if x < 150 else '>14'}" for x, y in GRID[::17])
    (tmp_path / "r.csv").write_text("\n".join(["x,y,v", *lines]))
    make_map(tmp_path / "r.csv", tmp_path / "out")
    x, _, mean = chart(tmp_path / "out")[:, :3].T
    assert np.isfinite(mean).all() and mean[x < 80].mean() < 6 and mean[x > 220].mean() > 14


def test_non_detects_are_low_readings_and_a_laboratorys_top_is_read():
    low, high = (fit(CASES / "non-detects" / name) for name in ("r.csv", "over.csv"))
    assert (low["readings"], high["readings"]) == (30, 30)
    assert "12 values below a limit" in low["notes"][0] and "above a limit" in high["notes"][0]


def test_fit_chooses_logs_by_how_they_predict_and_draws_the_variogram(tmp_path):
    done = cli("fit", CASES / "near-zero-advice" / "r.csv", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert result["model"]["kind"] == "lgp" and "by gp and" in result["advice"]
    assert 0.85 <= result["cross_validation"]["coverage"] <= 1
    assert (tmp_path / "r-variogram.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell": -1}, "--cell: should be greater than 0"),
        ({"cell": 1e-4}, "use larger cells"),
        ({"value": "chl"}, "no column 'chl'"),
        ({"x": "x"}, "name both position columns"),
        ({"x": "E", "y": "N"}, "It has: x, y, value"),
        ({"valid": (50, 60)}, "no readings"),
        ({"covariates": ["missing.csv"]}, "missing.csv"),
        ({"covariates": ["far.csv"]}, "far.csv: it has no value in the area"),
        ({"boundary": "missing.geojson"}, "missing.geojson"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    save_table(tmp_path / "far.csv", np.column_stack([GRID + 1e5, waves(GRID)]))
    with pytest.raises(InputError, match=message):
        make_map(survey(tmp_path)["prior"]["file"], "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_few_readings_still_give_a_map(tmp_path, monkeypatch, count):
    monkeypatch.setattr("mas_planner.models.statistics.scores.EXACT_CELLS", 1000)  # or ENT is slow
    result = make_map(survey(tmp_path, count)["prior"]["file"], tmp_path / "out")
    assert result["samples"] == count and np.isfinite(chart(tmp_path / "out")).all()
