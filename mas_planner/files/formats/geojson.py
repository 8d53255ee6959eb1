"""GeoJSON."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mas_planner.files.coordinates.projections import WGS84
from mas_planner.files.formats.containers import read_json
from mas_planner.files.formats.features import Feature, Layer, VectorFormat


def stated_crs(document: Any) -> Any:
    """The name of any coordinate system that a document states, as QGIS writes it."""
    return ((document.get("crs") or {}).get("properties") or {}).get("name")


def _layers(path: Path) -> dict[str, Layer]:
    document = read_json(path)
    crs = stated_crs(document) or WGS84
    return {"": Layer(list(_features(document)), crs)}


def _features(item: Any) -> Iterator[Feature]:
    if "features" in item:
        for feature in filter(None, item["features"] or ()):
            yield from _features(feature)
    else:
        yield item.get("geometry", item), item.get("properties") or {}


GEOJSON = VectorFormat("GeoJSON file", _layers)
