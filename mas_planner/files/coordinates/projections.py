"""Coordinate systems: place a file's positions on Earth, and check that they can be there."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj

from mas_planner.area.frame import Frame
from mas_planner.area.place import degrees_in_words, place_of
from mas_planner.errors import InputError
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, finite_rows, has_position

WGS84 = "OGC:CRS84"
# The thresholds here trade a mistake that is missed against a false alarm. All by judgement.
AREA_OF_USE_MARGIN = 10.0  # degrees outside a system's area of use, at which a warning is given
MIN_SPAN, MAX_SPAN = 1e-5, 10  # of a survey's coordinates, if they are to look like degrees
MAX_STEP = 0.09  # between the nearest two of those


class System(NamedTuple):
    crs: pyproj.CRS
    to_wgs84: pyproj.Transformer


@lru_cache(maxsize=16)
def _system(crs: str, path: Path) -> System:
    try:
        system = pyproj.CRS.from_user_input(crs)
        return System(system, pyproj.Transformer.from_crs(system, WGS84, always_xy=True))
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{path}: unknown coordinate system '{crs[:60]}'; give a code such as EPSG:32618"
        ) from None


def metres_per_unit(crs: str, path: Path) -> float | None:
    """Metres in one unit of a projected system; None for one in degrees."""
    if crs == WGS84 or (system := _system(crs, path).crs).is_geographic:
        return None
    return system.axis_info[0].unit_conversion_factor


def unit_name(crs: str | None, path: Path) -> str:
    """What positions in a system are measured in, as "metres of WGS 84 / UTM zone 18N"."""
    if not crs:
        return "metres"
    system = _system(crs, path).crs
    units = f"{system.axis_info[0].unit_name}s".lower().replace("foots", "feet")
    return f"{units} of {system.name}"


def to_degrees(positions: np.ndarray, crs: str, path: Path) -> np.ndarray:
    """(n, 2): longitudes and latitudes on WGS 84."""
    if crs == WGS84:
        return positions
    transformer = _system(crs, path).to_wgs84
    lonlat = np.column_stack(transformer.transform(positions[:, 0].copy(), positions[:, 1].copy()))
    if not (np.abs(lonlat) <= [360, 90])[has_position(positions)].all():
        raise InputError(f"{path}: its positions do not fit the system '{crs[:60]}'; check crs")
    return lonlat


def utm_code(lon: float, lat: float) -> str:
    """The EPSG code of a place's UTM zone. Its zones of 6° make no exception for Norway."""
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)}"


def utm_frames(place: Frame) -> list[Frame]:
    """A place's UTM zone, and then those on either side, which surveys near an edge also use."""
    return [replace(place, crs=utm_code(place.lon + step, place.lat)) for step in (0, -6, 6)]


def is_true_to_scale(crs: str, place: Frame) -> bool:
    """Whether a system's x and y are metres east and north at a place, within 1% and 5°."""
    nearby = place.to_lonlat(np.array([[0.0, 0.0], [100.0, 0.0], [0.0, 100.0]]))
    xy = Frame(place.lat, place.lon, crs).to_metres(nearby)
    steps = (xy[1:] - xy[0]) / 100
    is_to_scale = np.allclose(np.hypot(*steps.T), 1, atol=0.01)
    return bool(is_to_scale and np.allclose(steps, np.eye(2), atol=0.09))


def in_area_of_use(system: pyproj.CRS, lon: float, lat: float, margin: float = 0.0) -> bool:
    """Whether a place is within `margin` degrees of any area that a system says it is meant for."""
    if not system.area_of_use:
        return True
    west, south, east, north = system.area_of_use.bounds
    width = (east - west) % 360 or 360
    in_longitude = (lon - west + margin) % 360 <= width + 2 * margin
    return bool(in_longitude and south - margin <= lat <= north + margin)


def could_be_degrees(positions: np.ndarray) -> np.ndarray:
    """(n,): whether each is within the range of longitudes and latitudes."""
    return np.asarray((np.abs(positions) <= [360, 90]).all(axis=1))


def could_be_fixes(lonlat: np.ndarray) -> np.ndarray:
    """(n,): whether each could be degrees, and is not the 0, 0 of a receiver with no fix."""
    return np.asarray(could_be_degrees(lonlat) & lonlat.any(axis=1))


def look_like_degrees(positions: np.ndarray) -> bool:
    """A survey in metres is rarely so small, so finely spaced and so far from its own origin."""
    if not (len(positions) and could_be_degrees(positions).all()):
        return False
    if not MIN_SPAN < np.ptp(positions, axis=0).max() < min(MAX_SPAN, np.abs(positions).max() / 3):
        return False
    return bool(np.concatenate([np.diff(np.unique(axis)) for axis in positions.T]).min() < MAX_STEP)


def mostly_degrees(xy: np.ndarray) -> bool:
    """Whether positions look like degrees, but for the farthest fifth and for any at 0, 0."""
    others = xy[xy.any(axis=1)]
    if not len(others):
        return False
    distance = np.hypot(*(others - np.median(others, axis=0)).T)
    return look_like_degrees(others[distance <= np.quantile(distance, 0.8)])


def georeferenced(path: Path, points: Points, options: ReadOptions) -> Points:
    """The points in degrees on WGS 84, or in metres, by the user's `crs` or else the file's."""
    crs, notes = options.crs or points.crs, []
    projected = bool(crs and metres_per_unit(crs, path))
    if (
        options.crs
        and points.crs
        and _system(options.crs, path).crs != _system(points.crs, path).crs
    ):
        notes.append(f"`crs` was used in place of the system that {path.name} states")
        if projected and not _in_degree_range(points):
            points = replace(points, in_degrees=False)
    if crs and projected and points.in_degrees:
        notes.append(f"`crs` had no effect: the positions in {path.name} are in degrees")
    elif crs:
        if options.coordinates and projected != (options.coordinates == "metres"):
            notes.append(f"`coordinates` had no effect: {path.name} has a coordinate system")
        if not projected:
            _check_positions(path, replace(points, in_degrees=True), stated=True)
        points = _projected(points, crs, path) if crs != WGS84 else replace(points, in_degrees=True)
        if projected and options.crs:
            notes += _area_of_use_warnings(path, points, crs)
    elif options.coordinates:
        points = replace(points, in_degrees=options.coordinates == "degrees")
    _check_positions(path, points, stated=bool(crs or options.coordinates))
    if points.in_degrees and {name.lower() for name in points.axes} == {"x", "y"} and not crs:
        notes.append(f"in {path.name}, {_either_way(points)}")
    *others, last = (*notes, *points.notes) or ("",)
    if len(known := finite_rows(points.positions)):
        last += f"; {place_of(known, points.in_degrees, points.frame).in_words()}"
    return replace(points, crs=None, notes=(*others, last))


def _either_way(points: Points) -> str:
    """Words for where degrees lie each way round, if their names do not say which is which."""
    lonlat, (east, north) = finite_rows(points.positions), points.axes
    if not (len(lonlat) and east):
        return f"{east or 'x'} is the longitude"
    middle = np.median(lonlat, axis=0)
    place, swapped = degrees_in_words(*middle), degrees_in_words(*middle[::-1])
    text = f"{east} as the longitude and {north} as the latitude put it at {place}"
    if abs(middle[0]) <= 90:
        swap = f"--x {north} --y {east} --coordinates degrees"
        text += f"; `{swap}` would swap them, to {swapped}"
    return text


def _in_degree_range(points: Points) -> bool:
    return bool(could_be_degrees(finite_rows(points.positions)).all())


def _projected(points: Points, crs: str, path: Path) -> Points:
    """The points in a system that keeps distances, as their frame; from any other, in degrees."""
    projected = bool(metres_per_unit(crs, path))
    if projected and look_like_degrees(finite_rows(points.positions)):
        raise InputError(
            f"{path}: its positions look like degrees, and the system '{crs[:60]}' is projected; "
            "give `crs: EPSG:4326`"
        )
    lonlat = to_degrees(points.positions, crs, path)
    known = has_position(lonlat)
    if projected and known.any() and is_true_to_scale(crs, middle := Frame.around(lonlat[known])):
        return replace(points, frame=replace(middle, crs=crs), in_degrees=False)
    return replace(points, positions=lonlat, in_degrees=True, gridded=projected)


def _area_of_use_warnings(path: Path, points: Points, crs: str) -> list[str]:
    """A warning, if a system puts the points far outside the area that it is meant for."""
    system, known = _system(crs, path).crs, finite_rows(points.positions)
    if not len(known):
        return []
    lon, lat = (points.frame.lon, points.frame.lat) if points.frame else np.median(known, axis=0)
    if in_area_of_use(system, lon, lat, AREA_OF_USE_MARGIN):
        return []
    return [
        f"warning: `crs` puts {path.name} at latitude {lat:.2f}, longitude {lon:.2f}, far from "
        f"where {system.name} is used; check it, the positions' unit, and which is the easting"
    ]


def _check_positions(path: Path, points: Points, stated: bool) -> None:
    positions = finite_rows(points.positions)
    if points.in_degrees and not _in_degree_range(points):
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
