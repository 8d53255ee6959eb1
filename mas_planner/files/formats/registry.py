"""Which module reads which file, and what to do with a file that none reads."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from mas_planner.area.geometry.fence import Outline
from mas_planner.errors import InputError
from mas_planner.files.formats import (
    ascii_grid,
    delimited,
    excel,
    geofence,
    geotiff,
    gpx,
    ros_map,
    web_page,
)
from mas_planner.files.formats.geojson import GEOJSON
from mas_planner.files.formats.geopackage import GEOPACKAGE
from mas_planner.files.formats.kml import KML
from mas_planner.files.formats.shapefiles import SHAPEFILE
from mas_planner.files.logs import ardupilot, nmea, rosbag
from mas_planner.files.logs.sentences import is_nmea
from mas_planner.files.netcdf import readings as netcdf
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points
from mas_planner.files.tabular.records import Records
from mas_planner.files.text import check_not_empty, first_bytes


class Log(Protocol):
    """A vehicle's log, in which there are more fixes than those with a reading."""

    def track(self) -> Records: ...

    def readings(self, options: ReadOptions) -> Records: ...


class Format(NamedTuple):
    name: str
    endings: str
    readings: Callable[[Path, ReadOptions], Records | Points] | None = None
    outline: Callable[[Path, str | None], Outline] | None = None  # it takes a layer's name
    advice: str = ""  # for a user who wants readings from it, if it gives none
    signature: bytes | None = None  # a pattern of how it begins, for a file with some other ending
    log: Callable[[Path, ReadOptions], Log] | None = None


def _unread(name: str, endings: str, advice: str, signature: bytes | None = None) -> Format:
    return Format(name, endings, advice=advice, signature=signature)


TABLE = Format("a text table", "", delimited.readings)
BAG = Format("a ROS bag", ".bag .mcap .db3", rosbag.readings)
NMEA = Format("an NMEA log", ".nmea .nma", log=nmea.Log)
NETCDF = Format(
    "a NetCDF file", ".nc .nc4 .cdf", netcdf.readings, signature=rb"CDF[\x01-\x05]|\x89HDF"
)
AS_BOUNDARY = "it has no readings; give it as area.boundary"
NO_READINGS = "it has no readings; give a fence as area.boundary"
WAYPOINTS = rb"(\xef\xbb\xbf)?\s*QGC WPL"
WEB_PAGE = rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)"
OGR = "convert it with `ogr2ogr out.gpkg FILE`"
GDAL = "convert it with `gdal_translate FILE out.tif`"
FORMATS = (
    BAG,
    NMEA,
    Format("an Excel workbook", ".xlsx .xlsm", excel.readings),
    Format("a GPX file", ".gpx", gpx.readings),
    Format("a GeoJSON file", ".geojson .json", GEOJSON.readings, GEOJSON.outline),
    Format("a KML file", ".kml .kmz", KML.readings, KML.outline),
    Format("a shapefile", ".shp .zip", SHAPEFILE.readings, SHAPEFILE.outline),
    Format("a GeoPackage", ".gpkg", GEOPACKAGE.readings, GEOPACKAGE.outline),
    Format("a GeoTIFF", ".tif .tiff", geotiff.readings, signature=rb"II[*+]\0|MM\0[*+]"),
    NETCDF,
    Format("an ESRI ASCII grid", ".asc", ascii_grid.readings),
    Format("a web page", ".htm .html", web_page.readings, signature=WEB_PAGE),
    Format("a MAVLink telemetry log", ".tlog", log=ardupilot.telemetry),
    Format("a DataFlash log", "", log=ardupilot.onboard, signature=rb"\xa3\x95\x80|FMT, ?128"),
    Format("a QGroundControl plan", ".plan", None, geofence.plan, AS_BOUNDARY),
    Format("a Mission Planner polygon", ".poly .fen", None, geofence.polygon, AS_BOUNDARY),
    Format("a list of waypoints", ".waypoints", None, geofence.waypoints, NO_READINGS, WAYPOINTS),
    Format("a ROS map", ".yaml .yml", None, ros_map.outline, AS_BOUNDARY),
    _unread("a ROS map's picture", ".pgm", f"{AS_BOUNDARY}, by its .yaml"),
    _unread("a part of a shapefile", ".dbf .shx .prj .cpg", "give its .shp"),
    _unread("a spreadsheet", ".xlsb .ods .numbers", "save it as .xlsx or CSV"),
    _unread("an old Excel file", "", "save it as .xlsx or CSV", b"\xd0\xcf\x11\xe0"),
    _unread("a zip archive", "", "unzip it; or, if a workbook, name it .xlsx", b"PK\3\4"),
    _unread("compressed", ".gz .tgz .bz2 .xz .7z .rar .zst .tar", "unpack it", b"\x1f\x8b"),
    _unread("a Parquet or Arrow table", ".parquet .feather .arrow", "save it as CSV"),
    _unread("a MATLAB, R or NumPy file", ".mat .rds .rdata .npy .npz", "save it as CSV"),
    _unread("a database", ".mdb .accdb .sqlite", "export the table as CSV"),
    _unread("a Garmin activity", ".fit .tcx", "convert it to GPX with GPSBabel"),
    _unread("a PX4 log", ".ulg", "convert it with pyulog's `ulog2csv`"),
    _unread("a sonar log", ".sl2 .sl3 .slg .xtf .jsf", "export its soundings as CSV or XYZ"),
    _unread("a LAS point cloud", ".las .laz", "convert it with `las2txt`"),
    _unread("a GIS or CAD file", ".gdb .gml .dxf .dwg .mif .fgb .osm", OGR),
    _unread("a raster", ".grib .grib2 .grb .grb2 .hdf .h5 .he5 .img .jp2 .bil .adf .vrt", GDAL),
    _unread("a picture", ".png .jpg .jpeg", "georeference it, and save it as GeoTIFF"),
    _unread("a document", ".pdf .doc .docx", "copy its table to a CSV file", b"%PDF"),
    _unread("an XML file", "", "if it is KML or GPX, give it that ending", rb"<\?xml"),
)


def format_of(path: Path) -> Format:
    """A file's format, by its ending or else by how it begins. Any other is a text table."""
    for kind in FORMATS:
        if path.suffix.lower() in kind.endings.split() and path.name != "metadata.yaml":
            return kind
    if path.is_dir() or path.name == "metadata.yaml":
        return BAG
    start = first_bytes(path, 20_000) if path.is_file() else b""
    signed = (kind for kind in FORMATS if kind.signature and re.match(kind.signature, start))
    return next(signed, NMEA if is_nmea(start) else TABLE)


def open_readings(path: Path, options: ReadOptions, as_track: bool = False) -> Records | Points:
    kind = format_of(path)
    if not (kind.readings or kind.log):
        raise InputError(f"{path}: it is {kind.name}; {kind.advice}")
    check_not_empty(path)
    if kind.log:
        log = kind.log(path, options)
        return log.track() if as_track else log.readings(options)
    assert kind.readings is not None
    return kind.readings(path, options)
