"""`fit` for a map of classes, or for searches that can miss."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.geometry.lattice import area_around, cell_means
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.points import Points
from mas_planner.mission.schema.field_keys import PriorSection
from mas_planner.mission.schema.model_keys import MAX_CLASSES
from mas_planner.models.classes.belief import ClassBelief, ClassParameters
from mas_planner.models.classes.fitting import (
    Free,
    expectation_maximisation,
    no_data_rule,
    one_bias_without_covariate,
    rank_by_bic,
)
from mas_planner.models.classes.model import MIN_LOOKS, is_class

METHODS = ("pseudo_likelihood", "simulated_field", "mean_field", "no_data")
EM_METHODS = ("simulated_field", "mean_field")
# These are all by judgement.
MAX_CELLS = 250_000  # more would take too long
FULL_COVERAGE = 0.9  # of the cells. With so many seen, the quick pseudo-likelihood will do
MIN_ADJACENT = 0.6  # of the cells' sides that have a neighbour; with fewer, the gaps are filled


class ClassOptions(NamedTuple):
    """The arguments of `fit` that are for classes."""

    kind: str | None
    method: str | None
    detection: tuple[float, float]  # active and passive
    covariate: str | None


def look_like_classes(values: np.ndarray) -> bool:
    """Whether they are few whole numbers from 0 or 1 up, most of them repeated."""
    return bool(len(values) >= 20 and is_class(values, 8).all() and values.min() <= 1)


def fit_classes(
    file: Path, points: Points, table: PriorSection, options: ClassOptions
) -> dict[str, Any]:
    """Fit the `points` of a mission's prior `table`. Rows with no value are cells not yet seen."""
    active, passive = options.detection
    if not (0 < active <= 1 and 0 <= passive < 1):
        raise InputError("--active and --passive are chances, so give them between 0 and 1")
    covariate = None
    if options.covariate:
        covariate = table.model_copy(update={"value": str(options.covariate), "valid": None}).read()
    kind = options.kind or ("occurrence" if covariate or (active, passive) != (1, 0) else "potts")
    hidden, placed = kind == "occurrence", np.isfinite(points.positions).all(axis=1)
    seen, max_classes = placed & np.isfinite(points.values), 2 if hidden else MAX_CLASSES
    values = points.values[seen]
    if not len(values) or not is_class(values, max_classes).all():
        raise InputError(
            f"{file}: {kind} needs whole numbers from 0 to {max_classes - 1} in {points.name}"
        )
    area = _area(file, points, placed, covariate)
    xy, classes = points.metres(area)[seen], max(int(values.max()) + 1, 2)
    cells, counts = area.locate(xy), np.bincount(values.astype(int), minlength=classes)
    method = options.method or _default_method(area, cells, hidden)
    if method not in (allowed := EM_METHODS if hidden else METHODS):
        raise InputError(f"--method {method}: use one of {', '.join(allowed)}")
    result: dict[str, Any] = {"method": method}
    if method == "pseudo_likelihood":
        labels = np.full(area.size, -1)
        labels[cells] = values
        ranked = rank_by_bic(area, labels, classes)
        parameters = ranked[0].parameters
        result["bic"] = {candidate.name: candidate.bic for candidate in ranked}
    elif method == "no_data":
        parameters = no_data_rule(classes, int(counts.argmax()))
    else:
        bias = (0.0, -1.0) if hidden else (0.0,) * classes
        start = ClassParameters(
            kind, classes, (0.5, 0.5), bias, active_detection=active, passive_detection=passive
        )
        belief, free = ClassBelief(start, cells, xy, values), Free(True, 1)
        parameters = expectation_maximisation(area, belief, free, method == "simulated_field")
        parameters = one_bias_without_covariate(area, parameters)
    return {
        "quantity": points.name,
        "readings": len(values),
        "cell": area.cell.tolist(),
        "model": parameters.as_dict(),
        "shares": (counts / counts.sum()).tolist(),
        **result,
        "advice": f"use {kind}: the values are classes; if they are amounts, give --kind gp",
        "notes": list(points.notes),
    }


def _default_method(area: Area, cells: np.ndarray, hidden: bool) -> str:
    if hidden:
        return "simulated_field"
    if len(np.unique(cells)) >= FULL_COVERAGE * area.size:
        return "pseudo_likelihood"
    return "no_data" if len(cells) < MIN_LOOKS else "simulated_field"


def _area(file: Path, points: Points, placed: np.ndarray, covariate: Points | None) -> Area:
    """The file's own cells; or, if they are scattered, the whole rectangle round them."""
    area = area_around(points.positions[placed], points.frame, points.in_degrees, 0.7)
    if (area.four_neighbours >= 0).mean() < MIN_ADJACENT and area.index.size <= MAX_CELLS:
        area = replace(area, lattice=np.indices(area.index.shape).reshape(2, -1).T.copy())
    if area.size > MAX_CELLS:
        raise InputError(f"{file}: a fit takes up to {MAX_CELLS:,} cells of classes; crop it")
    if not covariate:
        return area
    layer = np.nan_to_num(cell_means(area, covariate.metres(area), covariate.values))
    if not is_class(layer, 2).all():
        raise InputError(f"{file}: the covariate {covariate.name} must be 0 or 1 in each cell")
    return replace(area, layers={"covariate": layer})
