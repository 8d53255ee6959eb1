"""The follower and the cmd_vel controller on the boat's physics, in made-up time."""

import math

import numpy as np
import pytest

from mas_planner.vehicles.cmd_vel import Handling, pursue
from mas_planner.vehicles.follower import Follower
from mas_planner.vehicles.odometer import Odometer
from support.boat import Boat


class Direct:
    def __init__(self, boat, own_controller):
        self.boat, self.own_controller = boat, own_controller

    def poll(self, now):
        return self.boat.fix(), ""

    def steer(self, origin, goal, now):
        if self.own_controller:
            pose = (*self.boat.fix(), self.boat.yaw)
            handling = Handling(self.boat.top_speed, self.boat.turn_limit)
            self.boat.wanted = pursue(pose, origin, goal, handling)
        else:
            self.boat.goal = goal

    def halt(self, arrived, now):
        self.boat.stop()


def sail(boat, route, own_controller=False, tolerance=1.0, cell=5.0):
    follower, track = Follower(Direct(boat, own_controller), tolerance, 20.0, cell), []
    follower.progress(0.0)
    follower.follow(route, 0.0)
    for now in np.arange(0, 600, 0.1).tolist():
        boat.step(0.1)
        track.append((boat.x, boat.y))
        if (progress := follower.progress(now)).arrived or progress.stalled:
            return progress, now, np.array(track)
    raise AssertionError("it neither arrived nor stalled")


@pytest.mark.parametrize("seed", range(20))
def test_the_controller_arrives_and_keeps_near_the_line(seed):
    rng = np.random.default_rng(seed)
    boat = Boat(
        yaw=rng.uniform(-3.2, 3.2),
        top_speed=1.5,
        turn_limit=rng.uniform(0.3, 1),
        inertia=rng.uniform(0.3, 1.5),
        current=tuple(rng.uniform(-0.2, 0.2, 2)),
        noise=0.2,
    )
    progress, _, track = sail(boat, ((60.0, 0.0),), own_controller=True)
    assert progress.arrived and math.dist(track[-1], (60, 0)) < 1.7
    assert np.abs(track[track[:, 0] > 30, 1]).max() < 1.2
    assert progress.distance == pytest.approx(np.hypot(*np.diff(track, axis=0).T).sum(), rel=0.02)


@pytest.mark.parametrize("goal", [4.0, 50.0])
def test_a_vehicle_that_never_moves_stalls(goal):
    progress, seconds, _ = sail(Boat(stuck=True), ((goal, 0.0),))
    assert progress.stalled and not progress.arrived and 20 < seconds < 25


def test_a_boat_that_settles_three_metres_off_has_arrived_there():
    progress, seconds, track = sail(Boat(short=3.0, current=(0, 0)), ((20.0, 0.0),))
    assert progress.arrived and seconds < 15
    assert math.dist(progress.passed[-1][:2], track[-1]) < 0.3 and 16.5 < track[-1, 0] < 17.5


def test_a_jump_before_the_first_route_is_no_travel():
    helm = Direct(Boat(x=50), False)
    follower = Follower(helm, 1.0, 20.0, 5.0)
    follower.progress(0.0)
    helm.boat = Boat()
    assert follower.progress(0.1).distance == 0


@pytest.mark.parametrize("noise", [0, 0.02, 0.1])
@pytest.mark.parametrize("rate", [5, 20])
def test_the_odometer_sees_loitering_and_neither_noise_nor_jumps(noise, rate):
    rng, times = np.random.default_rng(0), np.arange(0, 200, 1 / rate)
    speeds = np.select([times % 50 < 30, times % 50 < 42], [1.5, 0.6], 0)
    turns = np.where(times % 50 < 30, 0.05, 0.3)  # so it loiters in circles of 2 m
    track = np.cumsum(speeds * np.exp(1j * np.cumsum(turns) / rate)) / rate
    fixes = (
        track
        + 8 * (times > 65)
        + 30j * (times > 145)
        + rng.normal(0, noise, (len(times), 2)) @ [1, 1j]
    )
    odometer = Odometer()
    jumps = sum(
        odometer.hear((fix.real, fix.imag), now) for fix, now in zip(fixes, times, strict=True)
    )
    assert jumps == 2 and odometer.distance == pytest.approx(speeds.sum() / rate, rel=0.02)


def test_it_does_not_brake_for_corners_that_hardly_turn():
    def seconds(route):
        return sail(Boat(inertia=1.5, current=(0, 0)), route)[1]

    bend = tuple((5.0 * k, 0.002 * (5 * k) ** 2) for k in range(1, 21))
    assert seconds(bend) < 1.05 * seconds(((103.0, 0.0),))


def test_a_dwell_begins_at_rest():
    boat = Boat(inertia=1.0, current=(0, 0))
    helm = Direct(boat, False)
    helm.halt = lambda arrived, now: None  # as an autopilot, it goes on to its goal
    follower, now = Follower(helm, 2.5, 20.0, 10.0, dwells=True), 0.0
    follower.follow(((40.0, 0.0),), now)
    while not follower.progress(now := now + 0.1).arrived:
        boat.step(0.1)
    assert boat.speed < 0.4 and boat.x > 39
