"""Find a table's header, and which columns hold the positions and the values."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from mas_planner.errors import InputError, suggest

AXES = (  # names for east and north, and whether they are degrees
    ({"x", "easting", "eastings", "east"}, {"y", "northing", "northings", "north"}, False),
    ({"lon", "longitude", "long", "lng"}, {"lat", "latitude"}, True),
)
FILLER = {"gps", "gnss", "decimal", "dd", "deg", "degree", "degrees", "wgs", "utm", "point", "pos"}
FILLER |= {
    "coord",
    "coordinate",
    "position",
    "m",
    "km",
    "ft",
    "metres",
    "meters",
    "n",
    "e",
    "s",
    "w",
}
HEADER_WITHIN = 1000  # lines


class Header(NamedTuple):
    line: int  # from 0
    separator: str
    names: list[str]
    axes: list[int]
    in_degrees: bool


def plain(name: str) -> str:
    """A column's name in lower case, without a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", name.lstrip("# ")).casefold()


def _meaning(name: str) -> str:
    words = re.findall(r"[a-z]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)))
    if {"lat", "latitude", "lon", "longitude"} & set(words):
        words = [word for word in words if word not in ("north", "east")]
    return " ".join(word for word in words if word not in FILLER)


def cells_of(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def find_header(
    path: Path, lines: list[str], coordinates: str | None, named: tuple[str, str] | None = None
) -> Header:
    """With both kinds of position, metres are used unless `coordinates` says degrees."""
    for top, line in enumerate(lines[:HEADER_WITHIN]):
        for separator in ",;\t| ":
            names = cells_of(line[:50_000], separator)
            if separator == " " and names[:1] == ["#"]:
                names = names[1:]
            meanings, folded = [_meaning(name) for name in names], [n.casefold() for n in names]
            if named and all(name.casefold() in folded for name in named):
                axes = [folded.index(name.casefold()) for name in named]
                return Header(top, separator, names, axes, bool(re.search("(?i)lat", named[1])))
            for *known, in_degrees in (
                () if named else AXES[:: -1 if coordinates == "degrees" else 1]
            ):
                found = [[k for k, word in enumerate(meanings) if word in axis] for axis in known]
                if all(found) and _has_rows(lines[top + 1 : top + 50], separator, found, line):
                    axes = [_the_one(path, names, columns) for columns in found]
                    return Header(top, separator, names, axes, in_degrees)
    first = next((line[:5000] for line in lines[:HEADER_WITHIN] if line.strip()), "")
    begins = ", ".join(cells_of(first, max(",;\t|", key=first.count)))[:300]
    wanted = (
        " and ".join(named) if named else "x and y, or lon and lat (or name them with `x` and `y`)"
    )
    raise InputError(
        f"{path}: no positions found; it needs columns named {wanted}. It has: {begins}"
    )


def _has_rows(below: list[str], separator: str, found: list[list[int]], line: str) -> bool:
    """A title or a comment may speak of x and y too, but no numbers stand under the words."""
    rows = [row for row in below if row.strip() and not row.startswith("#")]
    if separator != " " and not line.startswith("#"):
        return True
    cells = [cells_of(row[:50_000], separator) for row in rows[:3]]
    wanted = len(cells_of(line[:50_000].lstrip("# "), separator))
    last = max(columns[0] for columns in found)
    numeric = [len(row) == wanted and bool(re.search(r"\d", row[last])) for row in cells]
    return any(numeric) and not any(re.search(r"(?i)\b(x|lat\w*)\b", row) for row in rows[:3])


def _the_one(path: Path, names: list[str], columns: list[int]) -> int:
    exact = [k for k in columns if plain(names[k]) == _meaning(names[k])] or columns
    if len(exact) > 1:
        listed = " and ".join(f"'{names[k]}'" for k in exact)
        raise InputError(f"{path}: the columns {listed} hold the same axis; rename all but one")
    return exact[0]


def value_column(path: Path, header: Header, value: str | None) -> int:
    positions = set().union(*(axis for *axes, _ in AXES for axis in axes))
    others = [k for k, name in enumerate(header.names) if name and k not in header.axes]
    names = [header.names[k] for k in others]
    if not others:
        raise InputError(f"{path}: it has positions but no column of values; add one")
    if value is None:
        others = [k for k in others if _meaning(header.names[k]) not in positions]
        if len(others) == 1:
            return others[0]
        raise InputError(
            f"{path}: say which column holds the values with `value`: {', '.join(names)}"
        )
    for same in (str, str.casefold, plain):
        found = [k for k in others if same(header.names[k]) == same(value)]
        if len(found) > 1:
            raise InputError(
                f"{path}: {len(found)} columns are named '{value}'; rename all but one"
            )
        if found:
            return found[0]
    raise InputError(f"{path}: no column '{value}'; {suggest(value, names)}")
