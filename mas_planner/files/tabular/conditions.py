"""Choose a table's rows by its other columns: as the user says, and where the sonde was in air."""

import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.names import is_time, words_of
from mas_planner.files.tabular.numbers import decimal_mark, number
from mas_planner.files.tabular.records import Records
from mas_planner.files.tabular.time_columns import DATE_OR_CLOCK, read_times
from mas_planner.files.values.times import DAY, BadTime, from_texts

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    ">=": operator.ge,
    "<=": operator.le,
    "!=": operator.ne,
    "==": operator.eq,
    "=": operator.eq,
    ">": operator.gt,
    "<": operator.lt,
}
CONDITION = re.compile(rf"([^<>=]*[^<>=!\s])\s*({'|'.join(COMPARISONS)})\s*([^<>=\s][^<>=]*)")
CONDUCTIVITY = {"sal", "salinity", "cond", "spcond", "conductivity", "conductance"}
# Larger values would find more spells in air, but take fresh water for some. By judgement.
DRY_SHARE = 0.05  # of the usual conductivity
DRAINING_ROWS = 4  # at most, from half of the usual conductivity to dry


def rows_where(records: Records, options: ReadOptions) -> Records:
    """The rows that meet every condition. A row whose cell is empty meets none."""
    if not len(records.rows):  # the reader says that there are none
        return records
    for condition in options.where:
        if not (parts := CONDITION.fullmatch(condition.strip())):
            raise InputError(
                f"where '{condition[:80]}': write a column, one of > >= < <= = !=, and a value, as "
                "'Sal ppt > 20'; for a range, give two conditions"
            )
        name, sign, wanted = (part.strip().strip("'\"") for part in parts.groups())
        kept = _meets(records, name, sign, wanted, options)
        if not kept.any():
            raise InputError(f"{records.path}: no row has {condition}; check `where`")
        records = records.without(~kept, f"fail `{condition}`")
    return records


def _meets(records: Records, name: str, sign: str, wanted: str, options: ReadOptions) -> np.ndarray:
    compare = COMPARISONS[sign]
    any_time = name.casefold() == "time" and not records.find(name)
    if any_time or (DATE_OR_CLOCK.search(wanted) and (is_time(name) or name == options.time)):
        column = None if any_time else name
        if options.time and (any_time or records.find(options.time) == records.find(name)):
            column = options.time
        cells, limit = _times(records, column, wanted)
    elif records.is_numeric(k := records.column(name)):
        cells, limit = records.numbers(k), _number(records, name, wanted)
    elif compare in (operator.eq, operator.ne):
        texts = np.array([text.casefold() for text in records.texts(k)], object)
        return np.asarray(compare(texts, wanted.casefold()), bool) & (texts != "")
    else:
        raise InputError(f"{records.path}: column {name} holds text, so `where` takes = or !=")
    return np.asarray(compare(cells, limit) & ~np.isnan(cells))


def _number(records: Records, name: str, text: str) -> float:
    try:
        if np.isfinite(value := number(text, decimal_mark([text]))):
            return value
    except ValueError:
        pass
    raise InputError(f"{records.path}: `where` compares {name} with '{text}', which is no number")


def _times(records: Records, column: str | None, text: str) -> tuple[np.ndarray, float]:
    """The rows' seconds and the limit's, on one clock. A bare time of day holds for every day."""
    clock = read_times(records, column)
    times, dated = clock.times, bool(DATE_OR_CLOCK.search(text))
    try:
        limit = from_texts([text], "" if dated else records.label(clock.columns[0]))
    except BadTime as error:
        raise InputError(f"{records.path}: in `where`, {error}") from None
    if limit.origin == "midnight" and times.origin != "unknown":
        return times.seconds % DAY, float(limit.seconds[0])
    if limit.origin != times.origin:
        raise InputError(f"{records.path}: in `where`, write '{text}' as {clock.source} is written")
    if limit.day_first is not None or times.day_first is not None:
        raise InputError(
            f"{records.path}: a date could have the day or the month first; in `where`, write it "
            f'as 2024-06-30, and say how the file has it with `time: "{clock.source} (DD/MM/YYYY)"`'
        )
    return times.seconds, float(limit.seconds[0])


def rows_in_water(records: Records) -> Records:
    """The rows less the spells in which a sonde's conductivity drops to nothing, all at once.

    A river's fresh water comes on by degrees, and is kept.
    """
    for k, name in enumerate(records.names):
        if not (CONDUCTIVITY.intersection(words_of(name)) and records.is_numeric(k)):
            continue
        try:
            values = records.numbers(k)
        except InputError:  # nobody asked for this column
            continue
        if np.isfinite(np.diff(values)).any() and (in_air := _dry_spells(values)).any():
            return records.without(
                in_air, f"have next to no {name}, as when a sonde is in the air,"
            )
    return records


def _dry_spells(values: np.ndarray) -> np.ndarray:
    """(rows,): whether each is in a spell of next to no conductivity, with abrupt ends."""
    in_air, usual = np.zeros(len(values), bool), float(np.nanquantile(values, 0.6))
    steady = np.nanquantile(np.abs(np.diff(values, prepend=usual)), 0.85) < DRY_SHARE * usual
    dry = (values < DRY_SHARE * usual) & steady  # bottles from here and there are not steady
    for first, end in np.flatnonzero(np.diff(dry, prepend=False, append=False)).reshape(-1, 2):
        sides = values[max(first - DRAINING_ROWS, 0) : first], values[end : end + DRAINING_ROWS]
        if all((side > usual / 2).any() for side in sides if len(side)):
            in_air[first:end] = True
    return in_air
