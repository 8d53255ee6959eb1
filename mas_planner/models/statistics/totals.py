"""The mean and the peak of some voxels, with their uncertainty, by conditional simulation."""

from typing import NamedTuple

import numpy as np

from mas_planner.models.gp.draws import ENDS, drawn_errors, importance_sample
from mas_planner.models.gp.posterior import Posterior

# The time grows as the cube of the voxels drawn; too few make an interval too wide. By judgement.
VOXELS_FOR_MEAN, VOXELS_FOR_PEAK = 600, 250
# The share of a learnt model's drawn peaks within a peak's radius, as real peaks are sharper.
# With less, the radius is smaller, and holds less often. Tuned on the tuning waters.
PEAKS_WITHIN = 0.99


class Peak(NamedTuple):
    voxel: int  # the map's highest
    interval: tuple[float, float]  # of the field's highest value, wherever that is
    across: float  # horizontal metres from the voxel, within which that is 95 times in 100
    down: float  # and vertical metres


def errors_of_the_mean(posterior: Posterior, voxels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(maps,): by how much each drawn map's mean over voxels of these sizes is above the map's."""
    shares = sizes / sizes.sum()
    weights = shares * posterior.map.deviation[voxels]
    rows, counts = importance_sample(weights, VOXELS_FOR_MEAN)
    return np.asarray((weights[rows] * counts) @ drawn_errors(posterior, voxels[rows]))


def peak_of(posterior: Posterior, voxels: np.ndarray) -> Peak:
    value, deviation = posterior.map.value[voxels], posterior.map.deviation[voxels]
    top, uncertain = int(value.argmax()), deviation > 0
    # The chance that each is higher than the top falls with its z-score, with heavy tails.
    z = (value[top] - value[uncertain]) / np.hypot(deviation[uncertain], deviation[top])
    rivals, _ = importance_sample((2 + z**2) ** -3, VOXELS_FOR_PEAK)
    highest_known = np.where(uncertain, -np.inf, value).argmax()
    rows = np.union1d(np.flatnonzero(uncertain)[rivals], [top, highest_known])
    drawn = voxels[rows]
    maps = value[rows, None] + deviation[rows, None] * drawn_errors(posterior, drawn)
    low, high = np.quantile(maps.max(axis=0), ENDS).tolist()
    if posterior.is_learnt:  # which may be too rough, and then every drawn map has a spike
        low = float(np.quantile(maps, ENDS[0], axis=1).max(initial=posterior.floor))

    places, highest = posterior.voxels, drawn[maps.argmax(axis=0)]
    xy = posterior.area.xy[places.cell[highest]] - posterior.area.xy[places.cell[voxels[top]]]
    apart = np.hypot(*xy.T), np.abs(places.depth[highest] - places.depth[voxels[top]])
    share = PEAKS_WITHIN if posterior.is_learnt else 0.95
    across, down = np.quantile(apart, share, axis=1, method="higher").tolist()
    return Peak(int(voxels[top]), (min(low, float(value[top])), high), across, down)
