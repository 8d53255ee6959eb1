"""The one reader behind `field`, `prior` and `fit`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.errors import InputError
from mas_planner.files.bags import read_bag
from mas_planner.files.points import Points
from mas_planner.files.projections import is_true_to_scale, to_degrees
from mas_planner.files.rasters import read_ascii_grid, read_geotiff, read_netcdf
from mas_planner.files.table import read_table

NETCDF = ".nc", ".nc4", ".cdf"
OTHER_KINDS = {
    ".xlsx": "a spreadsheet; save it as CSV",
    ".xls": "a spreadsheet; save it as CSV",
    ".waypoints": "a list of waypoints, with no readings",
    **dict.fromkeys(
        (".geojson", ".kml", ".kmz", ".plan", ".yaml", ".pgm"),
        "an outline or a map, with no readings; give it as area.boundary (a ROS map by its .yaml)",
    ),
}


def read_points(
    path: Path,
    value: str | None,
    coordinates: str | None = None,
    crs: str | None = None,
    select: Mapping[str, int | str] | None = None,
    axes: tuple[str, str] | None = None,
    valid: tuple[float, float] | None = None,
    time: str | None = None,
) -> Points:
    """`coordinates`, `crs` and `axes` say what the positions are, where the file does not."""
    points = _read(path, value, coordinates, crs, dict(select or {}), axes, time)
    wrong = (points.values < valid[0]) | (points.values > valid[1]) if valid else np.zeros(0, bool)
    if not wrong.any():
        return points
    note = f"{wrong.sum()} values of {path.name} are outside `valid`, and count as missing"
    return replace(
        points, values=np.where(wrong, np.nan, points.values), notes=(*points.notes, note)
    )


def _read(
    path: Path,
    value: str | None,
    coordinates: str | None,
    crs: str | None,
    select: dict[str, int | str],
    axes: tuple[str, str] | None,
    time: str | None,
) -> Points:
    suffix, own = path.suffix.lower(), None
    if suffix in (".mcap", ".db3") or path.name == "metadata.yaml" or path.is_dir():
        points = read_bag(path, value, select)
    elif suffix in OTHER_KINDS:
        raise InputError(f"{path}: it is {OTHER_KINDS[suffix]}")
    elif suffix in NETCDF:
        points, own = read_netcdf(path, value, select, time)
    elif suffix in (".tif", ".tiff"):
        points, own = read_geotiff(path, value)
    elif suffix == ".asc":
        points, own = read_ascii_grid(path)
    else:
        points = read_table(path, value, coordinates, crs is not None, axes, time)
        axes = None
    if time and points.times is None:
        raise InputError(f"{path}: it has no times; leave out `time`")
    return settled(path, points, own, select, coordinates, crs, axes)


def settled(
    path: Path,
    points: Points,
    own: str | None,
    select: Mapping[str, int | str],
    coordinates: str | None,
    crs: str | None,
    axes: tuple[str, str] | None,
) -> Points:
    """Placed by the file's `own` system or the user's. Unused `select` or `axes` are refused."""
    if axes:
        raise InputError(f"{path}: only a table has columns for `x` and `y`; leave them out")
    if select:
        raise InputError(f"{path}: it has no '{next(iter(select))}' to select; leave that out")
    if (crs := crs or own) and not points.in_degrees:
        return _placed(points, crs, path)
    if coordinates:
        points = replace(points, in_degrees=coordinates == "degrees")
    _check_positions(path, points, bool(coordinates))
    return points


def _placed(points: Points, crs: str, path: Path) -> Points:
    """A projection that keeps distances becomes the frame; any other gives way to degrees."""
    lonlat = to_degrees(points.positions, crs, path)
    known = np.isfinite(lonlat).all(axis=1)
    if known.any() and is_true_to_scale(crs, middle := Frame.around(lonlat[known])):
        return replace(points, frame=replace(middle, crs=crs))
    projected = not np.allclose(lonlat[known], points.positions[known])
    return replace(points, positions=lonlat, in_degrees=True, gridded=projected)


def _check_positions(path: Path, points: Points, stated: bool) -> None:
    positions = points.positions[np.isfinite(points.positions).all(axis=1)]
    if not len(positions):
        return
    farthest, extent = np.abs(positions).max(axis=0), np.ptp(positions, axis=0).max()
    could_be = farthest[0] <= 360 and farthest[1] <= 90
    if points.in_degrees and not could_be:
        raise InputError(
            f"{path}: longitudes reach {farthest[0]:g} and latitudes {farthest[1]:g}, which "
            "are not degrees; check the columns' order, or name them x and y for metres"
        )
    # A survey in metres is rarely so small, so finely spaced and so far from its own origin.
    if (
        not (points.in_degrees or stated)
        and could_be
        and 1e-5 < extent < min(10, farthest.max() / 3)
    ):
        gaps = np.concatenate([np.diff(np.unique(axis)) for axis in positions.T])
        if gaps.min() < 0.09:
            raise InputError(
                f"{path}: x and y look like degrees ({positions[0, 0]:g}, {positions[0, 1]:g}, … "
                f"over {extent:.2g}); name the columns lon and lat, or say which they are with "
                "`coordinates: degrees` or `coordinates: metres`"
            )
