"""Low's lower problem, the upper problem, and what adaptivity is worth."""

from itertools import pairwise

import pytest

from mas_planner import InputError, plan
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.cells.adaptive import Adaptive
from mas_planner.planners.cells.problem import TeamArrays
from mas_planner.planners.cells.urtdp import outcomes
from mas_planner.planners.cells.urtdp.search import Branching, Search
from mas_planner.random_numbers import random_source
from support.brute_force import cramped, edmundson_madansky, gauss_hermite, worked_example

POLICIES = {"imasp": False, "masp": True}


def solved(mission, squared, count, rule):
    scenario = Scenario.load(mission)
    belief, motion = scenario.model().belief(), scenario.motion()
    team = scenario.team(motion, belief)
    planner = Adaptive(motion, scenario.options(), belief, team, squared=squared)
    packed = TeamArrays.on(motion, belief, team)
    problem = planner.pose(belief, team, packed)
    course, branching = planner.fixed_paths(problem, None), Branching(0, count, rule)
    search = Search(problem.arrays, course, branching, planner.memory, random_source(0, 0))
    search.run(10**7)
    return problem.in_field_units(search.lower, problem.samples)


@pytest.mark.parametrize(
    ("budgets", "values"),
    [((4,), (203.058992, 228.277432, 240.891937)), ((2, 2), (205.960532, 222.393145, 229.227298))],
)
def test_the_enumerated_masp_values(tmp_path, budgets, values):
    mission = worked_example(*budgets).mission(tmp_path)
    for count, value in zip((1, 2, 4), values, strict=True):
        assert solved(mission, True, count, outcomes.jensen) == pytest.approx(value, rel=1e-7)
        assert plan(mission, overrides={"planner.outcomes": count})["lower"] > value


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 7, 8, 9])
@pytest.mark.parametrize("policy", POLICIES)
def test_the_bracket_holds_the_true_worth_of_adaptivity(tmp_path, policy, seed):
    case, squared = cramped(seed), POLICIES[policy]
    optimum, fixed = case.value(squared, gauss_hermite(12)), case.best_fixed(squared)
    slack = 2e-3 * abs(optimum) + 2e-3  # the quadrature's own error
    for paths in (2, 10**6):
        mission = case.mission(tmp_path, policy=policy, outcomes=4, max_paths=paths)
        found = plan(mission, bracket=True)["bracket"]
        assert found["lower"] - slack <= optimum <= found["upper"] + slack
        assert found["low"] - slack <= optimum - fixed <= found["high"] + slack
    assert found["fixed"] == pytest.approx(fixed, rel=1e-6, abs=1e-5)
    assert found["upper"] <= case.value(squared, edmundson_madansky(4)) + slack / 100


def test_the_bracket_closes_as_the_intervals_are_split(tmp_path):
    case = worked_example(3)
    brackets = [
        plan(case.mission(tmp_path, policy="imasp", outcomes=count), bracket=True)["bracket"]
        for count in (2, 4, 16)
    ]
    for coarse, fine in pairwise(brackets):
        assert 0 <= coarse["low"] < fine["low"] < fine["high"] < coarse["high"]
    assert brackets[1]["upper"] == pytest.approx(case.value(False, edmundson_madansky(4)))
    assert brackets[2]["lower"] < 7.263 < brackets[2]["upper"] < 7.28


@pytest.mark.parametrize("policy", POLICIES)
def test_on_the_gp_the_adaptive_search_finds_no_more_than_the_best_fixed_paths(tmp_path, policy):
    case = cramped(5)
    found = plan(case.mission(tmp_path, policy=policy), bracket=True)["bracket"]
    fixed = case.best_fixed(POLICIES[policy])
    assert case.value(POLICIES[policy], gauss_hermite(4)) == pytest.approx(fixed)
    assert [found[key] for key in ("fixed", "lower", "upper")] == pytest.approx([fixed] * 3)
    assert found["high"] == pytest.approx(0, abs=1e-9)


def test_a_bracket_needs_an_adaptive_policy(tmp_path):
    with pytest.raises(InputError, match="needs masp or imasp"):
        plan(cramped(5).mission(tmp_path, policy="greedy"), bracket=True)
