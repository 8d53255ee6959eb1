"""Which columns of a table with no header hold its positions. Only the numbers can show it.

1. Which two? Those that `x` and `y` give; or else the first two; or, if the table begins with
   something else, such as a name, a time or a counter, the only two that look like GPS fixes.
2. Are they degrees? As `crs` or `coordinates` says; or else if they look so, either way round.
3. Which is the longitude? The only one that can be. If either can, the first, in an XYZ file or on
   the user's word; the second, in a fish-finder's log; and otherwise the table is refused.
"""

from itertools import pairwise

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import mostly_degrees
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import finite_rows
from mas_planner.files.tabular.names import Pair
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.time_columns import clock_columns

BY_NUMBER = "give the longitude's or easting's number as `x`, and the other's as `y`"
# What tells GPS fixes and eastings from other numbers. By judgement.
FIX_DECIMALS, FIX_SPREAD = 4, 1.0  # at least so many decimals, and within so many degrees
MIN_EASTING = 1e4  # metres


def unheaded_pair(records: Records, options: ReadOptions) -> tuple[Pair, list[str]]:
    """The columns of the positions, and a note if it was guessed that they are degrees."""
    in_metres = options.coordinates == "metres"
    if options.axes:
        columns = records.column(options.axes[0]), records.column(options.axes[1])
    else:
        columns = _position_columns(records, in_metres)
    is_stated = options.crs or in_metres or (options.coordinates and options.axes)
    orders = [] if is_stated else _orders_as_degrees(records, columns)
    if not orders:
        return Pair(columns, in_degrees=False), []  # `read_pair` then follows what was stated

    if len(orders) == 1 or options.axes or _is_xyz(records):
        east, north = orders[0]
    elif _is_from_a_fish_finder(records):
        north, east = columns
    elif options.coordinates:
        east, north = columns
    else:
        raise InputError(
            f"{records.path}: it has no header, and either of its columns {columns[0] + 1} and "
            f"{columns[1] + 1} could be the latitude; {BY_NUMBER}"
        )
    if options.axes and (east, north) == columns:
        return Pair(columns, in_degrees=True), []
    note = (
        f"{records.path.name} has no header; column {east + 1} is taken as longitude and "
        f"{north + 1} as latitude. If not, give `x` and `y` by number, or `coordinates: metres`"
    )
    return Pair((east, north), in_degrees=True), [note]


def _position_columns(records: Records, in_metres: bool) -> tuple[int, int]:
    clocks, width = clock_columns(records), min(len(records.names), 50)
    numeric = [k for k in range(width) if records.is_numeric(k) or not records.sample(k)]
    numeric = [k for k in numeric if k not in clocks]
    neighbours = [(a, b) for a, b in pairwise(numeric) if b == a + 1]
    fixes = [] if in_metres else [pair for pair in neighbours if _are_fixes(records, pair)]
    if (0, 1) in neighbours and _begins_with_positions(records, fixes[0] if fixes else None):
        return 0, 1
    if len(fixes) != 1:
        raise InputError(
            f"{records.path}: it has no header, and does not begin with its positions; {BY_NUMBER}"
        )
    return fixes[0]


def _begins_with_positions(records: Records, fixes: tuple[int, int] | None) -> bool:
    """Whether its first two columns are positions. `fixes` are the first that look like GPS's."""
    first, second = _numbers(records, 0), _numbers(records, 1)
    rises_in_whole_numbers = (np.diff(first) >= 0).all() and not (first % 1).any()
    is_a_counter = rises_in_whole_numbers and min(records.cells.shape) > 3
    if is_a_counter and (np.diff(first) == 1).all() and second[0] > MIN_EASTING:
        return False  # a row's number, and then an easting
    if fixes in (None, (0, 1)) or _is_xyz(records):
        return True
    if fixes == (1, 2):  # a y and a value may look so, but then x and y look like degrees too
        return not is_a_counter and bool(_orders_as_degrees(records, (0, 1)))
    # The fixes come later. Two rising columns are a date and a clock; a grid's y starts over often.
    return not (is_a_counter and (np.diff(second) < 0).sum() <= 1)


def _is_xyz(records: Records) -> bool:
    return records.path.suffix.lower() == ".xyz"


def _numbers(records: Records, column: int) -> np.ndarray:
    try:
        return records.numbers(column)
    except InputError:  # it is raised again if the column is used
        return np.full(len(records.rows), np.nan)


def _orders_as_degrees(records: Records, columns: tuple[int, int]) -> list[tuple[int, int]]:
    """The columns, and the same swapped: those that look like a longitude and a latitude."""
    xy = finite_rows(np.column_stack([_numbers(records, k) for k in columns]))
    orders = {columns: xy, (columns[1], columns[0]): xy[:, ::-1]}
    return [order for order, lonlat in orders.items() if mostly_degrees(lonlat)]


def _are_fixes(records: Records, columns: tuple[int, int]) -> bool:
    xy = finite_rows(np.column_stack([_numbers(records, k) for k in columns]))
    xy = xy[xy.any(axis=1)]  # a receiver with no fix writes zeros
    if not (xy.round(FIX_DECIMALS - 1) != xy).any(axis=0).all():
        return False
    spread = np.ptp(np.quantile(xy, [0.05, 0.95], axis=0), axis=0).max()
    return bool(spread < FIX_SPREAD and (mostly_degrees(xy) or mostly_degrees(xy[:, ::-1])))


def _is_from_a_fish_finder(records: Records) -> bool:
    """A Deeper writes latitude, longitude, depth, any temperature, and Unix milliseconds."""
    clocks = clock_columns(records)
    has_gaps = not np.nan_to_num(_numbers(records, 0)).all()  # the pings between fixes
    return has_gaps and clocks in ([3], [4]) and bool((_numbers(records, clocks[0]) > 1e12).any())
