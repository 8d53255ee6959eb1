"""A plan's routes, for a skipper to approve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mas_planner.area.grid import Area
from mas_planner.area.route import Route
from mas_planner.files.writers.plans import Itinerary
from mas_planner.report.pictures.run import COLOURS, OUTLINE, Canvas
from mas_planner.report.words.summary import approach_in_words, itinerary_in_words

ARROWS = 8  # at most along a route, and about so many across the area


def plan_picture(
    waters: tuple[Area, ...], routes: list[Itinerary], prior: np.ndarray, result: dict[str, Any]
) -> bytes:
    canvas = Canvas(waters[0].whole or waters[0], 1, 1)
    axes = canvas.panels[0]
    canvas.open_cells(axes, "")
    canvas.barred(axes, waters, "too shallow")
    for k, route in enumerate(routes):
        _draw(canvas, axes, route, COLOURS[k % len(COLOURS)])
    title = "The plan: squares are starts, dots are samples, and numbers are waits in seconds"
    if nearest := result.get("closest_approach"):
        timed = (route.trajectory() for route in routes if route.name in nearest["robots"])
        places = np.concatenate([each.at(np.array([nearest["time"]]))[:, :2] for each in timed])
        canvas.marks(axes, places, "x:", color="black", label="closest approach", zorder=5)
        title += f"\nClosest approach: {approach_in_words(nearest)}"
    return canvas.finish(axes, prior, title, columns=2)


def _draw(canvas: Canvas, axes: Axes, route: Itinerary, colour: str) -> None:
    label = f"{route.name}: {itinerary_in_words(route.length, route.trajectory().times, route.xy)}"
    style = "-" if len(route.start) else ":"
    canvas.marks(axes, route.line, style, color=colour, label=label, path_effects=OUTLINE)
    canvas.marks(axes, route.xy[route.sampled], "o", color=colour, markersize=4)
    canvas.marks(axes, route.start, "s", color=colour, markersize=9, markeredgecolor="black")
    if route.length:
        count = int(np.clip(ARROWS * route.length / canvas.area.extent.max(), 1, ARROWS))
        line, along = Route.of(route.line), (np.arange(count) + 0.5) / count * route.length
        for tail, head in zip(line.at(along), line.at(along + route.length / 2000), strict=True):
            arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 15}
            axes.annotate("", head / canvas.metres, tail / canvas.metres, arrowprops=arrow)
    waits = (route.holds > 0) & ~route.sampled
    for place, seconds in zip(route.xy[waits] / canvas.metres, route.holds[waits], strict=True):
        below = 11 * COLOURS.index(colour) * bool((place * canvas.metres == route.start).all())
        where = {"xytext": (7, 4 - below), "textcoords": "offset points"}
        axes.annotate(f"{seconds:.0f}", place, color=colour, path_effects=OUTLINE, **where)  # type: ignore[arg-type]
