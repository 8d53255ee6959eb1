"""Read one pair of position columns: lengths in some unit, or angles in one or more parts."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import could_be_degrees, metres_per_unit, unit_name
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import finite_rows, thinned
from mas_planner.files.tabular.names import (
    FILLER,
    PARTS,
    Pair,
    axis_of,
    is_angle,
    part_of,
    unit_in,
    words_of,
)
from mas_planner.files.tabular.numbers import angle
from mas_planner.files.tabular.records import DIGIT, Records
from mas_planner.files.values.units import (
    ACRONYM,
    ANGLE,
    LENGTH,
    Kind,
    Unit,
    scale_between,
    unit_in_label,
)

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
WIDEST_SURVEY = 8  # degrees between its quartiles: a wider one may be in metres. By judgement.


@dataclass(frozen=True, eq=False)
class Positions:
    xy: np.ndarray  # (rows, 2): degrees, or the units of `crs`, or metres; NaN where missing
    in_degrees: bool
    columns: tuple[int, ...]  # all that they were read from
    source: str  # as "lon and lat"
    unit: str  # as the file has them
    crs: str | None = None  # the file's own
    qualified: bool = False  # as a Pair is
    notes: tuple[str, ...] = ()
    lonlat: np.ndarray | None = None  # (rows, 2), where a table has degrees beside its metres
    frame: Frame | None = None  # that those degrees show the metres to be in
    names: tuple[str, str] = ("x", "y")  # of the east and the north column

    def subset(self, kept: np.ndarray) -> "Positions":
        lonlat = None if self.lonlat is None else self.lonlat[kept]
        return replace(self, xy=self.xy[kept], lonlat=lonlat)


def read_pair(records: Records, pair: Pair, options: ReadOptions) -> Positions:
    """A pair's positions: in degrees if `coordinates` says so, or else their units, or names."""
    east_unit, north_unit = (_unit(records, k, options) for k in pair.columns)
    in_degrees, stated = pair.in_degrees, [unit_in(records.label(k)).lower() for k in pair.columns]
    if options.coordinates:
        in_degrees = options.coordinates == "degrees"
    elif all("deg" in text for text in stated):
        in_degrees = True
    elif all(stated) and east_unit and north_unit and east_unit.kind is north_unit.kind:
        in_degrees = east_unit.kind is ANGLE
    if in_degrees and options.crs and not options.coordinates:
        with suppress(InputError):  # eastings and northings often stand under these names
            lengths = _lengths(records, pair, options)
            is_projected = metres_per_unit(options.crs, records.path)
            if is_projected and could_be_degrees(lengths.xy).mean() < 0.25:
                return lengths if len(finite_rows(lengths.xy)) else _angles(records, pair, options)
    return _angles(records, pair, options) if in_degrees else _lengths(records, pair, options)


def _unit(records: Records, column: int, options: ReadOptions, *kinds: Kind) -> Unit | None:
    """A label's unit, if of any `kinds`. `coordinates` or `crs` overrules an unknown one."""
    label = SEXAGESIMAL.sub("", records.label(column))
    try:
        unit = unit_in_label(records.path, label, LENGTH, ANGLE, remarks=REMARKS)
    except InputError as error:
        if options.coordinates or options.crs:
            return None
        fix = "If it is in metres or degrees, say which with `coordinates`"
        raise InputError(f"{error}. {fix}") from None
    return unit if unit and (not kinds or unit.kind in kinds) else None


def _placed_texts(records: Records, pair: Pair) -> list[list[str]]:
    """The two columns' cells; both empty on a row where either has no digit."""
    east, north = (records.texts(k) for k in pair.columns)
    wordy = {text for text in {*east, *north} if not DIGIT.search(text)}
    if wordy:
        for row in range(len(east)):
            if east[row] in wordy or north[row] in wordy:
                east[row] = north[row] = ""
    return [east, north]


def _source(records: Records, east: list[int], north: list[int]) -> str:
    names = [[records.names[k] or f"column {k + 1}" for k in axis] for axis in (east, north)]
    source = " and ".join(map(" + ".join, names))
    return source if records.headed else f"columns {source}"


def _lengths(records: Records, pair: Pair, options: ReadOptions) -> Positions:
    """Positions in the unit of `crs` if there is one, and in metres otherwise."""
    crs_metres = metres_per_unit(options.crs, records.path) if options.crs else 1.0
    axes, notes, units = [], [], []
    for k, texts in zip(pair.columns, _placed_texts(records, pair), strict=True):
        numbers, more_notes = records.numbers_and_notes(k, texts)
        unit = _unit(records, k, options, LENGTH)
        if unit and not crs_metres:
            raise InputError(
                f"{records.path}: {records.label(k)} is a length, and `crs` {options.crs} is in "
                "degrees; give the projected system"
            )
        scale = scale_between(unit.size, crs_metres) if unit and crs_metres else 1.0
        axes.append(numbers * scale)
        notes += more_notes
        units.append(unit.name if unit else unit_name(options.crs, records.path))
    xy, (east, north) = np.column_stack(axes), pair.columns
    _check_one_zone(records, finite_rows(xy))
    return Positions(
        xy,
        in_degrees=False,
        columns=pair.columns,
        source=_source(records, [east], [north]),
        unit=units[0],
        qualified=pair.qualified,
        notes=tuple(notes),
        names=(records.names[east], records.names[north]),
    )


def _angles(records: Records, pair: Pair, options: ReadOptions) -> Positions:
    axes, used, stated_unit = [], [], "degrees"
    for axis, texts in enumerate(_placed_texts(records, pair)):
        column = pair.columns[axis]
        parts = _parts(records, pair, axis, texts)
        for part, k in parts.items():
            texts = list(map(partial(_with_part, part=part), texts, records.texts(k)))
        degrees = records.parsed(column, texts, partial(angle, hemispheres=HEMISPHERES[axis]))
        if (unit := _unit(records, column, options, ANGLE)) and unit.size != 1:
            degrees, stated_unit = degrees * unit.size, unit.name
        sides = {SIDES.get(word) for word in words_of(records.label(column))}
        if HEMISPHERES[axis][1] in sides and not sides & {"E", "N"}:  # as "Longitude (°W)"
            degrees = -np.abs(degrees)
        axes.append(degrees)
        used.append([column, *parts.values()])
    xy, (east, north) = np.column_stack(axes), used
    return Positions(
        xy,
        in_degrees=True,
        columns=(*east, *north),
        source=_source(records, east, north),
        unit=stated_unit,
        qualified=pair.qualified,
        notes=_warnings_of_degrees(records, finite_rows(xy), pair),
        names=(records.names[east[0]], records.names[north[0]]),
    )


def _warnings_of_degrees(records: Records, lonlat: np.ndarray, pair: Pair) -> tuple[str, ...]:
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
    if (spread := np.ptp(np.quantile(lonlat, [0.25, 0.75], axis=0), axis=0).min()) > WIDEST_SURVEY:
        return (
            f"warning: the positions in {records.path.name} spread over more than {spread:.0f}°; "
            "if they are metres, give `coordinates: metres`",
        )
    return ()


def _check_one_zone(records: Records, xy: np.ndarray) -> None:
    """Eastings jump by hundreds of km from one UTM zone to the next."""
    for k, name in enumerate(records.names):
        if set(words_of(name)) - {"utm"} == {"zone"} and len(xy) and np.ptp(xy[:, 0]) > 200_000:
            zones = sorted(set(re.findall(r"\d+", " ".join(records.sample(k)))))
            if len(zones) > 1:
                raise InputError(
                    f"{records.path}: its positions are in the zones {', '.join(zones[:9])}; take "
                    f"one with `select: {{{name}: …}}`, or give longitudes and latitudes"
                )


def _with_part(text: str, cell: str, part: str) -> str:
    """An angle's text, joined to the `cell` that holds its minutes, seconds or hemisphere."""
    if not text:
        return ""
    is_negative = text[0] in "-−"
    if part == "hemisphere":
        return text if is_negative or text[-1].isalpha() else text + SIDES.get(cell.lower(), "")
    if not DIGIT.search(cell):
        return text if part == "seconds" else ""  # whole degrees alone are no position
    side, cell = text[-1] if text[-1] in "NSEW" else "", cell.replace("−", "-")
    text = re.sub(r"[.,]0*$", "", text.removesuffix(side).rstrip())
    sign = "-" if cell[0] == "-" and not is_negative else ""
    return f"{sign}{text} {cell.lstrip('-')}{side}"


def _parts(records: Records, pair: Pair, axis: int, texts: list[str]) -> dict[str, int]:
    """The columns that hold an angle's minutes, seconds and hemisphere, of those that it has."""
    column, width = pair.columns[axis], len(records.names)
    own_axis, unit_words = axis_of(records.names[column]), FILLER.union(*PARTS.values())

    def is_sibling(k: int) -> bool:
        other = axis_of(records.names[k])
        if not (other and is_angle(records.names[k], axis)) or k in pair.columns:
            return False
        return not own_axis or other.qualifiers - unit_words == own_axis.qualifiers - unit_words

    def is_bare(k: int) -> bool:
        """Whether a column is named only as a unit is, or not at all."""
        return k < width and k not in pair.columns and {*words_of(records.label(k))} <= unit_words

    siblings = sorted(filter(is_sibling, range(width)), key=lambda k: (k < column, abs(k - column)))
    parts, last = {}, column
    for part in ("minutes", "seconds"):
        given = [text for text in set(thinned(texts, 2000)) if DIGIT.search(text)]
        if sum(bool(WHOLE.fullmatch(text)) for text in given) <= len(given) / 2:
            break  # they have decimals, so no smaller part follows
        named, after = [k for k in siblings if part_of(records.label(k)) == part], last + 1
        # At the end of a row, a column with a name such as "m" or "n" is more likely the value.
        is_value = after == width - 1 and len(records.names[after]) == 1
        if is_bare(after) and part_of(records.label(after)) in (part, None) and not is_value:
            named.append(after)
        if not (named := [k for k in named if records.is_numeric(k)]):
            break
        last = parts[part] = named[0]
        texts = records.texts(last)
    for k in (last + 1, *siblings, column - 1):
        cells = records.sample(k) if 0 <= k < width else []
        sided = [SIDES.get(cell.lower(), "?") in HEMISPHERES[axis] for cell in cells]
        if sided and np.mean(sided) > 0.5 and (k > column or k in siblings or is_bare(k)):
            return parts | {"hemisphere": k}
    return parts
