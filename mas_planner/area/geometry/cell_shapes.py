"""The shapes of sets of cells, in metres."""

from typing import Any

import contourpy
import numpy as np
import shapely

from mas_planner.area.grid import Area


def outline_of(area: Area, chosen: np.ndarray | None = None) -> Any:
    """The union of the cells' rectangles: all of them, or those that are `chosen`."""
    image = np.zeros(area.index.shape, bool)
    image[tuple(area.lattice[slice(None) if chosen is None else chosen].T)] = True
    column, edge = np.nonzero(np.diff(image, axis=1, prepend=False, append=False))
    (x, y), column = area.edges, column[::2]
    runs = shapely.box(x[column], y[edge[::2]], x[column + 1], y[edge[1::2]])
    return _in_metres(area, shapely.union_all(runs).simplify(0))


def below(area: Area, values: np.ndarray, level: float) -> Any:
    """The shape in which values, interpolated between the cells' centres, are under a level."""
    if min(area.index.shape) < 2:
        return shapely.Polygon()
    image = np.append(values, np.nan)[area.index].T
    tracer = contourpy.contour_generator(
        area.columns, area.rows, image, fill_type="OuterOffset", quad_as_tri=True
    )
    contours: Any = tracer.filled(-np.inf, np.nextafter(level, -np.inf))
    rings = (np.split(points, ends[1:-1]) for points, ends in zip(*contours, strict=True))
    polygons = [shapely.Polygon(outer, holes).buffer(0) for outer, *holes in rings]
    return _in_metres(area, shapely.union_all(polygons))


def _in_metres(area: Area, shape: Any) -> Any:
    if area.in_degrees:  # its straight lines bend
        shape = shapely.segmentize(shape, 4 * max(area.step))
    return shapely.transform(shape, area.in_metres).buffer(0)
