"""The page's panels, and the columns of numbers that they are coloured and read from."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from mas_planner.models.estimates import Estimate
from mas_planner.report.scales import class_colours, colour_range, colour_ticks, robust_range
from mas_planner.report.web.packing import MAX_READINGS, places
from mas_planner.results.classes import class_labels
from mas_planner.results.summary import Results

Layer = dict[str, Any]
Columns = dict[str, np.ndarray]
SHADES = 256
# The sd's scale goes this far past the last map's, for the replay's earlier maps. By judgement.
REPLAY_HEADROOM = 1.5
RIGHT_OR_WRONG = [("right", "#fff5eb"), ("wrong", "#7f2704")]


def changing_columns(results: Results, estimate: Estimate, truth: np.ndarray | None) -> Columns:
    """The columns that differ from one frame of the replay to another."""
    columns = {"value": estimate.value, "uncertainty": estimate.uncertainty}
    if (threshold := results.mission["threshold"]) is not None:
        columns["chance_above"] = estimate.chance_above(threshold)
    if truth is not None:
        error = estimate.value - truth
        columns["error"] = error != 0 if results.mission["model"]["classes"] else error
        if results.world.history:
            columns["truth"] = truth
    return columns


def final_columns(results: Results) -> Columns:
    """All the columns at the end, by voxel. A volume's flat maps are repeated down each cell."""
    columns = changing_columns(results, results.estimate, results.truth)
    if results.truth is not None:
        columns["truth"] = results.truth
    if results.baseline:
        columns["baseline"] = results.baseline.estimate.value
    if results.strata:
        columns["at_bed"] = results.strata["at_bed"]["mean"][results.world.area.voxels.cell]
        columns["cline"] = results.strata["cline"]["depth"][results.world.area.voxels.cell]
    for k, other in enumerate(results.others.values(), start=1):
        columns[f"value{k}"] = other.estimate.value
        columns[f"uncertainty{k}"] = other.estimate.uncertainty
    return columns


def quantities(results: Results) -> list[dict[str, Any]]:
    """What a readout needs to know of each quantity. A layer's `quantity` is an index into them."""
    return [
        {
            "name": quantity.world.quantity,
            "unit": quantity.mission["unit"] or "",
            "value": f"value{k or ''}",
            "uncertainty": f"uncertainty{k or ''}",
            "classes": _class_names(quantity),
        }
        for k, quantity in enumerate((results, *results.others.values()))
    ]


def layers(results: Results, columns: Columns) -> list[Layer]:
    panels = _first_quantity_layers(results, columns)
    if results.others:
        for layer in panels:
            layer["title"] = f"{results.world.quantity}: {layer['title']}"
    for k, (name, other) in enumerate(results.others.items(), start=1):
        xy = np.vstack([other.world.prior.xy, other.observations.xy])
        keys = {"quantity": k, "sites": places(other.world.area, xy, MAX_READINGS)}
        panels.append(_values(f"{name}: Map", f"value{k}", other) | keys)
        panels.append(_uncertainty(f"{name}: Uncertainty", f"uncertainty{k}", other, 1) | keys)
    for layer in panels:
        values = columns[layer["column"]]
        if "palette" in layer and ((values < layer["low"]) | (values > layer["high"])).any():
            layer["label"] += "; some cells are off the scale"
    return panels


def _first_quantity_layers(results: Results, columns: Columns) -> list[Layer]:
    """A layer's `word` is what a readout calls its number, and `unit` what follows that."""
    mission, headroom = results.mission, REPLAY_HEADROOM if results.mission["robots"] else 1
    panels = [
        _values("Map", "value", results) | {"robots": True, "is_map": True},
        _uncertainty("Uncertainty", "uncertainty", results, headroom) | {"robots": True},
    ]
    if "truth" in columns:
        steady = not results.world.history
        panels.append(_values("Truth", "truth", results) | {"word": "truth", "steady": steady})
        if mission["model"]["classes"]:
            error = _layer("Error", "error", "") | {"key": RIGHT_OR_WRONG, "word": "the map is"}
        else:
            worst = robust_range(np.abs(columns["error"])).high or 1.0
            error = _layer("Error", "error", f"map less truth, {results.label}")
            error |= _scale("PuOr_r", -worst, worst) | {"word": "error"}
        panels.append(error)
    if "baseline" in columns:
        name = mission["baseline"]
        panels.append(_values(f"By a {name}", "baseline", results) | {"word": f"by a {name}"})
    if "chance_above" in columns:
        limit = f"{mission['threshold']:g} {mission['unit'] or ''}".strip()
        above = _layer(f"Above {limit}", "chance_above", "chance") | _scale("cividis", 0, 1)
        panels.append(above | {"word": f"chance above {limit}:", "is_chance": True})
        panels[0]["threshold"] = limit
    if levels := results.world.area.levels:
        bed = _values("At the bed", "at_bed", results) | {"word": "at the bed", "flat": True}
        cline = _layer("Sharpest gradient", "cline", "depth (m); blank where none is clear")
        cline |= _scale("YlGnBu", 0, float(levels.bed.max()))
        panels += [bed, cline | {"word": "sharpest gradient at", "unit": "m", "flat": True}]
    return panels


def _values(title: str, column: str, results: Results) -> Layer:
    if names := _class_names(results):
        key = list(zip(names, class_colours(len(names)), strict=True))
        return _layer(title, column, results.label) | {"key": key}
    low, high, log = colour_range(results)
    label = f"{results.label}, log scale" if log else results.label
    return _layer(title, column, label) | _scale("viridis", low, high, log)


def _uncertainty(title: str, column: str, results: Results, headroom: float) -> Layer:
    high = robust_range(results.estimate.uncertainty).high or 1.0
    if results.mission["model"]["classes"]:
        layer = _layer(title, column, "chance that the class is wrong") | _scale("magma_r", 0, high)
        return layer | {"word": "chance that it is wrong:", "is_chance": True}
    label = f"standard deviation, {results.label}"
    return _layer(title, column, label) | _scale("magma_r", 0, high * headroom)


def _class_names(results: Results) -> list[str]:
    return [f"class {label}" for label in class_labels(results.mission)]


def _layer(title: str, column: str, label: str) -> Layer:
    """A layer with no colours yet. Add a `key` of classes, or a `_scale`."""
    return {"title": title, "column": column, "label": label, "quantity": 0}


def _scale(colours: str, low: float, high: float, log: bool = False) -> dict[str, Any]:
    palette = colormaps[colours](np.linspace(0, 1, SHADES), bytes=True)[:, :3].tolist()
    ticks = colour_ticks(low, high, log)
    return {"low": low, "high": high, "log": log, "ticks": ticks, "palette": palette}
