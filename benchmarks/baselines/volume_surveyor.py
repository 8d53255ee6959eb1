"""What a careful surveyor would do in a volume: yo-yo along a lawnmower, then krige in 3D."""

import numpy as np
import pandas as pd
from scipy import linalg, ndimage, optimize, spatial

from benchmarks.baselines import surveyor

CELL, LEVEL, PITCH = 10.0, 0.5, 15  # metres, metres and degrees
SLOPE = np.tan(np.radians(PITCH))
STEP = LEVEL / SLOPE / 2  # metres along a track between readings
FITTED = 450  # readings on which the lengths are chosen


class Volume:
    """A file's largest body of water, rescaled to those cells and levels."""

    def __init__(self, path, column):
        table = pd.read_csv(path).dropna(subset=column)
        places = table[["x", "y", "depth"]].to_numpy(float)
        steps = [np.median(np.diff(np.unique(axis))) for axis in places.T]
        index = np.rint((places - places.min(0)) / steps).astype(int)
        grid = np.full(index.max(0) + 1, np.nan)
        grid[tuple(index.T)] = table[column]
        wet = np.cumprod(np.isfinite(grid), axis=2).astype(bool)
        parts = ndimage.label(wet[:, :, 0])[0]
        wet &= (parts == np.bincount(parts[parts > 0]).argmax())[:, :, None]
        self.points = np.argwhere(wet) * [CELL, CELL, LEVEL] + [0, 0, LEVEL / 2]
        self.values = grid[wet]
        self.water = surveyor.Water(np.argwhere(wet[:, :, 0]) * CELL, CELL)
        self.levels = wet.sum(2)[wet[:, :, 0]]

    def bed(self, xy):
        return self.levels[self.water.tree.query(xy)[1]] * LEVEL

    def voxels(self, places):
        cells = self.water.tree.query(places[:, :2])[1]
        level = np.minimum(places[:, 2] // LEVEL, self.levels[cells] - 1).clip(0).astype(int)
        return (np.cumsum(self.levels) - self.levels)[cells] + level

    def yoyo(self, track):
        """Places along a track, as steep as allowed, and climbing early where the bed rises."""
        xy = surveyor.along(track, STEP)
        ramp = np.arange(len(xy)) * STEP * SLOPE
        floor = np.minimum.accumulate((self.bed(xy) - LEVEL / 2 + ramp)[::-1])[::-1] - ramp
        depths, way = [0.0], 1
        for limit in floor[1:]:
            depths.append(min(max(depths[-1] + way * STEP * SLOPE, 0), limit))
            way = -1 if depths[-1] >= limit else 1 if depths[-1] <= LEVEL / 2 else way
        return np.c_[xy, depths]

    def kriged(self, tracks):
        """The squared error of the better of two maps, from the voxels on these tracks."""
        read = np.unique(self.voxels(np.concatenate(tracks)))
        sites, values = self.points[read], self.values[read]
        maps = (krige(sites, values, self.points, scaled) for scaled in (False, True))
        return min(np.mean((chart - self.values) ** 2) for chart in maps)


def profile(depths, values, at):
    """The mean at each depth, a little smoothed."""
    weights = np.exp(-np.abs(np.unique(at)[:, None] - depths) / (LEVEL / 3))
    return np.interp(at, np.unique(at), weights @ values / weights.sum(1))


def krige(sites, values, points, scaled):
    """Matérn 1/2 or 3/2 about the mean profile. If `scaled`, the variance differs with depth."""
    mean_here, mean = (profile(sites[:, 2], values, at[:, 2]) for at in (sites, points))
    squares = (values - mean_here) ** 2
    sd_here, sd = (
        np.sqrt(scaled * profile(sites[:, 2], squares, at[:, 2]) + 0.05 * squares.mean())
        for at in (sites, points)
    )
    z = (values - mean_here) / sd_here

    def shape(a, b, logs, smooth):
        lengths = np.exp(logs[[0, 0, 1]])
        d = spatial.distance.cdist(a / lengths, b / lengths)
        return (1 + smooth * d) * np.exp(-d)

    def solve(rows, logs, smooth):
        matrix = shape(sites[rows], sites[rows], logs, smooth) + np.exp(logs[2]) * np.eye(len(rows))
        factor = linalg.cho_factor(matrix, lower=True, check_finite=False)
        weights = linalg.cho_solve(factor, z[rows])
        return len(rows) * np.log(z[rows] @ weights) / 2 + np.log(np.diag(factor[0])).sum(), weights

    def fitted(smooth):
        return optimize.minimize(
            lambda logs: solve(some, logs, smooth)[0],
            [4.5, 0.7, -4],
            method="Nelder-Mead",
            bounds=[(2, 8), (-2, 5), (-9, 1)],
            options={"xatol": 0.1, "fatol": 0.3},
        )

    some = np.random.default_rng(0).permutation(len(z))[:FITTED]
    fit, smooth = min(((fitted(s), s) for s in (0, 1)), key=lambda option: option[0].fun)
    weights = solve(np.arange(len(z)), fit.x, smooth)[1]
    pieces = np.array_split(points, 1 + len(points) // 4000)
    return mean + sd * np.concatenate([shape(p, sites, fit.x, smooth) @ weights for p in pieces])
