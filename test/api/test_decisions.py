"""Thresholds and `stop_at`."""

import json

import numpy as np
import pytest
import shapely
from scipy import stats

from mas_planner import InputError, check, compare, export, make_map, plan, simulate
from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.models.belief import Belief
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.kernels import Parameters
from mas_planner.models.statistics.threshold import (
    area_interval,
    bernoulli_variance,
    chance_misclassified,
)
from support.blooms import PATCHES, XY, bloom, steady, survey
from support.missions import samples, save_table, small, table

GIVEN = {"kind": "gp", "mean": 10, "length_scale": 30, "signal_variance": 9, "noise_variance": 0.01}


@pytest.mark.parametrize(("excess", "now", "left"), [(0, 1, 0.3), (1.2, 2, 1.5), (-0.7, 0.5, 0.02)])
def test_the_closed_forms_against_drawn_readings(excess, now, left):
    means = excess + np.sqrt(now - left) * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    p, given = stats.norm.cdf(means / np.sqrt(left)), np.array([[excess], [now], [left]], float)
    assert bernoulli_variance(*given) == pytest.approx(np.mean(p * (1 - p)), rel=1e-3)
    assert chance_misclassified(*given) == pytest.approx(np.minimum(p, 1 - p).mean(), rel=1e-3)


@pytest.mark.parametrize("side", [12, 45])
def test_the_interval_of_the_area_against_whole_drawn_fields(side):
    area, rng = Area.grid(side, side, (2.0, 2.0)), np.random.default_rng(1)
    p = Parameters("gp", "matern32", 0.0, (side / 2, side / 2), 1.0, 0.02)
    belief = Belief(p, np.full(6, -1), rng.uniform(0, 2 * side, (6, 2)), rng.normal(size=6))
    posterior = Posterior(area, belief)
    mean, covariance = posterior.map.mean, posterior.covariance(np.arange(area.size))
    fields = mean + rng.normal(size=(2000, area.size)) @ np.linalg.cholesky(covariance).T
    chance = stats.norm.sf(0.5, mean, np.sqrt(np.diag(covariance)))
    expected = np.quantile(4 * (fields > 0.5).sum(axis=1), [0.025, 0.975])
    assert area_interval(posterior, chance) == pytest.approx(expected, abs=0.1 * np.ptp(expected))


def test_a_threshold_draws_the_route_to_its_contour(tmp_path):
    mission = survey(steady(tmp_path), 800) | {"threshold": 14, "prior": {"random": 60}}
    on_the_edge = []
    for goal in ("map", "threshold"):
        result = plan(mission, overrides={"planner.goal": goal})
        spots = np.rint(Route.of(np.array(result["routes"]["a"])).every(5) / 10).astype(int)
        on_the_edge.append(np.mean(np.abs(bloom()[spots @ [24, 1]] - 14) < 1.5))
    assert on_the_edge[1] > 1.5 * on_the_edge[0] and result["reward"] == "bernoulli_variance"


def test_a_second_patch_is_not_missed(tmp_path, no_pictures):
    mission = survey(steady(tmp_path), 1100, goal=(goal := "threshold")) | {"threshold": 14}
    summary = simulate(mission, tmp_path / goal)
    read = np.array([row[1:3] for row in samples(tmp_path / goal)])
    assert (np.linalg.norm(read[:, None] - PATCHES, axis=2) < 50).sum(axis=0).min() >= 8
    classed = np.array(
        [float(row["chance_above"]) > 0.5 for row in table(tmp_path / goal / "map.csv")]
    )
    assert summary["misclassified"] == np.mean(classed != (bloom() > 14)) < 0.04
    assert summary["threshold"]["true_area"] == 100 * (bloom() > 14).sum()
    assert "threshold" in summary["solver"]


def test_export_writes_the_contour_and_its_band_where_they_are(tmp_path, no_pictures):
    cone = 20 - np.hypot(*(XY - 115).T) / 10
    read = np.column_stack([XY, cone])[np.random.default_rng(0).permutation(len(XY))[:90]]
    area = {"grid": {"columns": 24, "rows": 24}, "cell": 10, "origin": {"lat": 60, "lon": 5}}
    mission = {"area": area, "prior": {"file": save_table(tmp_path / "r.csv", read)}}
    make_map(mission | {"threshold": 13}, tmp_path / "run")
    export(tmp_path / "run", tmp_path / "edge.geojson")
    features = json.loads((tmp_path / "edge.geojson").read_text())["features"]
    line, band, above = (
        shapely.transform(
            shapely.geometry.shape(f["geometry"]), lambda p: (p - [5, 60]) * [55_800, 111_412]
        )
        for f in features
    )
    circle = shapely.Point(115, 115).buffer(70)
    assert line.hausdorff_distance(circle.boundary) < 8 and band.buffer(0.1).contains(line)
    assert above.symmetric_difference(circle).area < 0.06 * circle.area
    low, high = features[2]["properties"]["area_interval"]
    assert low < 100 * (cone > 13).sum() < high < 1.2 * low
    make_map(mission, tmp_path / "plain")
    export(tmp_path / "plain", tmp_path / "edge.geojson")
    isolines = json.loads((tmp_path / "edge.geojson").read_text())["features"]
    assert "level" in isolines[0]["properties"]


def test_it_comes_home_once_the_map_is_good_enough(tmp_path, no_pictures):
    summary = simulate(survey(steady(tmp_path), 6000, stop_at={"rmse": 0.5}), tmp_path / "run")
    last = table(tmp_path / "run" / "track.csv")[-1]
    assert summary["stop_at"]["reached"] and summary["reason"].startswith("the map is good enough")
    assert summary["range_used"] < 0.4 and (float(last["x"]), float(last["y"])) == (0, 0)
    assert summary["rmse"] < 1.25 * 0.5 and summary["expected_rmse"]["now"] <= 0.5


def test_or_says_that_the_budget_ended_first(tmp_path):
    summary = simulate(survey(steady(tmp_path), 400, stop_at={"rmse": 0.01}, max_paths=10))
    assert not summary["stop_at"]["reached"] and "budget ended first" in summary["reason"]
    assert summary["status"] == "complete" and summary["range_used"] > 0.9


@pytest.mark.parametrize("kind", ["gp", "potts"])
def test_any_planner_stops_for_a_share_misclassified(kind):
    given = {"mean": 0, "length_scale": 30, "signal_variance": 1, "noise_variance": 0.01}
    mission = small(
        model={"kind": kind} | (given if kind == "gp" else {"classes": 2, "coupling": 0.8}),
        planner={"policy": "greedy", "stop_at": {"misclassified": 0.12}},
        threshold=0.5,
        robots=[{"name": "a", "start": [0, 0], "samples": 58}],
    )
    summary = simulate(mission)
    assert summary["stop_at"]["reached"] and summary["stop_at"]["expected"] < 0.13
    assert summary["samples"] < 55


def test_plan_draws_what_more_range_and_another_robot_buy(tmp_path):
    mission = survey(steady(tmp_path), 700, stop_at={"rmse": 1}, max_paths=20) | {"model": GIVEN}
    result = plan(mission, tmp_path / "curve.png")
    one, two = (np.array(team["expected"]) for team in result["curve"]["teams"])
    assert (np.diff(one) < 0).all() and (two < one).all() and one[0] < 3
    assert one[3] == pytest.approx(result["expected_rmse"]["at_end"], rel=0.02)
    assert (tmp_path / "curve.png").read_bytes()[1:4] == b"PNG"
    with pytest.raises(InputError, match="needs motion route"):
        plan(small(), curve=tmp_path / "no.png")


def test_compare_scores_what_the_mission_aims_at(tmp_path, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # workers take seconds to start
    field = steady(tmp_path) | {"noise": 0.1}
    mission = survey(field, 500, goal="threshold", stop_at={"misclassified": 0.01}, max_paths=10)
    found = compare(mission | {"threshold": 14, "model": GIVEN}, seeds=1)["masp"]
    assert found["misclassified_ratio"]["mean"] > 0 and found["reached"]["mean"] == 0


@pytest.mark.parametrize(
    ("planner", "message"),
    [
        ({"goal": "threshold"}, "needs a `threshold`"),
        ({"goal": "threshold", "motion": "four"}, "motion route"),
        ({"stop_at": {"misclassified": 0.1}}, "needs a `threshold`"),
        ({"stop_at": {"misclassified": 5}}, "less than 1"),
        ({"stop_at": {}}, "exactly one of"),
    ],
)
def test_a_goal_that_cannot_be_met_is_refused(planner, message):
    with pytest.raises(InputError, match=message):
        check(small(planner=planner))
