"""Each export, read back by a library that did not write it."""

import json

import numpy as np
import pyproj
import pytest
import shapely

from mas_planner import InputError, export, plan, simulate
from mas_planner.files.point_files import read_points
from support.boat import to_degrees, to_metres
from support.missions import picture_field, samples, save_table, small, table
from support.routes import MODEL

ORIGIN = {"lat": 50, "lon": 7}


def columns(path, *names):
    return np.array([[float(row[name]) for name in names] for row in table(path)])


@pytest.fixture
def bay(tmp_path):
    """The only two cells left to sample are on the far side of a headland."""
    field = picture_field(tmp_path / "f.csv", ".#. .#. ...")
    prior = save_table(
        tmp_path / "p.csv", [(0, 20, 1), (0, 10, 2), (0, 0, 3), (10, 0, 2), (20, 0, 1)]
    )
    robot = {
        "name": "a",
        "start": [0, 20],
        "samples": 2,
        "return_home": True,
        "sensor": {"dwell": 4.5},
    }
    return small(
        area={"origin": ORIGIN}, field={"file": field}, prior={"file": prior}, robots=[robot]
    )


ROUTE = [(0, 0), (20, 0), (20, 10), (20, 20), (20, 0), (0, 0), (0, 20)]
STAYS = [0, 0, 5, 5, 0, 0, 0]


def metres(lonlats):
    return np.array([to_metres((7, 50), lon, lat) for lon, lat in lonlats])


def test_an_autopilot_gets_each_sample_the_corners_and_the_way_home(tmp_path, bay):
    loader = pytest.importorskip("pymavlink.mavwp").MAVWPLoader()
    loader.load(plan(bay, tmp_path / "p.waypoints")["files"][0])
    home, speed, *points = loader.wpoints
    assert (speed.command, speed.param1, speed.param2) == (178, 1, 1.5)
    np.testing.assert_allclose(
        metres((p.y, p.x) for p in (home, *points)), [(0, 20), *ROUTE], atol=0.01
    )
    assert [(p.command, p.frame, p.param1) for p in points] == [(16, 3, stay) for stay in STAYS]

    plan(bay, tmp_path / "p.plan")
    mission = json.loads((tmp_path / "p.plan").read_text())["mission"]
    first, *items = mission["items"]
    assert (first["command"], first["params"][1], mission["cruiseSpeed"]) == (178, 1.5, 2)
    assert [item["params"] for item in items] == [[p.param1, 0, 0, 0, p.x, p.y, 0] for p in points]


def test_gpx_geojson_and_csv(tmp_path, bay):
    for ending in ("gpx", "geojson", "csv"):
        paths = plan(bay, tmp_path / f"p.{ending}")["paths"]
    assert columns(tmp_path / "p.csv", "x", "y").tolist() == paths["a"] == [[20, 10], [20, 20]]
    gpx = pytest.importorskip("gpxpy").parse((tmp_path / "p.gpx").read_text())
    *points, line = shapely.from_geojson((tmp_path / "p.geojson").read_text()).geoms
    for found, expected in (
        ([(p.longitude, p.latitude) for p in gpx.waypoints], paths["a"]),
        ([point.coords[0] for point in points], paths["a"]),
        ([(p.longitude, p.latitude) for p in gpx.routes[0].points], [(0, 20), *ROUTE]),
        (line.coords, [(0, 20), *ROUTE]),
    ):
        np.testing.assert_allclose(metres(found), expected, atol=0.01)


def test_a_team_gets_a_file_each_and_metres_alone_are_refused(tmp_path):
    files = plan(small(), tmp_path / "p.plan", overrides={"area.origin": ORIGIN})["files"]
    assert files == [str(tmp_path / f"p-{name}.plan") for name in ("alpha", "bravo")]
    with pytest.raises(InputError, match=r"area\.origin"):
        plan(small(), tmp_path / "q.gpx")


def missions(folder, kind):
    if kind == "grid":
        return small(area={"grid": {"columns": 9, "rows": 7}, "cell": [10, 12], "origin": ORIGIN})
    if kind == "turned":
        line = {"start": [5, 5], "end": [65, 85], "width": 30}
        return small(
            area={"transect": line, "cell": 10, "origin": ORIGIN},
            robots=[{"name": "alpha", "start": [5, 5], "samples": 5}],
        )
    rows = [
        (*to_degrees((7, 50), 10 * i, 10 * j), 1 + i + j * j)
        for i in range(6)
        for j in range(5)
        if i + j
    ]
    start = dict(zip(("lon", "lat"), rows[0], strict=False))
    return small(
        area=None,
        field={"file": save_table(folder / "f.csv", rows, "lon,lat,v")},
        robots=[{"name": "alpha", "start": start, "samples": 5}],
    )


@pytest.mark.parametrize("kind", ["grid", "turned", "degrees"])
def test_geotiff_and_netcdf_put_each_cell_where_it_is(tmp_path, no_pictures, kind):
    rasterio, netcdf, tifffile = map(pytest.importorskip, ("rasterio", "netCDF4", "tifffile"))
    simulate(missions(tmp_path, kind) | {"unit": "mg/l", "model": MODEL}, tmp_path)
    lon, lat, mean, sd = columns(tmp_path / "map.csv", "lon", "lat", "mean", "sd").T
    export(tmp_path, tmp_path / "m.tif")
    export(tmp_path, tmp_path / "m.nc")
    pixels = tifffile.imread(tmp_path / "m.tif")
    np.testing.assert_allclose(np.sort(pixels[..., 1][np.isfinite(pixels[..., 1])]), np.sort(sd))
    rasters = [tmp_path / "m.tif"]
    if kind != "turned":
        rasters.append(f"NETCDF:{tmp_path / 'm.nc'}:mean")
    for name in rasters:
        with rasterio.open(name) as file:  # GDAL, as in QGIS
            x, y = pyproj.Transformer.from_crs(
                "OGC:CRS84", file.crs.to_wkt(), always_xy=True
            ).transform(lon, lat)
            np.testing.assert_allclose(
                [each[0] for each in file.sample(zip(x, y, strict=True))], mean
            )
    with netcdf.Dataset(tmp_path / "m.nc") as file:
        assert (file.Conventions, file["mean"].units) == ("CF-1.8", "mg/l")
        if kind == "turned":
            np.testing.assert_allclose(file["lat"][:].T.ravel(), lat, atol=1e-7)
            np.testing.assert_allclose(file["mean"][:].T.ravel(), mean)


def test_the_bag(tmp_path, no_pictures):
    pytest.importorskip("rosbags")
    reader = pytest.importorskip("mcap_ros2.reader")
    simulate(missions(tmp_path, "grid") | {"model": MODEL}, tmp_path)
    export(tmp_path, tmp_path / "run.mcap")
    topics = {}
    for each in reader.read_ros2_messages(tmp_path / "run.mcap"):
        topics.setdefault(each.channel.topic, []).append(each.ros_msg)
    values = [sample[3] for sample in samples(tmp_path)]
    assert [message.data for message in topics["/readings/value"]] == values
    cloud = np.frombuffer(topics["/field/map"][-1].data, "<f4").reshape(-1, 5)
    np.testing.assert_allclose(
        cloud[:, [0, 1, 3]], columns(tmp_path / "map.csv", "x", "y", "mean"), rtol=1e-6
    )
    assert len(topics["/alpha/track"][-1].poses) == len(topics["/alpha/fix"]) >= 6
    again = read_points(
        tmp_path / "run.mcap", "/readings/value", select={"position": "/readings/position"}
    )
    assert again.values.tolist() == values
