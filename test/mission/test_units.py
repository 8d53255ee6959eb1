"""Numbers in a mission file, as people type them."""

import pytest

from mas_planner import InputError, check
from mas_planner.files.yaml_text import parse_overrides
from mas_planner.mission.loading import load_mission
from mas_planner.mission.schema.reference import json_schema
from support.surveys import CASES

MISSION = {"area": {"grid": {"columns": 5, "rows": 5}}, "robots": [{"name": "a", "samples": 1}]}


def typed(key, text):
    value = load_mission(MISSION, parse_overrides([f"{key}={text}"]))[0]
    for part in key.split("."):
        value = value[0] if part == "a" else getattr(value, part)
    return value


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("robots.a.samples", "025", 25),
        ("robots.a.samples", "09", 9),
        ("robots.a.range", "2 km", 2000),
        ("robots.a.range", "1,5km", 1500),
        ("robots.a.range", "1e3", 1000),
        ("robots.a.range", "2 NM", 3704),
        ("robots.a.duration", "90 min", 5400),
        ("robots.a.duration", "1h30m", 5400),
        ("robots.a.duration", "1 hour 30 minutes", 5400),
        ("robots.a.duration", "1:30:00", 5400),
        ("robots.a.vehicle.speed", "3.6 km/h", 1),
        ("robots.a.vehicle.speed", "3600 kn", 1852),
        ("robots.a.sensor.lag", "500 ms", 0.5),
        ("robots.a.heading", "045°", 45),
        ("robots.a.start", "[-0.1 km, 100 ft]", (-100, 30.48)),
        ("area.cell", "[25 m, 0.05 km]", (25, 50)),
        ("area.current", "[-40 cm/s, 0]", (-0.4, 0)),
        ("model.length_scale", "2 km", (2000, 2000)),
    ],
)
def test_a_number_with_a_unit(key, text, value):
    assert typed(key, text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("duration", "1:30", "1:30 is ambiguous.*'1 h 30 min'"),
        ("duration", "01:30", "ambiguous"),
        ("duration", "90 m", "a time such as '90 min'"),
        ("duration", "1 h 30", "a time such as"),
        ("range", "2 h", "a length such as '2 km'"),
        ("range", "1,500 m", "a length"),
        ("range", "1 500 m", "a length"),
        ("range", "-2 km", "greater than 0"),
        ("samples", "1:30", "integer"),
    ],
)
def test_a_number_that_could_mean_something_else(key, text, message):
    with pytest.raises(InputError, match=f"robots.0.{key}: .*{message}"):
        typed(f"robots.a.{key}", text)


def test_a_file_with_025_and_1_30():
    file = CASES / "yaml-base-60-and-octal" / "m.yaml"
    with pytest.raises(InputError, match=r"line 5: robots\.0\.duration: 1:30 is ambiguous"):
        load_mission(file)
    assert load_mission(file, {"robots.a.duration": 90})[0].area.cell == (25, 25)


def test_the_json_schema_knows_the_units():
    validator = pytest.importorskip("jsonschema").Draft202012Validator(json_schema())
    robot = {"name": "a", "range": "2 km", "duration": "1 h 30 min", "vehicle": {"speed": "3 kn"}}
    assert validator.is_valid({"area": {"cell": ["25 m", 30]}, "robots": [robot]})
    for wrong in ({"range": "2 h"}, {"range": -1}, {"duration": -1}, {"duration": "1:30"}):
        assert not validator.is_valid({"robots": [robot | wrong]})


@pytest.mark.parametrize("start", [[44.502, -73.297], [-73.297, 44.502]])
def test_a_start_in_brackets_that_is_plainly_degrees(start):
    file = CASES / "start-degrees-in-brackets" / "m.yaml"
    with pytest.raises(InputError, match=r"write \{lat: 44.502, lon: -73.297\}"):
        check(file, overrides={"robots.a.start": start})
    assert check(file, overrides={"robots.a.start": [40.5, -70.5]})["cells"] == 400
