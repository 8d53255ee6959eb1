"""Run sgptools in a venv of its own."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

REQUIREMENTS = ["sgptools==2.0.7", "numpy<2"]
VENV = Path(os.environ.get("MAS_PLANNER_RIVALS", Path(__file__).parents[2] / ".venv-rivals"))
# The ROS wheels' variables would break another venv's Python, and it may use every core.
OURS = ("_ROS_WHEELS_BOOTSTRAP_COMPLETE", "LD_LIBRARY_PATH", "PYTHONPATH", "OPENBLAS_NUM_THREADS")
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in OURS}


@contextmanager
def sgptools() -> Iterator[Callable[[dict], dict]]:
    """A function that answers a task of rival_planners.py, in one process that stays warm."""
    python = VENV / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
    install = [python, "-m", "pip", "install", "--quiet", *REQUIREMENTS]
    subprocess.run(install, check=True, env=ENVIRONMENT, stdout=sys.stderr)
    command, pipe = [python, Path(__file__).with_name("rival_planners.py")], subprocess.PIPE
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=log, text=True, env=ENVIRONMENT
        ) as process,
    ):

        def ask(task: dict) -> dict:
            print(json.dumps(task), file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                log.seek(0)
                raise SystemExit(f"sgptools failed:\n{log.read()[-3000:]}")
            return json.loads(line)

        yield ask
