"""The model of a field of numbers wherever a mission leaves something to learn."""

from dataclasses import replace
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.choosing import SKEWED, skewness
from mas_planner.models.fitting import Given, is_informative
from mas_planner.models.geostatistics.blend import Blend
from mas_planner.models.geostatistics.kriging import Kriging
from mas_planner.models.geostatistics.selection import Trials, first_parts, shows_change
from mas_planner.models.geostatistics.terrain import Terrain
from mas_planner.models.geostatistics.variant import Variant
from mas_planner.models.readings import Readings, Sites
from mas_planner.models.stationary import FLAT, REMEMBERED, StationaryModel

FEWEST_SITES = 6  # with fewer, it is the plain GP
REFIT_GROWTH, MISSES_GROWTH = 1.3, 1.03
STRETCH = 3  # cells along a side of the squares left out for a belief's misses


class LearntModel(StationaryModel):
    """Its map is a blend. Routes are planned on one variant of that, which is quicker to fit.

    Planners that go cell by cell need a stationary GP, and get the plain one.
    """

    def __init__(
        self,
        area: Area,
        given: Given,
        memory: dict[str, Any] | None = None,
        routes: bool = False,
        timed: bool = False,
    ) -> None:
        """If `timed`, the readings' times may show that the field changes."""
        super().__init__(area, given, memory, routes)
        self.readings = Readings(area, not given.is_whole, given.time_scale)
        self.terrain, self._timed, self._tested = Terrain(area), timed, 0
        self._blend: tuple[Sites | None, Blend | None] = None, None
        self._variant: Variant | None = None
        self._on_centres, self._fitted = False, 0
        if memory and "variant" in memory:
            self._variant = Variant.from_dict(memory["variant"])
            self._on_centres, self._fitted = memory["on_centres"], memory["fitted"]
            self.readings.by_visit |= routes and self._variant.parameters.time_scale < np.inf
        self._misses = np.zeros(0)

    def add(
        self,
        xy: np.ndarray,
        values: np.ndarray,
        times: np.ndarray | None = None,
        censoring: np.ndarray | None = None,
    ) -> None:
        super().add(xy, values, times if self._timed else None, censoring)

    def _notice_change(self) -> None:
        """Once the readings show that the field changes, each visit to a cell is a site."""
        readings = self.readings
        if self._timed and not readings.by_visit and self._can_learn():
            visits, self._tested = readings.visits, readings.count
            readings.by_visit = shows_change(
                Trials(self.terrain, visits, self.given, self.detection_limit)
            )

    def _can_learn(self) -> bool:
        values = self.readings.sites.values
        return len(values) >= FEWEST_SITES and is_informative(values)

    def blend(self, gap: float | None = None) -> Blend | None:
        """None while there is too little to learn from. For `gap`, see Trials."""
        if self._tested != self.readings.count:
            self._notice_change()
        sites = self.readings.sites
        if self._blend[0] is not sites:
            self._blend = sites, Blend(self._trials(gap)) if self._can_learn() else None
        return self._blend[1]

    def _trials(self, gap: float | None = None) -> Trials:
        return Trials(self.terrain, self.readings.sites, self.given, self.detection_limit, gap)

    def belief(self) -> Belief:
        if not (self._routes and self._can_learn()):
            return super().belief()
        readings, variant = self.readings, self._variant
        if readings.count >= _next_refit(self._tested):
            self._notice_change()
        time_scale = variant.parameters.time_scale if variant else np.inf
        self._forget(time_scale)
        sites, changing = readings.sites, readings.by_visit
        outgrown = (
            variant and variant.parameters.log and not self.given.kind and sites.readings.min() <= 0
        ) or (changing and time_scale == np.inf)
        seen = readings.count if changing else len(sites.cells)
        due = _next_refit(self._fitted) if changing else REFIT_GROWTH * self._fitted
        refit = variant is None or outgrown or seen >= due
        known = len(self._misses)
        if refit or changing or not known <= len(sites.cells) < MISSES_GROWTH * known:
            trials = self._trials()
            if refit:
                self._refit(trials)
                self._fitted = seen
            elif self._on_centres:
                trials.move_to_centres()
            self._misses = self._missed(trials)
        assert self._variant is not None
        p, inside = self._variant.parameters, sites.cells[:, None] >= 0
        xy = np.where(inside & self._on_centres, self.area.xy[sites.cells], sites.xy)
        misses = np.append(self._misses, np.full(len(xy) - len(self._misses), np.nan))
        values = sites.means(self._on_scale(p.kind))
        stale = self._variant.staleness(sites.ages)
        return Belief(p, sites.cells, xy, values, None if self.given.is_whole else misses, stale)

    def _refit(self, trials: Trials) -> None:
        """With every part, as the priors hold back those that do not help."""
        given, parts = self.given, [part for some in first_parts(trials) for part in some]
        kinds = [given.kind or "gp"]
        if not given.kind and trials.offset == 0 and skewness(trials.values) > SKEWED:
            kinds.append("lgp")
        kernel = given.kernel or "matern32"
        if self._on_centres:
            trials.move_to_centres()
        variants = [trials.fit(kind, kernel, parts, self._variant) for kind in kinds]
        self._variant = (
            min(variants, key=lambda v: trials.judged(v).score) if variants[1:] else variants[0]
        )
        if not self._on_centres and len(trials.xy) < 300:
            self._variant = trials.place_sites(self._variant)
        self._on_centres = trials.on_centres

    def _missed(self, trials: Trials) -> np.ndarray:
        """The variant's squared errors, over what its stationary part alone would expect."""
        assert self._variant is not None
        squares = (trials.xy / (STRETCH * self.area.cell) + 1e-3).astype(np.int64) @ [1 << 32, 1]
        squares = squares if trials.ages is None else trials.folds
        kriging, plain = trials.kriging(self._variant), replace(self._variant, parts={})
        missed, variance = kriging.left_out(squares, trials.blocks)
        if self._variant.parts:
            places = plain.places(self.terrain, trials.xy, trials.cells, trials.ages)
            variance = Kriging(plain, places, kriging.residuals).left_out(squares, trials.blocks)[1]
        return np.asarray(missed**2 / variance)

    def notes(self, belief: Belief | None = None) -> list[str]:
        notes, blend = super().notes(belief), self._blend[1]
        if belief and blend and blend.belief is belief:  # its trend may predict where it cannot
            useful = blend.cross_validation()["rmse"] < 0.9 * blend.trials.values.std()
            notes = [note for note in notes if not (useful and note == FLAT)]
        return notes

    def memory(self) -> dict[str, Any] | None:
        if self._variant is None:
            return super().memory()
        own = {
            "variant": self._variant.as_dict(),
            "on_centres": self._on_centres,
            "fitted": self._fitted,
        }
        return {"parameters": self._variant.parameters.as_dict(), "schedule": [0, 0], **own}


def _next_refit(readings: int) -> float:
    """In a field that may change, it goes on learning however many readings it has."""
    return min(REFIT_GROWTH * readings, readings + REMEMBERED)


def as_stated(model: StationaryModel) -> Blend | None:
    """A plain model as a blend of one, so that it can be cross-validated like any other."""
    p, sites = model.belief().parameters, model.readings.sites
    if len(sites.cells) < FEWEST_SITES:
        return None
    stated = p.kind, p.kernel, p.mean, p.length_scale, p.signal_variance, p.noise_variance
    given = Given(*stated, None, p.angle, model.given.time_scale)
    return Blend(Trials(Terrain(model.area), sites, given, model.detection_limit))
