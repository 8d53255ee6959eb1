"""GeoPackage: an SQLite database with a table for each layer."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import shapely

from mas_planner.errors import InputError
from mas_planner.files.formats.containers import MOST_BYTES
from mas_planner.files.formats.features import Layer, VectorFormat
from mas_planner.files.text import check_size

# Only true tables are layers here, as a view could run for ever.
LAYERS = """
    SELECT table_name, column_name, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
    WHERE lower(table_name) IN (SELECT lower(name) FROM sqlite_master WHERE type = 'table')
"""
ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def _layers(path: Path) -> dict[str, Layer]:
    check_size(path, MOST_BYTES)
    # Changes that a GIS has not yet merged are in the -wal file, which `immutable` would miss.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        if not {("gpkg_geometry_columns",), ("gpkg_spatial_ref_sys",)} <= set(tables):
            raise InputError(f"{path}: it has no layer of shapes; save a raster as GeoTIFF")
        return {row[0]: _layer(database, *row) for row in database.execute(LAYERS).fetchall()}


def _layer(
    database: sqlite3.Connection, table: str, column: str, authority: str, code: int, wkt: str
) -> Layer:
    cursor = database.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
    names = [each[0] for each in cursor.description]
    geometry = next(name for name in names if name.lower() == column.lower())
    rows = (dict(zip(names, row, strict=True)) for row in cursor)
    features = [(_geometry(row.pop(geometry)), row) for row in rows]
    if str(authority).upper() == "EPSG":
        return Layer(features, f"EPSG:{code}")
    return Layer(features, wkt if wkt and wkt.startswith(("PROJ", "GEO", "COMP")) else None)


def _geometry(blob: bytes | None) -> Any:
    """Well-known binary, after a header of 8 bytes and an envelope whose size the flags give."""
    if not blob:
        return None
    shape = shapely.from_wkb(blob[8 + ENVELOPE_BYTES[(blob[3] >> 1) & 7] :])
    return None if shape.is_empty else shape.__geo_interface__


GEOPACKAGE = VectorFormat("GeoPackage", _layers)
