"""What a column's name says: that it holds a position, a part of one, or a time."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

_BEFORE, _AFTER = "(?:dec|dd|gps|utm|pos|coord)?", "(?:dd|deg|dec|wgs|nad|utm|coord|pos)?"
_LON = f"{_BEFORE}(?:lon|long|lng|longitud|longitude|longitudine|l(?:ä|ae)ngengrad){_AFTER}"
_LAT = f"{_BEFORE}(?:lat|latitud|latitude|latitudine|breitengrad){_AFTER}"
_X = f"{_BEFORE}(?:x|east|eastings?|rechtswert|ostwert){_AFTER}|utme"
_Y = f"{_BEFORE}(?:y|north|northings?|hochwert|nordwert){_AFTER}|utmn"
EAST, NORTH = 0, 1
AXIS_WORDS = {_LON: EAST, _LAT: NORTH, _X: EAST, _Y: NORTH}
FUSED = re.compile(r"(?<![a-z])(lat|lon|long)(?:dec(?=min|sec))?(d|m|s|min|sec|hem|dir)(?![a-z])")


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


FILLER = _set(
    "gps gnss decimal dec dd d dm ddm dms deg degree degrees wgs nad utm point pos coord "
    "coordinate position m km ft feet usft metres meters n e s w north east south west"
)
NO_POSITION = _set("err error sd std sigma var acc accuracy flag qc vel velocity datum delta diff")
PARTS = {
    "minutes": _set("m mm min mins minute minutes minuten"),
    "seconds": _set("s ss sec secs second seconds sekunden"),
    "hemisphere": _set("hem hemi hemisphere dir direction ref ns ew"),
}
TIME_WORDS = _set(
    "time times date datetime timestamp stamp utc gmt epoch t dt tm clock elapsed zeit uhrzeit "
    "datum heure hora fecha"
)


class Axis(NamedTuple):
    direction: int  # EAST or NORTH
    in_degrees: bool
    qualifiers: frozenset[str]  # its other words, which its partner shares, as "start"


class Pair(NamedTuple):
    columns: tuple[int, int]  # east and north
    in_degrees: bool
    qualified: bool = False  # as start_lat is, and lat is not


def plain(name: str) -> str:
    """A column's name in lower case, without a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", name.lstrip("# ")).casefold()


def unit_in(name: str) -> str:
    """What stands in brackets at the end of a column's name."""
    match = re.search(r"[(\[](.*)[)\]]$", name)
    return match[1] if match else ""


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name[:200])


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case, and split where camel case joins them."""
    return re.findall(r"[^\W\d_]+", FUSED.sub(r"\1 \2", _spaced(name).casefold()))


@lru_cache(maxsize=4096)
def axis_of(name: str) -> Axis | None:
    words = words_of(plain(_spaced(name)))
    if NO_POSITION.intersection(words):
        return None
    for pattern, direction in AXIS_WORDS.items():
        in_degrees = pattern in (_LON, _LAT)
        for word in words:
            if re.fullmatch(pattern, word):
                others = frozenset(words) - FILLER - {word}
                # accel_x and wind_east are no positions, but site_easting is.
                if in_degrees or not others or len(word) > 5:
                    return Axis(direction, in_degrees, others)
    if (letters := set(words) - {"utm", "m", "coord"}) in ({"e"}, {"n"}):
        return Axis(NORTH if "n" in letters else EAST, False, frozenset({"utm"}))
    return None


def is_angle(name: str, direction: int) -> bool:
    """Whether a column is named as a longitude (EAST) or a latitude (NORTH)."""
    axis = axis_of(name)
    return bool(axis and axis.in_degrees and axis.direction == direction)


def part_of(label: str) -> str | None:
    """Which of PARTS a column says that it holds."""
    words = set(words_of(label.replace("''", " sec").replace("'", " min").replace('"', " sec")))
    if words & {"deg", "degree", "degrees", "dd"}:
        return None
    return next((part for part, known in PARTS.items() if words & known), None)


def position_pairs(labels: Sequence[str]) -> list[Pair]:
    """Every pair of columns that is named as a position, in the order that they stand."""
    axes = {k: axis for k, label in enumerate(labels) if (axis := axis_of(label))}
    angles = {k: axis for k, axis in axes.items() if axis.in_degrees}
    has_degrees = {axis.direction for k, axis in angles.items() if not part_of(labels[k])}
    groups: dict[tuple[bool, frozenset[str]], tuple[list[int], list[int]]] = {}
    for k, axis in axes.items():
        if k in angles and axis.direction in has_degrees and part_of(labels[k]):
            continue  # it holds the minutes, seconds or hemisphere of another column
        by_direction = groups.setdefault((axis.in_degrees, axis.qualifiers), ([], []))
        by_direction[axis.direction].append(k)
    pairs = []
    for (in_degrees, qualifiers), (east, north) in groups.items():
        if len(east) != len(north):  # as x, y and x2: the barest names go together
            east, north = (sorted(ks, key=lambda k: len(plain(labels[k]))) for ks in (east, north))
        pairs += [Pair(ks, in_degrees, bool(qualifiers)) for ks in zip(east, north, strict=False)]
    return pairs


def is_time(name: str) -> bool:
    return bool(TIME_WORDS.intersection(words_of(name)))
