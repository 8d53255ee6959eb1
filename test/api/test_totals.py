"""Totals and their intervals, for the whole map and by zone."""

import json

import numpy as np
import pyproj
import pytest
import shapely
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel

from mas_planner import InputError, make_map, simulate
from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.files.zones import read_zones
from mas_planner.report.words.totals import totals_rows
from support.blooms import XY, bloom, steady
from support.missions import save_table, small
from support.zones import save_zones

GIVEN = {"kernel": "matern32", "mean": 1, "length_scale": 90, "signal_variance": 0.5}
GIVEN |= {"noise_variance": 0.01}
LANES = XY[:, 0] % 40 == 10
HALVES = {"west": shapely.box(-50, -50, 120, 300), "east": shapely.box(120, -50, 300, 300)}
GRID = {"grid": {"columns": 24, "rows": 24}, "cell": 10}
pytestmark = pytest.mark.usefixtures("no_pictures")


def logged(folder, read, values=None, **keys):
    rows = np.column_stack([XY, bloom() if values is None else values])[read]
    return {"area": GRID, "prior": {"file": save_table(folder / "log.csv", rows)}, **keys}


def warnings_of(mission):
    return " ".join(note for note in make_map(mission)["notes"] if "totals" in note)


@pytest.mark.parametrize("kind", ["gp", "lgp"])
def test_against_whole_maps_drawn_by_scikit_learn(tmp_path, kind):
    rng, xy = np.random.default_rng(1), np.indices((32, 32)).reshape(2, -1).T * 10.0
    read = rng.permutation(len(xy))[:25]
    values = 1 + np.sin(xy[read] @ [0.01, 0.015])
    kernel = 0.5 * Matern(90, nu=1.5) + WhiteKernel(0.01)
    fitted = GaussianProcessRegressor(kernel, optimizer=None).fit(xy[read], values - 1)
    mean, covariance = fitted.predict(xy, return_cov=True)
    maps = 1 + mean + rng.normal(size=(4000, len(xy))) @ np.linalg.cholesky(covariance).T
    maps[:, read], limit = values, 1.3
    if kind == "lgp":
        maps, values, limit = np.exp(maps), np.exp(values), float(np.exp(limit))
    zone = shapely.Point(100, 120).buffer(83)
    mission = {
        "area": {"grid": {"columns": 32, "rows": 32}, "cell": 10},
        "prior": {"file": save_table(tmp_path / "log.csv", np.column_stack([xy[read], values]))},
        "model": GIVEN | {"kind": kind},
    }
    found = make_map(mission, threshold=limit, zones=save_zones(tmp_path, {"bay": zone}))["totals"]
    inside = shapely.contains_xy(zone, *xy.T)
    for own, cells in ((found, xy[:, 0] >= 0), (found["zones"]["bay"], inside)):
        drawn, peak = maps[:, cells], own["peak"]
        theirs = {"mean": drawn.mean(axis=1), "integral": 100 * drawn.sum(axis=1)}
        theirs |= {"above": 100 * (drawn > limit).sum(1), "below": 100 * (drawn <= limit).sum(1)}
        for key, each in (theirs | {"peak": drawn.max(axis=1)}).items():
            ends = np.quantile(each, [0.025, 0.975])
            ends[0] = min(ends[0], own[key]["value"])  # a smooth map's peak is lower than most
            assert own[key]["interval"] == pytest.approx(ends, abs=0.13 * np.ptp(ends)), key
            if key != "peak":
                assert own[key]["value"] == pytest.approx(each.mean(), abs=0.03 * np.ptp(ends))
        apart = np.hypot(*(xy[cells][drawn.argmax(axis=1)] - [peak["x"], peak["y"]]).T)
        assert 0.9 < np.mean(apart <= peak["within"]) < 0.99
    assert set(found["mean"]) == set(found["integral"]) == {"value", "interval"}


def test_zones_add_up_and_the_unit_does_not_matter(tmp_path):
    zones = save_zones(tmp_path, HALVES)  # the line between them runs through cells' centres
    found, scaled = (
        make_map(logged(tmp_path, LANES, k * bloom()), threshold=14 * k, zones=zones)["totals"]
        for k in (1, 1e-6)
    )
    for key in ("integral", "above", "below"):
        parts = sum(zone[key]["value"] for zone in found["zones"].values())
        assert parts == pytest.approx(found[key]["value"])
    for key, factor in (("mean", 1e-6), ("peak", 1e-6), ("above", 1)):
        expected = factor * np.array(found[key]["interval"])
        assert scaled[key]["interval"] == pytest.approx(expected, rel=2e-3)
    low, high = found["mean"]["interval"]
    assert low < bloom().mean() < high < low + 0.2 * bloom().std()


def test_a_volume_is_totalled_down_to_its_bed(tmp_path):
    places = np.indices((5, 5, 3)).reshape(3, -1).T * [10, 10, 1] + [0, 0, 0.5]
    rows = np.column_stack([places, 10 * places[:, 2]])
    mission = {
        "area": {"grid": {"columns": 5, "rows": 5}, "cell": 10, "bed": 2.7, "level": 1},
        "prior": {"file": save_table(tmp_path / "casts.csv", rows, "x,y,depth,v")},
        "model": GIVEN | {"kind": "gp", "depth_scale": 2},
        "unit": "mg/L",
    }
    summary = make_map(mission, depth="depth", threshold=20)
    found = summary["totals"]
    assert found["integral"]["value"] == pytest.approx(2500 * (5 + 15 + 0.7 * 25))
    assert found["below"]["value"] == pytest.approx(5000) and found["peak"]["depth"] == 2.5
    assert dict(totals_rows(summary, " mg/L"))["Integral"].startswith("93.75 kg")


def test_a_simulation_gives_the_truth_beside_them(tmp_path):
    summary = make_map(logged(tmp_path, LANES, field=steady(tmp_path), area={}), threshold=14)
    found = summary["totals"]
    assert found["true_integral"] == pytest.approx(100 * bloom().sum())
    assert [found["true_peak"][axis] for axis in "xy"] == XY[bloom().argmax()].tolist()
    assert found["above"]["interval"] == summary["threshold"]["area_interval"]
    assert "m³" in dict(totals_rows(summary, " m"))["Integral"]


@pytest.mark.parametrize(
    ("read", "zones", "words"),
    [
        (LANES, HALVES, ""),
        ([100], {}, "default parameters"),
        (slice(None, None, 77), {}, "only 8 places"),
        (XY[:, 0] < 40, {}, "of the map is far from any reading"),
        (XY[:, 0] < 150, {"cove": shapely.box(200, 0, 240, 50)}, "much of zone 'cove' is far"),
        (LANES, HALVES | {"pond": shapely.box(1, 1, 3, 3)}, "no cell's centre is in zone 'pond'"),
    ],
)
def test_it_warns_where_the_readings_cannot_support_a_total(tmp_path, read, zones, words):
    mission = logged(tmp_path, read, zones=save_zones(tmp_path, zones) if zones else None)
    notes = warnings_of(mission | {"model": {"kernel": "matern32"}})
    assert words in notes and bool(notes) == bool(words)


def test_it_warns_if_only_the_instruments_differences_are_known(tmp_path):
    north, east = XY[LANES], XY[LANES][:, ::-1]
    rows = [
        np.column_stack(
            [xy, xy @ [0.01, 0.02] + np.sin(xy[:, 0] / 50) + 2 * k, np.full(len(xy), k)]
        )
        for k, xy in enumerate((north, east))
    ]
    prior = {"file": save_table(tmp_path / "log.csv", np.vstack(rows), "x,y,v,boat")}
    prior |= {"value": "v", "instrument": "boat"}
    assert "read up to 2 apart" in warnings_of({"area": GRID, "prior": prior})


def test_no_readings_have_totals_that_say_so_and_classes_have_none():
    idle = small(prior=None, robots=[{"name": "a", "samples": 0}], planner={"motion": "free"})
    found = simulate(idle | {"threshold": 0.5})
    assert "no readings, so the totals" in " ".join(found["notes"])
    assert json.dumps(found["totals"], allow_nan=False)
    classes = small(model={"kind": "potts", "classes": 2, "coupling": 0.8}, threshold=0.5)
    summary = simulate(classes, overrides={"planner.policy": "greedy"})
    assert "totals" not in summary and "Threshold" in dict(totals_rows(summary, ""))


PLACED = Area.grid(24, 24, (10.0, 10.0), Frame(60, 5))
BAYS = {"Å bay": shapely.box(20, 20, 120, 70), "deep": shapely.Point(150, 150).buffer(50)}


def in_system(shape, crs):
    local = "+proj=aeqd +lat_0=60 +lon_0=5 +ellps=WGS84"
    transform = pyproj.Transformer.from_crs(local, crs, always_xy=True).transform
    return shapely.transform(shape, lambda xy: np.column_stack(transform(*xy.T)))


def as_kml(folder):
    marks = ""
    for name, shape in BAYS.items():
        ring = " ".join(f"{x},{y}" for x, y in in_system(shape, 4326).exterior.coords)
        ring = f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing>"
        marks += f"<Placemark><name>{name}</name><Polygon>{ring}</outerBoundaryIs></Polygon>"
        marks += "</Placemark>"
    (folder / "zones.kml").write_text(f"<kml><Document>{marks}</Document></kml>", "utf-8")
    return folder / "zones.kml"


def as_shapefile(folder):
    with pytest.importorskip("shapefile").Writer(folder / "zones") as writer:
        writer.field("COLOUR", "C")
        writer.field("BAY_NAME", "C")
        for name, shape in BAYS.items():
            writer.shape(in_system(shape, 32632).__geo_interface__)
            writer.record("blue", name)
    (folder / "zones.prj").write_text(pyproj.CRS(32632).to_wkt("WKT1_ESRI"))
    (folder / "zones.cpg").write_text("UTF-8")
    return folder / "zones.shp"


def as_geojson(folder):
    return save_zones(folder, {name: in_system(shape, 4326) for name, shape in BAYS.items()})


@pytest.mark.parametrize("save", [as_geojson, as_kml, as_shapefile])
def test_zones_are_read_by_name_and_put_in_place(tmp_path, save):
    zones = read_zones(save(tmp_path), PLACED)
    assert list(zones) == list(BAYS)
    assert all(zones[name].hausdorff_distance(BAYS[name]) < 0.05 for name in BAYS)


def test_polygons_that_share_a_name_are_one_zone_and_others_are_numbered(tmp_path):
    boxes = [shapely.box(50 * k, 0, 50 * k + 20, 20) for k in range(3)]
    file = save_zones(tmp_path, zip(["reeds", None, "reeds"], boxes, strict=True))
    zones = read_zones(file, Area.grid(24, 24, (10.0, 10.0)))
    assert {name: zone.area for name, zone in zones.items()} == {"reeds": 800, "polygon 2": 400}


@pytest.mark.parametrize(
    ("zones", "placed", "words"),
    [
        ({"buoy": shapely.Point(5, 60)}, True, "no polygon"),
        ({"swapped": shapely.box(60, 5, 60.1, 5.1)}, True, "longitude comes before"),
        ({"metres": shapely.box(0, 0, 200, 200)}, True, "not longitudes and latitudes"),
        ({"degrees": shapely.box(5, 60.1, 5.1, 60.2)}, False, "not placed on Earth"),
        ({k: shapely.box(0, 0, 50, 50) for k in range(201)}, False, "201 zones"),
    ],
)
def test_zones_that_cannot_be_used_are_refused(tmp_path, zones, placed, words):
    with pytest.raises(InputError, match=words):
        read_zones(save_zones(tmp_path, zones), PLACED if placed else Area.grid(9, 9, (10.0, 10.0)))
