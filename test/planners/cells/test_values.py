"""The searches against brute force."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from mas_planner import plan
from support.brute_force import cramped, gauss_hermite, jensen, worked_example

POLICIES = {"imasp": False, "masp": True}


def visited(result):
    return [(round(x), round(y)) for path in result["paths"].values() for x, y in path]


@pytest.mark.parametrize(
    ("budgets", "values"),
    [((4,), (9.793543, 9.847115, 9.858855)), ((2, 2), (9.835610, 9.883270, 9.898058))],
)
def test_the_enumerated_imasp_values(tmp_path, budgets, values):
    for outcomes, value in zip((1, 2, 4), values, strict=True):
        result = plan(worked_example(*budgets).mission(tmp_path, policy="imasp", outcomes=outcomes))
        assert result["lower"] == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("policy", "budgets", "value"),
    [
        ("imasp", (4,), 9.793543),
        ("imasp", (2, 2), 9.835610),
        ("masp", (4,), 249.460606),
        ("masp", (2, 2), 224.667031),
    ],
)
def test_the_enumerated_best_fixed_paths(tmp_path, policy, budgets, value):
    case = worked_example(*budgets)
    result = plan(case.mission(tmp_path, policy=policy, adaptivity="none"))
    assert result["lower"] == pytest.approx(value, abs=2e-6)
    assert case.fixed_value(POLICIES[policy], visited(result)) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("policy", "optimum", "digit"), [("imasp", 7.263, 1e-3), ("masp", 208.8, 0.1)]
)
def test_many_outcomes_close_in_on_the_enumerated_optimum(tmp_path, policy, optimum, digit):
    result = plan(worked_example(3).mission(tmp_path, policy=policy, outcomes=64))
    assert result["lower"] == pytest.approx(optimum, abs=digit)
    assert result["upper"] > optimum


@pytest.mark.parametrize("seed", range(20))
def test_imasp_solves_the_lower_problem(tmp_path, seed):
    case = cramped(seed, [[4], [2, 2], [3, 1]][seed % 3])
    result = plan(case.mission(tmp_path, policy="imasp"))
    assert result["lower"] == pytest.approx(case.value(False, jensen(2)), abs=1e-5)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("policy", POLICIES)
def test_the_bounds_hold_the_true_optimum_at_any_time(tmp_path, seed, policy):
    case = cramped(seed)
    optimum = case.value(POLICIES[policy], gauss_hermite(12) if case.log else jensen(1))
    slack = 2e-3 * abs(optimum) + 2e-3 if case.log else 1e-5  # the quadrature's own error
    for paths in (1, 5, 10**6):
        result = plan(case.mission(tmp_path, policy=policy, max_paths=paths))
        assert result["lower"] - slack <= optimum <= result["upper"] + slack
        assert result["simulated_paths"] <= paths and result["bounds_cover"] == "mission"
    rounding = 1e-7 if policy == "masp" else 0
    assert result["lower"] >= case.best_fixed(POLICIES[policy]) * (1 - rounding) - 1e-5
    if not case.log:
        assert result["lower"] == pytest.approx(result["upper"])


@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.parametrize(("budgets", "stage"), [([4], 2), ([3], 2), ([2, 2], 1), ([3, 1], 2)])
def test_stages_of_several_steps(tmp_path, seed, budgets, stage):
    case = cramped(seed, budgets)
    result = plan(case.mission(tmp_path, policy="imasp", adaptivity=stage))
    assert result["lower"] == pytest.approx(case.value(False, jensen(2), stage), abs=1e-5)


@pytest.mark.parametrize("policy", POLICIES)
def test_more_adaptivity_is_never_worth_less(tmp_path, policy):
    missions = (
        worked_example(4).mission(tmp_path, policy=policy, adaptivity=a)
        for a in ("none", 2, 1, "strict")
    )
    values = [plan(mission)["lower"] for mission in missions]
    assert (np.diff(values) > -1e-9).all() and values[0] < values[1] < values[2]


@pytest.mark.parametrize("policy", POLICIES)
def test_scale_log_plans_on_the_gp_of_the_logs(tmp_path, policy):
    case = worked_example(3)
    result = plan(case.mission(tmp_path, policy=policy, scale="log"))
    case.log, case.readings = False, {cell: np.log(v) for cell, v in case.readings.items()}
    assert result["lower"] == pytest.approx(case.best_fixed(POLICIES[policy]), abs=1e-6)


def with_a_range(case, folder, metres, home, **planner):
    mission = case.mission(folder, motion="four", **planner)
    mission["robots"][0] |= {"samples": None, "range": metres, "return_home": home}
    return mission


@pytest.mark.parametrize(("metres", "home"), [(3, False), (4, True), (5.5, True), (6, True)])
def test_urtdp_finds_the_best_path_within_a_range(tmp_path, metres, home):
    case = replace(worked_example(1), log=False)
    result = plan(with_a_range(case, tmp_path, metres, home))
    optimum = case.value_within(True, jensen(1), metres, home)
    assert result["solver"] == "URTDP" and result["simulated_paths"] > 0
    assert (result["lower"], result["upper"]) == pytest.approx((optimum, optimum))


def test_urtdp_adds_adaptivity_within_a_range_or_a_duration(tmp_path):
    case = worked_example(1)
    optimum = case.value_within(True, gauss_hermite(8), 3, False)
    fixed = plan(with_a_range(case, tmp_path, 3, False, adaptivity="none"))["lower"]
    mission = with_a_range(case, tmp_path, 3, False, outcomes=16)
    found = plan(mission)
    assert fixed + 0.7 * (optimum - fixed) < found["lower"] < 1.002 * optimum < found["upper"]
    mission["robots"][0] |= {"range": None, "duration": 1.5, "vehicle": {"speed": 2}}
    assert plan(mission)["lower"] == pytest.approx(found["lower"])


def test_a_free_robot_with_a_range_may_jump(tmp_path):
    case = replace(worked_example(1), log=False)
    mission = with_a_range(case, tmp_path, 5, False, policy="greedy")
    path = [case.starts[0], *visited(plan(mission, overrides={"planner.motion": "free"}))]
    assert np.abs(np.diff(path, axis=0)).max() > 1
    changes = {"planner": {"motion": "free", "max_paths": 20}, "robots.0.range": 30}
    assert "eight neighbours" in plan(mission, overrides=changes)["solver"]


def test_a_gap_stops_the_search_early(tmp_path):
    exact, rough = (
        plan(worked_example(4).mission(tmp_path, policy="imasp", gap=gap)) for gap in (0, 3)
    )
    assert rough["simulated_paths"] < exact["simulated_paths"]
    assert exact["lower"] - 3 <= rough["lower"] <= exact["lower"]


def test_the_policy_earns_its_lower_value(tmp_path):
    """Follow the real policy on fields drawn from the model, and average what it earns."""
    rng, earned = np.random.default_rng(0), []
    promised = plan(worked_example(3).mission(tmp_path, policy="imasp"))
    for _ in range(30):
        draws = rng.standard_normal(3)
        for sign in (1, -1):  # opposite draws cancel the linear part of the noise
            case, total = worked_example(3), 0.0
            for draw in sign * draws:
                first = case.budgets == [3]  # nothing is drawn yet, so it is the same plan
                result = promised if first else plan(case.mission(tmp_path, policy="imasp"))
                cell = visited(result)[0]
                total += case.fixed_value(False, [cell])
                (mean, covariance), k = case.posterior(), case.cells.index(cell)
                case.readings[cell] = np.exp(mean[k] + draw * np.sqrt(covariance[k, k]))
                case.starts, case.budgets = [cell], [case.budgets[0] - 1]
            earned.append(total)
    pairs = np.reshape(earned, (-1, 2)).mean(axis=1)
    assert (
        promised["lower"] - 3 * pairs.std() / np.sqrt(30) - 1e-6
        <= pairs.mean()
        <= promised["upper"]
    )


def test_static_sensors_are_placed_at_the_optimum(tmp_path):
    case = cramped(1, [3])
    mission = case.mission(tmp_path, motion="free", adaptivity="none")
    del mission["robots"][0]["start"]
    sets = combinations([cell for cell in case.cells if cell not in case.readings], 3)
    assert plan(mission)["lower"] == pytest.approx(
        max(case.fixed_value(True, cells) for cells in sets)
    )


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_myopic_policies_take_the_best_single_step(tmp_path, seed):
    case = cramped(seed, [1])
    moves = case.moves(case.starts[0], set(case.readings))
    greedy = visited(plan(case.mission(tmp_path, policy="greedy")))
    assert greedy == [max(moves, key=lambda cell: case.fixed_value(False, [cell]))]

    def information(cell):
        others = cramped(seed, [1])
        others.readings = {c: 1.0 for c in case.cells if c != cell and c not in case.readings}
        k = case.cells.index(cell)
        return case.posterior()[1][k, k] / others.posterior()[1][k, k]

    assert visited(plan(case.mission(tmp_path, policy="mutual_information"))) == [
        max(moves, key=information)
    ]


def test_imasp_within_a_range_counts_only_the_samples_that_it_takes():
    """With the noise equal to the signal, the bonus that makes each sample a gain is exactly 0."""
    model = {"kind": "gp", "mean": 0, "length_scale": 2, "signal_variance": 100}
    mission = {
        "area": {"grid": {"columns": 5, "rows": 5}},
        "planner": {"policy": "imasp", "motion": "four", "max_paths": 20, "time_limit": None},
        "robots": [{"name": "a", "start": [0, 0], "range": 7, "return_home": True}],
    }
    equal, nearly = (
        plan(mission | {"model": model | {"noise_variance": noise}}) for noise in (100, 100.001)
    )
    assert equal["lower"] == pytest.approx(nearly["lower"], rel=1e-3)
