"""Lengths, times, speeds and angles that are written with a unit, as "2 km" or "90 min"."""

import math
import re
from dataclasses import dataclass
from typing import Any

from pydantic_core import core_schema

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
CLOCK = r"(\d+):([0-5]?\d)(?::([0-5]?\d(?:\.\d*)?))?"  # as 1:30 or 1:30:00


@dataclass(frozen=True, eq=False)
class Dimension:
    """A pydantic annotation that converts a text with a unit to metres, seconds, m/s or degrees."""

    noun: str
    example: str
    units: dict[str, float]  # each unit's size, by a regular expression for its spellings

    def parse(self, value: Any) -> Any:
        if not isinstance(value, str) or len(value) > 100:
            return value
        text = " ".join(value.replace("−", "-").lower().split())
        if re.fullmatch(f"[-+]?{NUMBER}", text):
            return text
        sign = -1 if text.startswith("-") else 1
        text = text.lstrip("+-")
        if self is TIME and (clock := re.fullmatch(CLOCK, text)):
            hours, minutes, seconds = clock.groups()
            if not seconds:
                raise ValueError(
                    f"{value} is ambiguous: it could be hours and minutes, or minutes and seconds; "
                    f"write '{hours} h {minutes} min' or '{hours} min {minutes} s'"
                )
            text = f"{hours} h {minutes} min {seconds} s"
        if self is TIME:
            text = re.sub(r"(h ?\d+) ?m\b", r"\1 min", text)  # after hours, m is no metre
        text = re.sub(r"^(\d+),(\d\d?)(?= ?[^\d ])", r"\1.\2", text)  # a decimal comma
        terms = re.findall(rf"({NUMBER}) ?([^\d.,]+)", text)
        sizes = [self._size(unit.strip()) for _, unit in terms]
        parsed = "".join(number + unit for number, unit in terms).replace(" ", "")
        if not (terms and all(sizes)) or parsed != text.replace(" ", ""):
            known = ", ".join(names.partition("|")[0] for names in self.units)
            raise ValueError(
                f"should be a number, or {self.noun} such as '{self.example}' (in {known}), "
                f"not {value!r}"
            )
        total = sum(float(number) * size for (number, _), size in zip(terms, sizes, strict=True))
        return sign * float(f"{total:.15g}")

    def _size(self, unit: str) -> float:
        sizes = [size for spellings, size in self.units.items() if re.fullmatch(spellings, unit)]
        return sizes[0] if sizes else 0.0

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_before_validator_function(self.parse, handler(source))

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        term = rf"{NUMBER} ?({'|'.join(self.units)}) ?"
        clock = "|[0-9]+:[0-9]+:[0-9.]+" if self is TIME else ""
        pattern = f"^[-+]?(({term})+|{NUMBER}{clock})$"
        return {"anyOf": [handler(core), {"type": "string", "pattern": pattern}]}


LENGTH = Dimension(
    "a length",
    "2 km",
    {
        "m|metres?|meters?": 1,
        "km|kilometres?|kilometers?": 1000,
        "cm": 0.01,
        "mm": 0.001,
        "ft|feet|foot": 0.3048,
        "yd|yards?": 0.9144,
        "mi|miles?": 1609.344,
        "nmi|nm|NM|nautical miles?": 1852,
    },
)
TIME = Dimension(
    "a time",
    "90 min",
    {
        "s|secs?|seconds?": 1,
        "ms": 0.001,
        "min|mins|minutes?": 60,
        "h|hrs?|hours?": 3600,
        "d|days?": 86400,
    },
)
SPEED = Dimension(
    "a speed",
    "3 kn",
    {
        "m/s|mps": 1,
        "cm/s": 0.01,
        "km/h|kph|kmh": 1 / 3.6,
        "kn|kts?|knots?": 1852 / 3600,
        "mph": 0.44704,
        "ft/s": 0.3048,
    },
)
ANGLE = Dimension("an angle", "30 deg", {"deg|degrees?|°": 1, "rad|radians?": 180 / math.pi})
