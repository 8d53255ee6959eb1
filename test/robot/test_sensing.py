import math
import pickle

import numpy as np
import pytest

from mas_planner import simulate
from mas_planner.area.grid import Area
from mas_planner.mission.schema.robot_keys import SensorSection
from mas_planner.robot.sensing import Sensor
from support.missions import samples, small, table

AREA = Area.grid(30, 30, (10.0, 10.0))


def sensor(**keys):
    return Sensor(SensorSection(topic="sonde", **keys).settings(), AREA)


def test_a_dwell_takes_the_median_of_valid_values_after_the_lag():
    s = sensor(dwell=4, lag=2, valid=(0, 100))
    for now, value in enumerate([50, 50, 50, 3, 99, 3.2, -9999, 3.1]):
        s.track((20.0, 30.0), now)
        s.dwell(now) if now == 1 else None
        assert s.reading(now - 0.1) is None
        s.hear(value, now, False)
    assert s.reading(7) == (20, 30, pytest.approx(3.15), 7, 0)


def test_a_dwell_with_no_valid_value_gives_nan_and_a_silent_one_nothing():
    s = sensor(valid=(0, 1))
    s.track((0.0, 0.0), 0)
    s.hear(0.5, 0, False)  # from before it arrived
    s.dwell(1)
    assert s.reading(9) is None and not s.problem(9) and "silent" in s.problem(11)
    s.track((0.0, 0.0), 12)
    s.hear(7, 12, False)
    assert math.isnan(s.reading(12).value)


def test_a_value_with_no_fresh_position_is_not_placed():
    s = sensor()
    s.track((0.0, 0.0), 0)
    s.dwell(0)
    s.hear(5, 4, False)
    assert s.reading(99) is None


def test_lagging_values_under_way_are_placed_where_the_water_was():
    s, readings = sensor(lag=6, under_way=True), []
    for now in np.arange(0, 100, 0.1):
        s.track((2 * now, 0.0), now)
        s.hear(2 * (now - 6), now, True)
        readings += s.passed(False)
    assert len(readings) > 15 and all(r.value == pytest.approx(r.x) for r in readings)
    assert all(r.time == pytest.approx(r.x / 2) for r in readings)  # when it was there


def test_hours_under_way_cost_no_more_than_the_cells_visited():
    s, readings, sizes = sensor(under_way=True), [], []
    for tick, now in enumerate(np.arange(0, 3600, 0.1)):
        s.track((100 + 50 * math.cos(now / 30), 100 + 50 * math.sin(now / 30)), now)
        s.hear(1.0, now, True)
        readings += s.passed(False)
        if tick % 6000 == 5999:
            sizes.append(len(pickle.dumps(vars(s) | {"area": 0, "keys": 0})))
    assert 30 < len(readings) == len(set(AREA.locate(np.array(readings)[:, :2]))) < 50
    assert max(sizes) < 2 * sizes[0]


def test_a_simulated_dwell_takes_time_and_passed_cells_are_read(tmp_path, no_pictures):
    robot = {"name": "a", "start": [0, 0], "samples": 2, "sensor": {"dwell": 30, "under_way": True}}
    result = simulate(
        small(prior=None, robots=[robot], planner={"motion": "free", "max_paths": 5}), tmp_path
    )
    times = [float(row["time"]) for row in table(tmp_path / "samples.csv")]
    assert max(times) == pytest.approx(90 + result["distance"]["a"] / 1.5)
    assert len(samples(tmp_path)) > result["distance"]["a"] / 15 > 3
