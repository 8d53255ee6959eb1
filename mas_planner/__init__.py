"""Map a field with a team of robots and few samples. The public API is `__all__`."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from mas_planner.errors import InputError, MissionError

if TYPE_CHECKING:
    from mas_planner.api.amending import amend
    from mas_planner.api.changing import change
    from mas_planner.api.comparing import compare
    from mas_planner.api.exporting import export
    from mas_planner.api.fitting import fit
    from mas_planner.api.mapping import make_map
    from mas_planner.api.notebooks import open_run
    from mas_planner.api.offline import check, simulate
    from mas_planner.api.planning import plan
    from mas_planner.api.regressor import FieldRegressor
    from mas_planner.api.running import run

__version__ = "0.3.0"
__all__ = [
    "FieldRegressor",
    "InputError",
    "MissionError",
    "amend",
    "change",
    "check",
    "compare",
    "export",
    "fit",
    "make_map",
    "open_run",
    "plan",
    "run",
    "simulate",
]
if find_spec("sklearn") is None:  # so that `import *` and `help` work without the extra
    __all__.remove("FieldRegressor")

# Imported on first use, so that `--help` and `mas_planner.msg` load nothing heavy.
_JOBS = {
    "amend": "amending",
    "change": "changing",
    "open_run": "notebooks",
    "FieldRegressor": "regressor",
    "check": "offline",
    "compare": "comparing",
    "export": "exporting",
    "fit": "fitting",
    "make_map": "mapping",
    "plan": "planning",
    "simulate": "offline",
    "run": "running",
}


def __dir__() -> list[str]:
    """For completion in a notebook."""
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name not in _JOBS:
        raise AttributeError(f"module 'mas_planner' has no attribute '{name}'")
    return getattr(import_module(f"mas_planner.api.{_JOBS[name]}"), name)
