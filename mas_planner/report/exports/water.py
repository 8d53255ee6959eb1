"""The water that a map covers, up to its shoreline: as a shape, and as pixels in any system."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from mas_planner.area.geometry.cell_shapes import outline_of
from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.writers.features import parts_of
from mas_planner.files.writers.maps import Pixels
from mas_planner.files.writers.placing import Placement, lattice_crs
from mas_planner.report.exports.shapes import Tracer, take_or_nan, up_to_the_shore, widened

MAX_PIXELS = 200_000_000  # on all levels together; more would risk the memory. By judgement.


class Water:
    """An area's water. Between the last cell and the shoreline, it belongs to the nearest cell."""

    def __init__(self, area: Area) -> None:
        margin = area.fence.margin if area.fence else 0.0
        self._area = widened(area, 2 + int(margin / area.cell.min()))
        self._index = up_to_the_shore(self._area)

    def shape(self, cells: np.ndarray | None = None) -> Any:
        """A shape in metres: all the water, or that of the `cells` which a mask picks."""
        area = self._area
        wet = self._index >= 0 if cells is None else np.append(cells, False)[self._index]
        shape = outline_of(replace(area, lattice=np.argwhere(wet)))
        return parts_of(shape.intersection(area.fence.shore) if area.fence else shape, "Polygon")

    def tracer(self, values: np.ndarray) -> Tracer:
        """`values` are by cell, with NaN where there is none."""
        return Tracer(self._area, take_or_nan(values, self._index))

    def cells_at(self, xy: np.ndarray) -> np.ndarray:
        """The cell whose value each place in the water has."""
        return np.asarray(self._index[tuple(self._area.place(xy).T)])


def pixels_in(place: Placement) -> Pixels | None:
    """A raster's pixels, each with its cell; or None if the cells are a grid in that system."""
    area, crs = place.area, place.crs
    if crs is None or (not area.pose and crs.equals(lattice_crs(area), ignore_axis_order=True)):
        return None
    # At half a cell, the pixel over a cell's centre shows that cell, however it is turned.
    sides = np.linalg.norm(place.jacobian, axis=0) * area.cell.min() / 2
    sides = sides if place.in_degrees else np.full(2, sides.min())
    step = np.array([float(f"{side:.2g}") for side in sides])
    water = Water(area)
    wet_shape = place.whole(water.shape())
    low, high = np.reshape(wet_shape.bounds, (2, 2)) / step
    first, counts = np.floor(low), (np.ceil(high) - np.floor(low)).astype(int)
    if counts.prod(dtype=float) * area.voxels.counts.max() > MAX_PIXELS:
        raise InputError(
            f"--crs: the map would be {counts[0]:,} × {counts[1]:,} pixels in {crs.name}, "
            "which is too many; leave it out, or map with a larger area.cell"
        )
    x, y = ((first[d] + 0.5 + np.arange(counts[d])) * step[d] for d in (0, 1))
    index = np.full(counts, -1, np.int32)
    shapely.prepare(wet_shape)
    for column, east in enumerate(x):
        wet = shapely.contains_xy(wet_shape, east, y)
        centres = place.inverse(np.column_stack([np.full(wet.sum(), east), y[wet]]))
        index[column, wet] = water.cells_at(centres)
    # A cell that is hard by the shore keeps its pixel, though that one's centre is ashore.
    under = np.floor(place.forward(area.xy) / step - first).astype(int)
    index[tuple(np.clip(under, 0, counts - 1).T)] = np.arange(area.size)
    return Pixels(crs, x, y, (step[0], step[1]), index)
