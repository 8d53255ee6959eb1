"""Learn each instrument's lag, response, offset and drift, from how its readings fit the others'.

Each may well be nothing, so each is applied only as far as the readings support it.
"""

from dataclasses import dataclass, replace
from typing import Any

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

# These trade missing a fault against finding one that is not there. By judgement.
MIN_READINGS = 20
# The priors: at even odds a fault is nothing, and otherwise it is about so large.
OFFSET_SD = DRIFT_SD = 0.5  # in standard deviations of the readings
MEDIAN_LAG, LOG_LAG_SD = 10.0, 1.5  # the first in seconds
EARLY_ODDS, SAME_LAG_ODDS = 0.03, 4.0  # of a fast clock; and that one's lag is that of the others
FARTHEST = 0.2  # of the area's side, that a lag may move a reading
PLAUSIBLE = 0.35  # the chance of an offset or a drift, under which none is applied
HIDDEN_RESPONSE = 0.2  # the share of a response that is overlooked while it is taken for a delay
MIN_LAG_SD = 0.12  # of a lag, as its split into delay and response is never sure
# Powers that temper the likelihood, as no field is just as the model says.
LAG_TEMPERING, RESPONSE_TEMPERING = 0.4, 0.15
# They fall past these kurtoses of the residuals, as the evidence then rests on a few features.
SHARED_KURTOSIS, OWN_KURTOSIS = 20.0, 4.0  # for a lag that all share; for one's own, or a response
# These trade time for precision. By judgement.
MAX_OWN_LAGS = 6  # instruments whose lags are learnt one by one
RESPONSE_SHARES = (0.0, 0.45, 0.9)  # of the lag, that are tried
REFINE_NATS = 1.5  # between two lags, under which none is tried between them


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
    for name, given in known.items():
        times, lag = log.rows.time[log.rows.instrument == name], given.lag or 0.0
        span = (float(times.min()), float(times.max())) if np.isfinite(times).all() else (0.0, 0.0)
        offset, drift = given.offset or 0.0, (given.drift or 0.0) * (span[1] - span[0]) / HOUR
        instruments[name] = Instrument(lag, offset=offset, drift=drift, placed_for=lag, span=span)
    return instruments


def calibrated(
    area: Area, log: Log, known: dict[str, Known], time_scale: float | None
) -> dict[str, Instrument]:
    """Learn the instruments. With a `time_scale`, infinite if it is unknown, the field changes."""
    settled = all(given.is_whole for given in known.values())
    if settled or len(log.rows) < MIN_READINGS or not is_informative(log.rows.value):
        return as_known(log, known)
    search = Search(area, log, known, time_scale)
    if not (search.passes.effects.size or search.moving):
        return search.instruments
    search.level()
    if search.moving:
        search.passes.refit(search.instruments)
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
    """Improves `instruments` by turns: their offsets and drifts, their lags, and their response.

    The offsets and then the drifts are `_basis` (2 × instruments, k) times k standard normals.
    """

    def __init__(self, area: Area, log: Log, known: dict[str, Known], time_scale: float | None):
        self.instruments = self._as_known = as_known(log, known)
        self._area, self._known, self._kurtosis, names = area, known, 3.0, list(known)
        self.passes = Passes(area, levelled(log, self.instruments), time_scale)
        rows, runs = self.passes.log.rows, self.passes.log.runs
        tracked = {str(rows.instrument[run[0]]) for run in runs if len(run) > 2}
        timed = [name for name in names if name in tracked and self.instruments[name].timed]
        self.moving = [name for name in timed if known[name].lag != 0]  # which may have a lag

        # Runs that nobody named are levelled only where they cross, as lanes may truly differ.
        pairs = crossings(log, float(area.cell.mean())).instruments
        comparable = (set(names) - log.unnamed) | set(pairs[pairs[:, 0] != pairs[:, 1]].flat)
        comparable |= {name for name in timed if self._overlaps_another(name)}
        offsets = [known[n].offset is None and n in comparable and len(names) > 1 for n in names]
        drifts = [known[n].drift is None and (n in pairs or n in timed) for n in names]
        scales = rows.value.std() * np.repeat([OFFSET_SD, DRIFT_SD], len(names))
        self._basis = np.diag(scales)[:, np.array(offsets + drifts, bool)]

        # Only differences can be learnt. So unless an offset is given, some add up to nothing.
        among = np.isin(names, reference(log, time_scale is not None)) & np.array(offsets, bool)
        if among.any() and all(given.offset is None for given in known.values()):
            self._basis = self._basis @ null_space(among[None] @ self._basis[: len(names)])
        whose, progress = rows.instrument[:, None] == np.array(names), np.zeros(len(rows))
        for its_rows, instrument in zip(whose.T, self.instruments.values(), strict=True):
            progress[its_rows] = instrument.progress(self.passes.log, np.flatnonzero(its_rows))
        self.passes.effects = np.hstack([whose, whose * progress[:, None]]) @ self._basis
        self.passes.coefficients = np.zeros(self._basis.shape[1])

    def _overlaps_another(self, name: str) -> bool:
        """Whether another was in use at the same time, so the two must be different sensors."""
        first, last = self.instruments[name].span
        return sum(i.span[0] < last and first < i.span[1] for i in self.instruments.values()) > 1

    def level(self) -> None:
        """Set the offsets and the drifts."""
        self.passes.refit(self.instruments)
        evidence, count = self.passes.evidence(self.instruments), len(self._known)
        self.passes.coefficients, self._kurtosis = evidence.mean, evidence.kurtosis
        mean, prior = self._basis @ evidence.mean, np.square(self._basis).sum(axis=1)
        variance = ((self._basis @ evidence.covariance) * self._basis).sum(axis=1)

        # The chance that each is there at all, by the Savage–Dickey ratio.
        chance, free = np.zeros(len(mean)), prior > 1e-12 * prior.max()
        log_odds = (mean[free] ** 2 / variance[free] + np.log(variance[free] / prior[free])) / 2
        chance[free], supported = expit(log_odds), mean**2 > variance
        # The offsets stand or fall together.
        chance[:count], supported[:count] = chance[:count].max(), supported[:count].any()

        applied = np.where(free & (chance > PLAUSIBLE) & supported, chance * mean, 0.0)
        squared_error = chance * (variance + (mean - applied) ** 2) + (1 - chance) * applied**2
        offsets, drifts = applied.reshape(2, count).tolist()
        offset_sds, drift_sds = (np.sqrt(squared_error) * free).reshape(2, count).tolist()
        for k, (name, given) in enumerate(self._as_known.items()):
            faults = {"offset": given.offset + offsets[k], "drift": given.drift + drifts[k]}
            sds = {"offset_sd": offset_sds[k], "drift_sd": drift_sds[k]}
            self.instruments = self._with([name], **faults, **sds)

    def _with(self, names: list[str], **figures: Any) -> dict[str, Instrument]:
        """The instruments, with new figures for some. No response is longer than its lag."""
        instruments = dict(self.instruments)
        for name in names:
            new = replace(instruments[name], **figures)
            instruments[name] = replace(new, response=min(new.response, max(new.lag, 0.0)))
        return instruments

    def find_lags(self) -> None:
        """Set one lag for all, unless they have been found to differ; and then each one's own."""
        free = [name for name in self.moving if self._known[name].lag is None]
        if len({self.instruments[name].lag for name in free}) == 1:
            self._find_lag(free)
        if 1 < len(free) <= MAX_OWN_LAGS:
            for name in free:
                self._find_lag([name], apart=True)

    def _find_lag(self, names: list[str], apart: bool = False) -> None:
        """Set one lag for them all; or if `apart`, one that may differ from the others'."""
        rows, first = self.passes.log.rows, self.instruments[names[0]]
        runs = [run for run in self.passes.log.runs if rows.instrument[run[0]] in names]
        seconds = float(np.median(np.concatenate([np.diff(rows.time[run]) for run in runs])))
        if not seconds > 0:
            return
        longest = max(FARTHEST * self._area.side / self.passes.step, 2) * seconds
        steps = seconds * 2.0 ** np.arange(-1, np.log2(longest / seconds))
        late, early = steps[::-2] if apart else steps, -steps[1::3]
        lags, densities = self._log_densities(names, {first.lag, 0.0, *late, *early})

        # The prior is a spike at the default, and a log-normal slab on each side of 0.
        default, spike_odds = (first.lag, SAME_LAG_ODDS) if apart else (0.0, 1.0)
        grid = np.geomspace(min(0.1, seconds / 20), longest, 300)
        slab = np.exp(-np.square(np.log(grid / max(MEDIAN_LAG, default)) / LOG_LAG_SD) / 2) + 1e-300
        prior = np.concatenate([[slab.sum() * spike_odds], slab, EARLY_ODDS * slab])
        grid = np.concatenate([[default], grid, -grid])
        kurtosis = OWN_KURTOSIS if apart else SHARED_KURTOSIS
        power = LAG_TEMPERING * min(kurtosis / self._kurtosis, 1)
        posterior = softmax(power * np.interp(grid, lags, densities) + np.log(prior))
        lag = default if posterior[0] > 0.5 else round(float(posterior @ grid), 3)
        sd = float(np.sqrt(posterior @ (grid - lag) ** 2 + (MIN_LAG_SD * lag) ** 2))
        self.instruments = self._with(names, lag=lag, lag_sd=sd)

    def _log_densities(self, names: list[str], lags: set[float]) -> tuple[list[float], list[float]]:
        """These lags, and more by bisection round the best, in order; with their log densities."""
        tried: dict[float, float] = {}
        for _ in range(6):
            for lag in lags - set(tried):
                tried[lag] = self.passes.evidence(self._with(names, lag=lag)).log_density
            ordered = sorted(tried)
            best = int(np.argmax([tried[lag] for lag in ordered]))
            beside, top = ordered[max(best - 1, 0) : best + 2], tried[ordered[best]]
            lags = {(ordered[best] + lag) / 2 for lag in beside if top - tried[lag] > REFINE_NATS}
        return ordered, [tried[lag] for lag in ordered]

    def find_response(self) -> None:
        """Set the share of the lag that is a slow response. That smooths a log, so trials refit."""
        lags = {name: lag for name in self.moving if (lag := self.instruments[name].lag) > 0}
        if not lags:
            return

        def adopt(share: float) -> float:
            """Returns the log density."""
            for name, lag in lags.items():
                if self._known[name].lag is None:
                    lag /= 1 - HIDDEN_RESPONSE * share
                self.instruments = self._with([name], lag=lag, response=share * lag)
            self.passes.refit(self.instruments)
            return self.passes.evidence(self.instruments).log_density

        parabola = np.polyfit(RESPONSE_SHARES, [adopt(share) for share in RESPONSE_SHARES], 2)
        shares = np.linspace(0, RESPONSE_SHARES[-1], 10)
        power = RESPONSE_TEMPERING * min(OWN_KURTOSIS / self._kurtosis, 1)
        adopt(float(softmax(power * np.polyval(parabola, shares)) @ shares))
