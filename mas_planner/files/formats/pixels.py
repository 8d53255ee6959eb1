"""From a raster's pixels to readings."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.netcdf.vertical import Vertical
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points
from mas_planner.files.values.no_data import is_mark, pixel_codes


class Raster(NamedTuple):
    name: str
    stored: np.ndarray  # NaN where the file says that there is no data
    x: np.ndarray  # it broadcasts to `stored`, as y does
    y: np.ndarray
    times: np.ndarray | None = None  # shaped as `stored`
    scale: float = 1.0  # a value is what is stored times this, plus `offset`
    offset: float = 0.0
    unit: str = ""
    crs: str | None = None
    vertical: Vertical | None = None


def pixel_points(path: Path, options: ReadOptions, raster: Raster) -> Points:
    """The pixels that hold a measurement. An empty one is outside the field."""
    if options.lag:
        raise InputError(f"{path}: a raster is no log, and has no `lag`; leave that out")
    stored, vertical = raster.stored.astype(float), raster.vertical
    ends = sorted((limit - raster.offset) / (raster.scale or 1) for limit in options.valid or ())
    valid = (ends[0], ends[1]) if ends else None
    x, y = np.broadcast_to(raster.x, stored.shape), np.broadcast_to(raster.y, stored.shape)
    kept, notes = np.isfinite(stored) & np.isfinite(x) & np.isfinite(y), []
    if vertical:
        kept &= np.isfinite(vertical.depths)
    marks = kept & is_mark(stored, valid)
    codes, doubtful = pixel_codes(stored[kept & ~marks], valid)
    if (coded := marks | (kept & np.isin(stored, codes))).any():
        listed = ", ".join(f"{code:g}" for code in np.unique(stored[coded])[:10])
        notes.append(
            f"{coded.sum():,} pixels of {path.name} ({coded.sum() / kept.sum():.0%}) hold "
            f"{listed}, far from the other values; they are taken as a code for land, cloud or no "
            "data, and were set aside. `valid` states the real range"
        )
    kept &= ~coded
    for level in [] if options.valid else doubtful:
        notes.append(
            f"{np.mean(stored[kept] == level):.0%} of the pixels of {path.name} share one value, "
            f"{level * raster.scale + raster.offset:g}; if it is a code for land or cloud, leave "
            "it out with `valid`"
        )
    source = f"{raster.name}, in {raster.unit}" if raster.unit else raster.name
    read = f"read {kept.sum():,} of {stored.size:,} pixels of {path.name}: values from {source}"
    return Points(
        np.column_stack([x[kept], y[kept]]).astype(float),
        stored[kept] * raster.scale + raster.offset,
        in_degrees=False,
        name=raster.name,
        notes=(*notes, f"{read}; {vertical.source}" if vertical else read),
        times=None if raster.times is None else raster.times[kept],
        unit=raster.unit,
        crs=raster.crs,
        depths=vertical.depths[kept] if vertical else None,
        bed=vertical.bed[kept] if vertical and vertical.bed is not None else None,
    )
