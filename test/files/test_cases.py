"""Small files in the form of real ones. Each holds the same soundings of one pond."""

import gzip
import struct

import numpy as np
import pytest
import shapely

from mas_planner import InputError
from mas_planner.files.outlines import read_outline
from mas_planner.files.point_files import read_points
from mas_planner.files.values.times import span
from support.surveys import CASES, CHL, EAST, NORTH, assert_is_the_survey, geopackage, read, said

POND = np.loadtxt(
    CASES / "blank-clock-midnight" / "log.csv", delimiter=",", skiprows=1, usecols=(1, 0, 2)
)


@pytest.mark.parametrize(
    ("file", "value", "options", "rows"),
    [
        ("ardupilot-dpth/00000012.BIN", "depth", {}, 40),
        ("degrees-beside-utm/yield.csv", "Yield", {}, 40),
        ("empty-result-column/export.csv", None, {}, 40),
        ("headerless-with-date/track.log", "3", {"axes": ("5", "4")}, 40),
        ("html-table/readings.htm", "Salinity", {}, 12),
        ("nmea-dateless-zda/sounder.nmea", None, {}, 40),
        ("nmea-dbs/sounder.nmea", None, {}, 40),
        ("nmea-dpt-offset/sounder.nmea", None, {}, 40),
    ],
)
def test_the_pond(file, value, options, rows):
    points = read_points(CASES / file, value, **options)
    lonlat = points.positions if points.in_degrees else points.frame.to_lonlat(points.positions)
    np.testing.assert_allclose(lonlat, POND[:rows, :2], rtol=0, atol=1e-6)
    np.testing.assert_allclose(points.values, POND[:rows, 2], rtol=0, atol=0.011)
    assert "set aside" not in said(points)


@pytest.mark.parametrize(
    ("file", "value", "count"),
    [
        ("fishfinder-zero-fixes/bathymetry.csv", "3", 473),
        ("fvcom-elements/mesh.nc", "ua", 30),
        ("roms-lon-rho/grid.nc", "h", 80),
    ],
)
def test_other_readings_of_it(file, value, count):
    points = read_points(CASES / file, value)
    assert len(points.values) == count and points.in_degrees
    assert np.abs(points.positions - POND[:, :2].mean(axis=0)).max() < 0.003


def test_a_blank_clock_is_not_midnight():
    points = read_points(CASES / "blank-clock-midnight" / "log.csv", "Depth", time="Time")
    assert span(points.times, "unix") == "2024-06-14 14:10:00 to 2024-06-14 14:10:38"
    assert "has no time on line 41" in said(points)


@pytest.mark.parametrize(
    "first", ["2024-06-14 10:00:{k:02}", "17180000{k:02}", "{k}", "{k}.5", "Site A"]
)
def test_with_no_header_what_comes_first_is_not_taken_for_a_position(tmp_path, first):
    rows = [f"{first.format(k=k)},{y:.6f},{x - 30:.6f},{v}\n" for k, (x, y, v) in enumerate(POND)]
    points = read(tmp_path, "".join(rows), "4")
    np.testing.assert_allclose(points.positions, POND[:, :2] - [30, 0], rtol=0, atol=1e-6)
    with pytest.raises(InputError, match="does not begin with its positions"):
        read(tmp_path, "".join(f"10:00:{k:02},{k},{2 * k},7\n" for k in range(9)), "4")


@pytest.mark.parametrize("first", ["2024,6,14,10,0,{k}", "140624,1000{k:02}", "{k},{k}"])
def test_with_no_header_a_date_in_numbers_is_no_position(tmp_path, first):
    rows = [f"{first.format(k=k)},{y:.6f},{x - 30:.6f},{v}\n" for k, (x, y, v) in enumerate(POND)]
    points = read(tmp_path, "".join(rows), str(first.count(",") + 4))
    np.testing.assert_allclose(points.positions, POND[:, :2] - [30, 0], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("name", "more"), [("a.csv", ""), ("a.xyz", ",17180000000{k:02}")])
def test_with_no_header_x_and_y_come_first_whatever_the_values_look_like(tmp_path, name, more):
    rows = np.random.default_rng(0).uniform([10, 54, 8], [12, 54.5, 8.2], (40, 3)).round(5)
    text = "".join(f"{x},{y},{v}{more.format(k=k)}\n" for k, (x, y, v) in enumerate(rows))
    points = read(tmp_path, text, "3", name, coordinates="degrees")
    assert np.column_stack([points.positions, points.values]).tolist() == rows.tolist()


def test_with_no_header_metres_are_the_first_two_columns_if_they_are_said_to_be(tmp_path):
    rows = np.random.default_rng(0).uniform([0, 5, 20], [40, 5.5, 20.5], (20, 3)).round(5)
    points = read(
        tmp_path, "".join(f"{x},{y},{v}\n" for x, y, v in rows), None, coordinates="metres"
    )
    assert points.positions.tolist() == rows[:, :2].tolist()


def test_a_blemish_loses_neither_a_first_row_nor_the_degrees_unsaid(tmp_path):
    rows = [f"{y:.6f},{x - 30:.6f},{v}\n" for x, y, v in POND]
    points = read(tmp_path, "".join([rows[0].replace("2.44", "<2.44"), *rows[1:]]), "3")
    assert len(points.values) == len(POND)
    text = (CASES / "degrees-beside-utm" / "yield.csv").read_text().replace("-89.7000000", "(89.7)")
    assert "the degrees do not place the metres on Earth" in said(read(tmp_path, text, "Yield"))


def arc_polygon():
    """A circle of 100 m, in the well-known binary of a CurvePolygon."""
    x, y = EAST[0], NORTH[0]
    ring = struct.pack("<BII6d", 1, 8, 3, x - 100, y, x + 100, y, x - 100, y)
    return struct.pack("<BII", 1, 10, 1) + ring


def test_one_layer_that_cannot_be_read_spoils_no_other(tmp_path):
    sites = zip(shapely.points(EAST, NORTH), CHL, strict=True)
    file = geopackage(tmp_path / "a.gpkg", {"torn": [(b"\1\3\0\0\0\xff\xff", 1)], "sites": sites})
    assert_is_the_survey(points := read_points(file, "chl"))
    assert "its layer 'torn' cannot be read" in said(points)
    assert "torn" not in said(read_points(file, "chl", select={"layer": "sites"}))
    with pytest.raises(InputError, match=r"its layer 'torn' cannot be read \(a shape"):
        read_outline(file)


def test_arcs_and_measures_in_a_geopackage(tmp_path):
    pytest.importorskip("pyogrio")
    measured = [struct.pack("<BI3d", 1, 2001, x, y, 99) for x, y in zip(EAST, NORTH, strict=True)]
    layers = {"lake": [(arc_polygon(), None)], "sites": zip(measured, CHL, strict=True)}
    file = geopackage(tmp_path / "a.gpkg", layers)
    outline = read_outline(file)
    lake = shapely.Polygon(outline.frame().to_metres(outline.inside[0][0]))
    assert lake.area == pytest.approx(np.pi * 100**2, rel=0.005)
    assert_is_the_survey(read_points(file, None))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "x,y,chl,Sal ppt\n0,0,1,\n5,0,2,31\n",
        "x,y,chl,date\n0,0,1,1 May 2024 10h XYZ\n5,0,2,2 May 2024\n",
        "x,y,chl\n0,0,1\n5,0,2\n1e305,9,3\n",
    ],
)
def test_what_the_fuzzer_found_raises_no_warning(tmp_path, text):
    assert read(tmp_path, text, logged=True).values.tolist() == [1, 2]


NOISE = np.random.default_rng(0).integers(1, 256, 3000, "u1").tobytes()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", NOISE, "it is not a text file"),
        ("a.csv", gzip.compress(b"x,y,v\n"), "it is compressed; unpack it"),
        ("a.csv", b"<!DOCTYPE html><p>404</p>", "a web page with no table"),
        ("a.csv", b"a\x1b[2J,b," + b"Q" * 9000 + b"\n1,2,3\n", r"It has: a\?\[2J, b, Q+…$"),
        ("a.csv", b"x,y,time\n0,0,10:00\n", "it has only positions and times"),
        ("a.shp", NOISE, "not a readable shapefile"),
        ("a.nc", NOISE, "not a readable NetCDF file"),
    ],
    ids=range(7),
)
def test_a_message_is_true_short_and_printable(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as error:
        read_points(tmp_path / name, None)
    text = str(error.value)
    assert text.isprintable() and len(text) < 500 and "\\x" not in text
