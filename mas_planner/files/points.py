"""Readings from any file: positions, and one value for each."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.geometry.lattice import area_around, area_of_points
from mas_planner.area.grid import Area
from mas_planner.errors import InputError, listed, suggest
from mas_planner.files.values.times import Times

MOST_POINTS = 25_000_000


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
        """Their name, with any unit."""
        stated = not self.unit or self.name.endswith((f"({self.unit})", f"[{self.unit}]"))
        return self.name if stated else f"{self.name} ({self.unit})"

    def subset(self, rows: np.ndarray) -> "Points":
        names = "positions", "values", "censoring", "times", "lonlat", "instruments", "lines"
        arrays = {
            name: a[rows]
            for name in (*names, "depths", "bed")
            if (a := getattr(self, name)) is not None
        }
        clock = self.log_times and self.log_times.subset(rows)
        return replace(self, **arrays, log_times=clock)

    def area(self, frame: Frame | None, cell: tuple[float, float] | None) -> Area:
        """The cells that hold them, in `frame` if there is one."""
        moved = frame and self.frame and frame != self.frame
        positions = self.frame.to_lonlat(self.positions) if moved and self.frame else self.positions
        in_degrees = self.in_degrees or bool(moved)
        if cell is None and (moved or self.gridded):
            return area_around(positions, frame, in_degrees, 1.45)  # wide enough to leave no holes
        return area_of_points(positions, frame or self.frame, in_degrees, cell)

    def metres(self, area: Area) -> np.ndarray:
        """Their positions in an area's frame. One in degrees needs it to have a frame."""
        if area.frame and self.frame and area.frame != self.frame:
            return area.frame.to_metres(self.frame.to_lonlat(self.positions))
        if area.frame and self.in_degrees:
            return area.frame.to_metres(self.positions)
        return self.positions


def outside_valid(values: np.ndarray, valid: tuple[float, float] | None) -> np.ndarray:
    low, high = valid or (-np.inf, np.inf)
    return np.asarray((values < low) | (values > high))


def check_count(path: Path, count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"{path}: it has {count:,} points, over {MOST_POINTS:,}; crop or thin it")


def choose(path: Path, noun: str, names: list[str], wanted: str | None, key: str = "value") -> str:
    """One of a file's variables, bands or topics."""
    if not names:
        raise InputError(f"{path}: it has no {noun} that can be used for `{key}`")
    if wanted is None and len(names) > 1:
        raise InputError(f"{path}: say which {noun} with `{key}`: {listed(names)}")
    for same in (str, lambda name: name.casefold().strip("/")):
        found = [name for name in names if wanted is None or same(name) == same(wanted)]
        if len(found) == 1:
            return found[0]
    raise InputError(f"{path}: no {noun} '{wanted}'; {suggest(str(wanted), names)}")
