"""What each class of a map means, and how much ground it has."""

from typing import Any

import numpy as np

from mas_planner.models.classes.weeds import DENSITY_CLASSES
from mas_planner.models.estimates import ClassEstimate


def class_names(mission: dict[str, Any]) -> list[str | None]:
    """Each class's name by a mission's keys, or None. A field of numbers has no classes."""
    model = mission["model"]
    count = model["classes"] or 0
    if model.get("names"):
        return list(model["names"])
    if model["kind"] == "occurrence":
        return ["absent", "present"]
    if (mission.get("cost") or {}).get("weeds"):
        return list(DENSITY_CLASSES[:count])
    return [None] * count


def class_labels(mission: dict[str, Any]) -> list[str]:
    """Each class's number, as in map.csv, and its name if it has one."""
    return [f"{k}: {name}" if name else str(k) for k, name in enumerate(class_names(mission))]


def class_areas(
    mission: dict[str, Any], estimate: ClassEstimate, truth: np.ndarray | None
) -> list[dict[str, Any]]:
    """Each class's m². A rare one is seldom a cell's likeliest, so more is expected than mapped."""
    sizes, classes = estimate.area.voxels.sizes, []
    for k, name in enumerate(class_names(mission)):
        areas = {"name": name, "area": float(sizes[estimate.value == k].sum())}
        areas["expected_area"] = float(estimate.chances[:, k] @ sizes)
        if truth is not None:
            areas["true_area"] = float(sizes[truth == k].sum())
        classes.append(areas)
    return classes
