"""Text tables: CSV and its kin, with a header or without."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.header import Header, find_header
from mas_planner.files.tabular.records import NUMERIC, Records
from mas_planner.files.text import read_text

MAX_BYTES = 250_000_000  # to bound memory. By judgement.


def readings(path: Path, options: ReadOptions) -> Records:
    lines = read_text(path, MAX_BYTES, options.value).split("\n")
    if not any(line.strip() for line in lines):
        raise InputError(f"{path}: it is empty")
    header = find_header(lines, options)
    records = Records.of_rows(path, header.names, _rows(path, lines, header), "line")
    return replace(records, separator=header.separator, headed=header.written)


def _rows(path: Path, lines: list[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row under the header, with the number of its line."""
    below, width, last = lines[header.line + 1 :], len(header.names), 0
    if header.separator == " ":
        below = [line.replace("\t", " ") for line in below]
    ended = (line + "\n" for line in below)
    reader = csv.reader(ended, delimiter=header.separator, skipinitialspace=True, strict=False)
    try:
        for row in reader:
            if reader.line_num > last + 1 and len("".join(row)) > 2000:
                raise csv.Error("a quotation mark above is never closed")
            too_long = len(row) > width and "".join(row[width:]).strip()
            if too_long and row[0][:1] != "#" and sum(bool(NUMERIC.match(c)) for c in row) > 1:
                raise csv.Error(
                    f"{len(row)} values under {width} column names; if commas mark decimals, save "
                    "the file with semicolons between columns"
                )
            last = reader.line_num
            yield header.line + 1 + last, row
    except csv.Error as error:
        raise InputError(f"{path} line {header.line + 1 + reader.line_num}: {error}") from None
