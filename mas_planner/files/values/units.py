"""The units that files state. Pint knows their sizes; here they are found, and respelt for it."""

import re
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from mas_planner.errors import InputError, excerpt


class Kind(NamedTuple):
    noun: str
    base: str  # the unit that sizes are in
    examples: str


LENGTH = Kind("length", "m", "m, cm, km or ft")
TIME = Kind("time", "s", "s, ms, min, h or days")
SPEED = Kind("speed", "m/s", "m/s, cm/s, km/h or knots")
PRESSURE = Kind("pressure", "Pa", "dbar, kPa or psi")
ANGLE = Kind("angle", "degree", "degrees or radians")


class Unit(NamedTuple):
    name: str  # as the file has it
    size: float
    kind: Kind


FOOT = "(?:ft|foot|feet)"
# What surveyors write, where Pint has another word or would take it for another unit.
SPELLINGS = {
    rf"u\.?s\.?[ -]?(?:survey )?{FOOT}|{FOOT} ?us|survey {FOOT}|sft": "survey_foot",
    rf"i(?:nt|ntl|nternational)?\.? ?{FOOT}": "foot",
    r"(mm|in)hg": r"\1Hg",
    r"nm|(?:international )?nautical miles?": "nautical_mile",
    r"fa|fms?|fath": "fathom",
    r"([cm]?m|ft|in) ?h2o": r"\1",
    r"metros?|mètres?": "meter",
    r"psig": "psi",
    r"mph": "mile/hour",
    r"db": "decibar",
    r"([hk]?)pa": r"\1Pa",
    r"(milli|micro|nano)s?": r"\1second",
    r"doy": "day",
    r"degrés?|grad|grados|gradi": "degree",
    r"deg ?e7": "1e-7 degree",
    r"semicircles?": f"{180 / 2**31} degree",
}
SLASH_LEFT_OUT = re.compile(r"([ckm]?m|ft) ?p? ?(s|sec|min|h|hr|d|day)(?:\*\*-1)?")  # as in ms-1
# Only these count as units where they stand among other words. Pint has a `point` and a `link` too.
USUAL = re.compile(
    rf"[cdkm]?m|(kilo|centi|milli)?met(er|re)s?|{FOOT}|[si]ft|usft|ftus|survey|yds?|yards?|n?mi|nm"
    r"|miles?|inch(es)?|fm|fathoms?|[dm]?bars?|db|decibars?|[hk]?pa|psi|[mun]?s|[mun]?secs?"
    r"|millis?|mins?|(milli|micro|nano)?seconds?|minutes?|h|hrs?|hours?|d|days?|doy|weeks?|months?"
    r"|years?|kn|kts?|knots?|kph|fps|([ckm]?m|ft)p?(s|sec|h|hr)|deg|degrees?|rad|radians?|gon"
    r"|semicircles?"
)
# A word in capitals that is no unit is taken to name a coordinate system or a time zone.
ACRONYM = rf"(?!(?i:{USUAL.pattern})$)[A-Z]{{2,}}\d*"
PREPOSITION = re.compile(r" (?:of|in|into|since|after|from)\b(?: the)?(?: (?:day|week|year)\b)?")
NO_REMARKS = re.compile("(?!)")


@cache
def _registry() -> Any:
    import pint  # it takes a third of a second to load

    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def size_of(text: str, kind: Kind) -> float | None:
    """The size of a unit such as "cm s-1" or "100 km", in the kind's base; None for other kinds."""
    if text == kind.base:
        return 1.0
    text = unicodedata.normalize("NFKC", text[:60].replace("º", "°")).lower().replace("−", "-")
    text = " ".join(re.sub(r"[_·]|(?<=[a-z]{2})\.$", " ", text).replace("°", "degree").split())
    for spelling, usual in SPELLINGS.items():
        text = re.sub(rf"\b(?:{spelling})\b", usual, text)
    factor, text = re.findall(r"(?:(\d+\.?\d*(?:e-?\d\d?)?) )?(.*)", text)[0]
    text = re.sub(r"(?<=[a-z]) ?(?:\^|\*\*)?(-?\d)", r"**\1", text)
    text = re.sub(r"\.|(?<!\*)\*(?!\*)", " ", text)
    if kind is SPEED and (parts := SLASH_LEFT_OUT.fullmatch(text)):
        text = "/".join(parts.groups())
    if not re.fullmatch(r"(?:[a-zHPμ_ /]|\*\*-?\d(?![*\d]))+", text):  # Pint would do arithmetic
        return None
    try:
        size, roots = _registry().get_root_units(text)
    except Exception:  # its parser raises errors of many classes
        return None
    base, wanted = _registry().get_root_units(kind.base)
    size = float(f"{float(factor or 1) * size / base:.15g}")
    smallest = 1e-3 if kind is LENGTH else 1e-9  # or a pixel would be a length
    return size if roots == wanted and smallest <= size <= 1e9 else None


def unknown_unit(path: Path, name: str, unit: str, *kinds: Kind) -> InputError:
    nouns, examples = " or ".join(k.noun for k in kinds), "; or ".join(k.examples for k in kinds)
    return InputError(
        f"{path}: {excerpt(name)} is in '{excerpt(unit)}', which is not understood as a unit of "
        f"{nouns}; state one such as {examples}"
    )


def checked_size(path: Path, name: str, unit: str, kind: Kind) -> float:
    """The size of the `unit` that a file states for `name`; 1 if that is empty."""
    if not (size := size_of(unit.strip() or kind.base, kind)):
        raise unknown_unit(path, name, unit, kind)
    return size


def scale_between(size: float, target_size: float) -> float:
    """The factor from one length unit to another. A foot is taken for the target's kind of foot."""
    scale = size / target_size
    return 1.0 if abs(scale - 1) < 1e-4 else scale


def unit_in_label(
    path: Path, label: str, *kinds: Kind, remarks: re.Pattern[str] = NO_REMARKS
) -> Unit | None:
    """The unit in a label such as "Depth (ft)" or "u_cm_s"; None if it states none.

    What stands in brackets is refused, unless it has such a unit, or `remarks` match all its words.
    """
    for stated in re.findall(r"[(\[]([^()\[\]]*)[)\]]", label[:200]):
        words = re.findall(r"[\w°%'\"′″]+", stated)
        if all(word.isdigit() or remarks.fullmatch(word) for word in words):
            continue
        if unit := _in_brackets(stated, kinds):
            return unit
        raise unknown_unit(path, re.split(r"\s*[(\[]", label)[0], stated, *kinds)
    return _among_words(re.sub(r"[(\[].*[)\]]", "", label[:200]), kinds)


def _as_unit(text: str, kinds: tuple[Kind, ...]) -> Unit | None:
    return next((Unit(text, size, kind) for kind in kinds if (size := size_of(text, kind))), None)


def _in_brackets(text: str, kinds: tuple[Kind, ...]) -> Unit | None:
    """The unit in a text. Words may follow it, as in "m/s east"; or surround it, if it is plain."""
    if unit := _as_unit(text, kinds):
        return unit
    if re.search(r"(?i)%|\bper\b|[x×*] ?\d|\d ?[x×*]", text):  # a format, a rate or a factor
        return None
    if compound := re.match(r"(.*(?:/ ?\w+|[a-z]\^?[-⁻]?[\d¹²³]\b))(.*)", text):
        return _as_unit(compound[1], kinds) if not re.search(r"\d", compound[2]) else None
    return _among_words(text.lower(), kinds)


def _among_words(text: str, kinds: tuple[Kind, ...]) -> Unit | None:
    """The last unit among some words; but the first in "hours since day start" or "day_of_year"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])(?!(?<=[hk])Pa|(?<=[dm])Bar)", " ", text).lower()
    text = re.sub(r"^(depth|easting|northing)(?=ft$|feet$|[ck]m$)", r"\1 ", text)
    text = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[_ ])in$", "inches", text)))
    for phrase in PREPOSITION.split(text):
        words = phrase.split()
        for end in range(len(words), 0, -1):
            for start in range(max(end - 3, 0), end):  # a unit may take up to three words
                is_usual = USUAL.fullmatch(words[start]) and USUAL.fullmatch(words[end - 1])
                if is_usual and (unit := _as_unit(" ".join(words[start:end]), kinds)):
                    return unit
    return None
