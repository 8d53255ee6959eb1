"""The page's panels, and the columns of numbers that they are coloured and read from."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from mas_planner.models.estimates import Estimate
from mas_planner.report.pictures.run import bulk, class_colours, colour_range
from mas_planner.report.scales import colour_ticks
from mas_planner.report.web.packing import places
from mas_planner.results.classes import class_labels
from mas_planner.results.summary import Results

Layer = dict[str, Any]
Columns = dict[str, np.ndarray]
SHADES = 256
RIGHT_OR_WRONG = [("right", "#fff5eb"), ("wrong", "#7f2704")]


def changing_columns(results: Results, estimate: Estimate, truth: np.ndarray | None) -> Columns:
    """Those that are other at other times."""
    found = {"value": estimate.value, "uncertainty": estimate.uncertainty}
    if (threshold := results.mission["threshold"]) is not None:
        found["chance_above"] = estimate.chance_above(threshold)
    if truth is not None:
        error = estimate.value - truth
        found["error"] = error != 0 if results.mission["model"]["classes"] else error
        found |= {"truth": truth} if results.world.history else {}
    return found


def final_columns(results: Results) -> Columns:
    """By voxel. A volume's flat maps are repeated down each cell."""
    found = changing_columns(results, results.estimate, results.truth)
    if results.truth is not None:
        found["truth"] = results.truth
    if results.baseline:
        found["baseline"] = results.baseline.estimate.value
    if strata := results.strata:
        cell = results.world.area.voxels.cell
        found |= {"at_bed": strata["at_bed"]["mean"][cell], "cline": strata["cline"]["depth"][cell]}
    for k, other in enumerate(results.others.values(), start=1):
        found |= {f"value{k}": other.estimate.value, f"uncertainty{k}": other.estimate.uncertainty}
    return found


def quantities(results: Results) -> list[dict[str, Any]]:
    """What a readout says of each. A layer's `quantity` is an index into them."""
    return [
        {
            "name": each.world.quantity,
            "unit": each.mission["unit"] or "",
            "value": f"value{k or ''}",
            "uncertainty": f"uncertainty{k or ''}",
            "classes": _class_names(each),
        }
        for k, each in enumerate((results, *results.others.values()))
    ]


def layers(results: Results, columns: Columns) -> list[Layer]:
    found = _of_the_first(results, columns)
    for layer in found if results.others else ():
        layer["title"] = f"{results.world.quantity}: {layer['title']}"
    for k, (name, other) in enumerate(results.others.items(), start=1):
        read = np.vstack([other.world.prior.xy, other.observations.xy])
        own = {"quantity": k, "sites": places(other.world.area, read, 3000)}
        found.append(_values(f"{name}: Map", f"value{k}", other) | own)
        found.append(_uncertainty(f"{name}: Uncertainty", f"uncertainty{k}", other, 1) | own)
    for layer in found:
        if "palette" in layer:
            values = columns[layer["column"]]
            if ((values < layer["low"]) | (values > layer["high"])).any():
                layer["label"] += "; some cells are off the scale"
    return found


def _of_the_first(results: Results, columns: Columns) -> list[Layer]:
    """`word` is what a readout calls a layer's own number, and `unit` what follows that."""
    mission, label = results.mission, results.label
    room = 1.5 if mission["robots"] else 1  # for the earlier maps of the replay
    found = [
        _values("Map", "value", results) | {"robots": True, "is_map": True},
        _uncertainty("Uncertainty", "uncertainty", results, room) | {"robots": True},
    ]
    if "truth" in columns:
        steady = not results.world.history
        found.append(_values("Truth", "truth", results) | {"word": "truth", "steady": steady})
        if mission["model"]["classes"]:
            error = _keyed("Error", "error", "", RIGHT_OR_WRONG) | {"word": "the map is"}
        else:
            worst = bulk(np.abs(columns["error"]))[1] or 1.0
            error = _scaled("Error", "error", f"map less truth, {label}", "PuOr_r", -worst, worst)
        found.append({"word": "error"} | error)
    if "baseline" in columns:
        name = mission["baseline"]
        found.append(_values(f"By a {name}", "baseline", results) | {"word": f"by a {name}"})
    if "chance_above" in columns:
        limit = f"{mission['threshold']:g} {mission['unit'] or ''}".strip()
        above = _scaled(f"Above {limit}", "chance_above", "chance", "cividis", 0, 1)
        found.append(above | {"word": f"chance above {limit}:", "is_chance": True})
        found[0]["threshold"] = limit
    if levels := results.world.area.levels:
        depths, blank = (0, float(levels.bed.max())), "depth (m); blank where none is clear"
        cline = _scaled("Sharpest gradient", "cline", blank, "YlGnBu", *depths)
        found.append(
            _values("At the bed", "at_bed", results) | {"word": "at the bed", "flat": True}
        )
        found.append(cline | {"word": "sharpest gradient at", "unit": "m", "flat": True})
    return found


def _values(title: str, column: str, results: Results) -> Layer:
    if names := _class_names(results):
        key = list(zip(names, class_colours(len(names)), strict=True))
        return _keyed(title, column, results.label, key)
    return _scaled(title, column, results.label, "viridis", *colour_range(results))


def _uncertainty(title: str, column: str, results: Results, room: float) -> Layer:
    most = bulk(results.estimate.uncertainty)[1] or 1.0
    if results.mission["model"]["classes"]:
        layer = _scaled(title, column, "chance that the class is wrong", "magma_r", 0, most)
        return layer | {"word": "chance that it is wrong:", "is_chance": True}
    return _scaled(title, column, f"standard deviation, {results.label}", "magma_r", 0, most * room)


def _class_names(results: Results) -> list[str]:
    return [f"class {label}" for label in class_labels(results.mission)]


def _keyed(title: str, column: str, label: str, key: list[tuple[str, str]]) -> Layer:
    return {"title": title, "column": column, "label": label, "quantity": 0, "key": key}


def _scaled(
    title: str, column: str, label: str, colours: str, low: float, high: float, log: bool = False
) -> Layer:
    palette = colormaps[colours](np.linspace(0, 1, SHADES), bytes=True)[:, :3]
    label += ", log scale" if log else ""
    scale = {"low": low, "high": high, "log": log, "ticks": colour_ticks(low, high, log)}
    own = {"title": title, "column": column, "label": label, "quantity": 0}
    return own | scale | {"palette": palette.tolist()}
