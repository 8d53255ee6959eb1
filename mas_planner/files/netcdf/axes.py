"""Where a NetCDF variable's values lie: on a plain, curvilinear, staggered or unstructured grid."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj

from mas_planner.errors import InputError, excerpt, listed
from mas_planner.files.netcdf.values import within_range
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count
from mas_planner.files.projections import unit_of
from mas_planner.files.units import ANGLE, LENGTH, checked_size, size_of

STAGGERED = "(c|_(rho|psi|[uvtf]))?"
# For each role: the patterns of its standard name, its unit and, failing those, its own name.
ROLES = {
    "lon": ("longitude(_at_.*)?", "degrees?[_ ]?e(ast)?", f"(nav_)?lon(g|gitude)?{STAGGERED}"),
    "lat": ("latitude(_at_.*)?", "degrees?[_ ]?n(orth)?", f"(nav_)?lat(itude)?{STAGGERED}"),
    "x": ("projection_x_coordinate|grid_longitude", None, f"x{STAGGERED}|easting"),
    "y": ("projection_y_coordinate|grid_latitude", None, f"y{STAGGERED}|northing"),
}


class Axes(NamedTuple):
    names: tuple[str, str]  # of the variables that hold x and y
    in_degrees: bool


def axes_of(path: Path, file: Any, name: str) -> Axes | None:
    """Those that it names come first, and then degrees. It may add them to `file`."""
    data = file.variables[name]
    named = [*str(data.attrs.get("coordinates", "")).split(), *_mesh_axes(path, file, data)]
    named = [each.rpartition("/")[2] for each in named]
    along = [
        str(key)
        for key, each in file.variables.items()
        if set(each.dims) <= set(data.dims) and each.dtype.kind in "fiu" and key != name
    ]
    along.sort(key=lambda key: (key not in named, not file.variables[key].dims))
    roles = {key: _role(key, file.variables[key].attrs) for key in along}
    pairs = []
    for wanted in (("lon", "lat"), ("x", "y")):
        x, y = (next((key for key in along if roles[key] == role), None) for role in wanted)
        if x and y:
            pairs.append(Axes((x, y), wanted[0] == "lon"))
    pairs = [each for each in pairs if not _are_zeros(file, each)]  # as a model leaves them unused
    pairs.sort(key=lambda each: not any(file.variables[key].dims for key in each.names))
    return pairs[0] if pairs else _between_cells(path, file, data)


def _role(name: str, attributes: dict[str, Any]) -> str | None:
    unit = str(attributes.get("units", ""))
    for k, text in enumerate((str(attributes.get("standard_name")), unit, name)):
        for role, patterns in ROLES.items():
            if (pattern := patterns[k]) and re.fullmatch(pattern, text.strip().lower()):
                is_a_length = k == 2 and role in ("lon", "lat") and unit and size_of(unit, LENGTH)
                return {"lon": "x", "lat": "y"}[role] if is_a_length else role
    return {"X": "x", "Y": "y"}.get(str(attributes.get("axis"))) if unit else None


def _are_zeros(file: Any, axes: Axes) -> bool:
    """A few of them are enough to tell."""
    x, y = (file.variables[name] for name in axes.names)
    few = [each[tuple(slice(None, None, 1 + n // 9) for n in each.shape)] for each in (x, y)]
    return x.size > 1 and all((each.values == 0).all() for each in few)


def _between_cells(path: Path, file: Any, data: Any) -> Axes | None:
    """ROMS's u and v lie half a cell on from its rho points, whose positions may be all it kept."""
    edges = [each for each in data.dims if re.fullmatch("(eta|xi)_(rho|u|v|psi)", each)]
    if len(edges) != 2 or not {"lon_rho", "lat_rho"} <= file.variables.keys():
        return None
    centres = file.variables["lon_rho"]
    if (
        centres.dims != ("eta_rho", "xi_rho")
        or not edges[0].startswith("eta")
        or edges == [*centres.dims]
    ):
        return None
    check_count(path, centres.size)
    names = tuple(f"{axis}({', '.join(edges)})" for axis in ("lon_rho", "lat_rho"))
    for name, source in zip(names, ("lon_rho", "lat_rho"), strict=True):
        values = file[source].values
        for axis, edge in enumerate(edges):
            if edge in ("eta_v", "xi_u", "eta_psi", "xi_psi"):
                values = np.unwrap(values, axis=axis, period=360)
                values = values + np.gradient(values, axis=axis) / 2
        file[name] = edges, values[: file.sizes[edges[0]], : file.sizes[edges[1]]]
    return Axes((names[0], names[1]), True)


def _mesh_axes(path: Path, file: Any, data: Any) -> list[str]:
    """By UGRID. A face or an edge that has no position of its own is at the mean of its nodes."""
    if (mesh := file.variables.get(str(data.attrs.get("mesh")))) is None:
        return []
    location = data.attrs.get("location", "node")
    if own := mesh.attrs.get(f"{location}_coordinates"):
        return str(own).split()
    links = file.variables.get(str(mesh.attrs.get(f"{location}_node_connectivity")))
    if links is None or not (along := [each for each in links.dims if each in data.dims]):
        return []
    nodes = str(mesh.attrs.get("node_coordinates", "")).split()[:2]
    names = [f"{node}_of_{location}" for node in nodes]
    if names and names[0] not in file.variables:
        check_count(path, max(links.size // 4, file[nodes[0]].size))
        corners = links.transpose(along[0], ...).values - int(links.attrs.get("start_index", 0))
        for name, node in zip(names, nodes, strict=True):
            places = np.append(file[node].values, np.nan)[
                np.where(corners >= 0, corners, -1).astype(int)
            ]
            file[name] = along[0], np.nanmean(places, axis=1), file[node].attrs
    return names


def no_positions(path: Path, file: Any, name: str) -> InputError:
    return InputError(
        f"{path}: no positions found along the dimensions of {excerpt(name)} "
        f"({listed(map(str, file[name].dims))}); it needs longitude and latitude, or x and y. If "
        "a file of the grid has them, merge the two"
    )


def places_of(path: Path, file: Any, name: str, axes: Axes, options: ReadOptions) -> Points:
    """With no values, and in the order of `file[axes]` once those are broadcast together."""
    import xarray

    check_count(path, int(np.prod([file.sizes[each] for each in dimensions_of(file, axes)])))
    sizes = {each: file.sizes[each] for each in dimensions_of(file, axes)}
    crs, notes = _system(path, file, name, axes)
    columns = []
    for axis in axes.names:
        variable = file.variables[axis]
        values = variable.values.astype(float)
        if axis not in file.dims:
            values = within_range(variable, values)
        scale = _scale(path, axis, variable.attrs, axes.in_degrees, options.crs or crs)
        columns.append(
            xarray.Variable(variable.dims, values * scale).set_dims(sizes).values.ravel()
        )
    xy = np.column_stack(columns)
    return Points(xy, np.zeros(len(xy)), axes.in_degrees, name, notes=notes, crs=crs)


def dimensions_of(file: Any, axes: Axes) -> list[str]:
    """That the positions vary along, with y's first."""
    return [*dict.fromkeys(str(d) for name in axes.names[::-1] for d in file.variables[name].dims)]


def _scale(
    path: Path, name: str, attributes: dict[str, Any], in_degrees: bool, crs: str | None
) -> float:
    """Into degrees; or into the unit of the `crs`, or else metres."""
    unit = str(attributes.get("units", "")).strip()
    if unit in ("", "1") or re.match(r"(?i)(decimal.)?deg", unit):
        return 1.0
    if in_degrees:
        return checked_size(path, name, unit, ANGLE)
    scale = checked_size(path, name, unit, LENGTH) / ((crs and unit_of(crs, path)) or 1.0)
    return 1.0 if abs(scale - 1) < 1e-4 else scale  # a foot is the system's own


def _system(path: Path, file: Any, name: str, axes: Axes) -> tuple[str | None, tuple[str, ...]]:
    """From its grid mapping; with any note."""
    stated = str(file[name].attrs.get("grid_mapping", ""))
    # The long form is "crs: x y other: lon lat".
    each = dict(re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))*)", stated))
    key = next((key for key in each if axes.names[0] in each[key].split()), stated.strip())
    attributes = dict(file[key].attrs) if key in file.variables else {}
    if axes.in_degrees:
        own_datum = "crs_wkt" in attributes or attributes.get("longitude_of_prime_meridian")
        system = _as_a_system(attributes) if own_datum else None
        if not system or not system.is_geographic or system.is_derived or "WGS 84" in system.name:
            return None, ()
        return system.to_wkt(), ()
    unit = str(file[axes.names[0]].attrs.get("units", "m"))
    for false in {"false_easting", "false_northing"} & attributes.keys():  # in the axes' own unit
        attributes[false] = attributes[false] * (size_of(unit, LENGTH) or 1.0)
    if (system := _as_a_system(attributes)) and (system.is_projected or unit.startswith("deg")):
        return system.to_wkt(), ()
    if file[axes.names[0]].attrs.get("standard_name") == "grid_longitude":
        raise InputError(f"{path}: its pole is rotated, and it has no grid_mapping to say where to")
    unread = f"warning: the grid_mapping of {path.name} names no known system; `crs` gives one"
    return None, (unread,) if stated else ()


def _as_a_system(attributes: dict[str, Any]) -> pyproj.CRS | None:
    """By CF's attributes; or else by those that models write in their place."""
    with suppress(pyproj.exceptions.CRSError, LookupError, TypeError, ValueError):
        return pyproj.CRS.from_cf(attributes)
    for key, text in attributes.items():
        if re.match(r"(?i)epsg|proj4|wkt", key):
            with suppress(pyproj.exceptions.CRSError):
                return pyproj.CRS.from_user_input(str(text))
    return None
