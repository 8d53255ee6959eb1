"""Learn each instrument's lag, response, offset and drift, from how its readings fit the others'.

Each may well be nothing, so each is applied only as far as the readings support it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space
from scipy.special import expit, softmax

from mas_planner.area.grid import Area
from mas_planner.models.gp.learning.fitting import is_informative
from mas_planner.models.instruments.correction import Instrument, levelled
from mas_planner.models.instruments.crossings import crossings
from mas_planner.models.instruments.evidence import Passes
from mas_planner.models.instruments.runs import Log
from mas_planner.models.observations import HOUR

FEWEST_READINGS = 20
MOST_APART = 6  # instruments whose lags are learnt one by one
# The priors: at even odds a fault is nothing, and otherwise it is about so large.
OFFSET = DRIFT = 0.5  # deviations of the readings
LAG, LAG_SPREAD = 10.0, 1.5  # seconds, and the deviation of their log
EARLY, ALIKE = 0.03, 4.0  # the odds of a fast clock; and that one's lag is that of the others
RESPONSES = (0.0, 0.45, 0.9)  # its shares of the lag
HIDDEN = 0.2  # of a response, that is missed while it is taken for a delay
LEAST_DOUBT = 0.12  # of a lag, as its split into delay and response is never sure
FLAT = 1.5  # nats between two lags, under which none is tried between them
FARTHEST = 0.2  # of the area's side, that a lag may move a reading
PLAUSIBLE = 0.35  # the chance of an offset or a drift, under which none is applied
# No field is just as the model says, so the evidence counts for only so much.
FOR_A_LAG, FOR_A_RESPONSE = 0.4, 0.15
# It counts for less past these kurtoses of the residuals, as it then rests on a few features.
CRUDE, FINE = 20.0, 4.0  # for a lag that all share; and for one's own, or a response


@dataclass(frozen=True)
class Known:
    """What a mission says of an instrument. Whatever is None is learnt."""

    lag: float | None = None  # unless it is 0, how much of it is a slow response is still learnt
    offset: float | None = None
    drift: float | None = None  # in an hour

    @property
    def is_whole(self) -> bool:
        return self.lag == 0 and self.offset is not None and self.drift is not None


AS_READ = Known(0.0, 0.0, 0.0)


def as_known(log: Log, known: dict[str, Known]) -> dict[str, Instrument]:
    """The log's instruments, with nothing learnt."""
    instruments = {}
    for name, said in known.items():
        times, lag = log.rows.time[log.rows.instrument == name], said.lag or 0.0
        span = (float(times.min()), float(times.max())) if np.isfinite(times).all() else (0.0, 0.0)
        drift = (said.drift or 0.0) * (span[1] - span[0]) / HOUR
        instruments[name] = Instrument(
            lag, 0.0, said.offset or 0.0, drift, placed_for=lag, span=span
        )
    return instruments


def calibrated(
    area: Area, log: Log, known: dict[str, Known], time_scale: float | None
) -> dict[str, Instrument]:
    """With a `time_scale`, which is infinite if it must be learnt, the field changes."""
    settled = all(said.is_whole for said in known.values())
    if settled or len(log.rows) < FEWEST_READINGS or not is_informative(log.rows.value):
        return as_known(log, known)
    search = Search(area, log, known, time_scale)
    if not (search.passes.effects.size or search.moving):
        return search.instruments
    search.level()
    if search.moving:
        search.refit()
        search.find_lags()
        search.find_response()
        search.find_lags()
    search.level()
    return search.instruments


def reference(log: Log, changing: bool) -> list[str]:
    """The instruments that a map's level refers to, where none has a given offset.

    They are a mission's own. In a field that changes, they are those still at work near the end.
    """
    rows = log.rows if log.rows.prior.all() else log.rows[~log.rows.prior]
    if changing:
        times = np.nan_to_num(rows.time)
        last = rows.instrument == rows.instrument[times.argmax()]
        rows = rows[times >= times[last].min()]
    return list(dict.fromkeys(rows.instrument.tolist()))


class Search:
    """It improves `instruments` a step at a time. Arrays have their offsets, then their drifts."""

    def __init__(self, area: Area, log: Log, known: dict[str, Known], time_scale: float | None):
        self.instruments = self._as_known = as_known(log, known)
        self._area, self._known, self._kurtosis, names = area, known, 3.0, list(known)
        self.passes = Passes(area, levelled(log, self.instruments), time_scale)
        rows, runs = self.passes.log.rows, self.passes.log.runs
        tracked = {str(rows.instrument[run[0]]) for run in runs if len(run) > 2}
        timed = [name for name in names if name in tracked and self.instruments[name].timed]
        self.moving = [name for name in timed if known[name].lag != 0]

        # Runs that nobody named are levelled only where they cross, as lanes may truly differ.
        pairs = crossings(log, float(area.cell.mean())).instruments
        tied = {*pairs[pairs[:, 0] != pairs[:, 1]].ravel().tolist(), *(set(names) - log.unnamed)}
        together = {name for name in timed if self._overlaps_another(name)}
        offsets = [
            known[n].offset is None and n in tied | together and len(names) > 1 for n in names
        ]
        drifts = [known[n].drift is None and (n in pairs or n in timed) for n in names]
        scales = rows.value.std() * np.repeat([OFFSET, DRIFT], len(names))
        self._basis = np.diag(scales)[:, np.array(offsets + drifts, bool)]

        # Only differences can be learnt. So unless an offset is given, some add up to nothing.
        among = np.isin(names, reference(log, time_scale is not None)) & np.array(offsets, bool)
        if among.any() and all(said.offset is None for said in known.values()):
            self._basis = self._basis @ null_space(among[None] @ self._basis[: len(names)])
        whose, progress = rows.instrument[:, None] == np.array(names), np.zeros(len(rows))
        for own, each in zip(whose.T, self.instruments.values(), strict=True):
            progress[own] = each.progress(self.passes.log, np.flatnonzero(own))
        self.passes.effects = np.hstack([whose, whose * progress[:, None]]) @ self._basis
        self.passes.coefficients = np.zeros(self._basis.shape[1])

    def _overlaps_another(self, name: str) -> bool:
        """In time, so that the two must be different sensors."""
        first, last = self.instruments[name].span
        return sum(i.span[0] < last and first < i.span[1] for i in self.instruments.values()) > 1

    def refit(self) -> None:
        self.passes.refit(self.instruments)

    def level(self) -> None:
        """Set the offsets and the drifts."""
        self.refit()
        _, self.passes.coefficients, covariance, self._kurtosis = self.passes.evidence(
            self.instruments
        )
        mean, prior = self._basis @ self.passes.coefficients, np.square(self._basis).sum(axis=1)
        variance = ((self._basis @ covariance) * self._basis).sum(axis=1)
        chance, free = np.zeros(len(mean)), prior > 1e-12 * prior.max()
        # That each is there at all, by the Savage–Dickey ratio. Offsets stand or fall together.
        chance[free] = expit(
            (mean[free] ** 2 / variance[free] + np.log(variance[free] / prior[free])) / 2
        )
        chance[: len(self._known)] = chance[: len(self._known)].max()
        supported = mean**2 > variance
        supported[: len(self._known)] = supported[: len(self._known)].any()
        applied = np.where(free & (chance > PLAUSIBLE) & supported, chance * mean, 0.0)
        doubt = (
            np.sqrt(chance * (variance + (mean - applied) ** 2) + (1 - chance) * applied**2) * free
        )
        figures = np.vstack([applied.reshape(2, -1), doubt.reshape(2, -1)]).T.tolist()
        for (name, given), (offset, drift, *sd) in zip(
            self._as_known.items(), figures, strict=True
        ):
            found = {"offset": given.offset + offset, "drift": given.drift + drift}
            self.instruments = self._with([name], **found, offset_sd=sd[0], drift_sd=sd[1])

    def _with(self, names: list[str], **figures: float) -> dict[str, Instrument]:
        """A response is part of its lag, and so never longer."""
        changes: dict = figures
        changed = {name: replace(self.instruments[name], **changes) for name in names}
        return self.instruments | {
            name: replace(each, response=min(each.response, max(each.lag, 0.0)))
            for name, each in changed.items()
        }

    def find_lags(self) -> None:
        """One for all, unless they have been found to differ; and then each one's own."""
        free = [name for name in self.moving if self._known[name].lag is None]
        if len({self.instruments[name].lag for name in free}) == 1:
            self._find_lag(free)
        for name in free if 1 < len(free) <= MOST_APART else ():
            self._find_lag([name], apart=True)

    def _find_lag(self, names: list[str], apart: bool = False) -> None:
        """One lag for them all; or if `apart`, one that may differ from the others'."""
        rows, first = self.passes.log.rows, self.instruments[names[0]]
        runs = [run for run in self.passes.log.runs if rows.instrument[run[0]] in names]
        seconds = float(np.median(np.concatenate([np.diff(rows.time[run]) for run in runs])))
        if not seconds > 0:
            return
        longest = max(FARTHEST * self._area.side / self.passes.step, 2) * seconds
        usual = first.lag * apart
        steps = seconds * 2.0 ** np.arange(-1, np.log2(longest / seconds))
        lags, densities = self._tried(
            names, {first.lag, 0.0, *(steps[::-2] if apart else steps), *-steps[1::3]}
        )

        fine = np.geomspace(min(0.1, seconds / 20), longest, 300)
        prior = np.exp(-np.square(np.log(fine / max(LAG, usual)) / LAG_SPREAD) / 2) + 1e-300
        prior = np.concatenate([[prior.sum() * (ALIKE if apart else 1)], prior, EARLY * prior])
        fine = np.concatenate([[usual], fine, -fine])
        trust = FOR_A_LAG * min((FINE if apart else CRUDE) / self._kurtosis, 1)
        weights = softmax(trust * np.interp(fine, lags, densities) + np.log(prior))
        lag = usual if weights[0] > 0.5 else round(float(weights @ fine), 3)
        doubt = float(np.sqrt(weights @ (fine - lag) ** 2 + (LEAST_DOUBT * lag) ** 2))
        self.instruments = self._with(names, lag=lag, lag_sd=doubt)

    def _tried(self, names: list[str], lags: set[float]) -> tuple[list[float], list[float]]:
        """These lags, and then more round the best, in order; with their log densities."""
        tried: dict[float, float] = {}
        for _ in range(6):
            for lag in lags - set(tried):
                tried[lag] = self.passes.evidence(self._with(names, lag=lag)).log_density
            ordered = sorted(tried)
            best = int(np.argmax([tried[lag] for lag in ordered]))
            beside, top = ordered[max(best - 1, 0) : best + 2], tried[ordered[best]]
            lags = {(ordered[best] + lag) / 2 for lag in beside if top - tried[lag] > FLAT}
        return ordered, [tried[lag] for lag in ordered]

    def find_response(self) -> None:
        """How much of the lag is a slow response. That smooths a log, so each trial is refitted."""
        if not (names := [name for name in self.moving if self.instruments[name].lag > 0]):
            return

        lags = {name: self.instruments[name].lag for name in names}

        def log_density(share: float) -> float:
            for name, lag in lags.items():
                lag /= 1 - HIDDEN * share * (self._known[name].lag is None)
                self.instruments = self._with([name], lag=lag, response=share * lag)
            self.refit()
            return self.passes.evidence(self.instruments).log_density

        curve = np.polyfit(RESPONSES, [log_density(share) for share in RESPONSES], 2)
        shares = np.linspace(0, RESPONSES[-1], 10)
        trust = FOR_A_RESPONSE * min(FINE / self._kurtosis, 1)
        log_density(float(softmax(trust * np.polyval(curve, shares)) @ shares))
