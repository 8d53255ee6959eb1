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
    names = (" ".join(words_of(name.split(" (")[0])) for name in records.names)
    return [k for k, words in enumerate(names) if pattern.fullmatch(words)]


def selected_rows(records: Records, options: ReadOptions) -> Records:
    """The rows whose cells are as `select` says. It pops the keys that name columns."""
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
    """The column of values, which is none of those `taken` for positions, times and the like."""
    column = _value_column(records, options.value, taken)
    name, unit = records.names[column], records.unit(column) or unit_in(records.names[column])
    if not records.headed:
        name = options.value if options.value and options.value != name else "value"
    texts, is_long = records.texts(column), column in _named(records, RESULT)
    if is_long:
        unit = _one_quantity(records, texts) or unit
    if written := {m[1] for cell in records.sample(column) if (m := WITH_UNIT.search(cell))}:
        unit = min(written)  # a cell in any other unit is then refused
        texts = [text.removesuffix(unit).rstrip() for text in texts]
    texts = _qualified(records, column, texts, is_long)
    numbers, notes = records.numbers_and_notes(column, texts)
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
        notes.append(records.note_on(marks, f"hold a mark for no data ({marked})"))
    if (empty := ~np.isfinite(numbers) & ~marks).any():
        notes.append(records.note_on(empty, "have no value"))
    return Values(numbers, censoring, column, name, unit, notes)


def _value_column(records: Records, wanted: str | None, taken: Collection[int]) -> int:
    others = [k for k, name in enumerate(records.names) if name and k not in taken]
    is_unnumbered = not records.headed and not (wanted or "").isdigit()
    if is_unnumbered:
        others = sorted(set(others) - set(clock_columns(records)))
    if not others:
        raise InputError(f"{records.path}: it has positions but no column of values; add one")
    if is_unnumbered and len(others) == 1:
        return others[0]
    if wanted is not None:
        wanted = "3" if wanted.lower() == "z" and not records.headed else wanted
        return records.column(wanted, others)
    free = [k for k in others if not (axis := axis_of(records.names[k])) or axis.qualifiers]
    untimed = [k for k in free if not is_time(records.names[k])]
    if free and not untimed:
        raise InputError(f"{records.path}: it has only positions and times; it can be a `track`")
    results = [k for k in _named(records, RESULT) if k in free]  # as an agency names them
    results = [k for k in results if plain(records.names[k]) != "value"]
    results = [k for k in results if plain(records.names[k]) != "result" or records.sample(k)]
    identifiers = _named(records, IDENTIFIER) if records.headed else []
    measured = [k for k in untimed if records.is_numeric(k) and k not in identifiers]
    for columns in (free, results, measured):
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


def _qualified(records: Records, column: int, texts: list[str], is_long: bool) -> list[str]:
    """The cells, with < or > put before those that another column says are beyond a limit."""
    texts = list(texts)
    for k in _qualifiers(records, column, is_long):
        codes = records.texts(k)
        signs = {c: s for c in set(codes) for s, known in CODES.items() if known.fullmatch(c)}
        for row, code in enumerate(codes):
            if code in signs and not side_of_limit(texts[row]):
                texts[row] = signs[code] + (texts[row] if DIGIT.search(texts[row]) else "LOQ")
    for k in _named(records, LIMIT) if is_long else []:
        for row, limit in enumerate(records.texts(k)):
            side = 0 if DIGIT.search(texts[row]) else side_of_limit(texts[row])
            if side and limit[:1].isdigit():
                texts[row] = f">{limit}" if side == ABOVE else f"<{limit}"
    return texts


def _qualifiers(records: Records, column: int, is_long: bool) -> list[int]:
    """The columns of remarks on this column's values."""
    quantity, named, unnamed = plain(records.names[column]), [], []
    for k, name in enumerate(records.names):
        words = words_of(name)
        others = [w for w in words if not QUALIFIER.fullmatch(w) and w not in ("cd", "code", "lab")]
        remarks = any(map(QUALIFIER.fullmatch, words)) or "detection condition" in " ".join(words)
        usgs = re.fullmatch(r"p\d{5}", quantity) and name.casefold() == f"r{quantity[1:]}"
        names_it = name.casefold().startswith((f"{quantity}_", f"{quantity} "))
        if usgs or (remarks and (is_long or names_it)):
            named.append(k)
        elif remarks and not others:
            unnamed.append(k)
    if unnamed and not named:
        offsets = _offsets_to_values(records, unnamed)
        return [k for k in unnamed if column - k in offsets]
    return [k for k in named if k != column]


def _offsets_to_values(records: Records, remarks: list[int]) -> set[int]:
    """Where the values may be, from columns of remarks that name no quantity: 1 is to the right."""
    last = remarks[-1]
    numbers_follow = last + 1 < len(records.names) and records.is_numeric(last + 1)
    if len(remarks) > 1:  # they stand all before their values, or all after
        return {1} if numbers_follow else {-1}
    if numbers_follow and records.is_numeric(last - 1):
        are_signs = set(records.sample(last)) <= {"<", ">", "="}
        return {1} if are_signs else {-1}  # a sign goes before its number, and a letter after
    return {-1, 1}


def _at_their_limits(numbers: np.ndarray, censoring: np.ndarray) -> np.ndarray:
    """Give a value beyond an unstated limit the farthest stated limit, or else measured value."""
    for side, farthest, share in ((BELOW, np.min, 0.5), (ABOVE, np.max, 1.0)):
        stated = numbers[(censoring == side) & (numbers > 0)]
        known = stated if len(stated) else share * numbers[(censoring == 0) & (numbers > 0)]
        if len(known):
            numbers = np.where((censoring == side) & np.isnan(numbers), farthest(known), numbers)
    return numbers
