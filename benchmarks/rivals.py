"""Run sgptools in a venv of its own."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from mas_planner.mission.scenario import Scenario
from mas_planner.models.gp.learning.fitting import Given
from mas_planner.models.gp.learning.selection import SKEWED, skewness
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.kernels import Parameters
from mas_planner.models.observations import Observations

REQUIREMENTS = ["sgptools==2.0.7", "numpy<2"]
VENV = Path(os.environ.get("MAS_PLANNER_RIVALS", Path(__file__).parents[1] / ".venv-rivals"))
# The ROS wheels' variables would break another venv's Python.
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if name not in ("_ROS_WHEELS_BOOTSTRAP_COMPLETE", "LD_LIBRARY_PATH", "PYTHONPATH")
} | {"TF_CPP_MIN_LOG_LEVEL": "3"}


@cache
def rivals_python() -> Path:
    python = VENV / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
    install = [python, "-m", "pip", "install", "--quiet", *REQUIREMENTS]
    subprocess.run(install, check=True, env=ENVIRONMENT, stdout=sys.stderr)
    return python


def true_kernel(scenario: Scenario) -> Parameters:
    """A squared-exponential fit to 100 cells of the truth: a head start for sgptools."""
    world = scenario.world
    kind = "lgp" if world.truth.min() > 0 and skewness(world.truth) > SKEWED else "gp"
    settings = Settings(Given(kind, "squared_exponential"), thesis=True, screened=False)
    cells = np.random.default_rng(0).permutation(world.area.size)[:100]
    rows = Observations.of(world.area.xy[cells], world.truth[cells])
    return Survey(world.area, settings, rows).unchecked.parameters


def rival_paths(tasks: list[dict]) -> list[dict]:
    done = subprocess.run(
        [rivals_python(), Path(__file__).with_name("rival_planners.py")],
        input="\n".join(map(json.dumps, tasks)),
        capture_output=True,
        text=True,
        env=ENVIRONMENT,
    )
    if done.returncode:
        raise SystemExit(f"sgptools failed:\n{done.stderr[-3000:]}")
    return [json.loads(line) for line in done.stdout.splitlines()]
