"""Write layers of shapes as GeoJSON or as a GeoPackage."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from mas_planner.errors import import_optional
from mas_planner.files.text import write_file
from mas_planner.files.writers.placing import DEGREES, Placement
from mas_planner.files.writers.tables import to_json

NOT_ON_EARTH = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'  # GeoPackage's srs_id -1


class Feature(NamedTuple):
    shape: Any  # a shapely MultiLineString or MultiPolygon, in metres
    properties: dict[str, Any]


class Layer(NamedTuple):
    kind: str  # Point, LineString or Polygon
    shapes: Any  # as a feature's; for points, an array of (n, 2)
    columns: dict[str, np.ndarray]  # a value for each shape

    @classmethod
    def of(cls, features: list[Feature]) -> "Layer":
        """A layer of one or more features, all of one kind and with the same properties."""
        shapes, rows = zip(*features, strict=True)
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return cls(shapes[0].geom_type.removeprefix("Multi"), shapes, columns)


def parts_of(shape: Any, kind: str) -> Any:
    """A shape's parts of one `kind`, as one shape. A polygon's outer ring runs anticlockwise."""
    parts = [p for p in shapely.get_parts(shapely.get_parts(shape)) if p.geom_type == kind]
    parts = [part for part in parts if not part.is_empty]
    if kind == "Polygon":
        return shapely.MultiPolygon([shapely.geometry.polygon.orient(part) for part in parts])
    return shapely.MultiLineString(parts)


def write_geojson(path: Path, features: list[Feature], place: Placement) -> None:
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if place.crs and not place.crs.equals(DEGREES, ignore_axis_order=True):
        # RFC 7946 has WGS 84 alone. This member is from GeoJSON of 2008, and GDAL reads it.
        collection["crs"] = {"type": "name", "properties": {"name": _name(place.crs)}}
    collection["features"] = []
    for shape, properties in features:
        placed = parts_of(place.pieces(shape), shape.geom_type.removeprefix("Multi"))
        geometry = None if placed.is_empty else shapely.geometry.mapping(placed)
        feature = {"type": "Feature", "properties": properties, "geometry": geometry}
        collection["features"].append(feature)
    write_file(path, to_json(collection, indent=None))


def _name(crs: pyproj.CRS) -> str:
    code = crs.to_authority(min_confidence=100)
    return f"urn:ogc:def:crs:{code[0]}::{code[1]}" if code else crs.to_wkt()


def write_geopackage(path: Path, layers: dict[str, Layer], place: Placement) -> None:
    ogr = import_optional("pyogrio.raw", "pyogrio", f"{path}: a GeoPackage")
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "map.gpkg")
        for name, (kind, shapes, columns) in layers.items():
            # As objects, text is given no fixed width that would hinder editing.
            fields = [c.astype(object) if c.dtype.kind == "U" else c for c in columns.values()]
            ogr.write(
                str(draft),
                shapely.to_wkb(_placed(kind, shapes, place)),
                fields,
                list(columns),
                layer=name,
                driver="GPKG",
                geometry_type=kind if kind == "Point" else f"Multi{kind}",
                crs=place.crs.to_wkt() if place.crs else NOT_ON_EARTH,
                dataset_options={"VERSION": "1.2"},  # an older GDAL warns of a newer one
            )
        write_file(path, draft.read_bytes())


def _placed(kind: str, shapes: Any, place: Placement) -> np.ndarray:
    if kind != "Point":
        return np.array([parts_of(place.pieces(shape), kind) for shape in shapes], object)
    points = place.forward(shapes)
    if place.in_degrees:
        points[:, 0] -= 360 * np.round(points[:, 0] / 360)
    return np.asarray(shapely.points(points))
