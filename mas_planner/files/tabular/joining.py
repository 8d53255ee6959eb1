"""Place a table's rows by their times: between its own fixes, or on a vehicle's track."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mas_planner.files.coordinates.tracks import (
    GAP_SECONDS,
    Fixes,
    Track,
    join,
    longest_gap,
)
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import has_position
from mas_planner.files.tabular.positions import Positions, pairs_in, positions_of, with_a_position
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.time_columns import (
    TimeColumns,
    date_order_notes,
    read_times,
    times_if_any,
)

# A fish-finder writes no fix while it stays near its last. More would bridge real gaps.
AT_REST = 3.0  # metres between two fixes. By judgement.


class Placed(NamedTuple):
    """The rows that have a position, each with that."""

    records: Records
    positions: Positions
    clock: TimeColumns | None  # if the times had to be read, and could be


def between_fixes(log: Records, options: ReadOptions) -> Placed:
    """Place rows by their own positions; or between the fixes, as a glider's or a fish-finder's."""
    log, positions = positions_of(log, options)
    fixed = has_position(positions.xy)
    clock = times_if_any(log, options.time) if 1 < fixed.sum() < len(fixed) else None
    if clock:
        seconds = clock.times.seconds
        steps = np.diff(np.unique(seconds[fixed & np.isfinite(seconds)]))
        # Samples from stations that are minutes apart do not lie on a line between their fellows.
        under_way = len(steps) and np.median(steps) <= GAP_SECONDS
        dives = options.depth and options.logged and fixed.mean() < 0.5
        if under_way or dives:
            xy = _on_their_own_tracks(log, positions, seconds, seconds, options)
            positions = replace(positions, xy=np.where(fixed[:, None], positions.xy, xy))
            log = _noting_the_unfixed(log, ~fixed & has_position(xy))
        times = clock.times.subset(has_position(positions.xy))
        clock = clock._replace(times=times) if np.isfinite(times.seconds).any() else None
    log, positions = with_a_position(log, positions)
    if options.time:
        clock = clock or read_times(log, options.time)
        log = log.noting(*date_order_notes(log, clock))
        positions = replace(positions, columns=(*positions.columns, *clock.columns))
    elif options.logged:
        clock = clock or times_if_any(log, None)
    return Placed(log, positions, clock)


def on_a_track(log: Records, boat: Records | None, options: ReadOptions) -> Placed:
    """Place rows on the `boat`'s track. With none, the log is its own, and only a lag moves it."""
    if boat:
        fixes, positions = with_a_position(*positions_of(boat, options))
        log_clock = read_times(log, options.time)
        shares_the_name = options.time and fixes.find(options.time)
        clock = read_times(fixes, options.time if shares_the_name else None)
    else:
        log, positions = positions_of(log, options)
        fixes = log
        clock = log_clock = read_times(log, options.time)
    fixed = has_position(positions.xy)
    track_times = clock.times.subset(fixed)
    track = Track(fixes.path.name, track_times, positions.xy[fixed], positions.in_degrees)
    xy, times, notes = join(log.path.name, log_clock.times, track, options)
    notes = [note for note in fixes.notes if note not in log.notes] + notes
    if not boat:
        xy = _on_their_own_tracks(log, positions, log_clock.times.seconds, times.seconds, options)
        log = _noting_the_unfixed(log, ~fixed & np.isfinite(xy[:, 0]))
    elif log.positions is not None or (log.headed and pairs_in(log, ReadOptions(options.value))):
        notes.append(f"the positions in {log.path.name} were not used, as it has a `track`")
    lost = np.isnan(xy[:, 0])
    log = log.noting(*notes).without(lost, "have no position near their time")
    source = (
        f"{positions.source} of {track.name}, by its {clock.source}, with a clock offset of "
        f"{options.clock_offset:g} s and a lag of {options.lag:g} s"
    )
    taken = log_clock.columns if boat else [*log_clock.columns, *positions.columns]
    positions = replace(positions, xy=xy[~lost], columns=tuple(taken), source=source, lonlat=None)
    return Placed(log, positions, log_clock._replace(times=times.subset(~lost)))


def _noting_the_unfixed(log: Records, placed: np.ndarray) -> Records:
    if not placed.any():
        return log
    return log.noting(
        f"{placed.sum():,} rows of {log.path.name} have no position, and were placed by time on "
        "straight lines between the fixes"
    )


def _on_their_own_tracks(
    log: Records,
    positions: Positions,
    seconds: np.ndarray,
    wanted: np.ndarray,
    options: ReadOptions,
) -> np.ndarray:
    """(rows, 2): where each row's vehicle was at the `wanted` seconds, or NaN."""
    xy, vehicles = np.full((len(seconds), 2), np.nan), vehicles_of(log, seconds, options)
    fixed = has_position(positions.xy) & np.isfinite(seconds)
    for vehicle in np.unique(vehicles[fixed]):
        rows = vehicles == vehicle
        fixes = Fixes(seconds[rows & fixed], positions.xy[rows & fixed], positions.in_degrees)
        xy[rows] = fixes.at(wanted[rows], longest_gap(fixes.seconds, options), at_rest=AT_REST)
    return xy


def vehicles_of(log: Records, seconds: np.ndarray, options: ReadOptions) -> np.ndarray:
    """(rows,), from 0: whose track each is on. A log that starts its clock again is another's."""
    if options.instrument:
        _, vehicles = np.unique(log.texts(log.column(options.instrument)), return_inverse=True)
        return vehicles
    restarts = np.cumsum(np.diff(seconds, prepend=-np.inf) < -longest_gap(seconds))
    is_unsorted = restarts.max(initial=0) >= len(restarts) / 20  # too many to be vehicles
    return np.zeros_like(restarts) if is_unsorted else restarts
