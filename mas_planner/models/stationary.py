"""Choose a stationary model for the readings, and refit it as they arrive."""

from dataclasses import replace
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.choosing import candidate_kinds, choose_model
from mas_planner.models.fitting import MOST_SITES, Given, is_informative
from mas_planner.models.kernels import Parameters
from mas_planner.models.posterior import Posterior
from mas_planner.models.readings import Readings

REFIT_GROWTH = 1.05  # refit when the sites have grown by this factor
CHOICE_GROWTH = 1.5  # and, past SETTLED sites, choose the kernel again at this one
SETTLED = 100
REMEMBERED = 600  # readings of a changing field that routes are planned on, and each cell's last
FLAT = (
    "warning: the readings hardly predict each other, so away from them the map is little but the "
    "mean; sample more densely, or check model.length_scale"
)


class StationaryModel:
    """The stationary GP and log-GP of the thesis."""

    def __init__(
        self, area: Area, given: Given, memory: dict[str, Any] | None = None, routes: bool = False
    ) -> None:
        """With `routes`, they are planned on its beliefs, which must then stay quick."""
        self.area, self.given, self._routes = area, given, routes
        self.readings = Readings(area, False, given.time_scale)
        self._parameters = Parameters.from_dict(memory["parameters"]) if memory else None
        self._refit_at, self._choose_at = map(float, memory["schedule"] if memory else (0, 0))
        self._outliers: int | None = None  # at the last fit

    @property
    def set_aside(self) -> int:
        return self.readings.set_aside

    def add(
        self,
        xy: np.ndarray,
        values: np.ndarray,
        times: np.ndarray | None = None,
        censoring: np.ndarray | None = None,
    ) -> None:
        """Take readings: positions (n, 2) and columns (n,). Those not finite are set aside."""
        self.readings.add(xy, values, times, censoring)

    def _forget(self, time_scale: float) -> None:
        """So that a long mission in a changing field costs no more as it goes on."""
        if self._routes and self.readings.by_visit:
            self.readings.forget(REMEMBERED, 2 * time_scale)

    def belief(self) -> Belief:
        self._forget(time_scale := self.given.time_scale or np.inf)
        sites, outliers = self.readings.sites, len(self.readings.outliers)
        stale = len(sites.cells) >= self._refit_at or self._outliers not in (None, outliers)
        if self._parameters is None or stale or self._outgrown():
            self._parameters = self._fit(sites.xy)
            self._refit_at = (
                len(sites.cells) * REFIT_GROWTH if is_informative(sites.values) else 0.0
            )
        self._outliers, values = outliers, sites.means(self._on_scale(self._parameters.kind))
        p = replace(self._parameters, time_scale=time_scale)
        staleness = None if sites.ages is None else sites.ages * (p.length / time_scale)
        return Belief(p, sites.cells, sites.xy, values, None, staleness)

    @property
    def _values(self) -> np.ndarray:
        return self.readings.sites.readings

    def memory(self) -> dict[str, Any] | None:
        if self._parameters is None:
            return None
        return {
            "parameters": self._parameters.as_dict(),
            "schedule": [self._refit_at, self._choose_at],
        }

    @property
    def detection_limit(self) -> float:
        """The stated limit, or else the smallest positive reading."""
        if self.given.detection_limit is not None:
            return self.given.detection_limit
        positive = self._values[self._values > 0]
        if len(positive):
            return float(positive.min())
        return float(np.abs(self._values).max(initial=0)) or 1e-30

    def origins(self) -> dict[str, list[str]]:
        """The names of the parameters that are given, learnt, and defaults."""
        names = ["kind", "kernel", "mean", "length_scale", "signal_variance", "noise_variance"]
        given = [name for name in names if getattr(self.given, name) is not None]
        rest = [name for name in names if name not in given]
        learnt = is_informative(self.readings.sites.values)
        return {"given": given, "learnt": rest * learnt, "default": rest * (not learnt)}

    def notes(self, belief: Belief | None = None) -> list[str]:
        """What a user should know about the present belief, or about the one that is mapped."""
        belief, given, notes = belief or self.belief(), self.given, []
        p = belief.parameters
        if not given.is_whole and not is_informative(belief.values):
            notes.append(
                "too few different readings to learn from: the model uses default parameters "
                "scaled to the area, and learns as readings arrive"
            )
        elif self._is_flat(belief):
            notes.append(FLAT)
        if p.log and given.kind and (below := int((self._values < self.detection_limit).sum())):
            notes.append(
                f"{below} readings below the detection limit of {self.detection_limit:g} count "
                "as half of it (model.detection_limit sets it)"
            )
        if len(outliers := self.readings.outliers):
            listed = "; ".join(
                "{2:g} at x {0:.10g}, y {1:.10g}".format(*row)
                for row in np.column_stack([outliers[:5, :2].round(2), outliers[:5, 2]])
            )
            notes.append(
                f"warning: {len(outliers)} reading(s) look like spikes, as their neighbours "
                f"contradict them, and are left out: {listed}{'; …' * (len(outliers) > 5)}"
            )
        if self.set_aside:
            notes.append(f"{self.set_aside} readings were not finite numbers and were set aside")
        return notes

    def _is_flat(self, belief: Belief) -> bool:
        p, recent = belief.parameters, belief.subset(np.arange(len(belief.values))[-MOST_SITES:])
        if p.between(np.zeros((1, 2)), np.diag(self.area.cell)).max() < 0.25 * p.variance:
            return True
        if len(recent.values) < 15:
            return False
        missed = Posterior(recent).leave_one_out()[0]
        return bool(np.mean(missed**2) > 0.9 * recent.values.var() > 0)

    def _outgrown(self) -> bool:
        """Whether a log-GP that was only a guess has met a reading that it cannot hold."""
        guessed = self.given.kind is None and self._parameters is not None and self._parameters.log
        return guessed and self._values.min() <= 0

    def _fit(self, xy: np.ndarray) -> Parameters:
        given, last = self.given, self._parameters
        if last and SETTLED < len(xy) < self._choose_at:  # trying every kernel is the slow part
            given = replace(given, kernel=last.kernel)
        else:
            self._choose_at = len(xy) * CHOICE_GROWTH
        kinds = candidate_kinds(given, self._values)
        values = {kind: self.readings.sites.means(self._on_scale(kind)) for kind in kinds}
        return choose_model(self.area, xy, values, given)

    def _on_scale(self, kind: str) -> np.ndarray:
        if kind == "gp":
            return self._values
        limit = self.detection_limit
        return np.log(np.where(self._values < limit, limit / 2, self._values))
