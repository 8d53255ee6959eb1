"""The edge of the area as short segments, and a compiled test of whether a leg keeps inside it.

Positions here are `Area.local` ones, in metres.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from mas_planner.area.grid import Area
from mas_planner.compiling import compiled, inner


class Shore(NamedTuple):
    """Segments, sorted into square buckets by their middles. None is longer than a bucket."""

    segments: np.ndarray  # (n, 4): x and y of both ends
    first: np.ndarray  # (buckets + 1,): where each bucket's segments begin
    room: np.ndarray  # (columns, rows): no segment is nearer than this to any point of a bucket
    west: float  # x and y of the first bucket's corner
    south: float
    side: float  # of a bucket

    @classmethod
    def of(cls, area: Area) -> "Shore":
        side = 1.25 * float(np.hypot(*area.cell)) / np.sqrt(2)
        lines = [_land_edges(area)]
        if area.fence:
            lines.append(_fence_edges(area, side))
        ends = area.local(np.concatenate(lines).reshape(-1, 2)).reshape(-1, 2, 2)
        side = max(side, float(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max()))
        middles = ends.mean(axis=1)
        corner = middles.min(axis=0) - 3 * side
        places = ((middles - corner) / side).astype(np.int64)
        empty = np.ones(places.max(axis=0) + 4, bool)
        empty[tuple(places.T)] = False
        buckets = np.ravel_multi_index(tuple(places.T), empty.shape)
        first = np.append(0, np.bincount(buckets, minlength=empty.size).cumsum())
        room = ((ndimage.distance_transform_edt(empty) - 2) * side).astype(np.float32)
        segments = ends[np.argsort(buckets, kind="stable")].reshape(-1, 4)
        return cls(segments, first, room, float(corner[0]), float(corner[1]), side)


def _fence_edges(area: Area, longest: float) -> np.ndarray:
    assert area.fence is not None
    rings = shapely.get_rings(shapely.get_parts(area.fence.inner))
    points, ring = shapely.get_coordinates(shapely.segmentize(rings, longest), return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[ring[1:] == ring[:-1]]


def _land_edges(area: Area) -> np.ndarray:
    """(n, 2, 2): the sides of blocked cells, but for those that only the fence has blocked."""
    pad = 3
    axes = []
    for centres, step in zip((area.columns, area.rows), area.step, strict=True):
        beyond = step * np.arange(1, pad + 1)
        axes.append(np.concatenate([centres[0] - beyond[::-1], centres, centres[-1] + beyond]))
    wet = np.pad(area.index >= 0, pad)
    if area.fence:
        column, row = np.nonzero(ndimage.maximum_filter(wet, 2 * pad - 1) & ~wet)
        places = area.in_metres(np.column_stack([axes[0][column], axes[1][row]]))
        wet[column, row] = ~area.fence.holds(places)
    x, y = ((centres[1:] + centres[:-1]) / 2 for centres in axes)
    column, row = np.nonzero(wet[1:] != wet[:-1])
    vertical = np.column_stack([x[column], y[row - 1], x[column], y[row]])
    column, row = np.nonzero(wet[:, 1:] != wet[:, :-1])
    horizontal = np.column_stack([x[column - 1], y[row], x[column], y[row]])
    return area.in_metres(np.concatenate([vertical, horizontal]).reshape(-1, 2)).reshape(-1, 2, 2)


@compiled
def is_clear(shore: Shore, ax: float, ay: float, bx: float, by: float, berth: float) -> bool:
    """Whether the leg from a to b crosses no shore, and passes `berth` clear of every headland.

    The berth does not hold beside a leg's two ends, so that a robot can leave a dock.
    """
    length = np.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
    east, north = (bx - ax) / max(length, 1e-12), (by - ay) / max(length, 1e-12)
    columns, rows = shore.room.shape
    run = 0.0
    while True:
        column = int((ax + east * run - shore.west) / shore.side)
        row = int((ay + north * run - shore.south) / shore.side)
        if not (0 < column < columns - 1 and 0 < row < rows - 1):
            return False
        room = shore.room[column, row] - berth
        for near in range(column - 1, column + 2 if room < shore.side / 2 else 0):
            for k in range(shore.first[near * rows + row - 1], shore.first[near * rows + row + 2]):
                if _obstructs(shore.segments, k, ax, ay, east, north, length, berth):
                    return False
        if run + max(room, shore.side / 2) >= length:
            return True
        run = min(run + max(room, shore.side / 2) + shore.side / 2, length)


@inner
def _obstructs(
    segments: np.ndarray,
    k: int,
    x: float,
    y: float,
    east: float,
    north: float,
    length: float,
    berth: float,
) -> bool:
    """Whether segment k crosses a leg, or ends within `berth` of it.

    The leg goes from x, y for `length` metres along the unit vector `east`, `north`.
    """
    px, py, qx, qy = segments[k, 0] - x, segments[k, 1] - y, segments[k, 2] - x, segments[k, 3] - y
    p_along, p_off = px * east + py * north, py * east - px * north
    q_along, q_off = qx * east + qy * north, qy * east - qx * north
    if abs(p_off) < berth + 1e-5 and berth < p_along < length - berth:
        return True
    if abs(q_off) < berth + 1e-5 and berth < q_along < length - berth:
        return True
    if p_off * q_off > 0 or p_off == q_off:
        return False
    return bool(0 <= p_along + (q_along - p_along) * p_off / (p_off - q_off) <= length)


@inner
def has_room(shore: Shore, x: float, y: float, berth: float) -> bool:
    """Whether no shore is within `berth` of a point. The berth must be under half a bucket."""
    columns, rows = shore.room.shape
    column, row = int((x - shore.west) / shore.side), int((y - shore.south) / shore.side)
    if not (0 < column < columns - 1 and 0 < row < rows - 1):
        return False
    for near in range(column - 1, column + 2 if shore.room[column, row] < berth else 0):
        for k in range(shore.first[near * rows + row - 1], shore.first[near * rows + row + 2]):
            s = shore.segments
            if squared_distance(x, y, s[k, 0], s[k, 1], s[k, 2], s[k, 3])[0] < berth * berth:
                return False
    return True


@inner
def squared_distance(
    x: float, y: float, ax: float, ay: float, bx: float, by: float
) -> tuple[float, float]:
    """The squared distance from a point to segment ab, and the share of ab at which it is least."""
    east, north = bx - ax, by - ay
    share = ((x - ax) * east + (y - ay) * north) / max(east * east + north * north, 1e-24)
    share = min(max(share, 0.0), 1.0)
    return (ax + share * east - x) ** 2 + (ay + share * north - y) ** 2, share


@compiled
def clear_legs(shore: Shore, a: np.ndarray, b: np.ndarray, berth: float, out: np.ndarray) -> None:
    for k in range(len(out)):
        out[k] = is_clear(shore, a[k, 0], a[k, 1], b[k, 0], b[k, 1], berth)


@compiled
def pull_taut(shore: Shore, points: np.ndarray, berth: float, kept: np.ndarray) -> None:
    """Mark the corners that a way through `points` needs, if it cuts across wherever it can."""
    at, last = 0, len(points) - 1
    kept[0] = True
    while at < last:
        best, step, to = at + 1, 1, at + 2
        while to <= last:  # past the first headland it looks at fewer and fewer points
            if is_clear(shore, points[at, 0], points[at, 1], points[to, 0], points[to, 1], berth):
                best, step = to, 1
            else:
                step += 1
            to = last + 1 if to == last else min(to + step, last)
        at, kept[best] = best, True
