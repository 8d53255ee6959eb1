"""Pick a number out of a ROS message, live or from a bag."""

import re
from typing import Any


def number_in_message(message: Any, field: str) -> float:
    """The number at a `field` such as `data`, `vector.x` or `data[2]`. Raises ValueError."""
    value = message
    try:
        for name, index in re.findall(r"(\w+)|\[(\d+)\]", field):
            value = getattr(value, name.lstrip("_")) if name else value[int(index)]
        return float(value)
    except (AttributeError, LookupError, TypeError, ValueError):
        kind = type(message).__name__.rpartition("__")[2]
        raise ValueError(f"a {kind} message has no number at '{field}'") from None
