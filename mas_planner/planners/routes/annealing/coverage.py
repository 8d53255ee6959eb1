"""A stand-in for the kriging variance, which a change of route updates locally.

Each pixel with a reading adds a footprint to the precision P of the pixels round it, and a pixel's
variance is taken as 1 / √P. Footprints are whole numbers, so adding and removing them is exact.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mas_planner.compiling import compiled, inner
from mas_planner.planners.routes.annealing.footprint import FARTHEST, OFFSETS, PEAK, SPAN, Footprint
from mas_planner.planners.routes.chart import Chart

COLUMN_LOW, COLUMN_HIGH, ROW_LOW, ROW_HIGH, LOGGED = range(5)


class Coverage(NamedTuple):
    """Flat arrays over a chart's pixels."""

    weight: np.ndarray  # the loss is Σ weight / √P; or under entropy, a reading's worth at P = 1
    entropy: bool
    footprint: np.ndarray  # (SPAN²,)
    readings: np.ndarray  # how many fall in each pixel
    precision: np.ndarray
    loss: np.ndarray  # of each pixel
    change: np.ndarray  # of the precision, on trial
    log: np.ndarray  # the pixels of the readings on trial, as ~pixel where one is removed
    trial: np.ndarray  # the box that it changes, and the length of the log
    rows: int
    west: float
    south: float
    pixel: float

    @classmethod
    def of(
        cls,
        chart: Chart,
        weight: np.ndarray,
        entropy: bool,
        footprint: Footprint,
        read: np.ndarray,
        stale: np.ndarray | None = None,
    ) -> "Coverage":
        """`read` are pixels with readings.

        `stale` is the pixels away that each counts as, in a field that changes.
        """
        size = chart.cells.size
        coverage = cls(
            weight.astype(np.float32),
            entropy,
            np.rint(footprint.at(OFFSETS)).astype(np.float32),
            np.zeros(size, np.int32),
            np.full(size, footprint.floor, np.float32),
            np.zeros(size, np.float32),
            np.zeros(size, np.float32),
            np.empty(200_000, np.int64),
            np.zeros(5, np.int64),
            chart.shape[1],
            float(chart.corner[0]),
            float(chart.corner[1]),
            chart.pixel,
        )
        if stale is not None:  # each pixel's freshest reading has a fainter footprint
            order = np.argsort(stale, kind="stable")
            read, first = np.unique(read[order], return_index=True)
            stale = stale[order[first]]
            old = (stale > 0.5) & (stale < FARTHEST)
            faint = footprint.at(OFFSETS, stale[old, None])
            pixels = read[old, None] + OFFSETS @ [chart.shape[1], 1]
            coverage.precision[:] += np.rint(np.bincount(pixels.ravel(), faint.ravel(), size))
            read = read[stale <= 0.5]
        add_for_good(coverage, read)
        return coverage

    def copy(self) -> "Coverage":
        changing = ("readings", "precision", "loss", "change", "trial")
        copies = {name: getattr(self, name).copy() for name in changing}
        return self._replace(log=np.empty_like(self.log), **copies)


def _vector(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """A pointer to SPAN numbers of a float32 array."""
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), SPAN).as_pointer())


@intrinsic
def _add_row(_: Any, out: Any, at: Any, source: Any, first: Any, sign: Any) -> Any:
    """out[at : at + SPAN] ± source[first : first + SPAN]. LLVM leaves so short a loop scalar."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = _vector(context, builder, out, values[0], values[1])
        old = builder.load(target, align=4)
        new = builder.load(_vector(context, builder, source, values[2], values[3]), align=4)
        chosen = builder.select(values[4], new, builder.fneg(new))
        builder.store(builder.fadd(old, chosen), target, align=4)

    return types.void(out, types.int64, source, types.int64, types.boolean), build


@intrinsic
def _row_change(_: Any, weight: Any, precision: Any, change: Any, loss: Any, at: Any) -> Any:
    """Σ weight / √(precision + change) - loss, over SPAN pixels from `at`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        w, p, c, old = (
            builder.load(_vector(context, builder, weight, array, values[4]), align=4)
            for array in values[:4]
        )
        name = f"llvm.sqrt.v{SPAN}f32"
        root = builder.module.globals.get(name) or ir.Function(
            builder.module, ir.FunctionType(w.type, [w.type]), name
        )
        total = builder.fsub(builder.fdiv(w, builder.call(root, [builder.fadd(p, c)])), old)
        width = SPAN
        while width := width // 2:
            order = ir.Constant(
                ir.VectorType(ir.IntType(32), SPAN), [k ^ width for k in range(SPAN)]
            )
            total = builder.fadd(total, builder.shuffle_vector(total, total, order))
        return builder.extract_element(total, ir.Constant(ir.IntType(32), 0))

    return types.float32(weight, precision, change, loss, types.int64), build


@inner
def pixel_at(coverage: Coverage, x: float, y: float) -> int:
    """-1 where a footprint would fall off the chart."""
    column = int((x - coverage.west) / coverage.pixel)
    row = int((y - coverage.south) / coverage.pixel)
    inside = SPAN // 2 <= row < coverage.rows - SPAN // 2 and column >= SPAN // 2
    pixel = column * coverage.rows + row
    return pixel if inside and pixel < len(coverage.loss) - (SPAN // 2 + 1) * coverage.rows else -1


@inner
def begin(coverage: Coverage) -> None:
    trial = coverage.trial
    trial[COLUMN_LOW] = trial[ROW_LOW] = len(coverage.loss)
    trial[COLUMN_HIGH] = trial[ROW_HIGH] = trial[LOGGED] = 0


@inner
def read(coverage: Coverage, pixel: int, adding: bool) -> None:
    """Add or remove a reading, on trial. Only a pixel's first reading tells anything."""
    trial, rows = coverage.trial, coverage.rows
    if pixel < 0 or trial[LOGGED] == len(coverage.log):
        return
    coverage.log[trial[LOGGED]] = pixel if adding else ~pixel
    trial[LOGGED] += 1
    coverage.readings[pixel] += 1 if adding else -1
    if coverage.readings[pixel] == adding:
        first = pixel - SPAN // 2 * (rows + 1)
        for k in range(SPAN):
            _add_row(coverage.change, first + k * rows, coverage.footprint, k * SPAN, adding)
        column = np.int64(np.uint32(first) // np.uint32(rows))
        row = first - column * rows
        trial[COLUMN_LOW], trial[ROW_LOW] = min(trial[COLUMN_LOW], column), min(trial[ROW_LOW], row)
        trial[COLUMN_HIGH] = max(trial[COLUMN_HIGH], column + SPAN)
        trial[ROW_HIGH] = max(trial[ROW_HIGH], row + SPAN)


@inner
def _loss(coverage: Coverage, pixel: int, precision: float) -> Any:
    if not coverage.entropy:
        return coverage.weight[pixel] / np.sqrt(np.float32(precision))
    if coverage.readings[pixel] == 0 or coverage.weight[pixel] == 0:
        return np.float32(0)
    # Half of the log of its variance given the other readings, as each pair counts twice.
    return np.float32(np.log(precision - PEAK) / 8 - coverage.weight[pixel])


@inner
def loss_change(coverage: Coverage) -> float:
    """What the trial adds to the loss."""
    trial, total = coverage.trial, 0.0
    weight = coverage.weight
    precision = coverage.precision
    change = coverage.change
    loss = coverage.loss
    for column in range(trial[COLUMN_LOW], trial[COLUMN_HIGH]):
        low = column * coverage.rows + trial[ROW_LOW]
        high = column * coverage.rows + trial[ROW_HIGH]
        if coverage.entropy:
            for pixel in range(low, high):
                if coverage.readings[pixel] or loss[pixel]:
                    total += _loss(coverage, pixel, precision[pixel] + change[pixel]) - loss[pixel]
        else:
            for pixel in range(low, high, SPAN):
                total += _row_change(weight, precision, change, loss, pixel)
    return total


@inner
def settle(coverage: Coverage, keep: bool) -> None:
    """End the trial."""
    trial, change = coverage.trial, coverage.change
    for k in range(0 if keep else trial[LOGGED]):
        entry = coverage.log[k]
        coverage.readings[entry if entry >= 0 else ~entry] -= 1 if entry >= 0 else -1
    for column in range(trial[COLUMN_LOW], trial[COLUMN_HIGH]):
        low = column * coverage.rows + trial[ROW_LOW]
        high = column * coverage.rows + trial[ROW_HIGH]
        for pixel in range(np.uint64(low), np.uint64(high if keep else low)):
            coverage.precision[pixel] += change[pixel]
            coverage.loss[pixel] = _loss(coverage, pixel, coverage.precision[pixel])
        for pixel in range(low, high, SPAN):
            _add_row(change, pixel, change, pixel, False)


@compiled
def add_for_good(coverage: Coverage, pixels: np.ndarray) -> None:
    begin(coverage)
    for pixel in pixels:
        coverage.trial[LOGGED] = 0
        read(coverage, pixel, True)
    for pixel in range(len(coverage.loss)):
        coverage.precision[pixel] += coverage.change[pixel]
        coverage.change[pixel] = 0
        coverage.loss[pixel] = _loss(coverage, pixel, coverage.precision[pixel])
