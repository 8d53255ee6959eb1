"""Fields that change."""

from contextlib import closing

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from mas_planner import InputError, check, make_map, simulate
from mas_planner.area.grid import Area
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import Reading
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.models.gp.learning.fitting import Fitter, Form, Given
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.observations import Observations
from mas_planner.planners.protocol import RouteTeam
from mas_planner.planners.routes.annealing.footprint import Footprint
from mas_planner.planners.routes.annealing.surrogate import Surrogate
from mas_planner.planners.routes.limits import reach, scaled
from mas_planner.results.recorder import Recorder
from mas_planner.results.summary import Results
from support.blooms import XY, bloom, drifting, steady, survey
from support.missions import save_table, table
from support.models import both_gradients

GIVEN = {"kind": "gp", "mean": 10, "length_scale": 40, "signal_variance": 4, "noise_variance": 0.1}
ONE_KERNEL = {"model": {"kernel": "matern52"}}  # the rest is learnt


def logged(folder, times, each=25, pace=1.0):
    rng = np.random.default_rng(0)
    cells = [rng.choice(len(XY), each, False) for _ in times]
    rows = [
        np.column_stack([XY[c], np.full(each, t / 3600), bloom(pace * t)[c]])
        for c, t in zip(cells, times, strict=True)
    ]
    file = save_table(folder / f"log{len(times)}.csv", np.vstack(rows), "x,y,time_h,value")
    return {"file": file, "value": "value", "time": "time_h"}, np.vstack(rows)


def test_a_given_time_scale_is_a_third_length_as_in_sklearn(tmp_path, no_pictures):
    prior, rows = logged(tmp_path, [0, 200, 500])
    model = GIVEN | {"time_scale": 300}
    make_map({"field": steady(tmp_path), "prior": prior, "model": model}, tmp_path / "map")
    found = np.array(
        [[float(r[k]) for k in ("mean", "sd")] for r in table(tmp_path / "map" / "map.csv")]
    )
    kernel = 4 * RBF([40, 40, 300 / 3600]) + WhiteKernel(0.1)
    regressor = GaussianProcessRegressor(kernel, optimizer=None).fit(rows[:, :3], rows[:, 3] - 10)
    mean, sd = regressor.predict(np.column_stack([XY, np.full(len(XY), 500 / 3600)]), True)
    unread = found[:, 1] > 0
    assert (~unread).sum() == 25
    np.testing.assert_allclose(found[unread], np.column_stack([mean + 10, sd])[unread], atol=1e-6)


def test_the_gradient_in_time_against_differences():
    rng, area = np.random.default_rng(0), Area.grid(6, 6, (1.0, 1.0))
    rows = Observations.of(area.xy, rng.normal(size=36), time=rng.uniform(0, 9, 36))
    sites = Survey(area, Settings(Given(time_scale=5), may_change=True), rows).sites
    fitter = Fitter(sites, Given(), Form("gp", "matern32", nested=True))
    assert ("lasting", "") in fitter.unknowns
    np.testing.assert_allclose(*both_gradients(fitter), rtol=1e-2, atol=1e-2)


def test_old_readings_count_for_less_and_the_map_is_of_the_last(tmp_path):
    field, (prior, rows) = drifting(tmp_path), logged(tmp_path, range(0, 800, 100))
    timed = make_map({"field": field, "prior": prior})
    then = {"file": save_table(tmp_path / "then.csv", np.column_stack([XY, bloom(700)]))}
    latest = {"file": save_table(tmp_path / "latest.csv", rows[-25:, [0, 1, 3]])}
    others = [
        make_map({"field": then, "prior": p})["rmse"] for p in (prior | {"time": None}, latest)
    ]
    assert timed["rmse"] < 0.7 * min(others) and timed["model"]["time_scale"] > 100
    assert timed["rmse"] == make_map({"field": then, "prior": prior})["rmse"]


def test_a_steady_field_loses_nothing(tmp_path):
    field, (prior, _) = steady(tmp_path), logged(tmp_path, range(0, 800, 100), pace=0)
    timed, plain = (
        make_map({"field": field, "prior": prior | {"time": t}}) for t in ("time_h", None)
    )
    assert timed["rmse"] == plain["rmse"] and "no clear change" in " ".join(timed["chosen"])


def test_routes_go_back_and_beat_a_single_survey(tmp_path, no_pictures):
    mission = survey(drifting(tmp_path), 4500)
    summary = simulate(mission, tmp_path / "run")
    rows = table(tmp_path / "run" / "samples.csv")
    read = np.array([[float(row[key]) for key in ("x", "y", "time", "value")] for row in rows])
    cells = np.rint(read[:, :2] / 10).astype(int) @ [24, 1]
    truth = [bloom(time)[cell] for cell, time in zip(cells, read[:, 2], strict=True)]
    assert np.abs(read[:, 3] - truth).max() < 0.05
    for part in np.array_split(read, 3):  # each third of the mission sees every quarter
        assert len(np.unique(part[:, :2] > 115, axis=0)) == 4
    assert len(set(cells)) < len(cells) and 0.95 < summary["range_used"] <= 1
    once = simulate(mission, overrides={"model.time_scale": 1e9})
    assert summary["rmse_over_time"] < 0.8 * once["rmse_over_time"]
    with closing(Journal(tmp_path / "run" / FILE)) as journal:
        frames = Results(journal).replay.frames
    assert all(np.abs(frame.truth - bloom(frame.time)).max() < 0.05 for frame in frames)


def test_the_lawnmower_goes_round_again(tmp_path):
    summary = simulate(survey(drifting(tmp_path), 4500, policy="lawnmower") | {"model": GIVEN})
    assert "4 times over" in summary["solver"] and 0.85 < summary["range_used"] <= 1


def test_the_belief_stays_small_however_long_the_mission(tmp_path):
    mission = survey(drifting(tmp_path), 4500) | ONE_KERNEL
    scenario = Scenario.load(mission, {"model.time_scale": 300})
    model, rng, sizes = scenario.model(), np.random.default_rng(0), []
    for time in range(0, 4000, 1000):
        cells = rng.integers(len(XY), size=700)
        model.add(Observations.of(XY[cells], bloom(time)[cells], time=time + np.arange(700.0)))
        sizes.append(len(model.belief().cells))
    assert max(sizes) < 700 and len(model.belief().sampled) < 5


def test_a_sped_up_run_ages_its_readings_by_the_missions_clock(tmp_path):
    scenario = Scenario.load(survey(drifting(tmp_path), 4500), {"model.time_scale": 300})
    staleness = []
    for speedup in (1, 20):
        recorder = Recorder(start_run(scenario, None, speedup=speedup), scenario.model(), ["a"])
        for k in range(5):
            recorder.record(Reading("a", k + 1, *XY[50 * k], 10.0 + k, 40.0 * k / speedup))
        staleness.append(recorder.belief().staleness)
    assert np.ptp(staleness[0]) > 0 and staleness[1] == pytest.approx(staleness[0])


def test_an_old_reading_covers_less_than_a_fresh_one(tmp_path):
    scenario = Scenario.load(survey(drifting(tmp_path), 4500))
    raster = scenario.planner(scenario.model().belief()).raster
    read, precision = raster.pixels(XY[[300]]), []
    for staleness in (0.0, 1.0, 3.0, 1e3):
        surrogate = Surrogate.of(raster, raster.cells.ravel(), Footprint())
        surrogate.add_stale(read, np.array([staleness]), Footprint())
        precision.append(surrogate.precision[read[0]])
    assert all(np.diff(precision) < 0)


def test_a_laps_end_stays_put_while_the_boat_nears_it(tmp_path):
    scenario = Scenario.load(survey(drifting(tmp_path), 9000), {"model.time_scale": 300})
    planner = scenario.planner(belief := scenario.model().belief())
    team, ends = scenario.team(scenario.motion(), belief), []
    for share in (1.0, 0.99, 0.98):
        robot = scaled(team.robots[0], share)
        ahead = planner.horizon.ahead(belief, RouteTeam({0: robot})).robots[0]
        ends.append(reach(robot) - reach(ahead))
    assert 0 < ends[0] < 9000 and ends == pytest.approx([ends[0]] * 3)


def test_yesterdays_run_is_todays_prior(tmp_path, no_pictures):
    yesterday = survey(steady(tmp_path), 1000, max_paths=10) | {"model": GIVEN}
    first = simulate(yesterday, tmp_path / "yesterday")
    later = {"file": save_table(tmp_path / "later.csv", np.column_stack([XY, bloom(150)]))}
    today = survey(later, 300, max_paths=10) | ONE_KERNEL
    prior = {"prior": {"file": str(tmp_path / "yesterday")}}
    assert check(today | prior)["prior_readings"] == first["samples"]
    assert Scenario.load(today | prior).world.prior.time.max() == -24 * 3600
    summary = simulate(today | prior)
    assert "a day before" in " ".join(summary["notes"]) and "time_scale" in summary["model"]
    # So short a survey cannot tell a change from an offset, which must therefore be given.
    as_read = simulate(today | prior, overrides={"prior.lag": 0, "prior.offset": 0})
    assert as_read["rmse"] < simulate(today)["rmse"]
    assert all(each["lag"] == each["offset"] == 0 for each in as_read["instruments"].values())
    with pytest.raises(InputError, match="needs no `crs`"):
        check(today | prior, overrides={"prior.crs": "EPSG:32618"})
