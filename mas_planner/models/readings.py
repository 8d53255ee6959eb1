"""Readings gathered by cell, with any spikes found and left out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.spikes import spikes

LARGEST = 1e100  # beyond it a value is a sensor's error code, and its square overflows
BELOW, ABOVE = -1, 1  # a reading beyond an instrument's limit; its value is half of that, or that
VISITS = 200  # spells that a survey's time is cut into, at least; in each a cell has one site


def is_usable(xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (np.abs(values) < LARGEST) & (np.abs(xy) < LARGEST).all(axis=1)


@dataclass(frozen=True, eq=False)
class Sites:
    """One for each cell that has trusted readings, in the order of their first.

    In a field that changes there is one for each visit to a cell.
    """

    cells: np.ndarray  # (sites,): -1 outside the area
    site: np.ndarray  # (readings,): which each belongs to
    positions: np.ndarray  # (readings, 2)
    readings: np.ndarray
    censoring: np.ndarray  # (readings,): BELOW, ABOVE or 0
    times: np.ndarray  # (readings,): seconds from the mission's start
    by_visit: bool = False

    def of(self, kept: np.ndarray) -> "Sites":
        """With only some of the readings."""
        used, site = np.unique(self.site[kept], return_inverse=True)
        names = "positions", "readings", "censoring", "times"
        columns = {name: getattr(self, name)[kept] for name in names}
        return replace(self, cells=self.cells[used], site=site, **columns)

    def means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.site, values) / np.bincount(self.site)

    @cached_property
    def xy(self) -> np.ndarray:
        return np.column_stack([self.means(axis) for axis in self.positions.T])

    @cached_property
    def values(self) -> np.ndarray:
        return self.means(self.readings)

    @cached_property
    def ages(self) -> np.ndarray | None:
        """(sites,): seconds before the last reading, or the mission's start. Only by visit."""
        return self.means(self.times.max(initial=0) - self.times) if self.by_visit else None

    def in_space_and_time(self, xy: np.ndarray) -> np.ndarray:
        """`xy`, with any ages as a third coordinate of about the same spread."""
        if self.ages is None or not len(xy) or not np.ptp(self.ages):
            return xy
        stretch = 0.7 * np.ptp(xy, axis=0).max() / np.ptp(self.ages)
        return np.column_stack([xy, (self.ages * stretch).round(6)])

    @cached_property
    def censored(self) -> np.ndarray:
        """(sites,): BELOW or ABOVE where every reading is."""
        return np.trunc(self.means(self.censoring))


class Readings:
    def __init__(self, area: Area, screened: bool, time_scale: float | None = None) -> None:
        """Unless `screened`, every reading is trusted. With a `time_scale`, sites are visits."""
        self.area, self.screened, self.set_aside, self.count = area, screened, 0, 0
        self.by_visit, self._time_scale = time_scale is not None, time_scale or np.inf
        self._places: dict[int, int] = {}  # the site at each column and row
        self._all = NO_SITES
        self._trusted: dict[bool, tuple[Sites, np.ndarray]] = {}
        self._new: list[tuple[np.ndarray, ...]] = []

    def add(
        self,
        xy: np.ndarray,
        values: np.ndarray,
        times: np.ndarray | None = None,
        censoring: np.ndarray | None = None,
    ) -> None:
        """Positions (n, 2) and columns (n,). Readings that are not finite are set aside."""
        usable = is_usable(xy, values)
        self.set_aside, self.count = self.set_aside + int((~usable).sum()), self.count + len(xy)
        more = (np.zeros(len(values)) if c is None else c for c in (censoring, times))
        self._new.append(tuple(column[usable] for column in (xy, values, *more)))
        self._trusted = {}

    @property
    def sites(self) -> Sites:
        return self._screen(self.by_visit)[0]

    @property
    def visits(self) -> Sites:
        return self._screen(True)[0]

    @property
    def outliers(self) -> np.ndarray:
        """Rows of x, y and value."""
        distrusted = self._screen(self.by_visit)[1]
        return np.column_stack([self._all.positions[distrusted], self._all.readings[distrusted]])

    def named_outliers(self) -> list[dict[str, float]]:
        return [{"x": x, "y": y, "value": value} for x, y, value in self.outliers.tolist()]

    def forget(self, most: int, age: float) -> None:
        """Keep the last `most` readings, and each cell's last if it is under `age` seconds old."""
        every = self._gather()
        if len(every.times) <= most:
            return
        latest = np.full(len(every.cells), -np.inf)
        np.maximum.at(latest, every.site, every.times)
        kept = (every.times == latest[every.site]) & (every.times > every.times.max() - age)
        kept[np.argsort(every.times, kind="stable")[-most:]] = True
        columns = every.positions, every.readings, every.censoring, every.times
        self._all, self._places, self._trusted = NO_SITES, {}, {}
        self._new = [tuple(column[kept] for column in columns)]

    def _screen(self, by_visit: bool) -> tuple[Sites, np.ndarray]:
        if by_visit not in self._trusted:
            every = self._visits(self._gather()) if by_visit else self._gather()
            distrusted = np.zeros(len(every.readings), bool)
            if self.screened:
                places = every.in_space_and_time(self.area.local(every.xy))
                distrusted = spikes(every.site, places, every.readings) & (every.censoring == 0)
            self._trusted[by_visit] = (
                every.of(~distrusted) if distrusted.any() else every,
                distrusted,
            )
        return self._trusted[by_visit]

    def _visits(self, every: Sites) -> Sites:
        ages = every.times.max(initial=0) - every.times
        spell = min(ages.max(initial=0) / VISITS, self._time_scale / 50) or 1.0
        keys = every.site + 1j * np.rint(ages / spell)
        first, visit = np.unique(keys, return_index=True, return_inverse=True)[1:]
        order = np.argsort(first)
        cells, site = every.cells[every.site[first[order]]], np.argsort(order)[visit]
        return replace(every, cells=cells, site=site, by_visit=True)

    def _gather(self) -> Sites:
        if self._new:
            xy, values, censoring, times = map(np.concatenate, zip(*self._new, strict=True))
            old, places, self._new = self._all, self.area.place(xy), []
            keys, first, inverse = np.unique(places @ [1 << 32, 1], True, True)
            order, sites = np.argsort(first), np.empty(len(keys), np.int64)
            sites[order] = [
                self._places.setdefault(k, len(self._places)) for k in keys[order].tolist()
            ]
            fresh = first[order][sites[order] >= len(old.cells)]
            self._all = Sites(
                np.concatenate([old.cells, self.area.at(places[fresh])]),
                np.concatenate([old.site, sites[inverse]]),
                np.concatenate([old.positions, xy]),
                np.concatenate([old.readings, values]),
                np.concatenate([old.censoring, censoring]),
                np.concatenate([old.times, times]),
            )
        return self._all


_NONE = np.zeros(0, np.int64)
NO_SITES = Sites(_NONE, _NONE, np.zeros((0, 2)), np.zeros(0), np.zeros(0), np.zeros(0))
