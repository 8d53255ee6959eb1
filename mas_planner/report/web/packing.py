"""Arrays as text, which script/packing.js reads back."""

import base64
from typing import Any

import numpy as np

from mas_planner.area.grid import Area

Packed = dict[str, Any]
MAX_POINTS, MAX_READINGS = 5000, 3000  # of a line, and of dots: detail against size. By judgement.
INTEGER_TYPES = {"Int8": "<i1", "Int16": "<i2", "Int32": "<i4"}  # JavaScript's names, and numpy's


def floats(values: np.ndarray) -> Packed:
    """The values in single precision, which keeps seven figures."""
    return {"type": "Float32", "data": _encoded(values, "<f4")}


def deltas(values: np.ndarray, decimals: int = 0) -> Packed:
    """The values rounded and delta-encoded, which on a lattice compresses to almost nothing."""
    integers = np.rint(np.ravel(values) * 10.0**decimals)
    first = integers[0] if len(integers) else 0.0
    steps = np.diff(integers, prepend=first)
    largest = np.abs(steps).max(initial=0)
    fitting = [(n, kind) for n, kind in INTEGER_TYPES.items() if largest <= np.iinfo(kind).max]
    name, kind = fitting[0] if fitting else ("Float64", "<f8")
    return {"type": name, "data": _encoded(steps, kind), "first": first, "decimals": decimals}


def places(area: Area, xy: np.ndarray, most: int = MAX_POINTS) -> list[Any]:
    """Metres as the columns and rows that the page draws in. Thinning keeps both ends."""
    xy = np.reshape(xy, (-1, 2))
    xy = xy[np.isfinite(xy).all(axis=1)]
    if len(xy) > most:
        xy = xy[np.linspace(0, len(xy) - 1, most).astype(int)]
    return list(area.fractional(xy).round(3).tolist())


def timed_places(area: Area, rows: np.ndarray) -> list[Any]:
    """A robot's rows of the track or the samples, as a column, a row and a time."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    return list(np.column_stack([area.fractional(rows[:, :2]), rows[:, 2]]).round(3).tolist())


def _encoded(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()
