"""A known field, laid out as ocean models and archives do it, and read back."""

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mas_planner import InputError, check, fit
from mas_planner.files.point_files import read_points
from support import ocean_models as models
from support.ocean_models import FRAME, write
from support.surveys import said

netcdf = pytest.importorskip("netCDF4")
xarray = pytest.importorskip("xarray")
LINE = {"x": ("x", np.arange(6) * 10.0, {}), "y": ("y", [0.0], {})}


def read(folder, variables, value="h", **options):
    return read_points(write(folder / "a.nc", variables), value, **options)


def assert_is_the_bed(points, count):
    lonlat = points.positions if points.in_degrees else points.frame.to_lonlat(points.positions)
    np.testing.assert_allclose(points.values, models.depth(FRAME.to_metres(lonlat)), atol=1e-3)
    assert len(points.values) == count


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.floats(-3, 3))
def test_curvilinear_and_unstructured_grids(tmp_path_factory, seed, turn):
    folder = tmp_path_factory.getbasetemp()
    assert_is_the_bed(read(folder, models.roms(turn)), 14 * 16)
    assert_is_the_bed(read(folder, models.fvcom(seed)), 80)
    assert_is_the_bed(read(folder, models.ugrid(seed)), len(models.mesh(seed)[1]))


def test_a_turned_field_says_when_its_cells_are_too_fine(tmp_path):
    field = {"file": str(write(tmp_path / "a.nc", models.roms(0.8))), "value": "h"}
    robots = [{"name": "a", "samples": 0, "start": [0, 0]}]
    for cell, warns in ((28, True), (45, False)):
        notes = check({"area": {"cell": cell}, "field": field, "robots": robots})["notes"]
        assert ("count as land" in " ".join(notes)) == warns


def test_ragged_and_gathered_arrays(tmp_path):
    assert_is_the_bed(read(tmp_path, models.ragged()), 6)
    assert_is_the_bed(read(tmp_path, models.ragged(indexed=True), None), 6)
    assert_is_the_bed(read(tmp_path, models.gathered()), 5)


@pytest.mark.parametrize("positions", ["given", "zeros", "missing"])
def test_a_staggered_variable_is_at_its_own_places(tmp_path, positions):
    variables = models.roms(turn=0)
    for name in ("lon_u", "lat_u") if positions != "given" else ():
        dimensions, values, attributes = variables.pop(name)
        variables |= {name: (dimensions, 0 * values, attributes)} if positions == "zeros" else {}
    points = read(tmp_path, variables, "u", select={"time": "2024-01-01T02"})
    east = models.current(FRAME.to_metres(points.positions), 7200)[:, 0]
    np.testing.assert_allclose(points.values, east, atol=1e-5)
    assert np.ptp(FRAME.to_metres(points.positions)[:, 0]) == pytest.approx(14 * 30, abs=0.1)
    assert FRAME.to_metres(points.positions)[:, 0].min() == pytest.approx(50 - 7.5 * 30, abs=0.1)


@pytest.mark.parametrize(
    "units",
    [("degreeE", "degreeN"), ("degrees_E", "degrees_N"), ("Degrees East", "Degrees North")],
)
def test_the_coordinates_attribute_chooses_among_positions(tmp_path, units):
    xy = np.random.default_rng(0).uniform(0, 100, (9, 2))
    variables = models.in_degrees("", "n", xy + 500)
    variables |= dict(zip("AB", models.in_degrees("", "n", xy, units).values(), strict=True))
    assert_is_the_bed(
        read(tmp_path, variables | {"h": ("n", models.depth(xy), {"coordinates": "B A"})}), 9
    )


def test_a_waypoint_or_another_groups_position_is_not_taken(tmp_path):
    xy = np.random.default_rng(0).uniform(0, 100, (9, 2))
    variables = dict(zip(("wpt_x", "wpt_y"), models.in_degrees("", "n", -xy).values(), strict=True))
    variables |= models.in_degrees("", "n", xy) | {"h": ("n", models.depth(xy), {})}
    assert_is_the_bed(read(tmp_path, variables), 9)
    with netcdf.Dataset(tmp_path / "lakes.nc", "w") as file:
        file.createDimension("n", 9)
        for lake, places in (("a", xy + 900), ("b", xy)):
            columns = zip(
                ("lon", "lat", f"h{lake}"),
                (*FRAME.to_lonlat(places).T, models.depth(places)),
                strict=True,
            )
            for name, values in columns:
                file.createVariable(f"{lake}/{name}", "f8", ["n"])[:] = values
    assert_is_the_bed(read_points(tmp_path / "lakes.nc", "hb"), 9)


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [(297.0, {"valid_range": [-180.0, 180]}), (63.0, {"units": "degrees_west"})],
)
def test_a_western_longitude(tmp_path, stored, attributes):
    variables = {
        "lon": ("n", [stored], attributes),
        "lat": ("n", [44.0], {}),
        "h": ("n", [1.0], {}),
    }
    assert (read(tmp_path, variables).positions % 360).tolist() == [[297, 44]]


@pytest.mark.parametrize("said_by", ["units", "grid_mapping"])
def test_x_and_y_that_are_degrees(tmp_path, said_by):
    xy = np.random.default_rng(0).uniform(0, 100, (9, 2))
    lonlat, unit = FRAME.to_lonlat(xy), {"units": "degrees"} if said_by == "units" else {}
    variables = {"x": ("n", lonlat[:, 0], unit), "y": ("n", lonlat[:, 1], unit)}
    variables["crs"] = "", np.int32(0), pyproj.CRS(4326).to_cf()
    variables["when"] = "n", np.arange(9.0), models.HOURS
    variables["z"] = "n", np.ones(9), {}
    attributes = {"coordinates": "z"} | ({} if unit else {"grid_mapping": "crs"})
    assert_is_the_bed(
        read(tmp_path, variables | {"h": ("n", models.depth(xy), attributes)}, None), 9
    )


def test_radians_a_rotated_pole_feet_and_groups(tmp_path):
    xy = np.random.default_rng(0).uniform(0, 100, (9, 2))
    lonlat, bed = FRAME.to_lonlat(xy), {"h": ("n", models.depth(xy), {"grid_mapping": "crs"})}

    def placed(positions, names, unit, mapping):
        attributes = [{"standard_name": name, "units": unit} for name in names]
        axes = {f"a{k}": ("n", positions[k], attributes[k]) for k in (0, 1)}
        return axes | bed | {"crs": ("", np.int32(0), mapping)}

    assert_is_the_bed(
        read(tmp_path, placed(np.radians(lonlat.T), ("longitude", "latitude"), "radian", {})), 9
    )
    pole = {"grid_mapping_name": "rotated_latitude_longitude"}
    pole |= {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    to_pole = pyproj.Transformer.from_crs("OGC:CRS84", pyproj.CRS.from_cf(pole), always_xy=True)
    names = "grid_longitude", "grid_latitude"
    assert_is_the_bed(
        read(tmp_path, placed(to_pole.transform(*lonlat.T), names, "degrees", pole)), 9
    )
    with pytest.raises(InputError, match="its pole is rotated"):
        read(tmp_path, placed(lonlat.T, names, "degrees", {}))
    utm, names = pyproj.CRS(32631), ("projection_x_coordinate", "projection_y_coordinate")
    feet = np.array(pyproj.Proj(utm)(*lonlat.T)) / 0.3048
    assert_is_the_bed(read(tmp_path, placed(feet, names, "feet", utm.to_cf())), 9)
    with pytest.raises(InputError, match="a0 is in 'cubits', which is not understood"):
        read(tmp_path, placed(feet, names, "cubits", {}))

    with netcdf.Dataset(tmp_path / "swath.nc", "w") as file:
        file.createDimension("n", 9)
        columns = {"navigation/longitude": lonlat[:, 0], "navigation/latitude": lonlat[:, 1]}
        for name, values in (columns | {"geophysical/h": models.depth(xy)}).items():
            file.createVariable(name, "f8", ["n"])[:] = values
    assert_is_the_bed(read_points(tmp_path / "swath.nc", None), 9)


@pytest.mark.parametrize(
    ("kind", "attributes"),
    [
        ("f4", {"valid_range": np.float32([0.1, 40])}),
        ("f8", {"valid_min": 12.0, "missing_value": 40.0}),
        ("i2", {"valid_max": np.int16(40), "scale_factor": 0.1, "add_offset": 5.0}),
        ("i2", {"valid_range": np.int16([12, 45]), "scale_factor": -2.0, "_FillValue": 20}),
        ("i1", {"_Unsigned": "true", "valid_range": np.int8([12, -10])}),
        ("i4", {}),
        ("f4", {}),
    ],
)
def test_missing_values_are_those_that_the_netcdf_library_masks(tmp_path, kind, attributes):
    stored = np.array([[5, 12, 20, 40, 45, netcdf.default_fillvals[kind]]], kind)
    points = read(tmp_path, LINE | {"h": ("y x", stored, attributes)})
    with netcdf.Dataset(tmp_path / "a.nc") as file:
        np.testing.assert_allclose(points.values, file["h"][:].compressed(), rtol=1e-6)


def test_a_valid_range_that_is_unpacked_or_overruled(tmp_path):
    packing = {"scale_factor": 0.01, "valid_min": 0.2, "valid_max": 4.0}
    variables = LINE | {"h": ("y x", np.int16([[10, 20, 300, 400, 401, 999]]), packing)}
    points = read(tmp_path, variables)
    assert points.values == pytest.approx([0.2, 3, 4])
    assert "3 values of h in a.nc are outside its own valid range" in said(points)
    assert len(read(tmp_path, variables, valid=(0, 10)).values) == 6


def test_an_xarray_object_keeps_its_valid_range(tmp_path):
    variables = models.roms()
    dimensions, bed, _ = variables["h"]
    packing = {"scale_factor": 0.001, "valid_max": np.int16(20_000)}
    variables["h"] = dimensions, (1000 * bed).round().astype("i2"), packing
    with xarray.open_dataset(write(tmp_path / "a.nc", variables)) as opened:
        assert fit(opened, "h", regions=1)["readings"] == (bed.round(3) <= 20).sum()


def test_land_and_failed_values_are_left_out(tmp_path):
    flags = {"flag_values": np.int8([1, 3, 4]), "flag_meanings": "no_missing_data suspect fail"}
    variables = LINE | {"h": ("y x", [np.arange(6.0)], {"ancillary_variables": "qc"})}
    variables |= {"qc": ("y x", np.int8([[1, 3, 4, 1, 1, 1]]), flags)}
    points = read(tmp_path, variables | {"mask_rho": ("y x", [[1.0, 1, 1, 1, 0, 0]], {})})
    assert points.values.tolist() == [0, 1, 3]
    assert "bad by qc" in said(points) and "2 values of h in a.nc are on land" in said(points)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            {"lon_rho": None},
            {},
            r"no positions found along the dimensions of h \(eta_rho, xi_rho\)",
        ),
        ({"hc": ("", 5.0, {})}, {"value": "hc"}, "hc is an axis, a single number or text"),
        (
            {"time": None},
            {"value": "u", "time": "time"},
            "no variable gives the times of the steps",
        ),
        (
            {"time": ("time", np.arange(4.0), {"units": "tides since 2024-01-01"})},
            {"value": "u", "time": "time"},
            "time is in 'tides', which is not understood as a unit of time",
        ),
    ],
)
def test_a_refusal_gives_the_true_reason(tmp_path, change, options, message):
    variables = {name: each for name, each in (models.roms() | change).items() if each}
    with pytest.raises(InputError, match=message):
        read(tmp_path, variables, **options)


def test_a_huge_axis_is_refused_before_it_is_read(tmp_path):
    with netcdf.Dataset(tmp_path / "wide.nc", "w") as file:
        for name, size in (("x", 3 * 10**11), ("y", 2)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", [name], chunksizes=[2])
        file.createVariable("v", "f4", ["y", "x"], chunksizes=[2, 2])
    with pytest.raises(InputError, match="its axis x has 300,000,000,000 points"):
        read_points(tmp_path / "wide.nc", None)
