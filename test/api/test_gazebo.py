"""`mas-planner run --gazebo`, on a real server."""

import json
import math
import os
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pandas as pd
import psutil
import pytest
import shapely
from scipy.spatial import KDTree

from mas_planner import MissionError, amend, run
from mas_planner.api.launching.gazebo import Gazebo, bridge_for
from mas_planner.api.running import load_run
from mas_planner.journal.journal import FILE, Journal
from mas_planner.nodes.description import without_pip_ros
from support import volumes
from support.boat import to_degrees
from support.forking import Process, completed, preceded
from support.hazards import closest, outline
from support.missions import NO_PNG, samples, save, small, summary
from support.ros import needs_ros, wait_for
from support.volumes import auv, bay, bed, oxygen

pytestmark = needs_ros
needs_gazebo = pytest.mark.skipif(
    not shutil.which("gz") and not os.environ.get("MAS_PLANNER_REQUIRE_ROS"),
    reason="Gazebo's `gz` is not on PATH",
)
ORIGIN = (-73.3, 44.5)
ISLAND = [(30, 20), (50, 20), (50, 40), (30, 40)]
SEPARATION, NET = 8, shapely.box(60, 42, 80, 60)
LAKE = shapely.Polygon([(0, 0), (80, 0), (80, 60), (0, 60)], [ISLAND])
COMMAND = preceded(NO_PNG, "import mas_planner.files.writers.gazebo as g; g.PIXELS = 64")


def lake(folder):
    rings = [[to_degrees(ORIGIN, *xy) for xy in ring.coords] for ring in shapely.get_rings(LAKE)]
    (folder / "lake.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": rings}))
    area = {"boundary": "lake.geojson", "origin": {"lon": ORIGIN[0], "lat": ORIGIN[1]}}
    boat = {"start": [10, 10], "return_home": True, "vehicle": {"speed": 2}}
    mission = {
        "area": area | {"cell": 5, "margin": 4, "current": [0.5, 0.3]},
        "field": {"random": True},
        "planner": {"time_limit": 0.05},
        "speedup": 4,
        "safety": {"separation": SEPARATION},
        "robots": [
            {"name": "alpha", "range": 280, **boat},
            {"name": "bravo", "duration": 400, "sensor": {"dwell": 5}, **boat},
        ],
    }
    return save(folder, mission)


@contextmanager
def started(folder, *more, mission=None):
    """The run, and the environment in which `gz` sees its server."""
    own = {"GZ_PARTITION": f"test{os.getpid()}", "GZ_IP": "127.0.0.1"}
    command = [*COMMAND, "run", mission or lake(folder), "--gazebo", "--out", folder / "out", *more]
    with Process(command, env=os.environ | own) as process:
        yield process, without_pip_ros() | own


@contextmanager
def watched(folder, environment):
    # Gazebo's own poses, through its bindings and none of this package's code.
    watcher = """if True:
        import sys, gz.transport14 as t, gz.msgs11.pose_v_pb2 as m
        def hear(v):
            for p in v.pose:
                q, time = p.position, v.header.stamp.sec + v.header.stamp.nsec / 1e9
                print(p.name, time, q.x, q.y, q.z, flush=True)
        node, options = t.Node(), t.SubscribeOptions()
        options.msgs_per_sec = 20
        node.subscribe(m.Pose_V, "/world/survey/dynamic_pose/info", hear, options)
        sys.stdin.read()"""
    python = bridge_for(folder).parameters.get("python", sys.executable)
    with (folder / "poses").open("w") as file:
        pipes = {"stdin": subprocess.PIPE, "stdout": file}
        with subprocess.Popen([python, "-c", watcher], env=environment, **pipes) as watching:
            try:
                yield
            finally:
                watching.kill()


def poses_of(folder, name):
    """Rows of time, x, y and z."""
    lines = [line.split() for line in (folder / "poses").read_text().splitlines()[:-1]]
    return np.array([words[1:] for words in lines if words[0] == name], float)


def family(process):
    """Its processes, once a boat is under way."""
    wait_for(lambda: "range" in process.stderr or process.wait(0) is not None)
    assert process.wait(0) is None, process.stderr
    return psutil.Process(process.pid).children(recursive=True)


def read_by(out, robot):
    with closing(Journal(out / FILE)) as journal:
        return [(r.robot, r.x, r.y) for r in journal.readings() if r.robot == robot]


def alive(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


@needs_gazebo
def test_two_boats_keep_apart_round_an_island_with_a_closed_area_and_a_recall(tmp_path):
    with started(tmp_path) as (process, environment), watched(tmp_path, environment):
        processes, out = family(process), tmp_path / "out"
        amend(out, overrides={"area.keep_out": outline(tmp_path / "net.geojson", NET)})
        wait_for(lambda: any(math.dist(s[1:3], (10, 10)) > 25 for s in read_by(out, "bravo")))
        amend(out, recall="bravo")
        code = process.wait(500)
    result, tracks, timed = summary(tmp_path / "out"), {}, []
    assert (code, result["status"], result["incidents"]) == (0, "complete", []) and not alive(
        processes
    )
    for name in ("alpha", "bravo"):
        poses = poses_of(tmp_path, name)
        track = tracks[name] = shapely.LineString(poses[:, 1:3])
        assert LAKE.covers(track) and np.abs(poses[:, 3]).max() < 0.15  # so it floats
        assert np.hypot(*(poses[-1, 1:3] - 10)) < 5
        places = shapely.points([sample[1:3] for sample in samples(tmp_path / "out", name)])
        timed.append(poses[:, [1, 2, 0]])
        assert not track.intersects(NET)
        assert len(places) and shapely.distance(track, places).max() < 2
    assert closest(timed, near=4) > SEPARATION
    assert [each.get("recall") for each in result["amendments"]] == [None, ["bravo"]]
    assert result["duration_used"] < 0.5 and "as it was recalled" in " ".join(result["notes"])
    assert 200 < result["distance"]["alpha"] <= 280
    assert result["distance"]["alpha"] == pytest.approx(tracks["alpha"].length, rel=0.04)


@needs_gazebo
def test_an_auv_dives_clear_of_the_bed_reads_at_its_depths_and_comes_up(tmp_path):
    robot = auv(start=(60, 50), range=230, vehicle={"surface_every": 90})
    mission = save(tmp_path, bay(tmp_path, robot, model=volumes.MODEL, speedup=4))
    with (
        started(tmp_path, mission=mission) as (process, environment),
        watched(tmp_path, environment),
    ):
        code = process.wait(500)
    result, (times, x, y, z) = summary(tmp_path / "out"), poses_of(tmp_path, "alpha").T
    assert (code, result["status"], result["incidents"]) == (0, "complete", [])
    assert z.min() < -4 and z[-1] > -0.4 and (bed(x, y) + z).min() >= 1
    assert np.diff(times[z > -0.4]).max() < 90
    read = pd.read_csv(tmp_path / "out" / "samples.csv")
    places = read[["x", "y", "depth"]].to_numpy()
    assert KDTree(np.c_[x, y, -z] * [1, 1, 4]).query(places * [1, 1, 4])[0].max() < 2
    assert np.abs(read["value"] - oxygen(*places.T)).median() < 0.3 and read["depth"].max() > 4
    length = np.linalg.norm(np.diff(np.c_[x, y, z], axis=0), axis=1).sum()
    assert 150 < length <= 230 and result["distance"]["alpha"] == pytest.approx(length, rel=0.05)


@needs_gazebo
def test_everything_stops_however_it_ends_and_a_run_resumes(tmp_path):
    with started(tmp_path) as (process, _):
        processes = family(process)
        next(p for p in processes if "".join(p.cmdline()).startswith("gz")).kill()
        assert process.wait(60) == 1 and not alive(processes)
    assert "Gazebo has stopped" in summary(tmp_path / "out")["reason"]
    before, alphas = samples(tmp_path / "out"), len(read_by(tmp_path / "out", "alpha"))
    with started(tmp_path, "--resume") as (process, _):
        processes = family(process)
        wait_for(lambda: len(read_by(tmp_path / "out", "alpha")) >= alphas + 5)
    wait_for(lambda: not alive(processes))
    assert completed([*COMMAND, "report", tmp_path / "out"]).returncode == 0
    after = samples(tmp_path / "out")
    assert len(after) > len(before) and after[: len(before)] == before


def test_the_world_is_valid_sdf(tmp_path):
    if not shutil.which("ign") and not os.environ.get("MAS_PLANNER_REQUIRE_ROS"):
        pytest.skip("ign is not installed")
    load_run(lake(tmp_path), {}, tmp_path / "a <&> b", gazebo=Gazebo(start=False))
    world = tmp_path / "a <&> b" / "world.sdf"
    done = subprocess.run(["ign", "sdf", "-k", world], capture_output=True, text=True)
    assert done.stdout.strip() == "Valid." and "Error" not in done.stderr


def test_it_takes_ros_gz_bridge_if_that_is_there_and_else_says_what_to_install(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MissionError, match=r"no `gz` on PATH.*conda-forge"):
        run(small(), tmp_path / "out", gazebo=True)
    (tmp_path / "gz").touch(0o755)
    with pytest.raises(MissionError, match=r"neither ros_gz_bridge nor.*apt install"):
        run(small(), tmp_path / "out", gazebo=True)
    assert not (tmp_path / "out").exists()
    program = tmp_path / "lib" / "ros_gz_bridge" / "parameter_bridge"
    program.parent.mkdir(parents=True)
    program.touch(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert bridge_for(tmp_path).program[0] == str(program)
