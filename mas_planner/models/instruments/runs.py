"""A log's runs: the segments of it that follow a track without a break."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mas_planner.models.observations import Observations

# These trade cutting one run in two against joining two. By judgement.
MIN_READINGS = 8  # in a run
JUMP_STEPS = 10.0  # usual steps, at which a run ends
# A jump is also at least so many metres, or that share of the step between readings at random. A
# sounder pings in bursts, millimetres apart, so its ten usual steps are no jump.
JUMP_METRES, JUMP_SHARE = 5.0, 0.05
PAUSE_INTERVALS, PAUSE_SECONDS = 20.0, 60.0  # a run also ends at a pause that is longer than both
ON_A_TRACK = 0.25  # the usual step is under this share of that between readings at random
MIN_SHARE = 0.02  # of a log, for a run to count as an instrument of its own


@dataclass(frozen=True, eq=False)
class Log:
    rows: Observations
    runs: list[np.ndarray]  # the rows of each, in order. Scattered readings are in none.
    unnamed: frozenset[str] = frozenset()  # instruments that stand for runs that were found
    aspect: float = 0.0  # in a volume, the metres along a run that a metre of depth counts as

    @cached_property
    def places(self) -> np.ndarray:
        """(n, 2): the positions; or (n, 3), with their depths times the aspect."""
        rows = self.rows
        return np.column_stack([rows.xy, rows.depth * self.aspect]) if self.aspect else rows.xy

    def without(self, unwanted: np.ndarray) -> "Log":
        renumbered = np.cumsum(~unwanted) - 1
        runs = [renumbered[run[~unwanted[run]]] for run in self.runs]
        return replace(self, rows=self.rows[~unwanted], runs=[run for run in runs if len(run) > 1])

    @property
    def length(self) -> float:
        return float(sum(_steps(self.places[run]).sum() for run in self.runs))

    def passes(self, length: float) -> tuple["Log", np.ndarray]:
        """The log with each run averaged over pieces of about `length` metres; and their counts."""
        rows, first = self.rows, np.arange(len(self.rows))
        for run in self.runs:
            along = np.append(0, _steps(self.places[run]).cumsum())
            piece = (along / length + 1e-6).astype(np.int64)
            first[run] = run[np.searchsorted(piece, piece)]
        kept, label, counts = np.unique(first, return_inverse=True, return_counts=True)
        x, y, depth, value, time = (
            np.bincount(label, c) / counts for c in (*rows.xy.T, rows.depth, rows.value, rows.time)
        )
        means = replace(rows[kept], xy=np.column_stack([x, y]), depth=depth, value=value, time=time)
        runs = [label[run[first[run] == run]] for run in self.runs]
        return replace(self, rows=means, runs=runs), counts


def log_of(rows: Observations, aspect: float = 0.0) -> Log:
    """Cut rows into runs. Where no instrument is named, each run gets one: "run 1" and so on."""
    runs, names = list[np.ndarray](), rows.instrument.astype(object)
    places = Log(rows, [], aspect=aspect).places
    for name in np.unique(rows.instrument):
        its_rows = np.flatnonzero(rows.instrument == name)
        if name and np.isfinite(rows.time[its_rows]).all():
            its_rows = its_rows[np.argsort(rows.time[its_rows], kind="stable")]
        its_runs = _runs_of(places[its_rows], rows.time[its_rows])
        runs += [its_rows[run] for run in its_runs]
        if not name and its_runs:
            firsts = [run[0] for run in its_runs if len(run) >= MIN_SHARE * len(its_rows)]
            number = np.maximum(np.searchsorted(firsts, np.arange(len(its_rows)), "right"), 1)
            names[its_rows] = np.char.add("run ", number.astype(str))
    unnamed = frozenset(names[rows.instrument == ""].tolist())
    return Log(replace(rows, instrument=names.astype(str)), runs, unnamed, aspect)


def _runs_of(xy: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    steps = _steps(xy)
    if np.count_nonzero(steps) < MIN_READINGS:
        return []
    usual = float(np.quantile(steps[steps > 0], 0.7))
    at_random = np.sqrt(2 * xy.var(axis=0).sum())  # the RMS distance between any two readings
    if usual > ON_A_TRACK * at_random:
        return []
    jump = max(JUMP_STEPS * usual, min(JUMP_METRES, JUMP_SHARE * at_random))
    breaks, intervals = steps > jump, np.diff(times)
    if (intervals > 0).any():
        longest = max(PAUSE_INTERVALS * float(np.median(intervals[intervals > 0])), PAUSE_SECONDS)
        breaks |= np.abs(intervals) > longest
    runs = np.split(np.arange(len(xy)), np.flatnonzero(breaks) + 1)
    return [run for run in runs if len(run) >= MIN_READINGS]


def _steps(places: np.ndarray) -> np.ndarray:
    return np.asarray(np.hypot.reduce(np.diff(places, axis=0), axis=1))
