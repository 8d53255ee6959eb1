"""Workbooks and GIS files, each written by another library than the one that reads it."""

import json
import zipfile
from datetime import datetime, timezone

import numpy as np
import pyproj
import pytest
import shapefile
import shapely

from mas_planner import InputError, check
from mas_planner.area.geometry.fence import shape_of
from mas_planner.files.outlines import read_outline
from mas_planner.files.point_files import read_points
from support.surveys import (
    CASES,
    CHL,
    EAST,
    LAT,
    LON,
    NORTH,
    assert_is_the_survey,
    geopackage,
    read,
    said,
)

UTM = pyproj.CRS("EPSG:32618")


def square(side, east=0):
    return shapely.box(-side / 2 + east, -side / 2, side / 2 + east, side / 2)


def in_utm(shape):
    return shapely.transform(shape, lambda xy: xy + np.array([680_000, 4_930_000]))


def water(path, **options):
    outline = read_outline(path, **options)
    return shape_of(outline.inside, outline.frame()).area, said(outline)


def test_a_workbook(tmp_path):
    with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("Notes").write_row(0, 0, ["Sampled by", "the boat"])
        for name in ("June", "July"):
            sheet, dates = book.add_worksheet(name), book.add_format({"num_format": "d/m/yy h:mm"})
            sheet.write(0, 0, "A survey")
            sheet.write_row(2, 1, ["Lat", "Lon", "chl" if name == "June" else "tp", "When"])
            for k, row in enumerate(zip(LAT, LON, CHL, strict=True)):
                sheet.write_row(3 + k, 1, row)
                sheet.write_datetime(3 + k, 4, datetime(2024, 6, 1, 0, k), dates)
            sheet.write_row(34, 0, ["Mean", LAT.mean(), LON.mean(), CHL.mean()])
    points = read_points(tmp_path / "a.xlsx", "chl", time="when")
    assert_is_the_survey(points)
    first = datetime(2024, 6, 1, tzinfo=timezone.utc).timestamp()
    assert (points.times - first).tolist() == list(range(0, 1800, 60)) and "row 35" in said(points)
    with pytest.raises(InputError, match=r"which sheet.*: June, July"):
        read_points(tmp_path / "a.xlsx", None)
    assert read_points(tmp_path / "a.xlsx", None, select={"sheet": "july"}).name == "tp"


def test_gpx_geojson_and_kml_points(tmp_path):
    rows = list(zip(LON.tolist(), LAT.tolist(), CHL.tolist(), strict=True))
    marks = "".join(
        f'<wpt lon="{x}" lat="{y}"><ele>3</ele><extensions><chl>{v}</chl></extensions></wpt>'
        for x, y, v in rows
    )
    track = '<trk><trkseg><trkpt lon="1" lat="2"/></trkseg></trk>'
    assert_is_the_survey(read(tmp_path, f"<gpx>{marks}{track}</gpx>", name="a.gpx"))
    marks = "".join(
        f'<Placemark><ExtendedData><Data name="chl"><value>{v}</value></Data></ExtendedData>'
        f"<Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
        for x, y, v in rows
    )
    assert_is_the_survey(read(tmp_path, f"<kml>{marks}</kml>", None, "a.kml"))
    features = [
        {"geometry": {"type": "Point", "coordinates": [x, y]}, "properties": {"id": "a", "chl": v}}
        for x, y, v in zip(EAST, NORTH, CHL, strict=True)
    ] + [{"geometry": None, "properties": {"chl": 1}}]
    crs = {"properties": {"name": "urn:ogc:def:crs:EPSG::32618"}}
    points = read(tmp_path, json.dumps({"features": features, "crs": crs}), None, "a.geojson")
    assert_is_the_survey(points)
    assert "no position and was set aside: point 31" in said(points)
    text = json.dumps({"type": "MultiPoint", "coordinates": rows})
    assert_is_the_survey(read(tmp_path, text, None, "a.json"))


@pytest.fixture
def shapefiles(tmp_path):
    with shapefile.Writer(tmp_path / "sites") as file:
        file.field("chl", "N", 10, 2)
        for x, y, value in zip(EAST, NORTH, CHL, strict=True):
            file.point(x, y)
            file.record(value)
    with shapefile.Writer(tmp_path / "lake") as file:
        file.field("name", "C")
        file.shape(in_utm(square(500) - square(200)).__geo_interface__)
        file.record("Lac Brûlé")
    for name in ("sites", "lake"):
        (tmp_path / f"{name}.prj").write_text(UTM.to_wkt("WKT1_ESRI"))
    files = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/gis/._lake.shp", "not a shapefile")
        for file in files:
            archive.write(file, f"gis/{file.stem}{file.suffix.upper()}")
    return tmp_path


def test_shapefiles_loose_and_zipped(shapefiles):
    for points, lake in (("sites.shp", "lake.shp"), ("all.zip", "all.zip")):
        assert_is_the_survey(read_points(shapefiles / points, None))
        assert water(shapefiles / lake)[0] == pytest.approx(500**2 - 200**2, rel=1e-3)
    for name in ("sites.prj", "lake.prj", "sites.shx"):
        (shapefiles / name).unlink()
    assert_is_the_survey(read_points(shapefiles / "sites.shp", None, crs="EPSG:32618"))
    with pytest.raises(InputError, match=r"with its \.prj"):
        read_outline(shapefiles / "lake.shp")


def test_a_geopackage_with_several_layers(tmp_path):
    layers = {
        'si"tes; --': zip(shapely.points(EAST, NORTH), CHL, strict=True),
        "lake": [(in_utm(square(500)), None)],
        "pond": [(in_utm(square(100)), None)],
    }
    path = geopackage(tmp_path / "a #1.gpkg", layers)
    assert_is_the_survey(read_points(path, None))
    with pytest.raises(InputError, match=r"which layer with `a #1\.gpkg:LAYER`: lake, pond"):
        read_outline(path)
    assert water(tmp_path / "a #1.gpkg:pond")[0] == pytest.approx(100**2, rel=1e-3)


def drawn(folder, *shapes):
    features = [{"geometry": in_utm(shape).__geo_interface__} for shape in shapes]
    document = {"features": features, "crs": {"properties": {"name": "EPSG:32618"}}}
    (folder / "a.geojson").write_text(json.dumps(document))
    return folder / "a.geojson"


@pytest.mark.parametrize(
    ("shapes", "area", "note"),
    [
        ([square(200), square(500)], 500**2 - 200**2, "taken as islands"),
        ([square(500), square(200), square(50)], 500**2 - 200**2 + 50**2, "1 polygon(s)"),
        ([square(500), square(200) - square(50)], 500**2 - 200**2 + 50**2, "islands"),
        ([square(500) - square(200), square(200)], 500**2 - 200**2, ""),
        ([square(500) - square(200), square(50)], 500**2 - 200**2 + 50**2, ""),
        ([square(500), square(500), square(200)], 500**2 - 200**2, "islands"),
        ([square(500), square(100, 900)], 500**2 + 100**2, ""),
        ([square(500), square(100, 250)], 500**2 + 100**2 / 2, "overlap"),
        ([shapely.Polygon([(0, 0), (400, 400), (400, 0), (0, 400)])], 400**2 / 2, "crosses itself"),
    ],
)
def test_islands_and_crossings(tmp_path, shapes, area, note):
    found, notes = water(drawn(tmp_path, *shapes))
    assert found == pytest.approx(area, rel=1e-3) and (note in notes if note else not notes)


def test_a_zone_inside_a_keep_out_zone_is_kept_out_too(tmp_path):
    found, _ = water(drawn(tmp_path, square(500), square(200)), islands=False)
    assert found == pytest.approx(500**2, rel=1e-3)


def test_check_names_an_island():
    result = check(CASES / "island-as-second-polygon" / "m.yaml")
    assert result["cells"] == 336 and "taken as islands" in " ".join(result["notes"])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xls", b"\xd0\xcf\x11\xe0", "old Excel file; save it as .xlsx or CSV"),
        ("a.csv", b"PK\3\4", "zip archive"),
        ("a.csv.gz", b"", "unpack it"),
        ("a.grib2", b"", "gdal_translate"),
        ("a.dbf", b"", "give its .shp"),
        ("a.tlog", b"noise", "no GLOBAL_POSITION_INT or GPS_RAW_INT"),
        ("a.xlsx", b"x,y,v", "not a readable xlsx"),
        ("a.gpkg", b"x,y,v" * 99, "not a readable GeoPackage"),
        ("a.shp", b"x,y,v", "not a readable shapefile"),
        ("a.gpx", b"<gpx>", "not valid GPX"),
        ("a.gpx", b'<!DOCTYPE g [<!ENTITY a "b">]><gpx/>', "entities"),
        ("a.geojson", b"[1]", "not a readable GeoJSON"),
        ("a.nmea", b"$GPRMC,,V,,,,,,,,,", "no GNS, RMC, GGA or GLL sentence with a fix"),
    ],
)
def test_a_file_that_is_not_read_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_points(tmp_path / name, None)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "gpx", "geojson", "shp", "zip", "gpkg", "nmea"])
def test_a_huge_file_is_refused_unread(tmp_path, ending):
    with (tmp_path / f"a.{ending}").open("wb") as file:
        file.truncate(300_000_000)  # sparse, so it takes no room
    with pytest.raises(InputError, match="it is 300 MB, and the limit"):
        read_points(tmp_path / f"a.{ending}", None)


@pytest.mark.parametrize(
    ("name", "limit"), [("a.zip", "containers.MOST_BYTES"), ("a.xlsx", "excel.MAX_BYTES")]
)
def test_a_zip_is_measured_unpacked(tmp_path, monkeypatch, name, limit):
    monkeypatch.setattr(f"mas_planner.files.formats.{limit}", 1_000_000)
    with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in ("a.shp", "a.dbf"):
            archive.writestr(member, " " * 600_000)
    with pytest.raises(InputError, match="unpacks to over 1 MB"):
        read_points(tmp_path / name, None)
