"""Place a log's readings on a vehicle's track, by their times."""

from itertools import product
from typing import NamedTuple

import numpy as np

from mas_planner.area.frame import METRES_PER_DEGREE, unwrap
from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.values.times import DAY, Times, span

# Longer gaps would place more readings, but less surely. All by judgement.
GAP_SECONDS, GAP_INTERVALS = 10.0, 3.0  # a track says nothing across a gap longer than both
LONGEST_DIVE = 12 * 3600.0  # seconds: a log with depths has no fixes under water
MIN_COVER = 0.8  # of a log's readings: if its track places fewer, the clocks are suspect


class Track(NamedTuple):
    name: str
    times: Times
    xy: np.ndarray  # (fixes, 2)
    in_degrees: bool


class Join(NamedTuple):
    xy: np.ndarray  # (readings, 2): NaN where the track does not say
    times: Times  # when the water was met, by the track's clock
    notes: list[str]


class Fixes(NamedTuple):
    seconds: np.ndarray  # (n,): finite, in any order
    xy: np.ndarray  # (n, 2)
    in_degrees: bool

    def at(self, wanted: np.ndarray, max_gap: float, at_rest: float = 0.0) -> np.ndarray:
        """(wanted, 2): the positions at those seconds, on lines between the fixes; or NaN.

        The two fixes must be at most `max_gap` seconds apart, or else under `at_rest` metres.
        """
        if not len(self.seconds):
            return np.full((len(wanted), self.xy.shape[1]), np.nan)
        order = np.argsort(self.seconds, kind="stable")
        times, xy = self.seconds[order], self.xy[order]
        xy, metres = (unwrap(xy), METRES_PER_DEGREE) if self.in_degrees else (xy, 1)
        positions = np.column_stack([np.interp(wanted, times, axis) for axis in xy.T])
        padded = np.concatenate([[-np.inf], times, [np.inf]])
        after, before = (np.searchsorted(times, wanted, side) for side in ("left", "right"))
        steps = np.linalg.norm(np.diff(xy, axis=0), axis=1) * metres
        stayed = np.concatenate([[False], steps < at_rest, [False]])[after]
        bridged = (padded[after + 1] - padded[before] <= max_gap) | stayed
        positions[~bridged | np.isnan(wanted)] = np.nan
        return positions


class _Alignment(NamedTuple):
    """A log and a track on one clock, by one interpretation of their dates."""

    log_seconds: np.ndarray
    track_seconds: np.ndarray
    xy: np.ndarray  # (readings, 2)

    @property
    def placed(self) -> int:
        return int(np.isfinite(self.xy[:, 0]).sum())

    @property
    def track_delay(self) -> float:
        """Seconds from the log's start to the track's."""
        return float(np.nanmin(self.track_seconds) - np.nanmin(self.log_seconds))


def longest_gap(times: np.ndarray, options: ReadOptions | None = None) -> float:
    """The seconds between two fixes beyond which a track says nothing."""
    if options and options.depth and not options.track:
        return LONGEST_DIVE
    steps = np.diff(np.unique(times[np.isfinite(times)]))
    return max(GAP_SECONDS, GAP_INTERVALS * float(np.median(steps)) if len(steps) else 0)


def join(name: str, log: Times, track: Track, options: ReadOptions) -> Join:
    """Put each reading of the log `name` where the track was at its time + clock_offset - lag."""
    timed = np.isfinite(track.times.seconds)
    for file, any_time in ((name, np.isfinite(log.seconds).any()), (track.name, timed.any())):
        if not any_time:
            raise InputError(f"{file}: none of its rows has a time, so it cannot be joined")
    max_gap, alignments = longest_gap(track.times.seconds, options), []
    # Where dates could have the day or the month first, the other file shows which.
    for logged, fixed in product(_interpretations(log), _interpretations(track.times)):
        wanted, fixed = logged + options.clock_offset - options.lag, fixed[timed]
        # A clock with no date is put on the other file's day.
        days = DAY * np.round((np.nanmedian(fixed) - np.nanmedian(wanted)) / DAY)
        if log.origin == "midnight" and track.times.origin != "unknown":
            wanted = wanted + days
        elif track.times.origin == "midnight" and log.dated:
            fixed = fixed - days
        xy = Fixes(fixed, track.xy[timed], track.in_degrees).at(wanted, max_gap)
        alignments.append(_Alignment(log_seconds=wanted, track_seconds=fixed, xy=xy))
    best = min(alignments, key=lambda tried: (-tried.placed, abs(tried.track_delay)))

    origin = "unix" if log.dated else track.times.origin
    log_origin = "unknown" if log.origin == "unknown" else origin
    track_origin = "unknown" if track.times.origin == "unknown" else origin
    log_span = span(best.log_seconds + options.lag, log_origin)
    track_span = span(best.track_seconds, track_origin)
    if options.clock_offset:
        log_span += f" with a clock_offset of {options.clock_offset:g} s"
    spans = f"{name} runs from {log_span}, and {track.name} from {track_span}"
    if not best.placed:
        raise InputError(
            f"{name} and its track do not overlap in time: {spans}. Give `clock_offset`, the "
            f"seconds to add to the log's clock; {best.track_delay + options.clock_offset:.0f} "
            "would start them together. A time with no zone counts as UTC"
        )
    notes = []
    if best.placed < MIN_COVER * np.isfinite(best.log_seconds).sum():
        notes.append(f"the track covers only part of the log, so check `clock_offset`: {spans}")
    for file, seconds in ((name, log.seconds), (track.name, track.times.seconds)):
        known = seconds[np.isfinite(seconds)]
        if not (known % 60).any() and len(np.unique(known)) < len(known) / 1.5:
            notes.append(
                f"warning: the times in {file} have no seconds, as after saving in a spreadsheet, "
                "so a reading may be a minute's travel from its place"
            )
    return Join(best.xy, Times(best.log_seconds, origin), notes)


def _interpretations(times: Times) -> list[np.ndarray]:
    return [times.seconds] if times.day_first is None else [times.seconds, times.day_first]
