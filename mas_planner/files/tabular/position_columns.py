"""Read one pair of position columns: lengths in some unit, or angles in one or more parts."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import could_be_degrees, name_of, unit_of
from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.names import (
    FILLER,
    PARTS,
    Pair,
    axis_of,
    part_of,
    unit_in,
    words_of,
)
from mas_planner.files.tabular.numbers import angle
from mas_planner.files.tabular.records import DIGIT, Records
from mas_planner.files.values.units import ACRONYM, ANGLE, LENGTH, Kind, Unit, unit_in_label

# What may stand in brackets after the name of a position, and is no unit.
REMARKS = re.compile(
    rf"(?i:{'|'.join(sorted(FILLER - {'m', 'km', 'ft', 'feet', 'usft', 'metres', 'meters'}))}"
    r"|d[eé][cz](imal\w*|imaux|deg\w*)?|degr[eé]s?|grad(os|en|i)|d+|.?°[nsew]?|°['\"′″]*"
    r"|degrees?_?([nsew]|north|south|east|west)|positive|negative|signed|[xy]|m[en]|lat|long?"
    r"|zone|\d+[ns]|wgs|nad|utm|epsg|(?!deg)[a-z]{3,}\d+|local|grid|map|state|plane"
    rf"|start|end|raw|corrected|float|double|ship|vessel|boat|none|na)|{ACRONYM}"
)
SEXAGESIMAL = re.compile(r"(?i)(?<![a-z])d(d+|eg)[\W_]*m(in|m*)([\W_]*(sec|[ms]+))*(?![a-z])")
WHOLE = re.compile(r"\D*\d+([.,]0*)?\D*")
HEMISPHERES = ("EW", "NS")
SIDES = {"east": "E", "west": "W", "north": "N", "south": "S"} | {c: c.upper() for c in "ewns"}


@dataclass(frozen=True, eq=False)
class Positions:
    xy: np.ndarray  # (rows, 2): degrees, or the units of `crs`, or metres; NaN where missing
    in_degrees: bool
    crs: str | None  # the file's own
    columns: tuple[int, ...]  # all that they were read from
    source: str  # as "lon and lat"
    unit: str  # as the file has them
    qualified: bool = False
    notes: tuple[str, ...] = ()
    lonlat: np.ndarray | None = None  # (rows, 2), where a table has degrees beside its metres
    frame: Frame | None = None  # that those degrees show the metres to be in
    names: tuple[str, str] = ("x", "y")  # of the east and the north column

    def subset(self, kept: np.ndarray) -> "Positions":
        lonlat = None if self.lonlat is None else self.lonlat[kept]
        return replace(self, xy=self.xy[kept], lonlat=lonlat)


def finite(xy: np.ndarray) -> np.ndarray:
    return xy[np.isfinite(xy).all(axis=1)]


def read_pair(records: Records, pair: Pair, options: ReadOptions) -> Positions:
    units = [_unit(records, k, options) for k in pair.columns]
    in_degrees, stated = pair.in_degrees, [unit_in(records.label(k)).lower() for k in pair.columns]
    if options.coordinates:
        in_degrees = options.coordinates == "degrees"
    elif all("deg" in text for text in stated):
        in_degrees = True
    elif all(stated) and units[0] and units[1] and units[0].kind is units[1].kind:
        in_degrees = units[0].kind is ANGLE
    if in_degrees and options.crs and not options.coordinates:
        with suppress(InputError):  # eastings and northings often stand under these names
            found = _lengths(records, pair, options)
            if unit_of(options.crs, records.path) and could_be_degrees(found.xy).mean() < 0.25:
                return found if len(finite(found.xy)) else _angles(records, pair, options)
    return (_angles if in_degrees else _lengths)(records, pair, options)


def _unit(records: Records, column: int, options: ReadOptions, *kinds: Kind) -> Unit | None:
    """That its label states, of those `kinds`. `coordinates` or `crs` overrules an unknown one."""
    label = SEXAGESIMAL.sub("", records.label(column))
    try:
        found = unit_in_label(records.path, label, LENGTH, ANGLE, remarks=REMARKS)
    except InputError as error:
        if options.coordinates or options.crs:
            return None
        fix = "If it is in metres or degrees, say which with `coordinates`"
        raise InputError(f"{error}. {fix}") from None
    return found if found and (not kinds or found.kind in kinds) else None


def _placed_texts(records: Records, pair: Pair) -> list[list[str]]:
    """The two columns' cells; empty on a row that has no digit in either."""
    east, north = (records.texts(k) for k in pair.columns)
    wordy = {text for text in {*east, *north} if not DIGIT.search(text)}
    for row in range(len(east) if wordy else 0):
        if east[row] in wordy or north[row] in wordy:
            east[row] = north[row] = ""
    return [east, north]


def _source(records: Records, *columns: list[int]) -> str:
    names = (" + ".join(records.names[k] or f"column {k + 1}" for k in each) for each in columns)
    return "columns " * (not records.headed) + " and ".join(names)


def _lengths(records: Records, pair: Pair, options: ReadOptions) -> Positions:
    """In the unit of `crs` if there is one, and in metres otherwise."""
    wanted = unit_of(options.crs, records.path) if options.crs else 1.0
    axes, notes, units = [], [], []
    for k, texts in zip(pair.columns, _placed_texts(records, pair), strict=True):
        numbers, more = records.numbers(k, texts)
        unit = _unit(records, k, options, LENGTH)
        if unit and not wanted:
            raise InputError(
                f"{records.path}: {records.label(k)} is a length, and `crs` {options.crs} is in "
                "degrees; give the projected system"
            )
        scale = unit.size / wanted if unit and wanted else 1.0
        axes.append(numbers * (1.0 if abs(scale - 1) < 1e-4 else scale))  # a foot is the crs's own
        notes += more
        units.append(unit.name if unit else name_of(options.crs, records.path))
    source = _source(records, *([k] for k in pair.columns))
    xy = np.column_stack(axes)
    _check_one_zone(records, finite(xy))
    found = Positions(xy, False, None, pair.columns, source, units[0], pair.qualified, tuple(notes))
    return replace(found, names=_names(records, pair))


def _names(records: Records, pair: Pair) -> tuple[str, str]:
    return records.names[pair.columns[0]], records.names[pair.columns[1]]


def _angles(records: Records, pair: Pair, options: ReadOptions) -> Positions:
    axes, used, unit_name = [], [], "degrees"
    for axis, texts in enumerate(_placed_texts(records, pair)):
        column = pair.columns[axis]
        parts = _parts(records, column, axis, texts, pair)
        for part, k in parts.items():
            join = partial(_with_part, part=part)
            texts = list(map(join, texts, records.texts(k)))
        degrees = records.parsed(column, texts, partial(angle, hemispheres=HEMISPHERES[axis]))
        if (unit := _unit(records, column, options, ANGLE)) and unit.size != 1:
            degrees, unit_name = degrees * unit.size, unit.name
        sides = {SIDES.get(word) for word in words_of(records.label(column))}
        if HEMISPHERES[axis][1] in sides and not sides & {"E", "N"}:  # as "Longitude (°W)"
            degrees = -np.abs(degrees)
        axes.append(degrees)
        used.append([column, *parts.values()])
    columns, source = (*used[0], *used[1]), _source(records, *used)
    xy = np.column_stack(axes)
    notes = _doubts(records, finite(xy), pair)
    found = Positions(xy, True, None, columns, source, unit_name, pair.qualified, notes)
    return replace(found, names=_names(records, pair))


def _doubts(records: Records, lonlat: np.ndarray, pair: Pair) -> tuple[str, ...]:
    """Notes on degrees that are too coarse or too widely spread for a survey."""
    if len(lonlat) < 3 or not could_be_degrees(lonlat).all():
        return ()
    if not (lonlat % 1).any() and len(np.unique(lonlat, axis=0)) <= len(lonlat) / 2:
        after = [k + 1 for k in pair.columns if k + 1 not in (*pair.columns, len(records.names))]
        if len(after) == 2 and all(map(records.is_numeric, after)):
            raise InputError(
                f"{records.path}: its positions are whole degrees. If {records.names[after[0]]} "
                f"and {records.names[after[1]]} hold the minutes, name them lon_min and lat_min; "
                "if not, put the two position columns side by side"
            )
        return (f"the positions in {records.path.name} are whole degrees; are minutes missing?",)
    if (spread := np.ptp(np.quantile(lonlat, [0.25, 0.75], axis=0), axis=0).min()) > 8:
        return (
            f"warning: the positions in {records.path.name} spread over more than {spread:.0f}°; "
            "if they are metres, give `coordinates: metres`",
        )
    return ()


def _check_one_zone(records: Records, xy: np.ndarray) -> None:
    """Eastings jump by hundreds of km from one UTM zone to the next."""
    for k, name in enumerate(records.names):
        if set(words_of(name)) - {"utm"} == {"zone"} and len(xy) and np.ptp(xy[:, 0]) > 200_000:
            zones = sorted(
                {zone for cell in records.sample(k) for zone in re.findall(r"\d+", cell)}
            )
            if len(zones) > 1:
                raise InputError(
                    f"{records.path}: its positions are in the zones {', '.join(zones[:9])}; take "
                    f"one with `select: {{{name}: …}}`, or give longitudes and latitudes"
                )


def _with_part(text: str, more: str, part: str) -> str:
    if not text:
        return ""
    if part == "hemisphere":
        return text + SIDES.get(more.lower(), "") * (text[0] not in "-−" and not text[-1].isalpha())
    if not DIGIT.search(more):
        return text * (part == "seconds")  # whole degrees alone are no position
    side, more = text[-1] * (text[-1] in "NSEW"), more.replace("−", "-")
    text = re.sub(r"[.,]0*$", "", text.removesuffix(side).rstrip())
    return "-" * (more[0] == "-" and text[0] not in "-−") + f"{text} {more.lstrip('-')}{side}"


def _parts(
    records: Records, column: int, axis: int, texts: list[str], pair: Pair
) -> dict[str, int]:
    """The columns that hold an angle's minutes, seconds and hemisphere, of those that it has."""
    width, own = len(records.names), axis_of(records.names[column])
    allowed = FILLER.union(*PARTS.values())

    def kin(k: int) -> bool:
        other = axis_of(records.names[k])
        if not (other and other[:2] == (axis, True)) or k in pair.columns:
            return False
        return not own or other.qualifiers - allowed == own.qualifiers - allowed

    def bare(k: int) -> bool:
        """Named only as a unit is, or not at all."""
        return k < width and k not in pair.columns and set(words_of(records.label(k))) <= allowed

    family = sorted(filter(kin, range(width)), key=lambda k: (k < column, abs(k - column)))
    parts, last = {}, column
    for part in ("minutes", "seconds"):
        given = [text for text in set(texts[:: 1 + len(texts) // 2000]) if DIGIT.search(text)]
        if sum(bool(WHOLE.fullmatch(text)) for text in given) <= len(given) / 2:
            break
        named = [k for k in family if part_of(records.label(k)) == part]
        if bare(last + 1) and part_of(records.label(last + 1)) in (part, None):
            # At the end of a row, a column with a name such as "m" or "n" is more likely the value.
            named += [last + 1] * (last + 2 < width or len(records.names[last + 1]) != 1)
        if not (named := [k for k in named if records.is_numeric(k)]):
            break
        last = parts[part] = named[0]
        texts = records.texts(last)
    for k in (last + 1, *family, column - 1):
        cells = records.sample(k) if 0 <= k < width else []
        sided = [SIDES.get(cell.lower(), "?") in HEMISPHERES[axis] for cell in cells]
        if sided and np.mean(sided) > 0.5 and (k > column or k in family or bare(k)):
            return parts | {"hemisphere": k}
    return parts
