import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from mas_planner import InputError, compare, plan, simulate
from mas_planner.mission.scenario import Scenario
from mas_planner.models.chance import random_source
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.planners.classes import policy_cache
from mas_planner.planners.classes.policies import POLICIES
from mas_planner.planners.classes.rollouts import QUALITY, Trajectories, roll_out
from support.classes import enumerated, marginals, mission, optimum
from support.missions import picture_field, samples, save_table, table

HIDDEN = {"kind": "occurrence", "coupling": 0.6, "bias": [-0.3], "active_detection": 0.7}
TABLE = {  # looks: the adaptive and the static optimum, and static mutual information
    1: (59.447, 59.447, 59.447),
    3: (68.522, 68.498, 67.966),
    5: (75.652, 75.121, 74.403),
    10: (89.591, 88.360, 88.360),
}
FOUR_BY_FOUR = list(product(range(4), range(4)))


def cells(result):
    return [(round(x), round(y)) for path in result["paths"].values() for x, y in path]


@pytest.mark.parametrize("looks", TABLE)
def test_the_exact_table_on_four_by_four(looks):
    adaptive, static = (
        plan(mission(4, 4, looks, policy="optimal", adaptivity=a)) for a in ("strict", "none")
    )
    assert (adaptive["value"], static["value"]) == pytest.approx(TABLE[looks][:2], abs=6e-4)
    maps, chances = enumerated(FOUR_BY_FOUR, (0.5, 0.5), [(0, 0)] * 16)
    information = plan(mission(4, 4, looks, policy="mutual_information", adaptivity="none"))
    for result, value in ((static, TABLE[looks][1]), (information, TABLE[looks][2])):
        outcome = maps[:, [FOUR_BY_FOUR.index(cell) for cell in cells(result)]] @ 2 ** np.arange(
            looks
        )
        right = sum(
            np.bincount(2 * outcome + column, chances, 2 << looks).reshape(-1, 2).max(axis=1).sum()
            for column in maps.T
        )
        assert 100 * right / 16 == pytest.approx(value, abs=6e-4)


@pytest.mark.parametrize("case", ["three classes", "misses", "short moves"])
def test_the_optimum_against_plain_recursion(case):
    grid = list(product(range(3), range(2)))
    model, likelihoods, logs = (
        {"kind": "potts", "coupling": 0.6, "bias": [0, 0.2, -0.3]},
        np.eye(3),
        (0, 0.2, -0.3),
    )
    if case == "misses":
        model, likelihoods, logs = HIDDEN, [[1, 0.3], [0, 0.7]], (0, -0.3)
    keys = mission(
        3, 2, 2, model, policy="optimal", motion="four" if case == "short moves" else "free"
    )
    keys["robots"][0]["start"] = [0, 0]

    def moves(seen):
        near = [
            c
            for c in range(6)
            if not seen or case != "short moves" or math.dist(grid[c], grid[seen[-1][0]]) == 1
        ]
        return [c for c in near if case == "misses" or c not in dict(seen)] if seen else [0]

    expected = optimum(*enumerated(grid, (0.6, 0.6), [logs] * 6), likelihoods, moves, 3)
    assert plan(keys)["value"] == pytest.approx(100 * expected / 6)


@pytest.mark.parametrize(
    ("policy", "least"),
    [("optimal", 68.52), ("td", 68.0), ("lsdp", 68.0), ("lspi", 66.9), ("bp_max", 66.15)],
)
def test_what_each_policy_really_earns_in_three_looks(policy, least):
    """Every outcome of the real planner, weighted exactly. Random earns 66.83, and BP-max 66.16."""
    scenario = Scenario.load(mission(4, 4, 3, policy=policy, iterations=30))
    first = scenario.model().belief()
    planner, team = scenario.planner(first), scenario.team(scenario.motion(), first)
    maps, chances = enumerated(FOUR_BY_FOUR, (0.5, 0.5), [(0, 0)] * 16)

    def earned(belief, weights, left):
        if not left:
            return marginals(maps, weights).max(axis=1).sum()
        cell = planner.decide(
            belief, replace(team, robots=(replace(team.robots[0], left=left),))
        ).paths[0][0]
        return sum(
            earned(belief.with_looks([cell], [k]), weights * (maps[:, cell] == k), left - 1)
            for k in (0, 1)
        )

    assert least <= 100 * earned(first, chances, 3) / 16 <= 68.523


def test_bp_max_and_random_earn_the_published_values_and_lsdp_more():
    scenario = Scenario.load(mission(10, 10, 10, policy="lsdp", iterations=25))
    planner, random = scenario.planner(scenario.model().belief()), random_source(7, 0)
    mdp = planner.mdp
    trips = Trajectories.on(mdp, draw_maps(mdp.field, 1000, random))
    chance, bp_max, lsdp = (
        roll_out(mdp, weights, trips, random, fine=True, **keys)[:, QUALITY].mean()
        for weights, keys in (
            (None, {"explore": 1.0}),
            (None, {}),
            (planner.policy.weights, {"real": planner.policy.real}),
        )
    )
    assert (chance, bp_max) == pytest.approx((61.5, 61.6), abs=0.4) and lsdp > bp_max + 1


def test_a_trained_policy_is_saved_without_pickle_and_reused(tmp_path, monkeypatch):
    monkeypatch.setattr(policy_cache, "policy_folder", lambda: tmp_path)
    keys = mission(5, 5, 4, policy="lsdp", iterations=3)
    first = plan(keys)["paths"]
    (file,) = tmp_path.iterdir()
    assert np.load(file, allow_pickle=False)["weights"].shape == (5, 28)
    file.write_bytes(file.read_bytes()[:99])
    assert plan(keys)["paths"] == first
    monkeypatch.delattr(policy_cache, "train")
    assert plan(keys | {"seed": 5})["paths"] == first


VARIANTS = [{"policy": name} for name in POLICIES] + [
    {"policy": policy, **keys}
    for policy in ("bp_max", "lsdp")
    for keys in ({"adaptivity": "none"}, {"adaptivity": 2}, {"criterion": "entropy"})
]


@pytest.mark.parametrize("motion", ["free", "four"])
@pytest.mark.parametrize("planner", VARIANTS, ids=str)
def test_a_team_on_an_area_with_land(tmp_path, no_pictures, planner, motion):
    land = picture_field(tmp_path / "land.csv", ".... .#.. ....")
    rows = [(float(row["x"]), float(row["y"]), float(row["value"]) > 4) for row in table(land)]
    keys = mission(0, 0, 0, motion=motion, iterations=2, **planner) | {
        "area": None,
        "field": {"file": save_table(tmp_path / "f.csv", rows)},
        "robots": [
            {"name": n, "start": s, "samples": 2} for n, s in (("a", [0, 0]), ("b", [30, 20]))
        ],
    }
    result = simulate(keys, tmp_path / "out")
    mapped = table(tmp_path / "out" / "map.csv")
    assert (
        len({sample[1:3] for sample in samples(tmp_path / "out")}) == 6 and not result["incidents"]
    )
    right = [int(row["class"]) == truth[2] for row, truth in zip(mapped, sorted(rows), strict=True)]
    assert result["accuracy"] == pytest.approx(100 * np.mean(right)) and "err" not in result
    assert len(set(cells(plan(keys)))) == 4


def test_a_cell_that_gave_a_miss_is_searched_again(tmp_path, no_pictures):
    simulate(mission(3, 2, 14, {**HIDDEN, "active_detection": 0.3}), tmp_path)
    looks = [sample[1:] for sample in samples(tmp_path)]
    assert len(looks) > 6 and all(
        look[:2] not in [later[:2] for later in looks[k + 1 :]]
        for k, look in enumerate(looks)
        if look[2]
    )


def test_cluster_sampling_searches_beside_a_find(tmp_path):
    prior = {"file": save_table(tmp_path / "p.csv", [(4, 4, 1), (0, 0, 0)])}
    assert set(cells(plan(mission(9, 9, 4, HIDDEN, policy="cluster") | {"prior": prior}))) == {
        (3, 4),
        (5, 4),
        (4, 3),
        (4, 5),
    }


def test_the_patterns_have_their_shapes():
    star, z, regular = (
        cells(plan(mission(13, 13, n, policy=p)))
        for p, n in (("star", 20), ("z", 20), ("regular", 4))
    )
    assert all(min(abs(x - y), abs(x + y - 12), abs(x - 6), abs(y - 6)) <= 1 for x, y in star)
    assert all(y in (0, 12) or abs(x - y) <= 1 for x, y in z)
    assert set(regular) == set(product((3, 9), (3, 9)))


@pytest.mark.parametrize("policy", ["bp_max", "greedy", "lsdp", "random", "star"])
def test_costs_by_cell_and_class_and_travel_come_out_of_the_duration(tmp_path, no_pictures, policy):
    costs = save_table(
        tmp_path / "c.csv", [(x, y, 1 + 3 * (x > 2)) for x, y in product(range(6), range(6))]
    )
    keys = mission(6, 6, None, policy=policy, iterations=2) | {
        "cost": {"file": costs, "by_class": [0, 2]}
    }
    keys["robots"][0] |= {"start": [0, 0], "duration": 60, "vehicle": {"speed": 2}}
    result = simulate(keys, tmp_path / "out")
    spent = (
        sum(1 + 3 * (x > 2) + 2 * k for _, x, _, k in samples(tmp_path / "out"))
        + result["distance"]["a"] / 2
    )
    assert float(table(tmp_path / "out" / "samples.csv")[-1]["time"]) == pytest.approx(spent)
    assert 50 < spent <= 60 and not result["incidents"]


def test_counting_travel_beats_bp_max_for_the_same_time():
    changes = {
        "cost": {"by_class": [10, 10, 10]},
        "robots.0.duration": 400,
        "robots.1.duration": 400,
    }
    result = compare("weeds", ["bp_max", "greedy"], 12, overrides=changes)
    assert result["greedy"]["expected_accuracy_difference"]["low"] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"planner.policy": "optimal"}, "optimal cannot take 100 cells"),
        ({"planner.policy": "masp"}, "no policy 'masp' with kind potts"),
        ({"planner.policy": "td", "model": HIDDEN}, "looks that never miss"),
        ({"model": {}, "planner.policy": "bp_max"}, "set model.kind to potts"),
        ({"model.bias": [0, 1, 2]}, "bias: give one number for each of the 2"),
        ({"model.length_scale": 3}, "length_scale: it does not apply to kind potts"),
        ({"field": {"example": "salish_sea"}, "area": None}, "no class from 0 to 1"),
        ({"cost.by_class": [1]}, "one number for each"),
    ],
)
def test_what_cannot_be_planned_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        plan(mission(10, 10, 5), overrides=changes)
