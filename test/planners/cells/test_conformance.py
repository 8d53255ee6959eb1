"""What every policy must do, on random areas with land."""

import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from mas_planner import plan, simulate
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.cells import block_planner, window
from mas_planner.planners.registry import POLICIES, rehearse
from support.brute_force import Case
from support.missions import samples, save_table, small, summary

MODEL = {"kind": "lgp", "mean": 0, "length_scale": 2, "signal_variance": 1, "noise_variance": 0.01}


def archipelago(folder, seed, side, budget, **planner):
    rng = np.random.default_rng(seed)
    cells = np.argwhere(rng.random((side, side - 2)) < 0.8)
    values = np.exp(np.sin(cells[:, 0] / 2) + np.cos(cells[:, 1] / 3))
    return {
        "field": {"file": save_table(folder / "field.csv", np.column_stack([cells, values]))},
        "prior": {"random": 6},
        "planner": {"max_paths": 8, **planner},
        "robots": [
            {
                "name": f"r{k}",
                "start": rng.choice(cells).tolist(),
                "samples": int(rng.integers(budget // 2, budget)),
            }
            for k in range(1 + seed % 3)
        ],
        "seed": seed,
    }


def assert_obeys_the_rules(mission, out):
    """No cell twice, each a nearest unsampled cell, and no budget left that could be spent."""
    assert not summary(out)["incidents"]
    world, motion = Scenario.load(mission).world, mission["planner"].get("motion", "four")
    case = Case([tuple(xy) for xy in world.area.xy.tolist()], {}, [], [])
    sampled = {tuple(xy) for xy in world.prior.xy.tolist()}
    at = {robot["name"]: tuple(robot["start"]) for robot in mission["robots"]}
    left = {robot["name"]: robot["samples"] for robot in mission["robots"]}
    for robot, x, y, _ in samples(out):
        assert (x, y) not in sampled
        if (x, y) != at[robot]:
            if motion == "four" and mission["planner"]["timing"] == "strict":
                assert (x, y) in case.moves(at[robot], sampled)
            left[robot] -= 1
        at[robot] = (x, y)
        sampled.add((x, y))
    assert all(
        n == 0 or (n > 0 and not case.moves(at[robot], sampled)) for robot, n in left.items()
    )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("seed", "motion", "timing"),
    [
        (0, "four", "strict"),
        (1, "four", "strict"),
        (2, "four", "strict"),
        (4, "eight", "asynchronous"),
        (5, "free", "asynchronous"),
        (8, "forward", "asynchronous"),
    ],
)
def test_a_whole_mission_obeys_the_rules(tmp_path, no_pictures, policy, seed, motion, timing):
    mission = archipelago(tmp_path, seed, 7, 16, policy=policy, motion=motion, timing=timing)
    if seed and (policy, motion) != ("masp", "forward"):  # the rest learn, which is slow
        mission["model"] = MODEL | {"kind": ["gp", "lgp"][seed % 2]}
    assert simulate(mission, tmp_path / "out")["status"] == "complete"
    assert_obeys_the_rules(mission, tmp_path / "out")


@pytest.mark.parametrize("policy", ["masp", "imasp"])
@pytest.mark.parametrize("seed", range(9))
def test_windows_and_blocks_obey_the_rules_too(tmp_path, monkeypatch, no_pictures, policy, seed):
    for module, name, value in (
        (window, "MAX_CELLS", 32),
        (window, "MAX_WITH_DEAD_ENDS", 16),
        (block_planner, "MAX_BLOCKS", 27),
    ):
        monkeypatch.setattr(module, name, value)
    motion, timing = [("four", "strict"), ("eight", "asynchronous"), ("free", "strict")][seed // 3]
    adaptivity = ["strict", 3, "none"][seed % 3 if policy == "masp" else 0]
    mission = archipelago(
        tmp_path, seed, 12, 27, policy=policy, motion=motion, timing=timing, adaptivity=adaptivity
    )
    mission["model"] = MODEL
    assert simulate(mission, tmp_path / "out")["status"] == "complete"
    assert_obeys_the_rules(mission, tmp_path / "out")


@pytest.mark.parametrize("policy", POLICIES)
def test_a_plan_is_whole_and_repeats(policy):
    first, second = (plan(small(), overrides={"planner.policy": policy}) for _ in range(2))
    assert first["paths"] == second["paths"]
    cells = [tuple(xy) for path in first["paths"].values() for xy in path]
    assert len(set(cells) - {(0, 0), (80, 60)}) == 10


def test_nothing_is_compiled_after_a_planner_is_ready(tmp_path):
    def signatures():
        modules = [module for name, module in sys.modules.items() if name.startswith("mas_planner")]
        return {
            f: len(f.signatures)
            for m in modules
            for f in vars(m).values()
            if isinstance(f, Dispatcher)
        }

    rehearse("masp", "numbers")
    before = signatures()
    for seed, (side, motion) in enumerate([(8, "free"), (40, "eight"), (40, "four"), (40, "free")]):
        for policy in ("masp", "imasp", "lawnmower"):
            plan(archipelago(tmp_path, seed, side, 60, policy=policy, motion=motion))
    assert signatures() == before and set(before.values()) <= {0, 1}
