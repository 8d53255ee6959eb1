"""A table as text: named columns, and rows that remember where they stood in the file."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mas_planner.errors import InputError, excerpt, listed, numbered, suggest
from mas_planner.files.points import thinned
from mas_planner.files.tabular.names import axis_of, plain
from mas_planner.files.tabular.numbers import MISSING, decimal_mark, number, side_of_limit

MAX_CELLS = 50_000_000  # to bound memory. By judgement.
DIGIT, NUMERIC = re.compile(r"\d"), re.compile(r"[-+−<>]?\s*[.,]?\d")
POINT_GROUPS = re.compile(r"[-+]?(0|[1-9]\d{0,2}(\.\d{3})*)(,\d+)?")
RDB_FORMAT = re.compile(r"\d*[sdn]")  # the row under the header of a USGS table


@dataclass(frozen=True, eq=False)
class Records:
    path: Path
    names: list[str]
    cells: np.ndarray  # (rows, columns) of str
    rows: np.ndarray  # (rows,): each one's number in the file, from 1
    noun: str = "line"  # what `rows` count
    units: Sequence[str] = ()  # a row of them under the header
    separator: str | None = None  # of a text file
    headed: bool = True  # or else the names are the columns' numbers
    positions: np.ndarray | None = None  # (rows, 2), in a format that has geometry
    crs: str | None = None  # of `positions`
    notes: tuple[str, ...] = ()
    written: np.ndarray | None = None  # the cells as in the file, if dates were filled in since

    @classmethod
    def of_features(
        cls,
        path: Path,
        positions: Sequence[Sequence[float]],
        attributes: Sequence[dict[str, object]],
        crs: str | None,
        noun: str = "point",
    ) -> "Records":
        """One row for each position, with a column for every attribute that any has."""
        names = list(dict.fromkeys(name for row in attributes for name in row))
        check_cells(path, len(names) * len(attributes))
        flat = [as_text(row.get(name)) for row in attributes for name in names]
        cells = np.array(flat, object).reshape(len(attributes), len(names))
        xy, rows = np.array(positions, float).reshape(-1, 2), np.arange(len(cells)) + 1
        return cls(path, names, cells, rows, noun, positions=xy, crs=crs)

    @classmethod
    def of_rows(
        cls, path: Path, names: list[str], below: Iterable[tuple[int, list[str]]], noun: str
    ) -> "Records":
        """The numbered rows under a header, less blanks, comments and repeated headers."""
        flat, rows, width, named = list[str](), list[int](), len(names), set(names)
        for line, row in below:
            first = row[0].strip() if row else ""
            # Under a first column of names, "#12" is a site and no comment.
            is_a_site = first[:1] == "#" and first[1:].isdigit() and not axis_of(names[0])
            is_a_comment = first[:1] == "#" and not is_a_site and not first.startswith("#N/A")
            if is_a_comment or not any(row):
                continue
            if first in named and {cell.strip() for cell in row[:width]} == named:
                if [cell.strip() for cell in row[:width]] != names:
                    raise InputError(
                        f"{path} {noun} {line}: the header comes again with its columns in "
                        "another order; put them in one order"
                    )
                continue
            flat += row if len(row) == width else row[:width] + [""] * (width - len(row))
            rows.append(line)
            if len(flat) > MAX_CELLS:
                check_cells(path, len(flat))
        cells = np.array(flat, object).reshape(len(rows), width)
        return cls(path, names, cells, np.array(rows, int), noun)._with_units()

    def _with_units(self) -> "Records":
        """Take out any rows of units or formats at the top, and where they come again."""
        table = self
        for _ in range(min(3, len(self.rows) - 1)):
            top = [cell.strip() for cell in table.cells[0]]
            units = [
                k
                for k, cell in enumerate(top)
                if not (cell.lower() in MISSING or side_of_limit(cell))
                and (not DIGIT.search(cell) or " since " in cell)
                and any(NUMERIC.match(below.strip()) for below in table.cells[1:6, k])
            ]
            if len(units) > sum(bool(NUMERIC.match(cell)) for cell in top):
                table = replace(table, units=table.units or top)
            elif not all(RDB_FORMAT.fullmatch(cell) for cell in top):
                break
            table = table.subset(~(table.cells == table.cells[0]).all(axis=1))
            if not len(table.rows):
                break
        return table

    def subset(self, kept: np.ndarray) -> "Records":
        positions = None if self.positions is None else self.positions[kept]
        written = None if self.written is None else self.written[kept]
        cells, rows = self.cells[kept], self.rows[kept]
        return replace(self, cells=cells, rows=rows, positions=positions, written=written)

    def noting(self, *notes: str) -> "Records":
        return replace(self, notes=(*self.notes, *notes))

    def without(self, unwanted: np.ndarray, why: str) -> "Records":
        """Set rows aside, with a note that names them. `why` follows "3 rows of FILE"."""
        if not unwanted.any():
            return self
        return self.subset(~unwanted).noting(self.note_on(unwanted, why))

    def note_on(self, rows: np.ndarray, why: str, fate: str = "set aside") -> str:
        """A note on a mask of rows. `why` begins with a verb in the plural."""
        count, (verb, _, rest) = rows.sum(), why.partition(" ")
        if count == 1:
            why = f"{'has' if verb == 'have' else verb + 's'} {rest}"
        subject, be = ("1 row", "was") if count == 1 else (f"{count:,} rows", "were")
        return f"{subject} of {self.path.name} {why} and {be} {fate}: {self.named(rows)}"

    def named(self, rows: np.ndarray) -> str:
        """A mask of rows in words, as "line 7", or "lines 7, 9 to 12"."""
        return numbered(self.noun, self.rows[rows].tolist())

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path} {self.noun} {self.rows[row]}: {excerpt(message, 400)}")

    @property
    def listing(self) -> str:
        return f"It has: {listed(self.names) or 'no columns'}"

    def unit(self, column: int) -> str:
        return self.units[column] if self.units else ""

    def label(self, column: int) -> str:
        """A column's name, and what stands under that in a row of units."""
        name, unit = self.names[column], self.unit(column)
        return f"{name} ({unit})" if unit else name

    def texts(self, column: int) -> list[str]:
        return [cell.strip() for cell in self.cells[:, column]]

    def sample(self, column: int) -> list[str]:
        """Some hundreds of a column's cells that are not missing."""
        cells = (cell.strip() for cell in thinned(self.cells[:, column], 500))
        return [cell for cell in cells if cell.lower() not in MISSING]

    def is_numeric(self, column: int) -> bool:
        cells = self.sample(column)
        count = sum(bool(NUMERIC.match(c) or side_of_limit(c)) and ":" not in c for c in cells)
        return count > len(cells) / 2

    def find(self, wanted: str, among: Iterable[int] | None = None) -> list[int]:
        """The columns of that name: exactly; or else in any case; or else without their units."""
        columns = list(range(len(self.names)) if among is None else among)
        for normalised in (str, str.casefold, plain, lambda name: name.lstrip("0")):
            if matches := [k for k in columns if normalised(self.names[k]) == normalised(wanted)]:
                return matches
        return []

    def column(self, wanted: str, among: Iterable[int] | None = None) -> int:
        columns = list(range(len(self.names)) if among is None else among)
        if len(matches := self.find(wanted, columns)) > 1:
            names = listed(self.names[k] for k in matches)
            raise InputError(
                f"{self.path}: {len(matches)} columns are named '{wanted}' ({names}); give one's "
                "whole name, or rename all but one"
            )
        if not matches:
            if self.find(wanted):
                raise InputError(
                    f"{self.path}: column '{wanted}' is already in use, as for positions or times; "
                    f"name another. {self.listing}"
                )
            others = [self.names[k] for k in columns if self.names[k]]
            raise InputError(f"{self.path}: no column '{wanted}'; {suggest(wanted, others)}")
        return matches[0]

    @cached_property
    def _decimal_mark(self) -> str | None:
        columns = range(min(len(self.names), 200))
        cells = (c for k in columns for c in self.sample(k) if re.fullmatch(r"[-+<>\d., ]+", c))
        return decimal_mark(cells)

    def numbers(self, column: int) -> np.ndarray:
        """(rows,): a column's numbers, NaN where missing."""
        numbers, _ = self.numbers_and_notes(column, self.texts(column))
        return numbers

    def numbers_and_notes(self, column: int, texts: list[str]) -> tuple[np.ndarray, list[str]]:
        """The numbers in a column's `texts`; and a note, if a point could be read two ways."""
        distinct, notes = set(texts), []
        column_mark = decimal_mark(self.sample(column)) or decimal_mark(distinct)
        mark = column_mark or self._decimal_mark
        dotted = next((t for t in texts if "." in t and NUMERIC.match(t)), "")
        if dotted and column_mark != "." and self.separator:
            numeric = (text.lstrip("<> ") for text in distinct if NUMERIC.match(text))
            grouped = all(POINT_GROUPS.fullmatch(text) for text in numeric)
            where = f"the point in {dotted}, in column {self.names[column]} of {self.path.name},"
            if grouped and mark == ",":
                texts = [text.replace(".", "") for text in texts]
                notes.append(f"{where} is taken to mark thousands, as commas mark the decimals")
            elif grouped and not mark and self.separator == ";":
                notes.append(f"{where} is taken to mark decimals; if it marks thousands, remove it")
        if not any("," in text for text in distinct):
            mark = "."
        elif not mark and self.separator == ";":
            mark = ","
        return self.parsed(column, texts, lambda text: number(text, mark)), notes

    def parsed(self, column: int, texts: list[str], parse: Callable[[str], float]) -> np.ndarray:
        """(rows,): numbers. A cell for which `parse` raises ValueError is refused by its line."""
        if "_" not in "".join(texts):  # Python would take 1_000 for a number
            with suppress(ValueError):
                return np.array(texts, float)
        known: dict[str, float] = {}
        for text in dict.fromkeys(texts):
            try:
                known[text] = parse(text[:100])
            except ValueError as error:
                usual = f"'{excerpt(text, 40)}' in column {self.names[column]} is not a number"
                cause = str(error) or f"{usual}; correct or clear it"
                raise self.error(texts.index(text), cause) from None
        return np.array([known[text] for text in texts], float)


def as_text(value: object) -> str:
    """A typed cell, as a table would hold it."""
    if value is None or isinstance(value, bytes):
        return ""
    return str(int(value) if isinstance(value, bool) else value)


def check_cells(path: Path, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{path}: it has over {MAX_CELLS:,} cells; drop some rows or columns")
