"""The map's model as a scikit-learn estimator."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from mas_planner.api.objects.point_kriging import PointKriging, noise_variance, survey_of
from mas_planner.errors import InputError, import_optional
from mas_planner.models.algebra import one_thread
from mas_planner.models.gp.learning.fitting import Given
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.instruments.calibration import AS_READ
from mas_planner.models.kernels import KERNELS
from mas_planner.models.observations import LARGEST

if not hasattr(
    import_optional("sklearn.utils.validation", "scikit-learn", "FieldRegressor"), "validate_data"
):
    raise InputError("FieldRegressor needs a newer library; run: pip install 'scikit-learn>=1.6'")

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted, validate_data

# A trend is kept if it cuts the cross-validated RMSE to this share. Nearer 1, more weak covariates
# are used, and more that are only noise. By judgement.
MAX_TREND_RMSE = 0.95


class WrongType(InputError, TypeError):
    """An InputError for where scikit-learn's conventions ask for a TypeError."""


class FieldRegressor(RegressorMixin, BaseEstimator):
    """The Gaussian process that `make_map` uses, for predictions at any points.

    The columns of X are x and y in metres, then the depth, then any covariates. One column alone is
    the distance along a line. Where a linear trend in the covariates predicts better, the process
    is fitted to its residuals.

    Parameters
    ----------
    kind : "gp", "lgp" or None
        "lgp" models the field's log. By default it is chosen.
    kernel : "matern12", "matern32", "matern52", "squared_exponential" or None
        By default it is chosen, and has a rough process beside it.
    cell : float or None
        Metres. Readings in one cell are averaged. By default there are about 10,000 cells.
    depth : bool
        With False, the third column is a covariate too.
    keep_outliers : bool
        Trust every reading, even one that looks false.

    Attributes
    ----------
    model_ : dict
        The parameters that were learnt, as in a summary's `model`.
    trend_ : Pipeline or None
        The trend in the covariates; None if there are none, or they did not help.
    outliers_ : ndarray
        The rows of X that were left out as false.
    """

    def __init__(
        self,
        *,
        kind: str | None = None,
        kernel: str | None = None,
        cell: float | None = None,
        depth: bool = True,
        keep_outliers: bool = False,
    ) -> None:
        self.kind = kind
        self.kernel = kernel
        self.cell = cell
        self.depth = depth
        self.keep_outliers = keep_outliers

    def fit(self, X: Any, y: Any) -> "FieldRegressor":
        """Learn the model from X (readings, columns) and the values y (readings,). Returns self."""
        self._check_parameters()
        with _as_input_errors():
            X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
            y = y.astype(float)
        if not (np.abs(X).max() < LARGEST and np.abs(y).max() < LARGEST):
            raise InputError(f"X or y reaches {LARGEST:g}; drop the rows that hold an error code")
        self._axes = min(X.shape[1], 3 if self.depth else 2)
        self._top = float(X[:, 2].min()) if self._axes == 3 else 0.0
        places, covariates = self._places(X), X[:, self._axes :]
        if covariates.size and self.kind == "lgp":
            raise InputError("kind lgp takes no covariates; fit to the log of y instead")

        given, screened = Given(self.kind, self.kernel), not self.keep_outliers
        settings = Settings(given, screened=screened, known=lambda name, prior: AS_READ)
        with one_thread():
            survey, self.trend_ = survey_of(places, y, settings, self.cell), None
            if covariates.size:
                trend = make_pipeline(StandardScaler(), BayesianRidge()).fit(covariates, y)
                detrended = survey_of(places, y - trend.predict(covariates), settings, self.cell)
                if _is_better(detrended, survey):
                    survey, self.trend_ = detrended, trend
            belief = survey.belief_checked_by(survey)
        self._kriging = PointKriging(survey.area, belief)
        self._noise_variance, self._field_variance = noise_variance(survey), float(y.var())
        self.model_ = belief.parameters.as_dict()
        self.outliers_ = np.flatnonzero(survey.causes)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The field (n,) at the rows of X; with `return_std`, also the sd (n,) of a new reading."""
        check_is_fitted(self)
        with _as_input_errors():
            X = validate_data(self, X, dtype=np.float64, reset=False)
        value, sd = self._kriging.predict(places := self._places(X))
        variance = sd**2 + self._noise_variance
        if not self._kriging.posterior.area.levels:  # readings at one depth say little of another
            variance[places[:, 2] != 0] += self._field_variance
        if self.trend_ is not None:
            scaler, line = self.trend_
            terms = scaler.transform(X[:, self._axes :])
            value = value + line.predict(terms)
            variance += (terms @ line.sigma_ * terms).sum(axis=1)
        return (value, np.sqrt(variance)) if return_std else value

    def _places(self, X: np.ndarray) -> np.ndarray:
        """(n, 3): x, y and the depth under the shallowest reading."""
        places = np.zeros((len(X), 3))
        places[:, : self._axes] = X[:, : self._axes]
        return places - [0, 0, self._top]

    def _check_parameters(self) -> None:
        for name, known in (("kind", ("gp", "lgp")), ("kernel", tuple(KERNELS))):
            given = getattr(self, name)
            if given is not None and not (isinstance(given, str) and given in known):
                raise InputError(f"{name}={given!r:.60}: give None, or one of: {', '.join(known)}")
        if self.cell is not None and not (isinstance(self.cell, Real) and 0 < self.cell < LARGEST):
            raise InputError(f"cell={self.cell!r:.60}: give None, or a number of metres above 0")
        for name in ("depth", "keep_outliers"):
            if not isinstance(given := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name}={given!r:.60}: give True or False")


def _is_better(survey: Survey, other: Survey) -> bool:
    if not (survey.validation and other.validation):
        return False
    return survey.validation.rmse < MAX_TREND_RMSE * other.validation.rmse


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = WrongType if isinstance(error, TypeError) else InputError
        raise kind(f"FieldRegressor takes rows of positions, and their values: {error}") from None
