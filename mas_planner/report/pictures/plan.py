"""A plan's routes, for a skipper to approve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.files.writers.plans import Itinerary
from mas_planner.report.pictures.canvas import COLOURS, HALO, Canvas, robot_colour
from mas_planner.report.words.numbers import as_duration, as_length
from mas_planner.report.words.summary import approach_in_words

ARROWS = 8  # at most along a route, and about so many across the area


def plan_picture(
    waters: tuple[Area, ...], routes: list[Itinerary], prior: np.ndarray, result: dict[str, Any]
) -> bytes:
    canvas = Canvas(waters[0].whole or waters[0], 1, 1)
    (axes,) = canvas.panels
    canvas.water(axes, waters=waters)
    for k, route in enumerate(routes):
        _draw(canvas, axes, route, robot_colour(k))
    title = "The plan: squares are starts, dots are samples, and numbers are waits in seconds"
    if nearest := result.get("closest_approach"):
        pair = (route.trajectory() for route in routes if route.name in nearest["robots"])
        places = np.concatenate([way.at(np.array([nearest["time"]]))[:, :2] for way in pair])
        canvas.marks(axes, places, "x:", color="black", label="closest approach", zorder=5)
        title += f"\nClosest approach: {approach_in_words(nearest)}"
    canvas.readings(axes, prior)
    return canvas.finish(axes, title, columns=2)


def _draw(canvas: Canvas, axes: Axes, route: Itinerary, colour: str) -> None:
    length = as_length(round(route.length))
    duration = as_duration(route.trajectory().times.max(initial=0))
    label = f"{route.name}: {length} in {duration}, {len(route.xy)} waypoints"
    style = "-" if len(route.start) else ":"
    canvas.marks(axes, route.line, style, color=colour, label=label, path_effects=HALO)
    canvas.marks(axes, route.xy[route.sampled], "o", color=colour, markersize=4)
    canvas.marks(axes, route.start, "s", color=colour, markersize=9, markeredgecolor="black")
    if route.length:
        count = int(np.clip(ARROWS * route.length / canvas.area.extent.max(), 1, ARROWS))
        line, along = Route.of(route.line), (np.arange(count) + 0.5) / count * route.length
        for tail, head in zip(line.at(along), line.at(along + route.length / 2000), strict=True):
            arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 15}
            axes.annotate("", head / canvas.scale, tail / canvas.scale, arrowprops=arrow)
    waits = (route.holds > 0) & ~route.sampled
    for place, seconds in zip(route.xy[waits], route.holds[waits], strict=True):
        # Robots may share a start, so there each has a line of its own.
        lower = 11 * COLOURS.index(colour) if (place == route.start).all() else 0
        offset: dict[str, Any] = {"xytext": (7, 4 - lower), "textcoords": "offset points"}
        text = f"{seconds:.0f}"
        axes.annotate(text, place / canvas.scale, color=colour, path_effects=HALO, **offset)
