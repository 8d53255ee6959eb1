import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from mas_planner import MissionError, run
from support.missions import cli, save, small, summary


def test_a_new_user_goes_from_init_to_a_report(tmp_path):
    assert cli("init", cwd=tmp_path).returncode == 0
    assert "already exists" in cli("init", cwd=tmp_path).stderr
    assert "300 cells" in cli("check", "mission.yaml", cwd=tmp_path).stdout
    assert (tmp_path / "mission-area.png").read_bytes().startswith(b"\x89PNG")
    quick = ["--set", "planner.time_limit=0.01"]
    planned = json.loads(cli("plan", "mission.yaml", "--json", *quick, cwd=tmp_path).stdout)
    assert planned["lower"] <= planned["upper"] and len(planned["paths"]["alpha"]) == 25
    quick += ["--set", "robots.0.samples=4", "--set", "robots.1.samples=4", "--out", "out"]
    done = cli("simulate", "mission.yaml", "--json", *quick, drawn=False, cwd=tmp_path)
    assert json.loads(done.stdout) == summary(tmp_path / "out")
    (tmp_path / "out" / "map.csv").unlink()
    assert "RMSE" in cli("report", "out", drawn=False, cwd=tmp_path).stdout
    assert (tmp_path / "out" / "map.csv").exists()


def test_bad_input_exits_with_2_and_one_line(tmp_path):
    done = cli("run", save(tmp_path, small(seeed=1)), "--out", tmp_path / "out", "--json")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "did you mean 'seed'" in done.stderr and not (tmp_path / "out").exists()


def test_the_version_is_the_packages():
    version = ElementTree.parse(Path(__file__).parents[2] / "package.xml").findtext("version")
    assert cli("--version").stdout == f"mas-planner {version}\n"


def test_help_imports_nothing_heavy():
    code = "import sys, mas_planner.cli.main; print({'numpy', 'numba', 'rclpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_without_ros_run_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    with pytest.raises(MissionError, match=r"mas-planner simulate.*colcon build"):
        run(small(), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_ascii_terminal_is_no_error(tmp_path):
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = cli("check", "bloom", cwd=tmp_path, drawn=False, env=ascii_only, afresh=True)
    assert done.returncode == 0 and "\\xd7" in done.stdout
