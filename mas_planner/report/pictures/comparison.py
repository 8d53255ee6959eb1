"""The picture of a comparison: each policy's error, and that against the baseline's, by seed."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from mas_planner.models.statistics.intervals import Interval
from mas_planner.report.pictures.canvas import COLOURS, literal, png
from mas_planner.report.words.comparison import ERRORS, NAMES, Comparison, paired, verdicts


def comparison_picture(comparison: Comparison) -> bytes:
    scores, lead = comparison.scores, comparison.measures[0]
    against = [*comparison.measures, "ent"]
    width = 3.7 * (1 + len(against))  # inches, each of which holds 13 letters
    lines = [line for text in verdicts(comparison) for line in textwrap.wrap(text, int(13 * width))]
    height = 2 + 0.5 * len(scores) + 0.18 * len(lines)
    figure = Figure(figsize=(width, height), layout="constrained")
    first, *rest = figure.subplots(1, 1 + len(against), sharey=True)
    for row, policy in enumerate(scores):
        _draw_row(first, row, scores[policy][lead], comparison.intervals[policy][lead])
    first.set(ylim=(len(scores) - 0.5, -0.5), xlabel=_label(comparison.heading(lead), lead))
    first.set_yticks(range(len(scores)), [literal(policy) for policy in scores])
    for axes, score in zip(rest, against, strict=True):
        _draw_paired(axes, comparison, score)
    seeds = f"{comparison.seeds} shared seeds: a dot for each, and the mean with its 95% interval"
    figure.suptitle(seeds if comparison.seeds > 1 else "One seed")
    figure.supxlabel(literal("\n".join(lines)), x=0.01, ha="left", fontsize=9)
    return png(figure)


def _label(text: str, score: str) -> str:
    return literal(f"{text}\n{'higher' if score == 'accuracy' else 'lower'} is better")


def _draw_row(axes: Axes, row: int, values: np.ndarray, interval: Interval) -> None:
    heights = row + np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
    axes.plot(values, heights, "o", color=COLOURS[1], alpha=0.4, markersize=4)
    axes.plot([interval["low"], interval["high"]], [row, row], color="black", linewidth=2)
    axes.plot(interval["mean"], row, "D", color="black")


def _draw_paired(axes: Axes, comparison: Comparison, score: str) -> None:
    baseline, as_ratio = comparison.baseline, score in ERRORS
    reference = comparison.scores[baseline][score]
    for row, (policy, scores) in enumerate(comparison.scores.items()):
        if policy != baseline:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = scores[score] / reference if as_ratio else scores[score] - reference
            _draw_row(axes, row, values, comparison.intervals[policy][paired(score)])
    axes.axvline(1 if as_ratio else 0, color="grey", linewidth=1, zorder=0)
    if not as_ratio:
        unit = "nats" if score == "ent" else "points"
        axes.set(xlabel=_label(f"{NAMES[score]} − {baseline}'s, in {unit}", score))
        return
    axes.set(xlabel=_label(f"{NAMES[score]} ÷ {baseline}'s", score))
    if np.ptp(axes.get_xlim()) > 3:  # a narrower log scale would have too few ticks
        axes.set(xscale="log")
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
