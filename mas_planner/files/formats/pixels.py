"""From a raster's pixels to readings."""

from pathlib import Path

import numpy as np

from mas_planner.errors import InputError
from mas_planner.files.netcdf.vertical import Vertical
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points
from mas_planner.files.values.no_data import is_mark, pixel_codes


def pixel_points(
    path: Path,
    options: ReadOptions,
    name: str,
    stored: np.ndarray,
    places: list[np.ndarray],
    scaling: tuple[float, float] = (1.0, 0.0),
    unit: str = "",
    vertical: Vertical | None = None,
) -> Points:
    """In metres, with no coordinate system. An empty pixel is outside the field.

    `stored` has NaN where the file says that there is no data, and `scaling` is the factor and the
    offset that make values of it. `places` are x, y and any times; each broadcasts to `stored`.
    """
    if options.lag:
        raise InputError(f"{path}: a raster is no log, and has no `lag`; leave that out")
    (factor, offset), stored = scaling, stored.astype(float)
    ends = sorted((limit - offset) / (factor or 1) for limit in options.valid or ())
    valid = (ends[0], ends[1]) if ends else None
    x, y, *times = (np.broadcast_to(axis, stored.shape) for axis in places)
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
    for level in doubtful * (not options.valid):
        notes.append(
            f"{np.mean(stored[kept] == level):.0%} of the pixels of {path.name} share one value, "
            f"{level * factor + offset:g}; if it is a code for land or cloud, leave it out with "
            "`valid`"
        )
    notes.append(
        f"read {kept.sum():,} of {stored.size:,} pixels of {path.name}: values from {name}"
        + f", in {unit}" * bool(unit)
        + (f"; {vertical.source}" if vertical else "")
    )
    return Points(
        np.column_stack([x[kept], y[kept]]).astype(float),
        stored[kept] * factor + offset,
        False,
        name,
        notes=tuple(notes),
        times=times[0][kept] if times else None,
        unit=unit,
        depths=vertical.depths[kept] if vertical else None,
        bed=vertical.bed[kept] if vertical and vertical.bed is not None else None,
    )
