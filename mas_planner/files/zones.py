"""The polygons of a file, each by name."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.area.geometry.fence import Rings, shape_of
from mas_planner.area.grid import Area
from mas_planner.area.zones import voxels_in
from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import could_be_degrees, to_degrees
from mas_planner.files.formats.containers import reading_as
from mas_planner.files.formats.features import Layer
from mas_planner.files.formats.geojson import GEOJSON
from mas_planner.files.formats.geopackage import GEOPACKAGE
from mas_planner.files.formats.kml import KML
from mas_planner.files.formats.registry import format_of
from mas_planner.files.formats.shapefiles import SHAPEFILE
from mas_planner.files.outlines import check_corner_count, file_and_layer
from mas_planner.files.text import first_bytes

MAX_ZONES = 200  # each has maps drawn for it, whenever a summary is made. By judgement.
# Attributes that may name a zone, the likeliest first. Any other text comes next, and then an id.
NAMES = ("name", "zone", ".*name.*", "label|title|nom|naam|navn|nombre", ".*zone.*")
VECTOR_FORMATS = GEOJSON, KML, SHAPEFILE, GEOPACKAGE


def read_zones(path: Path, area: Area) -> dict[str, Any]:
    """Each zone as a shapely polygon, in the area's metres. Polygons that share a name are joined.

    An area that is not placed on Earth takes their corners as its own x and y.
    """
    path, wanted = file_and_layer(path)
    named, crs = _polygons_by_name(path, wanted)
    frame = None if (crs or "").startswith("LOCAL_CS") else area.frame
    if frame:
        named = {name: _in_degrees(path, polygons, crs) for name, polygons in named.items()}
    zones = {name: shape_of(polygons, frame) for name, polygons in named.items()}
    if not any(len(voxels_in(area, zone)) for zone in zones.values()):
        advice = "check its coordinate system, and that longitude comes before latitude"
        if not area.frame:
            advice = (
                "the map is not placed on Earth, so draw them in its own x and y, or place it with "
                "`crs` or area.origin"
            )
        raise InputError(f"{path}: no zone holds the centre of any cell of the map; {advice}")
    return zones


def _polygons_by_name(path: Path, wanted: str | None) -> tuple[dict[str, list[Rings]], str | None]:
    """The polygons of each name, in the file's own coordinates; and its coordinate system."""
    first_bytes(path, 1)  # refuses a file that cannot be read
    kind = format_of(path)
    vector = next((v for v in VECTOR_FORMATS if v.outline == kind.outline), None)
    if not vector:
        raise InputError(
            f"{path}: it is {kind.name}, not zones; use a .geojson, .kml, .shp or .gpkg file"
        )
    shapes, rows = [], []
    with reading_as(path, vector.name):
        layer = vector.layer_of_polygons(path, wanted)
        for geometry, attributes in layer.features:
            row = dict(attributes)
            if polygons := Layer([(geometry, row)], None).polygons():
                shapes.append(polygons)
                rows.append(row)
    named: dict[str, list[Rings]] = {}
    for name, polygons in zip(_names(rows), shapes, strict=True):
        named.setdefault(name, []).extend(polygons)

    rings = [ring for polygons in shapes for rings in polygons for ring in rings]
    if not rings:
        raise InputError(f"{path}: it holds no polygon; draw each zone as one")
    if not all(np.isfinite(ring).all() for ring in rings):
        raise InputError(f"{path}: some of its corners are not numbers; save it again")
    check_corner_count(path, rings)
    if len(named) > MAX_ZONES:
        raise InputError(
            f"{path}: it has {len(named):,} zones, and the limit is {MAX_ZONES}; keep those on "
            "this water, or give several polygons one name"
        )
    return named, layer.crs


def _names(rows: list[dict[str, Any]]) -> list[str]:
    """A name for each row of attributes, all from one key. A row that lacks it gets its number."""
    keys = list(dict.fromkeys(key for row in rows for key in row if _text(row[key])))
    likely = [key for name in NAMES for key in keys if re.fullmatch(name, key, re.IGNORECASE)]
    # Text that the polygons share, such as a colour, would join them.
    distinct = [key for key in keys if len({_text(row.get(key)) for row in rows}) == len(rows)]
    likely += [key for key in distinct if any(isinstance(row.get(key), str) for row in rows)]
    likely += [key for key in distinct if key.lower() == "id"]
    names = [_text(row.get(likely[0])) if likely else "" for row in rows]
    return [name or f"polygon {number}" for number, name in enumerate(names, start=1)]


def _text(value: Any) -> str:
    """An attribute on one line, with nothing that a terminal would act on."""
    if not isinstance(value, str | int | float):
        return ""
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())


def _in_degrees(path: Path, polygons: list[Rings], crs: str | None) -> list[Rings]:
    if crs:
        polygons = [[to_degrees(ring, crs, path) for ring in rings] for rings in polygons]
    if not all(could_be_degrees(ring).all() for rings in polygons for ring in rings):
        raise InputError(
            f"{path}: its corners are not longitudes and latitudes, and it names no other system; "
            "check their order, or save it with its coordinate system"
        )
    return polygons
