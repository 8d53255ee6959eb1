"""Which of a mission's planner keys each policy honours, so that any other can be named."""

from collections.abc import Iterable, Mapping
from typing import Any

from mas_planner.planners.classes.patterns import SHAPES

LIMIT_KEYS = {"time_limit", "max_paths"}
SEARCH_KEYS = LIMIT_KEYS | {"adaptivity", "scale"}
CLASS_KEYS = {"adaptivity", "criterion", "weights"}
# By family and policy. `timing` and `stop_at` are the coordinator's, and hold for every policy.
HONOURED: dict[str, dict[str, set[str]]] = {
    "numbers": {
        "masp": SEARCH_KEYS | {"outcomes", "gap"},
        "imasp": SEARCH_KEYS | {"outcomes", "gap"},
        "greedy": {"scale"},
        "mutual_information": set(),
        "lawnmower": {"time_limit"},
        "random": set(),
    },
    "routes": {
        "masp": SEARCH_KEYS | {"goal"},
        "imasp": SEARCH_KEYS | {"goal"},
        "greedy": {"scale"},
        "lawnmower": set(),
    },
    "transect": {
        "dmdp": {"order"},
        "dmdp_fr": set(),
        "imasp": LIMIT_KEYS | {"gap"},
        "greedy": set(),
        "mutual_information": set(),
        "lawnmower": set(),
    },
    "classes": {
        **dict.fromkeys(("bp_max", "greedy", "optimal"), CLASS_KEYS),
        **dict.fromkeys(("lsdp", "lspi", "td", "two_pass"), CLASS_KEYS | {"iterations"}),
        **{policy: {"adaptivity"} for policy in ("mutual_information", "cluster")},
        **{policy: set() for policy in (*SHAPES, "random")},
        "lawnmower": {"time_limit"},
    },
}


def unused_keys(family: str, policy: str, changed: Mapping[str, Any]) -> list[str]:
    """Those of the `changed` keys that have no effect. A plug-in is trusted with them all."""
    honoured = HONOURED.get(family, {}).get(policy, set(changed))
    if policy == "dmdp" and changed.get("order") == "auto":
        honoured = honoured | LIMIT_KEYS
    if family == "transect":
        honoured = honoured | {"max_shift"}
    return [key for key in changed if key not in honoured]


def solver_in_words(solvers: Iterable[str], policy: str) -> str | None:
    """What made the decisions. A policy with only one way to decide leaves its solver unnamed."""
    return "; then ".join(dict.fromkeys(solver or policy for solver in solvers)) or None
