"""What is wrong with an instrument, and its readings with that undone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mas_planner.models.instruments.runs import Log
from mas_planner.models.observations import Observations


class Readings(NamedTuple):
    """A log as the map should take it: corrected for its instruments."""

    log: Log
    counts: np.ndarray  # (n,): how many readings each row is the mean of
    # (n, n): it turns the noise in those means into that in the values; None if they are the same.
    mixing: sparse.csr_matrix | None
    shared_errors: np.ndarray  # (n, k); see Belief


@dataclass(frozen=True)
class Instrument:
    """An instrument's faults, as far as they are applied. An `_sd` is the uncertainty left."""

    lag: float = 0.0  # seconds: its delay and its response together
    response: float = 0.0  # the time constant of a first-order response
    offset: float = 0.0  # how much it reads high, on average
    drift: float = 0.0  # how much that grows over its `span`
    lag_sd: float = 0.0
    offset_sd: float = 0.0
    drift_sd: float = 0.0
    placed_for: float = 0.0  # the part of its lag that the readings' positions already allow for
    span: tuple[float, float] = (0.0, 0.0)  # the times of its first reading and its last, if known

    @property
    def timed(self) -> bool:
        return self.span[1] > self.span[0]

    def progress(self, log: Log, its_rows: np.ndarray) -> np.ndarray:
        """By row: from -1/2 at the first reading that it was learnt from, to 1/2 at the last."""
        first, last = self.span
        if not self.timed:  # then it goes by the order of the rows
            return np.linspace(-0.5, 0.5, len(its_rows))
        return np.asarray(np.nan_to_num((log.rows.time[its_rows] - first) / (last - first) - 0.5))


def levelled(log: Log, instruments: dict[str, Instrument]) -> Log:
    """The log with each instrument's offset and drift taken off."""
    values = log.rows.value.copy()
    for name, instrument in instruments.items():
        its_rows = np.flatnonzero((log.rows.instrument == name) & (log.rows.limit == 0))
        progress = instrument.progress(log, its_rows)
        values[its_rows] -= instrument.offset + instrument.drift * progress
    return replace(log, rows=replace(log.rows, value=values))


def timed_runs(log: Log, instruments: dict[str, Instrument]) -> list[tuple[np.ndarray, Instrument]]:
    """The runs whose instruments have times, each with its instrument."""
    pairs = [(run, instruments.get(str(log.rows.instrument[run[0]]))) for run in log.runs]
    return [(run, instrument) for run, instrument in pairs if instrument and instrument.timed]


def where_the_water_was(log: Log, passes: Log, instruments: dict[str, Instrument]) -> Observations:
    """A log's `passes`, moved back along their tracks by the lag that sharpening leaves."""
    xy, depth, rows = passes.rows.xy.copy(), passes.rows.depth.copy(), log.rows
    pairs = zip(timed_runs(log, instruments), timed_runs(passes, instruments), strict=True)
    for (run, instrument), (its_rows, _) in pairs:
        times, now = _strictly_rising(rows.time[run]), _strictly_rising(passes.rows.time[its_rows])
        gains, intervals = _gains(now, instrument.response)
        then = now - (instrument.lag - instrument.placed_for - gains * intervals)
        for d, axis in enumerate(rows.xy[run].T):
            xy[its_rows, d] = np.interp(then, times, axis)
        depth[its_rows] = np.interp(then, times, rows.depth[run])
    return replace(passes.rows, xy=xy, depth=depth)


def _strictly_rising(times: np.ndarray) -> np.ndarray:
    """A run's times, made to rise from row to row. A clock may be coarser than the log."""
    stamps, first = np.unique(np.maximum.accumulate(times), return_index=True)
    rows = np.arange(len(times))
    return np.asarray(np.interp(rows, first, stamps) + 1e-6 * np.maximum(rows - first[-1], 0))


def _gains(times: np.ndarray, response: float) -> tuple[np.ndarray, np.ndarray]:
    """The multiple of its last change by which each value trails, 1 / (exp(Δt/τ) - 1); and Δt."""
    intervals = np.ones(1)
    if len(times) > 1:
        intervals = np.diff(times, prepend=-np.inf)
        intervals = np.clip(intervals, np.median(intervals[1:]) / 2 + 1e-9, 1e9)
    if not response:
        return np.zeros(len(times)), intervals
    return 1 / np.expm1(np.minimum(intervals / response, 100)), intervals


def sharpening(log: Log, instruments: dict[str, Instrument]) -> sparse.csr_matrix:
    """(n, n): v + τ dv/dt undoes a first-order response, at the price of noise."""
    count = len(log.rows)
    gains, before = np.zeros(count), np.arange(count)
    for run, instrument in timed_runs(log, instruments):
        run_gains, _ = _gains(log.rows.time[run], instrument.response)
        gains[run[1:]], before[run[1:]] = run_gains[1:], run[:-1]
    earlier = sparse.csr_matrix((gains, before, np.arange(count + 1)), (count, count))
    return (sparse.diags(1 + gains) - earlier).tocsr()


def _lag_errors(log: Log, instruments: dict[str, Instrument]) -> np.ndarray:
    """(n,): what one standard deviation of its lag would do to each value."""
    errors = np.zeros(len(log.rows))
    for run, instrument in timed_runs(log, instruments):
        if instrument.lag_sd:
            times, values = _strictly_rising(log.rows.time[run]), log.rows.value[run]
            later = np.interp(times + instrument.lag_sd, times, values)
            sooner = np.interp(times - instrument.lag_sd, times, values)
            errors[run] = (later - sooner) / 2
    return errors


def corrected(log: Log, instruments: dict[str, Instrument], cell: float) -> Readings:
    instruments = {name: i for name, i in instruments.items() if i != Instrument(span=i.span)}
    level, counts, mixing = levelled(log, instruments), np.ones(len(log.rows)), None
    passes = level
    if any(instrument.response for instrument in instruments.values()):
        passes, counts = level.passes(cell / 2)  # or a fast log's differences would be all noise
        mixing = sharpening(passes, instruments)
    values = passes.rows.value if mixing is None else mixing @ passes.rows.value
    rows = replace(where_the_water_was(level, passes, instruments), value=values)

    by_lag, shared = _lag_errors(passes, instruments), []
    for name, instrument in instruments.items():
        its_rows = np.flatnonzero(rows.instrument == name)
        progress = instrument.progress(passes, its_rows)
        by_offset = np.full(len(progress), instrument.offset_sd)
        for errors in (by_offset, instrument.drift_sd * progress, by_lag[its_rows]):
            if errors.any():
                shared.append(np.bincount(its_rows, errors, len(rows)))
    shared_errors = np.reshape(shared, (len(shared), len(rows))).T
    return Readings(replace(passes, rows=rows), counts, mixing, shared_errors)
