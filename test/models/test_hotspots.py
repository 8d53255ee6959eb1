import numpy as np
import pytest
from scipy import stats

from mas_planner.models.hotspots import hotspotness, two_stage_advantage
from mas_planner.models.kernels import Parameters
from mas_planner.models.statistics.intervals import mean_interval, ratio_interval


def model(length=2.0, signal=1.0, noise=0.16, kernel="squared_exponential"):
    return Parameters("lgp", kernel, 4.0, (length, length), signal, noise)


@pytest.mark.parametrize(("theta", "value"), [(0, 2.005303), (0.3, 0.841420), (0.8, 0), (0.9, 0)])
def test_the_worked_example_of_hotspotness(theta, value):
    assert hotspotness(model(noise=0.25), theta) == pytest.approx(value, abs=1e-6)


def test_the_hotspotness_of_a_matern_kernel_is_its_integral():
    assert hotspotness(model(noise=1.0, kernel="matern32")) == pytest.approx(2 / np.sqrt(3))


@pytest.mark.parametrize(("signal", "value"), [(1, 0.026456), (4, 0.099389), (16, 0.284217)])
def test_the_worked_example_of_two_stage_advantage(signal, value):
    assert two_stage_advantage(model(signal=signal), np.ones(2), 5) == pytest.approx(
        value, abs=1e-6
    )


@pytest.mark.parametrize("length", [1e-3, 1e6])
def test_adaptivity_gains_nothing_with_no_length_or_an_endless_one(length):
    assert two_stage_advantage(model(length), np.ones(2), 5) == pytest.approx(0, abs=1e-9)


def test_intervals_equal_scipys():
    a, b = np.random.default_rng(0).lognormal(size=(2, 9))
    own, theirs = mean_interval(a), stats.ttest_1samp(a, 0).confidence_interval()
    assert (own["low"], own["high"]) == pytest.approx(tuple(theirs))
    own, theirs = ratio_interval(a, b), stats.ttest_rel(np.log(a), np.log(b)).confidence_interval()
    assert (own["low"], own["high"]) == pytest.approx(np.exp(theirs))
