"""Means over waters. Missions on one water share its luck, so the water is what is resampled."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import stats

RESAMPLES = 20_000


def geometric_mean(ratios: Sequence[float]) -> float:
    return float(np.exp(np.log(ratios).mean()))


def over_waters(ratios: Iterable[Sequence[float]]) -> str:
    """The geometric mean of each water's ratios, and then of the waters, with a 95% interval.

    A bootstrap of so few is too narrow, so it is widened by Student's t over the normal.
    """
    logs = np.array([np.log(each).mean() for each in ratios])
    count, mean = len(logs), logs.mean()
    means = np.random.default_rng(0).choice(logs, (RESAMPLES, count)).mean(axis=1)
    widening = stats.t.ppf(0.975, count - 1) / stats.norm.ppf(0.975) * np.sqrt(count / (count - 1))
    low, high = mean + widening * (np.quantile(means, [0.025, 0.975]) - mean)
    return "{} ({} to {})".format(*map(figure, np.exp([mean, low, high])))


def on_one_water(ratios: Sequence[float]) -> str:
    """The geometric mean, with the least and the most."""
    return f"{figure(geometric_mean(ratios))} ({span(ratios)})"


def span(ratios: Sequence[float]) -> str:
    return f"{figure(min(ratios))} to {figure(max(ratios))}"


def figure(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 5 else f"{ratio:.1f}" if ratio < 10 else f"{ratio:,.0f}"
