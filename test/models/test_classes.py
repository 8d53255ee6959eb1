from dataclasses import replace

import numpy as np
import pytest

from mas_planner import fit
from mas_planner.area.grid import Area
from mas_planner.models.chance import random_source
from mas_planner.models.classes.belief import ClassBelief, ClassParameters, MarkovField
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.models.classes.propagation import Marginals, additive_table
from mas_planner.models.classes.weeds import quadrat_seconds
from support.classes import enumerated, marginals
from support.missions import save_table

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
    follower, logs, looks = Marginals(area_of(cells)), [list(p.bias) for _ in cells], []
    for cell in rng.permutation(len(cells))[:3]:
        looks.append((cell, rng.integers(3)))
        logs[cell] = np.where(np.arange(3) == looks[-1][1], 0, -1e3)
        maps, chances = enumerated(cells, p.coupling, logs, p.graded)
        np.testing.assert_allclose(
            follower.update(seen(p, looks)), marginals(maps, chances), atol=error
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


def test_the_published_quadrat_times():
    times = [quadrat_seconds(period, 4, "winter_wheat", 0)[1] for period in (0, 1)]
    assert times == pytest.approx([23.02, 7.62], abs=0.005)
    assert quadrat_seconds(1, 3, "none", 0)[0] == 1
