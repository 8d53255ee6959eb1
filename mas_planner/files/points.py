"""Readings from any file: positions, and one value for each."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.geometry.lattice import area_around, area_of_points
from mas_planner.area.grid import Area
from mas_planner.errors import InputError, listed, suggest
from mas_planner.files.values.times import Times

MAX_POINTS = 25_000_000  # to bound memory. By judgement.
# Of a lattice's spacing. Just over √2, so that cells leave no holes where the lattice is turned.
TURNED_CELL = 1.45


@dataclass(frozen=True)
class Points:
    positions: np.ndarray  # (n, 2): x and y, or longitude and latitude
    values: np.ndarray  # NaN where missing
    in_degrees: bool
    name: str
    frame: Frame | None = None  # for metres in a known projection
    gridded: bool = False  # they lay on a lattice before they were turned into degrees
    notes: tuple[str, ...] = ()
    censoring: np.ndarray | None = None  # (n,): BELOW or ABOVE an instrument's limit, or 0
    times: np.ndarray | None = None  # (n,): seconds; NaN where missing
    dated: bool = False  # the times are Unix times
    unit: str = ""  # of the values, if the file states it
    crs: str | None = None  # the file's own coordinate system, until they are georeferenced
    lonlat: np.ndarray | None = None  # (n, 2), where a table has degrees beside its metres
    axes: tuple[str, str] = ("", "")  # a table's names for its east and north columns
    log_times: Times | None = None  # a log's own, whether or not `time` asked for them
    instruments: np.ndarray | None = None  # (n,) of str
    lines: np.ndarray | None = None  # (n,): where each stands in its file
    depths: np.ndarray | None = None  # (n,): metres below the surface
    bed: np.ndarray | None = None  # (n,): the depth of the water, where sigma levels give it

    @property
    def label(self) -> str:
        """The values' name, with any unit."""
        stated = not self.unit or self.name.endswith((f"({self.unit})", f"[{self.unit}]"))
        return self.name if stated else f"{self.name} ({self.unit})"

    def subset(self, rows: np.ndarray) -> "Points":
        arrays: dict[str, Any] = {
            name: field[rows] for name, field in vars(self).items() if isinstance(field, np.ndarray)
        }
        return replace(self, **arrays, log_times=self.log_times and self.log_times.subset(rows))

    def area(self, frame: Frame | None, cell: tuple[float, float] | None) -> Area:
        """The cells that hold the points, in `frame` if there is one."""
        positions, in_degrees, is_turned = self.positions, self.in_degrees, self.gridded
        if frame and self.frame and frame != self.frame:
            positions, in_degrees, is_turned = self.frame.to_lonlat(positions), True, True
        if cell is None and is_turned:
            return area_around(positions, frame, in_degrees, TURNED_CELL)
        return area_of_points(positions, frame or self.frame, in_degrees, cell)

    def metres(self, area: Area) -> np.ndarray:
        """(n, 2): the positions in an area's frame. Degrees need the area to have one."""
        if area.frame and self.frame and area.frame != self.frame:
            return area.frame.to_metres(self.frame.to_lonlat(self.positions))
        if area.frame and self.in_degrees:
            return area.frame.to_metres(self.positions)
        return self.positions


def has_position(xy: np.ndarray) -> np.ndarray:
    """(n,): whether both coordinates of each row are finite."""
    return np.asarray(np.isfinite(xy).all(axis=1))


def finite_rows(xy: np.ndarray) -> np.ndarray:
    return xy[has_position(xy)]


def thinned(rows: Any, at_most: int) -> Any:
    """Evenly spaced rows of an array or a list, for a statistic that needs only a sample."""
    return rows[:: 1 + len(rows) // at_most]


def outside_valid(values: np.ndarray, valid: tuple[float, float] | None) -> np.ndarray:
    low, high = valid or (-np.inf, np.inf)
    return np.asarray((values < low) | (values > high))


def check_count(path: Path, count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{path}: it has {count:,} points, over {MAX_POINTS:,}; crop or thin it")


def choose(path: Path, noun: str, names: list[str], wanted: str | None, key: str = "value") -> str:
    """The `wanted` one of a file's variables, bands or topics, or else its only one.

    `noun` says what the names are, and `key` is the setting that chooses among them.
    """
    if not names:
        raise InputError(f"{path}: it has no {noun} that can be used for `{key}`")
    if wanted is None and len(names) > 1:
        raise InputError(f"{path}: say which {noun} with `{key}`: {listed(names)}")
    for normalised in (str, lambda name: name.casefold().strip("/")):
        matches = [
            name for name in names if wanted is None or normalised(name) == normalised(wanted)
        ]
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"{path}: no {noun} '{wanted}'; {suggest(str(wanted), names)}")
