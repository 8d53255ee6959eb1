"""The published bounds on how far DMDP and DMDP+FR fall short of the best paths."""

import numpy as np

from mas_planner.models.kernels import Parameters
from mas_planner.planners.transect.strip import Strip


class NoGuarantee(Exception):
    """The guarantee does not apply. The message says which of its conditions fails."""


def epsilon(strip: Strip, p: Parameters, factored: bool) -> float:
    """ε in nats: the best joint entropy and the policy's own are both at least value - ε."""
    if p.kernel != "squared_exponential":
        raise NoGuarantee("it needs the squared-exponential kernel")
    along, across = (strip.xy[1, 0] - strip.xy[0, 0], strip.xy[0, -1] - strip.xy[0, 0])
    along, across = p.scaled(along), p.scaled(across) / max(strip.rows - 1, 1)
    k, stages = strip.robots, np.arange(strip.columns - 1.0)
    if abs(along @ across) > 1e-6 * (along @ along):
        raise NoGuarantee("the kernel's axes are not the transect's")
    if (factored or k > 1) and not np.isclose(along @ along, across @ across, rtol=1e-6):
        raise NoGuarantee("the length scale, in cells, differs along and across the transect")
    xi, rho = np.exp(-(along @ along) / 2), p.variance / p.signal_variance
    # The published q(i), with each fraction multiplied through so that stage 0 needs no care.
    weight, top, last = k * stages, k * stages * xi**4, rho - xi**2
    if factored:
        weight, top = weight + 2 * (k - 1), top + 2 * (k - 1) * xi**2
    heaviest = weight[-1]
    if k > 1 and not factored:
        heaviest, last = max(heaviest, 4 * k), rho - 4 * k * xi**2 / rho
    if xi * heaviest >= rho:
        raise NoGuarantee("neighbouring columns are too strongly correlated for so many of them")
    q = top / ((rho - weight * xi) * last)
    if q.max() >= 1:
        raise NoGuarantee("neighbouring columns are too strongly correlated")
    return float(-k / 2 * np.log1p(-q).sum())
