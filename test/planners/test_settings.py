"""Every planner key, with every policy: it reaches the planner, or the output says it does not."""

from dataclasses import replace

import pytest

from mas_planner import check, plan, simulate
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.mission_keys import PlannerSection
from mas_planner.mission.schema.unused_settings import FOR_EVERY_POLICY
from mas_planner.planners.protocol import Options
from mas_planner.planners.registry import FAMILIES
from mas_planner.report.words.summary import check_rows, plan_rows, summary_rows
from support.missions import small

LGP = {"kind": "lgp", "mean": 0, "length_scale": 15, "signal_variance": 1, "noise_variance": 0.1}
POTTS = {"kind": "potts", "classes": 2, "coupling": 0.5}
MISSIONS = {
    "numbers": (LGP, "four", {"samples": 2}),
    "routes": (LGP, "route", {"range": 40}),
    "transect": (LGP, "transect", {}),
    "classes": (POTTS, "four", {"samples": 2}),
}
OTHER_VALUES = {
    "goal": "threshold",
    "time_limit": 7,  # never reached, or a busy machine would leave other keys unread
    "max_paths": 3,
    "adaptivity": "none",
    "scale": "log",
    "outcomes": 3,
    "gap": 0.1,
    "order": 2,
    "criterion": "entropy",
    "iterations": 2,
}
ONLY_FOR = {"goal": "routes", "order": "transect"}  # and refused elsewhere


def test_no_key_is_left_out_here():
    assert set(PlannerSection.model_fields) == {*OTHER_VALUES, *FOR_EVERY_POLICY, "max_shift"}


@pytest.mark.parametrize(
    ("family", "policy"), [(family, policy) for family in FAMILIES for policy in FAMILIES[family]]
)
def test_a_key_that_the_planner_never_reads_is_named(monkeypatch, family, policy):
    model, motion, budget = MISSIONS[family]
    keys = {k: v for k, v in OTHER_VALUES.items() if ONLY_FOR.get(k, family) == family}
    hidden = policy == "cluster"
    mission = {
        "area": {"grid": {"columns": 3, "rows": 3}, "cell": 10},
        "field": {"random": True},
        "model": POTTS | {"kind": "occurrence"} if hidden else model,
        "threshold": 1,
        "planner": {"policy": policy, "motion": motion, **keys},
        "robots": [{"name": "a", "start": [0, 0], **budget}],
    }
    scenario, read = Scenario.load(mission), set()
    belief = scenario.model().belief()
    scenario.planner(belief)  # so that what compiles the policy is not counted

    def noting(options, name):
        read.add(name)
        return object.__getattribute__(options, name)

    monkeypatch.setattr(Options, "__getattribute__", noting)
    team = scenario.team(scenario.motion(), belief)
    scenario.planner(belief).decide(belief, team)
    monkeypatch.undo()
    named = {key for key in keys if any(f"planner.{key} " in n for n in check(mission)["notes"])}
    assert set(keys) - read <= named
    assert named < set(keys) or policy not in ("masp", "imasp")


def test_the_summary_names_the_solver_and_what_had_no_effect(no_pictures):
    summary = simulate(small(planner={"policy": "imasp", "max_paths": 5, "iterations": 3}))
    assert summary["solver"] == "URTDP" and ("Solver", "URTDP") in summary_rows(summary)
    assert [note for note in summary["notes"] if "no effect" in note] == [
        "planner.iterations has no effect on policy imasp with motion four"
    ]
    assert simulate(small(planner={"policy": "greedy"}))["solver"] == "greedy"
    robots = [{"name": "a", "start": [0, 0], "samples": 250}]
    long = small(
        area={"grid": {"columns": 29, "rows": 29}}, robots=robots, planner={"max_paths": 1}
    )
    assert "too large for URTDP" in plan(long)["solver"]


def test_defaults_are_never_shown_as_learnt():
    blank = small(prior=None, model={"length_scale": 20}, planner={"max_paths": 5})
    found = check(blank)
    assert found["parameters"]["learnt"] == [] and "length_scale" in found["parameters"]["given"]
    assert "DEFAULTS, not learnt: kind, mean" in dict(check_rows(found))["Model"]
    assert "DEFAULT" not in dict(check_rows(check(small())))["Model"]
    blank["robots"] = [{"name": "a", "start": [0, 0], "range": 100}]
    assert "DEFAULT" in dict(plan_rows(plan(blank)))["Expected RMSE"]


def test_a_restarted_planner_does_not_erase_the_solvers_before_it():
    journal = start_run(Scenario.load(small()), None)
    for solvers in (("first",), ("second",)):
        journal.set_status(replace(journal.status(), solvers=solvers))
    assert journal.status().solvers == ("first", "second")
