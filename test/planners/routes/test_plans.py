"""Plans on routes: their limits, their rewards against scikit-learn, and their worth."""

import json
from itertools import combinations, pairwise

import numpy as np
import pytest
from joblib import parallel_config
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from mas_planner import InputError, check, compare, plan
from mas_planner.mission.scenario import Scenario
from mas_planner.models.gp import expected_error
from mas_planner.planners import registry
from mas_planner.planners.cells.myopic import Greedy
from support.missions import picture_field, save_table, table
from support.routes import MODEL, lay_few_lanes, length_of, pond, tightest_turn, turns_of

POLICIES = list(registry.FAMILIES["routes"])
CELLS = np.indices((24, 18)).reshape(2, -1).T * 10.0
KERNEL = ConstantKernel(2) * Matern(50, nu=1.5) + WhiteKernel(0.01)


def cells_passed(result):
    spots = [
        np.linspace(a, b, int(np.hypot(*np.subtract(a, b)) * 3) + 2)
        for route in result["routes"].values()
        for a, b in pairwise(route)
    ]
    return np.unique(np.rint(np.concatenate(spots) / 10) * 10, axis=0)


def variance_left(sites):
    model = GaussianProcessRegressor(KERNEL, alpha=0, optimizer=None).fit(sites, 0 * sites[:, 0])
    unread = CELLS[cdist(CELLS, sites).min(axis=1) > 1e-6]
    return float(np.sum(model.predict(unread, return_std=True)[1] ** 2))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_plan_is_a_few_corners_within_the_range(monkeypatch, policy):
    lay_few_lanes(monkeypatch)
    result = plan(pond(planner={"policy": policy}))
    assert result["motion"] == "route" and result["lower"] <= result["upper"]
    for name, route in result["routes"].items():
        assert route[0] == route[-1] == [0, 0] and result["paths"][name] == route[1:]
        assert 480 < length_of(route) <= 600 and len(route) < 25
    assert plan(pond(planner={"policy": policy}))["routes"] == result["routes"]


def test_the_masp_reward_and_the_expected_error_are_scikit_learns():
    result = plan(pond(samples=12))
    sites = np.array([[0, 0], *(xy for path in result["paths"].values() for xy in path)], float)
    before, after = variance_left(sites[:1]), variance_left(sites)
    assert len(sites) == 25 and result["bounds_cover"] == "mission"
    assert (result["lower"], result["upper"]) == pytest.approx((before - after, before))
    assert result["expected_rmse"]["at_end"] == pytest.approx(np.sqrt(after / len(CELLS)))


def test_the_imasp_reward_is_the_stations_joint_entropy():
    result = plan(pond(samples=6, planner={"policy": "imasp"}))
    sites = np.array([[0, 0], *(xy for path in result["paths"].values() for xy in path)], float)
    entropy = np.linalg.slogdet(2 * np.pi * np.e * KERNEL(sites))[1] / 2
    assert result["lower"] == pytest.approx(entropy - np.log(2 * np.pi * np.e * 2.01) / 2)
    assert result["lower"] < result["upper"] < result["lower"] + 6


@pytest.mark.parametrize("policy", ["masp", "imasp"])
@pytest.mark.parametrize("kind", ["gp", "lgp"])
def test_bounds_from_a_sample_are_near_the_exact_ones(monkeypatch, policy, kind):
    mission = pond(planner={"policy": policy}) | {"prior": {"random": 15}}
    mission["model"] = MODEL | {"kind": kind, "mean": 1, "signal_variance": 0.5}
    exact = plan(mission)
    monkeypatch.setattr(expected_error, "MAX_GLOBAL_SITES", 0)
    rough = plan(mission)
    assert (exact["bounds_cover"], rough["bounds_cover"]) == ("mission", "sample")
    slack = 0.05 * abs(exact["lower"]) if policy == "masp" else 0.1 * 120  # a tenth of a nat each
    assert rough["lower"] == pytest.approx(exact["lower"], abs=slack)
    assert rough["expected_rmse"] == pytest.approx(exact["expected_rmse"], rel=0.15)


def test_three_stations_are_nearly_the_best_of_all():
    mission = pond(1, samples=3, range=5000, start=[20, 20], planner={"max_paths": 300})
    mission["area"]["grid"], cells = {"columns": 6, "rows": 5}, CELLS[(CELLS <= (50, 40)).all(1)]
    mission["model"] = MODEL | {"length_scale": 20}
    covariance = (ConstantKernel(2) * Matern(20, nu=1.5) + WhiteKernel(0.01))(cells)

    def removed(sites):
        rows = covariance[sites]
        return np.trace(np.linalg.solve(rows[:, sites], rows @ rows.T))

    best = max(removed([12, *three]) for three in combinations(set(range(30)) - {12}, 3))
    assert 0.93 < plan(mission)["lower"] / (best - removed([12])) <= 1 + 1e-9


def test_masp_leaves_less_variance_than_the_baselines():
    left = {
        policy: variance_left(
            cells_passed(plan(pond(planner={"policy": policy, "max_paths": 400})))
        )
        for policy in ("masp", "lawnmower", "greedy")
    }
    assert left["masp"] < min(left["lawnmower"], 0.8 * left["greedy"])


def test_the_lawnmower_mows_parallel_lanes_at_the_waters_own_bearing(tmp_path):
    turn = np.exp(1j * np.radians(30))
    cells = np.indices((70, 60)).reshape(2, -1).T * 10.0
    along = (cells @ [1, 1j] - (150 + 50j)) / turn
    cells = cells[(np.abs(along.real - 280) < 280) & (np.abs(along.imag - 80) < 80)]
    field = {"file": save_table(tmp_path / "f.csv", np.column_stack([cells, cells[:, 0]]))}
    mission = pond(1, {"policy": "lawnmower"}, start=[150, 80], range=2400) | {"area": None}
    legs = np.diff(plan(mission | {"field": field})["routes"]["alpha"], axis=0) @ [1, 1j]
    square = np.abs(np.sin(2 * np.angle(legs / turn))) < 0.1
    assert np.abs(legs[square]).sum() > 0.8 * np.abs(legs).sum() > 0.7 * 2400


def test_routes_find_the_far_arms_of_a_branching_bay(tmp_path):
    rows = ["..######..######.."] * 14 + [".................."] * 3
    field = {"file": picture_field(tmp_path / "f.csv", " ".join(rows))}
    result = plan(pond(start=[80, 0], range=800) | {"area": None, "field": field})
    passed = cells_passed(result)
    assert all(passed[np.abs(passed[:, 0] - x) <= 5, 1].max() >= 120 for x in (5, 85, 165))


@pytest.mark.parametrize("policy", ["masp", "imasp"])
def test_on_the_log_gp_routes_lean_towards_a_hotspot(tmp_path, policy):
    prior = {"file": save_table(tmp_path / "p.csv", [(40, 90, 30), (190, 90, 0.3)])}
    mission = pond(1, {"policy": policy, "max_paths": 200}, start=[115, 0], range=500)
    mission |= {"prior": prior, "model": MODEL | {"kind": "lgp", "mean": 1, "signal_variance": 1}}
    west = [
        (cells_passed(plan(mission, overrides={"planner.scale": scale}))[:, 0] < 115).mean()
        for scale in ("field", "log")
    ]
    assert west[0] > 0.85 and west[0] >= west[1]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("budget", [{}, {"samples": 7}])
def test_no_turn_is_tighter_than_the_radius(monkeypatch, policy, budget):
    lay_few_lanes(monkeypatch)
    robot = {"vehicle": {"turn_radius": 12}, "heading": 90, "start": [30, 30], **budget}
    result = plan(pond(planner={"policy": policy, "max_paths": 200}, **robot))
    for route in result["routes"].values():
        assert tightest_turn(route) > 11.99 and turns_of(route).max() < 0.4
        assert route[1][1] == pytest.approx(30, abs=0.01) and 300 < length_of(route) <= 600


def test_exports_hold_corners_and_stations(tmp_path):
    mission = pond(sensor={"dwell": 9}, samples=5)
    mission["area"]["origin"] = {"lat": 44, "lon": -73}
    mission["robots"][0] = pond()["robots"][0]
    result = plan(mission, tmp_path / "a.plan")
    for name, dwells in (("alpha", 0), ("bravo", 5)):
        items = json.loads((tmp_path / f"a-{name}.plan").read_text())["mission"]["items"][1:]
        assert len(items) == len(result["routes"][name]) - 1 < 20
        assert [item["params"][0] for item in items].count(9) == dwells
    plan(mission, tmp_path / "a.csv")
    assert len(table(tmp_path / "a.csv")) == len(result["paths"]["alpha"]) + 5


def test_route_is_the_default_only_where_it_can_be(monkeypatch):
    def motion(**changes):
        return Scenario.load(pond(), changes).mission.planner.motion

    assert motion() == motion(**{"robots.0.range": None, "robots.0.duration": 99}) == "route"
    assert motion(**{"robots.0.range": None, "robots.0.samples": 9}) == "four"
    assert motion(model={"kind": "potts", "classes": 2}) == "four"
    assert motion(**{"planner.policy": "random"}) == "four"
    monkeypatch.setitem(registry.POLICIES, "mine", Greedy)
    registry.policy_names.cache_clear()
    assert motion(**{"planner.policy": "mine"}) == "four"
    monkeypatch.undo()
    registry.policy_names.cache_clear()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"planner.motion": "route", "planner.policy": "random"}, "set planner.motion to four"),
        ({"planner.motion": "route", "model": {"kind": "potts"}}, "routes are for gp and lgp"),
        ({"planner.motion": "eight", "robots.1.vehicle.turn_radius": 4}, "1.vehicle.turn_radius"),
        ({"robots.0.vehicle.turn_radius": -1}, "turn_radius"),
    ],
)
def test_what_routes_cannot_honour_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        check(pond(), overrides=changes)


def test_what_routes_do_not_use_is_named():
    assert "planner.gap has no effect" in check(pond(planner={"gap": 1}))["notes"][0]
    with (
        parallel_config("sequential"),
        pytest.warns(UserWarning, match="masp by route, random by four"),
    ):
        compare(pond(1, range=150), ["masp", "random"], 1)
