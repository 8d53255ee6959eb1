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
from mas_planner.files.outlines import MOST_CORNERS, file_and_layer
from mas_planner.files.text import first_bytes

MOST_ZONES = 200  # each has maps drawn for it, whenever a summary is made
# Attributes that may name a zone, the likeliest first. Any other text comes next, and then an id.
NAMES = ("name", "zone", ".*name.*", "label|title|nom|naam|navn|nombre", ".*zone.*")


def read_zones(path: Path, area: Area) -> dict[str, Any]:
    """As shapely polygons, in the area's metres. Polygons that share a name are one zone.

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
    """In the file's own coordinates; and their system."""
    first_bytes(path, 1)  # says so if it is missing
    found = format_of(path)
    vectors = [
        each for each in (GEOJSON, KML, SHAPEFILE, GEOPACKAGE) if each.outline == found.outline
    ]
    if not vectors:
        raise InputError(
            f"{path}: it is {found.name}, not zones; use a .geojson, .kml, .shp or .gpkg file"
        )
    with reading_as(path, vectors[0].name):
        layer = vectors[0].layer_of_polygons(path, wanted)
        features = [(Layer([each], None).polygons(), dict(each[1])) for each in layer.features]
    features = [(polygons, attributes) for polygons, attributes in features if polygons]
    named: dict[str, list[Rings]] = {}
    for name, (polygons, _) in zip(_names([own for _, own in features]), features, strict=True):
        named.setdefault(name, []).extend(polygons)

    rings = [ring for polygons, _ in features for rings in polygons for ring in rings]
    if not rings:
        raise InputError(f"{path}: it holds no polygon; draw each zone as one")
    if not all(np.isfinite(ring).all() for ring in rings):
        raise InputError(f"{path}: some of its corners are not numbers; save it again")
    if sum(map(len, rings)) > MOST_CORNERS:
        raise InputError(f"{path}: it has over {MOST_CORNERS:,} corners; simplify it")
    if len(named) > MOST_ZONES:
        raise InputError(
            f"{path}: it has {len(named):,} zones, and the limit is {MOST_ZONES}; keep those on "
            "this water, or give several polygons one name"
        )
    return named, layer.crs


def _names(attributes: list[dict[str, Any]]) -> list[str]:
    """One for each polygon, all from the same attribute. One that lacks it gets its number."""
    keys = list(dict.fromkeys(key for own in attributes for key in own if _text(own[key])))
    likely = [key for name in NAMES for key in keys if re.fullmatch(name, key, re.IGNORECASE)]
    # Text that the polygons share, such as a colour, would join them.
    distinct = [
        key for key in keys if len({_text(own.get(key)) for own in attributes}) == len(attributes)
    ]
    likely += [key for key in distinct if any(isinstance(own.get(key), str) for own in attributes)]
    likely += [key for key in distinct if key.lower() == "id"]
    names = [_text(own.get(likely[0])) if likely else "" for own in attributes]
    return [name or f"polygon {number}" for number, name in enumerate(names, start=1)]


def _text(value: Any) -> str:
    """On one line, and with nothing that a terminal would act on."""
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
