"""Read a boundary from GeoJSON, KML, KMZ, a QGroundControl .plan or a ROS map."""

import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyproj

from mas_planner.area.fence import Outline, Rings
from mas_planner.errors import InputError
from mas_planner.files.projections import to_degrees
from mas_planner.files.ros_map import read_ros_map
from mas_planner.files.text import check_size, decode, read_text

MOST_BYTES = 100_000_000  # unpacked
MOST_CORNERS = 1_000_000
CIRCLE_CORNERS = 72


def read_outline(path: Path) -> Outline:
    readers = {".geojson": _geojson, ".json": _geojson, ".kml": _kml, ".kmz": _kml, ".plan": _plan}
    suffix = path.suffix.lower()
    if suffix in (".yaml", ".yml"):
        return read_ros_map(path)
    if suffix not in readers:
        raise InputError(f"{path}: use a .geojson, .kml, .kmz or .plan file, or a ROS map's .yaml")
    try:
        inside, outside = readers[suffix](path)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: its polygons are malformed ({error}); save it again") from None
    rings = [ring for polygon in inside + outside for ring in polygon]
    if not rings:
        raise InputError(f"{path}: it holds no polygon; draw the area as one")
    if sum(map(len, rings)) > MOST_CORNERS:
        raise InputError(f"{path}: it has over {MOST_CORNERS:,} corners; simplify it")
    if not all((np.abs(ring) <= [360, 90]).all() for ring in rings):
        raise InputError(
            f"{path}: its corners are not longitudes and latitudes; check their order, or save it "
            "in WGS 84"
        )
    return Outline(inside, outside, True)


def _ring(points: Any) -> np.ndarray:
    if len(points) < 3:
        raise ValueError("a ring has fewer than 3 corners")
    return np.array([(point[0], point[1]) for point in points], float)


def _closed(points: Any) -> bool:
    return len(points) > 3 and list(points[0]) == list(points[-1])


def _json(path: Path) -> Any:
    try:
        return json.loads(read_text(path, MOST_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} line {error.lineno}: not valid JSON ({error.msg})") from None


def _geojson(path: Path) -> tuple[list[Rings], list[Rings]]:
    def shapes(item: Any) -> Iterator[tuple[str, Any]]:
        for part in item.get("features") or item.get("geometries") or [item.get("geometry")]:
            yield from shapes(part) if part else ()
        if kind := str(item.get("type")) if item.get("coordinates") else "":
            parts = item["coordinates"] if kind.startswith("Multi") else [item["coordinates"]]
            yield from ((kind.removeprefix("Multi"), part) for part in parts)

    document = _json(path)
    found = list(shapes(document))
    polygons = [[_ring(ring) for ring in part] for kind, part in found if kind == "Polygon"]
    polygons = polygons or [[_ring(p)] for kind, p in found if kind == "LineString" and _closed(p)]
    crs = ((document.get("crs") or {}).get("properties") or {}).get("name")  # as QGIS writes it
    if crs:
        polygons = [[to_degrees(ring, crs, path) for ring in rings] for rings in polygons]
    return polygons, []


def _kml(path: Path) -> tuple[list[Rings], list[Rings]]:
    text = _unpacked(path) if path.suffix.lower() == ".kmz" else read_text(path, MOST_BYTES)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: it defines XML entities, which KML never needs; save it again")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid KML ({error})") from None

    def points(element: Any, route: str) -> list[list[list[float]]]:
        texts = (re.sub(r"\s*,\s*", ",", e.text or "") for e in element.iterfind(route))
        return [[list(map(float, point.split(","))) for point in text.split()] for text in texts]

    polygons = [
        [
            _ring(ring)
            for side in ("outer", "inner")
            for ring in points(polygon, f"{{*}}{side}BoundaryIs//{{*}}coordinates")
        ]
        for polygon in root.iterfind(".//{*}Polygon")
    ]
    lines = points(root, ".//{*}LineString/{*}coordinates")
    return [p for p in polygons if p] or [[_ring(line)] for line in lines if _closed(line)], []


def _unpacked(path: Path) -> str:
    check_size(path, MOST_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            files = [file for file in archive.infolist() if file.filename.lower().endswith(".kml")]
            if not files:
                raise InputError(f"{path}: there is no .kml file inside it")
            if files[0].file_size > MOST_BYTES:
                raise InputError(
                    f"{path}: it unpacks to over {MOST_BYTES // 10**6} MB; simplify it"
                )
            with archive.open(files[0]) as file:
                return decode(file.read(MOST_BYTES), path)
    except InputError:
        raise
    except Exception as error:  # zipfile and its decompressors raise many kinds
        raise InputError(f"{path}: not a readable KMZ archive ({error})") from None


def _plan(path: Path) -> tuple[list[Rings], list[Rings]]:
    fence, zones = _json(path).get("geoFence") or {}, dict[bool, list[Rings]]({True: [], False: []})
    for zone in fence.get("polygons") or ():
        zones[bool(zone["inclusion"])].append([_ring(zone["polygon"])[:, ::-1]])
    for zone in fence.get("circles") or ():
        (lat, lon), inclusion = zone["circle"]["center"][:2], bool(zone["inclusion"])
        # The corners err on the safe side of the circle.
        radius = zone["circle"]["radius"] / (1 if inclusion else np.cos(np.pi / CIRCLE_CORNERS))
        bearings, ones = np.arange(CIRCLE_CORNERS) * 360 / CIRCLE_CORNERS, np.ones(CIRCLE_CORNERS)
        ring = pyproj.Geod(ellps="WGS84").fwd(lon * ones, lat * ones, bearings, radius * ones)
        zones[inclusion].append([np.column_stack(ring[:2])])
    if not zones[True] and not zones[False]:
        raise InputError(f"{path}: it has no geofence; draw one under Fence in QGroundControl")
    return zones[True], zones[False]
