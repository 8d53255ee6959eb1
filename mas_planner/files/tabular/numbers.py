"""Numbers and angles as people write them in tables."""

import math
import re
from collections.abc import Iterable

from mas_planner.models.observations import ABOVE, BELOW

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "missing"}
MISSING |= {"-", "--", "---", "–", "—", ".", "?", "#value!", "#div/0!", "#num!", "<na>"}
MISSING |= {"ns", "nm", "nr", "not sampled", "not measured", "not reported", "no data", "nodata"}
LIMITS = r"(?:l\.?o\.?[dq]\.?|[mpi]?[dqr]\.?l\.?|ll?o?q|ld|ng|bg|(?:detection |reporting )?limit)"
# Words for a result beyond a limit. The limit may follow, as in "ND (0.5)" or "ND<0.5".
NON_DETECT = re.compile(
    rf"\*?(?:n\.?[dn]\.?|n/d|u|b\.?[dqr]\.?l\.?|blq|bld|b\.?d\.?|d?nq|lt"
    r"|not? ?-?detect(?:ed)?|non-? ?detect(?:ed)?"
    rf"|undetected|below detection|(?:[<≤b]|below|less than) ?{LIMITS})"
    r"(?: ?(?:\( ?<?|<|@|at|(?<= ))[ =]?(?P<limit>[\d.,]+) ?\)?)?\*?",
    re.IGNORECASE,
)
OVER_RANGE = re.compile(rf"tntc|adl|over ?range|(?:[>≥]|above) ?u?{LIMITS}", re.IGNORECASE)
# A laboratory's letters after a result: U is undetected, R rejected, and the others only warn.
FLAGGED = re.compile(r"(?P<number>.*\d) ?\(?(?P<flags>[UJBDEHQR]{1,3}\*?|uj?|j|J[-+]|ND|BDL|\*)\)?")
ESTIMATED = re.compile(r"[E~] ?(?=[\d.])")  # before the result, as USGS writes it
GROUPED = r"[-+]?[1-9]\d{{0,2}}({0}\d{{3}})+"
PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
ANGLE = re.compile(
    r"([NSEW-]?)\s*(\d+(?:\.\d*)?)(?:[^\w.+-]+|[dº]\s*|(?=[NSEW]?$))"
    r"(?:(\d+(?:\.\d*)?)(?:[^\w.+-]+|(?=[NSEW]?$))(?:(\d+(?:\.\d*)?)[^\w.+-]*)?)?([NSEW]?)",
    re.IGNORECASE,
)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """A point or a comma, if the cells show which of them marks decimals."""
    shown = set()
    for cell in cells:
        match = re.search(r"(\d*)([.,])(\d+)\D*$", cell)
        if not match:
            continue
        before, mark, after = match.groups()
        if cell.count(mark) == 1:
            could_group = len(after) == 3 and re.fullmatch(r"[1-9]\d{0,2}", before)
            if not could_group or ("." in cell and "," in cell):
                shown.add(mark)
        elif re.fullmatch(GROUPED.format("[.,]"), cell):  # it groups, so the other marks decimals
            shown.add("," if mark == "." else ".")
    return shown.pop() if len(shown) == 1 else None


def number(text: str, mark: str | None) -> float:
    """A cell's number, with `mark` for its decimal mark; NaN if it is missing. Raises ValueError.

    A value below a limit, as <0.05, is half of that limit, and one above a limit is the limit.
    """
    if text.lower() in MISSING or OVER_RANGE.fullmatch(text):
        return math.nan
    if words := NON_DETECT.fullmatch(text):
        return number(words["limit"] or "", mark) / 2
    if flagged := FLAGGED.fullmatch(text):
        if "R" in flagged["flags"]:
            return math.nan
        value = number(flagged["number"], mark)
        return value / 2 if side_of_limit(text) == BELOW and text[0] not in "<≤" else value
    if estimated := ESTIMATED.match(text):
        return number(text[estimated.end() :], mark)
    if text[0] in ">≥" and text[1:].lstrip("= "):
        return number(text[1:].lstrip("= "), mark)
    if text[0] in "<≤" and (limit := number(text[1:].lstrip("= "), mark)) > 0:
        return limit / 2
    text = re.sub(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(\D|$))", "", _with_ascii_minus(text).lstrip("'"))
    for grouping, decimal in (",.", ".,"):
        match = re.fullmatch(f"({GROUPED.format(re.escape(grouping))})(\\{decimal}\\d*)?", text)
        if not match:
            continue
        if match[3] or text.count(grouping) > 1 or (grouping, mark) == (",", "."):
            text = text.replace(grouping, "")
        elif (grouping, mark) in ((",", None), (".", ",")):
            raise ValueError(
                f"the '{grouping}' in '{text}' could mark decimals or thousands; write numbers "
                "with a decimal point and no grouping"
            )
        break
    if not PLAIN.fullmatch(text := text.replace(",", ".")):
        raise ValueError("")
    return float(text)


def side_of_limit(text: str) -> int:
    """BELOW or ABOVE an instrument's limit, or else 0."""
    if (text[:1].isdigit() and text[-1].isdigit()) or text.lower() in MISSING:
        return 0
    flags = flagged["flags"].upper() if (flagged := FLAGGED.fullmatch(text)) else ""
    if text[0] in "<≤" or NON_DETECT.fullmatch(text) or "U" in flags or flags in ("ND", "BDL"):
        return BELOW
    return ABOVE if text[0] in ">≥" or OVER_RANGE.fullmatch(text) else 0


def angle(text: str, hemispheres: str) -> float:
    """Decimal degrees; or degrees, minutes and seconds; or NMEA's ddmm.mm with its letter."""
    text = _with_ascii_minus(text).replace(",", ".")
    if text.lower() in MISSING or PLAIN.fullmatch(text):
        return number(text, ".")
    match = ANGLE.fullmatch(text)
    if not match:
        raise ValueError("")
    prefix, degree_text, minute_text, second_text, suffix = match.groups()
    if (side := (prefix + suffix).upper()) not in ("", "-", *hemispheres):
        raise ValueError("")
    degrees, minutes, seconds = float(degree_text), float(minute_text or 0), float(second_text or 0)
    if not minute_text and len(degree_text.partition(".")[0]) > 3:
        degrees, minutes = divmod(degrees, 100)
    if max(minutes, seconds) > 60 or (minute_text and degrees % 1):
        raise ValueError("")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "S", "W") else 1)


def _with_ascii_minus(text: str) -> str:
    return text.replace("−", "-").replace("–", "-") if len(text) > 1 else text
