"""Gather readings by cell, choose a model for them, and refit it as they arrive."""

from dataclasses import replace
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.choosing import candidate_kinds, choose_model
from mas_planner.models.fitting import MOST_SITES, Given, is_informative
from mas_planner.models.kernels import Parameters
from mas_planner.models.neighbours import krige_locally, nearest
from mas_planner.models.posterior import Posterior

REFIT_GROWTH = 1.05  # refit when the sites have grown by this factor
CHOICE_GROWTH = 1.5  # and, past SETTLED sites, choose the kernel again at this one
SETTLED = 100
LARGEST = 1e100  # beyond it a value is a sensor's error code, and its square overflows


def is_usable(xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (np.abs(values) < LARGEST) & (np.abs(xy) < LARGEST).all(axis=1)


class GaussianModel:
    """The GP and the log-GP."""

    def __init__(self, area: Area, given: Given, memory: dict[str, Any] | None = None) -> None:
        self.area, self.given, self.set_aside = area, given, 0
        self._parameters = Parameters.from_dict(memory["parameters"]) if memory else None
        self._refit_at, self._choose_at = map(float, memory["schedule"] if memory else (0, 0))
        self._sites: dict[tuple[int, int], int] = {}  # by column and row
        self._cells: list[int] = []
        self._site, self._xy, self._values = np.zeros(0, int), np.zeros((0, 2)), np.zeros(0)

    def add(self, xy: np.ndarray, values: np.ndarray) -> None:
        """Take readings: positions (n, 2) and values (n,). Those not finite are set aside."""
        usable = is_usable(xy, values)
        self.set_aside += int((~usable).sum())
        xy, values = xy[usable], values[usable]
        places = self.area.place(xy)
        sites = []
        for place, cell in zip(places.tolist(), self.area.at(places).tolist(), strict=True):
            sites.append(self._sites.setdefault((place[0], place[1]), len(self._sites)))
            if sites[-1] == len(self._cells):
                self._cells.append(cell)
        self._site = np.concatenate([self._site, np.array(sites, int)])
        self._xy = np.concatenate([self._xy, xy])
        self._values = np.concatenate([self._values, values])

    def belief(self) -> Belief:
        xy = np.column_stack([self._site_means(axis) for axis in self._xy.T])
        if self._parameters is None or len(xy) >= self._refit_at or self._outgrown():
            self._parameters = self._fit(xy)
            varied = is_informative(self._site_means(self._values))
            self._refit_at = len(xy) * REFIT_GROWTH if varied else 0.0
        values = self._site_means(self._on_scale(self._parameters.kind))
        belief = Belief(self._parameters, np.array(self._cells, np.int64), xy, values)
        if self.given.is_whole:
            return belief
        standard, misses = belief.standardised(self.area), np.full(len(values), np.nan)
        tried = np.unique(np.linspace(0, len(values) - 1, min(len(values), 800)).astype(int))
        near = nearest(standard.xy, standard.xy[tried], 10, 1.8 * self.area.cell.mean())
        mean, variance = krige_locally(
            standard.parameters, standard.xy, standard.values, standard.xy[tried], near
        )
        misses[tried] = (standard.values[tried] - mean) ** 2 / variance
        return replace(belief, misses=misses)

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

    def notes(self) -> list[str]:
        """What a user should know about the present belief."""
        belief, given, notes = self.belief(), self.given, []
        p = belief.parameters
        if not given.is_whole and not is_informative(belief.values):
            notes.append(
                "too few different readings to learn from: the model uses default parameters "
                "scaled to the area, and learns as readings arrive"
            )
        elif self._is_flat(belief):
            notes.append(
                "warning: the readings hardly predict each other, so away from them the map is "
                "little but the mean; sample more densely, or check model.length_scale"
            )
        if p.log and (below := int((self._values < self.detection_limit).sum())):
            notes.append(
                f"{below} readings below the detection limit of {self.detection_limit:g} count "
                "as half of it (model.detection_limit sets it)"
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
        values = {kind: self._site_means(self._on_scale(kind)) for kind in kinds}
        return choose_model(self.area, xy, values, given)

    def _on_scale(self, kind: str) -> np.ndarray:
        if kind == "gp":
            return self._values
        limit = self.detection_limit
        return np.log(np.where(self._values < limit, limit / 2, self._values))

    def _site_means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._site, values) / np.bincount(self._site)
