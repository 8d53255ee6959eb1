"""The page's charts, each as its curves and its words."""

from typing import Any

import numpy as np

from mas_planner.models.gp.learning.validation import variogram
from mas_planner.report.calibration import calibration
from mas_planner.report.scales import distance_unit
from mas_planner.results.replay import Frame
from mas_planner.results.summary import Results
from mas_planner.results.travel import distance_by

Chart = dict[str, Any]


def charts(results: Results, frames: list[Frame]) -> list[Chart]:
    shown = [_progress(results, frames)] if results.mission["robots"] else []
    shown += _outlooks(results) + _variogram(results)
    for quantity in (results, *results.others.values()):
        shown += _relations(quantity)
    return [*shown, _error_bars(results)]


def _chart(title: str, curves: list[Any], x: str, y: str, caption: str) -> Chart:
    return {"title": title, "curves": curves, "x": x, "y": y, "caption": caption, "from_zero": True}


def _curve(name: str, x: Any, y: Any, dots: bool = False) -> dict[str, Any]:
    return {"name": name, "x": np.asarray(x).tolist(), "y": np.asarray(y).tolist(), "dots": dots}


def _error_label(results: Results) -> str:
    is_classes = results.mission["model"]["classes"]
    return "cells wrong (%)" if is_classes else f"root mean square, {results.label}"


def _progress(results: Results, frames: list[Frame]) -> Chart:
    def overall(errors: np.ndarray) -> float:
        if results.mission["model"]["classes"]:
            return float(100 * np.mean(np.minimum(np.abs(errors), 1)))
        return float(np.sqrt(np.mean(errors**2)))

    times = [frame.time for frame in frames]
    metres = sum(distance_by(results, robot["name"], times) for robot in results.mission["robots"])
    unit, scale = distance_unit(np.max(metres, initial=0))
    x, expected = metres / scale, [overall(frame.estimate.uncertainty) for frame in frames]
    curves = [_curve("the model's own estimate", x, expected)]
    if results.truth is not None:
        true = [overall(frame.estimate.value - frame.truth) for frame in frames]
        curves.append(_curve("true error", x, true))
    axes = f"team's distance ({unit})", _error_label(results)
    caption = "Every point uses the last fitted model."
    return _chart("Uncertainty against distance", curves, *axes, caption)


def _outlooks(results: Results) -> list[Chart]:
    time, now, at_end = results.outlooks.T
    seconds, unit = (3600, "h") if results.summary["duration"] > 3 * 3600 else (60, "min")
    curves = [
        _curve(name, time[known] / seconds, values[known])
        for name, values in (("at the time", now), ("at the end of the plan", at_end))
        if (known := np.isfinite(values)).any()
    ]
    axes = f"mission time ({unit})", _error_label(results)
    caption = "It is a guess at first, and jumps as the model learns."
    return [_chart("The RMSE that the planner expected", curves, *axes, caption)] if curves else []


def _variogram(results: Results) -> list[Chart]:
    survey = results.survey
    if not (survey and survey.validation and (points := variogram(survey.posterior))):
        return []
    unit, scale = distance_unit(max(points["lags"], default=0))
    x = np.array(points["lags"]) / scale
    readings = _curve("the readings", x, points["found"], dots=True)
    curves = [readings, _curve("the model", x, points["model"])]
    caption = (
        "Half the mean squared difference between two readings, less any trend. The short "
        "distances matter most to the map."
    )
    y = "semivariance of the logs" if points["of_logs"] else "semivariance"
    return [_chart("Variogram", curves, f"distance apart ({unit})", y, caption)]


def _relations(results: Results) -> list[Chart]:
    """A quantity against each of its stand-ins, with the straight line."""
    if not (results.cokriging and (lines := results.summary.get("stand_ins"))):
        return []
    shown, caption = [], "The map may follow a curve, and differ from place to place."
    for name, pairs in results.cokriging.pairs().items():
        if "slope" in (line := lines[name]):
            ends = line["intercept"]["value"] + line["slope"]["value"] * np.array(line["range"])
            x, y = pairs[:: 1 + len(pairs) // 500].T
            curves = [_curve("the readings", x, y, dots=True)]
            curves.append(_curve("a straight line", line["range"], ends))
            title = f"{results.world.quantity} against {name}"
            shown.append(_chart(title, curves, name, results.label, caption) | {"from_zero": False})
    return shown


def _error_bars(results: Results) -> Chart:
    check, curves = calibration(results), []
    if density := check.get("density"):
        edges, z = np.linspace(-4, 4, len(density) + 1), np.linspace(-4, 4, 81)
        normal = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        curves.append(_curve("errors found", edges.repeat(2)[1:-1], np.repeat(density, 2)))
        curves.append(_curve("errors claimed", z.round(1), normal.round(4)))
    axes = "standard deviations", "density"
    return _chart("Can the error bars be trusted?", curves, *axes, check["text"])
