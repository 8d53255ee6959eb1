import json
import re
import socket
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from scipy import stats

from mas_planner import InputError, compare, simulate
from mas_planner.api.launching import workers
from support.forking import Process
from support.missions import cli, picture_field, save, small
from support.routes import MODEL

POLICIES = ["masp", "lawnmower", "random"]
WORKER = [sys.executable, "-c", "from distributed.cli.dask_worker import main; main()"]
WORKER += ["--no-nanny", "--nthreads", 1, "--host", "127.0.0.1"]
WORKER += ["--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def test_the_intervals_come_from_simulations_on_shared_seeds(tmp_path):
    steps = []
    result = compare(
        small(seed=5, model=MODEL), POLICIES, 4, progress=lambda *step: steps.append(step)
    )
    err = {
        policy: [
            simulate(small(seed=seed, model=MODEL), overrides={"planner.policy": policy})["err"]
            for seed in range(5, 9)
        ]
        for policy in POLICIES
    }
    for policy in POLICIES:
        assert result[policy]["err"]["mean"] == pytest.approx(np.mean(err[policy]))
    paired = stats.ttest_rel(np.log(err["masp"]), np.log(err["lawnmower"])).confidence_interval()
    ratio = result["masp"]["err_ratio"]
    assert (ratio["low"], ratio["high"]) == pytest.approx(np.exp(paired))
    assert steps == [(done, 12) for done in range(13)]


def test_a_dask_cluster_gives_the_same_results(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    mission = save(tmp_path, small(model=MODEL))
    arguments = ("compare", mission, "--policies", ",".join(POLICIES), "--seeds", 3, "--json")
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster, ExitStack() as stack:
        address = cluster.scheduler_address
        for _ in range(2):
            stack.enter_context(Process([*WORKER, "--local-directory", tmp_path, address]))
        cluster.wait_for_workers(2, timeout=120)
        done = cli(*arguments, "--scheduler", address, cwd=tmp_path)
        assert cluster.scheduler.n_tasks >= 9
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # the test above starts this machine's workers
    assert json.loads(done.stdout) == compare(mission, POLICIES, 3)
    assert "masp's RMSE is" in done.stderr
    assert (tmp_path / "mission-compare.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_and_a_warning_that_the_seeds_are_alike(tmp_path):
    field = {"file": picture_field(tmp_path / "f.csv", "......... " * 7)}
    mission = save(tmp_path, small(area=None, field=field, prior=None, unit="mg/l"))
    done = cli("compare", mission, "--policies", "greedy,random", "--seeds", 1, cwd=tmp_path)
    *rows, _, sentence = done.stdout.splitlines()
    assert [row.split()[0] for row in rows] == ["Policy", "greedy", "random"]
    assert re.split("  +", rows[0])[:3] == ["Policy", "RMSE (mg/l)", "÷ greedy's"]
    assert sentence.startswith("random's RMSE is") and "one seed cannot tell" in sentence
    assert "warning: every seed has the same" in done.stderr


def test_bad_input_is_refused_before_any_simulation(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="did you mean 'lawnmower'"):
        compare(small(), ["lawnmover"])
    with pytest.raises(InputError, match="--seeds 0"):
        compare(small(), seeds=0)
    with pytest.raises(InputError, match="cannot write"):
        compare(small(), out=tmp_path / "absent" / "plot.png")
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as deaf, pytest.raises(InputError, match="no Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        compare(small(), scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
