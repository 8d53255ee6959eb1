"""CF NetCDF."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from mas_planner.errors import InputError, extra
from mas_planner.files.depths import depth_name, mixed_depths
from mas_planner.files.formats.pixels import pixel_points
from mas_planner.files.formats.vertical import vertical
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count, choose
from mas_planner.files.text import check_size
from mas_planner.files.times import BadTime, Times, from_array, span

AXES = (("lon", "longitude", "degrees_east"), ("lat", "latitude", "degrees_north"))
PROJECTED = (
    ("x", "easting", "projection_x_coordinate"),
    ("y", "northing", "projection_y_coordinate"),
)


class NetcdfGrid:
    """An open file, and its positions."""

    def __init__(self, path: Path, file: Any, value: str | None = None) -> None:
        """On a staggered grid, it takes the positions of the variable `value`."""
        self.path, self.file = path, file
        own = set(file[value].dims if value in file.variables else file.dims)
        self.in_degrees = all(_axis(file, names, own) is not None for names in AXES)
        x, y = (_axis(file, names, own) for names in (AXES if self.in_degrees else PROJECTED))
        if x is None or y is None:
            raise InputError(
                f"{path}: no positions found; it needs longitude and latitude, or x and y"
            )
        self._axes, self.spatial = (x, y), {*x.dims, *y.dims}

    def named(self, wanted: str | None, key: str = "value", depth: str | None = None) -> str:
        axes = [*(axis.name for axis in self._axes), depth]
        names = [
            str(n)
            for n, v in self.file.data_vars.items()
            if self.spatial <= set(v.dims) and n not in axes and v.dtype.kind in "fiu"
        ]
        return choose(self.path, "variable", names, wanted, key)

    def variable(self, name: str, select: dict[str, int | str], whole: str | None = None) -> Any:
        return self.cut(name, select, whole)[name]

    def cut(
        self, name: str, select: dict[str, int | str], time: str | None, depth: str | None = None
    ) -> Any:
        """The file, at one step of each other dimension of a variable. It uses up `select`."""
        file, kept = self.file, {*self.spatial, *(self.file[time].dims if time else ())}
        if depth:  # which may vary with the time too, as the tide does
            kept |= {d for d in file[depth].dims if "time" not in d.lower() and d not in select}
        for dimension in [d for d in file[name].dims if d not in kept]:
            file = _one_step(self.path, file, dimension, select.pop(dimension, None))
        return file

    def vertical_axis(self, name: str, wanted: str) -> str:
        """The dimension, coordinate or variable that holds a variable's depths."""
        dimensions, others = set(self.file[name].dims), {name, *(a.name for a in self._axes)}
        along = {n for n, v in self.file.variables.items() if v.dims and set(v.dims) <= dimensions}
        names = sorted(map(str, (along | dimensions) - others))
        return choose(self.path, "dimension or variable", names, depth_name(wanted), "depth")

    def dimension(self, name: str, wanted: str, select: dict[str, int | str]) -> str:
        """The dimension, or other coordinate, that holds a variable's times."""
        data = self.file[name]
        names = {str(each) for each in (*data.dims, *data.coords)} - {a.name for a in self._axes}
        time = choose(self.path, "dimension", sorted(names), wanted, "time")
        if time in select:
            raise InputError(
                f"{self.path}: `time` reads every step, so leave {time} out of `select`"
            )
        return time

    def times(self, data: Any, time: str) -> Times:
        try:
            found = from_array(data[time].values, f"{time} {data[time].attrs.get('units', '')}")
        except BadTime as error:
            raise InputError(f"{self.path}: in {time}, {error}") from None
        return found._replace(seconds=np.reshape(found.seconds, data[time].shape))

    def positions(self, data: Any) -> list[np.ndarray]:
        metres = 1000.0 if self._axes[0].attrs.get("units") == "km" else 1.0
        return [axis.variable.set_dims(data.sizes).values * metres for axis in self._axes]

    def crs(self, data: Any) -> str | None:
        mapping = self.file.variables.get(data.attrs.get("grid_mapping"))
        if self.in_degrees or mapping is None:
            return None
        return str(pyproj.CRS.from_cf(mapping.attrs).to_wkt())


@contextmanager
def opened_netcdf(path: Path, value: str | None = None) -> Iterator[NetcdfGrid]:
    xarray = extra("xarray", "xarray netCDF4", f"{path}: NetCDF")
    extra("netCDF4", "xarray netCDF4", f"{path}: NetCDF")
    check_size(path, 2**62)
    try:
        with xarray.open_dataset(path.resolve(), engine="netcdf4") as file:
            yield NetcdfGrid(path, file, value)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: not a readable NetCDF file ({error})") from None


def readings(path: Path, options: ReadOptions) -> Points:
    """With `time`, every step of that is read; and with `depth`, every level."""
    with opened_netcdf(path, options.value) as grid:
        name = grid.named(options.value, depth=options.depth and depth_name(options.depth))
        depth = options.depth and grid.vertical_axis(name, options.depth)
        time = options.time and grid.dimension(name, options.time, options.select)
        file = grid.cut(name, options.select, time, depth)
        check_count(path, (data := file[name]).size)
        levels = None
        if options.depth and depth:
            upwards = "-" if options.depth.startswith("-") else ""
            levels = vertical(path, file, data, upwards + depth)
        places, times = grid.positions(data), grid.times(data, time) if time else None
        if times:
            steps = data[time].variable.to_base_variable().copy(data=times.seconds)
            places.append(steps.set_dims(data.sizes).values)
        unit = str(data.attrs.get("units", ""))
        points = pixel_points(
            path, options, name, _unflagged(data), places, unit=unit, vertical=levels
        )
        notes = (*([] if depth else _unused_depths(path, file, data, places)), *points.notes)
        points = replace(points, in_degrees=grid.in_degrees, crs=grid.crs(data), notes=notes)
    if not times:
        return points
    note = f"{points.notes[-1]}; times from {time}, {span(times.seconds, times.origin)}"
    return replace(points, dated=times.dated, notes=(*points.notes[:-1], note))


def _unused_depths(path: Path, file: Any, data: Any, places: list[np.ndarray]) -> list[str]:
    """A warning, for a glider's log that is read with no `depth`."""
    for name, other in file.variables.items():
        is_depth = other.attrs.get("standard_name", name) == "depth" and name != data.name
        if is_depth and other.dims == data.dims and data.ndim == 1:
            return mixed_depths(path, name, np.column_stack(places[:2]), other.values, data.values)
    return []


def _unflagged(data: Any) -> np.ndarray:
    """Its values, with NaN where its own `flag_values` mark land or cloud among measurements."""
    values, encoding = data.values.astype(float), data.encoding
    flags = np.atleast_1d(data.attrs.get("flag_values", []))
    if not (len(flags) and flags.dtype.kind in "fiu"):
        return np.asarray(values)
    stored = (values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
    flagged = np.isin(stored.round(2), flags)
    classes = (flagged | np.isnan(values)).all()
    return np.where(flagged & ~classes, np.nan, values)


def _axis(file: Any, names: tuple[str, ...], dimensions: set[str]) -> Any:
    for name in sorted(file.variables, key=lambda name: not set(file[name].dims) <= dimensions):
        variable = file.variables[name]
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
        keys = {"time": "time", "depth": r"depth|lev|lay|sig|^s_|^z"}
        key = next((key for key in keys if re.search(keys[key], dimension.lower())), None)
        raise InputError(
            f"{path}: {dimension} has {span}; say which one with `select: {{{dimension}: 0}}` "
            f"(--select {dimension}=0 for fit), by its index or its label"
            + (f"; or read them all with `{key}: {dimension}`" if key else "")
        )
    return data.isel({dimension: found[0]})
