"""What an error costs from pixel to pixel, by the posterior."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mas_planner.models.criterion import Criterion
from mas_planner.models.gp.expected_error import ExpectedError, probes_of
from mas_planner.models.gp.several import NEED_SPOTS
from mas_planner.planners.routes.annealing.footprint import PEAK
from mas_planner.planners.routes.chart import Chart

# The power of the roughness. The bars hedge it; and in a changing field, rough places change most.
STEADY, RESTLESS = 1.15, 2.2
BLUR, MOST_CORRECTION = 2.0, 3.0  # pixels over which the stand-in is set right, and by how much
# For a threshold. The loss grows as a variance, and wrong cells as its root, hence the sharpness.
SHARPNESS, TAILS = 1.5, 8.0  # and Student's degrees of freedom
SLACK = 0.3  # of the mean variance, added to each: a contour near a track is no surer to matter
PLAUSIBLE = 1.5  # deviations, at most, from an unseen place's mean to the threshold
SATURATION = 3.0  # pixels from a reading, beyond which a cell is no likelier to be misclassified
ELSEWHERE = 0.005  # of the mean weight, that every pixel keeps
SPOTS, SMOOTHING = 1500, 1.5  # voxels that a volume is weighed at, and pixels that they speak for


class Weights:
    """For a Coverage. They are coarsely rounded, so that no change of unit changes a route.

    They are worked out at spots: the wet pixels, or in a volume some voxels, summed down the water.
    """

    def __init__(self, chart: Chart, error: ExpectedError) -> None:
        self.chart, self.error, posterior = chart, error, error.posterior
        self._wet = np.flatnonzero(chart.wet)
        self._probed = chart.pixels(chart.area.xy[posterior.voxels.cell[error.probes]])
        self._emphasis, self._depth = np.ones(chart.cells.size), np.ones(len(self._wet))
        self._spots: np.ndarray | None = None  # their pixels
        if posterior.area.levels:
            voxels = probes_of(posterior.area, SPOTS)[0]
            found, counts = posterior.predict(voxels), posterior.voxels.counts
            self._mean, self._variance, self._roughness = found.mean, found.variance, found.scale**2
            self._spots = chart.pixels(chart.area.xy[posterior.voxels.cell[voxels]])
            totals = np.bincount(chart.pixels(chart.area.xy), counts, chart.cells.size)
            self._depth = np.maximum(totals / np.maximum(chart.cells.ravel(), 1), 1)[self._wet]
            return
        self._mean, self._variance = self._from_probes(error.now.mean, error.now.variance)
        self._variance = np.maximum(self._variance, 0)
        value = np.maximum(
            posterior.prior.in_field_units(self._mean, self._variance)[0], posterior.least
        )
        self._roughness = posterior.scale(chart.nearest[self._wet], value) ** 2

    def _at_pixels(self, values: np.ndarray) -> np.ndarray:
        """The mean of the spots near each wet pixel."""
        if self._spots is None:
            return values
        sums = (np.bincount(self._spots, each, self.chart.cells.size) for each in (values, None))
        total, count = (
            ndimage.gaussian_filter(each.reshape(self.chart.shape), SMOOTHING, output=float).ravel()
            for each in sums
        )
        return np.asarray((total + 1e-3 * values.mean()) / (count + 1e-3))[self._wet]

    def _from_probes(self, *columns: np.ndarray) -> list[np.ndarray]:
        """At the wet pixels."""
        probe = np.full(self.chart.cells.size, -1)
        probe[self._probed] = np.arange(len(self._probed))
        unknown = probe.reshape(self.chart.shape) < 0
        nearest = ndimage.distance_transform_edt(
            unknown, return_distances=False, return_indices=True
        )
        images = (column[probe.reshape(unknown.shape)[tuple(nearest)]] for column in columns)
        return [ndimage.uniform_filter(image, 3).ravel()[self._wet] for image in images]

    def _on_the_chart(self, logs: np.ndarray) -> np.ndarray:
        weights = np.zeros(self.chart.cells.size)
        if self._spots is not None:
            logs = np.log(self._at_pixels(np.exp(logs - logs.max())) * self._depth)
        weights[self._wet] = np.exp(np.round(16 * (logs - logs.max()).clip(-25)) / 16)
        return weights * self.chart.cells.ravel()

    def for_squared_error(self, criterion: Criterion) -> np.ndarray:
        power = STEADY if self.error.posterior.belief.ages is None else RESTLESS
        roughness = self._at_pixels(self._roughness)
        self._emphasis[self._wet] = (roughness / roughness.mean()) ** (power - 1)
        logs = power * np.log(self._roughness) + 2 * (self._mean + self._variance) * criterion.log
        weights = self._on_the_chart(logs)
        if (need := self.error.posterior.belief.need) is None:
            return weights
        # The other quantities are read in the same places, so their errors go with this one's.
        cells = self.chart.cells.ravel()[self._wet]
        own = weights[self._wet] / cells / self._depth
        more = np.exp(np.round(16 * np.log1p(self._of_need(need) * own.mean() / own)) / 16)
        self._emphasis[self._wet] *= more
        weights[self._wet] *= more
        return np.asarray(weights / np.max(weights[self._wet] / cells))

    def _of_need(self, need: np.ndarray) -> np.ndarray:
        """At the wet pixels, from the nearest of the spots at which it is stated."""
        area = self.error.posterior.area
        spots = area.lattice[area.voxels.cell[probes_of(area, NEED_SPOTS)[0]]]
        wet = area.lattice[self.chart.nearest[self._wet]]
        apart, near = KDTree(spots).query(wet, [*range(1, min(4, len(spots)) + 1)])
        return np.asarray(np.average(need[near], axis=1, weights=1 / (1 + apart**2)))

    def by_pixel(self, errors: np.ndarray) -> np.ndarray:
        """The loss from squared errors at the probes, with the emphasis of those weights."""
        total = np.bincount(self._probed, errors * self.error.shares, self.chart.cells.size)
        return np.asarray(total * self._emphasis)

    def corrected(self, weights: np.ndarray, guessed: np.ndarray, true: np.ndarray) -> np.ndarray:
        """So that the stand-in's loss, `guessed` for some routes, becomes the true one for them.

        That brings in what it does not know: land, the trend, and readings on one side alone.
        """
        size, shape = self.chart.cells.size, self.chart.shape
        probed = np.bincount(self._probed, self.error.shares, size) / np.maximum(
            self.chart.cells.ravel(), 1
        )
        probed[self._wet] /= self._depth
        each = (a / (a.sum() or 1) for a in (true, guessed * probed))
        true, guessed = (ndimage.gaussian_filter(a.reshape(shape), BLUR).ravel() for a in each)
        little = 0.02 * guessed[self._wet].mean() + 1e-300
        ratio = np.clip((true + little) / (guessed + little), 1 / MOST_CORRECTION, MOST_CORRECTION)
        return np.asarray(weights * np.exp(np.round(16 * np.log(ratio)) / 16))

    def for_entropy(self, criterion: Criterion) -> np.ndarray:
        """An entropy is measured from the least that a reading could earn, so all are wanted."""
        weights, worth = np.zeros(self.chart.cells.size), np.log(self._roughness) / 2
        worth = self._at_pixels(worth + self._mean * criterion.log)
        weights[self._wet] = np.round(16 * (worth - worth.min())) / 16 + np.log(PEAK) / 8 + 0.1
        return weights

    def for_threshold(self, threshold: float) -> np.ndarray:
        """A cell ends up wrongly classed about as often as its value lies within its error of that.

        The density has heavy tails, as a second patch may be where the model least expects one.
        """
        prior, p = self.error.posterior.prior, self.error.posterior.belief.parameters
        level, variance = prior.on_scale(threshold), np.minimum(self._variance, p.variance)
        # That a threshold was set is itself a sign that some unseen place reaches it.
        unseen = variance**2 / p.variance
        variance = variance + unseen * max(((level - p.mean) / PLAUSIBLE) ** 2 / p.variance - 1, 0)
        roughness = (self._roughness / self._roughness.mean()) ** 0.7
        variance = (variance + SLACK * variance.mean() + p.nugget) * roughness
        tails = (TAILS + 1) / 2 * np.log1p((self._mean - level) ** 2 / variance / TAILS)
        logs = SHARPNESS * (np.log(roughness / variance) / 2 - tails)
        wanted = np.exp(logs - logs.max())
        return self._on_the_chart(np.log(wanted + ELSEWHERE * wanted.mean()))

    @property
    def level(self) -> np.ndarray:
        """By pixel: the mean on the model's scale, less its average."""
        level = np.zeros(self.chart.cells.size)
        level[self._wet] = self._at_pixels(self._mean - self._mean.mean())
        return level
