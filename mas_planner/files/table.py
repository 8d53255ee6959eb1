"""Read positions and one column of values from a table, however it was saved."""

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.header import Header, find_header, value_column
from mas_planner.files.numbers import angle, decimal_mark, number, side_of_limit, without_marks
from mas_planner.files.points import Points
from mas_planner.files.text import read_text
from mas_planner.files.times import BadTime, from_texts
from mas_planner.models.readings import ABOVE, BELOW

MOST_BYTES = 250_000_000
LENGTHS = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048, "cm": 0.01}
HEMISPHERES = ("EW", "NS")
DIGIT = re.compile(r"\d")


def read_table(
    path: Path,
    value: str | None,
    coordinates: str | None,
    keep_units: bool,
    axes: tuple[str, str] | None = None,
    time: str | None = None,
) -> Points:
    lines = read_text(path, MOST_BYTES, value).split("\n")
    header = find_header(path, lines, coordinates, axes)
    columns = [*header.axes, value_column(path, header, value)]
    columns += [value_column(path, header, time)] if time else []
    numbers, texts, units, skipped = _cells(path, lines, header, columns)
    in_degrees = coordinates == "degrees" if coordinates else header.in_degrees

    def parsed(k: int) -> np.ndarray:
        joined = "".join(texts[k])
        if "_" not in joined and "," not in joined:
            with suppress(ValueError):
                return np.array(texts[k], float)
        mark = decimal_mark(set(texts[k])) or decimal_mark(set().union(*texts))
        mark = mark or ("," if header.separator == ";" else None)
        parse = partial(number, mark=mark if "," in joined else ".")
        if in_degrees and k < 2:
            parse = partial(angle, hemispheres=HEMISPHERES[k])
        return _column(path, header.names[columns[k]], texts[k], numbers, parse)

    positions, notes = np.column_stack([parsed(0), parsed(1)]), []
    for k, backwards in enumerate(({"w", "west"}, {"s", "south"})):
        words = re.findall(r"[a-z]+", f"{header.names[columns[k]]} {units[k]}".lower())
        if in_degrees and backwards & set(words) and not {"e", "n"} & set(words):
            positions[:, k] = -np.abs(positions[:, k])
        elif not in_degrees and not keep_units:
            positions[:, k] *= next((LENGTHS[word] for word in words if word in LENGTHS), 1.0)
    unplaced = _unplaced(positions, in_degrees)
    positions[unplaced], values = np.nan, np.where(unplaced, np.nan, without_marks(parsed(2)))
    values, censoring = _censored(texts[2], values, unplaced)
    if below := int((censoring == BELOW).sum()):
        notes.append(
            f"{below} values below a limit, such as <0.05 or BDL, count as half of their limit, "
            "until a learnt model has a better estimate"
        )
    if above := int((censoring == ABOVE).sum()):
        notes.append(f"{above} values are above a limit, such as >2400, and count as at least that")
    if skipped:
        notes.append(f"{skipped} rows of {path.name} have no position and were set aside")
    name = header.names[columns[2]]
    points = Points(positions, values, in_degrees, name, notes=tuple(notes), censoring=censoring)
    if not time:
        return points
    try:
        times = from_texts(texts[3], f"{header.names[columns[3]]} {time}")
    except BadTime as error:
        raise InputError(f"{path} line {numbers[texts[3].index(error.text)]}: {error}") from None
    return replace(points, times=times.seconds, dated=times.dated)


def _censored(
    texts: list[str], values: np.ndarray, unplaced: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A non-detect with no limit has the least that the others state, or the least value found."""
    sides = {text: side_of_limit(text) for text in set(texts)}
    censoring = np.array([sides[text] for text in texts], float) * ~unplaced
    stated = values[(censoring == BELOW) & (values > 0)]
    halves = stated if len(stated) else values[(censoring == 0) & (values > 0)] / 2
    if len(halves):
        values = np.where((censoring == BELOW) & np.isnan(values), halves.min(), values)
    return values, censoring * np.isfinite(values)


def _unplaced(positions: np.ndarray, in_degrees: bool) -> np.ndarray:
    if not in_degrees:
        return ~np.isfinite(positions).all(axis=1) | (positions == -9999).all(axis=1)
    # A receiver with no fix writes zeros. They are a place only if the others are near them.
    zeros, near = ~positions.any(axis=1), (np.abs(positions) < 1).all(axis=1)
    return ~np.isfinite(without_marks(positions)).all(axis=1) | (zeros & ~(near & ~zeros).any())


def _cells(
    path: Path, lines: list[str], header: Header, columns: list[int]
) -> tuple[list[int], list[list[str]], list[str], int]:
    """The data rows' line numbers and wanted cells, any row of units, and the rows set aside."""
    below = (line + "\n" for line in lines[header.line + 1 :])
    reader = csv.reader(below, delimiter=header.separator, skipinitialspace=True, strict=False)
    width, numbers, units, skipped = len(header.names), list[int](), ["", ""], 0
    texts: list[list[str]] = [[] for _ in columns]
    try:
        for row in reader:
            line = header.line + 1 + reader.line_num
            row += [""] * (width - len(row))
            cells = [row[column].strip() for column in columns]
            if row[0].lstrip().startswith("#") and not row[0].startswith("#N/A"):
                continue
            if "\n" in "".join(row) and len("".join(row)) > 2000:
                raise csv.Error("a quotation mark above is never closed")
            if not (DIGIT.search(cells[0]) and DIGIT.search(cells[1])):
                if not numbers and cells[0] and not DIGIT.search(cells[0] + cells[1]):
                    units = cells[:2]
                elif any(cells) and cells[1] != header.names[columns[1]]:
                    skipped += 1
                continue
            if any(cell.strip() for cell in row[width:]):
                raise csv.Error(
                    f"{len(row)} values under {width} column names; if commas mark decimals, save "
                    "the file with semicolons between columns"
                )
            for k in range(2 * header.in_degrees):  # a hemisphere in a column of its own
                side = row[columns[k] + 1].strip() if columns[k] + 1 < width else ""
                cells[k] += side * (side in tuple(HEMISPHERES[k]) and cells[k][0] != "-")
            numbers.append(line)
            for column, cell in zip(texts, cells, strict=True):
                column.append(cell)
    except csv.Error as error:
        raise InputError(f"{path} line {header.line + 1 + reader.line_num}: {error}") from None
    return numbers, texts, units, skipped


def _column(
    path: Path, name: str, texts: list[str], lines: list[int], parse: Callable[[str], float]
) -> np.ndarray:
    known: dict[str, float] = {}
    for text, line in zip(texts, lines, strict=True):
        if text not in known:
            try:
                known[text] = parse(text[:100])
            except ValueError as error:
                cause = (
                    str(error)
                    or f"'{text[:40]}' in column {name} is not a number; correct or clear it"
                )
                raise InputError(f"{path} line {line}: {cause}") from None
    return np.array([known[text] for text in texts], float)
