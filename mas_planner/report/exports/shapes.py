"""A map as shapes: its shoreline, and a threshold's contour with its uncertain band."""

from dataclasses import replace
from typing import Any, NamedTuple

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from mas_planner.area.grid import Area
from mas_planner.files.writers.features import parts_of

UNCERTAIN_CHANCES = (0.025, 0.975)  # of being above; between them, neither side is 95% sure


class Contours(NamedTuple):
    """Shapely geometries, in metres."""

    line: Any  # where being above is as likely as not
    above: Any
    uncertain: Any


def take_or_nan(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """`values[index]`, with NaN where the index is -1."""
    return np.append(values, np.nan)[index]


def up_to_the_shore(area: Area) -> np.ndarray:
    """`area.index`, with the nearest cell in each place that the shoreline may cut through."""
    if not area.fence:
        return area.index
    apart, nearest = ndimage.distance_transform_edt(area.index < 0, area.cell, return_indices=True)
    near = (area.index < 0) & (apart <= 1.01 * np.hypot(*area.cell) + area.fence.margin)
    near[near] = ~area.fence.holds(area.centres(np.argwhere(near)))
    return np.where(near, area.index[tuple(nearest)], area.index)


def slice_of(area: Area, level: int) -> Area:
    """The cells of a volume that reach down to a level, as a flat area."""
    wet = area.voxels.on_level(level) >= 0
    fence = area.fence if wet.all() else None
    return replace(area, lattice=area.lattice[wet], fence=fence, layers={}, levels=None)


class Tracer:
    """Contours of values that are interpolated between the cells' centres, as shapes in metres."""

    def __init__(self, area: Area, image: np.ndarray) -> None:
        """`image` is shaped as `area.index`, with NaN on land."""
        # Land takes the nearest cell's value, so that no contour runs along the shore.
        nearest = ndimage.distance_transform_edt(
            np.isnan(image), return_distances=False, return_indices=True
        )
        self._area = area
        self._generator: Any = contourpy.contour_generator(
            area.columns,
            area.rows,
            image[tuple(nearest)].T,
            fill_type="OuterOffset",
            line_type="Separate",
        )

    def between(self, low: float, high: float) -> Any:
        outlines = self._generator.filled(low, high)
        rings = (np.split(points, ends[1:-1]) for points, ends in zip(*outlines, strict=True))
        polygons = shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])
        return shapely.transform(polygons, self._area.in_metres).buffer(0)

    def at(self, level: float) -> Any:
        lines = [line for line in self._generator.lines(level) if np.ptp(line, axis=0).any()]
        return shapely.transform(shapely.MultiLineString(lines), self._area.in_metres)


def widened(area: Area, by: int) -> Area:
    """The same cells, on a lattice with so many more columns and rows on every side."""
    beyond = np.arange(1, by + 1)
    columns, rows = (
        np.concatenate([centres[0] - step * beyond[::-1], centres, centres[-1] + step * beyond])
        for centres, step in zip((area.columns, area.rows), area.step, strict=True)
    )
    return replace(area, columns=columns, rows=rows, lattice=area.lattice + by)


def contours(area: Area, chance: np.ndarray) -> Contours:
    """A threshold's shapes, from each cell's chance of being above it."""
    index, wider = np.pad(up_to_the_shore(area), 1, constant_values=-1), widened(area, 1)
    water = Tracer(wider, np.where(index >= 0, 1.0, 0.0)).between(0.5, 2)
    water = water.intersection(area.fence.shore) if area.fence else water
    return threshold_shapes(Tracer(wider, take_or_nan(chance, index)), water)


def threshold_shapes(chance: Tracer, water: Any) -> Contours:
    above, uncertain = chance.between(0.5, 2), chance.between(*UNCERTAIN_CHANCES)
    return Contours(
        line=lines_in(water, above.boundary),
        above=parts_of(above.intersection(water), "Polygon"),
        uncertain=parts_of(uncertain.intersection(water), "Polygon"),
    )


def lines_in(water: Any, lines: Any) -> Any:
    merged = shapely.line_merge(parts_of(lines.intersection(water), "LineString"))
    return parts_of(merged, "LineString")


def lines_of(shape: Any) -> list[np.ndarray]:
    """A shape's lines, or the rings of its polygons, as (n, 2) arrays."""
    parts = shapely.get_parts(shape)
    lines = shapely.get_rings(parts) if shape.geom_type.endswith("Polygon") else parts
    return [shapely.get_coordinates(line) for line in lines]
