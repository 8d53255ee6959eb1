"""Pictures of an area and of a finished run."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from mas_planner.area.grid import Area
from mas_planner.journal.amendments import closed_water
from mas_planner.journal.world import World
from mas_planner.report.pictures.canvas import HALO, Canvas, robot_colour, uncertainty_style
from mas_planner.report.scales import class_colours, colour_range
from mas_planner.results.classes import class_labels
from mas_planner.results.summary import Results


def area_picture(world: World, waters: tuple[Area, ...], starts: dict[str, int]) -> bytes:
    """`starts` are the robots' cells, by name."""
    area, canvas = world.area, Canvas(world.area, 1, 1)
    (axes,) = canvas.panels
    canvas.water(axes, waters=waters)
    for k, (name, start) in enumerate(starts.items()):
        if start >= 0:
            canvas.marks(axes, area.xy[[start]], "s", color=robot_colour(k), label=name)
    canvas.readings(axes, world.prior.xy)
    title = f"{area.size:,} open cells of {area.cell[0]:.4g} × {area.cell[1]:.4g} m"
    return canvas.finish(axes, title)


def map_style(results: Results) -> dict[str, Any]:
    if classes := class_labels(results.mission):
        colours = ListedColormap(class_colours(len(classes)))
        return {"cmap": colours, "vmin": -0.5, "vmax": len(classes) - 0.5, "classes": classes}
    low, high, logarithmic = colour_range(results)
    return {"cmap": "viridis", "norm": LogNorm(low, high) if logarithmic else Normalize(low, high)}


def run_picture(results: Results) -> bytes:
    """Truth, map, uncertainty and tracks; and beside them any baseline's map and tracks."""
    label, baseline, robots = results.label, results.baseline, results.mission["robots"]
    rows = [["truth", "map"], ["uncertainty", "tracks"]]
    if results.truth is None:
        rows = [["map", "uncertainty", "tracks"]] if robots else [["map", "uncertainty"]]
    if baseline:
        rows = [[*rows[0], "baseline map"], [*rows[1], "baseline tracks"]]
    canvas, style = Canvas(results.world.area, len(rows[0]), len(rows)), map_style(results)
    axes = dict(zip((name for row in rows for name in row), canvas.panels, strict=True))
    if results.truth is not None:
        canvas.shade(axes["truth"], "Truth", results.truth, label, **style)
    canvas.shade(axes["map"], _with_rmse("Map", results), results.estimate.value, label, **style)
    if (threshold := results.mission["threshold"]) is not None:
        canvas.contour(axes["map"], results.columns["chance_above"])
        explain_contour(axes["map"], threshold)
    errors, measure = results.estimate.uncertainty, f"standard deviation of {label}"
    if "classes" in style:
        measure = "chance that the class is wrong"
    canvas.shade(axes["uncertainty"], "Uncertainty", errors, measure, **uncertainty_style(errors))
    marked = axes.get("tracks", axes["uncertainty"])
    if "tracks" in axes:
        canvas.water(marked, "Tracks and samples" if robots else "Readings")
        draw_tracks(canvas, marked, results)
    if baseline:
        name = f"A {baseline.summary['policy']}'s"
        title = _with_rmse(f"{name} map", baseline)
        canvas.shade(axes["baseline map"], title, baseline.estimate.value, label, **style)
        canvas.water(axes["baseline tracks"], f"{name} tracks")
        draw_tracks(canvas, axes["baseline tracks"], baseline)
    if outliers := [(outlier["x"], outlier["y"]) for outlier in results.summary["outliers"]]:
        size = 10 if len(outliers) < 10 else 6
        cross = {"color": "#d7191c", "markeredgecolor": "white", "markersize": size, "zorder": 3}
        canvas.marks(marked, np.array(outliers), "X", label="false readings, set aside", **cross)
    canvas.readings(marked, results.world.prior.xy, "prior readings" if robots else "readings")
    return canvas.finish(marked, results.title)


def _with_rmse(title: str, results: Results) -> str:
    rmse, unit = results.summary.get("rmse"), results.mission["unit"] or ""
    return title if rmse is None else f"{title}: RMSE {rmse:.3g} {unit}".strip()


def explain_contour(axes: Axes, threshold: float) -> None:
    axes.set_xlabel(f"{axes.get_xlabel()}; the line is {threshold:g}, hatched where in doubt")


def draw_tracks(canvas: Canvas, axes: Axes, results: Results) -> None:
    if closed := closed_water(results.amendments):
        canvas.zone(axes, shapely.from_wkb(closed), "closed on the way")
    for k, robot in enumerate(results.mission["robots"]):
        colour, name = robot_colour(k), robot["name"]
        track = results.rows_of(results.track, name)[:, :2]
        samples = results.rows_of(results.samples, name)[:, :2]
        if travels := robot["start"] is not None:
            canvas.marks(axes, track, "-", color=colour, linewidth=1.3, path_effects=HALO)
            canvas.marks(axes, track[:1], "s", color=colour, markersize=8, markeredgecolor="black")
        if travels and robot["sensor"]["under_way"]:
            canvas.marks(axes, samples[:0], "-", color=colour, label=name)  # the track shows them
        else:
            are_few = len(results.samples["robot"]) < 500 or robot["vehicle"].get("winch")
            size = 3.5 if are_few else 1
            canvas.marks(axes, samples, "o", color=colour, markersize=size, label=name)
