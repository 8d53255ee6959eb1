"""Put a mission's metres into the coordinate system that an export is wanted in."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import in_area_of_use, utm_code
from mas_planner.files.points import thinned

DEGREES = pyproj.CRS(4326)
UTM_SOUTH, UTM_NORTH = -80, 84  # the latitudes between which it is defined
MAX_SEGMENT = 1000.0  # metres; such a line bends by centimetres in another system. By judgement.


def frame_crs(frame: Frame) -> pyproj.CRS:
    if frame.crs:
        return pyproj.CRS(frame.crs)
    return pyproj.CRS(proj="aeqd", lat_0=frame.lat, lon_0=frame.lon, datum="WGS84", units="m")


def lattice_crs(area: Area) -> pyproj.CRS | None:
    """The system in which the cells are laid out."""
    if area.frame is None:
        return None
    return DEGREES if area.in_degrees else frame_crs(area.frame)


def middle_of(area: Area) -> np.ndarray:
    """(1, 2): the middle of the box round an area's cells, in metres."""
    return (area.xy.min(axis=0, keepdims=True) + area.xy.max(axis=0, keepdims=True)) / 2


@dataclass(frozen=True, eq=False)
class Placement:
    """An area in a coordinate system. With none, it stays in the mission's metres.

    The easting or longitude comes first whatever the system's own order, as in GDAL's files.
    """

    area: Area
    crs: pyproj.CRS | None = None

    @cached_property
    def _from_degrees(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(DEGREES, self.crs, always_xy=True)

    @property
    def in_degrees(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    def _projected(self, xy: np.ndarray) -> np.ndarray:
        if self.crs is None or self.area.frame is None:
            return xy.astype(float)
        lon, lat = self.area.frame.to_lonlat(xy).T.tolist()
        return np.column_stack(self._from_degrees.transform(lon, lat))

    @cached_property
    def middle(self) -> np.ndarray:
        return self._projected(middle_of(self.area))[0]

    def forward(self, xy: np.ndarray) -> np.ndarray:
        """(n, 2): metres, in this system. Longitudes run on past 180, rather than jump."""
        points = self._projected(xy)
        if self.in_degrees:
            points[:, 0] -= 360 * np.round((points[:, 0] - self.middle[0]) / 360)
        return points

    def inverse(self, points: np.ndarray) -> np.ndarray:
        if self.crs is None or self.area.frame is None:
            return points
        x, y = points.T.tolist()
        lonlat = self._from_degrees.transform(x, y, direction="INVERSE")
        return self.area.frame.to_metres(np.column_stack(lonlat))

    @cached_property
    def jacobian(self) -> np.ndarray:
        """(2, 2): in each row, what one metre along x or y comes to, at the area's middle."""
        return self.forward(middle_of(self.area) + np.eye(2)) - self.middle

    def whole(self, shape: Any) -> Any:
        """A shapely geometry in metres, in this system."""
        longest = max(MAX_SEGMENT, 2 * float(self.area.cell.max()))
        return shapely.transform(shapely.segmentize(shape, longest), self.forward)

    def pieces(self, shape: Any) -> Any:
        """As `whole`, but cut at the 180th meridian, as RFC 7946 asks."""
        placed = self.whole(shape)
        west, _, east, _ = placed.bounds
        if not (self.in_degrees and (west < -180 or east > 180)):
            return placed
        sides = []
        for turn in (-360, 0, 360):
            moved = shapely.affinity.translate(shapely.make_valid(placed), turn)
            sides += list(shapely.get_parts(moved.intersection(shapely.box(-180, -90, 180, 90))))
        return shapely.GeometryCollection(sides)


def placed_in(area: Area, wanted: Any) -> Placement:
    """An area in the `wanted` system, which is `utm` or anything that pyproj takes."""
    option = f"--crs {str(wanted)[:60]}"
    if area.frame is None:
        raise InputError(
            f"{option}: the run is in metres that are not placed on Earth; give its mission an "
            "area.origin, or its file of readings a `crs`"
        )
    lon, lat = area.frame.to_lonlat(middle_of(area))[0].tolist()
    is_utm = isinstance(wanted, str) and wanted.strip().lower() == "utm"
    crs = _utm(lon, lat) if is_utm else _horizontal(wanted, option)
    placement = Placement(area, crs)
    try:
        with np.errstate(invalid="ignore"):
            is_whole = _is_whole(placement)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{option}: there is no way from WGS 84 to {crs.name}") from None
    if not is_whole:
        raise InputError(
            f"{option}: the survey, at latitude {lat:.2f}, longitude {lon:.2f}, is on or beyond "
            f"the edge of what that system can show; use --crs utm, or a system for that place"
        )
    if (use := crs.area_of_use) and not in_area_of_use(crs, lon, lat):
        warnings.warn(
            f"the survey, at latitude {lat:.2f}, longitude {lon:.2f}, is outside the area of "
            f"use of {crs.name} (latitudes {use.south:g} to {use.north:g}, longitudes "
            f"{use.west:g} to {use.east:g}); check --crs",
            stacklevel=4,
        )
    return placement


def placed_in_degrees(area: Area) -> Placement:
    """An area in degrees; or in its own system if it holds a pole, which degrees would tear."""
    assert area.frame is not None
    if _is_whole(placement := Placement(area, DEGREES)):
        return placement
    warnings.warn("the survey rings a pole, so it is written in its own projection", stacklevel=4)
    return Placement(area, frame_crs(area.frame))


def _utm(lon: float, lat: float) -> pyproj.CRS:
    if not UTM_SOUTH <= lat <= UTM_NORTH:
        raise InputError(
            f"--crs utm: UTM does not reach latitude {lat:.1f}; use the polar system "
            f"EPSG:{5041 if lat > 0 else 5042}"
        )
    return pyproj.CRS(utm_code(lon, lat))


def _horizontal(wanted: Any, option: str) -> pyproj.CRS:
    try:
        crs = pyproj.CRS.from_user_input(wanted)
    except (pyproj.exceptions.CRSError, TypeError):
        raise InputError(
            f"{option}: unknown coordinate system; give a code such as EPSG:32618, or utm"
        ) from None
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{option}: {crs.name} is of the kind '{crs.type_name}', and a map needs one that is "
            "projected or geographic, such as utm"
        )
    if crs.is_geographic and not np.isclose(crs.axis_info[0].unit_conversion_factor, np.pi / 180):
        raise InputError(f"{option}: its unit is the {crs.axis_info[0].unit_name}; use degrees")
    if crs.is_geographic and crs.is_derived:
        raise InputError(f"{option}: few readers take a rotated pole; use utm, or EPSG:4326")
    if len(crs.axis_info) > 2:
        crs = crs.to_2d()
        warnings.warn(f"{option}: its heights are not used, only {crs.name}", stacklevel=5)
    return crs


def _is_whole(placement: Placement) -> bool:
    """Whether the area comes out in one piece, and each place can be found again."""
    area = placement.area
    rim = shapely.MultiPoint(thinned(area.xy, 2000)).convex_hull.buffer(area.cell.max())
    xy = shapely.get_coordinates(shapely.segmentize(rim, rim.length / 200))
    points = placement.forward(xy)
    found_again = np.abs(placement.inverse(points) - xy).max() < 1000  # datums' shifts are inexact
    steps = np.hypot(*np.diff(points, axis=0).T)
    return bool(found_again and steps.max() < steps.sum() / 10)
