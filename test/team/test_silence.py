"""Robots that go unheard, on a network that the test controls."""

import math

import numpy as np
import pytest

from mas_planner.journal.records import ABORTED, COMPLETE, MOVING
from mas_planner.mission.scenario import Scenario
from support.network import Network
from support.volumes import MODEL, auv, bay, bed

GOES_ON = {"on_lost_link": "continue"}


def network_of(folder, *robots, **more):
    safety = {"give_up_after": 30, **more.pop("safety", {})}
    mission = bay(folder, *robots, model=MODEL, planner={"max_paths": 5}, safety=safety)
    return Network(Scenario.load(mission), planning=True, **more)


def status_of(network, name="alpha"):
    return network.robots[name].status


def under_way(network, metres=40):
    network.until(lambda: status_of(network).distance > metres)
    assert status_of(network).state == MOVING


def assert_nothing_lost(network):
    stored, taken = network.journal.readings(), network.taken()
    assert sorted(map(repr, stored)) == sorted(map(repr, taken)) and len(taken) > 50


def is_home(network, name="alpha"):
    status = status_of(network, name)
    return math.dist(status.position, network.tracks[name][0]) < 1e-6 and not status.depth


@pytest.mark.parametrize("vehicle", [{}, {"surface_every": 60}])
def test_it_drives_its_whole_route_unheard_and_the_mission_waits_for_it(tmp_path, vehicle):
    network = network_of(tmp_path, auv(vehicle=vehicle, **GOES_ON))
    under_way(network)
    network.cut_off = {"alpha"}
    while not is_home(network):
        network.tick()
        status = status_of(network)
        assert status.depth <= bed(*status.position) - 1 + 1e-6 and network.now < 400
    assert 400 < status.distance <= 500 and status.unsent > 50
    assert not network.coordinator.status.over
    network.cut_off = set()
    ended = network.until()
    assert ended.state == COMPLETE and "goes on unheard" in ended.incidents[0]
    assert_nothing_lost(network)


def test_one_that_comes_back_is_given_a_new_route_within_its_range(tmp_path):
    network = network_of(tmp_path, auv(**GOES_ON), auv("bravo", (150, 90), **GOES_ON), loss=0.2)
    under_way(network)
    network.cut_off = {"alpha"}
    network.until(lambda: status_of(network).distance > 250)
    network.cut_off = set()
    assert network.until().state == COMPLETE and is_home(network) and is_home(network, "bravo")
    assert 420 < status_of(network).distance <= 500
    assert_nothing_lost(network)


def test_by_default_it_comes_up_and_waits(tmp_path):
    network = network_of(tmp_path, auv())
    under_way(network)
    network.cut_off = {"alpha"}
    assert "alpha is out" in network.until().reason
    for _ in range(60):
        network.tick()
    assert status_of(network).distance < 200 and not status_of(network).depth


def test_a_dive_is_no_fault_until_it_is_overdue(tmp_path):
    network = network_of(tmp_path, auv(vehicle={"surface_every": 60}))
    under_way(network, 130)
    assert network.under and not network.coordinator.status.incidents
    network.cut_off, dived = {"alpha"}, network.now
    network.until(lambda: network.coordinator.status.incidents)
    assert "overdue" in network.coordinator.status.incidents[0] and 40 < network.now - dived < 90


@pytest.mark.parametrize("restarted", ["planner", "model", "alpha"])
def test_a_restart_in_mid_dive_loses_nothing(tmp_path, restarted):
    network = network_of(tmp_path, auv(vehicle={"surface_every": 60}, **GOES_ON))
    under_way(network, 150)
    network.restart(restarted)
    assert network.until().state == COMPLETE and is_home(network)
    assert 350 < status_of(network).distance <= 500
    assert_nothing_lost(network)


def test_a_run_that_was_stopped_in_mid_dive_resumes(tmp_path):
    network = network_of(tmp_path, auv(vehicle={"surface_every": 60}, **GOES_ON))
    network.until(lambda: status_of(network).distance > 150 and status_of(network).depth > 3)
    network.setups["alpha"].close(network.now)
    for part in ("planner", "model", "alpha"):
        network.restart(part)
    assert network.until().state == COMPLETE and is_home(network)
    assert 350 < status_of(network).distance <= 500
    assert_nothing_lost(network)


def test_it_comes_up_on_an_abort(tmp_path):
    network = network_of(tmp_path, auv())
    network.until(lambda: status_of(network).depth > 4)
    network.coordinator.order(ABORTED)
    for _ in range(30):
        network.tick()
    assert not status_of(network).depth and np.ptp(network.tracks["alpha"][-20:], axis=0).max() == 0
