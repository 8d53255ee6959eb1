"""The mean and the peak of some voxels, with their doubt, from whole maps drawn from the model."""

from typing import NamedTuple

import numpy as np

from mas_planner.models.gp.draws import ENDS, drawn_errors, standing_for_all
from mas_planner.models.gp.posterior import Posterior

# Voxels that are drawn. The time grows as their cube; with too few, an interval is too wide.
FOR_THE_MEAN, FOR_THE_PEAK = 600, 250
# The share of a learnt model's drawn peaks that a peak's radius takes in. Real fields have sharper
# peaks than it draws. With less, the radius is smaller, and holds less often.
PEAKS_WITHIN = 0.99


class Peak(NamedTuple):
    voxel: int  # the map's highest
    interval: tuple[float, float]  # of the field's highest value, wherever that is
    across: float  # metres from the voxel, within which that is 95 times in 100
    down: float


def errors_of_the_mean(posterior: Posterior, voxels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(maps,): by how much each drawn map's mean over voxels of these sizes is above the map's."""
    shares = sizes / sizes.sum()
    doubts = shares * posterior.map.deviation[voxels]
    rows, counts = standing_for_all(doubts, FOR_THE_MEAN)
    return np.asarray((doubts[rows] * counts) @ drawn_errors(posterior, voxels[rows]))


def peak_of(posterior: Posterior, voxels: np.ndarray) -> Peak:
    value, deviation = posterior.map.value[voxels], posterior.map.deviation[voxels]
    top, doubtful = int(value.argmax()), deviation > 0
    # About the chance that each is higher than the top, with heavy tails.
    short = (value[top] - value[doubtful]) / np.hypot(deviation[doubtful], deviation[top])
    rivals = np.flatnonzero(doubtful)[standing_for_all((2 + short**2) ** -3, FOR_THE_PEAK)[0]]
    rows = np.union1d(rivals, [top, np.where(doubtful, -np.inf, value).argmax()])
    drawn = voxels[rows]
    maps = value[rows, None] + deviation[rows, None] * drawn_errors(posterior, drawn)
    low, high = np.quantile(maps.max(axis=0), ENDS).tolist()
    if posterior.is_learnt:  # which may be too rough, and then every drawn map has a spike
        low = float(np.quantile(maps, ENDS[0], axis=1).max(initial=posterior.least))

    places, highest = posterior.voxels, drawn[maps.argmax(axis=0)]
    xy = posterior.area.xy[places.cell[highest]] - posterior.area.xy[places.cell[voxels[top]]]
    apart = np.hypot(*xy.T), np.abs(places.depth[highest] - places.depth[voxels[top]])
    share = PEAKS_WITHIN if posterior.is_learnt else 0.95
    across, down = np.quantile(apart, share, axis=1, method="higher").tolist()
    return Peak(int(voxels[top]), (min(low, float(value[top])), high), across, down)
