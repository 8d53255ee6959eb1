"""Read positions and one column of values from a table."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mas_planner.errors import InputError, suggest
from mas_planner.files.text import read_text

AXES = (  # names for east and north, and whether they are degrees
    (("x", "easting", "east"), ("y", "northing", "north"), False),
    (("lon", "longitude", "long", "lng"), ("lat", "latitude"), True),
)
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}
NO_DATA = (-9999.0, -99999.0)
HEADER_WITHIN = 100  # lines


@dataclass(frozen=True)
class Points:
    positions: np.ndarray  # (n, 2): x and y, or longitude and latitude
    values: np.ndarray  # NaN where missing
    in_degrees: bool
    name: str


def read_points(path: Path, value: str | None, coordinates: str | None = None) -> Points:
    """`coordinates` is `metres` or `degrees`, for a file whose column names do not say."""
    lines = read_text(path).split("\n")
    top, separator, header, axes, in_degrees = _find_header(path, lines, coordinates)
    columns = [*axes, _value_column(path, header, axes, value)]
    reader = csv.reader(
        io.StringIO("\n".join(lines[top + 1 :])), delimiter=separator, skipinitialspace=True
    )
    rows: list[list[float]] = []
    try:
        for row in reader:
            row, where = [cell.strip() for cell in row], f"{path} line {top + 1 + reader.line_num}"
            if not any(row) or row[0].startswith("#") or row == header:
                continue
            if any(row[len(header) :]):
                raise InputError(
                    f"{where}: {len(row)} values under {len(header)} column names; if commas mark "
                    "decimals, save the file with semicolons between columns"
                )
            cells = [row[column] if column < len(row) else "" for column in columns]
            if not rows and not re.search(r"\d", cells[0] + cells[1]):
                continue  # a row of units
            names = (header[column] for column in columns)
            rows.append(
                [_number(c, separator, where, n) for c, n in zip(cells, names, strict=True)]
            )
    except csv.Error as error:
        raise InputError(f"{path} line {top + 1 + reader.line_num}: {error}") from None
    table = np.array(rows).reshape(-1, 3)
    table[~np.isfinite(table[:, :2]).all(axis=1)] = np.nan
    _check_positions(path, table[np.isfinite(table[:, 0]), :2], in_degrees, coordinates)
    return Points(table[:, :2], table[:, 2], in_degrees, header[columns[2]])


def _plain(name: str) -> str:
    """A column's name in lower case, without a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", name.lstrip("# ")).casefold()


def _find_header(
    path: Path, lines: list[str], coordinates: str | None
) -> tuple[int, str, list[str], list[int], bool]:
    for top, line in enumerate(lines[:HEADER_WITHIN]):
        for separator in ",;\t| ":
            cells = next(
                csv.reader([line[:50_000]], delimiter=separator, skipinitialspace=True), []
            )
            header = [cell.strip() for cell in cells]
            names = [_plain(cell) for cell in header]
            for easts, norths, in_degrees in AXES[:: -1 if coordinates == "degrees" else 1]:
                axes = [names.index(n) for known in (easts, norths) for n in known if n in names]
                prose = separator == " " and line.startswith("#")
                if set(easts) & set(names) and set(norths) & set(names) and not prose:
                    in_degrees = coordinates == "degrees" if coordinates else in_degrees
                    return top, separator, header, [axes[0], axes[-1]], in_degrees
    raise InputError(f"{path}: no positions found; it needs columns named x and y, or lon and lat")


def _value_column(path: Path, header: list[str], axes: list[int], value: str | None) -> int:
    others = [k for k, name in enumerate(header) if name and k not in axes]
    if not others:
        raise InputError(f"{path}: it has positions but no column of values; add one")
    names = [header[k] for k in others]
    if value is None:
        if len(others) == 1:
            return others[0]
        raise InputError(
            f"{path}: say which column holds the values with `value`: {', '.join(names)}"
        )
    for same in (str, str.casefold, _plain):
        found = [k for k in others if same(header[k]) == same(value)]
        if len(found) > 1:
            raise InputError(
                f"{path}: {len(found)} columns are named '{value}'; rename all but one"
            )
        if found:
            return found[0]
    raise InputError(f"{path}: no column '{value}'; {suggest(value, names)}")


def _number(text: str, separator: str, where: str, column: str) -> float:
    if text.lower() in MISSING:
        return math.nan
    if separator != ";" and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{where}: the comma in '{text}' could mark decimals or thousands; write numbers "
            "with a decimal point and no grouping"
        )
    try:
        number = float(text.replace(",", ".").replace("−", "-").replace("_", "!"))
    except ValueError:
        raise InputError(
            f"{where}: '{text[:40]}' in column {column} is not a number; correct or clear it"
        ) from None
    return math.nan if number in NO_DATA else number


def _check_positions(
    path: Path, positions: np.ndarray, in_degrees: bool, stated: str | None
) -> None:
    if not len(positions):
        return
    farthest, extent = np.abs(positions).max(axis=0), np.ptp(positions, axis=0).max()
    could_be = farthest[0] <= 360 and farthest[1] <= 90
    if in_degrees and not could_be:
        raise InputError(
            f"{path}: longitudes reach {farthest[0]:g} and latitudes {farthest[1]:g}, which "
            "are not degrees; check the columns' order, or name them x and y for metres"
        )
    # A survey in metres is rarely so small, so finely spaced and so far from its own origin.
    if not in_degrees and not stated and could_be and 1e-5 < extent < min(10, farthest.max() / 3):
        gaps = np.concatenate([np.diff(np.unique(axis)) for axis in positions.T])
        if gaps.min() < 0.09:
            raise InputError(
                f"{path}: x and y look like degrees ({positions[0, 0]:g}, {positions[0, 1]:g}, … "
                f"over {extent:.2g}); name the columns lon and lat, or say which they are with "
                "`coordinates: degrees` or `coordinates: metres`"
            )
