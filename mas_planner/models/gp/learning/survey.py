"""From observations to a belief: screen them, correct them, gather them by cell, and fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.gp.learning import selection
from mas_planner.models.gp.learning.fitting import Fit, Given
from mas_planner.models.gp.learning.sites import (
    Sites,
    ages_of,
    gathered,
    in_space_and_time,
    site_numbers,
)
from mas_planner.models.gp.learning.validation import Validation, calibrate_bars, cross_validate
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.gp.terrain import terrain_of
from mas_planner.models.instruments.calibration import Known, as_known, calibrated
from mas_planner.models.instruments.correction import Instrument, Readings, corrected
from mas_planner.models.instruments.runs import Log, log_of
from mas_planner.models.instruments.screening import false_readings
from mas_planner.models.observations import HOUR, Observations

# An instrument that has been idle for longer is another outing's. With more, a change in the field
# may pass for an offset; with less, the reverse. By judgement.
ONE_OUTING = 6 * HOUR
MAX_LAG_CAUTION = 0.3  # how much an uncertain lag may widen the bars, so they hold. By judgement.


@dataclass(frozen=True)
class Settings:
    """All that a model is told, beyond its observations."""

    given: Given = field(default_factory=Given)
    thesis: bool = False  # it has no optional parts, and takes every reading as it is
    may_change: bool = False
    screened: bool = True
    known: Callable[[str, bool], Known] = lambda name, prior: Known()  # of each instrument
    whole_cells: bool = False  # a mission's reading is of its whole cell, as a simulated one is
    exact: bool = False  # and has no noise


class Learnt(NamedTuple):
    """What takes long to find, and is kept between fits."""

    instruments: dict[str, Instrument]
    time_scale: float | None  # infinite if it is learnt; None in a steady field
    fits: list[Fit]  # the one in use comes first

    @property
    def fit(self) -> Fit:
        return self.fits[0]


def out_of_the_water(area: Area, rows: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Which are above the surface, and which are well under the bed of their cell and the next."""
    if not area.levels:
        return np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    cells = area.locate(rows.xy)
    deepest = np.append(terrain_of(area).deepest_near, area.levels.bed.max())[cells]
    return rows.depth < 0, rows.depth > deepest + area.levels.thinnest / 2


class Survey:
    """Some observations and all that follows from them. `learnt` spares the fit."""

    def __init__(
        self, area: Area, settings: Settings, rows: Observations, learnt: Learnt | None = None
    ) -> None:
        self.area, self.settings, self.set_aside = area, settings, int((~rows.usable).sum())
        self._rows, rows = rows, rows[rows.usable]
        above, under = out_of_the_water(area, rows)
        self.above, self.under, rows = rows[above], rows[under], rows[~(above | under)]
        if settings.whole_cells:
            cells = area.locate(rows.xy)
            moved, voxels = ~rows.prior & (cells >= 0), area.voxels.at(cells, rows.depth)
            xy = np.where(moved[:, None], area.xy[cells], rows.xy)
            depth = np.where(moved, area.voxels.depth[voxels], rows.depth)
            rows = replace(rows, xy=xy, depth=depth)
        self.whole_log, self._learnt = log_of(rows, area.aspect), learnt

    def refitted(self, area: Area, fit: Fit) -> "Survey":
        """The same readings by another model, on the same cells with more layers."""
        other = Survey(area, self.settings, self._rows, self.learnt._replace(fits=[fit]))
        other.causes = self.causes
        return other

    @cached_property
    def causes(self) -> np.ndarray:
        """For each row of the whole log, why it is false; or 0."""
        rows, settings = self.whole_log.rows, self.settings
        if not (settings.screened and len(rows)):
            return np.zeros(len(rows), np.int64)
        ages = ages_of(rows.time) if settings.may_change else None
        site = site_numbers(self.area, rows, ages, settings.given.time_scale or np.inf)
        places = in_space_and_time(self.area.local(rows.xy), ages)
        places = np.column_stack([places, self.whole_log.places[:, 2:]])
        places = np.column_stack([np.bincount(site, a) / np.bincount(site) for a in places.T])
        causes = false_readings(self.whole_log, site, places)
        return np.where(rows.prior, causes, 0) if settings.exact else causes

    @cached_property
    def log(self) -> Log:
        return self.whole_log.without(self.causes > 0)

    @cached_property
    def detection_limit(self) -> float:
        """For the log-GP: the stated limit, or else the least positive reading."""
        given, values = self.settings.given, self.log.rows.value
        if given.detection_limit is not None:
            return given.detection_limit
        if (values > 0).any():
            return float(values[values > 0].min())
        return float(np.abs(values).max(initial=0)) or 1e-30

    @cached_property
    def known(self) -> dict[str, Known]:
        rows = self.log.rows
        names, first = np.unique(rows.instrument, return_index=True)
        ordered = sorted(zip(first.tolist(), names.tolist(), strict=True))
        known = self.settings.known
        return {name: known(name, bool(rows.prior[row])) for row, name in ordered if name}

    def readings(self, instruments: dict[str, Instrument]) -> Readings:
        """The corrected log. An instrument that is not among these is taken as it is known."""
        instruments = as_known(self.log, self.known) | instruments
        return corrected(self.log, instruments, float(self.area.cell.mean()))

    def _sites(
        self, instruments: dict[str, Instrument], time_scale: float | None, logs: bool = False
    ) -> Sites:
        limit = self.detection_limit if logs or self.settings.given.kind == "lgp" else None
        return gathered(self.area, self.readings(instruments), time_scale, limit)

    def _shows_change(self, instruments: dict[str, Instrument]) -> bool:
        """Another day's readings count as they were read, or a change could pass for an offset."""
        since = np.nan_to_num(self.log.rows.time).max(initial=-np.inf) - ONE_OUTING
        recent = {n: i for n, i in instruments.items() if not i.timed or i.span[1] > since}
        return selection.shows_change(self._sites(recent, np.inf), self.settings.given)

    @cached_property
    def learnt(self) -> Learnt:
        if self._learnt:
            return self._learnt
        settings, given = self.settings, self.settings.given

        # What is wrong with the instruments, and whether the field changes.
        time_scale = given.time_scale if settings.may_change else None
        instruments = calibrated(self.area, self.log, self.known, time_scale)
        if settings.may_change and time_scale is None and self._shows_change(instruments):
            time_scale = np.inf
            instruments = calibrated(self.area, self.log, self.known, time_scale)

        # The field's model; and again, once the readings beyond a limit have been estimated.
        sites = self._sites(instruments, time_scale)
        if settings.thesis or not selection.can_learn(sites):
            return Learnt(instruments, time_scale, [selection.thesis_fit(sites, given)])
        fits = selection.candidates(sites, given)
        if sites.limit.any() and not given.is_whole:
            fits = selection.candidates(selection.imputed(sites, fits[0]), given)
        return Learnt(instruments, time_scale, fits)

    @cached_property
    def sites(self) -> Sites:
        learnt, fit = self.learnt, self.learnt.fit
        logs = fit.form.thesis and fit.parameters.log
        sites = self._sites(learnt.instruments, learnt.time_scale, logs)
        censored = sites.limit.any() and fit.parts and not self.settings.given.is_whole
        return selection.imputed(sites, fit) if censored else sites

    @cached_property
    def unchecked(self) -> Belief:
        """The belief before its bars are set by cross-validation."""
        belief = self.learnt.fit.belief(self.sites)
        if belief.parts is None:
            return belief
        exact = self.settings.exact and belief.ages is None
        return replace(belief, parts=replace(belief.parts, exact=exact))

    @property
    def _learns_its_bars(self) -> bool:
        return self.settings.given.signal_variance is None and self.learnt.fit.parts is not None

    @cached_property
    def _checked(self) -> tuple[Validation | None, Belief]:
        """The cross-validation, and the belief with the bars that it sets."""
        belief = self.unchecked
        if len(self.sites) < selection.MIN_SITES:
            return None, belief
        posterior = Posterior(self.area, belief)
        validation = cross_validate(posterior)
        if not self._learns_its_bars:
            return validation, belief
        # Any response that was overlooked has smoothed the readings, and so shrunk the residuals.
        relative_sds = [i.lag_sd / i.lag for i in self.learnt.instruments.values() if i.response]
        caution = 1 + min(max(relative_sds, default=0.0), MAX_LAG_CAUTION)
        return validation, calibrate_bars(posterior, validation, caution)

    @property
    def validation(self) -> Validation | None:
        validation, _ = self._checked
        return validation

    def belief_checked_by(self, earlier: "Survey") -> Belief:
        """The belief, with bars from the cross-validation of this survey or of its beginning."""
        belief = self.unchecked
        if not self._learns_its_bars:
            return belief
        _, checked = earlier._checked
        if checked.misses is None:
            return belief
        count = len(belief.values)
        misses = np.append(checked.misses, np.full(count, np.nan))[:count]
        return replace(
            belief, misses=misses, checked_gap=checked.checked_gap, bar_factor=checked.bar_factor
        )

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.area, self.belief_checked_by(self))

    @cached_property
    def standardised_residuals(self) -> np.ndarray:
        """Cross-validation's standardised residuals: in the map's standard deviations."""
        assert self.validation is not None
        sds = self.validation.deviations * self.posterior.site_scales
        residuals = -self.validation.errors / np.maximum(sds, 1e-300)
        return np.asarray(residuals[np.isfinite(residuals)])
