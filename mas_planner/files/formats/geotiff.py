"""GeoTIFF."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from mas_planner.errors import InputError, extra
from mas_planner.files.formats.pixels import pixel_points
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count, choose
from mas_planner.files.text import check_size


def readings(path: Path, options: ReadOptions) -> Points:
    value = options.value
    rasterio = extra("rasterio", "rasterio", f"{path}: GeoTIFF")
    check_size(path, 2**62)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver="GTiff") as file:
                check_count(path, file.width * file.height)
                if file.transform.is_identity and not file.crs:
                    raise InputError(f"{path}: it is a picture with no positions; georeference it")
                names = [name or str(k + 1) for k, name in enumerate(file.descriptions)]
                numbered = value in [str(k + 1) for k in range(file.count)]
                only = file.count == 1 and not file.descriptions[0]
                band = (
                    0
                    if only
                    else int(str(value)) - 1
                    if numbered
                    else names.index(choose(path, "band", names, value))
                )
                values = file.read(band + 1, masked=True).astype(float).filled(np.nan)
                scaling, unit = (file.scales[band], file.offsets[band]), file.units[band] or ""
                t, crs, name = file.transform, file.crs, file.descriptions[band]
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: not a readable GeoTIFF ({error})") from None
    column, row = np.arange(values.shape[1]) + 0.5, np.arange(values.shape[0])[:, None] + 0.5
    x, y = t.c + t.a * column + t.b * row, t.f + t.d * column + t.e * row
    points = pixel_points(path, options, name or value or "value", values, [x, y], scaling, unit)
    return replace(points, crs=crs.to_string() if crs else None)
