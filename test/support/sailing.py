"""Whole missions in made-up time, in which each robot is the test boat under `cmd_vel`."""

import math
from itertools import combinations
from types import SimpleNamespace

import numpy as np

from mas_planner.journal.outbox import Outbox
from mas_planner.journal.records import MOVING, SAMPLING
from mas_planner.mission.robot_setup import RobotSetup, Wiring
from mas_planner.mission.runs import make_recorder, start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.planners.safe_planner import SafePlanner
from mas_planner.team.coordinator import Coordinator
from support.boat import Boat
from support.routes import MODEL

TICK, AT_THE_DOCK = 0.1, 5.0


class Crewed:
    """A boat with its executor, and its true metres and seconds."""

    def __init__(self, scenario, index, boat):
        self.boat, self.metres, self.began, self.ended = boat, 0.0, 0.0, 0.0
        self.track = []
        topics = SimpleNamespace(
            on_odometry=lambda _, callback: setattr(self, "odometry", callback),
            velocities=lambda *_: lambda *wanted: setattr(boat, "wanted", wanted),
        )
        self.executor = RobotSetup(
            scenario, index, Outbox(None), Wiring(topics, None, None)
        ).executor

    def step(self, now, tick):
        boat, before = self.boat, (self.boat.x, self.boat.y)
        boat.step(tick)
        self.track.append(complex(boat.x, boat.y))
        self.odometry((*boat.fix(), boat.yaw), now)
        status = self.executor.step(now)
        self.began = self.began or now * bool(status.waypoint)
        if status.state in (MOVING, SAMPLING):
            self.ended = now
            self.executor.hear_value(boat.water(), now, status.position)
        self.metres += math.dist(before, (boat.x, boat.y)) * bool(self.began)
        return self.executor.step(now) if status.state == SAMPLING else status


def sail(mission, boats, each_tick=lambda now: None, tick=TICK):
    """The mission's last status, and the crewed boats."""
    scenario = Scenario.load(mission)
    recorder = make_recorder(start_run(scenario, None))
    coordinator = Coordinator(scenario.orders_with(0.5))
    planners = scenario.planners(scenario.question(recorder.belief()))
    decide = SafePlanner(planners.decide, coordinator.fleet.report)
    fleet = {name: Crewed(scenario, k, boats[k]) for k, name in enumerate(scenario.names)}
    for count in range(1, round(4000 / tick)):
        each_tick(now := count * tick)
        statuses = [crewed.step(now, tick) for crewed in fleet.values()]
        if count % round(0.5 / tick):
            continue
        for crewed, status in zip(fleet.values(), statuses, strict=True):
            coordinator.hear_robot(status, now)
            crewed.executor.hear_mission(coordinator.status)
            for reading in list(crewed.executor.outbox.unsent.values()):
                recorder.record(reading)
                crewed.executor.outbox.acknowledge(reading)
        coordinator.hear_belief(recorder.belief(), dict(recorder.answered))
        while question := coordinator.advance(now):
            coordinator.commit(*decide(question))
        while coordinator.fleet.outbox:
            waypoint = coordinator.fleet.outbox.pop(0)
            fleet[waypoint.robot].executor.accept(waypoint, now)
        if coordinator.status.over:
            return coordinator.status, list(fleet.values())
    raise AssertionError(coordinator.status)


def in_a_current(seed, real):
    """A seeded mission whose planner is not told of its current, and that current."""
    rng = np.random.default_rng(seed)
    speed, metres = rng.uniform(1, 3), rng.uniform(400, 900)
    strength = speed / 2 * min(rng.uniform(0, 1.25), 1)
    angle, (columns, rows) = rng.uniform(0, math.tau), [(20, 15), (45, 5), (12, 30)][seed % 3]
    current = [strength * math.cos(angle), strength * math.sin(angle)]
    robot = {
        "name": "alpha",
        "start": [10.0 * rng.integers(1, columns - 1), 10.0],
        "return_home": bool(rng.random() < 0.85),
        "vehicle": {"speed": speed} | ({"kind": "cmd_vel"} if real else {}),
        "sensor": {"dwell": [0, 0, 10, 25][rng.integers(4)]},
        **({"range": metres} if rng.random() < 0.35 else {"duration": metres / speed}),
    }
    mission = {
        "area": {"grid": {"columns": columns, "rows": rows}, "cell": 10},
        "field": {"random": True} | ({} if real else {"current": current}),
        "model": {"kind": "gp", "mean": 5, "length_scale": 40, "signal_variance": 2},
        "planner": {"max_paths": 10, "motion": "route" if rng.random() < 0.8 else "eight"},
        "robots": [robot],
        "seed": seed,
    }
    mission["model"]["noise_variance"] = 0.01
    return mission, current


def share_used(seed):
    """Of the test boat's budget, by its true track and clock; its odometer's error; incidents."""
    mission, current = in_a_current(seed, real=True)
    robot = mission["robots"][0]
    (x, y), speed = robot["start"], robot["vehicle"]["speed"]
    boat = Boat(x, y, top_speed=speed, turn_limit=1, inertia=0.7, current=tuple(current))
    status, (crewed,) = sail(mission, [boat])
    spent = {"range": crewed.metres, "duration": crewed.ended - crewed.began}
    share = max(spent[key] / robot[key] for key in spent if key in robot)
    return share, crewed.executor.status.distance / crewed.metres - 1, status.incidents


def from_one_dock(seed):
    """A seeded mission of 2 to 6 steered boats, and a current that its planner is not told of."""
    rng = np.random.default_rng(seed)
    speeds, metres = rng.choice([1.0, 1.5, 2.0], 2 + seed % 5), rng.uniform(400, 600)
    angle, (columns, rows) = rng.uniform(0, math.tau), [(30, 24), (50, 12), (18, 36)][seed % 3]
    strength = speeds.min() / 2 * rng.random()
    dock, robots = [10.0 * int(rng.integers(1, columns - 1)), 10.0], []
    for k, speed in enumerate(speeds.tolist()):
        budget = {"range": metres} if rng.random() < 0.6 else {"duration": 1.3 * metres / speed}
        robot = {"name": f"r{k}", "start": dock, "return_home": True, **budget}
        robot |= {"vehicle": {"kind": "cmd_vel", "speed": speed}}
        robots.append(robot | {"sensor": {"dwell": 10 * (rng.random() < 0.2)}})
    mission = {
        "area": {"grid": {"columns": columns, "rows": rows}, "cell": 10},
        "field": {"random": True},
        "model": MODEL,
        "planner": {"max_paths": 5},
        "safety": {"separation": float(rng.choice([10, 15, 20]))},
        "robots": robots,
        "seed": seed,
    }
    return mission, (strength * math.cos(angle), strength * math.sin(angle))


def convoy(seed):
    """By their true tracks: the closest approach ÷ separation; the budgets used; the status."""
    mission, current = from_one_dock(seed)
    dock, robots = mission["robots"][0]["start"], mission["robots"]
    keys = {"turn_limit": 1, "inertia": 0.7, "current": current}
    boats = [Boat(*dock, top_speed=robot["vehicle"]["speed"], **keys) for robot in robots]
    status, crews = sail(mission, boats, tick=0.25)
    # A boat that lies to the current at the dock is some metres from it.
    tracks = np.array([crew.track for crew in crews])
    out = np.abs(tracks - complex(*dock)) > AT_THE_DOCK
    gaps = [
        np.abs(tracks[a] - tracks[b])[out[a] & out[b]].min(initial=math.inf)
        for a, b in combinations(range(len(crews)), 2)
    ]
    shares = [
        c.metres / r["range"] if "range" in r else max(c.ended - c.began, 0) / r["duration"]
        for r, c in zip(robots, crews, strict=True)
    ]
    home = not out[:, -1].any()
    return min(gaps) / mission["safety"]["separation"], shares, home, status
