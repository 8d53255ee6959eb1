"""GeoPackage: an SQLite database with a table for each layer."""

import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from mas_planner.errors import InputError, import_optional
from mas_planner.files.formats.containers import MOST_BYTES
from mas_planner.files.formats.features import Layer, VectorFormat, attempt
from mas_planner.files.text import check_size

LAYERS = """
    SELECT table_name, column_name, type, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
    LEFT JOIN sqlite_master ON lower(name) = lower(table_name)
"""
ENVELOPE_BYTES = (0, 32, 48, 48, 64)


class Entry(NamedTuple):
    table: str
    column: str  # of its shapes
    kind: str | None  # "table" or "view"
    authority: str | None  # with the next two, its coordinate system
    code: int | None
    wkt: str | None


def _layers(path: Path) -> dict[str, Layer | Exception]:
    check_size(path, MOST_BYTES)
    # Changes that a GIS has not yet merged are in the -wal file, which `immutable` would miss.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        if not {("gpkg_geometry_columns",), ("gpkg_spatial_ref_sys",)} <= set(tables):
            raise InputError(f"{path}: it has no layer of shapes; save a raster as GeoTIFF")
        database.text_factory = lambda raw: raw.decode(errors="replace")
        entries = map(Entry._make, database.execute(LAYERS).fetchall())
        return {str(entry.table): attempt(_layer, path, database, entry) for entry in entries}


def _layer(path: Path, database: sqlite3.Connection, entry: Entry) -> Layer:
    if entry.kind != "table":  # a view could run for ever
        raise ValueError("it is a view; save it as a layer" if entry.kind else "it has no table")
    cursor = database.execute('SELECT * FROM "{}"'.format(entry.table.replace('"', '""')))
    names = [name for name, *_ in cursor.description]
    geometry = names[[name.lower() for name in names].index(entry.column.lower())]
    rows = [dict(zip(names, row, strict=True)) for row in cursor]
    try:
        shapes = shapely.from_wkb([_well_known(row.pop(geometry)) for row in rows])
    except (NotImplementedError, shapely.errors.GEOSException):
        shapes = _straightened(path, entry.table)
    shapes = np.where(shapely.has_z(shapes), shapes, shapely.force_2d(shapes))  # a measure is no z
    geometries = [shape.__geo_interface__ if shape else None for shape in shapes]
    features = list(zip(geometries, rows, strict=True))
    if str(entry.authority).upper() == "EPSG":
        return Layer(features, f"EPSG:{entry.code}")
    is_defined = str(entry.wkt).startswith(("PROJ", "GEO", "COMP", "BOUND"))
    return Layer(features, entry.wkt if is_defined else None)


def _well_known(blob: bytes | None) -> bytes | None:
    """A shape's WKB. It comes after a header of 8 bytes, and an envelope whose size flags give."""
    if not blob:
        return None
    if blob[:2] != b"GP" or len(blob) < 13 or (envelope := blob[3] >> 1 & 7) >= len(ENVELOPE_BYTES):
        raise ValueError("a shape in it is damaged")
    return blob[8 + ENVELOPE_BYTES[envelope] :]


def _straightened(path: Path, table: str) -> Any:
    """A layer's shapes, with arcs made lines by GDAL, which is optional as it is 100 MB."""
    ogr = import_optional("pyogrio.raw", "pyogrio", "a shape that is curved or damaged")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, _, shapes, _ = ogr.read(path.resolve(), layer=table, columns=[])
    if any(shape is None for shape in shapes):
        raise ValueError("a shape in it is damaged or missing")
    return shapely.from_wkb(shapes)


GEOPACKAGE = VectorFormat("GeoPackage", _layers)
