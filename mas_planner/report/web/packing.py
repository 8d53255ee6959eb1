"""Arrays as text, which script/packing.js reads back."""

import base64
from typing import Any

import numpy as np

from mas_planner.area.grid import Area

Packed = dict[str, Any]
MOST_POINTS = 5000  # of a line
WHOLE = {"Int8": "<i1", "Int16": "<i2", "Int32": "<i4"}


def floats(values: np.ndarray) -> Packed:
    """They keep seven figures."""
    return {"type": "Float32", "data": _encoded(values, "<f4")}


def steps(values: np.ndarray, decimals: int = 0) -> Packed:
    """Rounded, and as the steps from each to the next. On a lattice those compress to nothing."""
    whole = np.rint(np.ravel(values) * 10.0**decimals)
    first = whole[0] if len(whole) else 0.0
    each = np.diff(whole, prepend=first)
    most = np.abs(each).max(initial=0)
    fitting = ((name, kind) for name, kind in WHOLE.items() if most <= np.iinfo(kind).max)
    name, kind = next(fitting, ("Float64", "<f8"))
    return {"type": name, "data": _encoded(each, kind), "first": first, "decimals": decimals}


def places(area: Area, xy: np.ndarray, most: int = MOST_POINTS) -> list[Any]:
    """In columns and rows, as all that is drawn is. A long list is thinned, but keeps its ends."""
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
