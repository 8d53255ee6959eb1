"""NMEA 0183 logs: a row for each fix, with the depth and water temperature that follow it."""

import datetime
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.projections import WGS84
from mas_planner.files.tabular.records import Records
from mas_planner.files.text import check_size, first_bytes
from mas_planner.files.times import DAY

MOST_BYTES = 250_000_000
# A logger may put its own stamp before a sentence, and a serial line may add noise.
SENTENCE = re.compile(rb"\$[A-Z]{2}(?:RMC|GGA|GLL|ZDA|DPT|DBT|MTW),[^$*\r\n]*(?:\*\w\w)?")
MEASURED = {
    "DPT": ("depth (m)", "depth"),
    "DBT": ("depth (m)", "depth_meters"),
    "MTW": ("temperature (°C)", "temperature"),
}


def is_nmea(start: bytes) -> bool:
    """Whether a file that begins so is a log of sentences, and not a table with some in it."""
    sentences = re.findall(rb"\$[A-Z]{5},[^$\r\n]*", start)
    return bool(SENTENCE.search(start)) and sum(map(len, sentences)) > 0.55 * len(start)


def readings(path: Path, options: ReadOptions) -> Records:
    import pynmea2

    check_size(path, MOST_BYTES)
    log, damaged = _Log(), 0
    for number, line in enumerate(first_bytes(path, MOST_BYTES).splitlines(), 1):
        for sentence in SENTENCE.findall(line):
            try:
                log.add(pynmea2.parse(sentence.decode("ascii")), number)
            except (ValueError, TypeError, AttributeError):
                damaged += 1
    if not log.lines:
        raise InputError(f"{path}: it has no RMC, GGA or GLL sentence with a fix")
    for row, time in zip(log.measured, log.times(), strict=True):
        row["time"] = time
    records = Records.of_features(path, log.lonlat, log.measured, WGS84, "line")
    notes = (f"{damaged} sentences of {path.name} are damaged, and were set aside",) * bool(damaged)
    return replace(records, rows=np.array(log.lines), notes=notes)


class _Log:
    def __init__(self) -> None:
        self.lines, self.clocks = list[int](), list[float]()
        self.lonlat, self.measured = list[tuple[float, float]](), list[dict[str, object]]()
        self.dates: dict[int, float] = {}  # a Unix time, by the fix that it came with or before
        self.fixed = False

    def add(self, sentence: Any, line: int) -> None:
        kind = sentence.sentence_type
        if kind in MEASURED:
            name, field = MEASURED[kind]
            if self.fixed:
                self.measured[-1].setdefault(name, getattr(sentence, field))
            return
        if kind != "ZDA":
            self.fixed = bool(sentence.is_valid and sentence.lat and sentence.lon)
            if not self.fixed:
                return
        time = sentence.timestamp
        clock = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
        if kind != "ZDA" and self.clocks[-1:] != [clock]:
            if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W"):
                raise ValueError("it is cut short")
            self.lonlat.append((sentence.longitude, sentence.latitude))
            self.lines.append(line)
            self.clocks.append(clock)
            self.measured.append({})
        if kind in ("RMC", "ZDA"):
            days = (sentence.datestamp - datetime.date(1970, 1, 1)).days
            self.dates[max(len(self.clocks) - 1, 0)] = days * DAY + clock

    def times(self) -> list[str]:
        """Only some sentences have a date, so each fix takes the day from the nearest of them."""
        clocks = np.array(self.clocks)
        if self.dates:
            rows, stamps = np.array(list(self.dates)), np.array(list(self.dates.values()))
            nearest = np.interp(np.arange(len(clocks)), rows, np.arange(len(rows))).round()
            clocks += DAY * np.round((stamps[nearest.astype(int)] - clocks) / DAY)
        texts = np.datetime_as_string((clocks * 1000).round().astype("datetime64[ms]")).tolist()
        return [text if self.dates else text[11:] for text in texts]
