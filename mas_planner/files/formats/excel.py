"""Excel workbooks. `select` may name the `sheet`."""

import datetime
import io
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from mas_planner.errors import InputError
from mas_planner.files.formats.containers import opened_zip
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import choose
from mas_planner.files.tabular.header import header_of_rows
from mas_planner.files.tabular.names import plain, position_pairs
from mas_planner.files.tabular.records import Records, as_text
from mas_planner.files.text import first_bytes

MAX_BYTES = 250_000_000  # unpacked, to bound memory. By judgement.
MAX_ROWS = 1_048_576  # Excel's own limit


def readings(path: Path, options: ReadOptions) -> Records:
    import openpyxl

    with opened_zip(path, "xlsx workbook", MAX_BYTES), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that it does not know
        content = io.BytesIO(first_bytes(path, MAX_BYTES))
        with closing(openpyxl.load_workbook(content, read_only=True, data_only=True)) as book:
            name = _sheet(path, book, options)
            header = header_of_rows(_rows(book[name]), options)
            below = islice(enumerate(_rows(book[name]), 1), header.line + 1, None)
            records = Records.of_rows(path, header.names, below, "row")
            if len(book.worksheets) > 1:
                records = records.noting(f"the sheet '{name}' of {path.name} was read")
    return replace(records, headed=header.written)


def _sheet(path: Path, book: Any, options: ReadOptions) -> str:
    """The name of the sheet that is asked for, or else of the only one with the wanted columns."""
    names = [sheet.title for sheet in book.worksheets]
    if (wanted := options.selected("sheet")) or len(names) == 1:
        return choose(path, "sheet", names, wanted, "select: {sheet: …}")

    def fitness(name: str) -> tuple[bool, bool, bool]:
        columns = header_of_rows(_rows(book[name]), options).names
        has = {plain(column) for column in columns}
        placed = plain(options.axes[0]) in has if options.axes else bool(position_pairs(columns))
        return bool(options.value and plain(options.value) in has), placed, len(columns) > 1

    scores = {name: fitness(name) for name in names}
    best = [name for name in names if scores[name] == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"{path}: say which sheet with `select: {{sheet: …}}` (--select sheet=…): "
            f"{', '.join(best)}"
        )
    return choose(path, "sheet", best, None)


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # other programs often state them wrongly
    for row in islice(sheet.iter_rows(values_only=True), MAX_ROWS):
        yield [_text(cell) for cell in row]


def _text(cell: object) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return as_text(cell)
