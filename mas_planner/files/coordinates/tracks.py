"""Place a log's readings on a vehicle's track, by their times."""

from itertools import product
from typing import NamedTuple

import numpy as np

from mas_planner.area.frame import METRES_PER_DEGREE, unwrap
from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.values.times import DAY, Times, span

GAP = 10.0, 3.0  # seconds, and usual intervals: a track says nothing across a gap longer than both
LONGEST_DIVE = 12 * 3600.0  # seconds: a log with depths has no fixes under water


class Track(NamedTuple):
    name: str
    times: Times
    xy: np.ndarray  # (fixes, 2)
    in_degrees: bool


class Join(NamedTuple):
    xy: np.ndarray  # (readings, 2): NaN where the track does not say
    times: Times  # when the water was met, by the track's clock
    notes: list[str]


def interpolated(
    times: np.ndarray,
    xy: np.ndarray,
    in_degrees: bool,
    wanted: np.ndarray,
    gap: float,
    still: float = 0.0,
) -> np.ndarray:
    """(wanted, 2): positions between fixes, or NaN.

    The fixes must be at most `gap` seconds apart, or else under `still` metres.
    """
    if not len(times):
        return np.full((len(wanted), xy.shape[1]), np.nan)
    order = np.argsort(times, kind="stable")
    times, xy = times[order], unwrap(xy[order]) if in_degrees else xy[order]
    positions = np.column_stack([np.interp(wanted, times, axis) for axis in xy.T])
    padded = np.concatenate([[-np.inf], times, [np.inf]])
    after, before = (np.searchsorted(times, wanted, side) for side in ("left", "right"))
    steps = np.linalg.norm(np.diff(xy, axis=0), axis=1) * (METRES_PER_DEGREE if in_degrees else 1)
    stayed = np.concatenate([[False], steps < still, [False]])[after]
    bridged = (padded[after + 1] - padded[before] <= gap) | stayed
    positions[~bridged | np.isnan(wanted)] = np.nan
    return positions


def longest_gap(times: np.ndarray, options: ReadOptions | None = None) -> float:
    """The seconds between two fixes beyond which a track says nothing."""
    if options and options.depth and not options.track:
        return LONGEST_DIVE
    steps = np.diff(np.unique(times[np.isfinite(times)]))
    return max(GAP[0], GAP[1] * float(np.median(steps)) if len(steps) else 0)


def join(name: str, log: Times, track: Track, options: ReadOptions) -> Join:
    """`name` is the log's. A reading is where the track was at its time + clock_offset - lag."""
    timed = np.isfinite(track.times.seconds)
    for file, any_time in ((name, np.isfinite(log.seconds).any()), (track.name, timed.any())):
        if not any_time:
            raise InputError(f"{file}: none of its rows has a time, so it cannot be joined")
    gap, tried = longest_gap(track.times.seconds, options), []
    for own, fixes in product(_readings(log), _readings(track.times)):
        wanted, fixes = own + options.clock_offset - options.lag, fixes[timed]
        # A clock with no date is put on the other file's day.
        days = DAY * np.round((np.nanmedian(fixes) - np.nanmedian(wanted)) / DAY)
        if log.origin == "midnight" and track.times.origin != "unknown":
            wanted = wanted + days
        elif track.times.origin == "midnight" and log.dated:
            fixes = fixes - days
        xy = interpolated(fixes, track.xy[timed], track.in_degrees, wanted, gap)
        late = np.nanmin(fixes) - np.nanmin(wanted)
        tried.append((-np.isfinite(xy[:, 0]).sum(), abs(late), late, xy, wanted, fixes))
    placed, _, late, xy, wanted, fixes = min(tried, key=lambda each: each[:2])

    origins = {log.origin, track.times.origin}
    origin = "unix" if "unix" in origins else track.times.origin
    shown = [each if each == "unknown" else origin for each in (log.origin, track.times.origin)]
    moved = f" with a clock_offset of {options.clock_offset:g} s" * bool(options.clock_offset)
    spans = (
        f"{name} runs from {span(wanted + options.lag, shown[0])}{moved}, and {track.name} from "
        f"{span(fixes, shown[1])}"
    )
    if not placed:
        raise InputError(
            f"{name} and its track do not overlap in time: {spans}. Give `clock_offset`, the "
            f"seconds to add to the log's clock; {late + options.clock_offset:.0f} would start "
            "them together. A time with no zone counts as UTC"
        )
    notes = []
    if -placed < 0.8 * np.isfinite(wanted).sum():
        notes.append(f"the track covers only part of the log, so check `clock_offset`: {spans}")
    for file, seconds in ((name, log.seconds), (track.name, track.times.seconds)):
        known = seconds[np.isfinite(seconds)]
        if not (known % 60).any() and len(np.unique(known)) < len(known) / 1.5:
            notes.append(
                f"warning: the times in {file} have no seconds, as after saving in a spreadsheet, "
                "so a reading may be a minute's travel from its place"
            )
    return Join(xy, Times(wanted, origin), notes)


def _readings(times: Times) -> list[np.ndarray]:
    """Where dates could have the day or the month first, the other file shows which."""
    return [times.seconds] + ([] if times.day_first is None else [times.day_first])
