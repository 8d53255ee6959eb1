"""The transect policies, against enumeration and the papers' settings."""

from dataclasses import replace

import numpy as np
import pytest
from joblib import parallel_config

from mas_planner import InputError, compare, plan, simulate
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.transect import conditioning, dmdp
from mas_planner.planners.transect.planner import POLICIES
from support.missions import samples, save_table, table
from support.transects import Transect, cells_of, lake, plankton, short


@pytest.mark.parametrize(
    ("setting", "values"),
    [(lake, (11.192526, -24.653147, -69.883600)), (plankton, (79.665949, 153.201724, 208.928741))],
)
def test_the_enumerated_values_on_the_papers_settings(setting, values):
    for robots, value in enumerate(values, start=1):
        result, case = plan(setting(robots).mission()), setting(robots)
        assert result["value"] == result["upper"] == pytest.approx(value, abs=1e-6)
        assert result["entropy"] == pytest.approx(case.entropy(case.path_of(result)), abs=1e-6)


def test_higher_orders_on_the_narrow_lake():
    settings = ({"order": 1}, {"order": 3}, {"order": 4}, {"policy": "greedy"})
    found = [plan(lake(1, across=5).mission(**planner))["entropy"] for planner in settings]
    assert found == pytest.approx([-21.7, -9.5, -7.2, -7.3], abs=0.06)


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_policy_against_enumeration(tmp_path, seed, awkward):
    case = short(seed, awkward)
    paths = list(case.paths())
    best = max(map(case.entropy, paths))
    for planner, worth in (
        ({"order": 1}, lambda path: case.markov(path, 1)),
        ({"order": 3}, lambda path: case.markov(path, 3)),
        ({"policy": "dmdp_fr"}, case.factored),
    ):
        result = plan(case.mission(tmp_path, **planner))
        assert result["value"] == pytest.approx(max(map(worth, paths)), abs=1e-6)
        assert result["value"] == pytest.approx(worth(case.path_of(result)), abs=1e-6)
    for policy in POLICIES:
        result = plan(case.mission(tmp_path, policy=policy, order="auto", max_paths=3))
        assert case.path_of(result) in paths and result["upper"] >= best - 1e-6
        assert result["entropy"] == pytest.approx(case.entropy(case.path_of(result)), abs=1e-6)


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_exact_search_finds_the_optimum_from_a_weak_bound(tmp_path, monkeypatch, seed, awkward):
    monkeypatch.setattr("mas_planner.planners.transect.automatic.MAX_BYTES", 0)
    case = short(seed, awkward)
    result = plan(case.mission(tmp_path, policy="imasp", max_paths=10**6))
    best = max(map(case.entropy, case.paths()))
    assert (result["entropy"], result["upper"]) == pytest.approx((best, best), abs=1e-6)


def test_skipping_states_loses_nothing_on_a_wide_transect():
    case = replace(plankton(2, 12, 10), cell=(20.0, 20.0))
    sets = case.choices(1)
    reward = np.array([[case.markov((a, b), 1) for b in sets] for a in sets])
    value = np.zeros(len(sets))
    for _ in range(case.columns - 1):
        value = (reward + value).max(axis=1)
    for state in range(0, len(sets), 4):
        result = plan(replace(case, starts=sets[state]).mission())
        assert result["value"] == pytest.approx(value[state], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("policy", ["greedy", "mutual_information"])
def test_the_greedy_policies_take_the_best_next_column(seed, policy):
    case = short(seed)
    path = case.path_of(plan(case.mission(policy=policy)))

    def score(column, rows):
        cells, known = cells_of([rows], column), cells_of(path[:column])
        others = set(cells_of([range(case.rows)] * case.columns)) - {*cells, *known}
        given_the_rest = 0 if policy == "greedy" else case.given(cells, list(others))
        return case.given(cells, known) - given_the_rest

    for column in range(1, case.columns):
        best = max(score(column, rows) for rows in case.choices(column))
        assert score(column, path[column]) == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("policy", ["dmdp", "dmdp_fr"])
@pytest.mark.parametrize(
    ("starts", "length"), [((0,), 2.4), ((2,), 2.0), ((0, 1), 2.2), ((1, 3), 2.0)]
)
def test_the_guarantee_holds_where_it_is_reported(policy, starts, length):
    case = Transect(5, 4, starts, lengths=(length, length), signal=1.0, noise=0.05)
    result, best = plan(case.mission(policy=policy)), max(map(case.entropy, case.paths()))
    assert 0 < result["epsilon"] < 1
    assert result["value"] - result["epsilon"] <= result["entropy"] <= best + 1e-9
    assert best <= result["value"] + 1e-9


def test_the_guarantee_is_the_sum_in_the_papers_theorem():
    xi, rho = np.exp(-1 / (2 * 0.48**2)), 1.05
    q = np.array([xi**4 / ((rho / i - xi) * (rho - xi**2)) for i in (1, 2, 3)])
    result = plan(Transect(5, 4, (0,), lengths=(2.4, 9), signal=1.0, noise=0.05).mission())
    assert result["epsilon"] == pytest.approx(-np.log(1 - q).sum() / 2)


@pytest.mark.parametrize(
    ("case", "changes", "reason"),
    [
        (lake(1), {}, "too strongly correlated"),
        (Transect(5, 4, (0, 1), lengths=(2, 3)), {}, "differs along and across"),
        (Transect(5, 4, (0,), lengths=(2, 2)), {"model.kernel": "matern32"}, "squared-exponential"),
    ],
)
def test_no_guarantee_is_claimed_where_a_condition_fails(case, changes, reason):
    result = plan(case.mission(), overrides=changes)
    assert "epsilon" not in result and reason in result["notes"][-1]


@pytest.mark.parametrize("robots", [1, 2, 3])
@pytest.mark.parametrize("setting", [lake, plankton, lambda robots: lake(robots, across=5)])
def test_auto_is_never_behind_greedy_and_tightens_the_bound(setting, robots):
    greedy = plan(setting(robots).mission(policy="greedy"))
    auto = plan(setting(robots).mission(order="auto", max_paths=10))
    assert greedy["entropy"] - 1e-9 <= auto["entropy"] <= auto["upper"] <= greedy["upper"] + 1e-9


def test_a_long_transect_is_scored_in_segments(monkeypatch):
    monkeypatch.setattr(conditioning, "MAX_SAMPLES", 120)
    case = plankton(2, 150)
    result = plan(replace(case, cell=(30.0, 40.0)).mission())
    case.cell = (30.0, 40.0)
    assert result["entropy"] == pytest.approx(case.entropy(case.path_of(result)), abs=1e-6)


def test_a_robot_that_drifts_carries_on_with_no_new_solve(monkeypatch):
    case = plankton(2, 9)
    scenario = Scenario.load(case.mission())
    belief, area = scenario.model().belief(), scenario.world.area
    planner, team = scenario.planner(belief), scenario.team(scenario.motion(), belief)
    planned = planner.decide(belief, team).paths
    expected = plan(replace(case, columns=8, starts=(3, area.lattice[planned[1][0], 1])).mission())
    monkeypatch.delattr(dmdp, "_back_up")
    paths = planner.decide(belief, team.moved(0, [area.index[1, 3]]).moved(1, planned[1][:1])).paths
    rows = [[y for _, y in path] for path in expected["paths"].values()]
    assert [area.xy[path, 1].tolist() for path in paths] == rows


@pytest.mark.parametrize("policy", POLICIES)
def test_a_mission_that_learns_keeps_its_tracks_apart(tmp_path, no_pictures, policy):
    mission = Transect(8, 6, (4, 0, 2), max_shift=2).mission(policy=policy, max_paths=2)
    mission |= {"model": None, "field": {"random": True}, "prior": {"random": 3}}
    simulate(mission, tmp_path, overrides={"robots.1.vehicle.speed": 5})
    xy = np.array([[s[1:3] for s in samples(tmp_path, name)][-7:] for name in ("r1", "r2", "r0")])
    assert (xy[:, :, 0] == np.arange(5, 40, 5)).all() and (np.diff(xy[:, :, 1], axis=0) > 0).all()
    assert np.abs(np.diff(xy[:, :, 1], axis=1)).max() <= 10


def test_a_transect_between_two_places_on_earth(tmp_path):
    lon, lat = np.meshgrid(np.linspace(179.99, 180.01, 41), np.linspace(-17.01, -16.99, 41))
    rows = np.column_stack([lon.ravel(), lat.ravel(), 20 + 100 * (lat.ravel() + 17)])
    ends = {"start": {"lat": -16.995, "lon": -179.995}, "end": {"lat": -17.005, "lon": 179.995}}
    mission = {
        "area": {"transect": {**ends, "width": 120}, "cell": [100, 40]},
        "field": {"file": save_table(tmp_path / "f.csv", rows, "lon,lat,value")},
        "planner": {"motion": "transect", "policy": "lawnmower"},
        "robots": [{"name": "a", "start": ends["start"]}],
    }
    simulate(mission, tmp_path / "out")
    taken = np.array(
        [
            [float(r[k]) for k in ("lon", "lat", "value")]
            for r in table(tmp_path / "out/samples.csv")
        ]
    )
    assert len(table(tmp_path / "out" / "map.csv")) == 16 * 3
    np.testing.assert_allclose(taken[:, 0] % 360, np.linspace(180.005, 179.995, 16), atol=1e-6)
    np.testing.assert_allclose(taken[:, 1], np.linspace(-16.995, -17.005, 16), atol=1e-6)
    np.testing.assert_allclose(taken[:, 2], np.linspace(20.5, 19.5, 16), atol=0.04)


def test_the_bundled_mission_can_be_compared():
    with parallel_config("sequential"):  # workers would take longer to start
        result = compare("transect", ["dmdp", "lawnmower"], 2, overrides={"planner.order": 2})
    assert result["dmdp"]["ent_difference"]["high"] < 0


@pytest.mark.parametrize(
    ("case", "changes", "message"),
    [
        (Transect(9, 40, tuple(range(8))), {}, "76,904,685 states.*fewer robots"),
        (lake(2), {"planner.order": 20}, "use order 6 or auto"),
        (lake(2), {"robots.1.start": [5, 5]}, "in r0's column"),
        (lake(2), {"robots.1.start": [0, 0]}, "a row of its own"),
        (lake(2), {"robots.1.samples": 3}, "the same number"),
        (lake(2), {"planner.policy": "masp"}, "no policy 'masp' with motion transect"),
        (lake(2), {"planner.motion": "four", "planner.policy": "dmdp"}, "set planner.motion"),
        (Transect(4, 2, (0, 1), blocked=((2, 0),)), {}, "column 2 .* 1 open cells"),
        (Transect(4, 3, (0,), blocked=((2, 0),), max_shift=0), {}, "max_shift.*raise it"),
    ],
)
def test_what_cannot_be_flown_is_refused(tmp_path, case, changes, message):
    with pytest.raises(InputError, match=message):
        plan(case.mission(tmp_path), overrides=changes)
