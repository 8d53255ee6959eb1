"""The policies for classes, against enumeration."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from joblib import parallel_config

from mas_planner import InputError, compare, plan, simulate
from mas_planner.mission.scenario import Scenario
from mas_planner.models.classes.belief import ClassParameters
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.models.observations import Observations
from mas_planner.planners.classes import policy_cache, td_lambda, training
from mas_planner.planners.classes.criteria import gain
from mas_planner.planners.classes.lsdp import mission_mdp
from mas_planner.planners.classes.policies import POLICIES
from mas_planner.planners.classes.rollouts import QUALITY, Trajectories, roll_out
from mas_planner.planners.protocol import Options
from mas_planner.random_numbers import random_source
from support.classes import (
    course,
    enumerated,
    layer_file,
    looked_at,
    marginals,
    mission,
    optimum,
    planner_of,
    worth,
)
from support.missions import picture_field, samples, save_table, table

HIDDEN = {"kind": "occurrence", "coupling": 0.6, "bias": [-0.3], "active_detection": 0.7}
POTTS = {"kind": "potts", "coupling": 0.6, "bias": [0, 0]}
# By our own enumeration, for so many looks: the adaptive and the static optimum, and static mutual
# information.
TABLE = {
    1: (59.447, 59.447, 59.447),
    3: (68.522, 68.498, 67.966),
    5: (75.652, 75.121, 74.403),
    10: (89.591, 88.360, 88.360),
}
FOUR_BY_FOUR = list(product(range(4), range(4)))


def cells(result):
    return [(round(x), round(y)) for path in result["paths"].values() for x, y in path]


def earned_by_searching(keys):
    """The percentage right, over every outcome of the real planner's three searches of HIDDEN."""
    grid = list(product(*map(range, keys["area"]["grid"].values())))
    maps, chances = enumerated(grid, (0.6, 0.6), [(0, -0.3)] * len(grid))
    likelihoods, earned = np.array([[1, 0.3], [0, 0.7]]), 0
    for readings in product((0, 1), repeat=3):
        looks = zip(readings, looked_at(keys, readings), strict=True)
        earned += worth(maps, chances * np.prod([likelihoods[o, maps[:, c]] for o, c in looks], 0))
    return 100 * earned


@pytest.mark.parametrize("looks", TABLE)
def test_the_optima_on_four_by_four_against_enumeration(looks):
    adaptive, static = (
        plan(mission(4, 4, looks, policy="optimal", adaptivity=a)) for a in ("strict", "none")
    )
    assert (adaptive["value"], static["value"]) == pytest.approx(TABLE[looks][:2], abs=6e-4)
    maps, chances = enumerated(FOUR_BY_FOUR, (0.5, 0.5), [(0, 0)] * 16)
    information = plan(mission(4, 4, looks, policy="mutual_information", adaptivity="none"))
    for result, value in ((static, TABLE[looks][1]), (information, TABLE[looks][2])):
        looked = [FOUR_BY_FOUR.index(cell) for cell in cells(result)]
        outcome = maps[:, looked] @ 2 ** np.arange(looks)
        right = sum(
            np.bincount(2 * outcome + column, chances, 2 << looks).reshape(-1, 2).max(axis=1).sum()
            for column in maps.T
        )
        assert 100 * right / 16 == pytest.approx(value, abs=6e-4)


@pytest.mark.parametrize("criterion", ["mpm", "entropy", "map"])
@pytest.mark.parametrize("adaptivity", ["strict", 2, "none"])
@pytest.mark.parametrize("case", ["three classes", "misses", "short moves", "two sets"])
def test_the_optimum_against_plain_recursion(tmp_path, case, adaptivity, criterion):
    """The start's cell, and then three looks. With `two sets`, not every cell counts."""
    grid, logs, likelihoods = list(product(range(3), range(2))), (0, -0.3), np.eye(2)
    model, mapped, barred = {**POTTS, "bias": list(logs)}, slice(None), []
    if case == "three classes":
        grid, logs, likelihoods = [(x, 0) for x in range(5)], (0, 0.2, -0.3), np.eye(3)
        model["bias"] = list(logs)
    if case == "misses":
        grid, model, likelihoods = grid[:4], HIDDEN, np.array([[1, 0.3], [0, 0.7]])
    if case == "two sets":
        mapped, barred = [2, 3, 4, 5], [3]
        model["mapped"] = layer_file(tmp_path / "m.csv", 3, 2, lambda x, y: x > 0)
        model["observable"] = layer_file(tmp_path / "o.csv", 3, 2, lambda x, y: (x, y) != (1, 1))
    planner = {"policy": "optimal", "adaptivity": adaptivity, "criterion": criterion}
    planner["motion"] = "four" if case == "short moves" else "free"
    keys = mission(grid[-1][0] + 1, grid[-1][1] + 1, 3, model, **planner)
    keys["robots"][0]["start"] = [0, 0]

    def moves(seen):
        cells = [c for c in range(len(grid)) if case == "misses" or c not in (*seen, *barred)]
        steps = [c for c in cells if seen and math.dist(grid[c], grid[seen[-1]]) == 1]
        return [0] if not seen else steps if case == "short moves" else cells

    batches = {"strict": (1, 1, 1, 1), 2: (1, 2, 1), "none": (4,)}[adaptivity]
    field = enumerated(grid, (0.6, 0.6), [logs] * len(grid))
    expected = optimum(*field, likelihoods, moves, batches, criterion=criterion, mapped=mapped)
    assert plan(keys)["value"] == pytest.approx(100 * expected)


@pytest.mark.parametrize("adaptivity", ["strict", 2, "none"])
def test_the_optimum_on_occurrence_earns_its_value(adaptivity):
    keys = mission(3, 2, 3, HIDDEN, policy="optimal", adaptivity=adaptivity)
    assert earned_by_searching(keys) == pytest.approx(plan(keys)["value"])


@pytest.mark.parametrize("criterion", ["entropy", "map"])
@pytest.mark.parametrize("detection", [1, 0.5])
@pytest.mark.parametrize("policy", ["bp_max", "greedy"])
def test_one_look_is_the_best_for_the_whole_map_where_bp_is_exact(policy, detection, criterion):
    model = {**HIDDEN, "coupling": 1.1, "bias": [0.15], "active_detection": detection}
    first, decide = planner_of(mission(9, 1, 3, model, policy=policy, criterion=criterion))
    maps, chances = enumerated([(x, 0) for x in range(9)], (1.1, 1.1), [(0, 0.15)] * 9)
    likelihoods = np.array([[1, 1 - detection], [0, detection]])
    for cells in ((0, 8), (1, 4), (6, 3), (2, 7)):
        given = chances * likelihoods[0, maps[:, cells[0]]] * likelihoods[1, maps[:, cells[1]]]
        values = [
            sum(worth(maps, given * row[maps[:, cell]], criterion) for row in likelihoods)
            for cell in range(9)
        ]
        decision = decide(first.with_looks(cells, [0, 1]))
        assert values[decision.paths[0][0]] == pytest.approx(max(values))
        assert ("joint entropy" in decision.solver) == (criterion == "entropy")


@pytest.mark.parametrize(
    ("policy", "criterion", "short"),
    [("td", "entropy", 0.003), ("td", "map", 0.02), ("lsdp", "entropy", 0.003)],
)
def test_training_for_the_whole_map_comes_near_the_optimum(policy, criterion, short):
    keys = mission(3, 3, 2, POTTS, policy=policy, criterion=criterion, iterations=3)
    maps, chances = enumerated(list(product(range(3), range(3))), (0.6, 0.6), [(0, 0)] * 9)
    (first, decide), earned = planner_of(keys), 0
    for readings in product((0, 1), repeat=2):
        belief = first
        for reading in readings:
            belief = belief.with_looks(decide(belief).paths[0], [reading])
        earned += worth(maps, chances * (maps[:, belief.cells] == readings).all(1), criterion)
    best = plan(keys, overrides={"planner.policy": "optimal"})["value"]
    assert best * (1 - short) <= 100 * earned <= best + 1e-9


@pytest.mark.parametrize(
    ("policy", "least"),
    [("optimal", 68.52), ("td", 68.0), ("lsdp", 68.0), ("lspi", 66.9), ("bp_max", 66.15)],
)
def test_what_each_policy_really_earns_in_three_looks(policy, least):
    """Every outcome of the real planner, weighted exactly. Random earns 66.83, and BP-max 66.16."""
    first, decide = planner_of(mission(4, 4, 3, policy=policy, iterations=30))
    maps, chances = enumerated(FOUR_BY_FOUR, (0.5, 0.5), [(0, 0)] * 16)

    def earned(belief, weights, left):
        if not left:
            return marginals(maps, weights).max(axis=1).sum()
        cell = decide(belief).paths[0][0]
        return sum(
            earned(belief.with_looks([cell], [k]), weights * (maps[:, cell] == k), left - 1)
            for k in (0, 1)
        )

    assert least <= 100 * earned(first, chances, 3) / 16 <= 68.523


def test_lsdp_beats_bp_max_and_random_with_few_looks():
    """The first two figures are this package's own, and guard against a change."""
    scenario = Scenario.load(mission(10, 10, 10, policy="lsdp", iterations=25))
    planner, random = scenario.planner(scenario.model().belief()), random_source(7, 0)
    batch = Trajectories.on(planner.mdp, draw_maps(planner.mdp.field, 1000, random))
    chance, bp_max, lsdp = (
        roll_out(planner.mdp, weights, batch, random, fine=True, **keys)[:, QUALITY].mean()
        for weights, keys in (
            (None, {"explore": 1.0}),
            (None, {}),
            (planner.policy.weights, {"real": planner.policy.real}),
        )
    )
    assert (chance, bp_max) == pytest.approx((61.5, 61.6), abs=0.4) and lsdp > bp_max + 1


def test_lsdp_on_occurrence_beats_bp_max():
    bp_max, lsdp = (mission(4, 3, 3, HIDDEN, policy=p, iterations=10) for p in ("bp_max", "lsdp"))
    assert earned_by_searching(lsdp) > earned_by_searching(bp_max)


def test_what_a_look_adds_under_weights_by_hand():
    """Unseen, the cell is worth 0.7. Seen, it is worth 0.7 + 0.3 × 5, if the look cannot miss."""
    chances, options = np.array([[0.7, 0.3]]), Options(weights=(1, 5))
    for detection, added in ((1, 1.5), (0.5, 0.75)):
        p = ClassParameters("occurrence", 2, (0, 0), (0, 0), 0, detection)
        assert gain(chances, p, options) == pytest.approx([added])


def test_rollouts_weigh_the_classes_as_the_planner_does():
    keys = mission(7, 1, 2, POTTS | {"weights": [1, 5]}, policy="lsdp", iterations=5)
    scenario, random = Scenario.load(keys), random_source(7, 0)
    planner = scenario.planner(scenario.model().belief())
    batch = Trajectories.on(planner.mdp, np.array([[0] * 7, [1] * 7]))
    for policy, (weights, real) in (("lsdp", planner.policy), ("bp_max", (None, True))):
        roll_out(planner.mdp, weights, batch, random, real=real, fine=True)
        keys["planner"]["policy"] = policy
        assert batch.cells.tolist() == [looked_at(keys, (k, k)) for k in (0, 1)]


@pytest.mark.parametrize("policy", ["bp_max", "lsdp"])
def test_rollouts_with_misses_earn_what_the_planner_does_where_bp_is_exact(policy):
    keys, random = mission(7, 1, 3, HIDDEN, policy="lsdp", iterations=10), random_source(7, 0)
    scenario = Scenario.load(keys)
    planner = scenario.planner(scenario.model().belief())
    batch = Trajectories.on(planner.mdp, draw_maps(planner.mdp.field, 20_000, random))
    weights = planner.policy.weights if policy == "lsdp" else None
    keys["planner"]["policy"] = policy
    results = roll_out(planner.mdp, weights, batch, random, real=True, fine=True)
    assert 100 * results[:, QUALITY].mean() / 7 == pytest.approx(earned_by_searching(keys), abs=0.2)


def test_lsdp_on_occurrence_trains_on_what_the_reports_and_the_silence_leave(tmp_path):
    keys = mission(5, 1, 2, HIDDEN | {"passive_detection": 0.4}, policy="lsdp", iterations=1)
    scenario = Scenario.load(
        keys | {"prior": {"file": save_table(tmp_path / "p.csv", [(1, 0, 1)])}}
    )
    mdp, logs = scenario.planner(scenario.model().belief()).mdp, [(0, np.log(0.6) - 0.3)] * 5
    logs[1] = -1e3, 0
    expected = marginals(*enumerated([(x, 0) for x in range(5)], (0.6, 0.6), logs))
    np.testing.assert_allclose(mdp.base.marginals, expected, atol=1e-8)


def test_the_static_optimum_searches_a_cell_more_than_once():
    keys = mission(2, 1, 5, HIDDEN | {"bias": [0.8]}, policy="optimal", adaptivity="none")
    field = enumerated([(0, 0), (1, 0)], (0.6, 0.6), [(0, 0.8)] * 2)
    expected = optimum(*field, np.array([[1, 0.3], [0, 0.7]]), lambda _: (0, 1), (5,))
    assert plan(keys)["value"] == pytest.approx(100 * expected)


@pytest.mark.parametrize("policy", ["bp_max", "greedy", "td", "lsdp", "optimal"])
def test_weights_draw_the_looks_to_the_class_that_is_worth_more(tmp_path, policy):
    """Between a known 0 and a known 1, the two unseen cells are alike but for the weights."""
    prior = {"file": save_table(tmp_path / "p.csv", [(0, 0, 0), (3, 0, 1)])}
    maps, chances = enumerated([(x, 0) for x in range(4)], (0.6, 0.6), [(0, 0)] * 4)
    chances = chances * (maps[:, [0, 3]] == [0, 1]).all(axis=1)
    for weights in ([1, 5], [5, 1]):
        keys = mission(4, 1, 1, POTTS | {"weights": weights}, policy=policy, iterations=2)
        result, values = plan(keys | {"prior": prior}), {}
        for cell in (1, 2):
            after = (marginals(maps, chances * (maps[:, cell] == k)) for k in (0, 1))
            values[cell] = sum(m.max(axis=1) @ np.take(weights, m.argmax(axis=1)) for m in after)
        assert cells(result) == [(max(values, key=values.get), 0)]
        if policy == "optimal":
            assert result["value"] == pytest.approx(25 * max(values.values()) / chances.sum())


def test_the_shortcut_follows_repeated_searches_of_one_cell():
    scenario, random = Scenario.load(mission(4, 1, 3, HIDDEN, policy="lsdp")), random_source(0, 0)
    belief, motion = scenario.model().belief(), scenario.motion()
    mdp = mission_mdp(motion, scenario.options(), belief, scenario.team(motion, belief), 1)
    batch, weights = Trajectories.on(mdp, np.zeros((1, 4), int)), mdp.untrained_weights()
    weights[:, 1] = 1000
    roll_out(mdp, weights, batch, random)
    maps, chances = enumerated([(x, 0) for x in range(4)], (0.6, 0.6), [(0, -0.3)] * 4)
    given = chances * 0.3 ** (3 * maps[:, 1])
    np.testing.assert_allclose(batch.sums[0].T, marginals(maps, given / given.sum()), atol=1e-6)


@pytest.mark.parametrize("policy", ["lsdp", "lspi"])
def test_a_fallback_to_bp_max_is_named_and_is_bp_max(tmp_path, monkeypatch, policy):
    keys, readings = mission(5, 5, 4, policy=policy, iterations=10), (0, 1, 1, 0)
    assert {decision.solver for decision in course(keys, readings)} == {""}
    monkeypatch.setattr(policy_cache, "policy_folder", lambda: tmp_path)
    monkeypatch.setattr(training.Trainer, "iterate", lambda _: None)
    for _ in ("trained", "loaded"):
        decisions = course(keys, readings)
        assert {d.solver for d in decisions} == {"BP-max, as training did not beat it"}
        assert [d.paths[0][0] for d in decisions] == looked_at(mission(5, 5, 4), readings)


def test_td_and_a_policy_that_outlives_its_model_say_so():
    first, decide = planner_of(mission(3, 3, 2, policy="td", iterations=1))
    assert decide(first).solver == ""
    assert "training never reached" in decide(first.with_looks([0, 1, 2], [0, 0, 0])).solver
    changed = replace(first, parameters=replace(first.parameters, coupling=(0.1, 0.1)))
    assert "first parameters" in decide(changed).solver


@pytest.mark.parametrize(
    "policy", ["bp_max", "greedy", "lsdp", "lspi", "td", "optimal", "mutual_information", "cluster"]
)
def test_readings_count_only_once_their_batch_is_over(monkeypatch, policy):
    monkeypatch.setattr(td_lambda, "MAPS", 100)
    model = {**POTTS, "coupling": 0.9, "bias": [0, -0.4]}

    def courses(adaptivity):
        keys = mission(4, 2, 4, model, policy=policy, adaptivity=adaptivity, iterations=2)
        return {r: tuple(looked_at(keys, (*r, 0))) for r in product((0, 1), repeat=3)}

    in_twos = courses(2)
    assert len({cells[:2] for cells in in_twos.values()}) == 1
    assert all(in_twos[a, b, 0] == in_twos[a, b, 1] for a, b, _ in in_twos)
    assert len(set(in_twos.values())) > 1
    assert len(set(courses("none").values())) == 1


def test_a_batch_of_bp_max_is_the_least_sure_cells_when_it_begins():
    model = {**POTTS, "bias": [0, -0.2]}
    readings = 1, 1, 0, 0, 1, 0
    chosen = looked_at(mission(11, 1, 6, model, adaptivity=3), readings)
    maps, chances = enumerated([(x, 0) for x in range(11)], (0.6, 0.6), [(0, -0.2)] * 11)
    for done in (0, 3):
        given = chances * (maps[:, chosen[:done]] == readings[:done]).all(axis=1)
        sure = marginals(maps, given).max(axis=1)
        np.testing.assert_allclose(np.sort(sure[chosen[done : done + 3]]), np.sort(sure)[:3])


def test_a_batch_is_so_many_steps_for_each_robot():
    keys = mission(6, 6, 4, {**POTTS, "bias": [0, -0.4]}, policy="greedy", adaptivity=2)
    scenario = Scenario.load(keys | {"robots": [{"name": n, "samples": 4} for n in "ab"]})
    first, courses = scenario.model().belief(), []
    for reading in (0, 1):
        belief, planner = first, scenario.planner(first)
        for _ in range(5):
            decision = planner.decide(belief, scenario.team(scenario.motion(), first))
            belief = belief.with_looks(decision.paths[decision.robot], [reading])
        courses.append(belief.cells.tolist())
    assert courses[0][:4] == courses[1][:4] and courses[0][4] != courses[1][4]


def test_a_batch_for_entropy_spreads_out_as_the_joint_entropy_asks():
    keys = mission(9, 1, 3, {**POTTS, "coupling": 1.5}, adaptivity="none", criterion="entropy")
    assert sorted(looked_at(keys, (0, 0, 0))) == [0, 4, 8]


def test_two_passes_are_lsdp_and_then_bp_max_on_the_commonest_class_seen():
    model, readings = {"kind": "potts", "classes": 3}, (2, 2, 0, 2, 1, 2)
    scenario = Scenario.load(mission(5, 5, 6, model, policy="two_pass", iterations=5))
    field, xy, chosen = scenario.model(), scenario.world.area.xy, []
    planner = scenario.planner(field.belief())
    team = scenario.team(scenario.motion(), field.belief())
    bp_max = planner_of(mission(5, 5, 6, model))[1]
    for reading in readings:
        chosen += planner.decide(belief := field.belief(), team).paths[0]
        if len(chosen) > 3:
            assert belief.parameters.bias == (-0.2, -0.2, 0)
            assert chosen[-1:] == bp_max(belief).paths[0]
        field.add(Observations.of(xy[chosen[-1:]], [reading]))
        team = replace(team.moved(0, chosen[-1:]), pending=())
    explored = looked_at(mission(5, 5, 3, model, policy="lsdp", iterations=5), readings[:3])
    assert chosen[:3] == explored != looked_at(mission(5, 5, 3, model), readings[:3])


@pytest.mark.parametrize("policy", POLICIES)
def test_no_policy_looks_where_it_may_not(tmp_path, monkeypatch, policy):
    monkeypatch.setattr(td_lambda, "MAPS", 100)
    allowed = layer_file(tmp_path / "o.csv", 5, 2, lambda x, y: x != 1)
    for motion in ("four", "free"):
        keys = mission(5, 2, 4, POTTS | {"observable": allowed}, policy=policy, iterations=1)
        keys["planner"]["motion"], keys["robots"][0]["start"] = motion, [0, 0]
        chosen = cells(plan(keys))
        assert len(set(chosen)) == 4 and all(x != 1 for x, _ in chosen)


@pytest.mark.parametrize(
    "policy", ["bp_max", "greedy", "lsdp", "td", "optimal", "mutual_information"]
)
def test_cells_that_cannot_be_looked_at_are_mapped_from_beside_them(tmp_path, no_pictures, policy):
    model = POTTS | {
        "mapped": layer_file(tmp_path / "m.csv", 4, 2, lambda x, y: x == 3),
        "observable": layer_file(tmp_path / "o.csv", 4, 2, lambda x, y: x < 3),
    }
    simulate(mission(4, 2, 2, model, policy=policy, iterations=3), tmp_path / "out")
    assert {sample[1:3] for sample in samples(tmp_path / "out")} == {(2, 0), (2, 1)}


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
    result = plan(mission(9, 9, 4, HIDDEN, policy="cluster") | {"prior": prior})
    assert set(cells(result)) == {(3, 4), (5, 4), (4, 3), (4, 5)}


def test_the_patterns_have_their_shapes():
    star, z, regular = (
        cells(plan(mission(13, 13, n, policy=p)))
        for p, n in (("star", 20), ("z", 20), ("regular", 4))
    )
    assert all(min(abs(x - y), abs(x + y - 12), abs(x - 6), abs(y - 6)) <= 1 for x, y in star)
    assert all(y in (0, 12) or abs(x - y) <= 1 for x, y in z)
    assert set(regular) == set(product((3, 9), (3, 9)))

    def sites(policy, count, side=12, **keys):
        return set(cells(plan(mission(side, side, count, policy=policy, **keys))))

    assert sites("regular_border", 9, 13) == set(product((0, 6, 12), repeat=2))
    assert sites("regular_staggered", 4, 14) == {(1, 3), (8, 3), (5, 10), (12, 10)}
    assert sites("regular_pairs", 8, 14) == set(product((3, 4, 10, 11), (3, 10)))
    assert sites("w", 5, 13) == {(0, 12), (3, 0), (6, 12), (9, 0), (12, 12)}
    assert sites("w_sideways", 5, 13) == {(y, x) for x, y in sites("w", 5, 13)}
    assert sites("star", 20, 13, adaptivity=2) == set(star)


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
    with parallel_config("sequential"):  # workers would take longer to start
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
        ({"planner.policy": "lsdp", "planner.criterion": "map"}, "trained for criterion map"),
        ({"model.commonest": "most"}, "or the word seen"),
        ({"model": HIDDEN | {"passive_detection": 1}}, "a chance from 0 to under 1, or"),
        ({"model": HIDDEN | {"passive_detection": {}}}, "one of: file"),
        ({"cost.by_class": [1]}, "one number for each"),
    ],
)
def test_what_cannot_be_planned_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        plan(mission(10, 10, 5), overrides=changes)
