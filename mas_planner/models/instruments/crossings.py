"""How well a log's tracks agree where they cross."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from mas_planner.models.instruments.runs import Log

# By judgement. More legs are slower, and a wider jitter hides true crossings with the false.
MAX_LEGS = 5000
JITTER_LEGS = 4  # along one run, within which a crossing is only the receiver's jitter


class Crossings(NamedTuple):
    instruments: np.ndarray  # (n, 2): their names, in order
    differences: np.ndarray  # (n,): the first's value less the second's

    def figures(self) -> dict[str, Any]:
        """The `rms` of the differences, and how far `apart` two instruments are, at most."""
        pairs, pair = np.unique(self.instruments, axis=0, return_inverse=True)
        means = np.bincount(pair.ravel(), self.differences) / np.bincount(pair.ravel())
        between = np.abs(means[pairs[:, 0] != pairs[:, 1]])
        rms = float(np.sqrt(np.mean(self.differences**2)))
        return {"rms": rms, "apart": float(between.max()) if len(between) else None}


def crossings(log: Log, cell: float) -> Crossings:
    passes, _ = log.passes(max(cell / 2, log.length / MAX_LEGS))
    by_run = [np.column_stack([run[:-1], run[1:]]) for run in passes.runs]
    rows, legs = passes.rows, np.concatenate([np.zeros((0, 2), int), *by_run])
    lines = shapely.linestrings(rows.xy[legs])
    a, b = shapely.STRtree(lines).query(lines, "crosses")
    names = rows.instrument[legs[:, 0]]
    kept = np.where(names[a] == names[b], a + JITTER_LEGS < b, names[a] < names[b])
    a, b = a[kept], b[kept]
    points = shapely.centroid(shapely.intersection(lines[a], lines[b]))
    values, depths = [], []
    for leg in (a, b):
        share = shapely.line_locate_point(lines[leg], points, normalized=True)
        weights = np.column_stack([1 - share, share])
        values.append((rows.value[legs[leg]] * weights).sum(axis=1))
        depths.append((rows.depth[legs[leg]] * weights).sum(axis=1))
    met = np.abs(depths[0] - depths[1]) * log.aspect < cell / 2  # or one passed under the other
    return Crossings(np.column_stack([names[a], names[b]])[met], (values[0] - values[1])[met])
