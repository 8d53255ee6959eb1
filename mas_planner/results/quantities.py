"""A stored run's several quantities: the keys of each, and what its summary says of them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mas_planner.files.names import file_name

if TYPE_CHECKING:
    from mas_planner.results.summary import Results

OF_A_QUANTITY = "unit", "threshold", "field", "prior", "model"
SERVING_ALL = "masp", "route", "map"  # the policy, the motion and the goal
LEARNT: dict[str, Any] = {"kind": None, "classes": None, "covariates": [], "keep_outliers": False}
# The keys of a summary that differ from one quantity to another.
OF_A_MAP = (
    *("unit", "samples", "set_aside", "expected_rmse", "rmse", "err", "totals", "threshold"),
    *("misclassified", "volume", "cline", "model", "parameters", "chosen", "stand_ins"),
    *("cross_validation", "instruments", "crossings", "outliers"),
)


def keys_of(mission: dict[str, Any], name: str) -> dict[str, Any]:
    """As a mission of one further quantity alone. It has no say in when the robots stop."""
    covariate = dict.fromkeys(OF_A_QUANTITY) | {"model": LEARNT}  # a scattered one has no keys
    own, robots = mission["quantities"].get(name, covariate), []
    for robot in mission["robots"] if own is not covariate else ():
        channel = robot["sensor"]["others"].get(name, {})
        if own["bottles"]:  # one laboratory reads them all
            channel = {"lag": 0.0, "offset": 0.0, "drift": 0.0, "faults": None, "under_way": False}
        robots.append(robot | {"sensor": robot["sensor"] | channel})
    planner = mission["planner"] | {"stop_at": None}
    changes: dict[str, Any] = {
        "quantity": name,
        "quantities": {},
        "robots": robots,
        "planner": planner,
    }
    changes["is_covariate"] = own is covariate
    return mission | {key: own[key] for key in OF_A_QUANTITY} | changes


def covariate_name(keys: dict[str, Any]) -> str:
    return ":".join(filter(None, [Path(keys["file"]).name, keys["value"]]))


def weights_of(mission: dict[str, Any]) -> tuple[float, dict[str, float]]:
    """The first quantity's, and those of the others that routes serve."""
    each, planner = dict(mission.get("quantities") or {}), mission["planner"]
    first = each.pop(mission.get("quantity"), {"weight": 1.0})["weight"]
    if not each or (planner["policy"], planner["motion"], planner["goal"]) != SERVING_ALL:
        return first, {}
    return first, {
        name: q["weight"] for name, q in each.items() if q["weight"] and not q["bottles"]
    }


def summaries_of(results: "Results") -> dict[str, Any]:
    """Of the further quantities that have maps."""
    found = {}
    for name, other in results.others.items():
        own = {key: other.summary[key] for key in OF_A_MAP if key in other.summary}
        found[name] = {"map": f"maps/{file_name(name)}.csv", **own}
    return found


def notes_on_others(results: "Results", said: list[str]) -> list[str]:
    """Those that have not been `said` of the first."""
    notes = []
    for name, other in results.further.items():
        if name in results.others:
            for note in (note for note in other.summary["notes"] if note not in said):
                warning = "warning: " if note.startswith("warning: ") else ""
                notes.append(f"{warning}{name}: {note.removeprefix(warning)}")
        elif count := len(other.observations):
            notes.append(
                f"{name} has no map, as its {count} samples have no values. They are listed in "
                f"samples/{file_name(name)}.csv"
            )
        elif results.status.over:
            notes.append(f"warning: {name} has no readings, and so no map")
    return notes
