"""Find a table's header and its separator, under any titles and comments."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.names import Pair, is_time, plain, position_pairs
from mas_planner.files.tabular.numbers import PLAIN

HEADER_WITHIN = 1000  # lines. More would slow a table that has no header. By judgement.
SEPARATORS = ",;\t| "


class Header(NamedTuple):
    line: int  # from 0; where there is no header, the line above the first row
    separator: str
    names: list[str]
    written: bool = True  # or else the names are the columns' numbers


class Likeness(NamedTuple):
    """How much a line looks like a header. The fields are compared in this order."""

    is_over_numbers: bool
    clues: int  # one for each wanted name, for a time's name, and for a separator other than space
    words: int


def cells_of(line: str, separator: str) -> list[str]:
    line = line[:50_000]
    if separator == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def find_header(lines: list[str], options: ReadOptions, separators: str = SEPARATORS) -> Header:
    """The first line that names positions. Failing that, the one most like a header, or none."""
    candidates, data_rows, unproven = [], [], None
    for header in _splittings(lines, separators):
        candidates.append(header)
        if _is_a_row(lines, header):
            data_rows.append(header)
            continue
        for pair in _named_pairs(header.names, options):
            if _has_numbers(lines, header, pair.columns):
                return header
            if not (pair.qualified or _may_be_prose(lines, header)):
                unproven = unproven or header
    if unproven:  # it names positions, though no numbers were seen under them
        return unproven
    best = max(candidates, key=lambda header: _likeness(lines, header, options), default=None)
    if data_rows:
        first = min(data_rows, key=lambda row: (row.line, -sum(_are_numbers(row.names))))
        spans_it = best and len(best.names) >= len(first.names) and best.line < first.line
        if not (best and spans_it and _likeness(lines, best, options).is_over_numbers):
            numbers = [str(k + 1) for k in range(len(first.names))]
            return Header(_above_the_rows(lines, first), first.separator, numbers, written=False)
    return best or Header(0, separators[0], cells_of(lines[0], separators[0]))


def header_of_rows(rows: Iterable[list[str]], options: ReadOptions) -> Header:
    """The header of a table that is already in cells."""
    top = islice(rows, HEADER_WITHIN)
    lines = ["\t".join(" ".join(c.replace('"', "''").split()) for c in row[:1000]) for row in top]
    return find_header(lines or [""], options, "\t")


def _splittings(lines: list[str], separators: str) -> Iterator[Header]:
    """Each line near the top, as split by each separator that it has."""
    for top, line in enumerate(lines[:HEADER_WITHIN]):
        for separator in separators:
            if separator in line:
                names = cells_of(line, separator)
                is_commented = separator == " " and names[:1] == ["#"]
                yield Header(top, separator, names[1:] if is_commented else names)


def _may_be_prose(lines: list[str], header: Header) -> bool:
    return header.separator == " " or lines[header.line].startswith("#")


def _named_pairs(names: list[str], options: ReadOptions) -> list[Pair]:
    if options.axes:
        folded = [plain(name) for name in names]
        east, north = (plain(name) for name in options.axes)
        if east in folded and north in folded:
            return [Pair((folded.index(east), folded.index(north)), in_degrees=False)]
        return []
    return [
        pair
        for pair in position_pairs(names)
        # "Latitude:, 44.5, Longitude:, -73.2" describes the site, and heads nothing.
        if not all(PLAIN.fullmatch("".join(names[k + 1 : k + 2])) for k in pair.columns)
    ]


def _rows_under(lines: list[str], header: Header, count: int) -> list[list[str]]:
    below = lines[header.line + 1 : header.line + 50]
    rows = [line for line in below if line.strip(" ,;\t") and not line.startswith("#")]
    return [cells_of(row, header.separator) for row in rows[:count]]


def _has_numbers(lines: list[str], header: Header, columns: tuple[int, ...]) -> bool:
    """Whether those columns have numbers below it, before any other line that names positions."""
    exact = _may_be_prose(lines, header)
    for row in _rows_under(lines, header, 3 if exact else 40):
        if len(row) > max(columns) and all(re.search(r"\d", row[k]) for k in columns):
            if len(row) == len(header.names) or not exact:
                return True
        elif any(re.search(r"(?i)\b(x|lat\w*)\b", cell) for cell in row):
            return False
    return False


def _are_numbers(cells: list[str]) -> list[bool]:
    return [bool(PLAIN.fullmatch(c.replace(",", ".", 1))) or c.lower() == "nan" for c in cells]


def _is_a_row(lines: list[str], header: Header) -> bool:
    """Whether it has three numbers, and any dates or names stand where the next line's do."""
    numbers = _are_numbers(header.names)
    if sum(numbers) < 3 or lines[header.line].startswith("#"):
        return False
    if not header.names[0] and "".join(header.names).isdigit():  # as pandas numbers its columns
        return False
    return all(numbers) or numbers in map(_are_numbers, _rows_under(lines, header, 3))


def _above_the_rows(lines: list[str], row: Header) -> int:
    """The line before the first, as a row with a blemish may come before this plain one."""
    for line in range(row.line - 1, -1, -1):
        cells = cells_of(lines[line], row.separator)
        if len(cells) != len(row.names) or sum(_are_numbers(cells)) < 2 or lines[line][0] == "#":
            return line
    return -1


def _likeness(lines: list[str], header: Header, options: ReadOptions) -> Likeness:
    words = [name for name in header.names if re.match(r"[^\W\d]", name.lstrip("#%( "))]
    if len(words) < 2 or len(words) <= sum(map(bool, header.names)) / 3:
        return Likeness(is_over_numbers=False, clues=0, words=0)
    spaced = header.separator == " "
    rows = [
        row
        for row in _rows_under(lines, header, 3)
        if len(row) == len(header.names) or (not spaced and len(row) >= len(words))
    ]
    over_numbers = any(sum(bool(re.match(r"[-+<]?\d", cell)) for cell in row) >= 2 for row in rows)
    folded = {plain(name) for name in header.names}
    clues = [plain(name) in folded for name in (options.value, options.time) if name]
    clues += [not spaced, any(map(is_time, words))]
    return Likeness(over_numbers, clues=sum(clues), words=len(words))
