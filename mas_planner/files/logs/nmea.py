"""NMEA 0183 logs: fixes, and the depths and water temperatures that come between them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.area.frame import unwrap
from mas_planner.errors import InputError, excerpt, numbered
from mas_planner.files.coordinates.projections import WGS84
from mas_planner.files.coordinates.tracks import longest_gap
from mas_planner.files.logs.sentences import (
    UnknownUnit,
    celsius,
    clock_of,
    degrees,
    has_a_fix,
    sentences_in,
    unix_time,
)
from mas_planner.files.logs.sounders import DEPTHS, Sounding, on_one_datum, sounding_of
from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.records import Records
from mas_planner.files.values.times import DAY

FIXES = {"GNS": 1, "RMC": 2, "GGA": 1, "GLL": 0}  # the field at which each has its position
DAMAGED = "are damaged"


@dataclass
class Fix:
    """A receiver's fix, with what was measured from then until the next."""

    line: int
    lonlat: tuple[float, float] | None  # None while the receiver says that it has none
    clock: float  # seconds of the day, or NaN
    date: float | None = None  # the Unix time that a sentence gave with it
    soundings: list[Sounding] = field(default_factory=list)
    temperatures: list[float] = field(default_factory=list)


class Log:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self._has_crs = path, bool(options.crs)
        self.fixes = [Fix(1, None, np.nan)]
        self._faults = defaultdict[str, list[int]](list)  # lines, by what is wrong with them
        self._shift = np.zeros(2)  # degrees, from WGS 84 to the receiver's datum
        self._announced: Fix | None = None  # a ZDA's time, which may be that of the next fix
        for line, fields in sentences_in(path):
            try:
                if not fields:
                    raise ValueError("its checksum fails")
                self._add(fields[0], fields[1:], line)
            except InputError:
                raise
            except UnknownUnit as fault:
                self._faults[str(fault)].append(line)
            except (ValueError, OverflowError):
                self._faults[DAMAGED].append(line)
        self._join_zda_to_last_fix()
        if not any(fix.lonlat for fix in self.fixes):
            problem = "it has no GNS, RMC, GGA or GLL sentence with a fix"
            raise InputError("; ".join([f"{path}: {problem}", *self._notes()]))

    def track(self) -> Records:
        rows = [k for k, fix in enumerate(self.fixes) if fix.lonlat]
        times = [{"time": text} for text in self._as_texts(self._seconds()[rows])]
        lonlat = [self.fixes[k].lonlat or () for k in rows]
        return self._records(lonlat, times, [self.fixes[k].line for k in rows])

    def readings(self, options: ReadOptions) -> Records:
        """The depths and temperatures. Those after one fix are spread evenly towards the next."""
        by_fix, wanted = [fix.soundings for fix in self.fixes], f"{', '.join(DEPTHS)} or MTW"
        wants_temperature = (options.value or "").lower().startswith("temp")
        if wants_temperature and not (options.depth or options.where):
            # Or one temperature would count again with each sounding.
            by_fix, wanted = [[] for _ in self.fixes], "MTW or MDA"
        soundings, notes = on_one_datum(self.path, by_fix, options.selected("sentence"))
        rows, lines, steps = list[dict[str, object]](), [], []
        for k, (fix, pings) in enumerate(zip(self.fixes, soundings, strict=True)):
            count = max(len(pings), len(fix.temperatures))
            for j in range(count):
                rows.append({"depth (m)": pings[j].depth} if j < len(pings) else {})
                if fix.temperatures:
                    latest = j * len(fix.temperatures) // count
                    rows[-1]["temperature (°C)"] = fix.temperatures[latest]
                lines.append(pings[j].line if j < len(pings) else fix.line)
                steps.append(k + j / count)
        if not rows:
            raise InputError(
                f"{self.path}: no {wanted} sentence in it has a value; "
                + "; ".join([*notes, *self._notes(), "for its positions, give it as a `track`"])
            )
        lonlat, seconds = self._between_fixes(np.array(steps))
        for row, text in zip(rows, self._as_texts(seconds), strict=True):
            row["time"] = text
        return self._records(lonlat, rows, lines).noting(*notes)

    def _records(self, lonlat: Any, rows: list[Any], lines: list[int]) -> Records:
        records = Records.of_features(self.path, lonlat, rows, WGS84, "line")
        return replace(records, rows=np.array(lines), notes=self._notes())

    def _notes(self) -> tuple[str, ...]:
        return tuple(
            f"{len(lines)} sentences of {self.path.name} {fault}, and were set aside: "
            + numbered("line", lines)
            for fault, lines in self._faults.items()
        )

    def _add(self, source: str, cells: list[str], line: int) -> None:
        kind = source[2:]
        present = self._announced or self.fixes[-1]
        if kind in FIXES:
            self._add_fix(kind, cells, line)
        elif kind in DEPTHS:
            present.soundings += sounding_of(source, cells, line)
        elif kind in ("MTW", "MDA"):
            number, unit = cells[:2] if kind == "MTW" else cells[6:8]
            present.temperatures += celsius(number, unit)
        elif kind == "DTM":
            self._set_datum(cells, line)
        else:  # ZDA
            self._join_zda_to_last_fix()
            clock = clock_of(cells[0])
            date = unix_time(year=cells[3], month=cells[2], day=cells[1], clock=clock)
            self._announced = Fix(line, None, clock, date)

    def _add_fix(self, kind: str, cells: list[str], line: int) -> None:
        clock, last = clock_of(cells[4 if kind == "GLL" else 0]), self.fixes[-1]
        fix, (lat, north, lon, east) = Fix(line, None, clock), cells[FIXES[kind] :][:4]
        if has_a_fix(kind, cells) and lat and lon:
            lonlat = np.array([degrees(lon, east, "EW", 180), degrees(lat, north, "NS", 90)])
            fix.lonlat = tuple((lonlat - self._shift).tolist()) if lonlat.any() else None
        if kind == "RMC" and len(date := cells[8]) == 6:
            fix.date = unix_time(year=date[4:], month=date[2:4], day=date[:2], clock=clock)
        if clock == last.clock or (np.isnan(clock) and fix.lonlat == last.lonlat):
            last.lonlat, last.date = last.lonlat or fix.lonlat, last.date or fix.date
            return
        if (early := self._announced) and early.clock == clock:
            fix = replace(early, line=line, lonlat=fix.lonlat, date=fix.date or early.date)
            self._announced = None
        self._join_zda_to_last_fix()
        self.fixes.append(fix)

    def _join_zda_to_last_fix(self) -> None:
        """A ZDA was not of the next fix, so it and what followed it go with the last."""
        if early := self._announced:
            last, self._announced = self.fixes[-1], None
            last.soundings += early.soundings
            last.temperatures += early.temperatures
            last.date = last.date or early.date

    def _set_datum(self, cells: list[str], line: int) -> None:
        datum, _, lat_minutes, lat_side, lon_minutes, lon_side, _, reference = cells[:8]
        self._shift = np.zeros(2)
        if datum in ("W84", "") or self._has_crs:
            return
        if lat_minutes and lon_minutes and reference in ("W84", ""):
            east = float(lon_minutes) * (-1 if lon_side == "W" else 1)
            north = float(lat_minutes) * (-1 if lat_side == "S" else 1)
            self._shift = np.array([east, north]) / 60
        if not self._shift.any():
            raise InputError(
                f"{self.path} line {line}: its positions are on the datum '{excerpt(datum)}', "
                "with no offset from WGS 84; give that datum as `crs`, like EPSG:4230 for ED50"
            )

    def _between_fixes(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions and times at `steps`, which are fractional indices of fixes. NaN in a gap."""
        lonlat = np.array([fix.lonlat or (np.nan, np.nan) for fix in self.fixes])
        fixed = np.isfinite(lonlat[:, 0])
        lonlat[fixed] = unwrap(lonlat[fixed])
        table = np.column_stack([lonlat, seconds := self._seconds()])
        ahead = np.diff(table, axis=0, append=np.nan)
        ahead[np.abs(ahead[:, 2]) > longest_gap(seconds)] = np.nan
        rows, shares = steps.astype(int), steps[:, None] % 1
        between = table[rows] + np.where(shares > 0, shares * ahead[rows], 0)
        return between[:, :2], between[:, 2]

    def _seconds(self) -> np.ndarray:
        """Only some sentences have a date, so each fix takes the day from the nearest of them."""
        clocks = np.array([fix.clock for fix in self.fixes])
        timed = np.isfinite(clocks)
        if dates := {k: fix.date for k, fix in enumerate(self.fixes) if fix.date}:
            nearest = np.interp(np.arange(len(clocks)), [*dates], np.arange(len(dates))).round()
            stamps = np.array([*dates.values()])[nearest.astype(int)]
            return np.asarray(clocks + DAY * np.round((stamps - clocks) / DAY))
        clocks[timed] = np.unwrap(clocks[timed], period=DAY)
        return clocks

    def _as_texts(self, seconds: np.ndarray) -> list[str]:
        start = 0 if any(fix.date for fix in self.fixes) else len("1970-01-01T")
        stamps = (np.nan_to_num(seconds) * 1000).round().astype("datetime64[ms]")
        texts = [text[start:] for text in np.datetime_as_string(stamps).tolist()]
        return list(np.where(np.isnan(seconds), "", texts).tolist())
