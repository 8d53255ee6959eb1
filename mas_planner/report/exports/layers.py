"""A map as the features and layers of a GIS."""

from collections import defaultdict
from typing import Any

import numpy as np
import shapely

from mas_planner.files.writers.features import Feature, Layer
from mas_planner.report.exports.map_view import MapView, Sheet
from mas_planner.report.exports.shapes import UNCERTAIN_CHANCES, Contours, contours, slice_of


def _described(view: MapView, sheet: Sheet, features: list[Feature]) -> list[Feature]:
    """The features that are not empty, with their quantity, their unit and any depth."""
    about: dict[str, Any] = {"quantity": view.quantity, "unit": view.unit}
    if sheet.depth is not None:
        about["depth"] = sheet.depth
    return [Feature(shape, keys | about) for shape, keys in features if not shape.is_empty]


def _isolines(sheet: Sheet, levels: list[float]) -> list[Feature]:
    return [Feature(sheet.isoline(level), {"level": level}) for level in levels]


def _bands(view: MapView, sheet: Sheet, levels: list[float]) -> list[Feature]:
    edges = [float(view.values.min()), *levels, float(view.values.max())]
    return [
        Feature(shape, {"low": edges[k], "high": edges[k + 1], "area": shape.area})
        for k, shape in enumerate(sheet.bands(levels))
    ]


def _classes(sheet: Sheet) -> list[Feature]:
    return [Feature(s, {"class": k, "area": s.area}) for k, s in enumerate(sheet.classes())]


def _by_name(shapes: Contours) -> dict[str, Any]:
    return {"contour": shapes.line, "band_of_doubt": shapes.uncertain, "above": shapes.above}


def map_features(view: MapView, levels: list[float]) -> list[Feature]:
    """The isolines; or for classes, the ground of each."""
    features = []
    for sheet in view.sheets():
        shapes = _classes(sheet) if view.classes else _isolines(sheet, levels)
        features += _described(view, sheet, shapes)
    return features


def threshold_features(view: MapView, figures: dict[str, Any]) -> list[Feature]:
    """A threshold's contour, uncertain band and ground above. `figures` are the summary's."""
    area, features = view.area, []
    for level in range(len(view.depths) or 1):
        chance = view.columns["chance_above"][area.voxels.level == level]
        shapes = contours(slice_of(area, level), chance)
        extras = {
            "contour": {},
            "band_of_doubt": {"chance_above": [*UNCERTAIN_CHANCES], "area": shapes.uncertain.area},
            "above": {key: value for key, value in figures.items() if "area" in key},
        }
        depth = {"depth": view.depths[level]} if view.depths else {}
        for name, shape in _by_name(shapes).items():
            properties = {"name": name, "threshold": figures["value"], **extras[name], **depth}
            features.append(Feature(shape, properties))
    return features


def _sheet_layers(view: MapView, sheet: Sheet, levels: list[float]) -> dict[str, list[Feature]]:
    if view.classes:
        layers = {"classes": _classes(sheet)}
    else:
        layers = {"contours": _isolines(sheet, levels), "bands": _bands(view, sheet, levels)}
    layers["outline"] = [Feature(sheet.water, {"area": sheet.water.area})]
    if view.threshold is not None:
        for name, shape in _by_name(sheet.threshold()).items():
            size = {} if name == "contour" else {"area": shape.area}
            layers[f"threshold_{name}"] = [Feature(shape, {"threshold": view.threshold, **size})]
    if view.is_change:
        shapes = {sign: sheet.where("significant", sign) for sign in (-1, 1)}
        layers["significant"] = [Feature(s, {"sign": k, "area": s.area}) for k, s in shapes.items()]
    return layers


def map_layers(view: MapView, levels: list[float]) -> dict[str, Layer]:
    """A GeoPackage's layers by name. Any that would be empty is left out, but for the contours."""
    by_layer: dict[str, list[Feature]] = defaultdict(list)
    for sheet in view.sheets():
        for name, features in _sheet_layers(view, sheet, levels).items():
            by_layer[name] += _described(view, sheet, features)
    for robot, corners in view.tracks.items():
        by_layer["tracks"].append(Feature(shapely.MultiLineString([corners]), {"robot": robot}))
    layers = {}
    for name, features in by_layer.items():
        if features:
            layers[name] = Layer.of(features)
        elif name == "contours":
            layers[name] = Layer("LineString", [], {"level": np.zeros(0)})
    if len(view.readings):
        layers["readings"] = _readings(view)
    return layers


def _readings(view: MapView) -> Layer:
    readings = view.readings
    columns = {
        "value": readings.value,
        "quantity": np.full(len(readings), view.quantity),
        "unit": np.full(len(readings), view.unit),
        "instrument": readings.instrument,
        "prior": readings.prior,
        "time": readings.time,
    }
    return Layer("Point", readings.xy, columns | ({"depth": readings.depth} if view.depths else {}))
