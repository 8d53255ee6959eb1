"""GeoTIFF."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import InputError, import_optional
from mas_planner.files.formats.pixels import Raster, pixel_points
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count, choose
from mas_planner.files.text import check_size


def readings(path: Path, options: ReadOptions) -> Points:
    rasterio = import_optional("rasterio", "rasterio", f"{path}: GeoTIFF")
    check_size(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver="GTiff") as file:
                raster = _raster(path, file, options.value)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: not a readable GeoTIFF ({error})") from None
    return pixel_points(path, options, raster)


def _raster(path: Path, file: Any, wanted: str | None) -> Raster:
    check_count(path, file.width * file.height)
    if file.transform.is_identity and not file.crs:
        raise InputError(f"{path}: it is a picture with no positions; georeference it")
    numbers = [str(k + 1) for k in range(file.count)]
    names = [name or number for name, number in zip(file.descriptions, numbers, strict=True)]
    if file.count == 1 and not file.descriptions[0]:
        band = 0
    elif wanted in numbers:
        band = numbers.index(wanted)
    else:
        band = names.index(choose(path, "band", names, wanted))
    column, row = np.arange(file.width) + 0.5, np.arange(file.height)[:, None] + 0.5
    affine = file.transform
    return Raster(
        file.descriptions[band] or wanted or "value",
        file.read(band + 1, masked=True).astype(float).filled(np.nan),
        x=affine.c + affine.a * column + affine.b * row,
        y=affine.f + affine.d * column + affine.e * row,
        scale=file.scales[band],
        offset=file.offsets[band],
        unit=file.units[band] or "",
        crs=file.crs.to_string() if file.crs else None,
    )
