"""The positions along a NetCDF variable's axes, in their unit and their coordinate system."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import metres_per_unit
from mas_planner.files.netcdf.axes import TOWARDS, Axes, dimensions_of
from mas_planner.files.netcdf.values import broadcast, within_range
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count
from mas_planner.files.values.units import ANGLE, LENGTH, checked_size, scale_between, size_of


def places_of(path: Path, file: Any, name: str, axes: Axes, options: ReadOptions) -> Points:
    """A variable's positions, with no values, in the order of its axes broadcast together."""
    sizes = {dim: file.sizes[dim] for dim in dimensions_of(file, axes)}
    check_count(path, math.prod(sizes.values()))
    crs, notes = _system(path, file, name, axes)
    columns = []
    for axis in axes.names:
        variable = file.variables[axis]
        values = variable.values.astype(float)
        if axis not in file.dims:
            # Longitudes from 0 to 360 often keep a valid range that ends at 180.
            possible = axes.in_degrees & (np.abs(values) <= (360 if axis == axes.names[0] else 90))
            values = np.where(possible, values, within_range(variable, values))
        towards = TOWARDS.fullmatch(str(variable.attrs.get("units")))
        if towards and towards[1][0] in "wWsS":
            values = -np.abs(values)
        scale = _scale(path, axis, variable.attrs, axes.in_degrees, options.crs or crs)
        columns.append(broadcast(variable.dims, values * scale, sizes).ravel())
    xy = np.column_stack(columns)
    return Points(xy, np.zeros(len(xy)), axes.in_degrees, name, notes=notes, crs=crs)


def _scale(
    path: Path, name: str, attributes: dict[str, Any], in_degrees: bool, crs: str | None
) -> float:
    """The factor that takes an axis into degrees; or into the unit of the `crs`, or else metres."""
    unit = str(attributes.get("units", "")).strip()
    if unit.lower() in ("", "1", "none") or re.match(r"(?i)(decimal.)?deg", unit):
        return 1.0
    if in_degrees:
        return checked_size(path, name, unit, ANGLE)
    metres = checked_size(path, name, unit, LENGTH)
    return scale_between(metres, (crs and metres_per_unit(crs, path)) or 1.0)


def _system(path: Path, file: Any, name: str, axes: Axes) -> tuple[str | None, tuple[str, ...]]:
    """A variable's coordinate system, from its grid mapping; and any note."""
    stated = str(file[name].attrs.get("grid_mapping", ""))
    # The long form is "crs: x y other: lon lat".
    mappings = dict(re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))*)", stated))
    key = next((key for key in mappings if axes.names[0] in mappings[key].split()), stated.strip())
    attributes = dict(file[key].attrs) if key in file.variables else {}
    if axes.in_degrees:
        own_datum = "crs_wkt" in attributes or attributes.get("longitude_of_prime_meridian")
        system = _as_a_system(attributes) if own_datum else None
        if not system or not system.is_geographic or system.is_derived or "WGS 84" in system.name:
            return None, ()
        return system.to_wkt(), ()
    unit = str(file[axes.names[0]].attrs.get("units", ""))
    metres = size_of(unit, LENGTH) if unit and not unit.startswith("deg") else None
    for shift in {"false_easting", "false_northing"} & attributes.keys():  # in the axes' own unit
        attributes[shift] = attributes[shift] * (metres or 1.0)
    if (system := _as_a_system(attributes)) and (system.is_projected or not metres):
        return system.to_wkt(), ()
    if file[axes.names[0]].attrs.get("standard_name") == "grid_longitude":
        raise InputError(f"{path}: its pole is rotated, and it has no grid_mapping to say where to")
    unread = f"warning: the grid_mapping of {path.name} names no known system; `crs` gives one"
    return None, (unread,) if stated else ()


def _as_a_system(attributes: dict[str, Any]) -> pyproj.CRS | None:
    """The system that CF's attributes give; or else those that models write in their place."""
    with suppress(pyproj.exceptions.CRSError, LookupError, TypeError, ValueError):
        return pyproj.CRS.from_cf(attributes)
    for key, text in attributes.items():
        if re.match(r"(?i)epsg|proj4|wkt", key):
            with suppress(pyproj.exceptions.CRSError):
                return pyproj.CRS.from_user_input(str(text))
    return None
