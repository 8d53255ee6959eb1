"""Rasters and bags, each written by its own library."""

import numpy as np
import pyproj
import pytest

from mas_planner import InputError, fit
from mas_planner.files.point_files import read_points
from mas_planner.mission.scenario import Scenario
from support.missions import save_table
from support.surveys import CASES

VALUES = np.array([[1, 2, 3], [4, -1, 6]], "float32")


def cells(points):
    return sorted(np.column_stack([points.positions, points.values]).round(6).tolist())


def world(**keys):
    idle = {"planner": {"motion": "free"}, "robots": [{"name": "a", "samples": 0}]}
    return Scenario.load({**keys, **idle}).world


def geotiff(path, crs, west, north, step):
    rasterio = pytest.importorskip("rasterio")
    transform = rasterio.Affine(step, 0, west, 0, -step, north)
    shape = {"width": 3, "height": 2, "count": 1, "dtype": "float32"}
    with rasterio.open(
        path, "w", driver="GTiff", crs=crs, transform=transform, nodata=-1, **shape
    ) as file:
        file.write(VALUES, 1)
    return path


def test_a_geotiff_and_an_ascii_grid_in_utm_keep_their_own_metres(tmp_path):
    tif = read_points(geotiff(tmp_path / "a.tif", "EPSG:32618", 500000, 4900020, 10), None)
    header = "NCOLS 3\nNROWS 2\nxllcenter 500005\nyllcorner 4900000\ncellsize 10\nNODATA_value -1\n"
    (tmp_path / "a.asc").write_text(header + "1 2 3\n4 -1 6\n")
    asc = read_points(tmp_path / "a.asc", None, crs="EPSG:32618")
    assert cells(tif) == cells(asc) and cells(tif)[:2] == [
        [500005, 4900005, 4],
        [500005, 4900015, 1],
    ]
    assert tif.frame.to_lonlat(np.array([[500000.0, 4900000.0]]))[0, 0] == pytest.approx(-75)


def test_web_mercator_is_not_taken_for_metres(tmp_path):
    x, y = pyproj.Proj("EPSG:3857")(10, 60)
    area = world(field={"file": str(geotiff(tmp_path / "a.tif", "EPSG:3857", x, y, 100))}).area
    assert area.size == 5 and area.cell == pytest.approx([50, 50], rel=0.01)


def test_a_prior_in_degrees_meets_a_field_in_utm(tmp_path):
    field = save_table(
        tmp_path / "f.csv",
        [(500000 + 10 * i, 4900000 + 10 * j, 1) for i in range(4) for j in range(4)],
    )
    lonlat = pyproj.Proj("EPSG:32618")(500020, 4900010, inverse=True)
    prior = save_table(tmp_path / "p.csv", [(*lonlat, 5)], "lon,lat,value")
    found = world(field={"file": field, "crs": "EPSG:32618"}, prior={"file": prior})
    assert [*found.prior.xy[0], found.prior.value[0]] == pytest.approx(
        [500020, 4900010, 5], abs=1e-3
    )
    with pytest.raises(InputError, match="unknown coordinate system"):
        world(field={"file": field, "crs": "UTM"})


def test_netcdf_asks_which_variable_and_which_time(tmp_path):
    xarray = pytest.importorskip("xarray")
    data = (("time", "lat", "lon"), np.stack([VALUES, 10 * VALUES]))
    times = np.array(["2020-01-01", "2020-06-01"], "datetime64[ns]")
    file = xarray.Dataset(
        {"chl": data, "sst": data}, {"time": times, "lat": [5.1, 5], "lon": [200, 200.1, 200.2]}
    )
    file.to_netcdf(tmp_path / "a.nc", encoding={"chl": {"_FillValue": -10.0}})
    with pytest.raises(InputError, match="which variable with `value`: chl, sst"):
        read_points(tmp_path / "a.nc", None)
    with pytest.raises(InputError, match=r"time has 2 steps, from 2020-01-01.*select"):
        read_points(tmp_path / "a.nc", "chl")
    by_label, by_index = (
        read_points(tmp_path / "a.nc", "chl", select={"time": t}) for t in ("2020-06", 1)
    )
    assert cells(by_label) == cells(by_index) and len(by_index.values) == 5
    assert cells(by_label)[0] == [200, 5, 40] and by_label.in_degrees


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP", "ROS 1"])
def test_a_bag_joins_values_to_positions_by_time(tmp_path, storage):
    pytest.importorskip("rosbags")
    from rosbags import rosbag1
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    old = storage == "ROS 1"
    store, path = get_typestore(Stores.ROS1_NOETIC if old else Stores.LATEST), tmp_path / "bag"
    serialize = store.serialize_ros1 if old else store.serialize_cdr
    writer = (
        rosbag1.Writer(path := path.with_suffix(".bag"))
        if old
        else Writer(path, version=9, storage_plugin=StoragePlugin[storage])
    )

    def make(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    with writer as bag:
        kinds = {"/gps": "sensor_msgs/msg/NavSatFix", "/chl": "std_msgs/msg/Float64"}
        topics = {
            topic: bag.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()
        }
        for second in range(20):
            sequence = [second] if old else []  # only ROS 1's header has one
            stamp = make("builtin_interfaces/Time", second, 0)
            header = make("std_msgs/Header", *sequence, stamp, "")
            status = make("sensor_msgs/NavSatStatus", -1 if 10 < second < 15 else 0, 1)
            fix = make(
                "sensor_msgs/NavSatFix", header, status, 50 + second / 1e4, 7.0, 0.0, np.zeros(9), 0
            )
            bag.write(topics["/gps"], second * 10**9, serialize(fix, kinds["/gps"]))
            value = serialize(make("std_msgs/Float64", second + 0.5), kinds["/chl"])
            bag.write(topics["/chl"], second * 10**9 + 5 * 10**8, value)
    points = read_points(path, "chl")
    np.testing.assert_allclose(points.positions[:, 1], 50 + points.values / 1e4, atol=1e-9)
    assert len(points.values) == 14 and "6 values have no position" in points.notes[0]
    with pytest.raises(InputError, match=r"no number at 'mg'"):
        read_points(path, "/chl.mg")
    lagged = read_points(path, "chl", lag=0.25, time="stamp")
    np.testing.assert_allclose(lagged.times, lagged.values - 0.25)
    np.testing.assert_allclose(lagged.positions[:, 1], 50 + lagged.times / 1e4, rtol=0, atol=1e-9)
    with pytest.raises(InputError, match=r"ROS 1 bag.*rosbags-convert"):
        read_points(CASES / "unread-formats" / "old.bag", None)


@pytest.mark.parametrize(
    ("name", "keys", "outcome"),
    [
        ("korexo_dartmouth_ysi_log.csv", {"value": "Chlorophyll RFU"}, "no positions found"),
        ("erddap_griddap_sst.csv", {"value": "analysed_sst"}, "at 1 place"),
        ("cf_esa_cci_chl_oahu.nc", {}, "time has 300 steps"),
        ("cf_esa_cci_chl_oahu.nc", {"select": {"time": "2020-06"}}, 4300),
        ("esri_chesapeake_depth_dxdy.asc", {}, "look like degrees"),
        ("esri_chesapeake_depth_dxdy.asc", {"crs": "EPSG:4326"}, 4380),
        ("geotiff_cbofs_salinity_southup.tif", {}, 440),
        ("missionplanner_example.waypoints", {}, "no readings"),
        ("lake-champlain.geojson", {}, "area.boundary"),
    ],
)
def test_every_shared_file_opens_or_says_what_it_lacks(fields, name, keys, outcome):
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            fit(fields.parent / "files" / name, **keys)
    else:
        assert fit(fields.parent / "files" / name, regions=1, **keys)["cell"][0] == pytest.approx(
            outcome, rel=0.02
        )
