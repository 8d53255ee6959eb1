"""The picture of a comparison: each policy against the baseline, seed by seed."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from mas_planner.models.intervals import Interval
from mas_planner.report.pictures import COLOURS, plain, png
from mas_planner.report.words import baseline_of


def comparison_picture(
    scores: dict[str, dict[str, np.ndarray]], intervals: dict[str, dict[str, Interval]]
) -> bytes:
    name = baseline_of(list(scores))
    baseline, seeds = scores[name], len(scores[name]["ent"])
    error = "err" if "err" in baseline else "rmse"
    figure = Figure(figsize=(10, 1.9 + 0.5 * len(scores)), layout="constrained")
    ratios, differences = figure.subplots(1, 2, sharey=True)
    for row, (policy, own) in enumerate(scores.items()):
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = own[error] / baseline[error]
        for axes, values, key in (
            (ratios, ratio, f"{error}_ratio"),
            (differences, own["ent"] - baseline["ent"], "ent_difference"),
        ):
            interval = intervals[policy][key]
            if policy != name:
                heights = row + np.linspace(-0.2, 0.2, seeds + 2)[1:-1]
                axes.plot(values, heights, "o", color=COLOURS[1], alpha=0.4, markersize=4)
            axes.plot([interval["low"], interval["high"]], [row, row], color="black", linewidth=2)
            axes.plot(interval["mean"], row, "D", color="black")
    ratios.axvline(1, color="grey", linewidth=1, zorder=0)
    differences.axvline(0, color="grey", linewidth=1, zorder=0)
    ratios.set(xscale="log", xlabel=plain(f"{error.upper()} ÷ {name}'s (lower is better)"))
    ratios.set(ylim=(len(scores) - 0.5, -0.5))
    ratios.set_yticks(range(len(scores)), [plain(policy) for policy in scores])
    ratios.xaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5)),
        major_formatter=StrMethodFormatter("{x:g}"),
        minor_formatter=NullFormatter(),
    )
    differences.set(xlabel=plain(f"ENT − {name}'s, in nats (lower is better)"))
    figure.suptitle(f"{seeds} shared seeds: a dot for each, and the mean with its 95% interval")
    return png(figure)
