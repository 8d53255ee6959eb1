"""ESRI ASCII grids."""

import re
from pathlib import Path

import numpy as np

from mas_planner.errors import InputError, reason
from mas_planner.files.formats.pixels import Raster, pixel_points
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count
from mas_planner.files.text import read_text

MAX_BYTES = 500_000_000  # to bound memory. By judgement.


def readings(path: Path, options: ReadOptions) -> Points:
    text = read_text(path, MAX_BYTES).replace(",", ".").lstrip()
    top = re.match(r"(?:[ \t]*(?!nan\b)[A-Za-z_]+[ \t]+\S+[ \t]*\n\s*)*", text, re.IGNORECASE)
    assert top is not None
    try:
        words = top[0].lower().split()
        keys = dict(zip(words[::2], map(float, words[1::2]), strict=True))
        rows, columns = int(keys["nrows"]), int(keys["ncols"])
        check_count(path, rows * columns)
        axes = []
        for axis, count in (("x", columns), ("y", rows)):
            step = keys[f"d{axis}"] if f"d{axis}" in keys else keys["cellsize"]
            centred = f"{axis}llcenter" in keys
            first = keys[f"{axis}llcenter"] if centred else keys[f"{axis}llcorner"] + step / 2
            axes.append(first + step * np.arange(count))
        values = np.array(text[top.end() :].split(), float)
        if values.size != rows * columns:
            raise ValueError(f"it has {values.size} values for {rows} rows of {columns}")
    except KeyError as error:
        problem = f"not an ESRI ASCII grid: its header lacks {error}"
        raise InputError(f"{path}: {problem}. If it is a table, name it .txt") from None
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}: not a whole ESRI ASCII grid: {reason(error)}") from None
    values[values == keys.get("nodata_value")] = np.nan
    sidecar = path.with_suffix(".prj")
    crs = read_text(sidecar, 100_000).strip() if sidecar.is_file() else None
    x, y = axes[0], axes[1][::-1, None]  # the first row is the north
    raster = Raster(options.value or "value", values.reshape(rows, columns), x, y, crs=crs)
    return pixel_points(path, options, raster)
