"""Find a table's header and its separator, under any titles and comments."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.names import is_time, plain, position_pairs
from mas_planner.files.tabular.numbers import PLAIN

HEADER_WITHIN = 1000  # lines
SEPARATORS = ",;\t| "


class Header(NamedTuple):
    line: int  # from 0; where there is no header, the line above the first row
    separator: str
    names: list[str]
    written: bool = True  # or else the names are the columns' numbers


def cells_of(line: str, separator: str) -> list[str]:
    line = line[:50_000]
    if separator == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def find_header(lines: list[str], options: ReadOptions, separators: str = SEPARATORS) -> Header:
    """The first line that names positions. Failing that, the one most like a header."""
    candidates, rows, unproven = [], [], None
    for header in _splittings(lines, separators):
        candidates.append(header)
        if _is_a_row(lines, header):
            rows.append(header)
            continue
        for columns, qualified in _positions(header.names, options):
            if _has_numbers(lines, header, columns):
                return header
            if not (qualified or header.separator == " " or lines[header.line].startswith("#")):
                unproven = unproven or header
    best = max(candidates, key=lambda each: _likeness(lines, each, options), default=None)
    first_row = min(rows, key=lambda each: (each.line, -sum(_numbers(each.names))), default=None)
    if first_row and not unproven:
        wide = best and len(best.names) >= len(first_row.names) and best.line < first_row.line
        if not (best and wide and _likeness(lines, best, options)[0]):
            numbers = [str(k + 1) for k in range(len(first_row.names))]
            return Header(_above_the_rows(lines, first_row), first_row.separator, numbers, False)
    return unproven or best or Header(0, separators[0], cells_of(lines[0], separators[0]))


def header_of_rows(rows: Iterable[list[str]], options: ReadOptions) -> Header:
    """For a table that is already in cells."""
    top = islice(rows, HEADER_WITHIN)
    lines = ["\t".join(" ".join(c.replace('"', "''").split()) for c in row[:1000]) for row in top]
    return find_header(lines or [""], options, "\t")


def _splittings(lines: list[str], separators: str) -> Iterator[Header]:
    for top, line in enumerate(lines[:HEADER_WITHIN]):
        for separator in separators:
            if separator in line:
                names = cells_of(line, separator)
                yield Header(top, separator, names[separator == " " and names[:1] == ["#"] :])


def _positions(names: list[str], options: ReadOptions) -> list[tuple[tuple[int, ...], bool]]:
    """The columns of each pair, and whether their names are qualified."""
    if options.axes:
        folded = [plain(name) for name in names]
        wanted = [plain(name) for name in options.axes]
        found = set(wanted) <= set(folded)
        return [(tuple(map(folded.index, wanted)), False)] if found else []
    return [
        (pair.columns, pair.qualified)
        for pair in position_pairs(names)
        # "Latitude:, 44.5, Longitude:, -73.2" describes the site, and heads nothing.
        if not all(PLAIN.fullmatch("".join(names[k + 1 : k + 2])) for k in pair.columns)
    ]


def _rows_under(lines: list[str], header: Header, count: int) -> list[list[str]]:
    below = lines[header.line + 1 : header.line + 50]
    rows = [line for line in below if line.strip(" ,;\t") and not line.startswith("#")]
    return [cells_of(row, header.separator) for row in rows[:count]]


def _has_numbers(lines: list[str], header: Header, columns: tuple[int, ...]) -> bool:
    """A title or a comment may speak of x and y too, but another header comes before the rows."""
    exact = header.separator == " " or lines[header.line].startswith("#")
    for row in _rows_under(lines, header, 3 if exact else 40):
        if len(row) > max(columns) and all(re.search(r"\d", row[k]) for k in columns):
            if len(row) == len(header.names) or not exact:
                return True
        elif any(re.search(r"(?i)\b(x|lat\w*)\b", cell) for cell in row):
            return False
    return False


def _numbers(cells: list[str]) -> list[bool]:
    return [bool(PLAIN.fullmatch(c.replace(",", ".", 1))) or c.lower() == "nan" for c in cells]


def _is_a_row(lines: list[str], header: Header) -> bool:
    """Whether it has three numbers, and any dates or names stand where the next line's do."""
    numbers = _numbers(header.names)
    if sum(numbers) < 3 or lines[header.line].startswith("#"):
        return False
    if not header.names[0] and "".join(header.names).isdigit():  # as pandas numbers its columns
        return False
    return all(numbers) or numbers in map(_numbers, _rows_under(lines, header, 3))


def _above_the_rows(lines: list[str], row: Header) -> int:
    """The line before the first, as a row with a blemish may come before this plain one."""
    for line in range(row.line - 1, -1, -1):
        cells = cells_of(lines[line], row.separator)
        if len(cells) != len(row.names) or sum(_numbers(cells)) < 2 or lines[line][0] == "#":
            return line
    return -1


def _likeness(lines: list[str], header: Header, options: ReadOptions) -> tuple[bool, int, int]:
    """Whether it is words over numbers; how many wanted names it has; and how many words."""
    words = [name for name in header.names if re.match(r"[^\W\d]", name.lstrip("#%( "))]
    if len(words) < 2 or len(words) <= sum(map(bool, header.names)) / 3:
        return False, 0, 0
    spaced = header.separator == " "
    rows = [
        row
        for row in _rows_under(lines, header, 3)
        if len(row) == len(header.names) or (not spaced and len(row) >= len(words))
    ]
    heads = any(sum(bool(re.match(r"[-+<]?\d", cell)) for cell in row) >= 2 for row in rows)
    folded = {plain(name) for name in header.names}
    wanted = sum(plain(name) in folded for name in (options.value, options.time) if name)
    return heads, wanted + (not spaced) + any(map(is_time, words)), len(words)
