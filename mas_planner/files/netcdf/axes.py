"""Which variables hold another's positions, on a plain, staggered or unstructured grid."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mas_planner.errors import InputError, excerpt, listed
from mas_planner.files.netcdf.opening import GROUP
from mas_planner.files.points import check_count
from mas_planner.files.values.units import LENGTH, size_of


class Names(NamedTuple):
    standard_name: str  # a regular expression, as the next is
    name: str


AT = "(c|_(rho|psi|[uvtf]))?"  # where in a cell, as FVCOM, ROMS and NEMO say it
TOWARDS = re.compile(r"(?i)(?!degrees$)degrees?[_ ]?([ewns]|east|west|north|south)")
ROLES = {
    "lon": Names("longitude(_at_.*)?", f"(nav_)?lon(g|gitude)?{AT}"),
    "lat": Names("latitude(_at_.*)?", f"(nav_)?lat(itude)?{AT}"),
    "x": Names("projection_x_coordinate|grid_longitude", f"x{AT}|easting"),
    "y": Names("projection_y_coordinate|grid_latitude", f"y{AT}|northing"),
}


class Axes(NamedTuple):
    names: tuple[str, str]  # of the variables that hold x and y
    in_degrees: bool


def axes_of(path: Path, file: Any, name: str) -> Axes | None:
    """The variables that hold the positions of variable `name`. It may add them to `file`."""
    data = file.variables[name]
    named = [*str(data.attrs.get("coordinates", "")).split(), *_mesh_axes(path, file, data)]
    named = [key.rpartition("/")[2] for key in named]
    along = [
        str(key)
        for key, other in file.variables.items()
        if set(other.dims) <= set(data.dims) and other.dtype.kind in "fiu" and key != name
    ]
    roles = {key: _role(key, file.variables[key].attrs) for key in along}

    def rank(key: str) -> tuple[bool, ...]:
        """Highest for the likeliest, as a glider has its waypoints in degrees too."""
        attributes, usual = file.variables[key].attrs, ROLES[roles[key] or "x"]
        return (
            attributes.get(GROUP) == data.attrs.get(GROUP),
            key in named,
            bool(file.variables[key].dims),
            bool(re.fullmatch(usual.standard_name, str(attributes.get("standard_name")))),
            bool(re.fullmatch(usual.name, key.lower())),
        )

    along.sort(key=rank, reverse=True)
    pairs = []
    for wanted in (("lon", "lat"), ("x", "y")):
        x, y = (next((key for key in along if roles[key] == role), None) for role in wanted)
        if x and y:
            pairs.append(Axes((x, y), wanted[0] == "lon"))
    pairs = [axes for axes in pairs if not _are_zeros(file, axes)]  # as a model leaves them unused
    pairs.sort(key=lambda axes: not any(file.variables[key].dims for key in axes.names))
    return pairs[0] if pairs else _between_cells(path, file, data)


def _role(name: str, attributes: dict[str, Any]) -> str | None:
    """Which of ROLES a variable has. Its unit outranks its name."""
    standard = str(attributes.get("standard_name", "")).strip().lower()
    unit = str(attributes.get("units", "")).strip().lower()
    for key, usual in ROLES.items():
        if re.fullmatch(usual.standard_name, standard):
            return key
    if towards := TOWARDS.fullmatch(unit):
        return "lon" if towards[1][0] in "ew" else "lat"
    bare_name = name.rpartition("/")[2].lower()  # less its group
    named = (role for role, usual in ROLES.items() if re.fullmatch(usual.name, bare_name))
    by_axis = {"X": "x", "Y": "y"}.get(str(attributes.get("axis"))) if unit else None
    if (role := next(named, by_axis)) in ("x", "y") and unit.startswith("deg"):
        return "lon" if role == "x" else "lat"
    if role in ("lon", "lat") and unit and not unit.startswith("deg") and size_of(unit, LENGTH):
        return "x" if role == "lon" else "y"
    return role


def _are_zeros(file: Any, axes: Axes) -> bool:
    """Whether the positions are all 0, by a sample of them."""
    x, y = (file.variables[name] for name in axes.names)
    samples = [axis[tuple(slice(None, None, 1 + n // 9) for n in axis.shape)] for axis in (x, y)]
    return x.size > 1 and all((axis.values == 0).all() for axis in samples)


def _between_cells(path: Path, file: Any, data: Any) -> Axes | None:
    """ROMS's u and v lie half a cell on from its rho points, whose positions may be all it kept."""
    edges, centres = data.dims[-2:], ("eta_rho", "xi_rho")
    is_staggered = edges != centres and re.fullmatch(r"eta_\w+ xi_\w+", " ".join(edges))
    kept = [file.variables.get(name) for name in ("lon_rho", "lat_rho")]
    if not (is_staggered and all(rho is not None and rho.dims == centres for rho in kept)):
        return None
    check_count(path, kept[0].size)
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
    """The names of its axes, by UGRID. A face or an edge with none is at the mean of its nodes."""
    if (mesh := file.variables.get(str(data.attrs.get("mesh")))) is None:
        return []
    location = data.attrs.get("location", "node")
    if stated := mesh.attrs.get(f"{location}_coordinates"):
        return str(stated).split()
    links = file.variables.get(str(mesh.attrs.get(f"{location}_node_connectivity")))
    if links is None or not (along := [dim for dim in links.dims if dim in data.dims]):
        return []
    nodes = str(mesh.attrs.get("node_coordinates", "")).split()[:2]
    names = [f"{node}_of_{location}" for node in nodes]
    if names and names[0] not in file.variables:
        check_count(path, max(links.size // 4, file[nodes[0]].size))
        corners = links.transpose(along[0], ...).values - int(links.attrs.get("start_index", 0))
        corners = np.where(corners >= 0, corners, -1).astype(int)  # a triangle among quadrangles
        for name, node in zip(names, nodes, strict=True):
            places = np.append(file[node].values, np.nan)[corners]
            file[name] = along[0], np.nanmean(places, axis=1), file[node].attrs
    return names


def no_positions(path: Path, file: Any, name: str) -> InputError:
    return InputError(
        f"{path}: no positions found along the dimensions of {excerpt(name)} "
        f"({listed(map(str, file[name].dims))}); it needs longitude and latitude, or x and y. If "
        "a file of the grid has them, merge the two"
    )


def dimensions_of(file: Any, axes: Axes) -> list[str]:
    """The dimensions that the positions vary along, with y's first."""
    return [*dict.fromkeys(str(d) for name in axes.names[::-1] for d in file.variables[name].dims)]
