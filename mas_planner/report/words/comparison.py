"""A comparison of policies in words: its table, and whether each difference is more than chance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mas_planner.models.statistics.intervals import Interval, mean_interval, ratio_interval
from mas_planner.report.words.numbers import figure, interval_in_words, unit_suffix

ERRORS = ("err", "rmse", "rmse_over_time", "misclassified")  # compared as ratios
NAMES = {
    "accuracy": "accuracy",
    "rmse": "RMSE",
    "rmse_over_time": "RMSE over time",
    "misclassified": "share misclassified",
    "ent": "ENT",
}


def paired(score: str) -> str:
    """The key of a score that is set against the baseline's, seed by seed."""
    return f"{score}_ratio" if score in ERRORS else f"{score}_difference"


@dataclass(frozen=True)
class Comparison:
    scores: dict[str, dict[str, np.ndarray]]  # policy → score → its value on each seed
    unit: str | None = None  # the field's
    same_field: bool = False  # on every seed, and the same readings too

    @property
    def baseline(self) -> str:
        return "lawnmower" if "lawnmower" in self.scores else next(iter(self.scores))

    @property
    def seeds(self) -> int:
        return len(self.scores[self.baseline]["ent"])

    @property
    def measures(self) -> list[str]:
        """The scores to judge by: the RMSE or the accuracy, then any that the mission aims at."""
        return [name for name in NAMES if name != "ent" and name in self.scores[self.baseline]]

    @cached_property
    def intervals(self) -> dict[str, dict[str, Interval]]:
        by_policy, baseline = {}, self.scores[self.baseline]
        for policy, scores in self.scores.items():
            by_policy[policy] = intervals = {name: mean_interval(v) for name, v in scores.items()}
            for name, values in scores.items():
                if name in ERRORS:
                    intervals[paired(name)] = ratio_interval(values, baseline[name])
                else:
                    intervals[paired(name)] = mean_interval(values - baseline[name])
        return by_policy

    def unit_of(self, score: str) -> str | None:
        return self.unit if score.startswith("rmse") else {"accuracy": "%"}.get(score)

    def heading(self, score: str) -> str:
        name, unit = NAMES[score][0].upper() + NAMES[score][1:], self.unit_of(score)
        return f"{name} ({unit})" if unit else name


def comparison_rows(comparison: Comparison) -> list[list[str]]:
    baseline, columns = comparison.baseline, {}
    for score in (*comparison.measures, "ent"):
        columns[score] = comparison.heading(score)
        columns[paired(score)] = f"{'÷' if score in ERRORS else '−'} {baseline}'s"
    if "reached" in comparison.scores[baseline]:
        columns |= {"reached": "Good enough", "distance": "Distance (m)"}
    rows = [["Policy", *columns.values()]]
    for policy, intervals in comparison.intervals.items():
        shown = comparison.scores[policy] if policy == baseline else intervals
        cells = (interval_in_words(intervals[key]) if key in shown else "" for key in columns)
        rows.append([policy, *cells])
    return rows


def verdicts(comparison: Comparison) -> list[str]:
    """A sentence for each policy against the baseline, by each measure."""
    others = [policy for policy in comparison.scores if policy != comparison.baseline]
    return [_verdict(comparison, each, score) for each in others for score in comparison.measures]


def _verdict(comparison: Comparison, policy: str, score: str) -> str:
    baseline, seeds, name = comparison.baseline, comparison.seeds, NAMES[score]
    values, reference = comparison.scores[policy][score], comparison.scores[baseline][score]
    if np.allclose(values, reference, rtol=1e-9, atol=0):
        where = "the one seed" if seeds == 1 else "every seed"
        return f"{policy} has the same {name} as {baseline} on {where}, so neither is shown better."

    unit = change_unit = unit_suffix(comparison.unit_of(score))
    if score == "accuracy":
        unit, change_unit = "%", " points"
    if score in ERRORS and min(values.min(), reference.min()) > 0:  # a ratio to 0 would say nothing
        ratio = comparison.intervals[policy][paired(score)]
        change, change_unit = {key: 100 * (value - 1) for key, value in ratio.items()}, "%"
    else:
        change = mean_interval(values - reference)
    mean, low, high = (
        f"{figure(abs(change[key]))}{change_unit} {'lower' if change[key] < 0 else 'higher'}"
        for key in ("mean", "low", "high")
    )
    text = f"{policy}'s {name} is {mean} than {baseline}'s"
    both = f"{figure(values.mean())} against {figure(reference.mean())}{unit}"
    if seeds == 1:
        return f"{text} ({both}), but one seed cannot tell whether that is more than chance."
    text += f", seed for seed (on average {both})"
    if np.isclose(change["low"], change["high"], rtol=1e-6, atol=0):
        return f"{text}, but seeds that all give the same cannot tell whether that is chance."
    interval = f"the 95% interval over {seeds} seeds is from {low} to {high}"
    if change["low"] <= 0 <= change["high"]:
        return f"{text}, which could be chance: {interval}."
    is_better = change["mean"] > 0 if score == "accuracy" else change["mean"] < 0
    text += f", which is {'better' if is_better else 'worse'} by more than chance"
    if comparison.same_field:
        return f"{text} on this one field, and shows nothing of any other: {interval}."
    return f"{text}: {interval}."
