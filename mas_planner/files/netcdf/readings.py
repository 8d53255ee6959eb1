"""The readings in a NetCDF file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.files.formats.pixels import Raster, pixel_points
from mas_planner.files.netcdf.opening import opened
from mas_planner.files.netcdf.places import places_of
from mas_planner.files.netcdf.values import broadcast, measured
from mas_planner.files.netcdf.variables import Variable
from mas_planner.files.netcdf.vertical import vertical
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count
from mas_planner.files.values.depths import depth_name, mixed_depths
from mas_planner.files.values.times import span


def readings(path: Path, options: ReadOptions) -> Points:
    """A variable's readings: at every step of any `time`, and on every level of any `depth`."""
    with opened(path) as whole:
        depth = options.depth and depth_name(options.depth)
        variable = Variable(path, whole, options.value, depth=depth)
        depth = depth and variable.along(depth, "depth")
        time = options.time and variable.time_named(options.time, options.select)
        kept = set(variable.file[time].dims if time else ())
        if depth:  # which may vary with the time too, as the tide does
            kept |= {dim for dim in variable.file[depth].dims if "time" not in dim.lower()}
        variable.cut(options.select, kept)

        file, name, data = variable.file, variable.name, variable.data
        check_count(path, data.size)
        places = places_of(path, file, name, variable.axes, options)
        shape = [file.sizes[dim] for dim in variable.spatial]
        grids = (axis.reshape(shape) for axis in places.positions.T)
        x, y = (broadcast(variable.spatial, grid, data.sizes) for grid in grids)
        times = variable.times(time) if time else None
        seconds = broadcast(file[time].dims, times.seconds, data.sizes) if times else None
        upwards = "-" if (options.depth or "").startswith("-") else ""
        levels = vertical(path, file, data, upwards + depth) if depth else None
        values, left_out = measured(file, name, in_range=not options.valid)
        unit = str(data.attrs.get("units", ""))
        raster = Raster(name, values, x, y, seconds, unit=unit, crs=places.crs, vertical=levels)
        notes = [] if depth else _unused_depths(path, file, data, raster)
    points = pixel_points(path, options, raster)
    for cause, count in left_out.items():
        notes.append(f"{count:,} values of {name} in {path.name} are {cause}, and were set aside")
    *others, last = points.notes
    last += f"; positions from {' and '.join(variable.axes.names)}"
    if times:
        last += f"; times from {time}, {span(times.seconds, times.origin)}"
    notes += [*places.notes, *others, last]
    dated = bool(times and times.dated)
    return replace(points, in_degrees=places.in_degrees, dated=dated, notes=tuple(notes))


def _unused_depths(path: Path, file: Any, data: Any, raster: Raster) -> list[str]:
    """A warning, for a glider's log that is read with no `depth`."""
    for name, other in file.variables.items():
        is_depth = other.attrs.get("standard_name", name) == "depth" and name != data.name
        if is_depth and other.dims == data.dims and data.ndim == 1:
            xy = np.column_stack([raster.x, raster.y])
            return mixed_depths(path, name, xy, other.values, raster.stored)
    return []
