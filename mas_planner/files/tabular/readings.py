"""From a table's rows to readings, placed by their own positions or by a track."""

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, outside_valid
from mas_planner.files.tabular.conditions import rows_in_water, rows_where
from mas_planner.files.tabular.depth_columns import read_depths, unused_depths
from mas_planner.files.tabular.joining import Placed, between_fixes, on_a_track, vehicles_of
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.strays import without_summaries
from mas_planner.files.tabular.time_columns import with_dates_filled
from mas_planner.files.tabular.values import Values, read_values, selected_rows
from mas_planner.files.values.times import span


def readings_of(records: Records, options: ReadOptions, track: Records | None = None) -> Points:
    """A table's readings. The last of their notes says which rows, columns and units were used."""
    records = with_dates_filled(records, options.time)  # first, as a date's row may be set aside
    track = track and with_dates_filled(track, options.time)
    records = selected_rows(records, options)
    count = len(records.rows)
    records, positions, clock = _placed(records, options, track)
    times = clock.times if clock and (options.time or track or options.lag) else None
    taken = list(positions.columns)  # which cannot hold the values
    sources = [f"positions from {positions.source}, in {positions.unit}"]
    instruments = depths = None
    if options.instrument:
        taken.append(column := records.column(options.instrument))
        instruments = np.array([text[:60] for text in records.texts(column)])
    if options.depth and len(records.rows):
        depths, column, source = read_depths(records, options.depth)
        taken.append(column)
        sources.append(source)
        if options.lag and times:
            depths = _lagged_depths(depths, times.seconds, records, options)

    values = read_values(records, options, taken)
    numbers, notes = values.numbers, [*records.notes, *values.notes]
    if depths is None and len(numbers):
        in_use = (*positions.columns, values.column)
        notes = [*unused_depths(records, positions.xy, numbers, in_use), *notes]
    if (wrong := outside_valid(numbers, options.valid)).any():
        numbers = np.where(wrong, np.nan, numbers)
        notes.append(
            f"{wrong.sum()} values of {records.path.name} are outside `valid`, and count as "
            f"missing: {records.named(wrong)}"
        )
    used = np.isfinite(numbers)
    if clock and times and len(numbers):
        if not (timed := np.isfinite(times.seconds)).any():
            raise InputError(f"{records.path}: {clock.source} holds no times; name another `time`")
        sources.append(f"times from {clock.source}, {span(times.seconds, times.origin)}")
        if (untimed := used & ~timed).any():
            notes.append(f"{records.path.name} has no time on {records.named(untimed)}")
    return Points(
        positions.xy,
        numbers,
        positions.in_degrees,
        values.name,
        notes=(*notes, "; ".join([_rows_read(records, values, used.sum(), count), *sources])),
        censoring=values.censoring * used,
        times=times.seconds if times and (track or options.time) else None,
        dated=bool(times and times.dated),
        unit=values.unit,
        crs=positions.crs,
        frame=positions.frame,
        lonlat=positions.lonlat,
        axes=positions.names,
        log_times=times or (clock.for_a_log() if clock and options.logged else None),
        instruments=instruments,
        lines=records.rows,
        depths=depths,
    )


def _placed(records: Records, options: ReadOptions, track: Records | None) -> Placed:
    """Set aside the rows that are no readings, and place the rest."""
    records = rows_where(without_summaries(records), options)
    if options.logged:
        records = rows_in_water(records)
    if options.depth and len(records.rows):
        depths = read_depths(records, options.depth)
        records = records.without(np.isnan(depths.metres), "have no depth")
    if track or options.lag:
        return on_a_track(records, track and without_summaries(track), options)
    return between_fixes(records, options)


def _rows_read(records: Records, values: Values, used: int, count: int) -> str:
    rows = f" ({records.noun}s {records.rows[0]} to {records.rows[-1]})" if used else ""
    name = values.name if records.headed else f"column {values.column + 1}"
    unit = "" if values.unit in values.name else f", in {values.unit}"
    return f"read {used:,} of {count:,} rows of {records.path.name}{rows}: values from {name}{unit}"


def _lagged_depths(
    depths: np.ndarray, seconds: np.ndarray, records: Records, options: ReadOptions
) -> np.ndarray:
    """The depths at which the water was met, at those `seconds`: a lag before each row's own."""
    depths, vehicles = depths.copy(), vehicles_of(records, seconds, options)
    for vehicle in np.unique(vehicles):
        rows = np.flatnonzero(vehicles == vehicle)
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        depths[rows] = np.interp(seconds[rows], seconds[rows] + options.lag, depths[rows])
    return depths
