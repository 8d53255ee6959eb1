"""95% confidence intervals over seeds."""

import numpy as np
from scipy.special import stdtrit

Interval = dict[str, float]  # mean, low and high; the last two are NaN for a single seed


def mean_interval(values: np.ndarray) -> Interval:
    """Student's interval for the mean."""
    mean, count = float(np.mean(values)), len(values)
    half = np.nan
    if count > 1:
        half = float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(count))
    return {"mean": mean, "low": mean - half, "high": mean + half}


def ratio_interval(values: np.ndarray, baseline: np.ndarray) -> Interval:
    """The geometric mean of paired ratios. A perfect map counts as a very good one."""
    floor = 1e-12 * max(np.max(values), np.max(baseline), 1e-200)
    logs = np.log(np.maximum(values, floor) / np.maximum(baseline, floor))
    return {name: float(np.exp(value)) for name, value in mean_interval(logs).items()}
