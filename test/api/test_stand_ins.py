"""One quantity helps another: bottles, a sonde's track, and scattered covariates."""

import numpy as np
import pandas as pd
import pytest

from mas_planner import change, make_map, simulate
from mas_planner.area.grid import Area
from mas_planner.journal.outbox import Outbox
from mas_planner.journal.records import SURVEY, Waypoint
from mas_planner.mission.robot_setup import RobotSetup
from mas_planner.mission.scenario import Scenario
from mas_planner.models.gp.cokriging import line_through
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.kernels import Parameters
from mas_planner.models.observations import Observations
from mas_planner.models.random_field import draw_field
from support.missions import save_table
from support.pairs import GRID, chl, pond

AREA = Area.grid(20, 16, (10.0, 10.0))
TRACK = GRID[GRID[:, 0] % 30 == 0]
BOTTLES = np.random.default_rng(0).permutation(len(TRACK))[:20]


def mapped(folder, stand_in=None, as_covariate=False):
    log = pd.DataFrame(TRACK, columns=["x", "y"]).assign(sonde=stand_in)
    log.loc[BOTTLES, "chl"] = chl(TRACK[BOTTLES])
    log.to_csv(file := folder / "log.csv", index=False)
    truth = save_table(folder / "truth.csv", np.column_stack([GRID, chl(GRID)]))
    keys = {"value": "chl", "overrides": {"field.file": truth}}
    if as_covariate:
        keys["covariates"] = [f"{file}:sonde"]
    elif stand_in is not None:
        keys["value"] = ["chl", "sonde"]
    return make_map(file, **keys)


@pytest.mark.parametrize("as_covariate", [False, True])
def test_bottles_calibrate_a_track(tmp_path, as_covariate):
    sonde = (chl(TRACK) - 2) / 4 + np.random.default_rng(1).normal(0, 0.01, len(TRACK))
    alone, helped = mapped(tmp_path), mapped(tmp_path, sonde, as_covariate)
    assert helped["rmse"] < 0.6 * alone["rmse"]
    assert 0.6 < helped["expected_rmse"]["now"] / helped["rmse"] < 2.5  # its own error counts
    (relation,) = helped["stand_ins"].values()
    assert relation["used"] and relation["weight"] > 0.9 and relation["sites"] == 20
    assert relation["slope"]["value"] == pytest.approx(4, abs=0.2)
    assert relation["intercept"]["value"] == pytest.approx(2, abs=0.2)


def test_an_exact_relation_passes_the_sondes_error_to_totals_and_changes(tmp_path, no_pictures):
    def survey(name, rise, value):
        log = pd.DataFrame(xy := TRACK + np.array([3, 4]), columns=["x", "y"])
        log["sonde"] = chl(xy) + rise * np.cos(xy[:, 0] / 11 + xy[:, 1] / 7)
        log.loc[BOTTLES, "lab"] = 4 * log["sonde"][BOTTLES] + 2
        area = {"area.grid": {"columns": 20, "rows": 16}, "area.cell": 10}
        return make_map(log, tmp_path / name, value=value, overrides=area)

    found = survey("before", 0, ["sonde", "lab"])
    survey("after", 0.5, ["sonde", "lab"])
    bottles_alone = survey("alone", 0, ["lab"])
    lab = found["quantities"]["lab"]
    assert lab["stand_ins"]["sonde"]["slope"]["value"] == pytest.approx(4, abs=0.02)
    of_sonde, helped, alone = (
        each["totals"]["mean"]["interval"] for each in (found, lab, bottles_alone)
    )
    assert 4 * np.ptp(of_sonde) < np.ptp(helped) < np.ptp(alone) / 2
    assert helped[0] < 4 * chl(GRID).mean() + 2 < helped[1]
    sonde, lab = (
        change(tmp_path / "before", tmp_path / "after", quantity=name)["totals"]
        for name in ("sonde", "lab")
    )
    assert lab["before"] == pytest.approx(found["quantities"]["lab"]["totals"]["mean"]["value"])
    assert lab["rose"] + lab["fell"] <= sonde["rose"] + sonde["fell"]


def test_useless_stand_ins_do_no_harm(tmp_path):
    alone, rng = mapped(tmp_path)["rmse"], np.random.default_rng(2)
    junk = [np.sin(TRACK @ rng.normal(0, 0.03, 2)) for _ in range(4)]
    junk += [rng.normal(size=len(TRACK)), np.ones(len(TRACK))]
    ratios = [mapped(tmp_path, each)["rmse"] / alone for each in junk]
    assert np.mean(ratios) < 1.04 and ratios[-1] == 1


def test_the_slopes_interval_holds_where_least_squares_would_not():
    rng, held, plain = np.random.default_rng(0), 0, 0
    smooth = Parameters("gp", "matern32", 0.0, (70.0, 70.0), 1.0, 0.02)
    for _ in range(60):
        cells = rng.choice(AREA.size, 25, replace=False)
        x, residual = (draw_field(AREA, smooth, rng)[cells] for _ in range(2))
        rows = Observations.of(AREA.xy[cells], 2 * x + residual, prior=True)
        sites = Survey(AREA, Settings(screened=False), rows)._sites({}, None)
        low, high = line_through(sites, x)["slope"]["interval"]
        (slope, _), covariance = np.polyfit(x, rows.value, 1, cov=True)
        held += low < 2 < high
        plain += abs(slope - 2) < 2.07 * covariance[0, 0] ** 0.5
    assert held >= 50 and plain < held - 5


def test_the_planner_takes_its_bottles_all_over_the_sondes_range(tmp_path, no_pictures):
    columns = chl(GRID), 3 * chl(GRID)
    mission = pond(tmp_path, ("sonde", "lab"), columns, samples=12, range=900)
    found = simulate(mission | {"quantities": {"lab": {"bottles": True}}}, tmp_path / "out")
    bottles, lab = pd.read_csv(tmp_path / "out/samples/lab.csv"), found["quantities"]["lab"]
    assert len(bottles) == 12 and found["samples"] > 60
    assert np.ptp(bottles["value"]) > 0.5 * np.ptp(columns[1])
    assert (np.ptp(bottles[["x", "y"]].to_numpy(), axis=0) > 100).all()
    assert lab["stand_ins"]["sonde"]["slope"]["value"] == pytest.approx(3, abs=0.01)
    assert lab["rmse"] < 4.5 * found["rmse"]


def test_a_real_robot_lists_its_bottles_and_goes_on_without_a_silent_probe(tmp_path):
    sensor = {"topic": "sonde", "others": {"oxygen": {"topic": "probe"}}, "timeout": 2}
    mission = pond(tmp_path, samples=3, sensor=sensor, vehicle={"speed": 5})
    scenario = Scenario.load(mission | {"quantities": {"lab": {"bottles": True}}})
    executor = RobotSetup(scenario, 0, Outbox(None)).executor
    for now in np.arange(0, 12, 0.25):
        executor.hear_value(7.0, now)
        executor.accept(Waypoint("alpha", 1, ((40.0, 0.0),), True, SURVEY), now)
        executor.step(now)
    (bottle,) = (r for r in executor.outbox.unsent.values() if r.quantity)
    assert (bottle.quantity, bottle.x, bottle.y) == ("lab", 40, 0) and np.isnan(bottle.value)
    assert executor.status.taken == 1 and "heard no oxygen" in executor.status.incidents[0]
