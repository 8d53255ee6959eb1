"""NMEA's four sentences of depth, and the datum that each measures from."""

import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from mas_planner.errors import InputError, listed, numbered
from mas_planner.files.logs.sentences import UnknownUnit

DATUMS = SURFACE, TRANSDUCER, KEEL = "surface", "transducer", "keel"  # the best first
DEPTHS = {"DBS": SURFACE, "DPT": TRANSDUCER, "DBT": TRANSDUCER, "DBK": KEEL}
# Where DBS, DBT and DBK have each unit, its letter, and its metres. The first is preferred.
FIELDS = (2, "M", 1.0), (0, "f", 0.3048), (4, "F", 1.8288)

NO_BOTTOM = {f"{whole}{part}" for whole in (999, 9999, 99999) for part in ("", ".0", ".9", ".99")}


class Sounding(NamedTuple):
    line: int
    source: str  # the talker and the sentence, as SDDPT
    depth: float  # metres; 0 from a sounder that has lost the bottom
    offset: float | None  # DPT's: up to the surface or, if negative, down to the keel
    datum: str


def sounding_of(source: str, cells: list[str], line: int) -> list[Sounding]:
    """None, from a sentence with empty fields. Raises ValueError."""
    kind = source[2:]
    if any(cell in NO_BOTTOM for cell in cells[: 1 if kind == "DPT" else 5]):
        return [Sounding(line, source, 0.0, None, DEPTHS[kind])]
    offset = float(cells[1]) if kind == "DPT" and cells[1] else None
    if kind == "DPT":
        depths = [float(cells[0])] if cells[0] else []
    else:
        given = [(k, letter, size) for k, letter, size in FIELDS if cells[k]]
        depths = [float(cells[k]) * _metres(cells[k + 1], usual, size) for k, usual, size in given]
    if not math.isfinite(sum(depths) + (offset or 0)):
        raise ValueError("it is no depth")
    depth = next(filter(None, depths), 0.0)
    return [Sounding(line, source, depth, offset, DEPTHS[kind])] if depths else []


def _metres(letter: str, usual: str, size: float) -> float:
    if letter.lower() in ("", usual.lower()):
        return size
    if letter not in (sizes := {known: metres for _, known, metres in FIELDS}):
        raise UnknownUnit(letter)
    return sizes[letter]


def on_one_datum(
    path: Path, by_fix: list[list[Sounding]], wanted: str | None
) -> tuple[list[list[Sounding]], list[str]]:
    """Each fix's soundings from one source, which may be the `wanted` sentence; with notes.

    A sounder often says the same in several sentences, and only some of them give its offset.
    """
    sources = sorted({each.source for own in by_fix for each in own})
    chosen = [source for source in sources if source.endswith((wanted or "").upper())]
    if wanted and not chosen:
        raise InputError(f"{path}: it has no depths in '{wanted}'; it has: {listed(sources)}")
    by_fix = [[each for each in own if each.source in chosen] for own in by_fix]
    lost = [each.line for own in by_fix for each in own if each.depth <= 0]
    notes = []
    if lost:
        notes.append(
            f"{len(lost)} depths in {path.name} are 0 or all nines, as when a sounder loses the "
            f"bottom, and were set aside: {numbered('line', lost)}"
        )
    by_fix, offsets = _with_offsets([[each for each in own if each.depth > 0] for own in by_fix])

    fixes = Counter(datum for own in by_fix for datum in {each.datum for each in own})
    if not fixes:
        return by_fix, notes
    datum = next(each for each in DATUMS if fixes[each] >= max(fixes.values()) / 2)
    counts = Counter(each.source for own in by_fix for each in own if each.datum == datum)
    order = sorted(counts, key=lambda source: ([*DEPTHS].index(source[2:]), -counts[source]))
    kept, elsewhere = [], []
    for own in by_fix:
        usable = [each for each in own if each.datum == datum]
        best = min((each.source for each in usable), key=order.index, default=None)
        kept.append([each for each in usable if each.source == best])
        elsewhere += [] if usable else [each.line for each in own]

    used = sorted({each.source for own in kept for each in own}, key=order.index)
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
    """Moved as far up as DPT's offsets allow; and those that were added for the surface.

    A sentence that has no offset takes the last that was given, or else the first.
    """
    stated = (each.offset for own in by_fix for each in own if each.offset is not None)
    offset, added, moved = next(stated, 0.0), set[float](), list[list[Sounding]]()
    for own in by_fix:
        moved.append([])
        for each in own:
            offset = offset if each.offset is None else each.offset
            if each.datum == TRANSDUCER and offset > 0:
                each = each._replace(depth=each.depth + offset, datum=SURFACE)
                added.add(offset)
            elif each.datum == KEEL and offset < 0:
                each = each._replace(depth=each.depth - offset, datum=TRANSDUCER)
            moved[-1].append(each._replace(depth=round(each.depth, 6)))
    return moved, added
