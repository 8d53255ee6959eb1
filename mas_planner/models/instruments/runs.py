"""A log's runs: the stretches of it that follow a track without a break."""

from dataclasses import dataclass, replace

import numpy as np

from mas_planner.models.observations import Observations

FEWEST_READINGS = 8  # in a run
JUMP = 10.0  # usual steps, at which a run ends
PAUSE = 20.0, 60.0  # and usual intervals, and seconds: a gap that is longer than both
ON_A_TRACK = 0.25  # the usual step is under this share of that between readings at random
LEAST_SHARE = 0.02  # of a log, for a run to count as an instrument of its own


@dataclass(frozen=True, eq=False)
class Log:
    rows: Observations
    runs: list[np.ndarray]  # the rows of each, in order. Scattered readings are in none.
    unnamed: frozenset[str] = frozenset()  # instruments that stand for runs that were found

    def without(self, unwanted: np.ndarray) -> "Log":
        renumbered = np.cumsum(~unwanted) - 1
        runs = [renumbered[run[~unwanted[run]]] for run in self.runs]
        return Log(self.rows[~unwanted], [run for run in runs if len(run) > 1], self.unnamed)

    @property
    def length(self) -> float:
        return float(sum(_steps(self.rows.xy[run]).sum() for run in self.runs))

    def passes(self, length: float) -> tuple["Log", np.ndarray]:
        """With each run averaged over pieces of about so many metres; and their counts."""
        rows, first = self.rows, np.arange(len(self.rows))
        for run in self.runs:
            piece = (np.append(0, _steps(rows.xy[run]).cumsum()) / length + 1e-6).astype(np.int64)
            first[run] = run[np.searchsorted(piece, piece)]
        kept, label, counts = np.unique(first, return_inverse=True, return_counts=True)
        x, y, value, time = (
            np.bincount(label, c) / counts for c in (*rows.xy.T, rows.value, rows.time)
        )
        means = replace(rows[kept], xy=np.column_stack([x, y]), value=value, time=time)
        return Log(
            means, [label[run[first[run] == run]] for run in self.runs], self.unnamed
        ), counts


def log_of(rows: Observations) -> Log:
    """Where no instrument is named, each run is taken to have its own, named "run 1" and so on."""
    runs, names = list[np.ndarray](), rows.instrument.astype(object)
    for name in np.unique(rows.instrument):
        own = np.flatnonzero(rows.instrument == name)
        if name and np.isfinite(rows.time[own]).all():
            own = own[np.argsort(rows.time[own], kind="stable")]
        found = _runs_of(rows.xy[own], rows.time[own])
        runs += [own[run] for run in found]
        if not name and found:
            firsts = [run[0] for run in found if len(run) >= LEAST_SHARE * len(own)] or [0]
            number = np.maximum(np.searchsorted(firsts, np.arange(len(own)), "right"), 1)
            names[own] = np.char.add("run ", number.astype(str))
    unnamed = frozenset(names[rows.instrument == ""].tolist())
    return Log(replace(rows, instrument=names.astype(str)), runs, unnamed)


def _runs_of(xy: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    steps = _steps(xy)
    if np.count_nonzero(steps) < FEWEST_READINGS:
        return []
    usual = float(np.quantile(steps[steps > 0], 0.7))
    if usual > ON_A_TRACK * np.sqrt(2 * xy.var(axis=0).sum()):
        return []
    breaks, intervals = steps > JUMP * usual, np.diff(times)
    if (intervals > 0).any():
        longest = max(PAUSE[0] * float(np.median(intervals[intervals > 0])), PAUSE[1])
        breaks |= np.abs(intervals) > longest
    runs = np.split(np.arange(len(xy)), np.flatnonzero(breaks) + 1)
    return [run for run in runs if len(run) >= FEWEST_READINGS]


def _steps(xy: np.ndarray) -> np.ndarray:
    return np.asarray(np.hypot(*np.diff(xy, axis=0).T))
