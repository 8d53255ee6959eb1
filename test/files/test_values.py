"""Laboratories' values, marks for no data, and rasters' codes."""

import numpy as np
import pytest

from mas_planner import InputError
from mas_planner.files.point_files import read_points
from support.surveys import CASES, CHL, LAT, LON, read, said, table

SURVEY = table({"lon": LON, "lat": LAT, "chl": CHL})
HALF_THE_LOWEST, HIGHEST = CHL.min() / 2, CHL.max()


@pytest.mark.parametrize(
    ("texts", "value", "side"),
    [
        (
            "BDL|BD|ND|n.d.|<LOD|< MDL|<L.O.Q.|Not Detected|*Non-detect|below detection limit",
            HALF_THE_LOWEST,
            -1,
        ),
        ("<0.5|< 0.5|0.5 U|0.5U|0.5 UJ|<0.5 U|ND (0.5)|ND<0.5|<LOD (0.5)", 0.25, -1),
        ("0.5 (U)|0.5 u|< 0.5 mg/L", 0.25, -1),
        (">2419.6|> 2419.6|≥2419.6", 2419.6, 1),
        ("TNTC|>LOQ", HIGHEST, 1),
        ("0.5 J|E0.5|E 0.5|0.5*|5E-1", 0.5, 0),
        ("0.5 R|NS|not sampled", np.nan, 0),
    ],
)
def test_a_laboratory_value(tmp_path, texts, value, side):
    for text in texts.split("|"):
        points = read(tmp_path, f"{SURVEY}-73.295,44.505,{text}\n")
        np.testing.assert_equal((points.values[-1], points.censoring[-1]), (value, side), text)


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("remark_cd,result_va", "<,0.5", None),
        ("r00665,p00665,r00600,p00600", "<,0.5,,3", "p00665"),
        ("tp,tp_flag,tn,tn_flag", "0.5,U,3,", "tp"),
        ("tn,Qualifier,tp,Qualifier", "3,,0.5,U", "tp"),
        ("Remark,tp,Remark,tn", "<,0.5,>,3", "tp"),
        (
            "ResultDetectionConditionText,ResultMeasureValue,"
            "DetectionQuantitationLimitMeasure/MeasureValue",
            "Not Detected,,0.5",
            None,
        ),
    ],
)
def test_a_remark_in_another_column(tmp_path, header, row, name):
    points = read(tmp_path, f"lon,lat,{header}\n-73,44,{row}\n", name)
    assert (points.values.tolist(), points.censoring.tolist()) == ([0.25], [-1])


def test_a_long_table_must_be_of_one_quantity_in_one_unit(tmp_path):
    columns = {
        "LatitudeMeasure": LAT,
        "LongitudeMeasure": LON,
        "CharacteristicName": ["Phosphorus", "Chlorophyll a"] * 15,
        "ResultMeasureValue": CHL,
        "ResultMeasure/MeasureUnitCode": ["mg/l", "ug/l"] * 14 + ["ug/l"] * 2,
    }
    with pytest.raises(InputError, match=r"several quantities.*Phosphorus; Chlorophyll a"):
        read(tmp_path, columns, None)
    with pytest.raises(InputError, match="several units"):
        read(tmp_path, columns, None, select={"CharacteristicName": "Phosphorus"})
    points = read(tmp_path, columns, None, select={"CharacteristicName": "chlorophyll a"})
    assert points.values.tolist() == CHL[1::2].tolist() and "in ug/l" in said(points)


@pytest.mark.parametrize("mark", ["-99", "-99.9", "9999", "999.9", "-9.99e-29", "-9.99", "-9999"])
def test_a_mark_for_no_data_is_named_by_its_line(tmp_path, mark):
    points = read(tmp_path, f"{SURVEY}-73.295,44.505,{mark}\n")
    np.testing.assert_equal(points.values, [*CHL, np.nan])
    assert f"({mark}) and was set aside: line 32" in points.notes[0]


def test_a_real_value_that_looks_like_a_mark_is_kept(tmp_path):
    for scale, value, valid in ((-10, -99, None), (1000, 9999, None), (1, -99, (-100, 100))):
        text = table({"lon": LON, "lat": LAT, "chl": CHL * scale}) + f"-73.295,44.505,{value}\n"
        assert read(tmp_path, text, valid=valid).values[-1] == value


def grid(folder, pixels, **options):
    header = "ncols 20\nnrows 20\nxllcorner 0\nyllcorner 0\ncellsize 30\n"
    return read(folder, header + " ".join(map(str, pixels)), None, "a.asc", **options)


@pytest.mark.parametrize(
    ("water", "codes"),
    [
        (np.arange(300) % 250, [252] * 80 + [253] * 18 + [254, 251]),
        (np.linspace(15, 20, 300), [-1] * 70 + [-2] * 30),
        (np.linspace(0.1, 40, 300), [-999] + [1000] * 99),
    ],
)
def test_codes_for_land_and_cloud(tmp_path, water, codes):
    points = grid(tmp_path, [*water, *codes])
    assert points.values.tolist() == water.tolist() and "100 pixels" in points.notes[0]
    assert len(grid(tmp_path, [*water, *codes], valid=(-1000, 1000)).values) == 400


def test_classes_and_true_zeros_are_no_codes(tmp_path):
    assert len(grid(tmp_path, [0, 1, 2, 200] * 100).values) == 400
    plume = grid(tmp_path, [*np.linspace(0, 50, 100), *[0] * 300])
    assert len(plume.values) == 400 and "75% of the pixels of a.asc share one value, 0" in said(
        plume
    )


def test_a_bloom_index_that_is_mostly_land():
    pytest.importorskip("rasterio")
    points = read_points(CASES / "raster-land-code" / "bloom.tif", None)
    assert len(points.values) == 36 and points.values.max() <= 130 and "hold 252" in said(points)


def test_netcdf_flags_among_measurements(tmp_path):
    xarray = pytest.importorskip("xarray")
    flags = {"flag_values": [101, 102], "flag_meanings": "land cloud"}
    data = (("y", "x"), [[5, 100], [101, 102]], flags)
    xarray.Dataset({"ice": data}, {"x": [0, 10], "y": [0, 10]}).to_netcdf(tmp_path / "a.nc")
    assert read_points(tmp_path / "a.nc", None).values.tolist() == [5, 100]
