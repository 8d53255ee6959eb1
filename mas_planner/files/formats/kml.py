"""KML, and KMZ, which is KML in a zip archive."""

import re
from itertools import chain
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import WGS84
from mas_planner.files.formats.containers import MOST_BYTES, opened_zip, parse_xml, unpacked
from mas_planner.files.formats.features import Feature, Layer, VectorFormat
from mas_planner.files.text import decode, read_text


def _layers(path: Path) -> dict[str, Layer]:
    text = _unzipped(path) if path.suffix.lower() == ".kmz" else read_text(path, MOST_BYTES)
    root = parse_xml(path, text, "KML")
    features: list[Feature] = []
    for mark in root.findall(".//{*}Placemark") or [root]:
        shapes = {
            "MultiPolygon": [_rings(polygon) for polygon in mark.iterfind(".//{*}Polygon")],
            "MultiLineString": _coordinates(mark, ".//{*}LineString/{*}coordinates"),
            "MultiPoint": [*chain(*_coordinates(mark, ".//{*}Point/{*}coordinates"))],
        }
        for kind, parts in shapes.items():
            if parts:
                features.append(({"type": kind, "coordinates": parts}, _attributes(mark)))
    return {"": Layer(features, WGS84)}


def _coordinates(element: Element, xpath: str) -> list[list[list[float]]]:
    texts = (re.sub(r"\s*,\s*", ",", e.text or "") for e in element.iterfind(xpath))
    return [[list(map(float, point.split(","))) for point in text.split()] for text in texts]


def _rings(polygon: Element) -> list[list[list[float]]]:
    xpaths = (f"{{*}}{side}BoundaryIs//{{*}}coordinates" for side in ("outer", "inner"))
    return [ring for xpath in xpaths for ring in _coordinates(polygon, xpath)]


def _attributes(mark: Element) -> dict[str, Any]:
    data = {e.get("name", ""): e.text for e in mark.iterfind(".//{*}SimpleData")}
    data |= {e.get("name", ""): e.findtext("{*}value") for e in mark.iterfind(".//{*}Data")}
    return {"name": mark.findtext("{*}name"), **data}


def _unzipped(path: Path) -> str:
    with opened_zip(path, "KMZ archive") as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
        if not names:
            raise InputError(f"{path}: there is no .kml file inside it")
        return decode(unpacked(archive, names[0]), path)


KML = VectorFormat("KML file", _layers)
