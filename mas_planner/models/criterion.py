"""What a sample is worth: closed forms for fixed paths, and bounds on any policy.

Everything here is in the units of a standardised belief, until `in_field_units`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mas_planner.area.grid import Area
from mas_planner.models.algebra import LOG_2PI_E, entropy, factorise, whiten
from mas_planner.models.belief import Belief
from mas_planner.models.gp.kriging import Kriging
from mas_planner.models.kernels import Parameters

LARGEST_EXPONENT = 300.0


class CellMoments(NamedTuple):
    """The posterior at some cells, as it will be once the pending readings are in."""

    xy: np.ndarray
    rows: np.ndarray  # (sites, cells): see `Kriging.rows`; zero for known cells
    known: np.ndarray  # sampled or pending
    mean: np.ndarray
    variance: np.ndarray
    variance_now: np.ndarray  # before the pending readings


class PendingPosterior:
    """The posterior of a standardised belief, given that `pending` cells will be read."""

    def __init__(self, area: Area, belief: Belief, sampled: np.ndarray, pending: list[int]) -> None:
        self.area, self.parameters = area, belief.parameters
        self.sites = len(belief.values)
        waiting = np.setdiff1d(np.array(pending, np.int64), sampled)
        self._known = np.concatenate([sampled, waiting])
        extended = Belief(
            belief.parameters,
            np.concatenate([belief.cells, waiting]),
            np.concatenate([belief.xy, area.local(area.xy[waiting])]),
            np.concatenate([belief.values, np.zeros(len(waiting))]),
        )
        self._kriging = Kriging.stationary(extended)
        self._kriging.innovations[self.sites :] = 0  # an unread cell is expected at its mean

    def at(self, cells: np.ndarray) -> CellMoments:
        xy, known = self.area.local(self.area.xy[cells]), np.isin(cells, self._known)
        places = self._kriging.covariance.places(xy)
        rows = self._kriging.rows(places)
        mean, variance = self._kriging.moments(places, rows)
        now = variance + np.square(rows[self.sites :]).sum(axis=0)
        rows[:, known] = 0
        return CellMoments(xy, rows, known, mean * ~known, variance * ~known, now * ~known)

    def between(self, a: CellMoments, b: CellMoments) -> np.ndarray:
        """The covariance of two sets of cells, which may overlap."""
        covariance = self.parameters.between(a.xy, b.xy)
        if a is b:
            np.fill_diagonal(covariance, self.parameters.variance)
        else:
            same = (a.xy[:, :1] == b.xy[:, 0]) & (a.xy[:, 1:] == b.xy[:, 1])
            covariance[same] = self.parameters.variance
        covariance -= a.rows.T @ b.rows
        covariance[a.known], covariance[:, b.known] = 0, 0
        return covariance


@dataclass(frozen=True)
class Criterion:
    squared: bool  # squared error (MASP), or else entropy (iMASP)
    log: bool  # the reward is for the log-GP, and so depends on the readings

    def outlook(self, cells: CellMoments) -> np.ndarray:
        """All that a reward needs to know of the readings, one number for each cell.

        On the log-GP that is the log mean under entropy, and the expected square of the map
        under squared error. Fixed paths are worth a linear function of it.
        """
        if not self.log:
            return np.full(len(cells.mean), 1.0 if self.squared else 0.0)
        if not self.squared:
            return cells.mean
        exponent = 2 * cells.mean + 2 * cells.variance_now - cells.variance
        return np.exp(np.minimum(exponent, LARGEST_EXPONENT / 2)) * ~cells.known

    def error_removed(self, outlook: np.ndarray, fall: np.ndarray) -> np.ndarray:
        """The expected fall in summed variance, from the `fall` on the model's scale."""
        if self.log:
            fall = np.expm1(np.minimum(fall, LARGEST_EXPONENT))
        return fall @ outlook

    def fixed_value(
        self, forecast: PendingPosterior, path: CellMoments, field: CellMoments
    ) -> float:
        """The expected reward of sampling the cells of `path` whatever is read."""
        across = forecast.between(path, field) if self.squared else np.zeros(0)
        outlook = self.outlook(field if self.squared else path)
        return self.path_reward(forecast.between(path, path), across, outlook)

    def path_reward(self, within: np.ndarray, across: np.ndarray, outlook: np.ndarray) -> float:
        """A fixed path's expected reward, from its covariance with itself and with the field.

        `outlook` is the field's under squared error, and the path's under entropy.
        """
        if not self.squared:
            return entropy(within) + float(outlook.sum())
        rows = whiten(factorise(within), across)
        return float(self.error_removed(outlook, np.square(rows).sum(axis=0)))

    def upper(self, cells: CellMoments, nugget: float, samples: int) -> float:
        """No policy earns more from `samples` samples.

        `cells` are all that can be reached under entropy, and the whole field otherwise.
        """
        if self.squared:
            return float(self.error_removed(self.outlook(cells), cells.variance))
        return float(self.entropy_bounds(cells, nugget, samples)[samples])

    def entropy_bounds(self, cells: CellMoments, nugget: float, samples: int) -> np.ndarray:
        """For s = 0 … samples, the most that any policy earns from s of `cells`.

        Variances only fall, and a chosen cell's mean is the expectation of its value less the
        nugget, which no other reading reveals. So for every τ the reward is at most
        s τ + Σ E[(h(x) + F(x) - τ)⁺], where F is that smooth part of the field.
        """
        unknown = ~cells.known
        level = (LOG_2PI_E + np.log(cells.variance[unknown])) / 2 + self.outlook(cells)[unknown]
        if not self.log:
            return np.cumsum(np.concatenate([[0.0], np.sort(level)[::-1][:samples]]))
        sd = np.sqrt(np.maximum(cells.variance_now[unknown] - nugget, 1e-18))
        low, high = (level - 3 * sd).min(), (level + 4 * sd).max()
        bounds = np.full(samples + 1, np.inf)
        for _ in range(2):  # a coarse grid of τ, then a fine one round the best for `samples`
            tau = np.linspace(low, high, 13)
            z = (level - tau[:, None]) / sd
            density = np.exp(-np.minimum(z * z / 2, 99)) / np.sqrt(2 * np.pi)
            excess = (z * ndtr(z) + density) @ sd  # E[(X - τ)⁺] = σ (z Φ(z) + φ(z))
            totals = np.outer(np.arange(samples + 1), tau) + excess
            bounds = np.minimum(bounds, totals.min(axis=1))
            best, step = tau[totals[-1].argmin()], tau[1] - tau[0]
            low, high = best - step, best + step
        bounds[0] = 0.0
        return bounds

    def unit(self, parameters: Parameters) -> float:
        """The size of one standardised unit of reward."""
        if not self.squared:
            return 1.0
        if self.log:
            return float(np.exp(min(2 * parameters.mean, LARGEST_EXPONENT)))
        return 1.0 if parameters.log else parameters.signal_variance

    def in_field_units(self, value: float, parameters: Parameters, samples: int) -> float:
        if self.squared:
            return value * self.unit(parameters)
        if parameters.log:
            return value + samples * parameters.mean if self.log else value
        return value + samples * float(np.log(parameters.signal_variance)) / 2
