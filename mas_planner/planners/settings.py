"""Which of a mission's planner keys each policy honours, so that any other can be named."""

from collections.abc import Iterable, Mapping
from typing import Any

from mas_planner.planners.classes.patterns import SHAPES

LIMITS = {"time_limit", "max_paths"}
SEARCH = LIMITS | {"adaptivity", "scale"}
BY_CLASS = {"adaptivity", "criterion", "weights"}
# By family and policy. `timing` and `stop_at` are the coordinator's, and hold for every policy.
HONOURED: dict[str, dict[str, set[str]]] = {
    "numbers": {
        "masp": SEARCH | {"outcomes", "gap"},
        "imasp": SEARCH | {"outcomes", "gap"},
        "greedy": {"scale"},
        "mutual_information": set(),
        "lawnmower": {"time_limit"},
        "random": set(),
    },
    "routes": {
        "masp": SEARCH | {"goal"},
        "imasp": SEARCH | {"goal"},
        "greedy": {"scale"},
        "lawnmower": set(),
    },
    "transect": {
        "dmdp": {"order"},
        "dmdp_fr": set(),
        "imasp": LIMITS | {"gap"},
        "greedy": set(),
        "mutual_information": set(),
        "lawnmower": set(),
    },
    "classes": {
        **dict.fromkeys(("bp_max", "greedy", "optimal"), BY_CLASS),
        **dict.fromkeys(("lsdp", "lspi", "td", "two_pass"), BY_CLASS | {"iterations"}),
        **{policy: {"adaptivity"} for policy in ("mutual_information", "cluster")},
        **{policy: set() for policy in (*SHAPES, "random")},
        "lawnmower": {"time_limit"},
    },
}


def unused_keys(family: str, policy: str, changed: Mapping[str, Any]) -> list[str]:
    """Those of the `changed` keys that have no effect. A plug-in is trusted with them all."""
    honoured = HONOURED.get(family, {}).get(policy, set(changed))
    if policy == "dmdp" and changed.get("order") == "auto":
        honoured = honoured | LIMITS
    if family == "transect":
        honoured = honoured | {"max_shift"}
    return [key for key in changed if key not in honoured]


def solver_in_words(solvers: Iterable[str], policy: str) -> str | None:
    """What made the decisions. A policy with only one way to decide leaves its solver unnamed."""
    return "; then ".join(dict.fromkeys(solver or policy for solver in solvers)) or None
