"""Times as files hold them: dates, times of day, or numbers with a unit."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta, timezone
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from mas_planner.errors import InputError, excerpt
from mas_planner.files.tabular.names import words_of
from mas_planner.files.tabular.numbers import MISSING, decimal_mark, number
from mas_planner.files.values.no_data import is_sure_mark
from mas_planner.files.values.units import ACRONYM, TIME, unit_in_label

DAY = 86400.0
UNIX_YEARS = (6e8, 4.2e9)  # 1989 to 2103: a count of seconds in here is a date
UNIX_SCALES = (1, 1e-3, 1e-6, 1e-9)  # seconds in each unit that Unix times come in
SPREADSHEET_1970, SPREADSHEET_YEARS = 25569, (2e4, 8e4)  # days from 1900; the range is 1954 to 2119
ZONES = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
ZONES |= {"mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10, "cet": 1, "cest": 2}
ZONES |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
ZONE = rf"(?P<zone>{'|'.join(ZONES)})? ?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?"
CLOCK = re.compile(
    r"(?:(?P<date>.*?)[\sT_,]+)??(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d?(?:[.,]\d+)?))?"
    rf"\s*(?:(?P<half>[ap])\.? ?m\.?)?\s*{ZONE}",
    re.IGNORECASE,
)
# What may stand in brackets after the name of a time, and is no unit: a clock, a zone or a format.
REMARKS = re.compile(
    rf"(?i:{'|'.join(ZONES)}|unix|posix|epoch|gps|local|elapsed|relative|excel|serial|time|date"
    rf"|stamp|iso\d*|am|pm|yy+[md]*|dd[my]*|mm[dy]*|hh[ms]*|ss+|f+)|{ACRONYM}"
)
SINCE = re.compile(r"(?i)[ _](?:since|after|from|ref|@)[ _](\d{1,4}-\d[^)\]]*)")
COMPACT = re.compile(r"((?:19|20)\d{6})[T_ ]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?(Z?)")


class Times(NamedTuple):
    seconds: np.ndarray  # (n,); NaN where missing
    origin: Literal["unix", "midnight", "unknown"]  # what they count from
    day_first: np.ndarray | None = None  # the other reading of dates such as 01/02/2024

    @property
    def dated(self) -> bool:
        return self.origin == "unix"

    def subset(self, rows: np.ndarray) -> "Times":
        other = None if self.day_first is None else self.day_first[rows]
        return Times(self.seconds[rows], self.origin, other)


class BadTime(ValueError):
    """`text` is the cell that could not be read."""

    def __init__(self, text: str) -> None:
        super().__init__(
            f"'{excerpt(text, 40)}' is not a date or a time; write it as 2024-06-30 14:05"
        )
        self.text = text


def time_in_words(seconds: float, origin: str) -> str:
    if origin == "unknown" or abs(seconds) > 6e10:
        return f"{seconds:.10g} s"
    moment = datetime(1970, 1, 1) + timedelta(seconds=round(seconds))
    return moment.isoformat(" ") if origin == "unix" else moment.time().isoformat()


def span(seconds: np.ndarray, origin: str) -> str:
    """The earliest and the latest time, in words."""
    return " to ".join(time_in_words(t, origin) for t in (np.nanmin(seconds), np.nanmax(seconds)))


def from_array(path: Path, values: np.ndarray, label: str) -> Times:
    """Times from numbers, or numpy's or cftime's dates. `label` is a name and unit, as time_h."""
    if values.dtype.kind in "OSU":
        return from_texts([str(value) for value in values.astype(str).ravel()], label, path)
    if values.dtype.kind in "mM":
        dated = values.dtype.kind == "M"
        elapsed = values - np.datetime64(0, "s") if dated else values
        return Times(elapsed / np.timedelta64(1, "s"), "unix" if dated else "unknown")
    values = np.where(np.isfinite(values), values, np.nan)
    finite = values[np.isfinite(values)]
    try:
        unit = unit_in_label(path, SINCE.sub("", label), TIME, remarks=REMARKS)
    except InputError:
        if SINCE.search(label) or not _unix_scale(finite, UNIX_SCALES):
            raise
        unit = None  # a Unix time shows its own
    scale = unit.size if unit else None
    if since := SINCE.search(label):
        epoch = re.sub(r"\b(\d):(\d)\b", r"\1:0\2", since[1].strip())  # CF allows 0:0:0
        return Times(from_texts([epoch], label="").seconds[0] + values * (scale or 1), "unix")
    earliest, latest = SPREADSHEET_YEARS
    if not scale and len(finite) and earliest < np.median(finite) < latest:
        # As seconds, they would be a log that lasts no time at all.
        brief = np.ptp(finite) < 40 and (finite.round(2) != finite).any()
        if brief or "date" in words_of(label):
            return Times(((values - SPREADSHEET_1970) * DAY).round(3), "unix")
    if unix_scale := _unix_scale(finite, (scale,) if scale else UNIX_SCALES):
        return Times(np.where(values > 0, values * unix_scale, np.nan), "unix")
    return Times(values * (scale or 1), "unknown")


def _unix_scale(finite: np.ndarray, scales: tuple[float, ...]) -> float | None:
    """The first of the `scales` that makes the values Unix times, if any does."""
    middle = np.median(finite) if len(finite) else 0
    return next((size for size in scales if UNIX_YEARS[0] < middle * size < UNIX_YEARS[1]), None)


def from_texts(texts: list[str], label: str, path: Path = Path()) -> Times:
    """Times from a table's cells. A date with no zone is taken as UTC. Raises BadTime.

    `label` may state a unit, a format or a zone, as "Date (DD/MM/YYYY)" or "Time, GMT-04:00".
    """
    distinct = [text for text in dict.fromkeys(texts) if text.lower() not in MISSING]
    # These two forms of date, as 20240630140506 and 20240630, would pass for numbers.
    compact = all(COMPACT.fullmatch(t) and len(t) > 10 and t[4:6] < "13" for t in distinct)
    days = all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text) for text in distinct)
    if distinct and not (compact or days) and (numbers := _numbers(distinct)) is not None:
        values = _looked_up(numbers, texts)
        return from_array(path, np.where(is_sure_mark(values), np.nan, values), label)
    stated = re.search(rf"(?i)(?<![a-z])(?=[a-z]{{3}}){ZONE}(?(zone)|(?!))(?![a-z])", label)
    parts = {text: _date_and_clock(text, _utc_offset(stated) or 0.0) for text in distinct}
    clocks = _looked_up({text: clock for text, (_, clock) in parts.items()}, texts)
    if not any(day for day, _ in parts.values()):
        known = np.isfinite(clocks)
        clocks[known] = np.unwrap(clocks[known], period=DAY, discont=0.75 * DAY)  # past midnight
        return Times(clocks, "midnight")
    interpretations = [
        clocks + _looked_up({text: midnights[day] for text, (day, _) in parts.items()}, texts)
        for midnights in _calendars({day: text for text, (day, _) in parts.items()}, label)
    ]
    return Times(interpretations[0], "unix", *interpretations[1:])


def _looked_up(known: dict[str, float], texts: Iterable[str]) -> np.ndarray:
    return np.array([known.get(text, np.nan) for text in texts], float)


def _numbers(texts: list[str]) -> dict[str, float] | None:
    try:
        return {text: float(text) for text in texts}
    except ValueError:
        mark = decimal_mark(texts[:1000])
    try:
        return {text: number(text, mark) for text in texts}
    except ValueError:
        return None


def _utc_offset(match: Any) -> float | None:
    """Seconds ahead of UTC, if the match of ZONE names any."""
    if not (match and (match["zone"] or match["sign"])):
        return None
    hours = float(match["zh"] or 0) + float(match["zm"] or 0) / 60
    zone_hours = ZONES[(match["zone"] or "z").lower()]
    return 3600 * (zone_hours - hours if match["sign"] == "-" else zone_hours + hours)


def _date_and_clock(text: str, zone: float) -> tuple[str, float]:
    """The date's own text, and the seconds from its midnight in UTC."""
    whole = re.sub(r"^(\D+ \d\d?) (\d+:\d+.*) (\d{4})$", r"\1 \3 \2", text[:80])  # as from ctime
    if digits := COMPACT.fullmatch(whole):
        whole = f"{digits[1]} {digits[2]}:{digits[3]}:{digits[4] or '00'}{digits[5]}"
    if not (match := CLOCK.fullmatch(whole)):
        if ":" in whole:
            raise BadTime(text)
        return whole, -zone
    hours, seconds = int(match["h"]), float((match["s"] or "0").replace(",", "."))
    if (hours > 24 and match["date"]) or int(match["m"]) > 59 or seconds >= 61:
        raise BadTime(text)
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].lower() == "p" else 0)
    stated = _utc_offset(match)
    clock = 3600 * hours + 60 * int(match["m"]) + seconds
    return match["date"] or "", clock - (zone if stated is None else stated)


def _calendars(days: dict[str, str], label: str) -> list[dict[str, float]]:
    """Each date's midnight: by the one order of day and month that fits them all, or by both."""
    stated = re.search(r"(?i)(?<![a-z])(?:(dd?\W?mm?)|mm?\W?dd?)\W?y", label)
    if stated:
        orders = [bool(stated[1])]  # whether the day is first
    elif all(re.fullmatch(r"\d\d?\.\d\d?\.\d+", day) for day in days):
        orders = [True]
    else:
        orders = [False, True]
    year_first = bool(re.search(r"(?i)(?<![a-z])yy\W?mm", label))
    calendars, problem = [], ""
    for day_first in orders:
        midnights = {}
        for day, text in days.items():
            try:
                midnights[day] = _midnight(day, day_first, year_first)
            except (ValueError, OverflowError):
                problem = text
                break
        else:
            if midnights not in calendars:
                calendars.append(midnights)
    if not calendars:
        raise BadTime(problem)
    return calendars


def _midnight(text: str, day_first: bool, year_first: bool) -> float:
    if re.fullmatch(r"\d{5}", text):
        return (int(text) - SPREADSHEET_1970) * DAY
    if digits := re.fullmatch(r"(\d{1,4})[-/. ]+(\d\d?)[-/. ]+(\d{1,4})\.?", text):
        if year_first or len(digits[1]) == 4:
            year, month, day = digits.groups()
        elif day_first:
            day, month, year = digits.groups()
        else:
            month, day, year = digits.groups()
        century = 2000 if int(year) < 70 else 1900
        parsed = date(int(year) if len(year) > 2 else century + int(year), int(month), int(day))
    else:
        from dateutil import parser

        # It fills in what a date lacks, so two defaults show whether it is whole.
        defaults = datetime(4, 4, 4), datetime(8, 8, 8)
        parsed, other = (parser.parse(text, default=d, ignoretz=True).date() for d in defaults)
        if parsed != other:
            raise ValueError(text)
    return datetime(parsed.year, parsed.month, parsed.day, tzinfo=timezone.utc).timestamp()
