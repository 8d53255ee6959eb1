"""A real AUV's yo-yo, on the physics of one that turns widely and trails its depth."""

import math

import numpy as np
import pytest

from mas_planner.mission.scenario import Scenario
from mas_planner.vehicles.diver import Diver
from mas_planner.vehicles.follower import Depths, Follower
from support.volumes import auv, bay, bed

SPEED, RADIUS, LAG, STEP = 1.5, 7.0, 4.5, 0.1  # m/s, metres and seconds


class Torpedo:
    """It is its own helm."""

    def __init__(self, x, y):
        self.x, self.y, self.yaw, self.z, self.wanted, self.goal = x, y, 0.0, 0.0, 0.0, None

    def step(self):
        self.z += (self.wanted - self.z) * STEP / LAG
        if self.goal:
            bearing = math.atan2(self.goal[1] - self.y, self.goal[0] - self.x)
            most = SPEED * STEP / RADIUS
            self.yaw += max(-most, min(math.remainder(bearing - self.yaw, math.tau), most))
            self.x += SPEED * STEP * math.cos(self.yaw)
            self.y += SPEED * STEP * math.sin(self.yaw)

    def poll(self, now):
        return (self.x, self.y), ""

    def depth(self, now):
        return self.z

    def dive(self, here, goal, now):
        self.wanted = here

    def steer(self, origin, goal, now):
        self.goal = goal

    def halt(self, arrived, now):
        self.goal = None


def test_a_route_that_is_extended_on_a_climb_still_clears_the_ridge(tmp_path):
    robot = auv(vehicle={"kind": "moos", "speed": SPEED, "tolerance": 2})
    yoyo = Scenario.load(bay(tmp_path, robot)).orders.robots["alpha"].at_start.yoyo
    for extended_at in range(52, 76, 2):
        torpedo, now = Torpedo(25.0, 70.0), 0.0
        diver = Diver(Follower(torpedo, 2.0, 20.0, 10.0, depths=Depths(torpedo)), yoyo)
        diver.follow(((110.0, 70.0),), now)
        track, extended = [], False
        while not diver.progress(now := now + STEP).arrived:
            torpedo.step()
            track.append((torpedo.x, torpedo.y, torpedo.z))
            if torpedo.x > extended_at and not extended:
                diver.follow(((140.0, 70.0),), now)
                extended = True
        x, y, depth = np.array(track).T
        assert (bed(x, y) - depth).min() >= 1 and depth.max() > 5 and x[-1] > 135
        assert depth[-1] < 1  # though it trails its depth by 2 m on a climb


@pytest.mark.parametrize("after", [2.0, 4.0, 6.0, 8.0])
def test_it_does_not_circle_for_a_turn_in_depth_just_after_a_corner(after):
    torpedo, now = Torpedo(0.0, 0.0), 0.0
    follower = Follower(torpedo, 1.0, 20.0, 4.0, depths=Depths(torpedo))
    follower.dive(((30.0, 0.0), (30.0, after), (30.0, 60.0)), (5.0, 6.0, 0.0), now)
    while not (progress := follower.progress(now := now + STEP)).arrived and now < 200:
        torpedo.step()
    assert progress.arrived and progress.distance < 105 and not progress.missed


def test_one_that_circles_the_end_of_its_route_has_missed_it_and_has_not_stalled():
    torpedo, now = Torpedo(0.0, 0.0), 0.0
    follower = Follower(torpedo, 2.0, 20.0, 10.0, depths=Depths(torpedo))
    follower.dive(((30.0, 0.0), (29.4, 2.1), (28.0, 7.0)), (1.0, 0.0, 0.0), now)
    while not (progress := follower.progress(now := now + STEP)).arrived and now < 200:
        torpedo.step()
    assert progress.arrived and not progress.stalled and progress.missed > 5
