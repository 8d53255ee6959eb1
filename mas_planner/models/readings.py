"""Readings gathered by cell, with any spikes found and left out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.spikes import spikes

LARGEST = 1e100  # beyond it a value is a sensor's error code, and its square overflows
BELOW, ABOVE = -1, 1  # a reading beyond an instrument's limit; its value is half of that, or that


def is_usable(xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (np.abs(values) < LARGEST) & (np.abs(xy) < LARGEST).all(axis=1)


@dataclass(frozen=True, eq=False)
class Sites:
    """One for each cell that has trusted readings, in the order of their first."""

    cells: np.ndarray  # (sites,): -1 outside the area
    site: np.ndarray  # (readings,): which each belongs to
    positions: np.ndarray  # (readings, 2)
    readings: np.ndarray
    censoring: np.ndarray  # (readings,): BELOW, ABOVE or 0

    def means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.site, values) / np.bincount(self.site)

    @cached_property
    def xy(self) -> np.ndarray:
        return np.column_stack([self.means(axis) for axis in self.positions.T])

    @cached_property
    def values(self) -> np.ndarray:
        return self.means(self.readings)

    @cached_property
    def censored(self) -> np.ndarray:
        """(sites,): BELOW or ABOVE where every reading is."""
        return np.trunc(self.means(self.censoring))


class Readings:
    def __init__(self, area: Area, screened: bool) -> None:
        """Unless `screened`, every reading is trusted."""
        self.area, self.screened, self.set_aside = area, screened, 0
        self._places: dict[int, int] = {}  # the site at each column and row
        self._all = Sites(*(np.zeros(shape, kind) for shape, kind in _EMPTY))
        self._trusted: tuple[Sites, np.ndarray] | None = None
        self._new: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, xy: np.ndarray, values: np.ndarray, censoring: np.ndarray | None = None) -> None:
        """Positions (n, 2) and values (n,). Those not finite are set aside."""
        usable = is_usable(xy, values)
        self.set_aside += int((~usable).sum())
        censoring = np.zeros(len(values)) if censoring is None else censoring
        self._new.append((xy[usable], values[usable], censoring[usable]))
        self._trusted = None

    @property
    def sites(self) -> Sites:
        return self._screen()[0]

    @property
    def outliers(self) -> np.ndarray:
        """Rows of x, y and value."""
        distrusted = self._screen()[1]
        return np.column_stack([self._all.positions[distrusted], self._all.readings[distrusted]])

    def named_outliers(self) -> list[dict[str, float]]:
        return [{"x": x, "y": y, "value": value} for x, y, value in self.outliers.tolist()]

    def _screen(self) -> tuple[Sites, np.ndarray]:
        if self._trusted is None:
            every = self._gather()
            distrusted = np.zeros(len(every.readings), bool)
            if self.screened:
                distrusted = spikes(every.site, self.area.local(every.xy), every.readings)
                distrusted &= every.censoring == 0
            if distrusted.any():
                kept = ~distrusted
                used, site = np.unique(every.site[kept], return_inverse=True)
                rest = (
                    column[kept] for column in (every.positions, every.readings, every.censoring)
                )
                every = Sites(every.cells[used], site, *rest)
            self._trusted = every, distrusted
        return self._trusted

    def _gather(self) -> Sites:
        if self._new:
            xy, values, censoring = (np.concatenate(part) for part in zip(*self._new, strict=True))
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
            )
        return self._all


_EMPTY = (0, np.int64), (0, np.int64), ((0, 2), float), (0, float), (0, float)
