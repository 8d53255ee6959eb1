"""Place a table's rows by their times: between its own fixes, or on a vehicle's track."""

from dataclasses import replace

import numpy as np

from mas_planner.files.coordinates.tracks import GAP, Track, interpolated, join, longest_gap
from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.positions import Positions, pairs_in, positions_of, with_a_position
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.time_columns import own_times, read_times
from mas_planner.files.values.times import Times

STILL = 3.0  # metres between two fixes. A fish-finder writes none while it stays that near the last


def between_fixes(log: Records, options: ReadOptions) -> tuple[Records, Positions]:
    """The rows that have a position or can be given one, as a glider's or a fish-finder's can."""
    log, positions = positions_of(log, options)
    fixed = np.isfinite(positions.xy).all(axis=1)
    if 1 < fixed.sum() < len(fixed) and (times := own_times(log, options.time)):
        steps = np.diff(np.unique(times.seconds[fixed & np.isfinite(times.seconds)]))
        # Samples from stations that are minutes apart do not lie on a line between their fellows.
        under_way = len(steps) and np.median(steps) <= GAP[0]
        if under_way or (options.depth and options.logged and fixed.mean() < 0.5):
            xy = _on_their_own_tracks(log, positions, times.seconds, times.seconds, options)
            positions = replace(positions, xy=np.where(fixed[:, None], positions.xy, xy))
            log = _noting_the_unfixed(log, ~fixed & np.isfinite(xy[:, 0]))
    return with_a_position(log, positions)


def on_a_track(
    log: Records, boat: Records | None, options: ReadOptions
) -> tuple[Records, Positions, Times, str]:
    """The rows that the track places; their positions; their times, and those times' columns.

    With no `boat`, the log is its own track, and only the lag moves its readings.
    """
    if boat:
        fixes, positions = with_a_position(*positions_of(boat, options))
    else:
        log, positions = positions_of(log, options)
        fixes = log
    own = read_times(log, options.time)
    clock = read_times(fixes, options.time if options.time and fixes.find(options.time) else None)
    fixed = np.isfinite(positions.xy).all(axis=1)
    track = Track(
        fixes.path.name, clock.times.subset(fixed), positions.xy[fixed], positions.in_degrees
    )
    joined = join(log.path.name, own.times, track, options)
    xy, notes = joined.xy, [note for note in fixes.notes if note not in log.notes] + joined.notes
    if not boat:
        xy = _on_their_own_tracks(log, positions, own.times.seconds, joined.times.seconds, options)
        log = _noting_the_unfixed(log, ~fixed & np.isfinite(xy[:, 0]))
    elif log.positions is not None or (log.headed and pairs_in(log, ReadOptions(options.value))):
        notes.append(f"the positions in {log.path.name} were not used, as it has a `track`")
    lost = np.isnan(xy[:, 0])
    log = log.noting(*notes).without(lost, "have no position near their time")
    source = (
        f"{positions.source} of {track.name}, by its {clock.source}, with a clock offset of "
        f"{options.clock_offset:g} s and a lag of {options.lag:g} s"
    )
    taken = (*own.columns, *(() if boat else positions.columns))
    positions = replace(positions, xy=xy[~lost], columns=taken, source=source, lonlat=None)
    return log, positions, joined.times.subset(~lost), own.source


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
    fixed = np.isfinite(positions.xy).all(axis=1) & np.isfinite(seconds)
    for vehicle in np.unique(vehicles[fixed]):
        rows = vehicles == vehicle
        times, fixes = seconds[rows & fixed], positions.xy[rows & fixed]
        gap = longest_gap(times, options)
        xy[rows] = interpolated(times, fixes, positions.in_degrees, wanted[rows], gap, STILL)
    return xy


def vehicles_of(log: Records, seconds: np.ndarray, options: ReadOptions) -> np.ndarray:
    """(rows,), from 0: whose track each is on. A log that starts its clock again is another's."""
    if options.instrument:
        return np.unique(log.texts(log.column(options.instrument)), return_inverse=True)[1]
    again = np.cumsum(np.diff(seconds, prepend=-np.inf) < -longest_gap(seconds))
    return again if again.max(initial=0) < len(again) / 20 else 0 * again  # or it is unsorted
