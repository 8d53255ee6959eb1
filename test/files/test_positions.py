"""Positions that could be read two ways, and rows that are not readings."""

import numpy as np
import pyproj
import pytest

from mas_planner import InputError, fit
from mas_planner.files.point_files import read_points
from mas_planner.mission.scenario import Scenario
from support.surveys import (
    CASES,
    CHL,
    EAST,
    LAT,
    LON,
    LONLAT,
    NORTH,
    assert_is_the_survey,
    read,
    said,
    table,
)

DEGREES, METRES = {"lon": LON, "lat": LAT, "chl": CHL}, {"x": EAST, "y": NORTH, "chl": CHL}
(LAT_D, LAT_M), (LON_D, LON_M) = (divmod(np.abs(axis) * 60, 60) for axis in (LAT, LON))
LAT_D, LON_D = LAT_D.astype(int), LON_D.astype(int)


@pytest.mark.parametrize(
    "names",
    [
        "dec_long_va dec_lat_va",
        "ActivityLocation/LongitudeMeasure ActivityLocation/LatitudeMeasure",
        "Location_LongitudeStandardized Location_LatitudeStandardized",
        "LONGDD LATDD",
        "LON_DD83 LAT_DD83",
        "TargetLongitude TargetLatitude",
        "sample.longitude sample.latitude",
        "GPSLongitude GPSLatitude",
        "Longitud Latitud",
    ],
)
def test_agencies_column_names(tmp_path, names):
    east, north = names.split()
    points = read(tmp_path, {"WaterArrays": "A", north: LAT, east: LON, "chl": CHL}, None)
    assert_is_the_survey(points)
    assert (
        f"30 of 30 rows of r.csv (lines 2 to 31): values from chl; positions from {east}"
        in said(points)
    )


def test_a_usgs_table_with_comments_formats_and_packed_angles(tmp_path):
    packed = {"lat_va": "443015", "long_va": "0731745"}
    columns = {"site_no": "04295000", **packed, "dec_lat_va": LAT, "dec_long_va": LON, "chl": CHL}
    header, rows = table(columns, "\t").split("\n", 1)
    top = "# US Geological Survey\n#  dec_lat_va -- Decimal latitude\n"
    assert_is_the_survey(read(tmp_path, f"{top}{header}\n15s\t16s\t16s\t16s\t16s\t12n\n{rows}"))


def test_the_refusal_lists_the_columns_and_x_and_y_name_any(tmp_path):
    text = "Survey of 2024, by boat\n\n" + table({"Ost": LON, "Nord": LAT, "chl": CHL})
    with pytest.raises(InputError, match=r"It has: Ost, Nord, chl$"):
        read(tmp_path, text)
    assert_is_the_survey(read(tmp_path, text, axes=("Ost", "Nord"), coordinates="degrees"))
    with pytest.raises(InputError, match="no column 'Est'"):
        read(tmp_path, text, axes=("Est", "Nord"))
    with pytest.raises(InputError, match="swap them"):
        read(tmp_path, DEGREES, axes=("lat", "lon"))


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("lat_deg,lat_min,lon_deg,lon_min", [LAT_D, LAT_M, -LON_D, LON_M]),
        ("LatDeg,LonDeg,LatMin,LonMin", [LAT_D, -LON_D, LAT_M, -LON_M]),
        ("Lat (deg),Lat (min),Long (deg W),Long (min)", [LAT_D, LAT_M, LON_D, LON_M]),
        ("Latitude,min,N/S,Longitude,min,E/W", [LAT_D, LAT_M, "N", LON_D, LON_M, "W"]),
        ("Latitude,,Longitude,", [LAT_D, LAT_M, -LON_D, LON_M]),
        ("latd,latm,lond,lonm,lon_hem", [LAT_D, LAT_M, LON_D, LON_M, "West"]),
        (
            "lat_d,lat_m,lat_s,lon_d,lon_m,lon_s",
            [LAT_D, LAT_M // 1, LAT_M % 1 * 60, -LON_D, LON_M // 1, LON_M % 1 * 60],
        ),
        ("latdeg,latdecmin,londeg,londecmin", [LAT_D, LAT_M, [f"{d}°W" for d in LON_D], LON_M]),
        ("lat,lon,lat_min,lat_max", [LAT, LON, "44", "45"]),
    ],
)
def test_degrees_minutes_and_seconds_in_columns_of_their_own(tmp_path, names, cells):
    columns = [*zip(names.split(","), cells, strict=True), ("chl", CHL)]
    assert_is_the_survey(read(tmp_path, table(columns)))


def test_minutes_under_other_names_and_mixed_zones_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"whole degrees\. If b and a hold the minutes"):
        read(tmp_path, {"lat": LAT_D, "a": LAT_M, "lon": -LON_D, "b": LON_M, "chl": CHL})
    zones = np.repeat([18, 19], 15)
    columns = {**METRES, "x": EAST - 475_000 * (zones - 18), "UTM zone": zones}
    with pytest.raises(InputError, match="zones 18, 19"):
        read(tmp_path, columns)
    points = read(tmp_path, columns, crs="EPSG:32618", select={"UTM zone": 18})
    assert_is_the_survey(points, slice(15))


def test_a_unit_overrules_a_name(tmp_path):
    assert_is_the_survey(read(tmp_path, {"x (deg)": LON, "y (deg)": LAT, "chl": CHL}))
    x, y = (EAST - EAST.min()) / 15, (NORTH - NORTH.min()) / 15
    assert not read(tmp_path, {"Longitude (m)": x, "Latitude (m)": y, "chl": CHL}).in_degrees
    assert "if they are metres" in said(read(tmp_path, {"lon": x, "lat": y, "chl": CHL}))


def test_minus_zero_degrees_is_west(tmp_path):
    points = read(tmp_path, "lat_deg,lat_min,lon_deg,lon_min,chl\n51,30,-0,7.5,1\n51,30,0,7.5,2\n")
    assert points.positions.tolist() == [[-0.125, 51.5], [0.125, 51.5]]


def test_two_pairs_must_agree(tmp_path):
    both = {**DEGREES, **METRES}
    assert read(tmp_path, both).positions[:, 0].tolist() == EAST.tolist()
    assert_is_the_survey(read(tmp_path, both, crs="EPSG:32618"))
    assert_is_the_survey(read(tmp_path, {**DEGREES, "x": LON, "y": LAT}))
    for columns, options in (
        ({**both, "x": EAST / 0.3048}, {}),
        ({**both, "x": NORTH, "y": EAST}, {}),
        (both, {"crs": "EPSG:32617"}),
        ({**DEGREES, "GPS Longitude": LON + 0.01, "GPS Latitude": LAT}, {}),
        (
            {"lon_start": LON, "lat_start": LAT, "lon_end": LON, "lat_end": LAT + 0.01, "chl": CHL},
            {},
        ),
    ):
        with pytest.raises(InputError, match=r"disagree with .* `x` and `y`"):
            read(tmp_path, columns, **options)
    assert_is_the_survey(read(tmp_path, {**both, "x": NORTH}, axes=("lon", "lat")))
    assert_is_the_survey(read(tmp_path, {**both, "x": NORTH}, coordinates="degrees"))
    homed = read(tmp_path, {"home_lon": "-73.30012", "home_lat": "44.50012", **DEGREES})
    assert_is_the_survey(homed)
    assert "lon and lat disagree with home_lon and home_lat" in said(homed)


def test_a_prior_with_metres_from_another_origin_goes_by_its_degrees(tmp_path):
    (tmp_path / "r.csv").write_text(table({**DEGREES, **METRES}))
    area = {"grid": {"columns": 9, "rows": 12}, "cell": 100, "origin": {"lat": 44.5, "lon": -73.3}}
    robots = [{"name": "a", "samples": 1, "start": [0, 0]}]
    mission = {"area": area, "prior": {"file": tmp_path / "r.csv"}, "robots": robots}
    world = Scenario.load(mission).world
    np.testing.assert_allclose(world.area.frame.to_lonlat(world.prior.xy), LONLAT)
    assert "the degrees were used" in said(world)


@pytest.mark.parametrize(
    ("unit", "crs", "per_unit"),
    [("km", "EPSG:32618", 1000), ("m", "EPSG:5646", 1200 / 3937), ("ft", "EPSG:5646", 1)],
)
def test_a_unit_in_the_header_with_a_crs(tmp_path, unit, crs, per_unit):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT)
    scale = per_unit if unit == "m" else 1 / per_unit
    columns = {f"Easting ({unit})": x * scale, f"Northing ({unit})": y * scale, "chl": CHL}
    assert_is_the_survey(read(tmp_path, columns, crs=crs))


def test_metres_under_latitude_and_options_that_do_not_apply(tmp_path):
    columns = {"Latitude": NORTH, "Longitude": EAST, "chl": CHL}
    assert_is_the_survey(read(tmp_path, columns, crs="EPSG:32618"))
    with pytest.raises(InputError, match=r"`crs`.*--coordinates metres"):
        read(tmp_path, columns)
    assert "`crs` had no effect" in said(read(tmp_path, DEGREES, crs="EPSG:32618"))
    swapped = read(tmp_path, {"x": NORTH, "y": EAST, "chl": CHL}, crs="EPSG:32618")
    assert "which is the easting" in said(swapped)
    tokyo = read(tmp_path, "lon,lat,chl\n139.7,35.7,1\n", crs="EPSG:4301").positions[0]
    assert tokyo - [139.7, 35.7] == pytest.approx([-0.0032, 0.0032], abs=2e-4)  # its known shift
    for options, message in (
        ({"select": {"depth": 1}}, "no 'depth'"),
        ({"clock_offset": 1}, "track"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path, DEGREES, **options)


@pytest.mark.parametrize(
    ("rows", "x", "note"),
    [
        ("413.449;302.212;23,4", 413449, "mark thousands"),
        ("413.449;5.302.212;23", 413449, "mark thousands"),
        ("413.449;302.212;23.4", 413.449, ""),
        ("413.449;302.212;23", 413.449, "mark decimals"),
        ("413.449;302.212;23,4\n413.45;302.2;23,4", 413.449, ""),
    ],
)
def test_points_between_thousands(tmp_path, rows, x, note):
    points = read(tmp_path, f"x;y;chl\n{rows}\n")
    assert points.positions[0, 0] == x and (
        note in said(points) if note else len(points.notes) == 1
    )


@pytest.mark.parametrize(
    ("columns", "row", "cause"),
    [
        (DEGREES, "A,73.295,44.505,5", "minus sign"),
        (DEGREES, "A,44.505,-73.295,5", "swapped"),
        (DEGREES, "A,-73295,44.505,5", "decimal point"),
        (DEGREES, "A,-73.295,45.505,5", "bad fix"),
        (DEGREES, "A,-99,-99,5", "no position"),
        (DEGREES, "A,0,44.505,5", "no fix"),
        (DEGREES, f",{LON.sum()},{LAT.sum()},{CHL.sum()}", "total"),
        (DEGREES, f"Average:,{LON.mean()},{LAT.mean()},{CHL.mean()}", "summary"),
        (METRES, f"A,{NORTH[0]},{EAST[0]},5", "swapped"),
        (METRES, "A,0,0,5", "no position"),
        (METRES, f"Subtotal,{EAST[0]},{NORTH[0]},n=5", "total"),
    ],
)
def test_a_row_that_is_no_reading_is_set_aside_by_its_line(tmp_path, columns, row, cause):
    lines = table({"site": "A", **columns}).splitlines()
    text = "\n".join([*lines[:6], row, *lines[6:]])
    points = read(tmp_path, text, crs="EPSG:32618" if columns is METRES else None)
    assert_is_the_survey(points)
    assert cause in points.notes[0] and points.notes[0].endswith("set aside: line 7")


def test_a_third_of_the_signs_lost(tmp_path):
    points = read(tmp_path, {**DEGREES, "lon": np.where(np.arange(30) < 10, -LON, LON)})
    assert_is_the_survey(points, slice(10, None))
    assert "lines 2 to 11" in said(points)


def test_a_slip_in_a_survey_of_two_lakes(tmp_path):
    lakes = table({**DEGREES, "lon": LON + 0.5 * (np.arange(30) < 8)})
    points = read(tmp_path, lakes + "72.795,44.505,5\n")
    assert len(points.values) == 30 and "minus sign, and was set aside: line 32" in said(points)


def test_real_rows_are_kept(tmp_path):
    second_lake = LON + 0.5 * (np.arange(30) < 5)
    dateline = (LON + 73.295 + 360) % 360 - 180
    mirrored = np.where(np.arange(30) < 12, -1, 1) * (EAST - EAST.min() + 20_000)
    fractions = ["Total", "Dissolved"] * 15
    for columns in (
        {**DEGREES, "lon": second_lake},
        {**DEGREES, "lon": dateline},
        {**METRES, "x": mirrored},
        {"fraction": fractions, **DEGREES},
        {"by": ["Max"] + ["Ann"] * 29, **DEGREES},
        {"site": [f"#{k}" for k in range(30)], **DEGREES},
    ):
        assert len(read(tmp_path, columns).values) == 30
    upstream = read(tmp_path, table(DEGREES) + "-73.3,44.57,5\n")
    assert len(upstream.values) == 31 and "was kept; check: line 32" in said(upstream)


def test_files_joined_with_their_columns_in_another_order(tmp_path):
    with pytest.raises(InputError, match="line 32: the header comes again"):
        read(tmp_path, table(DEGREES) + table({"lat": LAT, "lon": LON, "chl": CHL}))


def test_no_header(tmp_path):
    def rows(*columns, separator=" "):
        return table(list(enumerate(columns)), separator).partition("\n")[2]

    assert_is_the_survey(read(tmp_path, "# a sounder\n" + rows(LON, LAT, CHL), None, "a.xyz"))
    utm = rows(EAST, NORTH, CHL, separator=",")
    assert_is_the_survey(read(tmp_path, utm, "depth", "a.xyz", crs="EPSG:32618"))
    text = rows(LAT, LON, CHL, 2 * CHL, separator=",")
    with pytest.raises(InputError, match="either of its columns 1 and 2"):
        read(tmp_path, text, "3")
    assert_is_the_survey(read(tmp_path, text, "3", axes=("2", "1")))
    assert_is_the_survey(read(tmp_path, text, "3", axes=("2", "1"), coordinates="degrees"))


@pytest.mark.parametrize(
    ("file", "options", "count", "first"),
    [
        *(
            (f"agency-column-names/{name}.csv", {}, 30, (-74.01245, 45.0183))
            for name in ("dd", "usgs", "wqp", "wqp3")
        ),
        ("crs-ignored/r.csv", {"crs": "EPSG:25833"}, 30, (363124.5, 5800183)),
        ("degrees-and-minutes-columns/r.csv", {}, 30, (-74.01245, 45.0183)),
        ("one-bad-fix/r.csv", {}, 39, (-73.2955863, 44.504418)),
        ("thousands-points/r.csv", {}, 30, (413449, 302212)),
        ("total-row/r.csv", {}, 30, (413449, 5302212)),
        *(
            (f"unread-formats/{name}", {}, 30, (-74.01245, 45.0183))
            for name in ("points.geojson", "sounder.xyz", "track.gpx")
        ),
    ],
)
def test_files_after_public_reports(file, options, count, first):
    points = read_points(CASES / file, None, **options)
    assert len(points.values) == count and points.positions[0] == pytest.approx(first, abs=1e-6)


def test_a_total_does_not_reach_the_fit(tmp_path):
    lines = (CASES / "total-row" / "r.csv").read_text().splitlines()
    (tmp_path / "r.csv").write_text("\n".join(lines[:-1]))
    found, clean = (fit(folder / "r.csv", regions=1) for folder in (CASES / "total-row", tmp_path))
    assert found["model"] == clean["model"] and "line 32" in found["notes"][0]
