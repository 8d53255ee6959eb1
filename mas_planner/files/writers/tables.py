"""Write CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.files.text import write_file


def write_csv(path: Path, columns: dict[str, Any], frame: Frame | None = None) -> None:
    """Write a table. With a frame, `lat` and `lon` are added for the columns `x` and `y`."""
    if frame:
        lon, lat = np.round(frame.to_lonlat(np.column_stack([columns["x"], columns["y"]])), 8).T
        columns = {**columns, "lat": lat, "lon": lon}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    write_file(path, text.getvalue())


def _cells(column: Sequence[Any] | np.ndarray) -> list[Any]:
    if isinstance(column, np.ndarray):
        return list(column.tolist())
    return [f"'{cell}" if isinstance(cell, str) and is_formula(cell) else cell for cell in column]


def is_formula(text: str) -> bool:
    """Whether a spreadsheet would run a cell's text."""
    return text.lstrip().startswith(("=", "+", "-", "@"))


def to_json(value: Any, indent: int | None = 2) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_finite(value), indent=indent, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
