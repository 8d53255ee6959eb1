"""How likely a log is, under a plain model of the field, if its instruments have certain faults."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mas_planner.area.geometry.thinning import compact_blocks
from mas_planner.area.grid import Area
from mas_planner.models.algebra import whiten
from mas_planner.models.gp.kriging import Kriging
from mas_planner.models.gp.learning.fitting import Fit, Fitter, Form, Given
from mas_planner.models.gp.learning.sites import Sites, ages_of, in_space_and_time
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.instruments.correction import Instrument, sharpening, where_the_water_was
from mas_planner.models.instruments.runs import Log

MAX_PASSES, BLOCK, FITTED_BLOCKS = 900, 130, 5  # more are slower, and surer. By judgement.
# The passes over which the roughness is judged, and its floor as a share of its mean. With less of
# either, a few smooth places count for more. By judgement.
WINDOW, MIN_ROUGHNESS = 4.0, 0.1


class Evidence(NamedTuple):
    log_density: float  # of the readings, at the likeliest coefficients
    mean: np.ndarray  # of the coefficients
    covariance: np.ndarray
    kurtosis: float  # of the residuals


class Passes:
    """A log averaged along its tracks. Its values may also hold `effects` (n, k), each times a
    standard normal coefficient; `coefficients` are those that are taken off before a fit."""

    def __init__(self, area: Area, log: Log, time_scale: float | None) -> None:
        """With a `time_scale`, which is infinite if it must be learnt, the field changes."""
        self.step = max(float(area.cell.mean()), log.length / MAX_PASSES)
        self.log, self._counts = log.passes(self.step)
        self._area, self._whole, rows = area, log, self.log.rows
        self._given = Given(time_scale=None if time_scale == np.inf else time_scale)
        self._ages = None if time_scale is None else ages_of(rows.time)
        self._blocks = compact_blocks(in_space_and_time(area.local(rows.xy), self._ages), BLOCK)
        self.effects, self.coefficients = np.zeros((len(rows), 0)), np.zeros(0)
        self._fit: Fit | None = None

    def _sites(self, instruments: dict[str, Instrument]) -> tuple[Sites, float]:
        """The passes as sites, with the lags undone; and the log Jacobian of undoing them."""
        rows, mixing = self.log.rows, sharpening(self.log, instruments)
        moved = where_the_water_was(self._whole, self.log, instruments)
        sites = Sites(
            self._area,
            cells=np.zeros(len(rows), int),
            xy=moved.xy,
            values=mixing @ rows.value,
            limit=rows.limit,
            times=np.nan_to_num(rows.time),
            ages=self._ages,
            noise=(mixing.multiply(1 / self._counts) @ mixing.T).tocsr(),
            shared_errors=self.effects,
            depths=moved.depth if self._area.levels else None,
        )
        return sites, float(np.log(mixing.diagonal()).sum())

    def refit(self, instruments: dict[str, Instrument]) -> None:
        sites, _ = self._sites(instruments)
        sites = replace(sites, values=sites.values - self.effects @ self.coefficients)
        some = self._blocks[:: math.ceil(len(self._blocks) / FITTED_BLOCKS)]
        fitter = Fitter(sites, self._given, Form("gp", "matern32", nested=True), some)
        self._fit = fitter.best(self._fit.point if self._fit else None)

    def evidence(self, instruments: dict[str, Instrument]) -> Evidence:
        """The evidence for some lags, under the last fit, with its variance profiled out."""
        assert self._fit is not None
        sites, log_density = self._sites(instruments)
        posterior, blocks = Posterior(self._area, self._fit.belief(sites)), []
        for rows in self._blocks:
            kriging = Kriging(posterior.prior, posterior.data, rows)
            whitened = kriging.innovations, whiten(kriging.factor, self.effects[rows])
            blocks.append(np.column_stack(whitened))
            log_density -= np.log(np.diag(kriging.factor)).sum()
        innovations, effects = np.vstack(blocks)[:, 0], np.vstack(blocks)[:, 1:]

        # Iteratively reweighted least squares, so that a few rough places do not set the result.
        weights = np.ones(len(innovations))
        for _ in range(3):
            covariance = np.linalg.inv(np.eye(effects.shape[1]) + (effects.T * weights) @ effects)
            mean = covariance @ ((innovations * weights) @ effects)
            squares = np.square(innovations - effects @ mean) + 1e-12
            weights = 1 / (gaussian_filter1d(squares, WINDOW) + MIN_ROUGHNESS * squares.mean())
        # Laplace's density, as under the normal one a single sharp feature can set the lag.
        log_density -= len(squares) * np.log(np.sqrt(squares).mean()) + mean @ mean / 2
        kurtosis = float(np.mean(squares**2) / squares.mean() ** 2)
        return Evidence(float(log_density), mean, covariance, kurtosis)
