"""Which columns of a table with no header hold its positions. Only the numbers can show it."""

from itertools import pairwise

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import mostly_degrees
from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.names import Pair
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.time_columns import clock_columns

BY_NUMBER = "give the longitude's or easting's number as `x`, and the other's as `y`"


def unheaded_pair(records: Records, options: ReadOptions) -> tuple[Pair, list[str]]:
    """With notes."""
    if options.axes:
        columns = records.column(options.axes[0]), records.column(options.axes[1])
    else:
        columns = _first_pair(records, in_metres=options.coordinates == "metres")
    if options.crs or (options.coordinates and (options.axes or options.coordinates == "metres")):
        return Pair(columns, False, False), []
    orders = [each for each in (columns, columns[::-1]) if _are_degrees(records, each)]
    if not orders:
        return Pair(columns, False, False), []
    unsaid = len(orders) == 2 and not (options.axes or records.path.suffix.lower() == ".xyz")
    if unsaid and _is_from_a_fish_finder(records):
        orders.reverse()
    elif unsaid and not options.coordinates:
        raise InputError(
            f"{records.path}: it has no header, and either of its columns {columns[0] + 1} and "
            f"{columns[1] + 1} could be the latitude; {BY_NUMBER}"
        )
    east, north = orders[0]
    if options.axes and orders[0] == columns:
        return Pair(columns, True, False), []
    note = (
        f"{records.path.name} has no header; column {east + 1} is taken as longitude and "
        f"{north + 1} as latitude. If not, give `x` and `y` by number, or `coordinates: metres`"
    )
    return Pair((east, north), True, False), [note]


def _first_pair(records: Records, in_metres: bool) -> tuple[int, int]:
    """The first two columns; or, after a name, a time or a count, the two that are in degrees."""
    clocks, width = clock_columns(records), min(len(records.names), 50)
    numeric = [k for k in range(width) if records.is_numeric(k) or not records.sample(k)]
    numeric = [k for k in numeric if k not in clocks]
    pairs = [] if in_metres else [(a, b) for a, b in pairwise(numeric) if b == a + 1]
    in_degrees = [pair for pair in pairs if _are_fixes(records, *pair)]
    if numeric[:2] == [0, 1] and _begins_with_positions(records, in_degrees):
        return 0, 1
    if len(in_degrees) != 1:
        raise InputError(
            f"{records.path}: it has no header, and does not begin with its positions; {BY_NUMBER}"
        )
    return in_degrees[0]


def _begins_with_positions(records: Records, in_degrees: list[tuple[int, int]]) -> bool:
    """As is usual, unless the first column is a count or a date, or degrees come just after it."""
    first, second = _numbers(records, 0), _numbers(records, 1)
    rises = (np.diff(first) >= 0).all()
    is_a_count = min(records.cells.shape) > 3 and rises and not (first % 1).any()
    if is_a_count and (np.diff(first) == 1).all() and second[0] > 1e4:  # and then an easting
        return False
    if not in_degrees or records.path.suffix.lower() == ".xyz" or in_degrees[0] == (0, 1):
        return True
    if in_degrees[0] == (1, 2):
        return not is_a_count and (_are_degrees(records, (0, 1)) or _are_degrees(records, (1, 0)))
    return not (is_a_count and (np.diff(second) < 0).sum() <= 1)  # a grid's y starts over oftener


def _numbers(records: Records, column: int) -> np.ndarray:
    try:
        return records.numbers(column)[0]
    except InputError:  # if it is one of those that are used, this is said then
        return np.full(len(records.rows), np.nan)


def _are_degrees(records: Records, columns: tuple[int, int]) -> bool:
    xy = np.column_stack([_numbers(records, k) for k in columns])
    return mostly_degrees(xy[np.isfinite(xy).all(axis=1)])


def _are_fixes(records: Records, *columns: int) -> bool:
    """Whether they are a receiver's: within a degree of each other, and to four decimals."""
    xy = np.column_stack([_numbers(records, k) for k in columns])
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    if not (len(xy) and (xy.round(3) != xy).any(axis=0).all()):
        return False
    spread = np.ptp(np.quantile(xy, [0.05, 0.95], axis=0), axis=0).max()
    return bool(spread < 1 and (mostly_degrees(xy) or mostly_degrees(xy[:, ::-1])))


def _is_from_a_fish_finder(records: Records) -> bool:
    """As a Deeper writes: latitude, longitude, depth, any temperature, and Unix milliseconds."""
    clocks = clock_columns(records)
    has_gaps = not np.nan_to_num(_numbers(records, 0)).all()  # the pings between fixes
    return has_gaps and clocks in ([3], [4]) and bool((_numbers(records, clocks[0]) > 1e12).any())
