"""What an error costs from pixel to pixel, by the posterior."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mas_planner.models.criterion import Criterion
from mas_planner.models.gp.expected_error import ExpectedError, probes_of
from mas_planner.models.gp.several import NEED_PROBES
from mas_planner.planners.routes.annealing.footprint import PEAK
from mas_planner.planners.routes.raster import Raster

# These were tuned on the tuning waters.
# The power of the roughness in a weight. A higher one gathers the track in rough places, and risks
# missing a feature elsewhere. In a changing field, rough places also change most.
ROUGHNESS_POWER, CHANGING_ROUGHNESS_POWER = 1.15, 2.2
# The surrogate is corrected over so many pixels, and by at most this factor. A sharper correction
# fits the last routes better, and other routes worse.
CORRECTION_BLUR, MAX_CORRECTION = 2.0, 3.0
# For a threshold. Each trades following the known contour against looking for another.
THRESHOLD_POWER = 1.5  # of the weights: the loss grows as a variance, and wrong cells as its root
DEGREES_OF_FREEDOM = 8.0  # of Student's t
ADDED_VARIANCE = 0.3  # of the mean variance: a contour near a track is no surer to matter
MAX_DEVIATIONS = 1.5  # from an unseen place's mean to the threshold
THRESHOLD_FARTHEST = 3.0  # pixels from a reading, past which a cell is no likelier to be wrong
MIN_WEIGHT = 0.005  # of the mean, that every pixel keeps

# The voxels that a volume is weighed at, and the pixels that they are smoothed over. More voxels
# take longer, and need less smoothing. By judgement.
SPOTS, SPOT_BLUR = 1500, 1.5


class Weights:
    """A Surrogate's weights, by pixel, for each goal.

    They are worked out at spots: the wet pixels, or in a volume some voxels, summed down the water.
    """

    def __init__(self, raster: Raster, error: ExpectedError) -> None:
        self.raster, self.error, posterior = raster, error, error.posterior
        self._wet = np.flatnonzero(raster.wet)
        self._probed = raster.pixels(raster.area.xy[posterior.voxels.cell[error.probes]])
        self._emphasis, self._depth = np.ones(raster.cells.size), np.ones(len(self._wet))
        self._spots: np.ndarray | None = None  # their pixels
        if posterior.area.levels:
            voxels = probes_of(posterior.area, SPOTS)[0]
            found, counts = posterior.predict(voxels), posterior.voxels.counts
            self._mean, self._variance, self._roughness = found.mean, found.variance, found.scale**2
            self._spots = raster.pixels(raster.area.xy[posterior.voxels.cell[voxels]])
            totals = np.bincount(raster.pixels(raster.area.xy), counts, raster.cells.size)
            self._depth = np.maximum(totals / np.maximum(raster.cells.ravel(), 1), 1)[self._wet]
            return
        self._mean, self._variance = self._from_probes(error.now.mean, error.now.variance)
        self._variance = np.maximum(self._variance, 0)
        value, _ = posterior.prior.in_field_units(self._mean, self._variance)
        value = np.maximum(value, posterior.floor)
        self._roughness = posterior.scale(raster.nearest[self._wet], value) ** 2

    def _at_pixels(self, values: np.ndarray) -> np.ndarray:
        """The mean of the spots near each wet pixel."""
        if self._spots is None:
            return values
        size = self.raster.cells.size
        total = self._blurred(np.bincount(self._spots, values, size), SPOT_BLUR)
        count = self._blurred(np.bincount(self._spots, minlength=size), SPOT_BLUR)
        return np.asarray((total + 1e-3 * values.mean()) / (count + 1e-3))[self._wet]

    def _blurred(self, by_pixel: np.ndarray, pixels: float) -> np.ndarray:
        image = by_pixel.reshape(self.raster.shape)
        return np.asarray(ndimage.gaussian_filter(image, pixels, output=float).ravel())

    def _from_probes(self, *columns: np.ndarray) -> list[np.ndarray]:
        """Each column, which has a value for each probe, carried to the wet pixels."""
        probe = np.full(self.raster.cells.size, -1)
        probe[self._probed] = np.arange(len(self._probed))
        unknown = probe.reshape(self.raster.shape) < 0
        nearest = ndimage.distance_transform_edt(
            unknown, return_distances=False, return_indices=True
        )
        images = (column[probe.reshape(unknown.shape)[tuple(nearest)]] for column in columns)
        return [ndimage.uniform_filter(image, 3).ravel()[self._wet] for image in images]

    def _on_the_raster(self, logs: np.ndarray) -> np.ndarray:
        """Weights by pixel, from the logs of those of one voxel at each spot."""
        weights = np.zeros(self.raster.cells.size)
        if self._spots is not None:
            logs = np.log(self._at_pixels(np.exp(logs - logs.max())) * self._depth)
        weights[self._wet] = np.exp(_coarse((logs - logs.max()).clip(-25)))
        return weights * self.raster.cells.ravel()

    def for_squared_error(self, criterion: Criterion) -> np.ndarray:
        changing = self.error.posterior.belief.ages is not None
        power = CHANGING_ROUGHNESS_POWER if changing else ROUGHNESS_POWER
        roughness = self._at_pixels(self._roughness)
        self._emphasis[self._wet] = (roughness / roughness.mean()) ** (power - 1)
        logs = power * np.log(self._roughness)
        if criterion.log:  # an error in the log is scaled by the value
            logs += 2 * (self._mean + self._variance)
        weights = self._on_the_raster(logs)
        if (need := self.error.posterior.belief.need) is None:
            return weights
        # The other quantities are read in the same places, so their errors go with this one's.
        cells = self.raster.cells.ravel()[self._wet]
        per_voxel = weights[self._wet] / cells / self._depth
        more = np.exp(_coarse(np.log1p(self._need_at_pixels(need) * per_voxel.mean() / per_voxel)))
        self._emphasis[self._wet] *= more
        weights[self._wet] *= more
        return np.asarray(weights / np.max(weights[self._wet] / cells))

    def _need_at_pixels(self, need: np.ndarray) -> np.ndarray:
        """At the wet pixels, from the nearest of the spots at which it is stated."""
        area = self.error.posterior.area
        spots = area.lattice[area.voxels.cell[probes_of(area, NEED_PROBES)[0]]]
        wet = area.lattice[self.raster.nearest[self._wet]]
        apart, near = KDTree(spots).query(wet, [*range(1, min(4, len(spots)) + 1)])
        return np.asarray(np.average(need[near], axis=1, weights=1 / (1 + apart**2)))

    def by_pixel(self, errors: np.ndarray) -> np.ndarray:
        """The loss from squared errors at the probes, with the emphasis of those weights."""
        total = np.bincount(self._probed, errors * self.error.shares, self.raster.cells.size)
        return np.asarray(total * self._emphasis)

    def corrected(self, weights: np.ndarray, guessed: np.ndarray, true: np.ndarray) -> np.ndarray:
        """So that the surrogate's loss, `guessed` for some routes, becomes the true one for them.

        That brings in what it does not know: land, the trend, and readings on one side alone.
        """
        cells = self.raster.cells.ravel()
        probed = np.bincount(self._probed, self.error.shares, len(cells)) / np.maximum(cells, 1)
        probed[self._wet] /= self._depth
        guessed = guessed * probed
        true = self._blurred(true / (true.sum() or 1), CORRECTION_BLUR)
        guessed = self._blurred(guessed / (guessed.sum() or 1), CORRECTION_BLUR)
        little = 0.02 * guessed[self._wet].mean() + 1e-300
        ratio = np.clip((true + little) / (guessed + little), 1 / MAX_CORRECTION, MAX_CORRECTION)
        return np.asarray(weights * np.exp(_coarse(np.log(ratio))))

    def for_entropy(self, criterion: Criterion) -> np.ndarray:
        """An entropy is measured from the least that a reading could earn, so all are wanted."""
        weights, worth = np.zeros(self.raster.cells.size), np.log(self._roughness) / 2
        worth = self._at_pixels(worth + self._mean if criterion.log else worth)
        weights[self._wet] = _coarse(worth - worth.min()) + np.log(PEAK) / 8 + 0.1
        return weights

    def for_threshold(self, threshold: float) -> np.ndarray:
        """A cell ends up wrongly classed about as often as its value lies within its error of that.

        The density has heavy tails, as a second patch may be where the model least expects one.
        """
        prior, p = self.error.posterior.prior, self.error.posterior.belief.parameters
        level, variance = prior.on_scale(threshold), np.minimum(self._variance, p.variance)
        # That a threshold was set is itself a sign that some unseen place reaches it.
        widening = max(((level - p.mean) / MAX_DEVIATIONS) ** 2 / p.variance - 1, 0)
        variance = variance + widening * variance**2 / p.variance
        roughness = (self._roughness / self._roughness.mean()) ** 0.7
        variance = (variance + ADDED_VARIANCE * variance.mean() + p.nugget) * roughness
        squares = (self._mean - level) ** 2 / variance
        tails = (DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squares / DEGREES_OF_FREEDOM)
        logs = THRESHOLD_POWER * (np.log(roughness / variance) / 2 - tails)
        wanted = np.exp(logs - logs.max())
        return self._on_the_raster(np.log(wanted + MIN_WEIGHT * wanted.mean()))

    @property
    def level(self) -> np.ndarray:
        """By pixel: the mean on the model's scale, less its average."""
        level = np.zeros(self.raster.cells.size)
        level[self._wet] = self._at_pixels(self._mean - self._mean.mean())
        return level


def _coarse(logs: np.ndarray) -> np.ndarray:
    """Rounded, so that no change of unit changes a route."""
    return np.round(16 * logs) / 16
