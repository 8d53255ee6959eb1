"""Follow a mission: keep its observations, and refit the model as they grow."""

from dataclasses import replace
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.belief import Belief
from mas_planner.models.gp.learning.description import notes_on
from mas_planner.models.gp.learning.fitting import Fit, Form, is_informative
from mas_planner.models.gp.learning.sites import ages_of, voxel_keys
from mas_planner.models.gp.learning.survey import Learnt, Settings, Survey, out_of_the_water
from mas_planner.models.kernels import Parameters
from mas_planner.models.observations import NOTHING, Observations

# During a mission, the model is fitted again each time that the readings have grown so much; sooner
# while there is more to learn; and its bars are checked again at the third.
REFIT_GROWTH, EARLY_GROWTH, CHECK_GROWTH = 1.45, 1.13, 1.05
SURPRISE, UNSETTLED = 1.4, 0.1  # in deviations of the readings that it was fitted to
REMEMBERED = 600  # readings of a changing field that routes are planned on, and each cell's last


class Model:
    """Follows a mission. Its belief depends on the observations alone, however they arrived."""

    def __init__(
        self,
        area: Area,
        settings: Settings,
        memory: dict[str, Any] | None = None,
        routes: bool = False,
    ) -> None:
        """With `routes`, they are planned on its beliefs, which must then stay small."""
        self.area, self.settings, self._memory, self._routes = area, settings, memory, routes
        self._tables, self._first = [NOTHING], -1
        self._surveys: dict[tuple[int, int], Survey] = {}
        self._belief: Belief | None = None

    def add(self, observations: Observations) -> None:
        """The first call brings the prior readings."""
        self._first = len(observations) if self._first < 0 else self._first
        self._tables.append(observations)
        self._belief = None

    @property
    def observations(self) -> Observations:
        self._tables = [Observations.joined(self._tables)] if self._tables[1:] else self._tables
        return self._tables[0]

    def survey(self) -> Survey:
        """Fitted to every observation, as a map is."""
        return self._survey(count := len(self.observations), count)

    def settled(self) -> Survey:
        """Fitted to the observations as they were at the last regular refit."""
        fitted = _rung(self._first, len(self.observations), REFIT_GROWTH)
        self._surveys = {key: each for key, each in self._surveys.items() if key[1] >= fitted}
        return self._survey(fitted, fitted)

    def _survey(self, count: int, fitted: int) -> Survey:
        """Of the first `count` observations, with what was learnt from the first `fitted`."""
        if (count, fitted) not in self._surveys:
            learnt = self._survey(fitted, fitted).learnt if fitted < count else None
            rows = self.observations[:count]
            if learnt and self._routes and learnt.time_scale:
                rows = _remembered(self.area, rows, learnt.fits[0].parameters.time_scale)
            stored = None if learnt else self._as_stored(rows)
            self._surveys[count, fitted] = stored or Survey(self.area, self.settings, rows, learnt)
        return self._surveys[count, fitted]

    def _as_stored(self, rows: Observations) -> Survey | None:
        """Release 0.1.0 kept its parameters up to so many sites, and its maps rest on them."""
        if not (self._memory and self.settings.thesis and not self.settings.given.is_whole):
            return None
        p = Parameters.from_dict(self._memory["parameters"])
        fit = Fit(Form(p.kind, p.kernel, thesis=True), p, None, 0.0, {})
        stored = Survey(self.area, self.settings, rows, Learnt({}, None, [fit]))
        kept = len(stored.sites) < self._memory["schedule"][0] and _still_holds(stored)
        return stored if kept else None

    def belief(self) -> Belief:
        if self._belief is None:
            count = len(self.observations)
            fitted = usual = _rung(self._first, count, REFIT_GROWTH)
            then, now = self._survey(usual, usual), self._survey(count, usual)
            if not (is_informative(then.sites.values) and _still_holds(now)):
                fitted = count
            elif not self.settings.thesis and _has_more_to_learn(then, now):
                fitted = _rung(usual, count, EARLY_GROWTH)
            survey = self._latest = self._survey(count, fitted)
            steady = survey.learnt.time_scale is None  # so later readings only add sites
            checked = _rung(fitted, count, CHECK_GROWTH) if steady else count
            belief = survey.belief_by(self._survey(checked, fitted))
            self._belief = replace(belief, taken=int((~self.observations.prior).sum()))
            kept = (usual, usual), (fitted, fitted), (checked, fitted), (count, fitted)
            self._surveys = {key: self._surveys[key] for key in kept}
        return self._belief

    @property
    def set_aside(self) -> int:
        rows = self.observations
        return int((~rows.usable | np.logical_or(*out_of_the_water(self.area, rows))).sum())

    def notes(self) -> list[str]:
        return notes_on(self.latest())

    def latest(self) -> Survey:
        """The one that the belief is from."""
        self.belief()
        return self._latest

    def memory(self) -> dict[str, Any] | None:
        return self._memory


def _still_holds(survey: Survey) -> bool:
    """Not if the thesis's GP chose logs, and has since met a reading that has none."""
    instruments, _, ((form, *_), *_) = survey.learnt
    if not form.thesis or form.kind != "lgp" or survey.settings.given.kind:
        return True
    return bool((survey.readings(instruments).log.rows.value > 0).all())


def _has_more_to_learn(then: Survey, now: Survey) -> bool:
    """Whether later readings vary far more, or the instruments' faults were still in doubt."""
    deviation = then.sites.values.std()
    shared = np.sqrt(np.square(then.sites.shared_errors).sum(axis=1).mean())
    return bool(now.sites.values.std() > SURPRISE * deviation or shared > UNSETTLED * deviation)


def _rung(first: int, count: int, growth: float) -> int:
    """The last of a fixed series of counts, from `first`, that is within `count`."""
    rung = max(first, 0)
    while (following := min(int(rung * growth) + 1, rung + REMEMBERED)) <= count:
        rung = following
    return rung


def _remembered(area: Area, rows: Observations, time_scale: float) -> Observations:
    """The latest readings, and each cell's last if it is under two time scales old."""
    if len(rows) <= REMEMBERED:
        return rows
    ages = ages_of(rows.time)
    order, kept = np.argsort(ages, kind="stable"), np.zeros(len(rows), bool)
    latest = order[np.unique(voxel_keys(area, rows)[order], return_index=True)[1]]
    kept[order[:REMEMBERED]] = kept[latest[ages[latest] < 2 * time_scale]] = True
    return rows[kept]
