"""What every vehicle must do."""

import pytest

from mas_planner.vehicles.simulated import SimulatedVehicle


@pytest.fixture(params=[SimulatedVehicle])
def vehicle(request):
    vehicle = request.param((0.0, 0.0), 2.0)
    vehicle.follow(((10.0, 0.0), (10.0, 4.0)), 100.0)
    return vehicle


def test_it_passes_every_corner_at_its_speed(vehicle):
    assert vehicle.progress(102.0) == ((4.0, 0.0), (), False)
    assert vehicle.progress(106.0) == ((10.0, 2.0), ((10.0, 0.0, 105.0),), False)
    assert vehicle.progress(999.0) == ((10.0, 4.0), ((10.0, 0.0, 105.0), (10.0, 4.0, 107.0)), True)


def test_it_stops_where_it_is(vehicle):
    vehicle.stop(101.0)
    assert vehicle.progress(200.0).position == (2.0, 0.0)


def test_it_carries_on_when_the_clock_is_set_back(vehicle):
    vehicle.progress(102.0)
    assert vehicle.progress(42.0).position == (4.0, 0.0)
    assert vehicle.progress(47.0).arrived
