"""Exports for a GIS and for a paper. GDAL reads them back, and pyproj says where things belong."""

import json
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scipy.interpolate import interpn

from mas_planner import InputError, export, make_map, simulate
from mas_planner.api.exporting import map_dataset
from mas_planner.journal.journal import FILE, Journal
from mas_planner.report.exports.isolines import isoline_levels
from mas_planner.results.changes import StoredChange
from mas_planner.results.summary import Results
from support.missions import save_table, small

rasterio, pyogrio, xarray = map(pytest.importorskip, ("rasterio", "pyogrio", "xarray"))

VOLUME = Path(__file__).parents[1] / "data" / "run_format_2"
EARTH, SVG = pyproj.Geod(ellps="WGS84"), "{http://www.w3.org/2000/svg}"
VERMONT, FIJI = {"lat": 44.5, "lon": -72.1}, {"lat": -17, "lon": 179.999}
ISLAND = shapely.Point(150, 60).buffer(22)
LAKE = shapely.Polygon([(3, 8), (196, -6), (207, 143), (90, 187), (-5, 120)]).difference(ISLAND)
MODEL = {"kind": "gp", "mean": 15, "length_scale": 300, "signal_variance": 50}
MODEL |= {"kernel": "squared_exponential", "noise_variance": 1e-6}


def slope(x, y):
    return 10 + x / 25 + y / 50


def local(origin):
    return f"+proj=aeqd +lat_0={origin['lat']} +lon_0={origin['lon']} +datum=WGS84"


def moved(shape, source, target):
    to = pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    return shapely.transform(shape, lambda points: np.column_stack(to(*points.T.tolist())))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Folders by name. All but the last three are maps of `slope`."""
    home = tmp_path_factory.mktemp("runs")
    xy = np.mgrid[0:201:25, 0:201:25].reshape(2, -1).T
    readings = {"file": save_table(home / "r.csv", np.column_stack([xy, slope(*xy.T)]))}
    (home / "lake.geojson").write_text(shapely.to_geojson(moved(LAKE, local(VERMONT), 4326)))
    lon, lat = np.mgrid[179:181.1:0.25, -18:-16.9:0.25].reshape(2, -1)
    rows = np.column_stack([(lon + 180) % 360 - 180, lat, lon + lat**2 - 450])[3:]
    ocean = {"file": save_table(home / "o.csv", rows, "lon,lat,v")}
    line = {"start": [0, 0], "end": [200, 170], "width": 40}
    areas = {
        "lake": {"boundary": str(home / "lake.geojson"), "cell": 10, "origin": VERMONT},
        "turned": {"transect": line, "cell": [10, 4], "origin": FIJI},
        "row": {"grid": {"columns": 20, "rows": 1}, "cell": 10, "origin": VERMONT},
        "unplaced": {"grid": {"columns": 20, "rows": 20}, "cell": 10},
    }
    words = {"quantity": "chl $a$ <b>&", "unit": "µg/l"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mas_planner.report.page.write_report", lambda *_: None)
        for name, area in areas.items():
            mission = {"area": area, "prior": readings, "model": MODEL, **words}
            make_map(mission, home / name, threshold=15.5 if name == "lake" else None)
        make_map({"field": ocean, "prior": ocean, "model": MODEL}, home / "degrees")
        area = {"grid": {"columns": 9, "rows": 7}, "cell": 10, "origin": VERMONT}
        classes = {"kind": "potts", "classes": 3, "coupling": 0.8}
        simulate(small(area=area, model=classes, planner={"policy": "random"}), home / "classes")
    return {folder.name: folder for folder in home.iterdir()} | {"volume": VOLUME}


def results_of(folder):
    with closing(Journal(folder / FILE)) as journal:
        return Results(journal)


def stored_change(runs, folder, values):
    area = results_of(runs["lake"]).world.area
    mean = values(*area.xy.T)
    sure = np.sign(mean) * (np.abs(mean) > 1)
    columns = {"mean": mean, "sd": 0 * mean + 0.5, "chance_of_rise": 1.0 * (mean > 0)}
    StoredChange(
        area, columns | {"significant": sure}, {"format": 1, "quantity": "chl", "unit": "µg/l"}
    ).write(folder)
    return folder


def layer(file, name=0):
    """In the metres of a mission in Vermont."""
    return pyogrio.read_dataframe(file, layer=name).to_crs(local(VERMONT))


@pytest.mark.parametrize(
    "run, crs, code",
    [
        ("lake", "utm", 32618),
        ("lake", "EPSG:5646", 5646),  # in feet
        ("lake", 4326, 4326),  # latitude first
        ("turned", "UTM", 32760),
        ("turned", pyproj.CRS(4326), 4326),  # across 180°
        ("row", "utm", 32618),
        ("degrees", "EPSG:3832", 3832),
        ("degrees", "EPSG:4326", 4326),
        ("classes", "utm", 32618),
    ],
)
def test_a_raster_in_any_system_has_each_cells_own_value_at_its_place(
    runs, tmp_path, run, crs, code
):
    cells, name = pd.read_csv(runs[run] / "map.csv"), "class" if run == "classes" else "mean"
    x, y = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(cells.lon, cells.lat)
    (tif,), (nc,) = (export(runs[run], tmp_path / f"m.{end}", crs=crs) for end in ("tif", "nc"))
    for source in (tif, f"NETCDF:{nc}:{name}"):
        with rasterio.open(source) as file:
            a, b, west, d, e, _ = file.transform[:6]
            assert file.crs.to_epsg() == code and b == d == 0 and a > 0 > e
            east = west + (x - west) % 360 if code == 4326 else x
            image = file.read(1)
            found = image[rasterio.transform.rowcol(file.transform, east, y)]
        np.testing.assert_allclose(found, cells[name])
        assert set(image[np.isfinite(image)]) == set(found)
    with xarray.open_dataset(nc) as file:
        unit = {5646: "US_survey_foot", 4326: "degrees_east"}.get(code, "m")
        assert file[file[name].dims[-1]].units == unit


def test_a_raster_ends_at_the_shore(runs, tmp_path):
    with rasterio.open(*export(runs["lake"], tmp_path / "m.tif", crs="utm")) as file:
        wet = np.isfinite(file.read(1)).ravel()
        centres = file.xy(*np.indices(file.shape).reshape(2, -1))
        assert wet.sum() * np.prod(file.res) == pytest.approx(LAKE.area, rel=0.01)
    points = moved(shapely.points(*centres), 32618, local(VERMONT))
    assert wet[shapely.contains(LAKE.buffer(-0.01), points)].all()
    assert shapely.distance(LAKE, points[wet]).max() < 5 / np.sqrt(2)  # each has some water


@pytest.mark.parametrize(
    "ending, crs",
    [
        ("geojson", None),
        ("geojson", "utm"),
        ("geojson", "+proj=laea +lat_0=44 +lon_0=-72"),
        ("gpkg", None),
        ("gpkg", "EPSG:5646"),
    ],
)
def test_isolines_lie_where_the_field_has_their_level(runs, tmp_path, ending, crs):
    (file,) = export(runs["lake"], tmp_path / f"c.{ending}", crs=crs, contours=2)
    stated = pyproj.CRS(pyogrio.read_info(file, layer=0)["crs"])
    assert stated.equals({None: 4326, "utm": 32618}.get(crs, crs))
    lines = layer(file)
    grid = pd.read_csv(runs["lake"] / "map.csv").pivot(index="x", columns="y", values="mean")
    assert lines.level.tolist() == [12, 14, 16, 18, 20]
    assert {*lines.quantity, *lines.unit} == {"chl $a$ <b>&", "µg/l"}
    for level, line in zip(lines.level, lines.geometry, strict=True):
        true = shapely.LineString([(25 * (level - 10) - y / 2, y) for y in (-50, 250)]) & LAKE
        assert LAKE.buffer(0.02).covers(line) and line.hausdorff_distance(true) < np.hypot(10, 10)
        offshore = shapely.get_coordinates(shapely.extract_unique_points(line) & LAKE.buffer(-15))
        found = interpn((grid.index, grid.columns), grid.to_numpy(), offshore)
        np.testing.assert_allclose(found, level, atol=1e-3)


def test_a_geopackage_has_bands_that_fill_the_lake_and_the_rest_of_the_survey(runs, tmp_path):
    (tmp_path / "m.gpkg").write_text("an older file")
    (file,) = export(runs["lake"], tmp_path / "m.gpkg", crs="utm")
    bands, cells = layer(file, "bands"), pd.read_csv(runs["lake"] / "map.csv")
    assert layer(file, "outline").geometry[0].symmetric_difference(LAKE).area < 1e-3 * LAKE.area
    assert bands.is_valid.all() and bands.area.sum() == pytest.approx(LAKE.area, rel=1e-3)
    np.testing.assert_allclose(bands["area"], bands.area, rtol=1e-3)
    assert bands.low[1:].tolist() == layer(file, "contours").level.tolist()
    for band in bands.itertuples():
        within = cells["mean"][shapely.contains_xy(band.geometry.buffer(-0.01), cells.x, cells.y)]
        assert within.between(band.low - 1e-9, band.high + 1e-9).all()
    above = layer(file, "threshold_above").geometry[0]
    clear = cells[np.abs(cells["mean"] - 15.5) > 0.01]
    assert (shapely.contains_xy(above, clear.x, clear.y) == (clear["mean"] > 15.5)).all()
    readings = layer(file, "readings")
    assert len(readings) == 81 and readings.prior.all()
    np.testing.assert_allclose(
        readings.value, slope(readings.geometry.x, readings.geometry.y), atol=1e-4
    )
    assert [each.name for each in tmp_path.iterdir()] == ["m.gpkg"]


def test_a_threshold_is_the_same_in_another_system(runs, tmp_path):
    own, other = (
        layer(*export(runs["lake"], tmp_path / "t.geojson", crs=crs)) for crs in (None, "utm")
    )
    assert own.name.tolist() == other.name.tolist() == ["contour", "band_of_doubt", "above"]
    assert own.hausdorff_distance(other).max() < 1e-3


def test_classes_are_whole_cells_with_the_robots_tracks_and_samples(runs, tmp_path):
    cells, track, samples = (
        pd.read_csv(runs["classes"] / f"{name}.csv") for name in ("map", "track", "samples")
    )
    for ending in ("geojson", "gpkg"):
        found = layer(*export(runs["classes"], file := tmp_path / f"c.{ending}"))
        assert set(found["class"]) == set(cells["class"])
        for k, shape in zip(found["class"], found.geometry, strict=True):
            assert (shapely.contains_xy(shape, cells.x, cells.y) == (cells["class"] == k)).all()
    alpha = layer(file, "tracks").set_index("robot").geometry["alpha"]
    corners = track[track.robot == "alpha"][["x", "y"]].to_numpy()
    assert alpha.hausdorff_distance(shapely.LineString(corners)) < 1e-3
    taken = layer(file, "readings").query("not prior")
    assert taken.value.tolist() == samples.value.tolist()
    assert taken.instrument.tolist() == samples.robot.tolist()
    assert {"0", "1", "2"} <= set(texts(drawn(runs["classes"], tmp_path)))


def test_shapes_are_cut_at_the_180th_meridian(runs, tmp_path):
    (file,) = export(runs["turned"], tmp_path / "m.gpkg", contours=1)
    for name in ("contours", "bands", "outline", "readings"):
        parts = pyogrio.read_dataframe(file, layer=name).explode().bounds
        assert parts.minx.min() >= -180 and parts.maxx.max() <= 180
        assert parts.minx.min() < 0 < parts.maxx.max() and (parts.maxx - parts.minx).max() < 0.01
    outline = pyogrio.read_dataframe(file, layer="outline").geometry[0]
    cells = len(pd.read_csv(runs["turned"] / "map.csv"))
    assert EARTH.geometry_area_perimeter(outline)[0] == pytest.approx(40 * cells, rel=0.02)


def test_a_volume_is_exported_level_by_level(runs, tmp_path, monkeypatch):
    results = results_of(VOLUME)
    frame = results_of(runs["lake"]).world.area.frame
    results.world = replace(results.world, area=replace(results.world.area, frame=frame))
    monkeypatch.setattr("mas_planner.api.exporting.Results", lambda _: results)
    cells = pd.read_csv(VOLUME / "map.csv")
    to_utm = pyproj.Transformer.from_crs(local(VERMONT), 32618, always_xy=True)
    x, y = to_utm.transform(cells.x, cells.y)
    for ending, source in (("tif", "{}"), ("nc", "NETCDF:{}:mean")):
        first = export(VOLUME, tmp_path / f"v.{ending}", crs="utm")[0]
        with rasterio.open(source.format(first)) as file:
            at = cells.depth.astype(int), *rasterio.transform.rowcol(file.transform, x, y)
            np.testing.assert_allclose(file.read()[at], cells["mean"], atol=1e-4)
    bands = layer(*export(VOLUME, tmp_path / "v.gpkg"), "bands")
    assert set(bands.depth) == set(cells.depth)
    for band in bands.itertuples():
        inside = shapely.contains_xy(band.geometry.buffer(-0.01), cells.x, cells.y)
        within = cells["mean"][inside & (cells.depth == band.depth)]
        assert within.between(band.low - 1e-4, band.high + 1e-4).all()
    assert "0.5 m deep" in texts(drawn(VOLUME, tmp_path))


def drawn(folder, tmp_path, **options):
    return ElementTree.parse(*export(folder, tmp_path / "f.svg", **options)).getroot()


def texts(svg):
    return ["".join(text.itertext()) for text in svg.iter(f"{SVG}text")]


def corners_of(svg, name):
    """Of the path with that id, as x and y upwards."""
    path = svg.find(f".//*[@id='{name}']/{SVG}path").get("d")
    return np.array(re.findall(r"-?[\d.]+", path), float).reshape(-1, 2) * [1, -1]


def ticks(svg, axis):
    """Each label, and the place of its mark."""
    groups = (g for g in svg.iter(f"{SVG}g") if g.get("id", "").startswith(f"{axis}tick"))
    marks = ((texts(group)[0], group.find(f".//{SVG}use")) for group in groups)
    return {text: [float(m.get("x")), -float(m.get("y"))] for text, m in marks if "°" in text}


@pytest.mark.filterwarnings("ignore:.*area of use")
@pytest.mark.parametrize("crs", ["utm", "EPSG:4326", "EPSG:3857", "EPSG:2222"])
def test_a_figures_scale_north_and_degrees_agree_with_its_shoreline(runs, tmp_path, crs):
    svg = drawn(runs["lake"], tmp_path, crs=crs, contours=2)
    # The shore's five corners, matched in whichever order fits, tie the page to the ground.
    hull = shapely.MultiPoint(corners_of(svg, "shoreline-0")).convex_hull.simplify(2)
    page, ground = (
        shapely.get_coordinates(shapely.normalize(s.exterior))[1:] for s in (hull, LAKE)
    )
    page = np.column_stack([page, np.ones(5)])
    fits = (np.linalg.lstsq(np.roll(page, k, axis=0), ground, rcond=None) for k in range(5))
    to_ground = min(fits, key=lambda fit: fit[1].sum())[0]

    (stated,) = (float(text[:-2]) for text in texts(svg) if re.fullmatch(r"\d+ m", text))
    bar = np.ptp(corners_of(svg, "scale-bar")[:, 0]) * np.linalg.norm(to_ground[0])
    assert bar == pytest.approx(stated, rel=0.003)
    tip, _, notch, _ = corners_of(svg, "north-arrow")[:4]
    east, north = (tip - notch) @ to_ground[:2]
    assert abs(np.degrees(np.arctan2(east, north))) < 0.2  # UTM's own is 2° off here
    to_degrees = pyproj.Transformer.from_crs(local(VERMONT), 4326, always_xy=True).transform
    for d, (axis, sign) in enumerate((("x", -1), ("y", 1))):
        assert len(ticks(svg, axis)) >= 2
        for label, place in ticks(svg, axis).items():
            found = to_degrees(*(np.array([*place, 1]) @ to_ground).tolist())[d]
            assert found == pytest.approx(sign * float(label[:-2]), abs=5e-6)
    assert "chl $a$ <b>& (µg/l)" in texts(svg) and svg.find(f".//{SVG}image") is None
    assert all(texts(svg).count(level) >= 2 for level in ("12", "14", "16", "18"))  # and the bar's


def test_a_pdf_has_text_and_no_pixels_and_is_the_same_each_time(runs, tmp_path):
    first, second = (export(runs["row"], tmp_path / "f.pdf")[0].read_bytes() for _ in range(2))
    assert first == second and first.startswith(b"%PDF")
    assert b"/ToUnicode" in first and b"/Type3" not in first and b"/Subtype /Image" not in first


def test_a_run_that_is_not_on_earth_claims_no_place_and_no_north(runs, tmp_path):
    svg = drawn(runs["unplaced"], tmp_path)
    assert "x (m)" in texts(svg) and "N" not in texts(svg) and "°" not in "".join(texts(svg))
    outline = pyogrio.read_dataframe(
        *export(runs["unplaced"], tmp_path / "m.gpkg"), layer="outline"
    )
    assert outline.crs.is_engineering and outline.total_bounds.tolist() == [-5, -5, 195, 195]
    with pytest.warns(UserWarning, match="take for degrees"):
        export(runs["unplaced"], tmp_path / "m.geojson")


def test_a_change_is_red_for_a_rise_and_says_where_it_is_significant(runs, tmp_path):
    change = stored_change(runs, tmp_path, lambda x, y: x / 25 - 2)
    (file,) = export(change, tmp_path / "c.gpkg", contours=2)
    lines, sure = layer(file).set_index("level"), layer(file, "significant").set_index("sign")
    assert lines.geometry[0].centroid.x == pytest.approx(50, abs=0.5)
    assert sure.geometry[-1].bounds[2] < 31 and sure.geometry[1].bounds[0] > 69
    with rasterio.open(*export(change, tmp_path / "c.tif", crs="utm")) as raster:
        assert raster.descriptions == ("mean", "sd", "chance_of_rise", "significant")
    svg = drawn(change, tmp_path, contours=1)
    assert {"change in chl (µg/l)", "not significant"} <= set(texts(svg))
    bar = next(g for g in svg.iter(f"{SVG}g") if g.get("id", "").startswith("QuadMesh"))
    colours = [bytes.fromhex(re.search(r"#(\w{6})", each.get("style"))[1]) for each in bar]
    assert [red > blue for red, _, blue in colours] == [False] * 2 + [True] * (len(colours) - 2)
    with pytest.raises(InputError, match="no run to put in a bag"):
        export(change, tmp_path / "c.mcap")


def test_a_flat_map_has_no_isolines_and_says_so(runs, tmp_path):
    flat = stored_change(runs, tmp_path, lambda x, y: 7 + 1e-14 * x)
    for ending in ("geojson", "gpkg", "svg"):
        with pytest.warns(UserWarning, match="no isolines, as the map is 7 everywhere"):
            export(flat, tmp_path / f"f.{ending}", contours=7)
    assert json.loads((tmp_path / "f.geojson").read_text())["features"] == []
    assert layer(tmp_path / "f.gpkg").empty and len(layer(tmp_path / "f.gpkg", "bands")) == 1


def test_levels_are_round():
    assert isoline_levels(np.array([-0.12, 0.41]), 0.1) == [-0.1, 0, 0.1, 0.2, 0.3, 0.4]
    assert isoline_levels(np.array([3.0, 47.0])) == list(range(5, 50, 5))
    assert isoline_levels(np.array([0.7, 1, 2, 3, 120])) == [1, 2, 5, 10, 20, 50, 100]


def test_several_quantities(runs, tmp_path, monkeypatch):
    first, others = results_of(runs["row"]), {}
    for k, name in enumerate(["O₂ (% sat)", "o2/sat", "2nd"], start=2):
        others[name] = other = results_of(runs["row"])
        other.world = replace(other.world, quantity=name)
        other.columns = {key: k * values for key, values in first.columns.items()}
    first.others = others
    monkeypatch.setattr("mas_planner.api.exporting.Results", lambda _: first)
    with xarray.open_dataset(*export(runs["row"], tmp_path / "m.nc")) as file:
        assert (
            set(file) == set(map_dataset(first)) and file["O2_sat_mean"].long_name == "O₂ (% sat)"
        )
        for k, name in enumerate(["O2_sat", "o2_sat_2", "quantity_2nd"], start=2):
            np.testing.assert_allclose(file[f"{name}_sd"], k * file["sd"])
    with xarray.open_dataset(*export(runs["row"], tmp_path / "m.nc", quantity="2nd")) as file:
        assert set(file) == {"mean", "sd", "crs"}
        np.testing.assert_allclose(file["mean"][0], 4 * first.columns["mean"])
    with pytest.warns(UserWarning, match="also has O₂ .*--quantity"):
        export(runs["row"], tmp_path / "m.tif")


@pytest.mark.parametrize(
    "run, name, options, reason",
    [
        ("unplaced", "m.tif", {"crs": "utm"}, "not placed on Earth"),
        ("row", "m.mcap", {"crs": "utm"}, "own frame"),
        ("row", "m.tif", {"crs": "EPSG:5703"}, "Vertical CRS"),
        ("row", "m.pdf", {"crs": "EPSG:4978"}, "Geocentric CRS"),
        ("row", "m.nc", {"crs": "EPSG:4807"}, "grad"),
        ("row", "m.gpkg", {"crs": "utm18"}, "unknown coordinate system"),
        ("row", "m.tif", {"crs": "+proj=ortho +lat_0=-44 +lon_0=100"}, "beyond the edge"),
        ("turned", "m.tif", {"crs": "EPSG:3857"}, "beyond the edge"),
        ("row", "m.tif", {"contours": 1}, "holds none"),
        *(("row", "m.svg", {"contours": bad}, "above 0") for bad in (0, -1, np.nan, np.inf, "2")),
        ("row", "m.gpkg", {"contours": 1e-4}, "over 1,000 levels"),
        ("classes", "m.gpkg", {"contours": 1}, "classes"),
        ("row", "m.nc", {"quantity": "salt"}, "no 'salt'"),
        ("row", "m.shp", {}, "give it the ending"),
    ],
)
def test_what_cannot_be_honoured_is_refused(runs, tmp_path, run, name, options, reason):
    with pytest.raises(InputError, match=reason):
        export(runs[run], tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "crs, warning", [("EPSG:32617", "outside the area of use"), ("EPSG:32618+5703", "heights")]
)
def test_a_doubtful_system_gets_a_warning(runs, tmp_path, crs, warning):
    with pytest.warns(UserWarning, match=warning):
        export(runs["row"], tmp_path / "m.tif", crs=crs)
