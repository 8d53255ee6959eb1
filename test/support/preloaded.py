"""What the forks of `forking` begin with."""

import gc
import importlib
from contextlib import suppress

from mas_planner.planners.registry import rehearse

for name in (
    *("cli.main", "api.offline", "api.running", "report.page"),
    *("nodes.planner", "nodes.field_model", "nodes.executor"),
):
    with suppress(ImportError):  # without ROS
        importlib.import_module(f"mas_planner.{name}")
rehearse("masp", "routes")
rehearse("imasp", "numbers")
gc.freeze()  # or each fork would copy all the memory that a collection touches
