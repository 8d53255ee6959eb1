"""A surrogate for the kriging variance, which a change of route updates locally.

Each pixel with a reading adds a footprint to the precision P of the pixels round it, and a pixel's
variance is taken as 1 / √P. Footprints are whole numbers, so adding and removing them is exact.
"""

from typing import Any, NamedTuple

import numpy as np

from mas_planner.compiling import compiled, inner
from mas_planner.planners.routes.annealing.footprint import FARTHEST, OFFSETS, PEAK, SPAN, Footprint
from mas_planner.planners.routes.annealing.simd import add_row, row_loss_change
from mas_planner.planners.routes.raster import Raster

# The box of pixels that a trial changes, and the length of its log.
TRIAL = np.dtype([(name, int) for name in ("west", "east", "south", "north", "logged")], align=True)
MAX_LOGGED = 200_000  # readings in one trial
FRESH = 0.5  # pixels of staleness, under which a reading counts in full


class PixelGrid(NamedTuple):
    west: float
    south: float
    side: float  # of a pixel, in metres
    rows: int
    size: int

    @classmethod
    def of(cls, raster: Raster) -> "PixelGrid":
        west, south = raster.corner.tolist()
        return cls(west, south, raster.pixel, raster.shape[1], raster.cells.size)


class Surrogate(NamedTuple):
    """Flat arrays over a raster's pixels."""

    grid: PixelGrid
    weight: np.ndarray  # the loss is Σ weight / √P; or under entropy, a reading's worth at P = 1
    entropy: bool
    footprint: np.ndarray  # (SPAN²,)
    readings: np.ndarray  # how many fall in each pixel
    precision: np.ndarray
    loss: np.ndarray  # of each pixel
    change: np.ndarray  # of the precision, on trial
    log: np.ndarray  # the pixels of the readings on trial, as ~pixel where one is removed
    trial: np.ndarray  # (1,) of TRIAL

    @classmethod
    def of(
        cls, raster: Raster, weight: np.ndarray, footprint: Footprint, *, entropy: bool = False
    ) -> "Surrogate":
        """With no readings yet."""
        size = raster.cells.size
        surrogate = cls(
            PixelGrid.of(raster),
            weight.astype(np.float32),
            entropy,
            footprint=np.rint(footprint.at(OFFSETS)).astype(np.float32),
            readings=np.zeros(size, np.int32),
            precision=np.full(size, footprint.floor, np.float32),
            loss=np.zeros(size, np.float32),
            change=np.zeros(size, np.float32),
            log=np.empty(MAX_LOGGED, np.int64),
            trial=np.zeros(1, TRIAL),
        )
        add_readings(surrogate, np.zeros(0, np.int64))
        return surrogate

    def add_stale(self, pixels: np.ndarray, staleness: np.ndarray, footprint: Footprint) -> None:
        """Add readings of a changing field. Each counts as `staleness` pixels further away."""
        order = np.argsort(staleness, kind="stable")
        pixels, freshest = np.unique(pixels[order], return_index=True)
        staleness = staleness[order[freshest]]
        faded = (staleness > FRESH) & (staleness < FARTHEST)
        values = footprint.at(OFFSETS, staleness[faded, None])
        around = pixels[faded, None] + OFFSETS @ [self.grid.rows, 1]
        self.precision[:] += np.rint(np.bincount(around.ravel(), values.ravel(), self.grid.size))
        add_readings(self, pixels[staleness <= FRESH])

    def copy(self) -> "Surrogate":
        changing = ("readings", "precision", "loss", "change", "trial")
        copies = {name: getattr(self, name).copy() for name in changing}
        return self._replace(log=np.empty_like(self.log), **copies)


@inner
def pixel_at(grid: PixelGrid, x: float, y: float) -> int:
    """-1 where a footprint would fall off the raster."""
    column, row = int((x - grid.west) / grid.side), int((y - grid.south) / grid.side)
    inside = SPAN // 2 <= row < grid.rows - SPAN // 2 and column >= SPAN // 2
    pixel = column * grid.rows + row
    return pixel if inside and pixel < grid.size - (SPAN // 2 + 1) * grid.rows else -1


@inner
def begin_trial(surrogate: Surrogate) -> None:
    trial = surrogate.trial[0]
    trial.west = trial.south = surrogate.grid.size
    trial.east = trial.north = trial.logged = 0


@inner
def is_full(surrogate: Surrogate) -> bool:
    """Whether the trial has dropped readings, for lack of room in the log."""
    return bool(surrogate.trial[0].logged == len(surrogate.log))


@inner
def try_reading(surrogate: Surrogate, pixel: int, adding: bool) -> None:
    """Add or remove a reading, on trial. Only a pixel's first reading has a footprint."""
    trial, rows = surrogate.trial[0], surrogate.grid.rows
    if pixel < 0 or is_full(surrogate):
        return
    surrogate.log[trial.logged] = pixel if adding else ~pixel
    trial.logged += 1
    surrogate.readings[pixel] += 1 if adding else -1
    if surrogate.readings[pixel] == (1 if adding else 0):
        first = pixel - SPAN // 2 * (rows + 1)
        for k in range(SPAN):
            add_row(surrogate.change, first + k * rows, surrogate.footprint, k * SPAN, adding)
        column = np.int64(np.uint32(first) // np.uint32(rows))  # the quickest division
        row = first - column * rows
        trial.west, trial.east = min(trial.west, column), max(trial.east, column + SPAN)
        trial.south, trial.north = min(trial.south, row), max(trial.north, row + SPAN)


@inner
def _loss(surrogate: Surrogate, pixel: int, precision: float) -> Any:
    if not surrogate.entropy:
        return surrogate.weight[pixel] / np.sqrt(np.float32(precision))
    if surrogate.readings[pixel] == 0 or surrogate.weight[pixel] == 0:
        return np.float32(0)
    # Half of the log of its variance given the other readings, as each pair counts twice.
    return np.float32(np.log(precision - PEAK) / 8 - surrogate.weight[pixel])


@inner
def loss_change(surrogate: Surrogate) -> float:
    """What the trial adds to the loss."""
    trial, rows, total = surrogate.trial[0], surrogate.grid.rows, 0.0
    precision, change, loss = surrogate.precision, surrogate.change, surrogate.loss
    for column in range(trial.west, trial.east):
        low, high = column * rows + trial.south, column * rows + trial.north
        if surrogate.entropy:
            for pixel in range(low, high):
                if surrogate.readings[pixel] or loss[pixel]:
                    total += _loss(surrogate, pixel, precision[pixel] + change[pixel]) - loss[pixel]
        else:
            for pixel in range(low, high, SPAN):
                total += row_loss_change(surrogate.weight, precision, change, loss, pixel)
    return total


@inner
def end_trial(surrogate: Surrogate, accepted: bool) -> None:
    trial, rows, change = surrogate.trial[0], surrogate.grid.rows, surrogate.change
    if not accepted:
        for k in range(trial.logged):
            entry = surrogate.log[k]
            if entry >= 0:
                surrogate.readings[entry] -= 1
            else:
                surrogate.readings[~entry] += 1
    for column in range(trial.west, trial.east):
        low, high = column * rows + trial.south, column * rows + trial.north
        if accepted:
            for pixel in range(np.uint64(low), np.uint64(high)):  # unsigned, so LLVM vectorises it
                surrogate.precision[pixel] += change[pixel]
                surrogate.loss[pixel] = _loss(surrogate, pixel, surrogate.precision[pixel])
        for first in range(low, high, SPAN):
            add_row(change, first, change, first, False)  # back to zeros


@compiled
def add_readings(surrogate: Surrogate, pixels: np.ndarray) -> None:
    """For good, where `try_reading` can be undone."""
    begin_trial(surrogate)
    for pixel in pixels:
        surrogate.trial[0].logged = 0
        try_reading(surrogate, pixel, True)
    for pixel in range(surrogate.grid.size):
        surrogate.precision[pixel] += surrogate.change[pixel]
        surrogate.change[pixel] = 0
        surrogate.loss[pixel] = _loss(surrogate, pixel, surrogate.precision[pixel])
