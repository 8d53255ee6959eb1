"""The model's parts, against scikit-learn, finite differences and brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern, WhiteKernel

from mas_planner.area.grid import Area
from mas_planner.models.gp import land, posterior
from mas_planner.models.gp.covariance import Covariance, Places
from mas_planner.models.gp.expected_error import ExpectedError
from mas_planner.models.gp.kriging import Data, Kriging
from mas_planner.models.gp.learning.fitting import Fitter, Form, Given
from mas_planner.models.gp.learning.model import Model
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.gp.learning.validation import fold_side_for, variogram
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.kernels import KERNELS, Nested, Parameters, Parts
from mas_planner.models.observations import Observations
from mas_planner.models.random_field import draw_field
from support.models import both_gradients

AREA = Area.grid(40, 40, (10.0, 10.0))
LANES = np.flatnonzero(AREA.lattice[:, 0] % 6 == 2)
SHAPES = {
    "matern12": Matern(1, nu=0.5),
    "matern32": Matern(1, nu=1.5),
    "matern52": Matern(1, nu=2.5),
    "squared_exponential": RBF(1),
}


def drawn(seed, kernel="matern32", lengths=(60, 60), angle=0, kind="gp", area=AREA):
    p = Parameters(kind, kernel, 0, lengths, 1, 1e-4, angle)
    return draw_field(area, p, np.random.default_rng(seed))


def scattered(count, seed=0, area=AREA):
    return np.random.default_rng(seed).choice(area.size, count, replace=False)


def survey_of(cells, truth, area=AREA, **given):
    return Survey(area, Settings(Given(**given)), Observations.of(area.xy[cells], truth[cells]))


def map_of(*arguments):
    chart = survey_of(*arguments).posterior.map
    return chart.value, chart.deviation


def rmse(survey, truth):
    return np.sqrt(np.mean((survey.posterior.map.value - truth) ** 2))


def with_a_spit(side=40):
    """A wall two cells thick, open at its foot."""
    grid = Area.grid(side, side, (400 / side,) * 2)
    x, y = grid.xy.T
    return replace(grid, lattice=grid.lattice[(np.abs(x - 195) > 10) | (y < 60)])


@pytest.mark.parametrize("kernel", KERNELS)
def test_kriging_and_leaving_folds_out_are_scikit_learns(kernel):
    rng = np.random.default_rng(0)
    xy, values, folds = rng.uniform(0, 5, (90, 2)), rng.normal(size=70), rng.integers(12, size=70)
    parameters = Parameters("gp", kernel, 0.0, (1, 1), 2.0, 2e-6)
    prior = Covariance(parameters, Parts(nested=Nested("matern12", share=0.25, length=3.0)))
    places = Places(xy, np.column_stack([np.full(90, 3.0), xy]))
    theirs = 1.5 * SHAPES[kernel] + 0.5 * Matern(3, nu=0.5) + WhiteKernel(2e-6) + DotProduct(3)

    def predicted(known, wanted):
        regressor = GaussianProcessRegressor(theirs, alpha=0, optimizer=None)
        return regressor.fit(xy[known], values[known]).predict(xy[wanted], return_std=True)

    ours = Kriging(prior, Data(places.take(slice(70)), values, np.zeros((70, 0))))
    mean, variance = ours.predict(places.take(slice(70, None)))
    np.testing.assert_allclose(
        [mean, variance**0.5], predicted(range(70), range(70, 90)), atol=1e-6
    )
    residuals, variance = ours.left_out(folds)
    for fold in range(12):
        own = np.flatnonzero(folds == fold)
        found = values[own] - residuals[own], variance[own] ** 0.5
        np.testing.assert_allclose(found, predicted(np.flatnonzero(folds != fold), own), atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    "given", [{}, {"angle": 20}, {"length_scale": (80, 30), "noise_variance": 0.1}]
)
def test_the_likelihoods_gradient_is_its_slope(kernel, given):
    area = with_a_spit()
    cells = scattered(60, area=area)
    xy = np.repeat(area.xy[cells], 1 + np.arange(60) % 3, axis=0)  # so that their noise differs
    rows = Observations.of(xy, drawn(1, area=area)[area.locate(xy)])
    form = Form("gp", kernel, nested=True, features=("land", "shore"))
    blocks = [np.arange(35), np.arange(35, 60)]
    fitter = Fitter(Survey(area, Settings(), rows).sites, Given(**given), form, blocks)
    np.testing.assert_allclose(*both_gradients(fitter), rtol=1e-2, atol=1e-2)


def test_an_error_that_sites_share_is_passed_on_as_drawn_errors_are():
    rng = np.random.default_rng(0)
    prior = Covariance(Parameters("gp", "matern32", 0.0, (1, 1), 1.0, 0.01))
    sites, wanted = (prior.places(rng.uniform(0, 3, (n, 2))) for n in (30, 5))
    shared, none = rng.normal(size=(30, 2)), np.zeros((30, 0))
    moved = [Kriging(prior, Data(sites, column, none)).predict(wanted)[0] for column in shared.T]
    with_it, without = (
        Kriging(prior, Data(sites, np.zeros(30), e)).predict(wanted)[1] for e in (shared, none)
    )
    np.testing.assert_allclose(with_it - without, np.square(moved).sum(axis=0))


def test_an_angle_turns_the_kernel_anticlockwise():
    p = Parameters("gp", "squared_exponential", 0, (50, 5), 1, 0, 30)
    along, across = np.array([[3**0.5, 1], [-1, 3**0.5]]) / 2
    found = p.between(np.zeros((1, 2)), np.array([50 * along, 5 * across]))
    assert found[0] == pytest.approx([np.exp(-0.5)] * 2)


@pytest.mark.parametrize("angle", [0, 45, 110])
def test_bands_are_mapped_as_well_at_any_angle(angle):
    across = AREA.xy @ [-np.sin(np.radians(angle)), np.cos(np.radians(angle))]
    truth = 5 + 2 * np.sin(across / 14)
    survey = survey_of(cells := scattered(120), truth)
    crossed = (across >= across[cells].min()) & (across <= across[cells].max())  # not the corners
    p = survey.posterior.belief.parameters
    assert np.sqrt(np.mean((survey.posterior.map.value - truth)[crossed] ** 2)) < 0.007
    assert p.length_scale[0] > 5 * p.length_scale[1]
    assert abs((p.angle - angle + 90) % 180 - 90) < 2


def test_what_is_given_is_kept():
    given = {"kind": "gp", "kernel": "matern52", "angle": 30.0, "noise_variance": 0.02, "mean": 0.5}
    survey = survey_of(scattered(100), drawn(0, lengths=(120, 30), angle=30), **given)
    assert given.items() <= survey.posterior.belief.parameters.as_dict().items()
    assert survey.posterior.belief.parts.nested is None
    along, across = survey.posterior.belief.parameters.length_scale
    assert along > 2 * across


@pytest.mark.parametrize("side", [40, 100])
def test_land_sets_cells_apart_by_about_the_way_round(side):
    area = with_a_spit(side)
    places = np.column_stack([area.xy, land.detour_coordinates(area)])
    west, east, beside = area.locate(np.array([[170, 380], [220, 380], [120, 380]]))
    apart = cdist(places[[west]], places[[east, beside]])[0]
    assert 500 < apart[0] < 800 and apart[1] < apart[0] / 6
    assert not land.detour_coordinates(AREA).size


def test_readings_do_not_speak_across_a_spit():
    area = with_a_spit()
    x, y = area.xy.T
    truth = 10 + np.tanh(np.where(y < 60, (x - 195) / 300, np.sign(x - 195) * (y - 50) / 150)) * 8
    cells = scattered(200, area=area)
    cells = cells[(x[cells] < 195) | (x[cells] > 290) | (y[cells] < 100)]  # none east of the wall
    value, deviation = map_of(cells, truth, area)
    behind = (x > 200) & (x < 240) & (y > 250)
    assert np.abs(value - truth)[behind].max() < 2  # across the wall, the field differs by 15
    before = (x > 150) & (x < 190) & (y > 250)
    assert deviation[behind].min() > 2 * np.median(deviation[before])


def test_a_sliver_of_land_does_not_cut_off_a_river_mouth(fields):
    table = pd.read_csv(fields.parent / "volumes" / "nidelva.csv").query("depth == 0.5")
    table = table.dropna().sort_values(["x", "y"])
    lattice, truth = table[["x", "y"]].to_numpy(int) // 32, table["salinity"].to_numpy()
    area = replace(Area.grid(*lattice.max(axis=0) + 1, (32.0, 32.0)), lattice=lattice)
    cells = np.flatnonzero((lattice[:, 1] > 1) & (lattice[:, 0] % 4 == 3))
    survey, open_sea = (survey_of(cells, truth, a) for a in (area, replace(area, bounded=False)))
    assert survey.posterior.belief.parts.features["land"].weight <= 1
    assert rmse(survey, truth) < 1.2 * rmse(open_sea, truth)


def test_the_shore_is_used_only_where_it_helps():
    grid = Area.grid(40, 40, (10.0, 10.0))
    x, y = (grid.xy - 195).T
    turn, radius = np.arctan2(y, x), np.hypot(x, y)
    area = replace(grid, lattice=grid.lattice[radius < 160 + 30 * np.sin(7 * turn)])
    dry = np.delete(grid.xy, grid.locate(area.xy), axis=0)
    depth = np.sqrt(KDTree(dry).query(area.xy)[0]) * 3 + drawn(0, area=area)
    cells, open_sea = scattered(90, area=area), replace(area, bounded=False)
    survey = survey_of(cells, depth, area)
    assert "shore" in survey.posterior.belief.parts.features
    assert rmse(survey, depth) < 0.7 * rmse(survey_of(cells, depth, open_sea), depth)
    truths = [drawn(seed, area=area) for seed in range(4)]
    errors = [[rmse(survey_of(cells, t, a), t) for a in (area, open_sea)] for t in truths]
    assert np.mean(errors, axis=0)[0] < 1.03 * np.mean(errors, axis=0)[1]


def test_error_bars_follow_the_roughness_and_hold():
    rough, held = AREA.xy[:, 1] > 200, []
    for seed in range(3):
        truth = drawn(seed, lengths=(35, 35)) * np.where(rough, 4, 0.4)
        value, deviation = map_of(LANES, truth)
        unread = ~np.isin(np.arange(AREA.size), LANES)
        assert deviation[rough & unread].mean() > 2 * deviation[~rough & unread].mean()
        held.append(np.mean((np.abs(value - truth) < 1.96 * deviation)[unread]))
    assert 0.91 < np.mean(held) < 0.995


def test_cross_validation_on_a_track_leaves_out_squares():
    ratios = []
    for seed in range(3):
        survey = survey_of(LANES, truth := drawn(seed))
        assert 30 < survey.validation.fold_side < 120
        ratios.append(survey.validation.rmse / rmse(survey, truth))
    assert 0.7 < np.mean(ratios) < 1.5  # one at a time, it would be about a third
    assert fold_side_for(AREA.xy[scattered(80)], 20.0)[0] == 0


def test_the_variogram_is_half_the_mean_squared_difference():
    survey = survey_of(cells := scattered(150), truth := drawn(2), kind="gp", angle=0.0)
    found = variogram(survey.posterior)
    apart = cdist(AREA.xy[cells], AREA.xy[cells])[np.triu_indices(150, 1)]
    halves = (np.subtract.outer(truth[cells], truth[cells]) ** 2 / 2)[np.triu_indices(150, 1)]
    nearest = np.argsort(apart, kind="stable")[: sum(found["pairs"][:4])]
    assert np.average(found["found"][:4], weights=found["pairs"][:4]) == pytest.approx(
        halves[nearest].mean()
    )
    assert found["model"][:6] == pytest.approx(found["found"][:6], rel=0.5)


def test_tiles_are_nearly_the_exact_map(monkeypatch):
    truth, cells = drawn(0), np.union1d(LANES, scattered(200))
    exact = survey_of(cells, truth, kind="gp", kernel="matern32")
    expected = exact.posterior.map
    assert exact.posterior.is_exact(AREA.size)
    monkeypatch.setattr(posterior, "EXACT_WORK", 0)
    tiled = Posterior(AREA, exact.posterior.belief)
    assert not tiled.is_exact(AREA.size)
    assert np.abs(tiled.map.value - expected.value).max() < 0.3 * rmse(exact, truth)
    assert tiled.map.deviation == pytest.approx(expected.deviation, rel=0.15)


@pytest.mark.parametrize("kind", ["gp", "lgp"])
def test_the_error_expected_now_is_the_maps_own_and_a_plans_is_what_it_leaves(kind):
    truth, first = drawn(0, kind=kind), LANES[::2]
    before = survey_of(first, truth, kind=kind).posterior
    error = ExpectedError(before, (), 0, 1e12)
    now, at_end = error.rmse(error.plan(more := scattered(150, 1)))
    assert now == pytest.approx(np.sqrt(np.mean(before.map.deviation**2)))
    after = survey_of(np.union1d(first, more), truth, kind=kind).posterior.map.deviation
    assert at_end == pytest.approx(np.sqrt(np.mean(after**2)), rel=0.3) and at_end < 0.8 * now


def outliers(xy, values):
    return sorted(values[Survey(AREA, Settings(), Observations.of(xy, values)).causes > 0].tolist())


@pytest.mark.parametrize("cells", [LANES, scattered(70)])
@pytest.mark.parametrize("wrong", [[400], [-99], [0.01, 9999, 60]])
def test_spikes_are_named(cells, wrong):
    values = 20 + 2 * drawn(0, "matern52", (120, 120))[cells]
    values[[5, 33, 61][: len(wrong)]] = wrong
    assert outliers(AREA.xy[cells], values) == sorted(wrong)


def test_a_spike_in_a_raw_log_goes_alone():
    xy = np.repeat(AREA.xy[LANES], 20, axis=0)
    values = np.repeat(drawn(0)[LANES], 20) + np.random.default_rng(0).normal(0, 0.05, len(xy))
    values[1003:1006] = 30
    assert outliers(xy, values) == [30] * 3


@pytest.mark.parametrize("seed", range(6))
def test_hotspots_are_not_spikes(seed):
    cells = LANES if seed % 2 else scattered(150, seed)
    apart = np.hypot(*(AREA.xy - AREA.xy[cells[40]]).T)
    width = np.sort(apart[cells])[1] * [0.5, 0.8, 1.5][seed % 3]
    plume = 5 + 0.2 * drawn(seed, lengths=(150, 150)) + 300 * np.exp(-((apart / width) ** 2) / 2)
    skewed = drawn(seed, "matern32", (25, 25), kind="lgp") ** 1.5
    assert not outliers(AREA.xy[cells], plume[cells])
    assert not outliers(AREA.xy[cells], skewed[cells])


@pytest.mark.parametrize("values", ["random", "two", "one apart", "tiny"])
@pytest.mark.parametrize("places", ["line", "one spot", "pairs"])
def test_awkward_readings_give_a_finite_map(values, places):
    rng, count = np.random.default_rng(0), 30
    xy = {
        "line": np.column_stack([np.arange(count) * 10.0, np.zeros(count)]),
        "one spot": 55 + rng.normal(size=(count, 2)) * 8,
        "pairs": np.repeat(AREA.xy[scattered(count // 2)], 2, axis=0)
        + [5, 0]
        + rng.normal(size=(count, 2)) * 1e-9,
    }[places]
    readings = {
        "random": rng.normal(size=count),
        "two": 1.0 * rng.integers(2, size=count),
        "one apart": 1.0 * (np.arange(count) == 7),
        "tiny": 1e6 + rng.normal(size=count) * 1e-4,
    }[values]
    model = Model(AREA, Settings(), routes=True)
    model.add(Observations.of(xy, readings))
    assert np.isfinite(model.belief().values).all()
    chart = model.survey().posterior.map
    assert np.isfinite(chart.deviation).all()
    assert np.abs(chart.value - readings.mean()).max() < 5 * np.ptp(readings)


def test_the_same_observations_give_the_same_belief_however_they_came():
    rows, beliefs = Observations.of(AREA.xy[LANES] + 2, drawn(0)[LANES]), []
    for batches in (1, 7):
        model = Model(AREA, Settings(), routes=True)
        model.add(rows[:0])
        for batch in np.array_split(np.arange(len(rows)), batches):
            model.add(rows[batch])
            belief = model.belief()
        beliefs.append(belief)
    one, other = beliefs
    assert one.parameters == other.parameters and one.parts == other.parts
    assert one.bar_factor == other.bar_factor
    np.testing.assert_array_equal([*one.xy.T, one.misses], [*other.xy.T, other.misses])
