"""`mas-planner run`: real processes on real DDS."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from mas_planner import simulate
from mas_planner.api.launching.processes import free_domain, on_this_machine
from support.blooms import bloom, drifting, survey
from support.forking import Process, completed
from support.missions import COMMAND, NO_PNG, cli, samples, save, small, summary, table
from support.ros import needs_ros, wait_for
from support.routes import MODEL
from support.volumes import auv, bay, check_dives, tracks

pytestmark = [*needs_ros, pytest.mark.usefixtures("no_pictures")]
DATA = Path(__file__).parents[1] / "data"


def readings(out):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{out}/journal.sqlite?mode=ro", uri=True)) as journal,
    ):
        return journal.execute("SELECT count(*) FROM readings").fetchone()[0]
    return 0


def started(mission, out, *more, command=NO_PNG, afresh=False, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "ROS_DOMAIN_ID"}
    command = [*command, "run", mission, "--out", out, *more]
    return Process(command, env=inherited | environment, afresh=afresh)


def resume(mission, out, *more):
    return cli("run", mission, "--out", out, "--resume", *more, drawn=False)


def nodes_of(process, count=5):
    def all_there():
        children = psutil.Process(process.pid).children()
        return children if len(children) == count else None

    return wait_for(all_there)


def named(nodes, label):
    """Each node writes to the log of its own name."""
    return next(n for n in nodes if any(f.path.endswith(f"{label}.log") for f in n.open_files()))


def domain_of(node):
    """By the ports that DDS listens on."""

    def domains():
        ports = [each.laddr.port for each in node.net_connections()]
        return [(port - 7400) // 250 for port in ports if 7400 <= port < 32768]

    return wait_for(domains)[0]


def alive(nodes):
    running = []
    for node in nodes:
        with suppress(psutil.NoSuchProcess):
            if node.status() != psutil.STATUS_ZOMBIE:
                running.append(node)
    return running


def test_run_and_simulate_take_the_same_samples_on_brooms_barn(tmp_path, fields):
    mission = {
        "field": {"file": str(fields / "brooms_barn_156.csv"), "value": "K"},
        "prior": {"random": 20},
        "model": {"kind": "lgp"},
        "planner": {"timing": "strict", "max_paths": 200},
        "robots": [
            {"name": "alpha", "start": [80, 120], "samples": 8},
            {"name": "bravo", "start": [520, 640], "samples": 8},
        ],
    }
    out = tmp_path / "out"
    with started(save(tmp_path, mission), out) as process:
        nodes = nodes_of(process)
        assert process.wait(300) == 0 and "16/16" in process.stderr
    expected = simulate(mission, tmp_path / "simulated")
    assert not alive(nodes) and samples(out) == samples(tmp_path / "simulated")
    assert (
        summary(out)["err"] == expected["err"] and summary(out)["distance"] == expected["distance"]
    )


def test_the_demo(tmp_path):
    """Every process starts as a user's would. Less range would leave the offsets in doubt."""
    quick = "--set", "planner.time_limit=0.02", "--set", "speedup=90"
    out = tmp_path / "a 'run': 1 # é"
    with started("demo", out, *quick, command=COMMAND, afresh=True) as process:
        wait_for(lambda: list(out.glob("robots/*.sqlite")))  # by when every node has its variables
        nodes = nodes_of(process)
        reaches = {node.environ().get("ROS_AUTOMATIC_DISCOVERY_RANGE") for node in nodes}
        assert process.wait(300) == 0 and "ERR" in process.stdout and (out / "map.png").exists()
    assert reaches == {"LOCALHOST"} and not alive(nodes) and not summary(out)["incidents"]
    result, taken = summary(out), [sample[1:3] for sample in samples(out)]
    assert len(set(taken)) > 100 and result["motion"] == "route" and 0.8 < result["range_used"] <= 1
    assert result["baseline"]["policy"] == "lawnmower"
    alpha, bravo = (result["instruments"][name] for name in ("alpha", "bravo"))
    assert alpha["offset"] - bravo["offset"] == pytest.approx(0.5, abs=0.2)
    # The lag is learnt from the readings' times, so each must be where its boat was by then.
    read, track = (
        pd.read_csv(out / f"{name}.csv").query("robot == 'alpha'") for name in ("samples", "track")
    )
    off = np.hypot(*(np.interp(read.time, track.time, track[k]) - read[k] for k in "xy"))
    assert np.median(off) < 0.5


@pytest.mark.parametrize(("mission", "score"), [("transect", "err"), ("weeds", "accuracy")])
def test_the_other_bundled_missions(tmp_path, mission, score):
    assert cli("run", mission, "--out", tmp_path, drawn=False).returncode == 0
    result = summary(tmp_path)
    assert result[score] > 0 and result["samples"] > 35 and not result["incidents"]
    assert result["duration"] <= 3600


@pytest.mark.parametrize("shared_domain", [False, True])
def test_two_missions_on_one_machine_keep_apart(tmp_path, shared_domain):
    missions = [
        save(tmp_path, small(seed=seed, model=MODEL, speedup=20), f"{seed}.yaml") for seed in (1, 2)
    ]
    with free_domain() as domain:
        environment = {"ROS_DOMAIN_ID": str(domain)} if shared_domain else {}
        with (
            started(missions[0], tmp_path / "1", **environment) as one,
            started(missions[1], tmp_path / "2", **environment) as two,
        ):
            domains = [domain_of(nodes_of(process)[0]) for process in (one, two)]
            assert (one.wait(300), two.wait(300)) == (0, 0)
    assert (domains == [domain, domain]) if shared_domain else (domains[0] != domains[1])
    for seed, mission in zip("12", missions, strict=True):
        simulate(mission, tmp_path / f"alone{seed}")
        assert samples(tmp_path / seed) == samples(tmp_path / f"alone{seed}")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_is_left_behind(tmp_path, number):
    out, mission = tmp_path / "out", save(tmp_path, small(prior=None, speedup=1))
    with started(mission, out, command=COMMAND) as process:
        wait_for(lambda: readings(out) >= 2)
        nodes = nodes_of(process)
        process.send_signal(number)
        code, errors = process.wait(120), process.stderr
    if number == signal.SIGKILL:
        wait_for(lambda: not alive(nodes))
        assert cli("report", out).returncode == 0
    else:
        assert (code, summary(out)["status"]) == (1, "interrupted") and "Traceback" not in errors
    assert not alive(nodes) and len(samples(out)) >= 2


def assert_whole(out):
    taken = [sample[1:3] for sample in samples(out)]
    assert summary(out)["status"] == "complete" and len(set(taken)) == len(taken) == 12


def test_every_node_that_is_killed_is_restarted(tmp_path):
    out = tmp_path / "out"
    with started(save(tmp_path, small(prior=None, model=MODEL, speedup=15)), out) as process:
        for count, name in enumerate(["planner", "field_model", "executor", "simulated_field"], 2):
            wait_for(lambda count=count: readings(out) >= 2 * count - 1)
            named(nodes_of(process), name).kill()
        assert process.wait(300) == 0
    assert_whole(out)
    assert sum("was restarted" in incident for incident in summary(out)["incidents"]) == 4


def test_resume_finishes_a_run_after_everything_is_killed(tmp_path):
    out, mission = tmp_path / "out", save(tmp_path, small(prior=None, speedup=8))
    with started(mission, out) as process:
        wait_for(lambda: readings(out) >= 4)
        nodes = nodes_of(process)
        named(nodes, "planner").suspend()  # so that it cannot finish, however slow the next line is
        assert "still using it" in resume(mission, out).stderr
        for each in (process, *nodes):
            each.kill()
    wait_for(lambda: not alive(nodes))
    assert cli("report", out, drawn=False).returncode == 0
    before = samples(out)
    assert "--resume" in cli("run", mission, "--out", out).stderr
    assert "`seed` is different" in resume(mission, out, "--set", "seed=1").stderr
    for _ in range(2):  # the second has nothing to do
        assert resume(mission, out).returncode == 0
        assert_whole(out)
    assert 4 <= len(before) < 12 and samples(out)[: len(before)] == before


def test_a_threshold_in_a_changing_field_stops_early_after_a_resume(tmp_path):
    mission = survey(drifting(tmp_path, pace=0.3), 6000, goal="threshold", stop_at={"rmse": 1.2})
    mission |= {"threshold": 14, "speedup": 60, "model": {"time_scale": 3000}}
    out, file = tmp_path / "out", save(tmp_path, mission)
    with started(file, out) as process:
        wait_for(lambda: readings(out) >= 15)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 1
    assert resume(file, out).returncode == 0
    result, rows = summary(out), table(out / "samples.csv")
    assert result["stop_at"]["reached"] and result["range_used"] < 0.9
    assert "threshold" in result["solver"] and result["model"]["time_scale"] == 3000
    x, y, time, value = (np.array([float(r[k]) for r in rows]) for k in ("x", "y", "time", "value"))
    cells = np.rint(x / 10).astype(int) * 24 + np.rint(y / 10).astype(int)
    truth = [bloom(0.3 * min(t, 3000))[cell] for cell, t in zip(cells, time, strict=True)]
    assert np.median(np.abs(value - truth)) < 0.15  # the field went on changing while it was down


@pytest.mark.parametrize("name", ["unfinished_0_1_0", "unfinished_on_routes"])
def test_a_stored_run_that_was_killed_resumes_as_it_began(tmp_path, name):
    out = shutil.copytree(DATA / name, tmp_path / "out")
    assert cli("report", out).returncode == 0
    before = samples(out)
    done = resume(DATA / "unfinished.yaml", out)
    result = summary(out)
    assert (done.returncode, result["status"]) == (0, "complete"), done.stderr
    assert result["motion"] == ("route" if "routes" in name else "four")
    assert len(samples(out)) > len(before) > 3 and samples(out)[: len(before)] == before
    assert all(220 < metres <= 300 for metres in result["distance"].values())


def test_a_full_disk_is_a_clear_error_and_a_safe_stop(tmp_path):
    out, mission = tmp_path / "out", save(tmp_path, small(prior=None, model=MODEL, speedup=15))
    with started(mission, out) as process:
        wait_for(lambda: readings(out) >= 3)
        nodes = nodes_of(process)
        named(nodes, "field_model").rlimit(psutil.RLIMIT_FSIZE, (4096, 4096))
        code, errors = process.wait(120), process.stderr
    assert code == 1 and "disk is full" in errors and "Traceback" not in errors and not alive(nodes)
    assert resume(mission, out).returncode == 0
    assert_whole(out)


def test_auvs_are_heard_at_the_surface_and_lose_nothing(tmp_path):
    robots = [
        auv(name, start, {"surface_every": 60}, range=350, on_lost_link="continue")
        for name, start in (("alpha", (0, 0)), ("bravo", (150, 90)))
    ]
    mission = save(tmp_path, bay(tmp_path, *robots, speedup=15))
    with free_domain() as domain:  # a peer on loopback, so that they use their radio profile
        own = on_this_machine() | {"ROS_STATIC_PEERS": "127.0.0.1", "ROS_DOMAIN_ID": str(domain)}
        command = [*NO_PNG, "run", mission, "--network", "--out", tmp_path / "out"]
        done = completed(command, env=os.environ | own)
    assert "XMLPARSER" not in (tmp_path / "out" / "logs" / "planner.log").read_text()
    result, each = summary(out := tmp_path / "out"), tracks(tmp_path / "out")
    assert done.returncode == 0 and not result["incidents"] and result["range_used"] > 0.8
    for robot in robots:
        check_dives(each[robot["name"]], robot)
        with closing(sqlite3.connect(out / "robots" / f"{robot['name']}.sqlite")) as record:
            taken = record.execute("SELECT count(*) FROM readings").fetchone()[0]
        assert len(samples(out, robot["name"])) == taken > 50
    assert result["rmse"] < 1.5
