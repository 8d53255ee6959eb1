"""A known tide, written as each model writes it, and compared with what a boat is told."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mas_planner import InputError
from mas_planner.area.grid import Area
from mas_planner.files import forecasts
from mas_planner.files.options import ReadOptions
from mas_planner.mission.scenario import Scenario
from support import ocean_models as models
from support.ocean_models import FRAME, HOURS, TIDE, write
from support.surveys import CASES

pytest.importorskip("netCDF4")
AREA = Area.grid(6, 6, (20.0, 20.0), FRAME)


def current(file, start=None, longest=math.inf, names=("u", "v"), **options):
    with forecasts.opened_forecast(file, names, ReadOptions(**options)) as forecast:
        return forecasts.current_over_area(forecast, AREA, start, longest)


def assert_is_the_tide(found):
    for xy in AREA.xy[::5]:
        for seconds in (0, 3600, 10_800):
            assert found.at(*xy, seconds) == pytest.approx(models.current(xy, seconds), abs=0.006)


@settings(max_examples=8)
@given(st.floats(-3, 3), st.booleans())
def test_components_along_a_turned_staggered_grid(tmp_path_factory, turn, mirrored):
    file = write(tmp_path_factory.getbasetemp() / "a.nc", models.roms(turn, mirrored=mirrored))
    found, notes = current(file)
    assert_is_the_tide(found)
    assert "along the axes of its grid" in notes[-1]


def test_a_grid_whose_x_comes_first_and_does_not_say_so(tmp_path):
    variables = {}
    for name, (dimensions, values, attributes) in models.roms().items():
        if "xi" in dimensions:
            *others, eta, xi = dimensions.split()
            dimensions = " ".join([*others, xi.replace("xi", "M"), eta.replace("eta", "N")])
            values = values.swapaxes(-1, -2)
        variables[name] = dimensions, values, attributes
    assert_is_the_tide(current(write(tmp_path / "a.nc", variables))[0])


def test_components_on_the_elements_of_a_mesh(tmp_path):
    assert_is_the_tide(current(write(tmp_path / "a.nc", models.fvcom(nodes=300)))[0])


def test_east_is_east_in_an_area_whose_x_is_not(tmp_path):
    turned = f"+proj=omerc +lat_0={FRAME.lat} +lonc={FRAME.lon} +alpha=45 +gamma=-45 +datum=WGS84"
    area = Area.grid(2, 2, (5.0, 5.0), replace(FRAME, crs=turned))  # its y points east
    file = write(tmp_path / "a.nc", models.fvcom(nodes=300))
    with forecasts.opened_forecast(file, ("u", "v"), ReadOptions()) as forecast:
        found = forecasts.current_over_area(forecast, area, None, 100)[0]
    assert found.at(0, 0, 0) == pytest.approx((0.3, 0.6), abs=0.006)


def test_a_mooring_is_a_current_that_is_the_same_everywhere(tmp_path):
    variables = {"lon": ("", FRAME.lon, {}), "lat": ("", FRAME.lat, {})}
    variables |= {"u": ("t", [0.1, 0.3], {}), "v": ("t", [0.2, 0.0], {})}
    found = current(write(tmp_path / "a.nc", variables | {"when": ("t", [0.0, 1], HOURS)}))[0]
    assert found.at(90, 10, 1800) == pytest.approx((0.2, 0.1))


def tide(folder, hours, unit="m/s", size=1.0):
    swing = np.cos(2 * np.pi * np.array(hours) * 3600 / TIDE)[:, None, None] * np.ones((2, 2))
    variables = {name: (name, [0.0, 100.0], {}) for name in "xy"}
    variables["time"] = "time", np.array(hours, float), HOURS
    variables |= {
        "u": ("time y x", swing / size, {"units": unit}),
        "v": ("time y x", 0 * swing, {}),
    }
    return write(folder / "tide.nc", variables)


def test_a_long_forecast_is_cut_and_not_thinned(tmp_path, monkeypatch):
    file = tide(tmp_path, range(4969))
    for longest in (10_000, math.inf):
        found = current(file, "2024-03-01T06:00", longest)[0]
        for hour in range(5):
            true = np.cos(2 * np.pi * (60 * 24 + 6 + hour) * 3600 / TIDE)
            assert found.at(50, 50, 3600 * hour)[0] == pytest.approx(true)
    assert len(current(file, None, 10_000)[0].velocity) == 7
    monkeypatch.setattr(forecasts, "MAX_VALUES", 16 * 50)
    found, notes = current(file)
    assert found.period == 3600 and found.peak == pytest.approx(1)
    assert "only its first 176,400 s fit in memory" in " ".join(notes)


def test_a_start_between_steps_keeps_the_peaks(tmp_path):
    found = current(tide(tmp_path, np.arange(9) * TIDE / 4 / 3600), "2024-01-01T01:33:09")[0]
    assert found.peak == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("unit", "size"), [("km h-1", 1 / 3.6), ("cm/sec", 0.01), ("kts", 0.51444)]
)
def test_a_unit_of_speed(tmp_path, unit, size):
    assert current(tide(tmp_path, [0], unit, size))[0].peak == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(("k", "speed"), [(0, 1 / 3.6), (1, 0.3048), (2, 0.44704)])
def test_a_unit_in_a_columns_name(k, speed):
    world = Scenario.load(CASES / "forecast-units" / f"m{k}.yaml").world
    assert world.forecast.peak == pytest.approx(speed)


def test_a_table_with_dates_and_units(tmp_path):
    rows = "".join(f"{x},0,2024-06-30 0{h}:00,{10 * h},5\n" for h in (2, 1) for x in (0, 50))
    (file := tmp_path / "f.csv").write_text(f"x,y,when,u_cm_s,v_cm_s\n{rows}")
    found = current(file, names=("u_cm_s", "v_cm_s"), time="when")[0]
    assert [*found.at(9, 9, 0), *found.at(9, 9, 3600)] == pytest.approx([0.1, 0.05, 0.2, 0.05])
    file.write_text(f"x,y,when,u,v\nm,m,UTC,leagues/day,m/s\n{rows}".replace("leagues", "blips"))
    with pytest.raises(InputError, match="u is in 'blips/day', which is not understood"):
        current(file, time="when")
    with pytest.raises(
        InputError, match="u is in 'degree', which is not understood as a unit of sp"
    ):
        current(tide(tmp_path, [0], "degree"))
