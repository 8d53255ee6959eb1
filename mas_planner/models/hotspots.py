"""How marked a field's hotspots are, and what a robot gains by reacting to them (Low, 2009)."""

from itertools import combinations, pairwise

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

from mas_planner.models.algebra import LOG_2PI_E
from mas_planner.models.belief import Belief
from mas_planner.models.gp.kriging import Kriging
from mas_planner.models.kernels import KERNELS, Parameters

FAR = 50.0  # length scales or standard deviations, which stand for infinity


def hotspotness(p: Parameters, theta: float = 0.0) -> float:
    """The area under the correlogram and above θ, in metres.

    For the squared exponential and θ = 0 it is ℓ √(π/2) / ρ, with ρ = 1 + σn²/σs². Two lengths
    count as their geometric mean.
    """

    def excess(r: float) -> float:
        correlation = KERNELS[p.kernel].correlation(np.array(r * r))
        return float(correlation) * p.signal_variance / p.variance - theta

    if excess(0) <= 0:
        return 0.0
    end = FAR if excess(FAR) >= 0 else brentq(excess, 0, FAR)
    return float(np.sqrt(np.prod(p.length_scale)) * quad(excess, 0, end)[0])


def two_stage_advantage(p: Parameters, cell: np.ndarray, first_value: float) -> float:
    """The nats that iMASP on the log-GP gains over fixed paths in two samples.

    One robot has read the log value `first_value`, and may go front, left or right.
    """
    belief = Belief(p, np.zeros(1, int), np.zeros((1, 2)), np.array([first_value]))
    kriging, adaptive, fixed = Kriging.stationary(belief), -np.inf, -np.inf
    for step in _turns(np.array([0, 1])):
        places = np.array([step, *(step + turn for turn in _turns(step))])
        mean, covariance = kriging.joint(kriging.covariance.places(places * cell))
        # Each second move's reward is linear in the first reading, taken as a standard normal.
        slopes = covariance[0, 1:] / np.sqrt(covariance[0, 0])
        variances = np.maximum(np.diag(covariance)[1:] - slopes**2, p.nugget)
        first = (LOG_2PI_E + np.log(covariance[0, 0])) / 2 + mean[0]
        intercepts = first + (LOG_2PI_E + np.log(variances)) / 2 + mean[1:]
        adaptive = max(adaptive, _expected_maximum(intercepts, slopes))
        fixed = max(fixed, intercepts.max())
    return max(float(adaptive - fixed), 0.0)


def _turns(heading: np.ndarray) -> list[np.ndarray]:
    left = np.array([-heading[1], heading[0]])
    return [heading, left, -left]


def _expected_maximum(intercepts: np.ndarray, slopes: np.ndarray) -> float:
    """E[max(intercepts + slopes Z)] for a standard normal Z, by pieces of the upper envelope."""
    crossings = [
        (intercepts[a] - intercepts[b]) / (slopes[b] - slopes[a])
        for a, b in combinations(range(len(intercepts)), 2)
        if abs(slopes[a] - slopes[b]) > 1e-14
    ]
    total = 0.0
    for low, high in pairwise(np.sort(np.clip([-FAR, *crossings, FAR], -FAR, FAR))):
        best = np.argmax(intercepts + slopes * (low + high) / 2)
        total += intercepts[best] * (norm.cdf(high) - norm.cdf(low))
        total += slopes[best] * (norm.pdf(low) - norm.pdf(high))
    return float(total)
