"""What each class of a map means, and how much ground it has."""

from typing import Any

import numpy as np

from mas_planner.models.classes.weeds import DENSITY_CLASSES
from mas_planner.models.estimates import ClassEstimate


def class_names(mission: dict[str, Any]) -> list[str | None]:
    """By class, from a mission's keys; None where they do not say. A field of numbers has none."""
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
    """Each begins with the number that map.csv has."""
    return [f"{k}: {name}" if name else str(k) for k, name in enumerate(class_names(mission))]


def class_areas(
    mission: dict[str, Any], estimate: ClassEstimate, truth: np.ndarray | None
) -> list[dict[str, Any]]:
    """In m². A rare class is seldom a cell's likeliest, so more is expected than is on the map."""
    sizes, found = estimate.area.voxels.sizes, []
    for k, name in enumerate(class_names(mission)):
        own = {"name": name, "area": float(sizes[estimate.value == k].sum())}
        own["expected_area"] = float(estimate.chances[:, k] @ sizes)
        found.append(own | ({} if truth is None else {"true_area": float(sizes[truth == k].sum())}))
    return found
