"""A log's runs: the stretches of it that follow a track without a break."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mas_planner.models.observations import Observations

FEWEST_READINGS = 8  # in a run
JUMP = 10.0  # usual steps, at which a run ends
# Metres, or that share of the step between readings at random if less. A sounder pings in bursts,
# millimetres apart, so its ten usual steps are no jump.
LEAST_JUMP = 5.0, 0.05
PAUSE = 20.0, 60.0  # and usual intervals, and seconds: a gap that is longer than both
ON_A_TRACK = 0.25  # the usual step is under this share of that between readings at random
LEAST_SHARE = 0.02  # of a log, for a run to count as an instrument of its own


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
        """With each run averaged over pieces of about so many metres; and their counts."""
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
    """Where no instrument is named, each run is taken to have its own, named "run 1" and so on."""
    runs, names = list[np.ndarray](), rows.instrument.astype(object)
    places = Log(rows, [], aspect=aspect).places
    for name in np.unique(rows.instrument):
        own = np.flatnonzero(rows.instrument == name)
        if name and np.isfinite(rows.time[own]).all():
            own = own[np.argsort(rows.time[own], kind="stable")]
        found = _runs_of(places[own], rows.time[own])
        runs += [own[run] for run in found]
        if not name and found:
            firsts = [run[0] for run in found if len(run) >= LEAST_SHARE * len(own)] or [0]
            number = np.maximum(np.searchsorted(firsts, np.arange(len(own)), "right"), 1)
            names[own] = np.char.add("run ", number.astype(str))
    unnamed = frozenset(names[rows.instrument == ""].tolist())
    return Log(replace(rows, instrument=names.astype(str)), runs, unnamed, aspect)


def _runs_of(xy: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    steps = _steps(xy)
    if np.count_nonzero(steps) < FEWEST_READINGS:
        return []
    usual = float(np.quantile(steps[steps > 0], 0.7))
    if usual > ON_A_TRACK * (at_random := np.sqrt(2 * xy.var(axis=0).sum())):
        return []
    least = min(LEAST_JUMP[0], LEAST_JUMP[1] * at_random)
    breaks, intervals = steps > max(JUMP * usual, least), np.diff(times)
    if (intervals > 0).any():
        longest = max(PAUSE[0] * float(np.median(intervals[intervals > 0])), PAUSE[1])
        breaks |= np.abs(intervals) > longest
    runs = np.split(np.arange(len(xy)), np.flatnonzero(breaks) + 1)
    return [run for run in runs if len(run) >= FEWEST_READINGS]


def _steps(places: np.ndarray) -> np.ndarray:
    return np.asarray(np.hypot.reduce(np.diff(places, axis=0), axis=1))
