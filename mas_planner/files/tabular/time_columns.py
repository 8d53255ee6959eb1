"""Read a table's times, which may be spread over columns of dates, clocks, fractions and zones."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.tabular.names import is_time, plain, words_of
from mas_planner.files.tabular.records import DIGIT, Records
from mas_planner.files.tabular.strays import SUMMARY, without_summaries
from mas_planner.files.values.times import DAY, ZONES, BadTime, Times, from_texts

DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d")
HHMMSS = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)")
# hhmmss, yyyymmdd with or without that, or a Unix time.
IN_DIGITS = re.compile(r"\d{6}|(19|20)\d{6}(\d{6})?|\d{10}(\d{3})*([.,]\d*)?")
Kind = Literal["stamp", "date", "clock", "number"] | None  # a stamp is a date and a clock


class TimeColumns(NamedTuple):
    times: Times
    columns: list[int]
    source: str  # as "Date + Time"

    def for_a_log(self) -> Times:
        """The times, with no claim to a date if the day or the month could be first."""
        is_ambiguous = self.times.day_first is not None
        return Times(self.times.seconds, "unknown" if is_ambiguous else self.times.origin)


def with_dates_filled(records: Records, wanted: str | None) -> Records:
    """Beside a clock, a date is often written only where it changes. Give it to the rows below."""
    body = without_summaries(records)
    named = [k for k, name in enumerate(body.names) if is_time(name)]
    columns = named if body.headed else clock_columns(body)
    kinds = {k: _kind(body, k) for k in columns + (body.find(wanted) if wanted else [])}
    dates = [k for k in kinds if kinds[k] == "date" and not all(body.texts(k))]
    if not dates or "clock" not in kinds.values():
        return records
    cells = records.cells.copy()
    for k in dates:
        last = ""
        for row, text in enumerate(records.texts(k)):
            if text and not SUMMARY.fullmatch(text[:80]):
                last = text
            cells[row, k] = text or last
    return replace(records, cells=cells, written=records.cells)


def read_times(records: Records, wanted: str | None) -> TimeColumns:
    """The times in the `wanted` column, or else in the likeliest, with its companion columns."""
    names = [name.lower() for name in records.names]
    fractions = [k for k, name in enumerate(names) if is_time(name) and "frac" in name]
    zones = [k for k, name in enumerate(names) if re.search(r"time ?_?zone|^tz", name)]
    others = [k for k in range(len(names)) if k not in fractions + zones]
    zones = [k for k in zones if any(zone.lower() in ZONES for zone in records.sample(k))]
    named = [k for k in others if is_time(records.names[k])]
    kinds = {k: _kind(records, k) for k in (named if records.headed else clock_columns(records))}
    if wanted:
        first = records.column(wanted, others)
        kinds[first] = _kind(records, first)
    else:
        first = _likeliest(records, kinds)
    lacking = {"date": "clock", "clock": "date"}.get(kinds[first] or "", "")
    partners = sorted((k for k in kinds if kinds[k] == lacking), key=lambda k: abs(k - first))
    columns = sorted([first, *partners[:1]], key=lambda k: kinds[k] != "date")
    parts = [_clocks(records, k) if kinds[k] == "clock" else records.texts(k) for k in columns]
    rows = zip(*parts, strict=True)
    texts = [" ".join(cells).strip() if all(map(DIGIT.search, cells)) else "" for cells in rows]
    label = " ".join([wanted or "", *map(records.label, columns), wanted or ""])
    try:
        times = from_texts(texts, label, records.path)
    except BadTime as error:
        raise records.error(texts.index(error.text), str(error)) from None
    shift = np.zeros(len(texts))
    if fractions:
        shift += np.nan_to_num(records.numbers(fractions[0]))
    if zones:
        shift -= [3600 * ZONES.get(zone.lower(), 0) for zone in records.texts(zones[0])]
    day_first = None if times.day_first is None else times.day_first + shift
    columns += fractions[:1] + zones[:1]
    source = " + ".join(records.names[k] for k in columns)
    return TimeColumns(Times(times.seconds + shift, times.origin, day_first), columns, source)


def clock_columns(records: Records) -> list[int]:
    """The columns that hold dates, clocks or Unix times, whatever their names."""
    columns = []
    for k in range(min(len(records.names), 50)):
        cells = records.sample(k)[:20]
        looks_so = any(map(DATE_OR_CLOCK.search, cells)) or all(map(IN_DIGITS.fullmatch, cells))
        if looks_so and _kind(records, k) in ("stamp", "date", "clock"):
            columns.append(k)
    return columns


def times_if_any(records: Records, wanted: str | None) -> TimeColumns | None:
    """A table's times, or None if they cannot be read: for uses that can do without them."""
    try:
        clock = read_times(records, wanted)
        date_order_notes(records, clock)
    except InputError:
        return None
    return clock if np.isfinite(clock.times.seconds).any() else None


def date_order_notes(records: Records, clock: TimeColumns) -> list[str]:
    """A note on dates such as 01/02/2024. They are refused if their order changes the intervals."""
    if clock.times.day_first is None:
        return []
    change, column = clock.times.day_first - clock.times.seconds, clock.columns[0]
    row, name = int(np.nanargmax(np.abs(change))), records.names[column].split(" (")[0]
    problem = f"'{records.texts(column)[row]}' could have the day or the month first"
    fix = f'say which with `time: "{name} (DD/MM/YYYY)"` or `"{name} (MM/DD/YYYY)"`'
    if np.nanmax(change) - np.nanmin(change) > 1:
        raise records.error(row, f"{problem}; {fix}")
    return [f"in {records.path.name}, {problem}, and the month is taken to be; {fix}"]


def _clocks(records: Records, column: int) -> list[str]:
    """A column's cells, with colons put into any that are hhmmss."""
    texts = records.texts(column)
    matches = (HHMMSS.fullmatch(text.zfill(6)) if text else None for text in texts)
    return [":".join(m.groups()) if m else text for m, text in zip(matches, texts, strict=True)]


def _kind(records: Records, column: int) -> Kind:
    cells, label = [c for c in records.sample(column) if DIGIT.search(c)], records.label(column)
    if not cells:
        return None
    # Six digits are a clock only beside a date, or by their label.
    if not records.headed and column and all(len(cell) == 6 for cell in cells):
        beside_a_date = _kind(records, column - 1) == "date"
    else:
        is_bare = plain(label) == label.casefold() and words_of(label) in (["time"], ["utc"])
        beside_a_date = is_bare and bool(records.find("date")) and min(map(len, cells)) >= 5
    packed = all(HHMMSS.fullmatch(cell.zfill(6)) for cell in cells)
    if packed and (beside_a_date or "hhmmss" in label.lower()):
        return "clock"
    try:
        times = from_texts(cells, label)
    except (BadTime, InputError):
        return None
    if not times.dated:
        return "clock" if times.origin == "midnight" else "number"
    whole_days = len(set((times.seconds % DAY).tolist())) == 1 and ":" not in "".join(cells)
    return "date" if whole_days else "stamp"


def _likeliest(records: Records, kinds: dict[int, Kind]) -> int:
    def rank(k: int) -> tuple[bool, ...]:
        dated = kinds[k] == "stamp" or (kinds[k] == "clock" and "date" in kinds.values())
        universal = bool({"utc", "gmt", "gps"}.intersection(words_of(records.label(k))))
        return dated, dated or kinds[k] == "clock", kinds[k] == "number", universal

    if not kinds:
        raise InputError(
            f"{records.path}: no times found; name them with `time`. {records.listing}"
        )
    return max(sorted(kinds), key=rank)
