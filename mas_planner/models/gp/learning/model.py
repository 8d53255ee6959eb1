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

# All of these trade time for a belief that is up to date. By judgement.
# Factors by which the readings grow between refits; between those while there is more to learn; and
# between checks of the bars.
REFIT_GROWTH, EARLY_GROWTH, CHECK_GROWTH = 1.45, 1.13, 1.05
# There is more to learn if the sd of the readings, or of their shared errors, is over so many times
# that of the readings that were fitted.
SURPRISE, UNSETTLED = 1.4, 0.1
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
        """With `routes`, its beliefs are for a planner of routes, and so must stay small."""
        self.area, self.settings, self._memory, self._routes = area, settings, memory, routes
        self._tables, self._prior_count = [NOTHING], -1
        self._surveys: dict[tuple[int, int], Survey] = {}  # by the arguments of `_survey`
        self._belief: Belief | None = None

    def add(self, observations: Observations) -> None:
        """The first call brings the prior readings."""
        if self._prior_count < 0:
            self._prior_count = len(observations)
        self._tables.append(observations)
        self._belief = None

    @property
    def observations(self) -> Observations:
        if len(self._tables) > 1:
            self._tables = [Observations.joined(self._tables)]
        return self._tables[0]

    def survey(self) -> Survey:
        """The survey that is fitted to every observation, as a map's is."""
        return self._survey(count := len(self.observations), count)

    def settled(self) -> Survey:
        """The survey as it was at the last regular refit."""
        regular = _last_due(self._prior_count, len(self.observations), REFIT_GROWTH)
        self._surveys = {(n, k): s for (n, k), s in self._surveys.items() if k >= regular}
        return self._survey(regular, regular)

    def _survey(self, count: int, fitted: int) -> Survey:
        """The first `count` observations, with what was learnt from the first `fitted`."""
        if (count, fitted) not in self._surveys:
            learnt = self._survey(fitted, fitted).learnt if fitted < count else None
            rows = self.observations[:count]
            if learnt and self._routes and learnt.time_scale:
                rows = _remembered(self.area, rows, learnt.fit.parameters.time_scale)
            stored = None if learnt else self._as_stored(rows)
            self._surveys[count, fitted] = stored or Survey(self.area, self.settings, rows, learnt)
        return self._surveys[count, fitted]

    def _as_stored(self, rows: Observations) -> Survey | None:
        """Release 0.1.0 kept its parameters up to so many sites, and its maps rest on them."""
        if not (self._memory and self.settings.thesis and not self.settings.given.is_whole):
            return None
        p = Parameters.from_dict(self._memory["parameters"])
        fit = Fit(Form(p.kind, p.kernel, thesis=True), p, parts=None, cost=0.0, point={})
        stored = Survey(self.area, self.settings, rows, Learnt({}, None, [fit]))
        kept = len(stored.sites) < self._memory["schedule"][0] and _still_holds(stored)
        return stored if kept else None

    def belief(self) -> Belief:
        if self._belief is None:
            count = len(self.observations)
            fitted = regular = _last_due(self._prior_count, count, REFIT_GROWTH)
            then, now = self._survey(regular, regular), self._survey(count, regular)
            if not (is_informative(then.sites.values) and _still_holds(now)):
                fitted = count
            elif not self.settings.thesis and _has_more_to_learn(then, now):
                fitted = _last_due(regular, count, EARLY_GROWTH)
            survey = self._latest = self._survey(count, fitted)
            steady = survey.learnt.time_scale is None  # so later readings only add sites
            checked = _last_due(fitted, count, CHECK_GROWTH) if steady else count
            belief = survey.belief_checked_by(self._survey(checked, fitted))
            self._belief = replace(belief, taken=int((~self.observations.prior).sum()))
            kept = (regular, regular), (fitted, fitted), (checked, fitted), (count, fitted)
            self._surveys = {key: self._surveys[key] for key in kept}
        return self._belief

    @property
    def set_aside(self) -> int:
        above, under = out_of_the_water(self.area, self.observations)
        return int((~self.observations.usable | above | under).sum())

    def notes(self) -> list[str]:
        return notes_on(self.latest())

    def latest(self) -> Survey:
        """The survey that the belief is from."""
        self.belief()
        return self._latest

    def memory(self) -> dict[str, Any] | None:
        return self._memory


def _still_holds(survey: Survey) -> bool:
    """False only if the thesis's GP chose logs, and has since met a reading that has none."""
    form = survey.learnt.fit.form
    if not form.thesis or form.kind != "lgp" or survey.settings.given.kind:
        return True
    return bool((survey.readings(survey.learnt.instruments).log.rows.value > 0).all())


def _has_more_to_learn(then: Survey, now: Survey) -> bool:
    """Whether later readings vary far more, or the instruments' faults were still uncertain."""
    sd, shared_sd = then.sites.values.std(), np.sqrt(then.sites.shared_variance)
    return bool(now.sites.values.std() > SURPRISE * sd or shared_sd > UNSETTLED * sd)


def _last_due(first: int, count: int, growth: float) -> int:
    """The largest count, up to `count`, in a geometric series from `first` with capped steps."""
    due = max(first, 0)
    while (following := min(int(due * growth) + 1, due + REMEMBERED)) <= count:
        due = following
    return due


def _remembered(area: Area, rows: Observations, time_scale: float) -> Observations:
    """The latest readings, and each cell's last if it is under two time scales old."""
    if len(rows) <= REMEMBERED:
        return rows
    ages = ages_of(rows.time)
    order, kept = np.argsort(ages, kind="stable"), np.zeros(len(rows), bool)
    latest = order[np.unique(voxel_keys(area, rows)[order], return_index=True)[1]]
    kept[order[:REMEMBERED]] = kept[latest[ages[latest] < 2 * time_scale]] = True
    return rows[kept]
