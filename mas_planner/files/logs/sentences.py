"""NMEA 0183's sentences: find them in a log, check them, and read their fields."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np

from mas_planner.errors import excerpt
from mas_planner.files.text import BYTE_ORDER_MARKS, decode, read_bytes
from mas_planner.files.values.times import DAY

MAX_BYTES = 250_000_000  # to bound memory. By judgement.
KINDS = "GNS|RMC|GGA|GLL|ZDA|DTM|DBS|DPT|DBT|DBK|MTW|MDA"
# A logger may put its own stamp before a sentence, and a serial line may add noise.
SENTENCE = re.compile(rf"\$([A-OQ-Z][A-Z0-9](?:{KINDS}),[^$*\r\n]*)(?:\*(\w\w))?".encode())
CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d*)?)")


class UnknownUnit(ValueError):
    def __init__(self, letter: str) -> None:
        super().__init__(f"have the unknown unit '{excerpt(letter, 10)}'")


def is_nmea(start: bytes) -> bool:
    """Whether a file that begins so is a log of sentences, and not a table with some in it."""
    lines = start.replace(b"\0", b"").splitlines()
    lines = [line for line in lines if line.strip()[:1] not in (b"", b"#")]
    sentences = [s for line in lines for s in re.findall(rb"[$!][A-Z0-9]{4,8},[^$!]*", line)]
    mostly = sum(map(len, sentences)) > 0.5 * sum(map(len, lines))
    on_every_line = len(sentences) > 0.9 * len(lines) and len({s[:6] for s in sentences}) > 1
    return any(map(SENTENCE.search, sentences)) and (mostly or on_every_line)


def sentences_in(path: Path) -> Iterator[tuple[int, list[str] | None]]:
    """Each sentence's line; and its fields from the talker on, padded, or None if damaged."""
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(tuple(mark for mark, _ in BYTE_ORDER_MARKS)):
        raw = decode(raw, path).encode()
    lines = enumerate(raw.splitlines(), 1)
    sentences = [(k, m[1], m[2]) for k, line in lines for m in SENTENCE.finditer(line)]
    counts = Counter((body[:5], bool(checksum)) for _, body, checksum in sentences)
    for line, body, checksum in sentences:
        if checksum:
            is_whole = checksum.upper() == b"%02X" % reduce(xor, body)
        else:  # where its fellows have one, it was cut short
            is_whole = counts[body[:5], True] <= counts[body[:5], False]
        fields = body.decode("latin-1").replace(" ", "").split(",") + [""] * 12
        yield line, fields if is_whole else None


def has_a_fix(kind: str, cells: list[str]) -> bool:
    """Whether a sentence has a measured fix: not one by dead reckoning, or typed in."""
    if kind == "GGA":
        return cells[5] not in ("", "0", "6", "7")
    if kind == "GNS":
        return bool(set(cells[5]) - set("NEM"))
    status, mode = (cells[1], cells[11]) if kind == "RMC" else cells[5:7]
    return status != "V" and mode not in ("N", "E", "M")


def degrees(text: str, side: str, sides: str, limit: float) -> float:
    """Degrees, from ddmm.mm and its letter, which is the second of `sides` if it is negative."""
    whole, minutes = divmod(float(text), 100)
    if side not in tuple(sides) or not (minutes <= 60 and 0 <= whole + minutes / 60 <= limit):
        raise ValueError("it is no position")
    return (whole + minutes / 60) * (-1 if side == sides[1] else 1)


def clock_of(text: str) -> float:
    """The seconds of the day, from hhmmss.ss; NaN if that is empty."""
    if not text:
        return np.nan
    if not (parts := CLOCK.fullmatch(text)):
        raise ValueError("it is no time of day")
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3])


def unix_time(year: str, month: str, day: str, clock: float) -> float | None:
    """The Unix time at `clock` seconds into a day; None if the receiver knows no date."""
    try:
        century = 0 if len(year) > 2 else 1900 if year >= "80" else 2000
        date = datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return None if np.isnan(clock) else (date - datetime.date(1970, 1, 1)).days * DAY + clock


def celsius(number: str, unit: str) -> list[float]:
    """A list of the one temperature, which is empty if its field is."""
    if not number:
        return []
    if unit.upper() not in ("C", "F", ""):
        raise UnknownUnit(unit)
    return [round((float(number) - 32) / 1.8, 4) if unit.upper() == "F" else float(number)]
