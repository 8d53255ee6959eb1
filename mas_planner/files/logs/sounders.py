"""NMEA's four sentences of depth, and the datum that each measures from."""

import math
from collections import Counter
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from mas_planner.errors import InputError, listed, numbered
from mas_planner.files.logs.sentences import UnknownUnit

DATUMS = SURFACE, TRANSDUCER, KEEL = "surface", "transducer", "keel"  # the best first
DEPTHS = {"DBS": SURFACE, "DPT": TRANSDUCER, "DBT": TRANSDUCER, "DBK": KEEL}
METRES = {"M": 1.0, "f": 0.3048, "F": 1.8288}  # by the letters of metres, feet and fathoms
FIELDS = {"M": 2, "f": 0, "F": 4}  # where DBS, DBT and DBK have each. The first is preferred.
NO_BOTTOM = {f"{whole}{part}" for whole in (999, 9999, 99999) for part in ("", ".0", ".9", ".99")}


class Sounding(NamedTuple):
    line: int
    source: str  # the talker and the sentence, as SDDPT
    depth: float  # metres; 0 from a sounder that has lost the bottom
    offset: float | None  # DPT's: up to the surface or, if negative, down to the keel
    datum: str


def sounding_of(source: str, cells: list[str], line: int) -> list[Sounding]:
    """A list of a sentence's one sounding, which is empty if its fields are. Raises ValueError."""
    kind = source[2:]
    if any(cell in NO_BOTTOM for cell in cells[: 1 if kind == "DPT" else 5]):
        return [Sounding(line, source, 0.0, None, DEPTHS[kind])]
    offset = float(cells[1]) if kind == "DPT" and cells[1] else None
    if kind == "DPT":
        depths = [float(cells[0])] if cells[0] else []
    else:
        given = {usual: k for usual, k in FIELDS.items() if cells[k]}
        depths = [float(cells[k]) * _metres(cells[k + 1], usual) for usual, k in given.items()]
    if not math.isfinite(sum(depths) + (offset or 0)):
        raise ValueError("it is no depth")
    depth = next(filter(None, depths), 0.0)
    return [Sounding(line, source, depth, offset, DEPTHS[kind])] if depths else []


def _metres(letter: str, usual: str) -> float:
    if letter.lower() in ("", usual.lower()):
        return METRES[usual]
    if letter not in METRES:
        raise UnknownUnit(letter)
    return METRES[letter]


def on_one_datum(
    path: Path, by_fix: list[list[Sounding]], wanted: str | None
) -> tuple[list[list[Sounding]], list[str]]:
    """Each fix's soundings from one source, which may be the `wanted` sentence; with notes.

    A sounder often says the same in several sentences, and only some of them give its offset.
    """
    sources = sorted({ping.source for ping in chain(*by_fix)})
    chosen = [source for source in sources if source.endswith((wanted or "").upper())]
    if wanted and not chosen:
        raise InputError(f"{path}: it has no depths in '{wanted}'; it has: {listed(sources)}")
    by_fix = [[ping for ping in pings if ping.source in chosen] for pings in by_fix]
    lost = [ping.line for ping in chain(*by_fix) if ping.depth <= 0]
    notes = []
    if lost:
        notes.append(
            f"{len(lost)} depths in {path.name} are 0 or all nines, as when a sounder loses the "
            f"bottom, and were set aside: {numbered('line', lost)}"
        )
    by_fix = [[ping for ping in pings if ping.depth > 0] for pings in by_fix]
    by_fix, offsets = _with_offsets(by_fix)

    fixes = Counter(datum for pings in by_fix for datum in {ping.datum for ping in pings})
    if not fixes:
        return by_fix, notes
    datum = next(datum for datum in DATUMS if fixes[datum] >= max(fixes.values()) / 2)
    counts = Counter(ping.source for ping in chain(*by_fix) if ping.datum == datum)
    order = sorted(counts, key=lambda source: ([*DEPTHS].index(source[2:]), -counts[source]))
    kept, elsewhere = [], []
    for pings in by_fix:
        usable = [ping for ping in pings if ping.datum == datum]
        best = min((ping.source for ping in usable), key=order.index, default=None)
        kept.append([ping for ping in usable if ping.source == best])
        if not usable:
            elsewhere += [ping.line for ping in pings]

    used = sorted({ping.source for ping in chain(*kept)}, key=order.index)
    note = f"the depths in {path.name} are below the {datum}, from {' and '.join(used)}"
    if offsets and datum == SURFACE and {source[2:] for source in used} != {"DBS"}:
        sizes = " to ".join(f"{size:g}" for size in sorted({min(offsets), max(offsets)}))
        note += f", with the transducer's offset of {sizes} m added"
    elif datum != SURFACE:
        note += "; if that is 0.5 m under the surface, `--offset -0.5` maps the water's depth"
    if others := [source for source in chosen if source not in used]:
        note += f". `select: {{sentence: …}}` takes {' or '.join(others)}"
    notes.append(note)
    if elsewhere:
        notes.append(
            f"{len(elsewhere)} depths in {path.name} are from another datum, and were set aside: "
            + numbered("line", elsewhere)
        )
    return kept, notes


def _with_offsets(by_fix: list[list[Sounding]]) -> tuple[list[list[Sounding]], set[float]]:
    """The soundings on as high a datum as DPT's offsets allow; and those added for the surface.

    A sentence that has no offset takes the last that was given, or else the first.
    """
    stated = (ping.offset for ping in chain(*by_fix) if ping.offset is not None)
    offset, added, moved = next(stated, 0.0), set[float](), list[list[Sounding]]()
    for pings in by_fix:
        moved.append([])
        for ping in pings:
            offset = offset if ping.offset is None else ping.offset
            if ping.datum == TRANSDUCER and offset > 0:
                ping = ping._replace(depth=ping.depth + offset, datum=SURFACE)
                added.add(offset)
            elif ping.datum == KEEL and offset < 0:
                ping = ping._replace(depth=ping.depth - offset, datum=TRANSDUCER)
            moved[-1].append(ping._replace(depth=round(ping.depth, 6)))
    return moved, added
