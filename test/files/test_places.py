"""Where on Earth a survey is: what is printed, and what is said when it misses its outline."""

import json
import re

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from mas_planner import InputError, check, export, fit, make_map
from mas_planner.area.frame import Frame
from mas_planner.files.outlines import read_outline
from mas_planner.files.point_files import read_points
from mas_planner.report.words import summary as words
from support.surveys import CASES, CHL, EAST, LAT, LON, LONLAT, NORTH, read, said, table

LAKE = shapely.box(-73.301, 44.499, -73.289, 44.511)


def test_every_result_says_where_it_is_and_how_large():
    file = CASES / "degrees-beside-utm" / "yield.csv"
    place = fit(file, "Yield", regions=1)["place"]
    assert [place["lat"], place["lon"]] == pytest.approx([46.2007, -89.6987], abs=1e-4)
    assert [place["width"], place["height"]] == pytest.approx([200, 150], rel=0.05)
    rows = dict(words.check_rows(check(CASES / "mission-planner-poly" / "poly.yaml")))
    assert rows["Place"] == "268.6 × 205.4 m at 46.2007° N, 89.6986° W"
    assert "m, not placed on Earth" in said(read_points(file, "Yield", "metres"))


def test_degrees_beside_utm_georeference_an_export(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    summary = make_map(CASES / "degrees-beside-utm" / "yield.csv", tmp_path, value="Yield", cell=20)
    assert "46.2007° N, 89.6987° W" in dict(words.summary_rows(summary))["Place"]
    export(tmp_path, tmp_path / "m.tif")
    with rasterio.open(tmp_path / "m.tif") as file:
        assert file.crs.to_epsg() == 32616 and file.bounds.left < 291_690 < file.bounds.right


@settings(max_examples=15)
@given(st.floats(-3, 3), st.sampled_from([0, 300, 2e6]))
def test_degrees_beside_any_grid_of_metres(tmp_path_factory, turn, origin):
    true = Frame(44.5, -73.3).to_metres(LONLAT)
    xy = true @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]] + origin
    columns = {"x": xy[:, 0], "y": xy[:, 1], "lon": LON, "lat": LAT, "chl": CHL}
    points = read(tmp_path_factory.getbasetemp(), columns)
    np.testing.assert_allclose(points.positions, xy)
    if 0.01 < turn < 3:
        assert float(re.search(r"bears (.*?)°", said(points))[1]) == pytest.approx(
            np.degrees(turn), abs=0.1
        )
    np.testing.assert_allclose(points.frame.to_lonlat(xy), LONLAT, rtol=0, atol=2e-6)


def test_feet_beside_degrees_give_way_to_them(tmp_path):
    columns = {"x": EAST / 0.3048, "y": NORTH / 0.3048, "lon": LON, "lat": LAT, "chl": CHL}
    points = read(tmp_path, columns, None)
    assert points.positions.tolist() == LONLAT.tolist() and "not true metres" in said(points)


def test_a_field_with_both_is_placed_in_a_boundary_by_its_degrees(tmp_path):
    x, y = np.indices((6, 5)).reshape(2, -1) * 100.0 + [[635_200], [4_929_000]]
    lon, lat = pyproj.Proj("EPSG:32618")(x, y, inverse=True)
    (file := tmp_path / "f.csv").write_text(
        table({"x": x, "y": y, "lon": lon, "lat": lat, "v": CHL})
    )
    robots = [{"name": "a", "samples": 0, "start": {"lat": lat[8], "lon": lon[8]}}]
    found = check({"area": {"boundary": LAKE}, "field": {"file": str(file)}, "robots": robots})
    assert found["place"]["lat"] == pytest.approx(lat.mean(), abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"lon": -LON, "lat": LAT}, "A minus sign on the longitudes would put all 30 inside"),
        ({"lon": LON, "lat": -LAT}, "The other sign on the latitudes would put all 30 inside"),
        ({"lon": LAT, "lat": LON}, "Swapping the two coordinates would put all 30 inside"),
        ({"lon": -73 + (LON + 73) * 0.6, "lat": 44 + (LAT - 44) * 0.6}, "the decimals as minutes"),
        ({"x": EAST, "y": NORTH}, "`crs: EPSG:32618`, a zone of UTM, would put all 30 inside"),
        ({"lon": LON + 3, "lat": LAT}, r"70.29\d\d° W, and the area .* 73.29\d\d° W. Check both"),
    ],
)
def test_readings_that_miss_the_outline(tmp_path, columns, advice):
    (tmp_path / "r.csv").write_text(table(columns | {"chl": CHL}))
    with pytest.raises(InputError, match=f"no reading is in or near the area. .*{advice}"):
        make_map(tmp_path / "r.csv", boundary=LAKE, cell=100)


def test_a_missions_prior_and_field_that_miss_it():
    lake, sites = (
        str(CASES / "west-longitude-unsigned" / f) for f in ("lake.geojson", "sites.csv")
    )
    mission = {
        "area": {"boundary": lake, "cell": 50},
        "robots": [{"name": "a", "samples": 0, "start": [0, 0]}],
    }
    notes = check(mission | {"prior": {"file": sites}})["notes"]
    assert any(each.startswith("warning") and "would put all 15 inside" in each for each in notes)
    with pytest.raises(InputError, match="would put all 15 inside"):
        check(mission | {"field": {"file": sites}})


def test_x_that_is_the_latitude():
    file = CASES / "x-is-latitude" / "soundings.txt"
    both = "put it at 71.2987° S, 46.2007° E; `--x y --y x --coordinates degrees` would swap"
    with pytest.raises(InputError, match=both):
        read_points(file, None)
    assert both in said(read_points(file, None, "degrees"))
    swapped = read_points(file, None, "degrees", axes=("y", "x"))
    assert "200.7 × 150 m at 46.2007° N, 71.2987° W" in swapped.notes[-1]


@pytest.mark.parametrize("name", ["lake.poly", "fence.waypoints"])
def test_mission_planners_outlines(name):
    ((ring,),) = read_outline(CASES / "mission-planner-poly" / name).inside
    lake = json.loads((CASES / "west-longitude-unsigned" / "lake.geojson").read_text())
    np.testing.assert_allclose(ring[:5], lake["coordinates"][0][:5], rtol=0, atol=1e-7)


def fence(*items):
    rows = (
        f"{k}\t0\t0\t{c}\t{size}\t0\t0\t0\t{y}\t{x}\t0\t1"
        for k, (c, size, y, x) in enumerate(items)
    )
    return "\n".join(["QGC WPL 110", *rows])


SQUARE = [(44.5, -73.3), (44.5, -73.29), (44.51, -73.29), (44.51, -73.3)]


def test_a_whole_fence_and_an_older_one(tmp_path):
    items = [(16, 0, 0, 0), (5000, 0, 44.505, -73.295), *((5001, 4, *each) for each in SQUARE)]
    items += [(5004, 50, 44.505, -73.295), (5100, 0, 44.501, -73.299)]
    (tmp_path / "fence.txt").write_text(fence(*items))
    found = read_outline(tmp_path / "fence.txt")
    assert found.inside[0][0][:, ::-1].tolist() == [list(each) for each in SQUARE]
    radii = np.hypot(*Frame(44.505, -73.295).to_metres(found.outside[0][0]).T)
    assert radii == pytest.approx(50, abs=0.1) and found.plan["rallyPoints"] == [
        [44.501, -73.299, 0]
    ]
    rows = [(44.505, -73.295), *SQUARE]
    (tmp_path / "a.fen").write_text("".join(f"{y} {x}\n".replace(".", ",") for y, x in rows))
    assert read_outline(tmp_path / "a.fen").inside[0][0].tolist() == found.inside[0][0].tolist()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.waypoints", fence((16, 0, 44.5, -73.3)), "it has waypoints and no fence"),
        ("a.waypoints", fence(*((5001, 5, *each) for each in SQUARE)), "line 2: a polygon of 5"),
        ("a.waypoints", fence((5005, 90, 0, 0)), "a circle round home has no place"),
        ("a.poly", "lake\n1\n -73.3 44.5\nEND\nEND\n", "line 1: 'lake' is not a row of numbers"),
    ],
)
def test_what_is_no_fence(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_outline(tmp_path / name)
