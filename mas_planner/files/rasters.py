"""Read GeoTIFF, CF NetCDF and ESRI ASCII grids. Each also gives its coordinate system, if any."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from mas_planner.errors import InputError, extra
from mas_planner.files.numbers import without_marks
from mas_planner.files.points import Points, check_count, choose
from mas_planner.files.text import check_size, read_text
from mas_planner.files.times import from_array

Raster = tuple[Points, str | None]
MOST_BYTES = 500_000_000  # of an ASCII grid
AXES = (("lon", "longitude", "degrees_east"), ("lat", "latitude", "degrees_north"))
PROJECTED = (
    ("x", "easting", "projection_x_coordinate"),
    ("y", "northing", "projection_y_coordinate"),
)


def _filled(
    x: np.ndarray, y: np.ndarray, values: np.ndarray, in_degrees: bool, name: str
) -> Points:
    """An empty pixel is outside the field, as an absent row is in a table."""
    values = without_marks(values.astype(float))
    x, y = np.broadcast_to(x, values.shape), np.broadcast_to(y, values.shape)
    kept = np.isfinite(values) & np.isfinite(x) & np.isfinite(y)
    return Points(np.column_stack([x[kept], y[kept]]).astype(float), values[kept], in_degrees, name)


def read_geotiff(path: Path, value: str | None) -> Raster:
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
                values = values * file.scales[band] + file.offsets[band]
                t, crs, name = file.transform, file.crs, file.descriptions[band]
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: not a readable GeoTIFF ({error})") from None
    column, row = np.arange(values.shape[1]) + 0.5, np.arange(values.shape[0])[:, None] + 0.5
    x, y = t.c + t.a * column + t.b * row, t.f + t.d * column + t.e * row
    return _filled(x, y, values, False, name or value or "value"), crs.to_string() if crs else None


def read_ascii_grid(path: Path) -> Raster:
    text = read_text(path, MOST_BYTES).replace(",", ".").lstrip()
    top = re.match(r"(?:[ \t]*(?!nan\b)[A-Za-z_]+[ \t]+\S+[ \t]*\n\s*)*", text, re.IGNORECASE)
    assert top is not None
    try:
        words = top[0].lower().split()
        keys = dict(zip(words[::2], map(float, words[1::2]), strict=True))
        shape = int(keys["nrows"]), int(keys["ncols"])
        check_count(path, shape[0] * shape[1])
        axes = []
        for axis, count in (("x", shape[1]), ("y", shape[0])):
            step = keys[f"d{axis}"] if f"d{axis}" in keys else keys["cellsize"]
            centred = f"{axis}llcenter" in keys
            first = keys[f"{axis}llcenter"] if centred else keys[f"{axis}llcorner"] + step / 2
            axes.append(first + step * np.arange(count))
        values = np.array(text[top.end() :].split(), float)
        if values.size != shape[0] * shape[1]:
            raise ValueError(f"it has {values.size} values for {shape[0]} rows of {shape[1]}")
    except KeyError as error:
        raise InputError(f"{path}: not an ESRI ASCII grid: its header lacks {error}") from None
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}: not a whole ESRI ASCII grid: {error}") from None
    values[values == keys.get("nodata_value")] = np.nan
    sidecar = path.with_suffix(".prj")
    crs = read_text(sidecar, 100_000).strip() if sidecar.is_file() else None
    return _filled(axes[0], axes[1][::-1, None], values.reshape(shape), False, "value"), crs


class NetcdfGrid:
    """An open file, and its positions."""

    def __init__(self, path: Path, file: Any) -> None:
        self.path, self.file = path, file
        self.in_degrees = all(_axis(file, names) is not None for names in AXES)
        x, y = (_axis(file, names) for names in (AXES if self.in_degrees else PROJECTED))
        if x is None or y is None:
            raise InputError(
                f"{path}: no positions found; it needs longitude and latitude, or x and y"
            )
        self._axes, self.spatial = (x, y), {*x.dims, *y.dims}

    def named(self, wanted: str | None, key: str = "value") -> str:
        axes = [axis.name for axis in self._axes]
        names = [
            str(n)
            for n, v in self.file.data_vars.items()
            if self.spatial <= set(v.dims) and n not in axes and v.dtype.kind in "fiu"
        ]
        return choose(self.path, "variable", names, wanted, key)

    def variable(self, name: str, select: dict[str, int | str], whole: str | None = None) -> Any:
        """At one step of each dimension but `whole`. It takes out of `select` what it uses."""
        data = self.file[name]
        for dimension in [d for d in data.dims if d not in (*self.spatial, whole)]:
            data = _one_step(self.path, data, dimension, select.pop(dimension, None))
        return data

    def positions(self, data: Any) -> list[np.ndarray]:
        metres = 1000.0 if self._axes[0].attrs.get("units") == "km" else 1.0
        return [axis.variable.set_dims(data.sizes).values * metres for axis in self._axes]

    def crs(self, data: Any) -> str | None:
        mapping = self.file.variables.get(data.attrs.get("grid_mapping"))
        if self.in_degrees or mapping is None:
            return None
        return str(pyproj.CRS.from_cf(mapping.attrs).to_wkt())


@contextmanager
def opened_netcdf(path: Path) -> Iterator[NetcdfGrid]:
    xarray = extra("xarray", "xarray netCDF4", f"{path}: NetCDF")
    extra("netCDF4", "xarray netCDF4", f"{path}: NetCDF")
    check_size(path, 2**62)
    try:
        with xarray.open_dataset(path.resolve(), engine="netcdf4") as file:
            yield NetcdfGrid(path, file)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: not a readable NetCDF file ({error})") from None


def read_netcdf(
    path: Path, value: str | None, select: dict[str, int | str], time: str | None
) -> Raster:
    """It takes out of `select` what it uses. With `time`, every step of that is read."""
    with opened_netcdf(path) as grid:
        name = grid.named(value)
        time = time and choose(path, "dimension", list(grid.file[name].dims), time, "time")
        data = grid.variable(name, select, time)
        check_count(path, data.size)
        x, y = grid.positions(data)
        points = _filled(x, y, data.values, grid.in_degrees, str(data.name))
        if time:
            times = from_array(data[time].values, f"{time} {data[time].attrs.get('units', '')}")
            seconds = data[time].variable.copy().to_base_variable().copy(data=times.seconds)
            each = seconds.set_dims(data.sizes).values
            kept = np.isfinite(without_marks(data.values.astype(float)) + x + y)
            points = replace(points, times=each[kept], dated=times.dated)
        return points, grid.crs(data)


def _axis(file: Any, names: tuple[str, ...]) -> Any:
    for name, variable in file.variables.items():
        known = (
            str(name).lower(),
            *(str(variable.attrs.get(k)) for k in ("standard_name", "units")),
        )
        if set(known) & set(names) and not str(name).endswith(("_bnds", "_bounds")):
            return file[name]
    return None


def _one_step(path: Path, data: Any, dimension: str, wanted: int | str | None) -> Any:
    """By its index, or by the start of its label, as 2020-06."""
    labels = [str(label) for label in data[dimension].values]
    span = (
        f"{len(labels)} steps, from {labels[0][:19]} to {labels[-1][:19]}" if labels else "no steps"
    )
    found = [0] if wanted is None and len(labels) == 1 else []
    if isinstance(wanted, int) and -len(labels) <= wanted < len(labels):
        found = [wanted]
    elif isinstance(wanted, str):
        found = [k for k, label in enumerate(labels) if label == wanted]
        found = found or [k for k, label in enumerate(labels) if label.startswith(wanted)]
    if len(found) != 1:
        raise InputError(
            f"{path}: {dimension} has {span}; say which one with `select: {{{dimension}: 0}}` "
            f"(--select {dimension}=0 for fit), by its index or its label"
        )
    return data.isel({dimension: found[0]})
