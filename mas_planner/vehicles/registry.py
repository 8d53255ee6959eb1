"""The vehicle stacks by name, with any that other packages add."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points

from mas_planner.vehicles.cmd_vel import CmdVel
from mas_planner.vehicles.mavlink import Mavlink
from mas_planner.vehicles.moos import Moos
from mas_planner.vehicles.nav2 import Nav2
from mas_planner.vehicles.protocol import Helm, Hookup

HELMS: dict[str, Callable[[Hookup], Helm]] = {
    "cmd_vel": CmdVel,
    "mavlink": Mavlink,
    "moos": Moos,
    "nav2": Nav2,
}


@cache
def vehicle_kinds() -> tuple[str, ...]:
    return ("simulated", *HELMS, *sorted(entry_points(group="mas_planner.vehicles").names))


def make_helm(hookup: Hookup) -> Helm:
    kind = hookup.settings["kind"]
    return (HELMS.get(kind) or entry_points(group="mas_planner.vehicles")[kind].load())(hookup)
