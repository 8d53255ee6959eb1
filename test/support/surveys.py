"""A small survey of a pond, to be written out in many ways and read back."""

from pathlib import Path

import numpy as np
import pyproj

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
