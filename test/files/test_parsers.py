"""Properties of the parsers that are ours."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mas_planner import InputError
from mas_planner.files.outlines import read_outline
from mas_planner.files.point_files import read_points
from mas_planner.files.tabular.numbers import angle, number
from mas_planner.files.text import decode
from mas_planner.files.yaml_text import read_yaml

ANGLES = [
    "{s}{d}°{m}'{c:.3f}\"",
    "{d} {m} {c:.3f} {h}",
    "{h}{d}°{f:.5f}'",
    "{s}{d}:{m}:{c:.3f}",
    "{a:.7f}{h}",
    "{d:03}{f:08.5f}{h}",
]
NAMES = [
    ("lon", "lat"),
    ("Longitude", "LATITUDE"),
    ("GPS Longitude (°E)", "GPS Latitude (°N)"),
    ("decimalLongitude", "lat_dd"),
]


@settings(max_examples=200)
@given(st.integers(-179 * 36000, 179 * 36000), st.sampled_from(ANGLES))
def test_an_angle_however_it_is_written(tenths, form):
    degrees, seconds = divmod(abs(tenths) / 10, 3600)
    parts = {"d": int(degrees), "m": int(seconds // 60), "c": seconds % 60, "f": seconds / 60}
    sign, hemisphere = ("-", "W") if tenths < 0 else ("", "E")
    text = form.format(**parts, a=abs(tenths) / 36000, s=sign, h=hemisphere)
    assert angle(text, "EW") == pytest.approx(tenths / 36000, abs=1e-6)


@settings(max_examples=200)
@given(st.integers(-(10**10), 10**10), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_however_it_is_grouped(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert number(text, marks[1]) == pytest.approx(cents / 100)


@given(
    st.lists(
        st.tuples(st.integers(-5200, -5000), st.integers(5000, 5200), st.integers(0, 99_000)),
        min_size=1,
    ),
    st.sampled_from([",.", ";,", "\t,", "\t.", "|.", ";."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"]),
    st.sampled_from(NAMES),
    st.sampled_from(["NA", "", "-9999", "n/a", "NaN"]),
    st.sampled_from([0, 360]),
)
def test_a_messy_table_equals_the_clean_one(
    tmp_path_factory, rows, marks, encoding, names, missing, turn
):
    separator, table = marks[0], np.array(rows) / [1000, 1000, 100]
    header = separator.join(["WaterArrays", *names, "Chl µg/l"])
    lines = [
        "Survey of x and y, 2021",
        "",
        "# lat, lon and chl",
        header,
        separator.join(["", "deg", "deg", "µg/l"]),
    ]
    for lon, lat, value in table:
        cells = [f"{lon + turn:.4f}", f"{lat:.4f}", f"{value:.2f}"]
        lines += [
            separator.join(["A", *(cell.replace(".", marks[1]) for cell in cells)]),
            "",
            header,
        ]
    lines += [separator.join(["B", "-5", "5", missing]), separator.join(["Mean", "", "", "3"])]
    file = tmp_path_factory.mktemp("table") / "t.csv"
    file.write_bytes("\r\n".join(lines).encode(encoding))
    points = read_points(file, "Chl µg/l")
    np.testing.assert_allclose(points.positions[:-1] % 360, table[:, :2] % 360)
    np.testing.assert_allclose(points.values, [*table[:, 2], np.nan])
    assert "1 row of t.csv holds a total" in points.notes[0]


PIECES = [*'1,;\n"<°-.e N\x00{}[]:\t', "x,y,v\n", "lat;lon;v\n", "ncols ", "nrows ", "&a ", "*a"]
PIECES += ['"type":"Polygon"', '"coordinates":', '"geoFence":', "<Polygon>", "</Polygon>", "1e999"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_rubbish_is_only_ever_an_input_error(tmp_path_factory, text):
    folder = tmp_path_factory.getbasetemp()
    readers = dict.fromkeys(("geojson", "kml", "plan"), read_outline) | {"yaml": read_yaml}
    for suffix in ("csv", "asc", *readers):
        (file := folder / f"rubbish.{suffix}").write_text(text, encoding="utf-8")
        with suppress(InputError):
            assert readers.get(suffix, lambda path: read_points(path, None))(file) is not None


def test_values_below_a_limit_and_positions_with_no_fix(tmp_path):
    (tmp_path / "t.csv").write_text("lat,NS,lon,EW,v\n4430.0,N,07312.0,W,<0.05\n0,,0,,3\n")
    points = read_points(tmp_path / "t.csv", "v")
    assert points.positions[0].tolist() == pytest.approx([-73.2, 44.5])
    assert points.values.tolist() == [0.025]
    assert "line 3" in points.notes[0] and "half of their limit" in points.notes[1]


@pytest.mark.parametrize(
    ("raw", "text"),
    [
        ("µg/l # ".encode() + b"\xe9", "µg/l # \ufffd"),
        ("µg/l".encode("utf-16") + b"1", "µg/l\ufffd"),
        ("µg/l à 5 °C".encode("cp1252"), "µg/l à 5 °C"),
    ],
)
def test_a_bad_byte_spoils_only_itself(tmp_path, raw, text):
    assert decode(raw, tmp_path) == text


def test_yaml_pasted_with_no_break_spaces(tmp_path):
    (tmp_path / "a").write_text("a:\n\xa0\xa0-\xa0b:\xa0[1,\xa02]\nc: x\xa0y", encoding="utf-8")
    assert read_yaml(tmp_path / "a")[0] == {"a": [{"b": [1, 2]}], "c": "x\xa0y"}
