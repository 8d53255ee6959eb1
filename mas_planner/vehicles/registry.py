"""The vehicle stacks by name, with any that other packages add."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points

from mas_planner.errors import plug_in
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


def helm_of(kind: str) -> Callable[[Hookup], Helm]:
    return HELMS.get(kind) or plug_in(entry_points(group="mas_planner.vehicles")[kind])


def make_helm(hookup: Hookup) -> Helm:
    return helm_of(hookup.settings["kind"])(hookup)
