"""The picture of the error that a plan expects, against each robot's budget."""

from typing import Any

from matplotlib.figure import Figure

from mas_planner.report.pictures.canvas import COLOURS, literal, png
from mas_planner.report.scales import distance_unit


def curve_picture(curve: dict[str, Any], label: str, guessed: bool) -> bytes:
    """`curve` is that of a plan's result. If `guessed`, the model's parameters are defaults."""
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes, (unit, scale) = figure.subplots(), distance_unit(max(curve["range"]))
    ranges = [metres / scale for metres in curve["range"]]
    for k, team in enumerate(curve["teams"]):
        name = "1 robot" if team["robots"] == 1 else f"{team['robots']} robots"
        axes.plot(ranges, team["expected"], "o-", color=COLOURS[k], label=name, markersize=4)
    given = ranges[curve["shares"].index(1)]
    axes.axvline(given, color="grey", linewidth=1, zorder=0, label="the mission's range")
    if curve["stop_at"]:
        axes.axhline(curve["stop_at"], color="black", linestyle="--", linewidth=1, label="stop_at")
    error = f"RMSE of {label}" if curve["measure"] == "rmse" else "share of the area misclassified"
    axes.set(xlabel=f"range of each robot ({unit})", xlim=0, ylim=0)
    axes.set(ylabel=literal(f"expected {error}"))
    title = "What more range, or another robot, buys"
    if guessed:
        title += "\nThe model's parameters are defaults: give prior readings or a model."
    axes.set_title(title)
    axes.legend(frameon=False)
    return png(figure)
