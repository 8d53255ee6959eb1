from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.gp import posterior
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.kernels import KERNELS, Parameters
from mas_planner.models.random_field import draw_field
from mas_planner.models.statistics import scores

SKLEARN = {
    "squared_exponential": RBF,
    "matern12": lambda lengths: Matern(lengths, nu=0.5),
    "matern32": lambda lengths: Matern(lengths, nu=1.5),
    "matern52": lambda lengths: Matern(lengths, nu=2.5),
}


def belief_on(area, kernel="matern32", count=25, kind="gp"):
    rng = np.random.default_rng(1)
    parameters = Parameters(kind, kernel, 2.0, (9.0, 5.0), 1.3, 0.04)
    cells = rng.choice(area.size, count, replace=False)
    values = draw_field(area, replace(parameters, kind="gp"), rng)[cells]
    return Belief(parameters, cells, area.xy[cells], values)


def sklearn_fit(belief):
    p = belief.parameters
    kernel = p.signal_variance * SKLEARN[p.kernel](p.length_scale) + WhiteKernel(p.noise_variance)
    return GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(
        belief.xy, belief.values - p.mean
    )


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_map_and_its_earlier_stages_equal_sklearn(kernel):
    area = Area.grid(12, 10, (2.0, 3.0))
    belief, cells = belief_on(area, kernel), np.arange(area.size)
    expected, sd = sklearn_fit(belief).predict(area.xy, return_std=True)
    expected[belief.cells], sd[belief.cells] = belief.values - 2, 0
    np.testing.assert_allclose(Posterior(area, belief).map[:2], [expected + 2, sd**2], atol=1e-9)
    (stage,) = Posterior(area, belief).in_stages(cells, [10])
    expected = sklearn_fit(belief.subset(np.arange(10))).predict(area.xy)
    np.testing.assert_allclose(stage.value, expected + 2, atol=1e-9)


@pytest.mark.parametrize("kind", ["gp", "lgp"])
def test_ent_equals_sklearns_joint_entropy(kind):
    area = Area.grid(12, 10, (2.0, 3.0))
    belief = belief_on(area, kind=kind)
    mean, covariance = sklearn_fit(belief).predict(
        np.delete(area.xy, belief.cells, 0), return_cov=True
    )
    expected = np.linalg.slogdet(2 * np.pi * np.e * covariance)[1] / 2
    if kind == "lgp":
        expected += (mean + 2).sum()
    assert scores.ent(Posterior(area, belief)) == (pytest.approx(expected), True)


def test_the_approximations_for_large_areas_stay_close(monkeypatch):
    area = Area.grid(50, 40, (2.0, 3.0))
    belief = belief_on(area, count=900)
    exact = Posterior(area, belief)
    moments, ent = exact.map[:2], scores.ent(exact).nats
    monkeypatch.setattr(posterior, "THESIS_WORK", 0)
    monkeypatch.setattr(posterior, "THESIS_TILE", 16)
    monkeypatch.setattr(posterior, "THESIS_TILE_SITES", 400)
    monkeypatch.setattr(scores, "EXACT_CELLS", 0)
    tiled = Posterior(area, belief)
    np.testing.assert_allclose(tiled.map[:2], moments, atol=0.03)
    assert not tiled.is_exact(area.size)
    assert scores.ent(tiled) == (pytest.approx(ent, abs=0.003 * 1100), False)


def test_the_worked_example():
    area, xy = Area.grid(7, 6, (1.0, 1.0)), np.array([(0, 5), (6, 0), (5, 5), (2, 2), (4, 3.0)])
    parameters = Parameters("lgp", "squared_exponential", 1.0, (1.8, 1.2), 0.7, 0.05)
    found = Posterior(area, Belief(parameters, area.locate(xy), xy, np.log([9, 1.5, 14, 4, 2]))).map
    at = area.index[3, 3]
    got = [found.mean[at], found.variance[at], found.value[at], found.deviation[at] ** 2]
    assert got == pytest.approx([0.938032, 0.201198, 2.825346, 1.779055], abs=1e-6)


def test_err_is_relative_to_the_mean_of_the_truth():
    got = scores.errors(np.array([1.0, 3.0]), np.array([2.0, 6.0]))
    assert got == pytest.approx({"err": (0.25 + 2.25) / 2, "rmse": 5**0.5})
    assert scores.errors(np.array([-1.0, 1.0]), np.zeros(2))["err"] is None


@pytest.mark.parametrize("side", [30, 200])
def test_a_random_field_has_the_models_covariance(side):
    area = Area.grid(side, side, (1.0, 2.0))
    parameters = Parameters("gp", "squared_exponential", 5.0, (2.0, 8.0), 2.0, 0.5)
    rng = np.random.default_rng(0)
    z = np.array([draw_field(area, parameters, rng) for _ in range(2 + 40_000 // side**2)])
    z = z.reshape(-1, side, side) - 5
    got = [np.mean(z * z), np.mean(z[:, 2:] * z[:, :-2]), np.mean(z[..., 2:] * z[..., :-2])]
    assert got == pytest.approx([2.5, 2 * np.exp(-0.5), 2 * np.exp(-0.125)], abs=0.15)
