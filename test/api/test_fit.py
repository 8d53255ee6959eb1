import json

import numpy as np
import pytest
import yaml
from scipy import stats

from mas_planner import InputError, check, fit
from support.missions import cli, save_table, small, table

GRID = np.indices((24, 24)).reshape(2, -1).T * 10.0


@pytest.mark.parametrize(("column", "kind"), [("K", "lgp"), ("P", "lgp"), ("pH", "gp")])
def test_brooms_barn(fields, column, kind):
    file = fields / "brooms_barn.csv"
    values = [float(row[column]) for row in table(file) if row[column]]
    result = fit(file, column)
    assert result["skewness"] == pytest.approx(stats.skew(values))
    assert result["model"]["kind"] == kind and f"use {kind}" in result["advice"]
    assert result["readings"] == len(values) and len(result["regions"]) == 4


def test_the_region_with_a_hotspot_comes_first(tmp_path):
    bump = 3 * np.exp(-np.square(GRID - [180, 60]).sum(axis=1) / (2 * 25**2))
    values = np.exp(bump + np.random.default_rng(0).normal(0, 0.1, len(GRID)))
    result = fit(save_table(tmp_path / "f.csv", np.column_stack([GRID, values])))
    first, second = result["regions"][:2]
    assert (first["x"], first["y"]) == ([115, 235], [-5, 115])
    assert first["hotspotness"] > 1.5 * second["hotspotness"] and result["two_stage_advantage"] > 0


def test_scattered_readings_in_degrees_give_a_model_that_a_mission_takes(tmp_path):
    lonlat = np.random.default_rng(0).uniform(0, 0.01, (80, 2)) + np.array([7, 50])
    values = np.sin(lonlat[:, 0] * 600) + np.cos(lonlat[:, 1] * 500)
    file = save_table(tmp_path / "f.csv", np.column_stack([lonlat, values]), "lon,lat,depth")
    result = json.loads(cli("fit", file, "--json", drawn=False, cwd=tmp_path).stdout)
    assert 100 < min(result["model"]["length_scale"]) < 2000 and "lat" in result["regions"][0]
    lines = cli("fit", file, drawn=False, cwd=tmp_path).stdout.splitlines()
    line = next(line for line in lines if "model: {" in line)
    pasted = check(small(**yaml.safe_load(line.removeprefix("For a mission"))))["model"]
    assert pasted["length_scale"] == pytest.approx(result["model"]["length_scale"], rel=1e-4)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, 1, 1, 1], {}, "values that differ"),
        ([1, 2], {}, "3 places or more"),
        ([1, 2, 4], {"kind": "log"}, "--kind: should be 'gp', 'lgp'"),
        ([1, 2, 4], {"theta": 2}, "--theta"),
        ([1, 2, 4], {"regions": 0}, "--regions"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tmp_path, values, options, message):
    file = save_table(tmp_path / "f.csv", np.column_stack([GRID[: len(values)], values]))
    with pytest.raises(InputError, match=message):
        fit(file, **options)
