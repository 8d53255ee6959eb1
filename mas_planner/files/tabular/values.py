"""Read a table's values, with what a laboratory says of them in the cell or in other columns."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mas_planner.errors import InputError, listed
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import outside_valid
from mas_planner.files.tabular.names import axis_of, is_time, plain, unit_in, words_of
from mas_planner.files.tabular.numbers import side_of_limit
from mas_planner.files.tabular.records import DIGIT, Records
from mas_planner.files.tabular.time_columns import clock_columns
from mas_planner.files.values.no_data import is_mark
from mas_planner.models.observations import ABOVE, BELOW

# Names are matched by their words, joined by spaces. A long table has a row for each result.
RESULT = re.compile(r"result( (measure( value)?|value|va))?|value")
ANALYTE = re.compile(r"(result )?(characteristic|analyte|parameter|parm|determinand)( name| cd)?")
UNIT = re.compile(r"(result (measure )*)?units?( code| name)?")
QUALIFIER = re.compile(r"remarks?|qualifiers?|qual|flags?|censor(ed)?|sign|operator|rmk")
LIMIT = re.compile(r"(.* )?(limit( measure( measure value| a)?| value)?|m?dl|lod|m?rl|rpt lev va)")
IDENTIFIER = re.compile(
    r"(.* )?(id|fid|objectid|no|nr|number|index|site|station|sample|name)|table|"
)
WITH_UNIT = re.compile(r"\d ?([a-zµμ]{1,3}/\w[\w ³]*|pp[mbt]|[nf][tn]u|c?m|ft|°[cf])$", re.I)
CODES = {
    "<": re.compile(r"[<≤]=?|uj?|nd|bdl|lt|not detected.*|non-?detect|.*below .*limit", re.I),
    ">": re.compile(r"[>≥]=?|gt|.*above .*limit", re.I),
}


class Values(NamedTuple):
    numbers: np.ndarray  # (rows,): NaN where missing
    censoring: np.ndarray  # (rows,): BELOW, ABOVE or 0
    column: int
    name: str
    unit: str
    notes: list[str]


def _named(records: Records, pattern: re.Pattern[str]) -> list[int]:
    spoken = (" ".join(words_of(name.split(" (")[0])) for name in records.names)
    return [k for k, words in enumerate(spoken) if pattern.fullmatch(words)]


def selected_rows(records: Records, options: ReadOptions) -> Records:
    """Those whose cells are as `select` says. It pops the keys that name columns."""
    for key in [key for key in options.select if records.find(key)]:
        column, wanted = records.column(key), str(options.selected(key))
        texts = records.texts(column)
        same = {t for t in set(texts) if t.casefold().lstrip("0") == wanted.casefold().lstrip("0")}
        if not (same := same - {""}):
            raise InputError(
                f"{records.path}: no row has '{wanted}' in {key}; it has: {_listed(texts)}"
            )
        kept = np.array([text in same for text in texts])
        note = f"{kept.sum()} of {len(kept)} rows of {records.path.name} have {key} {wanted}"
        records = records.subset(kept).noting(note)
    return records


def _listed(texts: list[str]) -> str:
    return listed(dict.fromkeys(texts), "; ")


def read_values(records: Records, options: ReadOptions, taken: Collection[int]) -> Values:
    """`taken` are the columns of the positions and the times."""
    column = _value_column(records, options.value, taken)
    name, unit = records.names[column], records.unit(column) or unit_in(records.names[column])
    if not records.headed:
        name = options.value if options.value and options.value != name else "value"
    texts, long = records.texts(column), column in _named(records, RESULT)
    if long:
        unit = _one_quantity(records, texts) or unit
    if written := {m[1] for cell in records.sample(column) if (m := WITH_UNIT.search(cell))}:
        unit = min(written)  # a cell in any other unit is then refused
        texts = [text.removesuffix(unit).rstrip() for text in texts]
    texts = _qualified(records, column, texts, long)
    numbers, notes = records.numbers(column, texts)
    sides = {text: side_of_limit(text) for text in set(texts)}
    censoring = np.array([sides[text] for text in texts], float)
    marks = is_mark(np.where(censoring == 0, numbers, np.nan), options.valid)
    marks &= ~outside_valid(numbers, options.valid)  # those are named by the user's own rule
    marked = ", ".join(f"{mark:g}" for mark in np.unique(numbers[marks]))
    numbers = _at_their_limits(np.where(marks | np.isinf(numbers), np.nan, numbers), censoring)
    censoring *= np.isfinite(numbers)
    if below := int((censoring == BELOW).sum()):
        notes.append(
            f"{below} values below a limit, such as <0.05 or BDL, count as half of their limit, "
            "until a learnt model has a better estimate"
        )
    if above := int((censoring == ABOVE).sum()):
        notes.append(f"{above} values are above a limit, such as >2400, and count as at least that")
    if marks.any():
        notes.append(records.aside(marks, f"hold a mark for no data ({marked})"))
    if (empty := ~np.isfinite(numbers) & ~marks).any():
        notes.append(records.aside(empty, "have no value"))
    return Values(numbers, censoring, column, name, unit, notes)


def _value_column(records: Records, wanted: str | None, taken: Collection[int]) -> int:
    others = [k for k, name in enumerate(records.names) if name and k not in taken]
    if not (records.headed or (wanted or "").isdigit()):
        others = sorted(set(others) - set(clock_columns(records)))
    if not others:
        raise InputError(f"{records.path}: it has positions but no column of values; add one")
    if not records.headed and len(others) == 1 and not (wanted or "").isdigit():
        return others[0]
    if wanted is not None:
        wanted = "3" if wanted.lower() == "z" and not records.headed else wanted
        return records.column(wanted, others)
    free = [k for k in others if not (axis := axis_of(records.names[k])) or axis.qualifiers]
    ids, results = _named(records, IDENTIFIER), _named(records, RESULT)
    numeric = [k for k in free if records.is_numeric(k) and not is_time(records.names[k])]
    measured = [k for k in numeric if k not in ids or not records.headed]
    agency = [k for k in results if k in free and plain(records.names[k]) != "value"]
    agency = [k for k in agency if plain(records.names[k]) != "result" or records.sample(k)]
    untimed = [k for k in free if not is_time(records.names[k])]
    if free and not untimed:
        raise InputError(f"{records.path}: it has only positions and times; it can be a `track`")
    for columns in (free, agency, measured):
        if len(columns) == 1:
            return columns[0]
    names = listed(records.names[k] for k in others)
    raise InputError(f"{records.path}: say which column holds the values with `value`: {names}")


def _one_quantity(records: Records, texts: list[str]) -> str:
    """The unit of a long table's results, which must all be of one thing and in one unit."""
    unit = ""
    for pattern, things in ((ANALYTE, "quantities"), (UNIT, "units")):
        for k in _named(records, pattern):
            kinds = [kind for kind, text in zip(records.texts(k), texts, strict=True) if text]
            if len({kind.casefold().replace("μ", "u") for kind in kinds if kind}) > 1:
                name = records.names[k]
                raise InputError(
                    f"{records.path}: its results are of several {things}; choose one with "
                    f"`select: {{{name}: …}}` (--select '{name}=…'). It has: {_listed(kinds)}"
                )
            unit = next(filter(None, kinds), "") if pattern is UNIT else ""
    return unit


def _qualified(records: Records, column: int, texts: list[str], long: bool) -> list[str]:
    """The cells, with < or > put before those that another column says are beyond a limit."""
    for k in _qualifiers(records, column, long):
        codes = records.texts(k)
        signs = {c: s for c in set(codes) for s, known in CODES.items() if known.fullmatch(c)}
        texts = [
            signs[code] + (text if DIGIT.search(text) else "LOQ")
            if code in signs and not (text and side_of_limit(text))
            else text
            for text, code in zip(texts, codes, strict=True)
        ]
    for k in _named(records, LIMIT) * long:
        texts = [
            "<>"[side_of_limit(text) == ABOVE] + limit
            if not DIGIT.search(text) and side_of_limit(text) and limit[:1].isdigit()
            else text
            for text, limit in zip(texts, records.texts(k), strict=True)
        ]
    return texts


def _qualifiers(records: Records, column: int, long: bool) -> list[int]:
    """The columns of remarks on this column's values."""
    own, found, unnamed = plain(records.names[column]), [], []
    for k, name in enumerate(records.names):
        words = words_of(name)
        others = [w for w in words if not QUALIFIER.fullmatch(w) and w not in ("cd", "code", "lab")]
        remarks = any(map(QUALIFIER.fullmatch, words)) or "detection condition" in " ".join(words)
        usgs = re.fullmatch(r"p\d{5}", own) and name.casefold() == f"r{own[1:]}"
        if usgs or (remarks and (long or name.casefold().startswith((f"{own}_", f"{own} ")))):
            found.append(k)
        elif remarks and not others:
            unnamed.append(k)
    if unnamed and not found:  # they stand all before their values, or all after
        last = unnamed[-1] + 1
        before = last < len(records.names) and records.is_numeric(last)
        sides = (-1, 1) if len(unnamed) == 1 else (-1,) if before else (1,)
        found = [column + side for side in sides if column + side in unnamed]
        if len(unnamed) == 1 and before and records.is_numeric(unnamed[0] - 1) and found:
            signs = set(records.sample(found[0])) <= {"<", ">", "="}
            found *= signs == (found[0] < column)  # a sign goes before its number, a letter after
    return [k for k in found if k != column]


def _at_their_limits(numbers: np.ndarray, censoring: np.ndarray) -> np.ndarray:
    """A value beyond an unstated limit has the farthest that others state, or that is found."""
    for side, farthest, share in ((BELOW, np.min, 0.5), (ABOVE, np.max, 1.0)):
        stated = numbers[(censoring == side) & (numbers > 0)]
        known = stated if len(stated) else share * numbers[(censoring == 0) & (numbers > 0)]
        if len(known):
            numbers = np.where((censoring == side) & np.isnan(numbers), farthest(known), numbers)
    return numbers
