"""A stored run's several quantities: the keys of each, and what its summary says of them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mas_planner.files.names import file_name

if TYPE_CHECKING:
    from mas_planner.results.summary import Results

QUANTITY_KEYS = "unit", "threshold", "field", "prior", "model"  # the keys that each has for itself
PLANS_FOR_SEVERAL = "masp", "route", "map"  # the only policy, motion and goal that plan for several
COVARIATE_MODEL = {"kind": None, "classes": None, "covariates": list[str](), "keep_outliers": False}
# The one instrument that reads all the bottles.
LABORATORY = {"lag": 0.0, "offset": 0.0, "drift": 0.0, "faults": None, "under_way": False}
# The keys of a summary that differ from one quantity to another.
SUMMARY_KEYS = (
    *("unit", "samples", "set_aside", "expected_rmse", "rmse", "err", "totals", "threshold"),
    *("misclassified", "volume", "cline", "model", "parameters", "chosen", "stand_ins"),
    *("cross_validation", "instruments", "crossings", "outliers"),
)


def keys_of(mission: dict[str, Any], name: str) -> dict[str, Any]:
    """The keys of a mission of one further quantity alone, with no `stop_at`."""
    is_covariate = name not in mission["quantities"]  # a scattered one has no keys, nor robots
    keys, robots = dict.fromkeys(QUANTITY_KEYS) | {"model": COVARIATE_MODEL}, []
    if not is_covariate:
        quantity = mission["quantities"][name]
        keys = {key: quantity[key] for key in QUANTITY_KEYS}
        for robot in mission["robots"]:
            channel = LABORATORY if quantity["bottles"] else robot["sensor"]["others"].get(name, {})
            robots.append(robot | {"sensor": robot["sensor"] | channel})
    return {
        **mission,
        **keys,
        "quantity": name,
        "quantities": {},
        "robots": robots,
        "planner": mission["planner"] | {"stop_at": None},
        "is_covariate": is_covariate,
    }


def covariate_name(keys: dict[str, Any]) -> str:
    return ":".join(filter(None, [Path(keys["file"]).name, keys["value"]]))


def weights_of(mission: dict[str, Any]) -> tuple[float, dict[str, float]]:
    """The first quantity's weight, and by name those of the others that routes are planned for."""
    others, planner = dict(mission.get("quantities") or {}), mission["planner"]
    first = others.pop(mission.get("quantity"), {"weight": 1.0})["weight"]
    if not others or (planner["policy"], planner["motion"], planner["goal"]) != PLANS_FOR_SEVERAL:
        return first, {}
    return first, {
        name: q["weight"] for name, q in others.items() if q["weight"] and not q["bottles"]
    }


def summaries_of(results: "Results") -> dict[str, Any]:
    """By name, a short summary of each further quantity that has a map."""
    summaries = {}
    for name, other in results.others.items():
        kept = {key: other.summary[key] for key in SUMMARY_KEYS if key in other.summary}
        summaries[name] = {"map": f"maps/{file_name(name)}.csv", **kept}
    return summaries


def notes_on_others(results: "Results", said: list[str]) -> list[str]:
    """The further quantities' notes, without those already `said` of the first."""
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
