"""From a table's rows to readings, placed by their own positions or by a track."""

from dataclasses import replace

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, outside_valid
from mas_planner.files.tabular.conditions import rows_in_water, rows_where
from mas_planner.files.tabular.depth_columns import read_depths, unused_depths
from mas_planner.files.tabular.joining import between_fixes, on_a_track, vehicles_of
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.strays import without_summaries
from mas_planner.files.tabular.time_columns import own_times, read_times, unambiguous
from mas_planner.files.tabular.values import read_values, selected_rows
from mas_planner.files.values.times import span


def readings_of(records: Records, options: ReadOptions, track: Records | None = None) -> Points:
    """The last of their notes says which rows, columns and units were used."""
    records = selected_rows(records, options)
    count, times, timing = len(records.rows), None, ""
    records = rows_where(without_summaries(records), options)
    records = rows_in_water(records) if options.logged else records
    if options.depth and len(records.rows):
        records = records.without(np.isnan(read_depths(records, options.depth)[0]), "have no depth")
    if track or options.lag:
        track = track and without_summaries(track)
        records, positions, times, timing = on_a_track(records, track, options)
    else:
        records, positions = between_fixes(records, options)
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
        taken = (*positions.columns, values.column)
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
        f" values from {values.name if records.headed else f'column {values.column + 1}'}{unit}",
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
        frame=positions.frame,
        lonlat=positions.lonlat,
        axes=positions.names,
        log_times=times or (own_times(records) if options.logged else None),
        instruments=np.array([t[:60] for t in records.texts(named[0])])
        if options.instrument
        else None,
        lines=records.rows,
        depths=depths,
    )


def _earlier(
    depths: np.ndarray, seconds: np.ndarray, records: Records, options: ReadOptions
) -> np.ndarray:
    """The depths at which the water was met, at those `seconds`: a lag before each row's own."""
    depths, vehicles = depths.copy(), vehicles_of(records, seconds, options)
    for own in (np.flatnonzero(vehicles == vehicle) for vehicle in np.unique(vehicles)):
        own = own[np.argsort(seconds[own], kind="stable")]
        depths[own] = np.interp(seconds[own], seconds[own] + options.lag, depths[own])
    return depths
