"""An outline with few enough corners for an autopilot, that still holds a route."""

from typing import Any

import numpy as np
import shapely

# These are set by judgement.
MAX_FIRST_CORNERS = 1500  # a finer outline is first smoothed, which loses detail and saves time
DISTANCE_DISCOUNT = 20.0  # more keeps the corners near the route, at the cost of those far from it
LAND_PENALTY = 20.0  # the cost of letting in a square metre of land; shutting out water costs 1


def simplified(water: Any, route: Any, most: int) -> Any:
    """A polygon like `water`, of at most `most` corners, that covers the shape `route`.

    It drops the corner or the island that matters least, again and again (Visvalingam's method).
    An island counts as one more corner.
    """
    smooth, tolerance = water, 0.1
    while shapely.get_num_coordinates(smooth) > MAX_FIRST_CORNERS and tolerance < water.length:
        smooth, tolerance = _without_specks(water.simplify(tolerance), tolerance), 1.5 * tolerance
    parts = shapely.get_parts(smooth.union(route))
    whole = shapely.geometry.polygon.orient(parts[shapely.intersects(parts, route).argmax()])
    rings = [np.array(ring.coords)[:-1] for ring in shapely.get_rings(whole)]
    route = route.buffer(-1e-3)  # or its own corners would touch it
    shapely.prepare(route)
    costs = [_costs(ring, np.arange(len(ring)), route) for ring in rings]
    while sum(len(ring) + 1 for ring in rings) - 1 > most:
        r = int(np.argmin([ring_costs.min() for ring_costs in costs]))
        ring, k = rings[r], int(costs[r].argmin())
        if np.isinf(costs[r][k]):  # the route hugs a round shore
            return _circumscribed(shapely.Polygon(rings[0]), most)
        if len(ring) == 3:
            del rings[r], costs[r]
        elif _contains_a_corner(ring[[k - 1, k, (k + 1) % len(ring)]], rings):
            costs[r][k] = np.inf
        else:
            rings[r], costs[r] = np.delete(ring, k, axis=0), np.delete(costs[r], k)
            beside = np.arange(3) if len(ring) == 4 else np.array([k - 1, k]) % len(rings[r])
            costs[r][beside] = _costs(rings[r], beside, route)
    return shapely.Polygon(rings[0], rings[1:])


def _without_specks(water: Any, size: float) -> Any:
    def kept(part: Any) -> Any:
        islands = [ring for ring in part.interiors if shapely.Polygon(ring).area > size**2]
        return shapely.Polygon(part.exterior, islands)

    return shapely.union_all([kept(part) for part in shapely.get_parts(water)])


def _costs(ring: np.ndarray, corners: np.ndarray, route: Any) -> np.ndarray:
    """The cost of dropping each of the corners. The water is on the ring's left."""
    triangles = np.stack([ring[(corners + step) % len(ring)] for step in (-1, 0, 1)], axis=1)
    (ax, ay), (bx, by) = np.diff(triangles, axis=1).transpose(1, 2, 0)
    lost = (ax * by - ay * bx) / 2
    cuts = shapely.intersects(route, shapely.polygons(triangles))
    far = shapely.distance(route.envelope, shapely.points(triangles[:, 1])) / route.envelope.length
    costs = np.where(lost <= 0, -LAND_PENALTY * lost, np.where(cuts, np.inf, lost))
    return costs / (1 + DISTANCE_DISCOUNT * far) ** 2


def _contains_a_corner(triangle: np.ndarray, rings: list[np.ndarray]) -> bool:
    """Whether any ring has a corner in the triangle, so that cutting it off would cross them."""
    return bool(shapely.contains_xy(shapely.Polygon(triangle), *np.concatenate(rings).T).any())


def _circumscribed(shape: Any, corners: int) -> Any:
    """The polygon round a shape whose sides face evenly spaced bearings."""
    angles = np.arange(corners) * 2 * np.pi / corners
    facing = np.column_stack([np.cos(angles), np.sin(angles)])
    reach = (shapely.get_coordinates(shape) @ facing.T).max(axis=0)
    sides = np.stack([facing, np.roll(facing, 1, axis=0)], axis=1)
    meeting = np.linalg.solve(sides, np.column_stack([reach, np.roll(reach, 1)])[..., None])
    return shapely.MultiPoint(meeting[..., 0]).convex_hull
