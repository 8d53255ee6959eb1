"""What the forks of `forking` begin with."""

import gc
import importlib
from contextlib import suppress

from mas_planner.planners.registry import rehearse

gc.disable()  # nearly all that is loaded is kept
for name in (
    *("cli.main", "report.page", "api.live.viewing", "api.offline", "api.running", "api.planning"),
    *("api.amending", "api.changing", "api.comparing", "api.exporting", "api.mapping"),
    *("api.fitting", "nodes.planner", "nodes.field_model", "nodes.executor", "nodes.gazebo_boats"),
):
    with suppress(ImportError):  # without ROS
        importlib.import_module(f"mas_planner.{name}")
with suppress(ImportError):
    importlib.import_module("pymavlink.mavutil")
with suppress(ImportError):  # or each node would load the libraries of its messages
    from diagnostic_msgs.msg import DiagnosticArray
    from nav_msgs.msg import Path
    from rcl_interfaces.srv import SetParameters
    from sensor_msgs.msg import PointCloud2
    from std_srvs.srv import Trigger

    from mas_planner.msg import RobotStatus

    for kind in (DiagnosticArray, Path, SetParameters, PointCloud2, Trigger, RobotStatus):
        type(kind).__import_type_support__()
rehearse("masp", "routes")
rehearse("imasp", "numbers")
gc.freeze()  # or each fork would copy all the memory that a collection touches
gc.enable()
