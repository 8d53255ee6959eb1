"""A unit that is stated is converted or refused, wherever it stands."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from mas_planner import InputError
from mas_planner.files.values.units import (
    ANGLE,
    LENGTH,
    PRESSURE,
    SPEED,
    TIME,
    size_of,
    unit_in_label,
)
from mas_planner.mission.scenario import Scenario
from support.surveys import CHL, EAST, LAT, LON, NORTH, assert_is_the_survey, read, table

LENGTHS = {"m": 1, "Meters": 1, "metre": 1, "cm": 0.01, "KM": 1000, "ft": constants.foot}
LENGTHS |= {"yd": constants.yard, "miles": constants.mile, "nmi": constants.nautical_mile}
TIMES = {"s": 1, "sec": 1, "second": 1, "min": 60, "h": 3600, "hr": 3600, "day": 86400}


@given(
    st.sampled_from([*LENGTHS]),
    st.sampled_from([*TIMES]),
    st.sampled_from(
        ["{}/{}", "{} {}-1", "{}.{}-1", "{} per {}", "{} {}^-1", "{}*{}**-1", "{}·{}⁻¹"]
    ),
)
def test_a_speed_however_it_is_spelt(length, time, form):
    size = size_of(form.format(length, time), SPEED)
    assert size == pytest.approx(LENGTHS[length] / TIMES[time])


@pytest.mark.parametrize(
    ("label", "kind", "size"),
    [
        ("u (ms-1)", SPEED, 1),
        ("u_knots", SPEED, constants.knot),
        ("u [kmh]", SPEED, constants.kmh),
        ("u_mean", SPEED, None),
        ("Easting (US survey feet)", LENGTH, constants.survey_foot),
        ("Easting_ftUS", LENGTH, constants.survey_foot),
        ("x (NM)", LENGTH, constants.nautical_mile),
        ("x (100 km)", LENGTH, 1e5),
        ("x_point", LENGTH, None),
        ("DepthFt", LENGTH, constants.foot),
        ("u_kmph", SPEED, constants.kmh),
        ("u (mph)", SPEED, constants.mph),
        ("u (m/s east)", SPEED, 1),
        ("Depth (ftH2O)", LENGTH, constants.foot),
        ("Pressure (mmHg)", PRESSURE, 133.322387415),
        ("hours_since_day_start", TIME, 3600),
        ("time_since_start_min", TIME, 60),
        ("xKm", LENGTH, 1000),
        ("presDbar", PRESSURE, 1e4),
        ("Depth in water", LENGTH, None),
        ("Depth (ft below surface) (785512)", LENGTH, constants.foot),
        ("Pres (db)", PRESSURE, 1e4),
        ("p_hPa", PRESSURE, 100),
        ("day_of_year", TIME, 86400),
        ("elapsedMillis", TIME, 1e-3),
        ("lat (semicircles)", ANGLE, 180 / 2**31),
    ],
)
def test_a_unit_in_a_label(label, kind, size):
    unit = unit_in_label(Path(), label, kind)
    assert (unit and unit.size) == (size and pytest.approx(size, rel=1e-9))


@pytest.mark.parametrize("unit", ["m x 10", "'", "m/s", "px", "m per year"])
def test_a_length_is_not_picked_out_of_something_else(unit):
    with pytest.raises(InputError, match="not understood"):
        unit_in_label(Path(), f"Depth ({unit})", LENGTH)


@pytest.mark.parametrize("text", ["9**9**9**9", "m**9**9", "__import__('os')", "m/s", "", "0 m"])
def test_what_is_no_length(text):
    assert size_of(text, LENGTH) is None


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"x (cubits)": EAST, "y (cubits)": NORTH}, {}),
        ({"lon (cubits)": LON, "lat (cubits)": LAT}, {}),
        ({"x": EAST, "y": NORTH, "t (cubits)": CHL}, {"time": "t"}),
        ({"x": EAST, "y": NORTH, "z (cubits)": CHL}, {"depth": "z"}),
    ],
)
def test_an_unknown_unit_is_refused(tmp_path, columns, options):
    with pytest.raises(InputError, match="is in 'cubits', which is not understood as a unit of"):
        read(tmp_path, columns | {"chl": CHL}, **options)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"x (yd)": EAST / 0.9144, "y (yd)": NORTH / 0.9144}, {"crs": "EPSG:32618"}),
        ({"Easting (UTM 18N)": EAST, "Northing (NAD83 m)": NORTH}, {"crs": "EPSG:32618"}),
        ({"lon (rad)": np.radians(LON), "lat (rad)": np.radians(LAT)}, {}),
        ({"lon (degE7)": LON * 1e7, "lat (degE7)": LAT * 1e7}, {}),
        ({"Longitude (decimal degrees WGS84)": LON, "Latitude (Grad)": LAT}, {}),
        ({"lon (dd mm.mm)": LON, "lat (ddmm.mm)": LAT}, {}),
        ({"lon (smoothed)": LON, "lat (smoothed)": LAT}, {"coordinates": "degrees"}),
    ],
)
def test_positions_in_any_unit(tmp_path, columns, options):
    assert_is_the_survey(read(tmp_path, columns | {"chl": CHL}, **options))


def test_a_chart_in_feet_is_converted_and_a_field_in_feet_keeps_no_boat_afloat(tmp_path):
    x, y = np.indices((6, 5)).reshape(2, -1) * 10
    (file := tmp_path / "chart.csv").write_text(table({"x": x, "y": y, "Depth (ft)": "20"}))
    boat = {"name": "a", "start": [0, 0], "range": 90, "vehicle": {"min_depth": 1}}
    mission = {"field": {"file": str(file)}, "robots": [boat]}
    charted = Scenario.load(mission | {"area": {"bed": {"file": str(file)}}})
    assert charted.world.bed.depths == pytest.approx(6.096)
    with pytest.raises(InputError, match=r"it is in metres, and Depth \(ft\) is in ft"):
        Scenario.load(mission)
