"""A boundary that no leg may cross, with its islands, keep-out zones and shore margin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from mas_planner.area.frame import Frame

EDGE_STEP = 0.002  # degrees; an edge is straight in longitude and latitude, and so curved in metres
# A shore with more corners gets its margin in pieces: slower, but in less memory. By judgement.
MANY_CORNERS, PIECE_CORNERS = 10_000, 40
SLACK = 0.02  # metres that a position typed in degrees may be outside
Rings = list[np.ndarray]  # a polygon's outer ring, and then its holes


class Outline(NamedTuple):
    inside: list[Rings]
    outside: list[Rings]
    in_degrees: bool
    notes: tuple[str, ...] = ()
    plan: dict[str, Any] | None = None  # a QGroundControl plan's geoFence and rallyPoints

    def frame(self) -> Frame:
        return Frame.around(np.concatenate([rings[0] for rings in self.inside or self.outside]))


def shape_of(polygons: list[Rings], frame: Frame | None) -> Any:
    """The union of polygons, in metres. With a frame, their rings are longitudes and latitudes."""
    if frame is None:
        return shapely.union_all([polygon_of(rings) for rings in polygons])
    unwrapped = [[continuous(ring, frame.lon) for ring in rings] for rings in polygons]
    if any(np.ptp(rings[0][:, 0]) > 359 for rings in unwrapped):  # it goes round a pole
        return shape_of([[frame.to_metres(ring) for ring in rings] for rings in polygons], None)
    # Joined in degrees, where pieces that were cut at the 180th meridian meet exactly.
    joined = shapely.union_all([polygon_of(rings) for rings in unwrapped])
    step = max(EDGE_STEP, joined.length / 100_000)
    return polygons_of(shapely.transform(shapely.segmentize(joined, step), frame.to_metres))


def continuous(ring: np.ndarray, near: float) -> np.ndarray:
    """The ring closed, with no jump at the 180th meridian, and within half a turn of `near`."""
    lon = np.append(ring[:, 0], ring[0, 0])
    turns = np.concatenate([[0], np.cumsum(np.round(np.diff(lon) / 360))])
    turns += np.round((np.mean(lon - 360 * turns) - near) / 360)
    return np.column_stack([lon - 360 * turns, np.append(ring[:, 1], ring[0, 1])])


def polygon_of(rings: Rings) -> Any:
    outer, *holes = (polygons_of(shapely.Polygon(ring)) for ring in rings)
    return outer.difference(shapely.union_all(holes)) if holes else outer


def polygons_of(shape: Any) -> Any:
    """A valid shape with no stray lines. Hand-drawn rings often touch or cross themselves."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shape)))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def _eroded(shore: Any, margin: float) -> Any:
    width = 1.002 * margin  # the extra share makes up for arcs drawn as chords
    if shapely.get_num_coordinates(shore) <= MANY_CORNERS:
        return shore.buffer(-width, 16)
    # In one piece, the memory grows as the square of the corners within a margin of each other.
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shore)))
    size = PIECE_CORNERS
    pieces = [ring[k : k + size + 1] for ring in rings for k in range(0, len(ring) - 1, size)]
    strips = shapely.buffer([shapely.LineString(piece) for piece in pieces], 1.01 * width)
    return polygons_of(shore.difference(shapely.union_all(strips)))


@dataclass(frozen=True, eq=False)
class Fence:
    shore: Any  # a shapely geometry, in metres
    margin: float = 0.0
    barred: Any = None  # water that is mapped and not driven: too shallow, or closed since

    @cached_property
    def inner(self) -> Any:
        """Where cells and legs lie. Only the legs from and to a start may use the margin."""
        inner = _eroded(self.shore, self.margin) if self.margin else self.shore
        inner = polygons_of(inner.difference(self.barred)) if self.barred else inner
        shapely.prepare(inner)
        return inner

    @cached_property
    def _outer(self) -> Any:
        outer = self.shore.buffer(SLACK, join_style="mitre")
        shapely.prepare(outer)
        return outer

    def holds(self, xy: np.ndarray) -> np.ndarray:
        """(n,): whether each position is inside, and clear of the margin and of barred water."""
        return np.asarray(shapely.contains_xy(self.inner, xy[:, 0], xy[:, 1]))

    def clear(self, starts: np.ndarray, ends: np.ndarray, margin: bool = True) -> np.ndarray:
        """Whether each straight leg stays inside. Without `margin`, only the shore counts."""
        legs = shapely.linestrings(np.stack(np.broadcast_arrays(starts, ends), axis=1))
        return np.asarray(shapely.covers(self.inner if margin else self._outer, legs))

    def edge_points(self, spacing: float) -> np.ndarray:
        return shapely.get_coordinates(shapely.segmentize(self.inner.boundary, spacing))
