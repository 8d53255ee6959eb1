"""The map from the chosen variants, with error bars set by how they did on unseen readings."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from mas_planner.models.belief import Belief
from mas_planner.models.geostatistics.kriging import Kriging, is_exact
from mas_planner.models.geostatistics.selection import Trials, leader, select, weights_of
from mas_planner.models.geostatistics.validation import variogram
from mas_planner.models.roughness import Roughness

REPLAYED_SITES = 600
LEAST_WEIGHT = 0.03
MOST_WHEN_LARGE = 2  # variants, where the map is made in tiles
DOUBTED_SITES = 15  # with so many, the error bars go half way to what cross-validation asks
# Cells by the shore and beyond the last track are harder than any site, and the roughness is learnt
# from the very misses that it is checked on.
CAUTION = 1.25


class Blend:
    def __init__(self, trials: Trials) -> None:
        self.trials, self.terrain, self.area = trials, trials.terrain, trials.terrain.area
        self.tried = select(trials)
        weights = weights_of(self.tried)
        self.is_exact = is_exact(len(trials.xy), self.area.size)
        order = np.argsort(-weights, kind="stable")
        self.lead = leader(self.tried)
        least = LEAST_WEIGHT if self.is_exact else weights.max() / 4
        order = order[weights[order] >= least][: None if self.is_exact else MOST_WHEN_LARGE]
        self.weights = weights[order] / weights[order].sum()
        self.members = [self.tried[k] for k in order]
        if np.isnan(self.members[0].errors).any():
            self.members = [
                trials.judged(member.variant, everywhere=True) for member in self.members
            ]
        self.never_negative = trials.sites.readings.min() >= 0 and not trials.given.is_whole

    @cached_property
    def belief(self) -> Belief:
        """The leading variant's stationary part."""
        kriging, sites = self.lead.kriging, self.trials.sites
        p = kriging.variant.parameters
        mean = p.mean + float(kriging.coefficients[0] * kriging.sites.trend[0, 0])
        xy = self.trials.xy + self.area.xy[0]
        values, stale = kriging.residuals + p.mean, kriging.variant.staleness(sites.ages)
        return Belief(replace(p, mean=mean), sites.cells, xy, values, None, stale)

    def _mixed(self, values: np.ndarray, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the deviation of the mixture, from rows for each member."""
        value = self.weights @ values
        deviation = np.sqrt(self.weights @ (deviations**2 + (values - value) ** 2))
        return np.maximum(value, 0) if self.never_negative else value, deviation

    @cached_property
    def _left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """What the blend says of each site without its fold, before its bars are adjusted."""
        values = np.array([member.errors for member in self.members]) + self.trials.values
        return self._mixed(values, np.array([member.deviations for member in self.members]))

    def _traits(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        terrain, known = self.terrain, self.trials.values
        level = (np.nan_to_num(values) - known.mean()) / (known.std() or 1)
        return np.column_stack([terrain.by_the_shore[cells], level, terrain.in_a_gap[cells]])

    @cached_property
    def _calibration(self) -> tuple[Roughness | None, float, np.ndarray]:
        """How the bars vary, what they are all multiplied by, and the sites' misses in bars."""
        trials, (value, deviation) = self.trials, self._left_out
        misses = np.abs(value - trials.values) / np.maximum(deviation, 1e-300)
        if trials.given.signal_variance is not None or np.isfinite(misses).sum() < 3:
            return None, 1.0, misses
        traits = self._traits(trials.cells, value)
        roughness = Roughness(
            trials.xy, traits, misses**2, max(4 * trials.gap, self.area.cell.mean())
        )
        misses = misses / np.sqrt(roughness.at(trials.xy, traits))
        known = misses[np.isfinite(misses)]
        wanted = CAUTION * max(np.quantile(known, 0.95), 1e-3) / 1.96
        factor = float(wanted ** (len(known) / (len(known) + DOUBTED_SITES)))
        return roughness, factor, misses / factor

    @cached_property
    def _predictions(self) -> list[tuple[np.ndarray, np.ndarray]]:
        xy, cells = self.area.local(self.area.xy), np.arange(self.area.size)
        places = [member.variant.places(self.terrain, xy, cells) for member in self.members]
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(Kriging.predict, [m.kriging for m in self.members], places))

    @cached_property
    def map(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's value and standard deviation, and the factor that the latter includes."""
        each = zip(self.members, self._predictions, strict=True)
        values, deviations = np.array([m.variant.in_field_units(*own) for m, own in each]).swapaxes(
            0, 1
        )
        (value, deviation), (roughness, factor, _) = (
            self._mixed(values, deviations),
            self._calibration,
        )
        factors = np.full(self.area.size, factor)
        if roughness:
            traits = self._traits(np.arange(self.area.size), value)
            factors *= np.sqrt(roughness.at(self.area.local(self.area.xy), traits))
        return value, deviation * factors, factors

    def logs(self) -> np.ndarray:
        """The mean of each cell's log, if it is log-normal with the map's mean and deviation."""
        value = np.maximum(self.map[0], self.trials.limit / 2)
        return np.asarray(np.log(value) - np.log1p((self.map[1] / value) ** 2) / 2)

    def chance_above(self, threshold: float) -> np.ndarray:
        chance = np.zeros(self.area.size)
        if self.never_negative and threshold < 0:
            return chance + 1
        for weight, member, (mean, variance) in zip(
            self.weights, self.members, self._predictions, strict=True
        ):
            level = threshold
            if member.variant.parameters.log:
                level = np.log(max(threshold + member.variant.offset, 1e-300))
            chance += weight * ndtr((mean - level) / (np.sqrt(variance) * self.map[2]))
        return np.minimum(chance, 1)

    def in_stages(
        self, cells: np.ndarray, counts: list[int]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some cells' values and deviations from the first so many sites, by the first member."""
        variant, kriging = self.members[0].variant, self.members[0].kriging
        places = variant.places(self.terrain, self.area.local(self.area.xy[cells]), cells)
        for prediction in kriging.in_stages(places, counts):
            yield self._quick_map(cells, *prediction)

    def as_it_stood(self, cells: np.ndarray, age: float) -> tuple[np.ndarray, np.ndarray]:
        """The same in a changing field: so many seconds ago, from the readings until then."""
        variant, kriging, ages = self.members[0].variant, self.members[0].kriging, self.trials.ages
        assert ages is not None
        order = np.argsort(ages, kind="stable")
        known = order[ages[order] >= min(age, ages.max())][:REPLAYED_SITES]
        values = kriging.residuals[known] + variant.parameters.mean
        xy, then = self.area.local(self.area.xy[cells]), np.full(len(cells), age)
        places = variant.places(self.terrain, xy, cells, then)
        return self._quick_map(
            cells, *Kriging(variant, kriging.sites.take(known), values).predict(places)
        )

    def _quick_map(
        self, cells: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        value, deviation = self.members[0].variant.in_field_units(mean, variance)
        return np.maximum(value, 0) if self.never_negative else value, deviation * self.map[2][
            cells
        ]

    @cached_property
    def misses(self) -> np.ndarray:
        """The cross-validated errors, in standard deviations."""
        signed = self._calibration[2] * np.sign(self.trials.values - self._left_out[0])
        return np.asarray(signed[np.isfinite(signed)])

    def cross_validation(self) -> dict[str, Any]:
        errors = self._left_out[0] - self.trials.values
        return {
            "rmse": float(np.sqrt(np.nanmean(errors**2))),
            "coverage": float(np.mean(np.abs(self.misses) <= 1.96)),
            "sites": len(self.misses),
            "stretch": self.trials.stretch,
        }

    def variogram(self) -> dict[str, Any]:
        kriging = self.lead.kriging
        residuals = kriging.residuals - kriging.sites.trend @ kriging.coefficients
        return variogram(kriging.variant, self.trials.xy, kriging.sites, residuals)

    def contrast(self) -> float:
        """How many times wider the bars are made in rough places than in smooth ones."""
        low, high = np.quantile(self.map[2], [0.05, 0.95])
        return float(high / low)
