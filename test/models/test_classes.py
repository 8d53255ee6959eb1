import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mas_planner import InputError, check, fit, make_map, simulate
from mas_planner.api.folders import finish
from mas_planner.area.grid import Area
from mas_planner.mission.scenario import Scenario
from mas_planner.models.classes import fitting
from mas_planner.models.classes.belief import ClassBelief, ClassParameters, MarkovField
from mas_planner.models.classes.bethe import bethe_entropy
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.models.classes.propagation import Marginals, additive_table
from mas_planner.models.classes.weeds import quadrat_seconds
from mas_planner.models.observations import Observations
from mas_planner.random_numbers import random_source
from support.classes import entropy, enumerated, layer_file, marginals, mission
from support.missions import samples, save_table, table

COMB = [(0, 0), (0, 1), (0, 2), (1, 0), (2, 0), (2, 1), (2, 2), (3, 2)]  # no loop, so BP is exact
SQUARE = [(x, y) for x in range(3) for y in range(3)]


def area_of(cells):
    return replace(Area.grid(4, 3, (1.0, 1.0)), lattice=np.array(cells))


def seen(p, looks):
    cells, values = np.array(looks, np.int64).reshape(-1, 2).T
    return ClassBelief(p, cells, np.zeros((len(cells), 2)), values * 1.0)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("cells", "error"), [(COMB, 1e-8), (SQUARE, 0.01)])
def test_bp_against_enumeration(cells, error, seed):
    rng = np.random.default_rng(seed)
    p = ClassParameters(
        "potts", 3, tuple(rng.uniform(-0.4, 0.7, 2)), tuple(rng.normal(size=3)), 2.0 * (seed % 2)
    )
    propagation, logs, looks = Marginals(area_of(cells)), [list(p.bias) for _ in cells], []
    for cell in rng.permutation(len(cells))[:3]:
        looks.append((cell, rng.integers(3)))
        logs[cell] = np.where(np.arange(3) == looks[-1][1], 0, -1e3)
        maps, chances = enumerated(cells, p.coupling, logs, p.graded)
        np.testing.assert_allclose(
            propagation.update(seen(p, looks)), marginals(maps, chances), atol=error
        )
    if cells is COMB:
        likeliest = Marginals(area_of(cells), maximum=True).update(seen(p, looks)).argmax(axis=1)
        assert likeliest.tolist() == maps[chances.argmax()].tolist()


def test_misses_and_silence_are_evidence_and_a_find_is_certain():
    p = ClassParameters("occurrence", 2, (0.8, 0.8), (0.3, -2.0), 0, 0.8, 0.5)
    treated = np.arange(8) % 2
    area = replace(area_of(COMB), layers={"covariate": treated})
    belief = seen(p, [(1, 0), (1, 0), (5, 0), (5, 1)])
    logs = [[0, p.bias[level] + np.log(0.5)] for level in treated]
    logs[1][1] += 2 * np.log(0.2)
    logs[5][0] = -1e3
    expected = marginals(*enumerated(COMB, p.coupling, logs))
    np.testing.assert_allclose(Marginals(area).update(belief), expected, atol=1e-8)
    assert belief.sampled.tolist() == [5]


def test_gibbs_and_the_additive_table_against_enumeration():
    p = ClassParameters("potts", 2, (0.9, 0.2), (0.0, -0.4))
    maps, chances = enumerated(COMB, p.coupling, [p.bias] * 8)
    field = MarkovField.of(area_of(COMB), p)
    drawn = draw_maps(field, 4000, random_source(0, 0))
    np.testing.assert_allclose(drawn.T @ drawn / 4000, maps.T * chances @ maps, atol=0.03)
    base, table = additive_table(field)
    given = chances * (maps[:, 3] == 1)
    np.testing.assert_allclose(
        base.marginals + table[3, 1], marginals(maps, given / given.sum()), atol=1e-6
    )


def drawn_file(folder, p, side, share=1.0, detection=1.0):
    rng, area = np.random.default_rng(1), Area.grid(side, side, (1.0, 1.0))
    treated = 1.0 * (area.xy[:, 0] < side / 2)
    truth = draw_maps(
        MarkovField.of(replace(area, layers={"covariate": treated}), p), 1, random_source(1, 0)
    )[0]
    values = np.where(
        rng.random(area.size) < share, truth * (rng.random(area.size) < detection), np.nan
    )
    return save_table(
        folder / "f.csv", np.column_stack([area.xy, values, treated]), "x,y,v,treated"
    )


@pytest.mark.parametrize(
    ("name", "p"),
    [
        ("M2", ClassParameters("potts", 3, (0.71, 0.12), (0.0, -0.3, -1.0))),
        ("M5", ClassParameters("potts", 3, (0.6, 0.6), (0.0, 0.0, 0.0))),
        ("M3", ClassParameters("potts", 4, (1.5, 1.5), (0.0, -0.8, -0.9, 0.1), 3.0)),
    ],
)
def test_pseudo_likelihood_recovers_the_model(tmp_path, name, p):
    result = fit(drawn_file(tmp_path, p, 70), "v")
    assert next(iter(result["bic"])) == name
    assert result["model"]["coupling"] == pytest.approx(p.coupling, abs=0.12)
    assert result["model"]["bias"] == pytest.approx(p.bias, abs=0.3)


@pytest.mark.parametrize(("method", "share"), [("simulated_field", 0.6), ("mean_field", 0.97)])
def test_em_recovers_a_partly_seen_field(tmp_path, method, share):
    """The mean field overstates the coupling where much is unseen, so it gets more to go on."""
    p = ClassParameters("potts", 2, (0.5, 0.5), (0.0, -0.3))
    model = fit(drawn_file(tmp_path, p, 60, share), "v", method=method)["model"]
    assert (model["coupling"][0], model["bias"][1]) == pytest.approx((0.5, -0.3), abs=0.1)
    if method == "mean_field":
        sparse = fit(drawn_file(tmp_path, p, 60, 0.6), "v", method=method)["model"]
        assert sparse["coupling"][0] > 0.6


def test_em_recovers_a_hidden_field(tmp_path):
    p = ClassParameters("occurrence", 2, (0.3, 0.3), (0.5, -1.0))
    file = drawn_file(tmp_path, p, 70, detection=0.8)
    model = fit(file, "v", detection=(0.8, 0.0), covariate="treated")["model"]
    assert model["kind"] == "occurrence"
    assert [model["coupling"][0], *model["bias"]] == pytest.approx([0.3, 0.5, -1.0], abs=0.2)


def test_a_few_looks_get_the_no_data_rule(tmp_path):
    p = ClassParameters("potts", 3, (0.2, 0.2), (0.0, 2.0, 0.0))
    model = fit(drawn_file(tmp_path, p, 13, share=0.2), "v", kind="potts")["model"]
    assert (model["coupling"], model["bias"]) == ([0.58, 0.58], [-0.2, 0, -0.2])


def test_quadrat_times_against_hand_arithmetic():
    times = [quadrat_seconds(period, 4, "winter_wheat", 0)[1] for period in (0, 1)]
    assert times == pytest.approx([23.02, 7.62], abs=0.005)
    assert quadrat_seconds(1, 3, "none", 0)[0] == 1


def test_the_bethe_entropy_is_exact_without_loops():
    p = ClassParameters("potts", 3, (0.9, -0.4), (0.0, -0.4, 0.3))
    propagation = Marginals(area_of(COMB))
    propagation.update(seen(p, [(5, 2)]))
    maps, chances = enumerated(COMB, p.coupling, [p.bias] * 8)
    given = chances * (maps[:, 5] == 2) / chances[maps[:, 5] == 2].sum()
    for count in (8, 4):
        found = bethe_entropy(propagation.field, propagation.messages, np.arange(8) < count)
        joint = np.bincount(maps[:, :count] @ 3 ** np.arange(count), given)
        assert found == pytest.approx(entropy(joint))


def test_the_scores_are_of_the_mapped_cells_and_of_each_class(tmp_path, no_pictures):
    truth = np.array([0, 0, 1, 1, 0, 0, 0, 0, 1])
    model = {"kind": "potts", "coupling": 0.7, "bias": [0, 0, -1]}
    model["mapped"] = layer_file(tmp_path / "m.csv", 3, 3, lambda x, y: x > 0)
    field = layer_file(tmp_path / "f.csv", 3, 3, lambda x, y: truth[3 * x + y])
    result = simulate(mission(3, 3, 2, model) | {"field": field}, tmp_path / "out")
    maps, chances = enumerated(SQUARE, (0.7, 0.7), [model["bias"]] * 9)
    for _, x, y, value in samples(tmp_path / "out"):
        chances = chances * (maps[:, round(3 * x + y)] == value)
    joint = np.bincount(maps[:, 3:] @ 3 ** np.arange(6), chances / chances.sum())
    assert result["ent"] > result["joint_ent"] == pytest.approx(entropy(joint))
    found = np.array([int(row["class"]) for row in table(tmp_path / "out" / "map.csv")])
    right, truth = 100 * (found == truth)[3:], truth[3:]
    assert result["accuracy"] == pytest.approx(right.mean())
    by_class = [pytest.approx(right[truth == k].mean()) for k in (0, 1)]
    assert result["accuracy_by_class"] == [*by_class, None] and by_class[0] != right.mean()


def test_the_criterion_map_writes_the_likeliest_whole_map(tmp_path, no_pictures):
    keys = mission(8, 1, 1, {"kind": "potts", "coupling": 1.2, "bias": [0, -0.1]})
    keys["prior"] = {"file": save_table(tmp_path / "p.csv", [(0, 0, 1)])}
    maps, chances = enumerated([(x, 0) for x in range(8)], (1.2, 1.2), [(0, -0.1)] * 8)
    chances *= maps[:, 0]
    expected = {"mpm": marginals(maps, chances).argmax(axis=1), "map": maps[chances.argmax()]}
    assert (expected["mpm"] != expected["map"]).any()
    for criterion, classes in expected.items():
        make_map(keys, tmp_path / criterion, overrides={"planner.criterion": criterion})
        assert [int(row["class"]) for row in table(tmp_path / criterion / "map.csv")] == [*classes]


def test_passive_detection_varies_over_the_map(tmp_path, no_pictures):
    rates = [0.9, 0.9, 0.5, 0.01, 0.01, 0.0]
    model = {"kind": "occurrence", "coupling": 0.8, "bias": [0.3], "active_detection": 0.8}
    model["passive_detection"] = layer_file(tmp_path / "p.csv", 6, 1, lambda x, y: rates[x])
    prior = {"file": save_table(tmp_path / "r.csv", [(1, 0, 1), (4, 0, 0)])}
    keys = mission(6, 1, 1, model) | {"prior": prior}
    make_map(keys, tmp_path / "out")
    logs = [[0, 0.3 + np.log(1 - rate)] for rate in rates]
    logs[1][0], logs[4][1] = -1e3, logs[4][1] + np.log(0.2)
    expected = marginals(*enumerated([(x, 0) for x in range(6)], (0.8, 0.8), logs))[:, 1]
    found = [float(row["p1"]) for row in table(tmp_path / "out" / "map.csv")]
    assert found == pytest.approx(expected, abs=1e-6)

    model["passive_detection"] = layer_file(tmp_path / "p.csv", 40, 40, lambda x, y: 0.5 * (x < 20))
    world = Scenario.load(mission(40, 40, 1, model)).world
    assert world.prior.xy[:, 0].max() < 20
    assert len(world.prior) / world.truth[:800].sum() == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("passive_detection", lambda x, y: 50, "passive_detection: it holds 50; give chances"),
        ("passive_detection", lambda x, y: 0.1 if x else np.nan, "no value for 3 cells"),
        ("mapped", lambda x, y: 0, "mapped: it is 1 in no cell"),
        ("observable", lambda x, y: x, "observable: it must be 0 or 1"),
        ("observable", lambda x, y: x > 0, "start: a robot looks at the cell where it starts"),
    ],
)
def test_a_bad_layer_is_refused(tmp_path, key, value, message):
    model = {"kind": "occurrence", key: layer_file(tmp_path / "l.csv", 3, 3, value)}
    with pytest.raises(InputError, match=message):
        check(mission(3, 3, 2, model), overrides={"robots.0.start": [0, 0]})


def independent_cells(folder, side):
    rng = np.random.default_rng(0)
    return layer_file(folder / "f.csv", side, side, lambda x, y: rng.random() < 0.15)


@pytest.mark.parametrize("kind", ["potts", "occurrence"])
def test_independent_cells_get_no_coupling(tmp_path, kind):
    keys = mission(40, 40, 1, {"kind": kind}) | {"prior": independent_cells(tmp_path, 40)}
    model = check(keys)["model"]
    assert 0 <= model["coupling"][0] < 0.1
    assert model["bias"][1] == pytest.approx(np.log(0.15 / 0.85), abs=0.3)


def test_a_chessboard_gets_no_coupling_either(tmp_path):
    prior = layer_file(tmp_path / "f.csv", 8, 8, lambda x, y: x % 2 and y % 2)
    model = check(mission(8, 8, 1, {"kind": "potts"}) | {"prior": prior})["model"]
    assert model["coupling"] == [0, 0]
    assert model["bias"] == pytest.approx([0, np.log(1 / 3)], abs=0.01)


def test_a_large_area_is_learnt_from_the_squares_that_hold_looks(monkeypatch):
    monkeypatch.setattr(fitting, "MAX_CELLS", 1100)
    p, area = ClassParameters("potts", 2, (0.3, 0.3), (0.0, -0.4)), Area.grid(80, 80, (1.0, 1.0))
    truth = draw_maps(MarkovField.of(area, p), 1, random_source(0, 0))[0]
    cells = np.flatnonzero((area.lattice >= 32).all(axis=1))
    start = replace(p, coupling=(0.58, 0.58), bias=(0.0, 0.0))
    found = fitting.learn_from_looks(
        area, seen(start, np.column_stack([cells, truth[cells]])), True
    )
    assert (found.coupling[0], found.bias[1]) == pytest.approx((0.3, -0.4), abs=0.15)


def test_learning_goes_on_and_depends_only_on_the_journal(tmp_path, no_pictures):
    keys = mission(12, 12, 70, {"kind": "potts"}) | {"field": independent_cells(tmp_path, 12)}
    result = simulate(keys, tmp_path / "out")
    assert result["notes"][1:] == [
        "the coupling is learnt from 63 looks; the bias is learnt from 63 looks"
    ]
    scenario, looks = Scenario.load(keys), np.array([s[1:] for s in samples(tmp_path / "out")])
    early, at_once = scenario.model(), scenario.model()
    early.add(Observations.of(looks[:55, :2], looks[:55, 2]))
    assert early.belief().parameters.as_dict() != result["model"] and result["model"]["bias"][1] < 0
    resumed = scenario.model(early.memory())
    for model in (at_once, resumed):
        model.add(Observations.of(looks[:, :2], looks[:, 2]))
        assert model.belief().parameters.as_dict() == result["model"]


def test_a_run_of_the_first_release_keeps_its_model_and_its_map(tmp_path, no_pictures):
    stored = Path(__file__).parents[1] / "data" / "classes_0_1_0"
    shutil.copy(stored / "journal.sqlite", tmp_path)
    assert finish(tmp_path)["model"]["bias"] == [0, 0]
    for new, old in zip(table(tmp_path / "map.csv"), table(stored / "map.csv"), strict=True):
        assert new["class"] == old["class"]
        assert float(new["p1"]) == pytest.approx(float(old["p1"]), abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "looks", "note"),
    [
        ({"coupling": 0.5, "bias": [0, 1]}, 60, None),
        ({"coupling": 0.5}, 60, "the coupling is given; the bias is the default, 0"),
        ({"bias": [0, 1]}, 60, "the coupling is learnt from 60 looks; the bias is given"),
        ({"commonest": 1}, 60, "the bias is the default for class 1 as the commonest"),
        (
            {},
            49,
            "the coupling is the default for weeds, 0.58; the bias is the default, 0; learning",
        ),
    ],
)
def test_a_note_says_which_parameters_were_not_given(keys, looks, note):
    model = {"kind": "potts", "classes": 2, **keys}
    result = check(mission(8, 8, 1, model) | {"prior": {"random": looks}})
    assert note in result["notes"][0] if note else not result["notes"]
    assert result["model"]["bias"] == keys.get("bias", [-0.2, 0] if "commonest" in keys else [0, 0])
