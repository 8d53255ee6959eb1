"""What a reading is worth from pixel to pixel, for a standardised belief."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mas_planner.models.belief import Belief
from mas_planner.models.criterion import Criterion
from mas_planner.models.kernels import KERNELS, turned
from mas_planner.models.posterior import Posterior, spread
from mas_planner.models.roughness import Roughness
from mas_planner.planners.routes.chart import Chart
from mas_planner.planners.routes.coverage import PEAK

DOUBTFUL_GRAIN = np.log(2.0)  # of the log of the lengths' ratio: a track alone can suggest as much
EDGE = 0.3  # more log weight at the shore, where a map has readings on one side alone
RESTLESS = 2.0  # the power of the roughness in a changing field: rough places also change most
MOST_GRAIN = np.log(4.0)  # that a footprint can hold
# For a threshold. The loss grows as a variance, and wrong cells as its root, hence the sharpness.
SHARPNESS, TAILS = 1.5, 8.0  # and Student's degrees of freedom
BLUR = 0.3  # of the mean variance, added to each: a contour near a track is no surer to matter
PLAUSIBLE = 1.5  # deviations, at most, from an unseen place's mean to the threshold
TRUST = 0.5  # the power of the roughness
SATURATION = 3.0  # pixels from a reading, beyond which a cell is no likelier to be misclassified
ELSEWHERE = 0.005  # of the mean weight, that every pixel keeps
KRIGED_PIXELS, KRIGED_SITES = 1500, 250


def metric_of(belief: Belief) -> np.ndarray:
    """(2, 2): it turns metres into the distances beyond which a reading tells little.

    A learnt length is only a guess until the area has been crossed, so then there is no such limit.
    """
    p, learnt = belief.parameters, belief.misses is not None
    grain = np.log(p.length_scale[0] / p.length_scale[1])
    grain = np.sign(grain) * np.clip(abs(grain) - DOUBTFUL_GRAIN * learnt, 0, MOST_GRAIN)
    reach = 1e12 if learnt else 1.5 * np.sqrt(np.prod(p.length_scale))
    axes = turned(np.eye(2), round(p.angle))
    return np.asarray(axes * np.exp(np.array([-0.5, 0.5]) * round(grain, 1)) / reach)


class RoughMap:
    """A rough map over the pixels, from the nearest reading. Its cost hardly grows with them."""

    def __init__(self, chart: Chart, belief: Belief) -> None:
        p, size = belief.parameters, chart.cells.size
        self.chart, self.belief = chart, belief
        self.sites = chart.pixels(belief.xy + chart.area.xy[0])
        self.level, self.variance = np.zeros(size), np.full(size, p.variance)
        self.gaps = np.full(size, 1e9)  # metres to a reading
        if not len(self.sites):
            return
        counts = np.bincount(self.sites, minlength=size)
        means = np.bincount(self.sites, belief.values, size) / np.maximum(counts, 1)
        unread = counts.reshape(chart.shape) == 0
        gaps, nearest = ndimage.distance_transform_edt(unread, return_indices=True)
        self.gaps = gaps.ravel() * chart.pixel
        if belief.staleness is not None:
            stale = np.full(size, np.inf)
            np.minimum.at(stale, self.sites, belief.staleness)
            self.gaps = np.hypot(self.gaps, stale.reshape(chart.shape)[tuple(nearest)].ravel())
        smooth = ndimage.uniform_filter(means.reshape(chart.shape)[tuple(nearest)], 3).ravel()
        shared = KERNELS[p.kernel].correlation(self.gaps**2 / np.prod(p.length_scale))
        self.level, self.variance = smooth * shared, p.variance - p.signal_variance * shared**2

    def roughness(self, pixels: np.ndarray, log: bool) -> np.ndarray:
        """In the field's own units if `log`, where the readings are their logs."""
        chart, belief = self.chart, self.belief
        if belief.misses is None or len(belief.values) < 12:
            return np.exp(2 * (self.level + self.variance)[pixels].clip(None, 30) * log)
        level = (self.level - belief.values.mean()) / (belief.values.std() + 1e-9)
        traits = np.column_stack([chart.by_the_shore, level])
        # Measured on the field's scale, the misses show how far the level really matters.
        misses = belief.misses * np.exp(2 * self.level[self.sites].clip(None, 30) * log)
        roughness = Roughness(belief.xy, traits[self.sites], misses, chart.spacing)
        return roughness.at(chart.centres(pixels), traits[pixels])

    def weights(self, criterion: Criterion) -> np.ndarray:
        """For a Coverage. They are coarsely rounded, so that no change of unit changes a route."""
        pixels = np.flatnonzero(self.chart.wet)
        logs = np.log(self.roughness(pixels, criterion.log and criterion.squared))
        weights = np.zeros(self.chart.cells.size)
        if criterion.squared:
            logs *= 1 if self.belief.staleness is None else RESTLESS
            logs += EDGE * self.chart.by_the_shore[pixels]
            weights[pixels] = np.exp(np.round(16 * (logs - logs.max()).clip(-25)) / 16)
            return weights * self.chart.cells.ravel()
        # An entropy is measured from the least that a reading could earn, so that each is wanted.
        worth = logs / 2 + self.level[pixels] * criterion.log
        weights[pixels] = np.round(16 * (worth - worth.min())) / 16 + np.log(PEAK) / 8 + 0.1
        return weights

    def threshold_weights(self, level: float) -> np.ndarray:
        """The same, for telling which cells are above a standardised `level`.

        A cell ends up wrongly classed about as often as its value lies within its error of that.
        The density has heavy tails, as a second patch may be where the model least expects one.
        """
        chart, belief, pixels = self.chart, self.belief, np.flatnonzero(self.chart.wet)
        xy = chart.centres(pixels)
        probes, sites = spread(xy, KRIGED_PIXELS), spread(belief.xy, KRIGED_SITES)
        if belief.staleness is not None:
            sites = np.argsort(belief.staleness, kind="stable")[:KRIGED_SITES]
        mean, variance = Posterior(belief.subset(sites)).predict(xy[probes])
        if len(probes) < len(xy):
            mean, variance = np.array([mean, variance])[:, KDTree(xy[probes]).query(xy)[1]]
        # That a threshold was set is itself a sign that some unseen place reaches it.
        unseen = variance**2 / belief.parameters.variance
        variance = variance + unseen * max(
            (level / PLAUSIBLE) ** 2 / belief.parameters.variance - 1, 0
        )
        roughness = self.roughness(pixels, False) ** TRUST
        variance = (variance + BLUR * variance.mean()) * roughness
        tails = (TAILS + 1) / 2 * np.log1p((mean - level) ** 2 / variance / TAILS)
        logs = SHARPNESS * (np.log(roughness / variance) / 2 - tails)
        wanted = np.exp(logs - logs.max())
        logs = np.log(wanted + ELSEWHERE * wanted.mean())
        weights = np.zeros(chart.cells.size)
        weights[pixels] = np.exp(np.round(16 * (logs - logs.max())) / 16)
        return weights * chart.cells.ravel()
