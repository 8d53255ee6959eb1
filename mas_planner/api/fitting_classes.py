"""`fit` for a map of classes, or for searches that can miss."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.area.geometry.lattice import area_around, cell_means
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.points import Points
from mas_planner.mission.schema.model_keys import MOST_CLASSES
from mas_planner.models.classes.belief import ClassBelief, ClassParameters
from mas_planner.models.classes.fitting import (
    Free,
    expectation_maximisation,
    no_data_rule,
    one_bias_without_covariate,
    rank_by_bic,
)
from mas_planner.models.classes.model import FEWEST_LOOKS, is_class

METHODS = ("pseudo_likelihood", "simulated_field", "mean_field", "no_data")
MOST_CELLS = 250_000


def look_like_classes(values: np.ndarray) -> bool:
    """Few whole numbers from 0 up, most of them repeated."""
    return bool(len(values) >= 20 and is_class(values, 8).all() and values.min() <= 1)


def fit_classes(
    file: Path,
    points: Points,
    kind: str,
    method: str | None,
    detection: tuple[float, float],
    covariate: Points | None,
) -> dict[str, Any]:
    """Rows with a position and no value are cells that were not seen."""
    placed, hidden = np.isfinite(points.positions).all(axis=1), kind == "occurrence"
    seen, most = placed & np.isfinite(points.values), 2 if hidden else MOST_CLASSES
    values = points.values[seen]
    if not len(values) or not is_class(values, most).all():
        raise InputError(
            f"{file}: {kind} needs whole numbers from 0 to {most - 1} in {points.name}"
        )
    area = _area(file, points, placed)
    if covariate:
        levels = np.nan_to_num(cell_means(area, covariate.metres(area), covariate.values))
        if not is_class(levels, 2).all():
            raise InputError(f"{file}: the covariate {covariate.name} must be 0 or 1 in each cell")
        area = replace(area, layers={"covariate": levels})
    xy, classes = points.metres(area)[seen], max(int(values.max()) + 1, 2)
    cells, counts = area.locate(xy), np.bincount(values.astype(int), minlength=classes)
    whole = len(np.unique(cells)) >= 0.9 * area.size
    few = len(values) < FEWEST_LOOKS and not whole
    method = method or (METHODS[1] if hidden else METHODS[0] if whole else METHODS[3 if few else 1])
    if method not in METHODS or (hidden and method not in METHODS[1:3]):
        raise InputError(
            f"--method {method}: use one of {', '.join(METHODS[1:3] if hidden else METHODS)}"
        )
    result: dict[str, Any] = {"method": method}
    if method == "pseudo_likelihood":
        labels = np.full(area.size, -1)
        labels[cells] = values
        ranked = rank_by_bic(area, labels, classes)
        p, result["bic"] = ranked[0].parameters, {c.name: c.bic for c in ranked}
    elif method == "no_data":
        p = no_data_rule(classes, int(counts.argmax()))
    else:
        start = ClassParameters(
            kind, classes, (0.5, 0.5), (0.0, -1.0) if hidden else (0.0,) * classes, 0.0, *detection
        )
        belief = ClassBelief(start, cells, xy, values)
        p = expectation_maximisation(area, belief, Free(True, 1), method == "simulated_field")
        p = one_bias_without_covariate(area, p)
    return {
        "quantity": points.name,
        "readings": len(values),
        "cell": area.cell.tolist(),
        "model": p.as_dict(),
        "shares": (counts / counts.sum()).tolist(),
        **result,
        "advice": f"use {kind}: the values are classes; if they are amounts, give --kind gp",
        "notes": list(points.notes),
    }


def _area(file: Path, points: Points, placed: np.ndarray) -> Area:
    """The file's own cells; or, if they are scattered, the whole rectangle round them."""
    area = area_around(points.positions[placed], points.frame, points.in_degrees, 0.7)
    if (area.four_neighbours >= 0).mean() < 0.6 and area.index.size <= MOST_CELLS:
        area = replace(area, lattice=np.indices(area.index.shape).reshape(2, -1).T.copy())
    if area.size > MOST_CELLS:
        raise InputError(f"{file}: a fit takes up to {MOST_CELLS:,} cells of classes; crop it")
    return area
