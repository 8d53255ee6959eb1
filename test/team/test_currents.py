"""Currents: forecast or not, and the incidents that a robot must own up to."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mas_planner import InputError, plan, simulate
from mas_planner.area.current import Current
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulated_summary
from mas_planner.robot.executor import Executor
from support.boat import Boat
from support.missions import save_table
from support.routes import lay_few_lanes, length_of, pond, track_of
from support.sailing import in_a_current, sail, share_used


def flowing(current, robots=1, planner=(), **robot):
    mission = pond(robots, planner, **{"range": None, "duration": 400, **robot})
    mission["area"]["current"] = current
    return mission


def forecast(folder, flow, times=(0,)):
    places = np.indices((26, 20)).reshape(2, -1).T * 10.0 - 10
    rows = [(x, y, t, *flow(x, y, t)) for t in times for x, y in places]
    return {"file": save_table(folder / "flow.csv", rows, "x,y,t,u,v"), "time": "t"}


def through_the_water(track, flow):
    """The speed that each leg needed, by its times."""
    middles, legs = (track[1:] + track[:-1]) / 2, np.diff(track, axis=0)
    moving = np.hypot(*legs[:, :2].T) > 1
    velocities = legs[moving, :2] / legs[moving, 2:] - [flow(*middle) for middle in middles[moving]]
    return np.hypot(*velocities.T)


def test_a_passage_takes_as_long_as_the_differential_equation_says():
    rng, (side, period) = np.random.default_rng(0), (20.0, 60.0)
    a, b, c = rng.uniform(-0.001, 0.001, (3, 2))
    t, x, y = (
        np.indices((9, 12, 12))[..., None]
        * np.array([period, side, side])[:, None, None, None, None]
    )
    current = Current(a * x + b * y + c * t, 0.0, 0.0, side, period, 0.2, -0.1)
    start, end = np.array([10.0, 200.0]), np.array([190.0, 30.0])
    way = (end - start) / math.dist(start, end)

    def pace(run, time):
        x, y = start + run * way
        flow = a * x + b * y + c * time[0] + [0.2, -0.1]
        return [1 / (flow @ way + math.sqrt(1.5**2 - flow @ flow + (flow @ way) ** 2))]

    expected = solve_ivp(pace, (0, math.dist(start, end)), [50.0], rtol=1e-9).y[0, -1]
    times, blocked = current.passage(np.array([start, end]), np.zeros(2), 50, 1.5)
    assert times[-1] == pytest.approx(expected, rel=1e-3) and not blocked


@pytest.mark.parametrize("dwell", [0, 15])
@pytest.mark.parametrize(
    "planner",
    [{}, {"policy": "lawnmower"}, {"policy": "greedy"}, {"motion": "eight", "max_paths": 5}],
)
def test_boats_feel_a_current_and_still_get_home_in_time(
    tmp_path, monkeypatch, no_pictures, planner, dwell
):
    lay_few_lanes(monkeypatch)
    result = simulate(flowing([0.8, 0.4], 1, planner, sensor={"dwell": dwell}), tmp_path)
    track = track_of(tmp_path, "alpha")
    assert not result["incidents"] and 280 < result["duration"] <= 400
    assert math.hypot(*track[-1, :2]) < 1e-6
    assert dwell or through_the_water(track, lambda *_: (0.8, 0.4)) == pytest.approx(1.5, rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_planner_goes_out_on_the_ebb_and_back_on_the_flood(tmp_path, no_pictures, sign):
    def tide(x, y, t):
        return sign * 1.1 * math.sin(math.tau * t / 120), 0

    keys = {"start": [120, 90], "duration": 120, "planner": {"max_paths": 100}}
    result = simulate(flowing(forecast(tmp_path, tide, range(0, 130, 10)), **keys), tmp_path / "a")
    track = track_of(tmp_path / "a", "alpha")
    assert result["duration"] <= 120 and not result["incidents"]
    assert length_of(track) > 1.15 * 1.5 * 120 and sign * (track[:, 0].mean() - 120) > 15


@pytest.mark.parametrize("motion", ["route", "eight"])
def test_no_leg_enters_a_race_that_it_could_not_leave(tmp_path, no_pictures, motion):
    race = forecast(tmp_path, lambda x, y, t: (3.0 if x > 135 else 0.0, 0))
    mission = flowing(race, 1, {"motion": motion, "max_paths": 3}, duration=None, range=900)
    assert simulate(mission, tmp_path / "a")["range_used"] > 0.8
    assert 90 < track_of(tmp_path / "a", "alpha")[:, 0].max() < 145


def test_the_ria_de_arousa_in_its_tide(tmp_path, no_pictures, fields):
    file = fields.parent / "files" / "arousa_currents.nc"
    boat = {"name": "a", "start": {"lat": 42.52, "lon": -8.95}, "duration": 5 * 3600}
    mission = {
        "area": {"current": {"file": str(file), "start": "2024-02-02T06:00"}},
        "field": {"file": str(fields / "arousa_depth.csv"), "value": "depth"},
        "planner": {"max_paths": 30},
        "robots": [boat | {"return_home": True, "vehicle": {"speed": 1}}],
    }
    world = Scenario.load(mission).world
    data = pytest.importorskip("xarray").open_dataset(file).isel(time=8, lat=30, lon=35).load()
    x, y = world.area.frame.to_metres(np.array([[data.lon, data.lat]], float))[0]
    assert world.forecast.at(x, y, 7200) == pytest.approx((data.u.item(), data.v.item()), abs=0.03)
    result = simulate(mission, tmp_path)
    assert 0.9 < result["duration_used"] <= 1 and not result["incidents"]
    assert "beyond the forecast" in " ".join(result["notes"])


@pytest.mark.parametrize(
    ("current", "message"),
    [
        ([1.2, 1.2], "1.7 m/s at the start, and alpha makes 1.5 m/s, which leaves it no way home"),
        ([1], "area.current"),
        ([0, 99], "less than or equal to 15"),
        ({"east": "w"}, "no column 'w'"),
        ({"eats": "u"}, "did you mean 'east'"),
        ({"time": None}, "name their `time` column"),
        ({"start": 99}, "is not within it"),
        ({"file": "none.nc"}, "none.nc"),
    ],
)
def test_a_bad_current_is_refused_with_the_reason(tmp_path, current, message):
    if isinstance(current, dict):
        current = forecast(tmp_path, lambda *_: (0.1, 0), (0, 10)) | current
    with pytest.raises(InputError, match=message):
        plan(flowing(current))


def test_boats_learn_a_current_that_they_were_not_told_of():
    missions = (in_a_current(seed, real=False)[0] for seed in range(12))
    results = [simulated_summary(Scenario.load(m, {"planner.max_paths": 3})) for m in missions]
    shares = [result["range_used"] or result["duration_used"] for result in results]
    assert max(shares) <= 1 and np.median(shares) > 0.85
    assert not any(result["incidents"] for result in results)


@pytest.mark.parametrize("seed", [2, 10, 13, 33])
def test_a_boat_with_inertia_keeps_its_budget_by_its_true_track(seed):
    share, error, incidents = share_used(seed)
    assert 0.7 < share <= 1 and abs(error) < 0.02 and not incidents


def steered(**robot):
    return pond(1, {"max_paths": 5}, start=[30, 30], vehicle={"kind": "cmd_vel"}, **robot)


def test_an_overrun_and_a_crossed_fence_are_incidents():
    boat = Boat(30, 30, top_speed=1.5, current=(0, 0))

    def squall(now):
        boat.current = (-6, 0) if 100 < now < 135 else (0, 0)

    said = " ".join(sail(steered(range=250), [boat], squall)[0].incidents)
    assert said.count("overran its range of 250 m") == 1 and "alpha at" in said
    assert said.count("left the area") == 1


def test_a_late_return_is_an_incident(tmp_path, no_pictures):
    mission = flowing(None, duration=200)
    mission["field"]["current"] = forecast(
        tmp_path, lambda x, y, t: (1.3 if t > 120 else 0.0, 0), (0, 120, 130)
    )
    assert "overran its duration of 200 s" in simulate(mission, tmp_path / "a")["incidents"][0]


def test_a_goal_that_it_cannot_reach_is_an_incident():
    boat = Boat(30, 30, top_speed=1.5, current=(0, 0))

    def weed(now):
        driving = boat.wanted[0] and now > 20
        if driving and goals and 6 < math.dist(goals[-1], (boat.x, boat.y)) < 9:
            boat.stuck = True

    goals, accept = [], Executor.accept
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Executor, "accept", lambda e, w, now: (goals.append(w.route[-1]), accept(e, w, now))
        )
        status = sail(steered(samples=2, sensor={"dwell": 1}), [boat], weed)[0]
    assert "missed a goal by" in status.incidents[0]


def test_a_boat_that_is_put_back_at_its_start_does_not_arrive_there():
    boat = Boat(30, 30, top_speed=1.5, current=(0, 0))

    def reset(now):
        boat.x, boat.y = (30, 30) if abs(now - 60) < 0.01 else (boat.x, boat.y)

    status, (crewed,) = sail(steered(range=300), [boat], reset)
    assert "its position jumped" in status.incidents[0] and status.state == "complete"
    assert crewed.executor.status.distance == pytest.approx(crewed.metres, rel=0.02)
