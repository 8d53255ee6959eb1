"""Readings that would give a wrong or an overconfident map."""

from pathlib import Path

import numpy as np
import pytest

from mas_planner import InputError, fit, make_map, plan
from mas_planner.report.scales import robust_range
from support.missions import save_table, table
from support.sondes import GRID, lanes, logged, water

pytestmark = pytest.mark.usefixtures("no_pictures")
CASES = Path(__file__).parents[1] / "data" / "cases"
ONE_KERNEL = {"model.kernel": "matern32"}  # readings are screened before a kernel is chosen


def mapped(source, out, **options):
    """The summary, its notes as one text, and the columns x, y, mean and sd."""
    summary, keys = make_map(source, out, **options), ("x", "y", "mean", "sd")
    columns = np.array([[float(row[key]) for key in keys] for row in table(out / "map.csv")]).T
    return summary, " ".join(summary["notes"]), columns


def test_a_run_of_zeros_is_set_aside_by_line(tmp_path):
    summary, notes, (*_, mean, _) = mapped(CASES / "lost-bottom-zeros/soundings.csv", tmp_path)
    assert [each["value"] for each in summary["outliers"]] == [0] * 16
    assert "lines 122 to 131, 174 to 179" in notes and "--valid" in notes
    assert mean.max() == pytest.approx(8, abs=0.1) and mean.min() > 1.5


def test_a_stuck_echo_is_set_aside_unless_every_reading_is_trusted(tmp_path):
    file = CASES / "stuck-echo/soundings.csv"
    summary, notes, (*_, mean, _) = mapped(file, tmp_path)
    assert [each["value"] for each in summary["outliers"]] == [24.1] * 7
    assert "lines 58 to 64" in notes and mean.max() < 1.4
    assert make_map(file, overrides={"model.keep_outliers": True})["outliers"] == []


@pytest.mark.parametrize(
    ("rows", "value", "noise", "cause"),
    [
        (slice(300, 330), 30, 0.05, "in the air"),
        (slice(0, 25), -3, 0.05, "in the air"),
        (slice(-40, None), 25, 0.05, "in the air"),
        (slice(60, 85), None, 0, "stuck"),
    ],
)
def test_a_spell_of_false_readings_goes_whole(tmp_path, rows, value, noise, cause):
    log = logged(lanes())[:, [0, 1, 3]]
    count = len(log[rows])
    log[rows, 2] = value or log[rows.start - 1, 2]
    log[rows, 2] += np.random.default_rng(0).normal(0, noise, count)
    summary = make_map(save_table(tmp_path / "log.csv", log), overrides=ONE_KERNEL)
    assert [each["value"] for each in summary["outliers"]] == pytest.approx(log[rows, 2])
    assert cause in " ".join(summary["notes"])


def test_true_zeros_and_a_dredged_channel_are_kept(tmp_path):
    xy = lanes()
    clipped, dredged = np.maximum(water(xy) - 10, 0), water(xy) + 15 * (np.abs(xy[:, 1] - 150) < 8)
    for values in (clipped, dredged):
        file = save_table(tmp_path / "log.csv", np.column_stack([xy, values]))
        assert make_map(file, overrides=ONE_KERNEL)["outliers"] == []


def test_a_ridge_that_five_lanes_agree_on_is_kept(tmp_path):
    summary, _, (x, _, mean, _) = mapped(CASES / "ridge-dropped/m.yaml", tmp_path)
    assert summary["outliers"] == [] and mean[x == 120].min() > 30 and mean[x != 120].max() < 15


@pytest.mark.parametrize(
    "where", [(), "Sal ppt > 20", "Time < 10:02:30", ["time<=10:02:29", "Sal ppt != 0"]]
)
def test_a_sonde_in_the_air(tmp_path, where):
    file = CASES / "sonde-out-of-water/log.csv"
    summary, notes, (*_, mean, _) = mapped(file, tmp_path, value="ODO mg/L", where=where)
    assert summary["samples"] == 150 and "lines 152 to 211" in notes and mean.max() < 5


def dated(folder):
    rows = (
        f"{k % 5},{k // 5},2024-06-{10 + k // 10} 0{k % 10}:30,{'ab'[k % 2]},{k or ''},{k * 7 % 11}"
        for k in range(30)
    )
    (folder / "t.csv").write_text("\n".join(["x,y,when (time),site,n,v", *rows]))
    return folder / "t.csv"


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("site = A", 15),
        ("site != a", 15),
        ("n <= 10", 10),  # an empty cell meets no condition
        (["n > 4.5", "n<20"], 15),
        ("time >= 2024-06-11", 20),
        ("time < 02:00", 6),
    ],
)
def test_where_keeps_rows_by_any_column(tmp_path, where, count):
    assert make_map(dated(tmp_path), value="v", where=where)["samples"] == count


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("n", "write a column"),
        ("2 < n < 5", "give two conditions"),
        ("m > 1", "no column 'm'"),
        ("n > lots", "is no number"),
        ("site > a", "holds text"),
        ("n > 99", "no row has n > 99"),
        ("time > 01/02/2024", "day or the month first"),
        ("n > __import__('os')", "is no number"),
    ],
)
def test_a_bad_condition_is_refused(tmp_path, where, message):
    with pytest.raises(InputError, match=message):
        make_map(dated(tmp_path), value="v", where=where)


def test_wild_readings_do_not_blow_up_the_bars_or_the_colours(tmp_path):
    summary, _, (*_, sd) = mapped(CASES / "sd-blows-up/yield.csv", tmp_path)
    assert sd.max() < 818 and robust_range(sd).high < 8 * np.median(sd)
    assert summary["expected_rmse"]["now"] == pytest.approx(
        summary["cross_validation"]["rmse"], rel=0.3
    )


def test_the_harbours_false_echoes(fields, tmp_path):
    _, _, (*_, mean, sd) = mapped(
        fields.parent / "files/harbour_false_echoes.csv", tmp_path, value="depth"
    )
    assert mean.max() < 6 and sd.max() < 2


def test_a_stray_fix_is_named_and_does_not_stretch_the_map(tmp_path):
    _, notes, (x, y, *_) = mapped(CASES / "stray-fix-stretches-map/soundings.csv", tmp_path)
    assert "line 242" in notes and max(np.ptp(x), np.ptp(y)) < 2000


def test_fit_and_map_find_the_same_model_and_heed_limits():
    files = [CASES / "fit-ignores-limits" / name for name in ("over.csv", "plain.csv")]
    over, plain = (fit(file)["model"] for file in files)
    assert over != plain and [over, plain] == [make_map(file)["model"] for file in files]


def test_every_kernel_serves_in_a_model_given_in_full():
    assert plan(CASES / "matern12-crash/m.yaml")["distance"]["a"] > 250


def test_beside_a_single_track_the_bars_widen_and_say_so(tmp_path):
    xy = np.column_stack([np.arange(0, 310, 3.0), np.full(104, 20.0)])
    mission = {
        "area": {"grid": {"columns": 32, "rows": 32}, "cell": 10},
        "prior": {"file": save_table(tmp_path / "log.csv", logged(xy)[:, [0, 1, 3]])},
    }
    _, notes, (_, y, mean, sd) = mapped(mission, tmp_path / "out")
    assert "cannot be checked" in notes and sd[y > 250].min() > 1.3 * sd[(y > 60) & (y < 90)].mean()
    assert np.mean(np.abs(mean - water(GRID)) < 1.96 * sd) > 0.9


def test_an_area_above_allows_for_a_patch_that_was_never_crossed(tmp_path):
    xy = lanes(5)
    patch = 30 * np.exp(-np.square(GRID - [119, 150]).sum(axis=1) / 200)
    mission = {
        "field": {
            "file": save_table(tmp_path / "f.csv", np.column_stack([GRID, water(GRID) + patch]))
        },
        "prior": {"file": save_table(tmp_path / "log.csv", logged(xy)[:, [0, 1, 3]])},
        "threshold": 19,
    }
    found = make_map(mission)["threshold"]
    assert found["expected_area"] < 100 < found["true_area"] < found["area_interval"][1]
