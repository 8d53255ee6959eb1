"""What a careful surveyor would do without us: a lawnmower at the best bearing, then kriging."""

import numpy as np
import pandas as pd
import shapely
from scipy import linalg, optimize, sparse, spatial, stats
from scipy.sparse import csgraph
from shapely import affinity

KNIGHT_AND_KING = [(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2)]


class Water:
    """Open cells of a square lattice, and the shortest ways between them."""

    def __init__(self, points, cell):
        self.points, self.cell = np.asarray(points, float), cell
        self.tree = spatial.cKDTree(self.points)
        self.outline = outline_of(self.points, cell)
        shapely.prepare(self.outline)
        pairs = []
        for step in KNIGHT_AND_KING:
            gap, to = self.tree.query(self.points + np.multiply(step, cell))
            pairs.append(np.c_[np.arange(len(to)), to][gap < cell / 10])
        pairs = np.concatenate(pairs)
        pairs = pairs[shapely.covers(self.outline, shapely.linestrings(self.points[pairs]))]
        lengths = np.linalg.norm(np.diff(self.points[pairs], axis=1)[:, 0], axis=1)
        self.graph = sparse.csr_matrix((lengths, pairs.T), shape=(len(self.points),) * 2)
        self.by_water = csgraph.dijkstra(self.graph, directed=False)

    def sees(self, a, b):
        return shapely.covers(
            self.outline, shapely.linestrings(np.stack(np.broadcast_arrays(a, b), -2))
        )

    def distances(self, places):
        cells = self.tree.query(places)[1]
        by_water, straight = (
            self.by_water[np.ix_(cells, cells)],
            spatial.distance.cdist(places, places),
        )
        return np.where(by_water < 1.03 * straight + 1.5 * self.cell, straight, by_water)

    def route(self, a, b):
        """The corners from a to b, without a."""
        if self.sees(a, b):
            return [b]
        first, at = self.tree.query([a, b])[1]
        before = csgraph.dijkstra(
            self.graph, directed=False, indices=first, return_predecessors=True
        )[1]
        way = [b]
        while at >= 0:
            way.append(self.points[at])
            at = before[at]
        way, corners = np.array(way[::-1]), [a]
        while len(way):
            last = max(np.flatnonzero(self.sees(corners[-1], way)), default=0)
            corners.append(way[last])
            way = way[last + 1 :]
        return corners[1:]


def cells_along(points, tracks, cell):
    """The cells in which a sonde reads, three times in each cell's length, as our boats do."""
    spots = np.concatenate([along(track, cell / 3) for track in tracks])
    return pd.unique(spatial.cKDTree(points).query(spots)[1])


def outline_of(points, cell):
    low, high = (points + side * cell * 0.5001 for side in (-1, 1))
    return shapely.union_all(shapely.box(*low.T, *high.T))


def length(track):
    return float(np.linalg.norm(np.diff(track, axis=0), axis=1).sum())


def along(track, step):
    run = np.r_[0, np.linalg.norm(np.diff(track, axis=0), axis=1).cumsum()]
    at = np.arange(0, run[-1] + 1e-9, step)
    return np.c_[np.interp(at, run, track[:, 0]), np.interp(at, run, track[:, 1])]


def turning(track):
    """Degrees turned in all."""
    steps = np.diff(track, axis=0)
    steps = steps[np.linalg.norm(steps, axis=1) > 1e-6]
    turns = np.diff(np.arctan2(steps[:, 1], steps[:, 0]))
    return float(np.degrees(np.abs((turns + np.pi) % (2 * np.pi) - np.pi)).sum())


def lanes(outline, bearing, spacing):
    """Both ends of each lane, stopping a third of the spacing short of the shore."""
    turned = affinity.rotate(outline, -bearing, origin=(0, 0))
    west, south, east, north = turned.bounds
    count = max(1, round((north - south) / spacing))
    ends = []
    for y in (north + south) / 2 + (np.arange(count) - (count - 1) / 2) * spacing:
        for piece in shapely.get_parts(turned & shapely.LineString([(west - 1, y), (east + 1, y)])):
            if piece.length > spacing:
                ends += [(piece.bounds[0] + spacing / 3, y), (piece.bounds[2] - spacing / 3, y)]
    c, s = np.cos(np.radians(bearing)), np.sin(np.radians(bearing))
    return np.reshape(ends, (-1, 2)) @ [[c, s], [-s, c]]


def tour(apart):
    """An order of lane ends, nearest first and then by 2-opt. 0 is the dock, and 1 and 2 a lane."""
    order, left = [0], set(range(1, len(apart)))
    while left:
        end = min(left, key=lambda e: apart[order[-1], e])
        other = end + 1 if end % 2 else end - 1
        order += [end, other]
        left -= {end, other}
    order.append(0)
    while True:
        a, b = order[::2], order[1::2]
        gain = np.triu(
            apart[a, b][:, None] + apart[a, b] - apart[np.ix_(a, a)] - apart[np.ix_(b, b)], 1
        )
        if gain.max() < 1e-6:
            return order
        i, j = 2 * np.array(np.unravel_index(gain.argmax(), gain.shape)) + 1
        order[i:j] = order[i:j][::-1]


def share(water, dock, track, boats, budget):
    """Cuts one track into out-and-home trips within the budget, or gives None."""
    spots = along(track, water.cell / 2)
    cells = water.tree.query(spots)[1]
    home = water.by_water[water.tree.query(dock)[1], cells]
    home = np.where(
        water.sees(dock, spots), np.linalg.norm(spots - dock, axis=1), home + water.cell
    )
    trips, first = [], 0
    for _ in range(boats):
        cost = home[first] + np.arange(len(spots) - first) * water.cell / 2 + home[first:]
        last = first + max(np.flatnonzero(cost <= budget), default=0)
        out, back = water.route(dock, spots[first]), water.route(spots[last], dock)
        trips.append(np.array([dock, *out, *spots[first + 1 : last + 1], *back]))
        first = last
        if last == len(spots) - 1:
            return trips
    return None


def gaps(water, points, trips):
    spots = np.concatenate([along(trip, water.cell / 2) for trip in trips])
    return np.mean(spatial.cKDTree(spots).query(points)[0] ** 2)


def mow(water, points, dock, boats, budget):
    """One pattern over `points`, shared out among the boats; or None."""
    outline, options = outline_of(points, water.cell), []
    for bearing in range(0, 180, 15):
        spacing, enough = 0.6 * outline.area / (boats * budget), len(options) + 3
        while len(options) < enough and len(ends := lanes(outline, bearing, spacing)):
            spacing *= 1.05
            if np.linalg.norm(ends[::2] - ends[1::2], axis=1).sum() > boats * budget:
                continue
            places = np.r_[[dock], ends]
            apart = water.distances(places)
            order = tour(apart)
            if apart[order[:-1], order[1:]].sum() > boats * budget:
                continue
            track = [dock]
            for end in order[1:]:
                track += water.route(track[-1], places[end])
            if trips := share(water, dock, np.array(track), boats, budget):
                options.append(trips)
    return min(options, key=lambda trips: gaps(water, points, trips), default=None)


def lawnmower(water, dock, boats, budget):
    """Tracks of at most `budget` metres each, from the dock and back, that leave the smallest gaps.

    The boats share one pattern, or each mows a strip of its own, whichever is better.
    """
    dock = np.asarray(dock, float)
    options = [mow(water, water.points, dock, boats, budget)]
    for axis in (0, 1) if boats > 1 else ():
        strips = np.array_split(water.points[water.points[:, axis].argsort(kind="stable")], boats)
        trips = [mow(water, strip, dock, 1, budget) for strip in strips]
        options.append([trip[0] for trip in trips] if all(trips) else None)
    return min(filter(None, options), key=lambda trips: gaps(water, water.points, trips))


def krige(sites, values, points):
    """Ordinary kriging's mean and variance: Matérn 1/2 or 3/2 with a nugget, by likelihood."""
    apart, shift, scale = spatial.distance.cdist(sites, sites), values.mean(), values.std() or 1
    z, ones = (values - shift) / scale, np.ones(len(values))

    def shape(d, smooth):
        return (1 + smooth * d) * np.exp(-d)

    def solve(logs, smooth):
        matrix = shape(apart / np.exp(logs[0]), smooth) + np.exp(logs[1]) * np.eye(len(z))
        factor = linalg.cho_factor(matrix, lower=True, check_finite=False)
        by_ones, by_z = linalg.cho_solve(factor, np.c_[ones, z]).T
        mean = by_z.sum() / by_ones.sum()
        weights = by_z - mean * by_ones
        sill = max((z - mean) @ weights / len(z), 1e-12)
        return (
            len(z) * np.log(sill) / 2 + np.log(np.diag(factor[0])).sum(),
            factor,
            mean,
            weights,
            sill,
        )

    reach = np.log(apart.max())
    fits = [
        (
            optimize.minimize(
                lambda logs, smooth=smooth: solve(logs, smooth)[0],
                [reach - 2.5, -4],
                method="Nelder-Mead",
                bounds=[(reach - 6, reach + 1), (-12, 2)],
                options={"xatol": 0.1, "fatol": 0.2},
            ),
            smooth,
        )
        for smooth in (0, 1)
    ]
    fit, smooth = min(fits, key=lambda option: option[0].fun)
    _, factor, mean, weights, sill = solve(fit.x, smooth)
    cross = shape(spatial.distance.cdist(sites, points) / np.exp(fit.x[0]), smooth)
    known = (linalg.solve_triangular(factor[0], cross, lower=True) ** 2).sum(0)
    return shift + scale * (mean + weights @ cross), scale**2 * sill * (
        1 + np.exp(fit.x[1]) - known
    ).clip(0)


def best_map(sites, values, points, truth):
    """The better, judged by the truth, of kriging the values and kriging their logs."""
    maps = [krige(sites, values, points)[0]]
    if values.min() > 0 and stats.skew(values) > 0.5:
        mean, variance = krige(sites, np.log(values), points)
        maps.append(np.exp(mean + variance / 2))
    return min(maps, key=lambda guess: np.mean((guess - truth) ** 2))
