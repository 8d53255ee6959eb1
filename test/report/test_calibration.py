"""The check of the error bars, against scikit-learn."""

from contextlib import closing

import numpy as np
import pytest
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from mas_planner import simulate
from mas_planner.journal.journal import FILE, Journal
from mas_planner.report.calibration import calibration
from mas_planner.results.summary import Results
from support.missions import save_table, small, table


@pytest.mark.parametrize(
    ("variance", "verdict"), [(1, "about right"), (0.05, "too narrow"), (20, "too wide")]
)
def test_leave_one_out_and_the_threshold_against_sklearn(tmp_path, no_pictures, variance, verdict):
    xy = np.indices((9, 7)).reshape(2, -1).T * 10.0
    truth = np.linalg.cholesky((RBF(15) + WhiteKernel(0.1))(xy)) @ np.random.default_rng(0).normal(
        size=63
    )
    model = {
        "kind": "gp",
        "mean": 0,
        "length_scale": 15,
        "signal_variance": variance,
        "noise_variance": variance / 10,
    }
    field = {"file": save_table(tmp_path / "f.csv", np.column_stack([xy, truth]))}
    result = simulate(
        small(field=field, model=model, prior={"random": 25}, threshold=0.5), tmp_path
    )
    mapped = np.array(
        [[float(row[key]) for key in ("sd", "chance_above")] for row in table(tmp_path / "map.csv")]
    )
    seen = np.flatnonzero(mapped[:, 0] == 0)

    def predicted(known, wanted):
        regressor = GaussianProcessRegressor(
            variance * (RBF(15) + WhiteKernel(0.1)), optimizer=None
        )
        return regressor.fit(xy[known], truth[known]).predict(xy[wanted], return_std=True)

    chances = np.where(
        mapped[:, 0] == 0, truth > 0.5, stats.norm.sf(0.5, *predicted(seen, range(63)))
    )
    np.testing.assert_allclose(mapped[:, 1], chances, atol=1e-6)
    assert result["threshold"]["expected_area"] == pytest.approx(100 * chances.sum())
    others = (predicted(seen[seen != cell], [cell]) for cell in seen)
    held = np.mean(
        [abs(truth[cell] - mean) < 1.96 * sd for cell, (mean, sd) in zip(seen, others, strict=True)]
    )
    with closing(Journal(tmp_path / FILE)) as journal:
        text = calibration(Results(journal))["text"]
    assert f"{held:.0%} fell" in text and verdict in text
