"""The picture of the error that a plan expects, against each robot's budget."""

from typing import Any

from matplotlib.figure import Figure

from mas_planner.report.pictures.run import COLOURS, plain, png


def curve_picture(curve: dict[str, Any], label: str, guessed: bool) -> bytes:
    """`curve` is that of a plan's result. If `guessed`, the model's parameters are defaults."""
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes, kilometres = figure.subplots(), max(curve["range"]) > 5000
    ranges = [metres / (1000 if kilometres else 1) for metres in curve["range"]]
    for k, team in enumerate(curve["teams"]):
        name = f"{team['robots']} robot{'s' * (team['robots'] > 1)}"
        axes.plot(ranges, team["expected"], "o-", color=COLOURS[k], label=name, markersize=4)
    axes.axvline(
        ranges[curve["shares"].index(1)],
        color="grey",
        linewidth=1,
        zorder=0,
        label="the mission's range",
    )
    if curve["stop_at"]:
        axes.axhline(curve["stop_at"], color="black", linestyle="--", linewidth=1, label="stop_at")
    error = f"RMSE of {label}" if curve["measure"] == "rmse" else "share of the area misclassified"
    axes.set(xlabel=f"range of each robot ({'km' if kilometres else 'm'})", xlim=0, ylim=0)
    axes.set(ylabel=plain(f"expected {error}"))
    warning = "\nThe model's parameters are defaults: give prior readings or a model." * guessed
    axes.set_title(f"What more range, or another robot, buys{warning}")
    axes.legend(frameon=False)
    return png(figure)
