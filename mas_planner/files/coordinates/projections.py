"""Coordinate systems: place a file's positions on Earth, and check that they can be there."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyproj

from mas_planner.area.frame import Frame
from mas_planner.area.place import degrees_in_words, place_of
from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points

WGS84 = "OGC:CRS84"
BEYOND = 10.0  # degrees outside the area that a system is meant for, at which it is doubted


@lru_cache(maxsize=16)
def _system(crs: str, path: Path) -> tuple[pyproj.CRS, pyproj.Transformer]:
    try:
        system = pyproj.CRS.from_user_input(crs)
        return system, pyproj.Transformer.from_crs(system, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{path}: unknown coordinate system '{crs[:60]}'; give a code such as EPSG:32618"
        ) from None


def unit_of(crs: str, path: Path) -> float | None:
    """Metres in one unit of a projected system; None for one in degrees."""
    system = None if crs == WGS84 else _system(crs, path)[0]
    return (
        system.axis_info[0].unit_conversion_factor if system and not system.is_geographic else None
    )


def name_of(crs: str | None, path: Path) -> str:
    """What positions in a system are measured in, as "metres of WGS 84 / UTM zone 18N"."""
    if not crs:
        return "metres"
    system = _system(crs, path)[0]
    units = f"{system.axis_info[0].unit_name}s".lower().replace("foots", "feet")
    return f"{units} of {system.name}"


def to_degrees(positions: np.ndarray, crs: str, path: Path) -> np.ndarray:
    """(n, 2): longitudes and latitudes on WGS 84."""
    if crs == WGS84:
        return positions
    transformer = _system(crs, path)[1]
    lonlat = np.column_stack(transformer.transform(positions[:, 0].copy(), positions[:, 1].copy()))
    if not (np.abs(lonlat) <= [360, 90])[np.isfinite(positions).all(axis=1)].all():
        raise InputError(f"{path}: its positions do not fit the system '{crs[:60]}'; check crs")
    return lonlat


def utm_code(lon: float, lat: float) -> str:
    """By the EPSG's zones of 6°, which make no exception for Norway."""
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)}"


def utm_frames(place: Frame) -> list[Frame]:
    """Its own zone of UTM, and then those on either side, which surveys near an edge also use."""
    return [replace(place, crs=utm_code(place.lon + step, place.lat)) for step in (0, -6, 6)]


def is_true_to_scale(crs: str, place: Frame) -> bool:
    """Whether its x and y are metres east and north there, within 1% and 5°."""
    nearby = place.to_lonlat(np.array([[0.0, 0.0], [100.0, 0.0], [0.0, 100.0]]))
    xy = Frame(place.lat, place.lon, crs).to_metres(nearby)
    steps = (xy[1:] - xy[0]) / 100
    return bool(
        np.allclose(np.hypot(*steps.T), 1, atol=0.01) and np.allclose(steps, np.eye(2), atol=0.09)
    )


def could_be_degrees(positions: np.ndarray) -> np.ndarray:
    """(n,): whether each is within the range of longitudes and latitudes."""
    return np.asarray((np.abs(positions) <= [360, 90]).all(axis=1))


def look_like_degrees(positions: np.ndarray) -> bool:
    """A survey in metres is rarely so small, so finely spaced and so far from its own origin."""
    if not (len(positions) and could_be_degrees(positions).all()):
        return False
    if not 1e-5 < np.ptp(positions, axis=0).max() < min(10, np.abs(positions).max() / 3):
        return False
    return bool(np.concatenate([np.diff(np.unique(axis)) for axis in positions.T]).min() < 0.09)


def mostly_degrees(xy: np.ndarray) -> bool:
    """Whatever a few stray rows hold, and however many are zeros for want of a fix."""
    others = xy[xy.any(axis=1)]
    if not len(others):
        return False
    distance = np.hypot(*(others - np.median(others, axis=0)).T)
    return look_like_degrees(others[distance <= np.quantile(distance, 0.8)])


def georeferenced(path: Path, points: Points, options: ReadOptions) -> Points:
    """In degrees on WGS 84, or in metres with any frame, by the user's `crs` or the file's own."""
    crs, notes = options.crs or points.crs, []
    projected = bool(crs and unit_of(crs, path))
    if options.crs and points.crs and _system(options.crs, path)[0] != _system(points.crs, path)[0]:
        notes.append(f"`crs` was used in place of the system that {path.name} states")
        points = replace(points, in_degrees=False) if projected and not _fit(points) else points
    if crs and projected and points.in_degrees:
        notes.append(f"`crs` had no effect: the positions in {path.name} are in degrees")
    elif crs:
        if options.coordinates and projected != (options.coordinates == "metres"):
            notes.append(f"`coordinates` had no effect: {path.name} has a coordinate system")
        if not projected:
            _check_positions(path, replace(points, in_degrees=True), True)
        points = _projected(points, crs, path) if crs != WGS84 else replace(points, in_degrees=True)
        notes += _misfit(path, points, crs) if projected and options.crs else []
    elif options.coordinates:
        points = replace(points, in_degrees=options.coordinates == "degrees")
    _check_positions(path, points, bool(crs or options.coordinates))
    if points.in_degrees and {name.lower() for name in points.axes} == {"x", "y"} and not crs:
        notes.append(f"in {path.name}, {_either_way(points)}")
    *others, last = (*notes, *points.notes) or ("",)
    if len(known := _known(points)):
        last += f"; {place_of(known, points.in_degrees, points.frame).in_words()}"
    return replace(points, crs=None, notes=(*others, last))


def _either_way(points: Points) -> str:
    """For degrees whose columns' names do not say which is the longitude."""
    lonlat, (east, north) = _known(points), points.axes
    if not (len(lonlat) and east):
        return f"{east or 'x'} is the longitude"
    middle = np.median(lonlat, axis=0)
    place, swapped = degrees_in_words(*middle), degrees_in_words(*middle[::-1])
    text = f"{east} as the longitude and {north} as the latitude put it at {place}"
    if abs(middle[0]) <= 90:
        swap = f"--x {north} --y {east} --coordinates degrees"
        text += f"; `{swap}` would swap them, to {swapped}"
    return text


def _known(points: Points) -> np.ndarray:
    return points.positions[np.isfinite(points.positions).all(axis=1)]


def _fit(points: Points) -> bool:
    return bool(could_be_degrees(_known(points)).all())


def _projected(points: Points, crs: str, path: Path) -> Points:
    """A projection that keeps distances becomes the frame; any other gives way to degrees."""
    projected = bool(unit_of(crs, path))
    if projected and look_like_degrees(_known(points)):
        raise InputError(
            f"{path}: its positions look like degrees, and the system '{crs[:60]}' is projected; "
            "give `crs: EPSG:4326`"
        )
    lonlat = to_degrees(points.positions, crs, path)
    known = np.isfinite(lonlat).all(axis=1)
    if projected and known.any() and is_true_to_scale(crs, middle := Frame.around(lonlat[known])):
        return replace(points, frame=replace(middle, crs=crs), in_degrees=False)
    return replace(points, positions=lonlat, in_degrees=True, gridded=projected)


def _misfit(path: Path, points: Points, crs: str) -> list[str]:
    """A warning, if a system puts them far outside the area that it is meant for."""
    system, known = _system(crs, path)[0], _known(points)
    if not (system.area_of_use and len(known)):
        return []
    lon, lat = (points.frame.lon, points.frame.lat) if points.frame else np.median(known, axis=0)
    west, south, east, north = system.area_of_use.bounds
    within = (lon - west + BEYOND) % 360 <= ((east - west) % 360 or 360) + 2 * BEYOND
    if within and south - BEYOND <= lat <= north + BEYOND:
        return []
    return [
        f"warning: `crs` puts {path.name} at latitude {lat:.2f}, longitude {lon:.2f}, far from "
        f"where {system.name} is used; check it, the positions' unit, and which is the easting"
    ]


def _check_positions(path: Path, points: Points, stated: bool) -> None:
    positions = _known(points)
    if points.in_degrees and not _fit(points):
        farthest = np.abs(positions).max(axis=0)
        raise InputError(
            f"{path}: longitudes reach {farthest[0]:g} and latitudes {farthest[1]:g}, which are "
            "not degrees; check the columns' order. If they are metres, give their `crs`, or "
            "`coordinates: metres` (--coordinates metres)"
        )
    if not (points.in_degrees or stated) and look_like_degrees(positions):
        raise InputError(
            f"{path}: x and y look like degrees ({positions[0, 0]:g}, {positions[0, 1]:g}, … "
            f"over {np.ptp(positions, axis=0).max():.2g}); name the columns lon and lat, or say "
            "which they are with `coordinates: degrees` or `coordinates: metres`. In degrees, "
            + _either_way(points)
        )
