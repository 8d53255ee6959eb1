"""`mas-planner run`: real processes on real DDS."""

import os
import signal
import sqlite3
import subprocess
from contextlib import closing, contextmanager, suppress

import psutil
import pytest

from mas_planner import simulate
from mas_planner.api.processes import free_domain
from support.missions import COMMAND, cli, samples, save, small, summary, table
from support.ros import needs_ros, wait_for

pytestmark = needs_ros


def readings(out):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{out}/journal.sqlite?mode=ro", uri=True)) as journal,
    ):
        return journal.execute("SELECT count(*) FROM readings").fetchone()[0]
    return 0


@contextmanager
def started(mission, out, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "ROS_DOMAIN_ID"}
    arguments = [*COMMAND, "run", str(mission), "--out", str(out)]
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, env=inherited | environment
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def nodes_of(process, count=5):
    def all_there():
        children = psutil.Process(process.pid).children()
        return children if len(children) == count else None

    return wait_for(all_there)


def alive(nodes):
    running = []
    for node in nodes:
        with suppress(psutil.NoSuchProcess):
            running += [node] * (node.status() != psutil.STATUS_ZOMBIE)
    return running


@pytest.mark.parametrize("policy", ["imasp", "masp"])
def test_run_and_simulate_take_the_same_samples_on_brooms_barn(tmp_path, fields, policy):
    mission = {
        "field": {"file": str(fields / "brooms_barn_156.csv"), "value": "K"},
        "prior": {"random": 20},
        "model": {"kind": "lgp"},
        "planner": {"policy": policy, "timing": "strict", "max_paths": 200},
        "robots": [
            {"name": "alpha", "start": [80, 120], "samples": 8},
            {"name": "bravo", "start": [520, 640], "samples": 8},
        ],
    }
    out = tmp_path / "a 'run': 1 # é"
    with started(save(tmp_path, mission), out) as process:
        nodes = nodes_of(process)
        assert process.wait(300) == 0 and "16/16" in process.stderr.read()
    expected = simulate(mission, tmp_path / "simulated")
    assert not alive(nodes) and samples(out) == samples(tmp_path / "simulated")
    assert (
        summary(out)["err"] == expected["err"] and summary(out)["distance"] == expected["distance"]
    )


def test_the_demo(tmp_path):
    done = cli("run", "demo", "--out", tmp_path, "--set", "planner.time_limit=0.02")
    assert done.returncode == 0 and "ERR" in done.stdout and (tmp_path / "map.png").exists()
    cells = {(row["x"], row["y"]) for row in table(tmp_path / "map.csv")}
    assert {(row["x"], row["y"]) for row in table(tmp_path / "track.csv")} <= cells
    taken = [sample[1:3] for sample in samples(tmp_path)]
    assert len(set(taken)) == len(taken) > 100


@pytest.mark.parametrize("shared_domain", [False, True])
def test_two_missions_on_one_machine_keep_apart(tmp_path, shared_domain):
    missions = [save(tmp_path, small(seed=seed, speedup=20), f"{seed}.yaml") for seed in (1, 2)]
    with free_domain() as domain:
        environment = {"ROS_DOMAIN_ID": str(domain)} if shared_domain else {}
        with (
            started(missions[0], tmp_path / "1", **environment) as one,
            started(missions[1], tmp_path / "2", **environment) as two,
        ):
            wait_for(lambda: readings(tmp_path / "1"))
            seen = [nodes_of(process)[0].environ() for process in (one, two)]
            assert (one.wait(300), two.wait(300)) == (0, 0)
    assert {variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] for variables in seen} == {"LOCALHOST"}
    assert (seen[0]["ROS_DOMAIN_ID"] == seen[1]["ROS_DOMAIN_ID"]) == shared_domain
    for seed, mission in zip("12", missions, strict=True):
        simulate(mission, tmp_path / f"alone{seed}")
        assert samples(tmp_path / seed) == samples(tmp_path / f"alone{seed}")


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("run", signal.SIGINT, "interrupted"),
        ("run", signal.SIGTERM, "interrupted"),
        ("node", signal.SIGKILL, "failed"),
        ("run", signal.SIGKILL, None),
    ],
)
def test_no_process_is_left_behind(tmp_path, victim, number, status):
    out = tmp_path / "out"
    with started(save(tmp_path, small(prior=None, speedup=1)), out) as process:
        wait_for(lambda: readings(out) >= 2)
        nodes = nodes_of(process)
        (process if victim == "run" else nodes[0]).send_signal(number)
        code, errors = process.wait(120), process.stderr.read()
    if status is None:
        wait_for(lambda: not alive(nodes))
        assert cli("report", out).returncode == 0
    else:
        assert (code, summary(out)["status"]) == (1, status) and "Traceback" not in errors
    assert not alive(nodes) and len(samples(out)) >= 2
