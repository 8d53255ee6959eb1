"""Several quantities in one survey."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mas_planner import InputError, check, make_map, plan, simulate
from mas_planner.api.folders import finish
from mas_planner.journal.outbox import Outbox
from mas_planner.mission.loading import load_mission
from mas_planner.mission.scenario import Scenario
from support.missions import save_table, summary
from support.network import Network
from support.pairs import GRID, chl, oxygen, pond

SAMPLE_RUN = Path(__file__).parents[1] / "data" / "run_format_3"


def test_each_column_is_mapped_as_it_would_be_alone_though_rows_lack_some(tmp_path, monkeypatch):
    log = pd.DataFrame(GRID[::3], columns=["x", "y"])
    log["chl"], log["O2 (mg/l)"] = chl(GRID[::3]), oxygen(GRID[::3])
    log.loc[5:20, "chl"] = log.loc[40:60, "O2 (mg/l)"] = np.nan
    log.to_csv(file := tmp_path / "log.csv", index=False)
    grid = {"area.grid": {"columns": 20, "rows": 16}, "area.cell": 10}
    keys = grid | {"quantities": {"O2 (mg/l)": {"unit": "mg/l", "threshold": 900}}}
    found = make_map(file, tmp_path / "both", value=["chl", "O2 (mg/l)"], overrides=keys)
    other = found["quantities"]["O2 (mg/l)"]
    assert (found["samples"], other["samples"], other["unit"]) == (91, 86, "mg/l")
    assert other["map"] == "maps/O2 (mg_l).csv" and other["threshold"]["value"] == 900
    assert "O2 (mg/l): Map" in (tmp_path / "both" / "report.html").read_text()
    monkeypatch.setattr("mas_planner.report.page.write_report", lambda *_: None)
    for column, own in (("chl", "map.csv"), ("O2 (mg/l)", other["map"])):
        log.dropna(subset=column).to_csv(file, index=False)
        make_map(file, out := tmp_path / column[:2], value=column, overrides=grid)
        together = pd.read_csv(tmp_path / "both" / own)[["x", "y", "mean", "sd"]]
        pd.testing.assert_frame_equal(together, pd.read_csv(out / "map.csv"), rtol=1e-3)


def test_a_simulated_sonde_reads_every_quantity_and_a_later_map_can_use_them(tmp_path, no_pictures):
    found = simulate(pond(tmp_path), out := tmp_path / "out")
    first, second = (pd.read_csv(out / name) for name in ("samples.csv", "samples/oxygen.csv"))
    assert len(first) == len(second) == found["quantities"]["oxygen"]["samples"] > 40
    for table, truth in ((first, chl), (second, oxygen)):
        assert np.allclose(table["value"], truth(table[["x", "y"]].to_numpy().round(-1)))
    chart = pd.read_csv(out / "maps/oxygen.csv")
    rmse = np.sqrt(np.mean((chart["mean"] - oxygen(chart[["x", "y"]].to_numpy())) ** 2))
    assert found["quantities"]["oxygen"]["rmse"] == pytest.approx(rmse)
    assert rmse < 0.4 * oxygen(GRID).std()
    again = make_map(out, value="oxygen")
    assert (again["quantity"], again["samples"]) == ("oxygen", len(second))


def test_weights_draw_the_routes_to_where_each_quantity_is_rough(tmp_path):
    x, rng = GRID[:, 0], np.random.default_rng(0)
    west, east = (x / 100 + rng.normal(size=len(x)) * part for part in (x < 70, x > 120))
    mission = pond(tmp_path, ("west", "east"), (west, east), start=[100, 80], range=350)
    rows = np.column_stack([GRID, west, east])[rng.permutation(len(x))[:120]]
    file = save_table(tmp_path / "before.csv", rows, "x,y,west,east")
    mission["prior"] = {"file": file, "value": ["west", "east"]}

    def middle(unwanted):
        routes = plan(mission, overrides={f"quantities.{unwanted}.weight": 0})["routes"]
        return np.mean(routes["alpha"], axis=0)[0]

    assert middle("east") < 85 and middle("west") > 105


def test_a_lossy_link_loses_and_doubles_no_reading_of_any_quantity(tmp_path):
    mission = pond(tmp_path, range=150, vehicle={"speed": 5}) | {"safety": {"lost_after": 30}}
    scenario = Scenario.load(mission, {"planner.policy": "lawnmower"})
    for seed in range(3):
        network = Network(scenario, seed, loss=0.3, repeats=0.3, delay=2, planning=True)
        network.until(lambda n=network: n.now >= 15)
        network.restart("model")
        assert network.until().state == "complete"
        stored = network.journal.readings()
        assert sorted(stored, key=str) == sorted(network.taken(), key=str)
        assert 2 * sum(reading.quantity == "oxygen" for reading in stored) == len(stored) > 20


def test_a_stored_run_of_several_opens_and_rebuilds_to_the_same_maps(tmp_path, no_pictures):
    out = shutil.copytree(SAMPLE_RUN, tmp_path / "run")
    for name in ("journal.sqlite", "robots/alpha.sqlite"):
        with closing(sqlite3.connect(out / name)) as database:
            assert database.execute("PRAGMA user_version").fetchone() == (3,)
    with closing(Outbox(out / "robots/alpha.sqlite")) as record:
        values = [reading.value for reading in record.readings() if reading.quantity == "oxygen"]
    assert values == pytest.approx(pd.read_csv(out / "samples/oxygen.csv")["value"].tolist())
    finish(out, rebuild=True)
    for name in ("map", "samples", "maps/oxygen", "samples/oxygen"):
        now, then = (pd.read_csv(run / f"{name}.csv") for run in (out, SAMPLE_RUN))
        pd.testing.assert_frame_equal(now, then, atol=1e-5)
    assert summary(out)["quantities"]["oxygen"]["unit"] == "mg/l"


def test_a_mission_that_has_been_spelt_out_stays_as_it_is(tmp_path):
    sensor = {"topic": "sonde", "field": "chl", "others": {"oxygen": {"field": "data[1]"}}}
    mission = pond(tmp_path, sensor=sensor, samples=5)
    mission["field"] |= {"noise": 0.1, "valid": [0, 10]}
    mission["quantities"] = {"chl": {"unit": "RFU", "weight": 2}, "lab": {"bottles": True}}
    keys = load_mission(mission)[0]
    assert (keys.quantity, keys.unit, [*keys.others]) == ("chl", "RFU", ["oxygen", "lab"])
    assert (keys.for_quantity("oxygen").field.noise, keys.for_quantity("oxygen").field.valid) == (
        0,
        None,
    )
    assert (
        keys.for_quantity("oxygen").robots[0].sensor.topic == "sonde"
        and keys.robots[0].sensor.under_way
    )
    assert load_mission(keys.model_dump(mode="json"))[0].model_dump() == keys.model_dump()


def test_a_plan_that_serves_only_the_first_says_so(tmp_path):
    notes = check(pond(tmp_path), overrides={"planner.policy": "lawnmower"})["notes"]
    assert any("the plan is for the first alone" in note for note in notes)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"field.value": ["chl", "oxygn"]}, "oxygn.*did you mean 'oxygen'"),
        ({"field.value": ["chl", "chl"]}, "names a column twice"),
        ({"field.value": ["chl", "a/b", "a b"]}, "would share a file or a topic"),
        ({"quantities.oxigen.weight": 2}, "nothing reads 'oxigen'.*did you mean 'oxygen'"),
        ({"quantities": ["oxygen"]}, "give each name with its keys"),
        ({"quantities.oxygen.weight": -1}, "quantities.oxygen.weight"),
        ({"quantities.chl.bottles": True}, "routes follow the first"),
        ({"quantities.oxygen.bottles": True}, "give one `samples`"),
        ({"quantities.chl.unit": "RFU", "unit": "m"}, "keep one of them"),
        ({"model.kind": "potts"}, "several quantities are numbers"),
        ({"robots.0.sensor.others.oxygen.topic": "oxygen"}, "if the sensor itself has one"),
        ({"robots.0.sensor.others.oxygen.name": "DO"}, "needs a mavlink vehicle"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        check(pond(tmp_path), overrides=changes)
