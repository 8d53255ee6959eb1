"""Read a table's times, which may be spread over columns of dates, clocks, fractions and zones."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.tabular.names import is_time, plain, words_of
from mas_planner.files.tabular.records import DIGIT, Records
from mas_planner.files.values.times import ZONES, BadTime, Times, from_texts

DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d")
HHMMSS = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)")


class TimeColumns(NamedTuple):
    times: Times
    columns: list[int]
    source: str  # as "Date + Time"


def read_times(records: Records, wanted: str | None) -> TimeColumns:
    """From the `wanted` column and its companions; or else from those that say most."""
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
    parts = [
        _clocks(records.texts(k)) if kinds[k] == "clock" else records.texts(k) for k in columns
    ]
    if len(columns) == 2 and not all(parts[0]):  # a date is often written only where it changes
        for row in range(1, len(parts[0])):
            parts[0][row] = parts[0][row] or parts[0][row - 1]
    rows = zip(*parts, strict=True)
    texts = [" ".join(cells).strip() if all(map(DIGIT.search, cells)) else "" for cells in rows]
    label = " ".join([wanted or "", *map(records.label, columns), wanted or ""])
    try:
        times = from_texts(texts, label, records.path)
    except BadTime as error:
        raise records.error(texts.index(error.text), str(error)) from None
    shift = np.zeros(len(texts))
    for k in fractions[:1]:
        shift += np.nan_to_num(records.numbers(k)[0])
    for k in zones[:1]:
        shift -= [3600 * ZONES.get(zone.lower(), 0) for zone in records.texts(k)]
    day_first = None if times.day_first is None else times.day_first + shift
    columns += fractions[:1] + zones[:1]
    source = " + ".join(records.names[k] for k in columns)
    return TimeColumns(Times(times.seconds + shift, times.origin, day_first), columns, source)


def clock_columns(records: Records) -> list[int]:
    """Those that hold dates, clocks or Unix times, whatever their names."""
    found = []
    for k in range(min(len(records.names), 50)):
        cells = records.sample(k)[:20]
        written = any(DATE_OR_CLOCK.search(cell) for cell in cells)
        counted = all(
            re.fullmatch(r"\d{6}|(19|20)\d{6}(\d{6})?|\d{10}(\d{3})*([.,]\d*)?", cell)
            for cell in cells
        )
        if (written or counted) and _kind(records, k) in ("stamp", "date", "clock"):
            found.append(k)
    return found


def own_times(records: Records, wanted: str | None = None) -> Times | None:
    """Where they are a help, and so no cause to refuse the file."""
    try:
        times, doubts = unambiguous(records, read_times(records, wanted))
    except InputError:
        return None
    if not np.isfinite(times.seconds).any():
        return None
    return Times(times.seconds, "unknown" if doubts else times.origin)


def unambiguous(records: Records, found: TimeColumns) -> tuple[Times, list[str]]:
    """With notes. Dates such as 01/02/2024 are refused where their order changes the intervals."""
    times, name = found.times, records.names[found.columns[0]].split(" (")[0]
    if times.day_first is None:
        return times, []
    row = int(np.nanargmax(np.abs(times.day_first - times.seconds)))
    doubt = f"'{records.texts(found.columns[0])[row]}' could have the day or the month first"
    fix = f'say which with `time: "{name} (DD/MM/YYYY)"` or `"{name} (MM/DD/YYYY)"`'
    change = times.day_first - times.seconds
    if np.nanmax(change) - np.nanmin(change) > 1:
        raise records.error(row, f"{doubt}; {fix}")
    return times, [f"in {records.path.name}, {doubt}, and the month is taken to be; {fix}"]


def _clocks(texts: list[str]) -> list[str]:
    found = (HHMMSS.fullmatch(text.zfill(6)) if text else None for text in texts)
    return [":".join(m.groups()) if m else text for m, text in zip(found, texts, strict=True)]


def _kind(records: Records, column: int) -> str | None:
    """What it holds: "stamp" (a date and a clock), "date", "clock" or "number"; or None."""
    cells, label = [c for c in records.sample(column) if re.search(r"\d", c)], records.label(column)
    beside_a_date = plain(label) == label.casefold() and words_of(label) in (["time"], ["utc"])
    beside_a_date &= bool(records.find("date")) and all(len(cell) >= 5 for cell in cells)
    if not records.headed and column and all(len(cell) == 6 for cell in cells):
        beside_a_date = _kind(records, column - 1) == "date"
    packed = all(HHMMSS.fullmatch(cell.zfill(6)) for cell in cells)
    if cells and packed and (beside_a_date or "hhmmss" in label.lower()):
        return "clock"
    with suppress(BadTime, InputError):
        times = from_texts(cells, label)
        whole_days = len(set((times.seconds % 86400).tolist())) == 1 and ":" not in "".join(cells)
        kind = {"unix": "date" if whole_days else "stamp", "midnight": "clock"}.get(times.origin)
        return (kind or "number") if cells else None
    return None


def _likeliest(records: Records, kinds: dict[int, str | None]) -> int:
    def rank(k: int) -> tuple[int, bool, int]:
        dated = kinds[k] == "stamp" or (kinds[k] == "clock" and "date" in kinds.values())
        universal = {"utc", "gmt", "gps"}.intersection(words_of(records.label(k)))
        return 0 if dated else {"clock": 1, "number": 2}.get(kinds[k] or "", 3), not universal, k

    if not kinds:
        raise InputError(
            f"{records.path}: no times found; name them with `time`. {records.listing}"
        )
    return min(kinds, key=rank)
