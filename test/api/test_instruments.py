"""Real sensors: lag, offset and drift in a log, and faulty ones in a mission."""

import time

import numpy as np
import pytest
import shapely

from mas_planner import InputError, check, fit, make_map, plan, simulate
from mas_planner.api.folders import finish
from mas_planner.mission.schema.robot_keys import Faults
from mas_planner.mission.world.faulty_sonde import FaultySonde
from support.missions import cli, save_table, summary, table
from support.sondes import GRID, lanes, logged, saved, water

pytestmark = pytest.mark.usefixtures("no_pictures")
AS_READ = {"lag": 0, "offset": 0, "drift": 0}
NAMED = {"value": "v", "instrument": "boat"}
ONE_KERNEL = {"kernel": "matern52"}  # the instruments are calibrated before a kernel is chosen


def field(folder):
    return {"file": save_table(folder / "truth.csv", np.column_stack([GRID, water(GRID)]))}


def mapped(folder, a=(), b=(), out=None, model=ONE_KERNEL, **keys):
    """Two boats whose lanes cross."""
    logs = {"a": logged(lanes(), **dict(a)), "b": logged(lanes(across=True), seed=1, **dict(b))}
    prior = {"file": saved(folder / "log.csv", **logs), **NAMED, **keys}
    return make_map({"field": field(folder), "prior": prior, "model": model}, out)


def covered(out):
    mean, sd = (
        np.array([float(row[key]) for row in table(out / "map.csv")]) for key in ("mean", "sd")
    )
    return np.mean(np.abs(mean - water(GRID)) <= 1.96 * sd)


def test_a_late_and_offset_log_is_mended(tmp_path):
    slow, clean = {"delay": 8, "response": 12}, mapped(tmp_path)
    low, high = slow | {"offset": -0.4}, slow | {"offset": 0.4}
    found = mapped(tmp_path, low, high, tmp_path / "out", model={})
    a, b = found["instruments"].values()
    assert (a["lag"], b["lag"]) == pytest.approx((20, 20), abs=2.5) and 5 < a["response"] < 19
    assert (a["offset"], b["offset"]) == pytest.approx((-0.4, 0.4), abs=0.03)
    as_read = mapped(tmp_path, low, high, model={}, **AS_READ)
    assert found["rmse"] < 0.15 * as_read["rmse"] and covered(tmp_path / "out") > 0.9
    before, after = (found["crossings"][key] for key in ("before", "after"))
    assert found["crossings"]["count"] > 40 and before["apart"] > 0.6 > 0.1 > after["apart"]
    words = " ".join(found["chosen"])
    assert (
        "s late" in words and " high" in words and "level is that of the average of a, b" in words
    )
    assert finish(tmp_path / "out", rebuild=True) == found  # so the journal has the instruments
    for each in clean["instruments"].values():
        assert (
            abs(each["lag"]) < 0.5
            and abs(each["offset"]) < 0.01
            and abs(each["whole_drift"]) < 0.03
        )


def test_each_instrument_has_its_own_lag_and_drift(tmp_path):
    a, b = mapped(tmp_path, {"delay": 14}, {"delay": 3, "drift": 0.8})["instruments"].values()
    assert (a["lag"], b["lag"]) == pytest.approx((14, 3), abs=2)
    hours = len(lanes()) * 2 / 3600
    assert (a["drift"] * hours, b["drift"] * hours) == pytest.approx((0, 0.8), abs=0.1)


def test_what_is_given_is_kept(tmp_path):
    late = {"delay": 10}
    found = mapped(tmp_path, late, late | {"offset": 1}, lag=10, offset={"a": 0}, drift=0)
    a, b = found["instruments"].values()
    assert (a["lag"], b["lag"], a["offset"], a["drift"], b["drift"]) == (10, 10, 0, 0, 0)
    assert b["offset"] == pytest.approx(1, abs=0.03) and found["rmse"] < 0.1
    assert "level is that of a," in " ".join(found["chosen"])
    as_read = mapped(tmp_path, late, late | {"offset": 1}, lag=0, offset=0, drift=0)
    assert as_read["crossings"]["before"] == as_read["crossings"]["after"] and as_read["rmse"] > 0.4


def test_a_model_given_in_full_takes_a_log_as_it_is_unless_instruments_are_named(tmp_path):
    model = {
        "kind": "gp",
        "mean": 12,
        "length_scale": 45,
        "signal_variance": 4,
        "noise_variance": 0.01,
    }
    named, unnamed = (
        mapped(tmp_path, {"offset": -0.5}, {"offset": 0.5}, model=model, instrument=i)
        for i in ("boat", None)
    )
    assert named["instruments"]["b"]["offset"] == pytest.approx(0.5, abs=0.03)
    assert not any(each["offset"] for each in unnamed["instruments"].values())
    assert unnamed["crossings"]["after"]["apart"] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("timed", [True, False])
def test_runs_are_found_from_gaps_and_levelled(tmp_path, timed):
    first, second = logged(lanes(), offset=0.5), logged(lanes(across=True), offset=-0.5, start=9000)
    rows = np.vstack([first, second])[:, [0, 1, 2, 3] if timed else [0, 1, 3]]
    prior = {"file": save_table(tmp_path / "log.csv", rows, "x,y,time,v" if timed else "x,y,v")}
    found = make_map({"field": field(tmp_path), "prior": prior, "model": ONE_KERNEL})
    offsets = {name: each["offset"] for name, each in found["instruments"].items()}
    assert offsets == pytest.approx({"run 1": 0.5, "run 2": -0.5}, abs=0.03) and found["rmse"] < 0.1
    assert (found["instruments"]["run 1"]["lag"] is None) != timed


def test_lanes_that_never_meet_are_levelled_only_if_named_and_then_the_sd_grows(tmp_path):
    xy = lanes(8)
    west, east = logged(xy[xy[:, 0] < 100]), logged(xy[xy[:, 0] > 210], start=9000)
    mission = {
        "field": field(tmp_path),
        "prior": {"file": saved(tmp_path / "l.csv", a=west, b=east)},
    }
    found, named = (make_map(mission, value="v", instrument=column) for column in (None, "boat"))
    assert found["crossings"] == {"count": 0}
    assert not any(each["offset"] or each["sd"]["offset"] for each in found["instruments"].values())
    assert named["instruments"]["a"]["sd"]["offset"] > 0.1
    assert named["expected_rmse"]["now"] > found["expected_rmse"]["now"]


def test_a_given_lag_moves_each_boat_along_its_own_track(tmp_path):
    for column in ("boat", None):  # their clocks overlap
        assert (
            mapped(tmp_path, {"delay": 10}, {"delay": 10}, lag=10, instrument=column)["rmse"] < 0.1
        )


def test_the_schuylkills_runs_are_levelled(fields, tmp_path):
    found = make_map(fields / "schuylkill_asv_depth.csv", value="depth")
    before, after = (found["crossings"][key]["apart"] for key in ("before", "after"))
    assert len(found["instruments"]) == 4 and before > 0.7 and after < 0.15


def test_the_command_line_reports_in_words_and_fit_agrees(tmp_path):
    file = saved(
        tmp_path / "log.csv", a=logged(lanes(5), 12), b=logged(lanes(5, True), 12, offset=1)
    )
    options = "--value", "v", "--instrument", "boat", "--offset", "a=0", "--where", "x > 20"
    said = cli("map", file, *options, "--out", tmp_path / "out", drawn=False).stdout
    assert "Instrument b is 1" in said and "crossing(s), the tracks differ" in said
    keys = {"instrument": "boat", "offset": {"a": 0}, "where": "x > 20"}
    fitted, made = fit(file, "v", **keys), summary(tmp_path / "out")
    assert (fitted["instruments"], fitted["model"]) == (made["instruments"], made["model"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"instrument": "ship"}, "no column 'ship'"),
        ({"instrument": "time"}, "different names"),
        ({"offset": {"c": 1}}, "no instrument 'c'; use one of: a, b"),
        ({"lag": -1}, "lag"),
    ],
)
def test_bad_keys_are_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        mapped(tmp_path, **keys)


def test_a_simulated_sonde_against_the_closed_forms():
    faults = Faults(
        delay=4, response=10, offset=1, drift=36, false_readings={"at": 90, "lasts": 5, "value": 0}
    )
    sonde, times = FaultySonde(faults, np.random.default_rng(0)), np.arange(0, 100, 2.0)
    read, since = np.array([sonde.read(0.5 * t, t) for t in times]), np.maximum(times - 4, 0)
    expected = 0.5 * (since - 10 * -np.expm1(-since / 10)) + 1 + times / 100
    np.testing.assert_allclose(read, np.where((times >= 90) & (times < 95), 0, expected), atol=1e-9)


def boats(folder, *sensors, metres=1500):
    docks = [0, 0], [310, 310]
    robots = [
        {"name": name, "start": dock, "range": metres, "return_home": True, "sensor": sensor}
        for name, dock, sensor in zip("ab", docks, sensors, strict=True)
    ]
    return {"field": field(folder), "planner": {"max_paths": 150}, "robots": robots}


def test_a_mission_learns_its_faulty_sondes(tmp_path):
    slow, stuck = {"delay": 6, "response": 8, "noise": 0.05}, {"at": 400, "lasts": 40, "value": 55}
    sensors = (
        {"faults": slow | {"offset": 0.5}},
        {"faults": slow | {"offset": -0.5, "false_readings": [stuck]}},
    )
    shown = []
    found = simulate(boats(tmp_path, *sensors), tmp_path / "run", progress=shown.append)
    a, b = (found["instruments"][name] for name in "ab")
    assert a["offset"] - b["offset"] == pytest.approx(1, abs=0.12) and a["lag"] == pytest.approx(
        14, abs=4
    )
    false = [each["value"] for each in found["outliers"]]  # a cell's mean may be partly false
    assert max(false) == 55 and min(false) > 20 and "samples.csv" in " ".join(found["notes"])
    assert found["crossings"]["count"] >= 2 and covered(tmp_path / "run") > 0.88
    assert found["rmse"] < 0.5 * simulate(boats(tmp_path, *(s | AS_READ for s in sensors)))["rmse"]
    late = next(status.rmse_at_end for status in shown if status.range_used >= 0.85)
    assert late == pytest.approx(found["expected_rmse"]["now"], rel=0.35)


def test_a_given_lag_is_kept_in_a_rehearsal(tmp_path):
    sensor = {"lag": 12, "faults": {"delay": 12}}
    found = simulate(boats(tmp_path, sensor, sensor, metres=400), tmp_path / "run")
    rows = np.array(
        [[float(r[k]) for k in ("x", "y", "value")] for r in table(tmp_path / "run/samples.csv")]
    )
    assert found["instruments"]["a"]["lag"] == 12
    assert np.quantile(np.abs(rows[:, 2] - water(rows[:, :2])), 0.9) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_the_routes_of_real_sensors_cross(tmp_path, seed):
    sensor = {"topic": "sonde"}
    routes = plan(boats(tmp_path, sensor, sensor) | {"seed": seed})["routes"].values()
    assert len(shapely.get_parts(shapely.intersection(*map(shapely.LineString, routes)))) >= 2


def test_old_readings_are_not_planned_on_without_a_word(tmp_path):
    def warnings(days, **changes):
        rows = logged(lanes(3)[:40], start=time.time() - days * 86400 - 3600)
        mission = boats(tmp_path, {}, {}) | {
            "prior": {"file": saved(tmp_path / "l.csv", c=rows), "value": "v"}
        }
        return [
            note for note in check(mission, overrides=changes)["notes"] if "as though fresh" in note
        ]

    assert (
        "7 day(s) old" in warnings(7)[0]
        and "7 day(s) old" in warnings(7, **{"prior.time": "time"})[0]
    )
    assert not warnings(0) and not warnings(7, **{"model.time_scale": "2 d"})
