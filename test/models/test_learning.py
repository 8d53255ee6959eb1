import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel

from mas_planner.area.grid import Area
from mas_planner.models.gp.learning.fitting import Fitter, Form, Given
from mas_planner.models.gp.learning.model import Model
from mas_planner.models.gp.learning.survey import Settings
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.kernels import KERNELS, Parameters
from mas_planner.models.observations import Observations
from mas_planner.models.random_field import draw_field
from support.models import both_gradients

AREA = Area.grid(20, 20, (10.0, 10.0))


def model_of(xy, values, **given):
    """The thesis's GP."""
    model = Model(AREA, Settings(Given(**given), thesis=True, screened=False))
    model.add(Observations.of(xy, values))
    return model


def moments(model):
    chart = Posterior(AREA, model.belief()).map
    return chart.mean, chart.variance


def drawn(count, seed=0, kind="gp", signal=4.0):
    rng = np.random.default_rng(seed)
    truth = draw_field(AREA, Parameters(kind, "matern52", 3.0, (50.0, 25.0), signal, 0.1), rng)
    cells = rng.choice(AREA.size, count, replace=False)
    return AREA.xy[cells], truth[cells]


def test_the_likelihood_equals_sklearns():
    xy, values = drawn(40)
    kernel = 2.0 * Matern([40, 30], nu=2.5) + WhiteKernel(0.3)
    theirs = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(xy, values)
    sites = model_of(xy, values).survey().sites
    given = Given(mean=0, length_scale=(40, 30), signal_variance=2, noise_variance=0.3)
    cost = Fitter(sites, given, Form("gp", "matern52", thesis=True)).best().cost * 40
    assert -cost - 20 * np.log(2 * np.pi) == pytest.approx(theirs.log_marginal_likelihood_value_)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("mean", [None, 2.0])
def test_the_gradient_equals_finite_differences(kernel, mean):
    fitter = Fitter(
        model_of(*drawn(30)).survey().sites, Given(mean=mean), Form("gp", kernel, thesis=True)
    )
    np.testing.assert_allclose(*both_gradients(fitter), rtol=1e-3, atol=2e-3)


def test_known_parameters_are_recovered():
    p = model_of(*drawn(280), kind="gp", kernel="matern52").belief().parameters
    assert p.length_scale == pytest.approx((50, 25), rel=0.3)
    assert (p.signal_variance, p.noise_variance) == pytest.approx((4, 0.1), rel=0.5)


def test_given_parameters_are_kept_and_the_rest_learnt():
    model = model_of(*drawn(150), kind="gp", kernel="matern52", mean=2.5, noise_variance=0.1)
    p = model.belief().parameters
    assert (p.mean, p.noise_variance) == (2.5, 0.1)
    assert p.length_scale == pytest.approx((50, 25), rel=0.35)


@pytest.mark.parametrize("seed", range(12))
def test_twenty_readings_give_a_stable_fit(seed):
    p = model_of(*drawn(20, seed), kind="gp").belief().parameters
    assert min(p.length_scale) > 10 and max(p.length_scale) < 300
    assert p.noise_variance > 1e-4 * p.signal_variance


def test_the_kind_is_chosen_from_the_data():
    assert model_of(*drawn(80, kind="lgp", signal=1.0)).belief().parameters.kind == "lgp"
    assert model_of(*drawn(80)).belief().parameters.kind == "gp"


def test_a_guessed_log_model_gives_way_to_a_negative_reading():
    model = model_of(*drawn(80, kind="lgp", signal=1.0))
    model.belief()
    model.add(Observations.of([3, 3], [-50]))
    assert model.belief().parameters.kind == "gp"


@pytest.mark.parametrize("apart", [0, 1e-9])
@pytest.mark.parametrize("spot", [50, 55])  # a cell's centre, and an edge between cells
@pytest.mark.parametrize("given", [{}, {"kernel": "squared_exponential", "length_scale": (60, 60)}])
def test_500_readings_at_one_spot_with_no_noise(apart, spot, given):
    xy = spot + apart * (np.arange(500) - 250)[:, None] * [1, 0]
    values = 4 + np.random.default_rng(0).normal(0, 0.1, 500)
    mean, variance = moments(model_of(xy, values, kind="gp", noise_variance=0, **given))
    assert np.isfinite(variance).all() and variance.min() >= 0
    assert np.abs(mean - 4).max() < 0.2


@pytest.mark.parametrize("kind", [None, "gp", "lgp"])
@pytest.mark.parametrize("values", [[], [7.0], [7.0] * 30, [0.0] * 30])
def test_with_nothing_to_learn_from_it_says_so_and_learns_later(kind, values):
    model = model_of(AREA.xy[: len(values)], values, kind=kind)
    mean, variance = moments(model)
    assert np.isfinite(mean).all() and variance.max() > 0
    assert "default parameters" in model.notes()[0]
    before = model.belief().parameters
    model.add(Observations.of(*drawn(40, kind="lgp", signal=0.3)))
    assert model.belief().parameters.length_scale != before.length_scale
    assert not any("default parameters" in note for note in model.notes())


def test_a_likelihood_that_peaks_at_no_noise_gives_a_usable_fit():
    xy = drawn(20)[0]
    model = model_of(xy, xy @ [0.01, 0.02], kernel="squared_exponential")
    mean, variance = moments(model)
    assert model.belief().parameters.noise_variance > 0 and not model.notes()
    assert np.abs(mean - AREA.xy @ [0.01, 0.02]).max() < 0.5 and variance.min() >= 0


def test_a_map_that_is_little_but_the_mean_gets_a_warning():
    places = np.indices((5, 4)).reshape(2, -1).T
    model = model_of(places * 10, 5 + (-1.0) ** places.sum(axis=1))
    assert np.isfinite(moments(model)).all()
    assert "little but the mean" in model.notes()[0]


def test_readings_of_pure_noise_get_the_warning_too():
    model = model_of(drawn(20)[0], np.random.default_rng(0).normal(size=20))
    assert "little but the mean" in model.notes()[0]


def test_a_few_readings_near_zero_do_not_inflate_the_map():
    xy, values = drawn(80, kind="lgp", signal=1.0)
    values[xy[:, 0] < 50] = 1e-3
    assert model_of(xy, values).belief().parameters.kind == "gp"


@pytest.mark.parametrize("kernel", ["matern32", "squared_exponential"])
def test_the_kernel_is_chosen_from_the_data(kernel):
    rng = np.random.default_rng(0)
    truth = draw_field(AREA, Parameters("gp", kernel, 0.0, (30.0, 30.0), 1.0, 1e-3), rng)
    assert model_of(AREA.xy[:200], truth[:200]).belief().parameters.kernel == kernel


@pytest.mark.parametrize(("limit", "counts_as"), [(0.01, 0.005), (None, 1.0)])
def test_bad_values_reaching_the_log_model(limit, counts_as):
    values = [0, -0.02, np.nan, np.inf, 2, 3]
    model = model_of(AREA.xy[:6], values, kind="lgp", detection_limit=limit)
    assert np.exp(model.belief().values) == pytest.approx([counts_as, counts_as, 2, 3])
    assert model.set_aside == 2
    assert np.isfinite(moments(model)).all()
