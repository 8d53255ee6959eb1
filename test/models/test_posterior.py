from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel

from mas_planner.area.grid import Area
from mas_planner.models import field_map, scores
from mas_planner.models.belief import Belief, in_field_units
from mas_planner.models.field_map import FieldMap
from mas_planner.models.kernels import KERNELS, Parameters
from mas_planner.models.random_field import draw_field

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
def test_incremental_maps_equal_sklearn(kernel):
    area = Area.grid(12, 10, (2.0, 3.0))
    belief, running = belief_on(area, kernel), FieldMap(area)
    for count in range(26):
        mean, variance = running.update(belief.subset(np.arange(count)))
    expected, sd = sklearn_fit(belief).predict(area.xy, return_std=True)
    expected[belief.cells], sd[belief.cells] = belief.values - 2, 0
    for got in ((mean, variance), FieldMap(area).update(belief)):
        np.testing.assert_allclose(got, [expected + 2, sd**2], atol=1e-9)


def test_a_changed_reading_or_parameter_is_not_missed():
    area = Area.grid(12, 10, (2.0, 3.0))
    belief, running = belief_on(area), FieldMap(area)
    running.update(belief)
    for changed in (
        replace(belief, values=belief.values + 1),
        replace(belief, parameters=replace(belief.parameters, mean=9.0)),
        belief.subset(np.arange(3)),
    ):
        np.testing.assert_allclose(running.update(changed), FieldMap(area).update(changed))


@pytest.mark.parametrize("kind", ["gp", "lgp"])
def test_ent_equals_sklearns_joint_entropy(kind):
    area = Area.grid(12, 10, (2.0, 3.0))
    belief = belief_on(area, kind=kind)
    mean, covariance = sklearn_fit(belief).predict(
        np.delete(area.xy, belief.cells, 0), return_cov=True
    )
    expected = (
        np.linalg.slogdet(2 * np.pi * np.e * covariance)[1] / 2 + (kind == "lgp") * (mean + 2).sum()
    )
    assert scores.ent(area, belief, FieldMap(area).update(belief)[0]) == (
        pytest.approx(expected),
        True,
    )


def test_the_approximations_for_large_areas_stay_close(monkeypatch):
    area = Area.grid(50, 40, (2.0, 3.0))
    belief = belief_on(area, count=900)
    mean, variance = FieldMap(area).update(belief)
    ent = scores.ent(area, belief, mean)[0]
    monkeypatch.setattr(field_map, "EXACT_WORK", 0)
    monkeypatch.setattr(field_map, "TILE_CELLS", 16)
    monkeypatch.setattr(field_map, "TILE_SITES", 400)
    monkeypatch.setattr(scores, "EXACT_CELLS", 0)
    np.testing.assert_allclose(FieldMap(area).update(belief), [mean, variance], atol=0.03)
    assert scores.ent(area, belief, mean) == (pytest.approx(ent, abs=0.003 * 1100), False)


def test_the_worked_example():
    area, xy = Area.grid(7, 6, (1.0, 1.0)), np.array([(0, 5), (6, 0), (5, 5), (2, 2), (4, 3.0)])
    parameters = Parameters("lgp", "squared_exponential", 1.0, (1.8, 1.2), 0.7, 0.05)
    moments = FieldMap(area).update(
        Belief(parameters, area.locate(xy), xy, np.log([9, 1.5, 14, 4, 2]))
    )
    mean, sd = in_field_units(parameters, *moments)
    at = area.index[3, 3]
    got = [moments[0][at], moments[1][at], mean[at], sd[at] ** 2]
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
