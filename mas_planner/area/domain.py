"""The cells that are mapped and, apart from that, the water that a robot may use."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from mas_planner.area.geometry.cell_shapes import below, outline_of
from mas_planner.area.geometry.fence import SLACK, Fence
from mas_planner.area.grid import Area

BARRED_GAP = 0.01  # metres, so that a leg along the edge of barred water does not touch it


@dataclass(frozen=True, eq=False)
class Bed:
    """A chart of the water's depth, on cells of its own."""

    cells: Area
    depths: np.ndarray  # (cells,): metres of water; NaN where it has none
    known: dict[float, Any] = field(default_factory=dict)  # a cache of shallows, by min_depth

    def deep_water(self, min_depth: float) -> Any:
        """The shape of the water that is deep enough, both cell by cell and interpolated."""
        deep = outline_of(self.cells, self.depths >= min_depth)
        return deep.difference(below(self.cells, self.depths, min_depth))


@dataclass(frozen=True, eq=False)
class Domain:
    area: Area
    bed: Bed | None = None
    closed: Any = None  # the shape of the water that amendments have closed
    margin: float = 0.0  # metres to keep from the shore and from closed water
    lost: Any = None  # water that a stored run has, and that its mission's files no longer give
    _usable: dict[float, Area] = field(default_factory=dict, init=False)  # by min_depth

    @cached_property
    def shore(self) -> Any:
        """The shape of all the water."""
        return self.area.fence.shore if self.area.fence else outline_of(self.area)

    def shallows(self, min_depth: float) -> Any:
        """The shape of the water that the chart does not show to be so deep."""
        if not (self.bed and min_depth):
            return shapely.Polygon()
        if min_depth not in self.bed.known:
            deep = self.bed.deep_water(min_depth).buffer(SLACK, join_style="mitre")
            shallows = self.shore.difference(deep)
            self.bed.known[min_depth] = shallows.buffer(SLACK + BARRED_GAP, join_style="mitre")
        return self.bed.known[min_depth]

    def usable(self, min_depth: float) -> Area:
        """The same cells, with the same numbers, behind a fence that bars what is not usable."""
        if min_depth not in self._usable:
            self._usable[min_depth] = self.barring(self.shallows(min_depth))
        return self._usable[min_depth]

    def barring(self, shallows: Any) -> Area:
        """The area behind a fence that bars these shallows, and any closed or lost water."""
        area, barred = self.area, shallows
        margin = self.margin if area.fence else 0.0  # there is none from the edge of a grid
        for shape in filter(None, (self.closed, self.lost)):
            barred = barred.union(shape.buffer(1.002 * self.margin + BARRED_GAP, 16))
        if barred.is_empty and (not area.fence or margin == area.fence.margin):
            return area
        return replace(area, fence=Fence(self.shore, margin, barred), whole=area)
