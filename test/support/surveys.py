"""A small survey of a pond, to be written out in many ways and read back."""

import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import pyproj
import shapely

from mas_planner.files.point_files import read_points

CASES = Path(__file__).parents[1] / "data" / "cases"
_rng = np.random.default_rng(0)
LON, LAT = (_rng.uniform(0, 0.01, (2, 30)) + np.array([[-73.3], [44.5]])).round(7)
CHL = _rng.uniform(3, 13, 30).round(2)
LONLAT = np.column_stack([LON, LAT])
EAST, NORTH = np.round(pyproj.Proj("EPSG:32618")(LON, LAT), 2)


def table(columns, separator=","):
    """A header and rows, from a dictionary or from pairs of a name and its cells."""
    names, cells = zip(*(columns.items() if isinstance(columns, dict) else columns), strict=True)
    cells = [[each] * len(CHL) if isinstance(each, str) else each for each in cells]
    return "".join(
        f"{separator.join(map(str, row))}\n" for row in [names, *zip(*cells, strict=True)]
    )


def read(folder, text, value="chl", name="r.csv", **options):
    (folder / name).write_text(text if isinstance(text, str) else table(text), encoding="utf-8")
    return read_points(folder / name, value, **options)


def said(points):
    return " | ".join(points.notes)


def assert_is_the_survey(points, rows=slice(None)):
    """To within about 10 cm."""
    lonlat = points.positions if points.in_degrees else points.frame.to_lonlat(points.positions)
    np.testing.assert_allclose(lonlat, LONLAT[rows], rtol=0, atol=1e-6)
    np.testing.assert_allclose(points.values, CHL[rows])


def geopackage(path, layers=None):
    """In UTM. Each layer is rows of a shape, or its well-known binary, and a value of `chl`."""
    box = shapely.box(EAST[0], NORTH[0], EAST[0] + 100, NORTH[0] + 100)
    sites = zip(shapely.points(EAST, NORTH), CHL, strict=True)
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            "PRAGMA page_size = 512; PRAGMA application_id = 0x47504B47;"
            "PRAGMA user_version = 10200;"
            "CREATE TABLE gpkg_spatial_ref_sys (srs_name, srs_id, organization, "
            "organization_coordsys_id, definition);"
            "INSERT INTO gpkg_spatial_ref_sys VALUES ('', 7, 'epsg', 32618, '');"
            "CREATE TABLE gpkg_contents (table_name, data_type, identifier, description, "
            "last_change, min_x, min_y, max_x, max_y, srs_id);"
            "CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, "
            "srs_id, z, m)"
        )
        for name, rows in (layers or {"sites": sites, "lake": [(box, None)]}).items():
            for entry in (
                "gpkg_geometry_columns VALUES (?, 'geom', 'GEOMETRY', 7, 0, 0)",
                "gpkg_contents (table_name, data_type, srs_id) VALUES (?, 'features', 7)",
            ):
                database.execute(f"INSERT INTO {entry}", [name])
            database.execute(f"CREATE TABLE [{name}] (fid INTEGER PRIMARY KEY, geom, chl)")
            for shape, value in rows:
                blob = struct.pack("<2sBBi32x", b"GP", 0, 3, 7) + getattr(shape, "wkb", shape)
                database.execute(f"INSERT INTO [{name}] VALUES (NULL, ?, ?)", [blob, value])
    return path
