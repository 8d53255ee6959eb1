"""From a table's rows to readings, placed by their own positions or by a track."""

from dataclasses import replace

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, outside_valid
from mas_planner.files.tabular.conditions import rows_in_water, rows_where
from mas_planner.files.tabular.depth_columns import read_depths, unused_depths
from mas_planner.files.tabular.positions import Positions, located, pairs_in
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.strays import is_summary
from mas_planner.files.tabular.time_columns import read_times, unambiguous
from mas_planner.files.tabular.values import read_values, selected_rows
from mas_planner.files.times import Times, span
from mas_planner.files.tracks import Track, interpolated, join, longest_gap


def readings_of(records: Records, options: ReadOptions, track: Records | None = None) -> Points:
    """The last of their notes says which rows, columns and units were used."""
    records = selected_rows(records, options)
    count, times, timing = len(records.rows), None, ""
    records = rows_where(_without_summaries(records), options)
    records = rows_in_water(records) if options.logged else records
    if options.depth and len(records.rows):
        records = records.without(np.isnan(read_depths(records, options.depth)[0]), "have no depth")
    if track or options.lag or _dives_between_fixes(records, options):
        records, positions, times, timing = _on_a_track(records, track, options)
    else:
        records, positions = located(records, options)
        if options.time:
            found = read_times(records, options.time)
            times, notes = unambiguous(records, found)
            records, timing = records.noting(*notes), found.source
            positions = replace(positions, columns=(*positions.columns, *found.columns))
    named = [records.column(options.instrument)] if options.instrument else []
    depths, sounded = None, []
    if options.depth and len(records.rows):
        depths, column, source = read_depths(records, options.depth)
        named, sounded = [*named, column], [source]
        if options.lag and times:
            depths = _earlier(depths, times.seconds, records, options)
    values = read_values(records, options, (*positions.columns, *named))
    numbers, notes = values.numbers, [*records.notes, *values.notes]
    if depths is None and len(numbers):
        taken = (*positions.columns, *records.find(values.name))
        notes = [*unused_depths(records, positions.xy, numbers, taken), *notes]
    if (wrong := outside_valid(numbers, options.valid)).any():
        numbers = np.where(wrong, np.nan, numbers)
        notes.append(
            f"{wrong.sum()} values of {records.path.name} are outside `valid`, and count as "
            f"missing: {records.named(wrong)}"
        )
    used, unit = np.isfinite(numbers), f", in {values.unit}" * (values.unit not in values.name)
    whole = f" ({records.noun}s {records.rows[0]} to {records.rows[-1]})" if used.any() else ""
    description = [
        f"read {used.sum():,} of {count:,} rows of {records.path.name}{whole}:"
        f" values from {values.name}{unit}",
        f"positions from {positions.source}, in {positions.unit}",
        *sounded,
    ]
    if times is not None and len(numbers):
        if not (timed := np.isfinite(times.seconds)).any():
            raise InputError(f"{records.path}: {timing} holds no times; name another `time`")
        description.append(f"times from {timing}, {span(times.seconds, times.origin)}")
        if (untimed := used & ~timed).any():
            notes.append(f"{records.path.name} has no time on {records.named(untimed)}")
    return Points(
        positions.xy,
        numbers,
        positions.in_degrees,
        values.name,
        notes=(*notes, "; ".join(description)),
        censoring=values.censoring * used,
        times=times.seconds if times and (track or options.time) else None,
        dated=bool(times and times.dated),
        unit=values.unit,
        crs=positions.crs,
        lonlat=positions.lonlat,
        log_times=times or (_own_times(records) if options.logged else None),
        instruments=np.array([t[:60] for t in records.texts(named[0])])
        if options.instrument
        else None,
        lines=records.rows,
        depths=depths,
    )


def _dives_between_fixes(records: Records, options: ReadOptions) -> bool:
    """Whether it is a log with times, and mostly with no position, as a glider's is."""
    if not (options.depth and options.logged and _own_times(records)):
        return False
    return 1 < len(located(records, options)[0].rows) < len(records.rows) / 2


def _earlier(
    depths: np.ndarray, seconds: np.ndarray, records: Records, options: ReadOptions
) -> np.ndarray:
    """The depths at which the water was met, at those `seconds`: a lag before each row's own."""
    depths, vehicles = depths.copy(), _vehicles(records, seconds, options)
    for own in (np.flatnonzero(vehicles == vehicle) for vehicle in np.unique(vehicles)):
        own = own[np.argsort(seconds[own], kind="stable")]
        depths[own] = np.interp(seconds[own], seconds[own] + options.lag, depths[own])
    return depths


def _own_times(records: Records) -> Times | None:
    """Nobody asked for them, so they are no cause to refuse the file."""
    try:
        times, doubts = unambiguous(records, read_times(records, None))
    except InputError:
        return None
    if not np.isfinite(times.seconds).any():
        return None
    return Times(times.seconds, "unknown" if doubts else times.origin)


def _without_summaries(records: Records) -> Records:
    return records.without(is_summary(records), "hold a total or another summary")


def _on_a_track(
    log: Records, boat: Records | None, options: ReadOptions
) -> tuple[Records, Positions, Times, str]:
    """The rows that the track places; their positions; their times, and those times' columns.

    With no `boat`, the log is its own track, and only the lag moves its readings.
    """
    fixes, positions = located(_without_summaries(boat) if boat else log, options)
    own = read_times(log, options.time)
    shared = options.time if options.time and fixes.find(options.time) else None
    clock = read_times(fixes, shared)
    track = Track(fixes.path.name, clock.times, positions.xy, positions.in_degrees)
    joined = join(log.path.name, own.times, track, options)
    if not boat:
        vehicles, placed = _vehicles(log, own.times.seconds, options), np.isin(log.rows, fixes.rows)
        for vehicle in np.unique(vehicles[placed]) if vehicles.any() else ():
            mine, seconds = vehicles == vehicle, clock.times.seconds
            its = (vehicles[placed] == vehicle) & np.isfinite(seconds)
            wanted, gap = joined.times.seconds[mine], longest_gap(seconds[its], options)
            joined.xy[mine] = interpolated(
                seconds[its], track.xy[its], track.in_degrees, wanted, gap
            )
    notes = [note for note in fixes.notes if note not in log.notes] + joined.notes
    pairs = pairs_in(log, ReadOptions(options.value)) if log.headed else []
    if boat and (pairs or log.positions is not None):
        notes.append(f"the positions in {log.path.name} were not used, as it has a `track`")
    if options.depth and not boat and len(fixes.rows) < len(log.rows):
        notes = [note for note in notes if "no position" not in note]
        notes.append(
            f"{len(log.rows) - len(fixes.rows):,} rows of {log.path.name} have no position, and "
            "were placed by time on straight lines between the fixes"
        )
    lost = np.isnan(joined.xy[:, 0])
    log = log.noting(*notes).without(lost, "have no position near their time")
    source = (
        f"{positions.source} of {track.name}, by its {clock.source}, with a clock offset of "
        f"{options.clock_offset:g} s and a lag of {options.lag:g} s"
    )
    taken = (*own.columns, *(() if boat else positions.columns))
    positions = replace(positions, xy=joined.xy[~lost], columns=taken, source=source, lonlat=None)
    return log, positions, Times(joined.times.seconds[~lost], joined.times.origin), own.source


def _vehicles(log: Records, seconds: np.ndarray, options: ReadOptions) -> np.ndarray:
    """(rows,), from 0: whose track each is on. A log that starts its clock again is another's."""
    if options.instrument:
        return np.unique(log.texts(log.column(options.instrument)), return_inverse=True)[1]
    again = np.cumsum(np.diff(seconds, prepend=-np.inf) < -longest_gap(seconds))
    return again if again.max(initial=0) < len(again) / 20 else 0 * again  # or it is unsorted
