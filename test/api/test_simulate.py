import shutil
import sqlite3
from contextlib import closing
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from mas_planner import InputError, plan, simulate
from mas_planner.api.folders import finish
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.outbox import Outbox
from mas_planner.results.summary import Results
from support.missions import picture_field, samples, save_table, small, summary, table
from support.routes import MODEL

SAMPLE_RUN = Path(__file__).parents[1] / "data" / "run_format_1"


def columns(path, *names):
    return np.array([[float(row[name]) for name in names] for row in table(path)])


def test_the_run_folder(tmp_path):
    result = simulate(small(unit="<b>$x^{$"), tmp_path / "a")
    out = tmp_path / "a"
    assert result == summary(out) and (result["format"], result["status"]) == (1, "complete")
    for name, header in (
        ("samples", "robot,x,y,value,time"),
        ("track", "robot,x,y,time"),
        ("map", "x,y,mean,sd"),
    ):
        assert (out / f"{name}.csv").read_text().splitlines()[0] == header
    mapped = {
        (x, y): rest for x, y, *rest in columns(out / "map.csv", "x", "y", "mean", "sd").tolist()
    }
    assert len(mapped) == 63 and result["samples"] == len(samples(out))
    assert all(mapped[x, y] == [pytest.approx(value), 0] for _, x, y, value in samples(out))
    assert result["duration"] == pytest.approx(sum(result["distance"].values()) / 1.5)
    page = (out / "report.html").read_text()
    assert "\\u003cb\\u003e" in page and "<b>" not in page
    simulate(out / "mission.yaml", tmp_path / "b")
    assert samples(tmp_path / "b") == samples(out)


def test_the_scores_follow_from_the_map_and_the_field(tmp_path, no_pictures):
    field = picture_field(tmp_path / "f.csv", "...... ..##.. ......")
    robots = [{"name": "a", "start": [0, 0], "samples": 5}]
    result = simulate(small(area=None, field={"file": field}, robots=robots), tmp_path / "out")
    truth = np.array(sorted(columns(field, "x", "y", "value").tolist()))[:, 2]
    error = columns(tmp_path / "out" / "map.csv", "mean")[:, 0] - truth
    assert result["err"] == pytest.approx(np.mean((error / truth.mean()) ** 2))


def test_a_run_folder_is_never_overwritten(tmp_path, no_pictures):
    simulate(small(model=MODEL), tmp_path)
    before = samples(tmp_path)
    with pytest.raises(InputError, match="never overwritten"):
        simulate(small(seed=1), tmp_path)
    assert samples(tmp_path) == before


def test_a_stored_run_of_format_1_still_opens_whole(tmp_path):
    shutil.copy(SAMPLE_RUN / "journal.sqlite", tmp_path)
    shutil.copytree(SAMPLE_RUN / "robots", tmp_path / "robots")
    record = Outbox(tmp_path / "robots" / "alpha.sqlite")
    assert [r.value for r in record.readings()] == [s[3] for s in samples(SAMPLE_RUN, "alpha")]
    assert record.status().taken == 5
    rebuilt, stored = finish(tmp_path), summary(SAMPLE_RUN)
    assert all(
        rebuilt[key] == (pytest.approx(value) if isinstance(value, float) else value)
        for key, value in stored.items()
        if key not in ("distance", "threshold")
    )
    assert samples(tmp_path) == samples(SAMPLE_RUN)
    for name, values in (
        ("map.csv", ("mean", "sd", "lat", "lon")),
        ("track.csv", ("x", "y", "time")),
    ):
        np.testing.assert_allclose(
            columns(tmp_path / name, *values), columns(SAMPLE_RUN / name, *values)
        )
    assert plan(SAMPLE_RUN / "mission.yaml")["paths"].keys() == stored["distance"].keys()


def test_a_journal_from_a_later_release_is_refused(tmp_path):
    sqlite3.connect(tmp_path / "journal.sqlite").execute(
        "PRAGMA user_version = 99"
    ).connection.close()
    with pytest.raises(InputError, match=r"format 99.*upgrade"):
        finish(tmp_path)


def test_the_log_map_is_unbiased_and_names_its_units(tmp_path):
    model = {
        "kind": "lgp",
        "mean": 1,
        "length_scale": 0.01,
        "signal_variance": 0.4,
        "noise_variance": 0.1,
    }
    result = simulate(small(model=model, unit="mg/l"), tmp_path)
    mean, sd = columns(tmp_path / "map.csv", "mean", "sd").T
    np.testing.assert_allclose(mean[sd > 0], 3.490, atol=5e-4)
    np.testing.assert_allclose(sd[sd > 0] ** 2, 7.903, atol=5e-4)
    assert (
        result["map_units"].startswith("mg/l") and "mg/l" in (tmp_path / "report.html").read_text()
    )


@pytest.mark.parametrize(
    ("policy", "kind"),
    [
        *((policy, None) for policy in ("masp", "imasp", "greedy", "lawnmower")),
        *((policy, kind) for policy in ("masp", "imasp") for kind in ("gp", "lgp")),
    ],
)
def test_units_and_origin_do_not_change_the_paths(tmp_path, no_pictures, policy, kind):
    xy = np.indices((10, 8)).reshape(2, -1).T * [2.3, 1.7]
    values = np.exp(np.sin(xy[:, 0] / 4) + np.cos(xy[:, 1] / 3)) - 0.4

    def paths(name, factor, shift):
        field = save_table(tmp_path / f"{name}.csv", np.column_stack([xy + shift, values * factor]))
        robots = [
            {"name": f"r{k}", "start": (xy[k] + shift).tolist(), "samples": 9} for k in (0, 44)
        ]
        mission = small(
            area=None, field={"file": field}, prior=None, robots=robots, model={"kind": kind}
        )
        simulate(mission, tmp_path / name, overrides={"planner.policy": policy})
        return (columns(tmp_path / name / "samples.csv", "x", "y") - shift).round(3).tolist()

    assert paths("micrograms in utm", 1e3, [654321.7, 5432109.3]) == paths("grams", 1e-3, [0, 0])


@pytest.mark.parametrize("policy", ["masp", "imasp", "greedy", "lawnmower"])
def test_a_boxed_in_robot_travels_on_and_a_marooned_one_stops(tmp_path, no_pictures, policy):
    field = picture_field(tmp_path / "f.csv", ".....#.. .#####.. .#######")
    prior = save_table(tmp_path / "p.csv", [(0, 10, 2), (0, 20, 3), (10, 20, 4)])
    robots = [
        {"name": "boxed", "start": [0, 0], "samples": 2, "return_home": True},
        {"name": "marooned", "start": [70, 20], "samples": 9},
    ]
    mission = small(area=None, field={"file": field}, prior={"file": prior}, robots=robots)
    result = simulate(mission, tmp_path / "out", overrides={"planner.policy": policy})
    assert [sample[1:3] for sample in samples(tmp_path / "out", "boxed")] == [
        (0, 0),
        (20, 20),
        (30, 20),
    ]
    track = columns(tmp_path / "out" / "track.csv", "x", "y").tolist()
    track = [place for place, _ in groupby(track)]  # it has two rows where it waits
    assert track[:6] == [[0, 0], [0, 20], [20, 20], [30, 20], [0, 20], [0, 0]]
    assert result["status"] == "complete" and "marooned stopped 6 samples short" in result["reason"]


def test_a_fast_robot_does_not_wait_for_a_slow_one(tmp_path, no_pictures):
    changes = {
        "planner.timing": "asynchronous",
        "robots.0.vehicle.speed": 10,
        "robots.1.vehicle.speed": 1,
    }
    simulate(small(prior=None, model=MODEL), tmp_path, overrides=changes)
    rows = table(tmp_path / "samples.csv")
    for name, leg in (("alpha", 1), ("bravo", 10)):
        times = [float(row["time"]) for row in rows if row["robot"] == name]
        assert times == [k * leg for k in range(6)]


def test_an_interrupted_simulation_can_go_on_by_the_wall_clock(tmp_path, no_pictures):
    def interrupt(status):
        if status.samples >= 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(small(), tmp_path, progress=interrupt)
    with closing(Journal(tmp_path / FILE)) as journal:
        before = Results(journal).samples["time"]
        journal.move_to(1.7e9, 20.0)
        assert max(row[3] for row in journal.track()) == pytest.approx(1.7e9, abs=0.01)
        assert Results(journal).samples["time"] == pytest.approx(before, abs=1e-3)


def test_a_map_that_0_2_0_learnt_is_learnt_again_with_a_note(tmp_path, no_pictures):
    shutil.copy(SAMPLE_RUN.parent / "unfinished_on_routes" / FILE, tmp_path)
    with closing(sqlite3.connect(tmp_path / FILE)) as database:
        stored = database.execute("SELECT count(*) FROM readings").fetchone()[0]
    rebuilt = finish(tmp_path)
    assert rebuilt["samples"] == stored and "learnt again" in " ".join(rebuilt["notes"])
