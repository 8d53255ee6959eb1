"""Synthetic data for a simulation: a random truth, prior readings, and a sensor's readings."""

from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.journal.world import History
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.model_keys import ModelSection
from mas_planner.mission.world.classes import draw_classes
from mas_planner.mission.world.faulty_sonde import FaultySonde
from mas_planner.models.classes.layers import PASSIVE, observable
from mas_planner.models.kernels import Parameters
from mas_planner.models.observations import NOTHING, Observations
from mas_planner.models.random_field import draw_field

FIELD, PRIOR, NOISE, FAULTS = range(4)  # streams of random numbers, so that none shifts another

# How a random field looks. Lengths are shares of the area's side. All are set by judgement.
HOTSPOT_LENGTH = 0.15  # the length scale, where the mission gives none
NUGGET_SHARE = 0.01  # of the signal variance, likewise
PATCH_PEAK, PATCH_RADIUS = 6, 0.22  # a bloom's height over clear water, and where it falls to 1/e
TEXTURE_LENGTH, TEXTURE_VARIANCE = 0.07, 0.3  # of the log-GP that makes the bloom ragged
PATCH_DECAY = 3  # its e-foldings from the surface to the deepest bed


class SimulatedSensor:
    """Reads the simulated truth. A perfect sensor reads its voxel; a faulty one interpolates."""

    def __init__(
        self, area: Area, truth: np.ndarray, mission: Mission, history: History | None = None
    ) -> None:
        self.others: dict[str, SimulatedSensor] = {}  # of the further quantities that have a truth
        assert mission.field is not None
        rng, self._seed = np.random.default_rng([mission.seed, NOISE]), mission.seed
        self.values = truth + mission.field.noise * rng.standard_normal(len(truth))
        self._history, self._noise = history, mission.field.noise
        self._area, self._detection = area, mission.model.active_detection or 1.0
        self._sondes = {
            k: FaultySonde(robot.sensor.faults, np.random.default_rng([mission.seed, FAULTS, k]))
            for k, robot in enumerate(mission.robots)
            if robot.sensor.faults
        }

    def read(
        self,
        position: tuple[float, float],
        robot: int,
        sequence: int,
        time: float = 0.0,
        depth: float = 0.0,
        quantity: str = "",
    ) -> float:
        if quantity:
            other = self.others.get(quantity)
            return other.read(position, robot, sequence, time, depth) if other else float("nan")
        if (cell := self._area.cell_at(*position)) < 0:
            return float("nan")
        if robot not in self._sondes:
            return self._in_voxel(self._area.voxels.one_at(cell, depth), robot, sequence, time)
        voxels, weights = self._neighbours(position, depth)
        values = [self._in_voxel(voxel, robot, sequence, time) for voxel in voxels]
        return self._sondes[robot].read(float(weights @ values), time)

    def _neighbours(
        self, position: tuple[float, float], depth: float
    ) -> tuple[list[int], np.ndarray]:
        """The voxels whose centres surround a place, and their weights for linear interpolation."""
        place = self._area.fractional(np.array([position]))
        corners = np.floor(place).astype(int) + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        cells, weights = self._area.at(corners), (1 - np.abs(corners - place)).prod(axis=1) + 1e-9
        cells, weights = cells[cells >= 0], weights[cells >= 0] / weights[cells >= 0].sum()
        if not (levels := self._area.levels):
            return cells.tolist(), weights
        level = float(np.interp(depth, levels.centres, np.arange(len(levels.centres))))
        above, below = levels.centres[[int(level), int(np.ceil(level))]]
        voxels = np.append(self._area.voxels.at(cells, above), self._area.voxels.at(cells, below))
        return voxels.tolist(), np.outer([1 - level % 1, level % 1], weights).ravel()

    def _in_voxel(self, voxel: int, robot: int, sequence: int, time: float) -> float:
        if self._history:
            rng = np.random.default_rng([self._seed, NOISE, voxel, robot, sequence])
            return float(self._history.at(time, voxel) + self._noise * rng.standard_normal())
        if self._detection < 1:
            draw = np.random.default_rng([self._seed, NOISE, voxel, robot, sequence]).random()
            return float(self.values[voxel]) if draw < self._detection else 0.0
        return float(self.values[voxel])


def drawn_truth(mission: Mission, area: Area) -> np.ndarray:
    if mission.model.discrete:
        return draw_classes(mission, area, FIELD)
    rng = np.random.default_rng([mission.seed, FIELD])
    if mission.field and mission.field.random == "patch":
        bloom = _patch(area, rng)[area.voxels.cell]
        if area.levels:
            bloom = bloom * np.exp(-PATCH_DECAY * area.voxels.depth / area.levels.bed.max())
        return np.asarray(1 + bloom)
    return draw_field(area, _field_parameters(mission.model, area), rng)


def _patch(area: Area, rng: np.random.Generator) -> np.ndarray:
    """A ragged bloom, (cells,), centred on a random cell that is drawn towards the middle."""
    xy, side = area.local(area.xy), float(np.sqrt(area.extent.prod()))
    centre = 0.7 * xy[rng.integers(area.size)] + 0.3 * xy.mean(axis=0)
    fading = np.exp(-np.square(xy - centre).sum(axis=1) / (PATCH_RADIUS * side) ** 2)
    length = TEXTURE_LENGTH * side
    texture = Parameters("lgp", "matern52", 0.0, (length, length), TEXTURE_VARIANCE, 1e-6)
    return np.asarray(PATCH_PEAK * fading * draw_field(area, texture, rng))


def drawn_prior(
    area: Area, truth: np.ndarray | None, mission: Mission, source: Source
) -> Observations:
    """Random cells of the truth, and any passive reports of it."""
    rng = np.random.default_rng([mission.seed, PRIOR])
    if mission.prior and truth is None:
        raise source.error(("prior", "random"), "it draws on the simulated truth; add a field")
    count = (mission.prior.random or 0) if mission.prior else 0
    allowed = np.flatnonzero(observable(area)[area.voxels.cell])
    if count > len(allowed):
        raise source.error(
            ("prior", "random"), f"the area has only {len(allowed)} cells to look at; use fewer"
        )
    if truth is None:
        return NOTHING
    cells, model = rng.choice(allowed, count, replace=False), mission.model
    values = SimulatedSensor(area, truth, mission).values[cells] if count else np.zeros(0)
    if model.kind == "occurrence":
        values = np.where(rng.random(count) < (model.active_detection or 1), values, 0)
        passive: Any = area.layers.get(PASSIVE, model.passive_detection or 0)
        reported = np.flatnonzero((truth != 0) & (rng.random(area.size) < passive))
        cells, values = np.append(cells, reported), np.append(values, np.ones(len(reported)))
    voxels = area.voxels
    return Observations.of(
        area.xy[voxels.cell[cells]], values, depth=voxels.depth[cells], prior=True
    )


def _field_parameters(model: ModelSection, area: Area) -> Parameters:
    """The model of a random field: hotspots of a moderate size, where the mission does not say."""
    kind, length = model.kind or "lgp", HOTSPOT_LENGTH * float(np.sqrt(area.extent.prod()))
    sill = model.signal_variance or 1.0
    mean = 0.0 if kind == "lgp" else 5 * sill**0.5  # so that a gp stays positive
    depth_scale = np.inf
    if area.levels:
        depth_scale = model.depth_scale or float(area.levels.bed.max()) / 2
    nugget = NUGGET_SHARE * sill if model.noise_variance is None else model.noise_variance
    return Parameters(
        kind=kind,
        kernel=model.kernel or "matern52",
        mean=mean if model.mean is None else model.mean,
        length_scale=model.length_scale or (length, length),
        signal_variance=sill,
        noise_variance=nugget,
        angle=model.angle or 0.0,
        depth_scale=depth_scale,
    )
