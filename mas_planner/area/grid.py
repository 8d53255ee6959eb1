"""The cells that can be sampled."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from mas_planner.area.frame import Frame
from mas_planner.area.geometry.fence import Fence
from mas_planner.area.roadmap.graphs import regions_of
from mas_planner.area.voxels import Levels, Voxels
from mas_planner.errors import InputError

# Larger limits would allow finer maps, for more memory. By judgement.
MAX_CELLS = 4_000_000
MAX_LATTICE = 50_000_000  # blocked cells too: the bounding box is held in memory
POCKET_CELLS = 10  # a smaller region is a pocket, where a robot would be shut in. By judgement.
STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, 1), (-1, -1), (1, -1))


@dataclass(frozen=True, eq=False)
class Area:
    """Open cells on a lattice of columns (east) and rows (north). All others are blocked.

    A cell is named by its index. The lattice is in metres, or in degrees if `in_degrees`. With a
    `pose` it is turned anticlockwise by an angle in radians, and then moved to x, y.
    """

    columns: np.ndarray  # the centre of each column, ascending
    rows: np.ndarray
    step: tuple[float, float]  # the lattice's spacing
    lattice: np.ndarray  # (cells, 2): each open cell's column and row
    frame: Frame | None = None
    in_degrees: bool = False
    pose: tuple[float, float, float] | None = None
    fence: Fence | None = None  # it may also rule out a step between two open cells
    layers: dict[str, np.ndarray] = field(default_factory=dict)  # by cell: covariates and `cost`
    overshoot: bool = False  # a look may begin while any time is left, whatever it costs
    bounded: bool = True  # false where the cells are only the ground near some readings
    whole: "Area | None" = None  # the same cells with no water barred, if this one's fence bars any
    levels: Levels | None = None  # of a volume

    @classmethod
    def grid(
        cls, columns: int, rows: int, cell: tuple[float, float], frame: Frame | None = None
    ) -> "Area":
        """A full rectangle, with cell (0, 0) centred on x = y = 0."""
        check_size(columns, rows, columns * rows)
        lattice = np.indices((columns, rows)).reshape(2, -1).T.copy()
        return cls(np.arange(columns) * cell[0], np.arange(rows) * cell[1], cell, lattice, frame)

    @classmethod
    def along(
        cls, ends: np.ndarray, width: float, cell: tuple[float, float], frame: Frame | None
    ) -> "Area":
        """A transect: a column on each end and about `cell` apart, and rows centred on the line."""
        east, north = ends[1] - ends[0]
        length, angle = float(np.hypot(east, north)), float(np.arctan2(north, east))
        columns, rows = max(round(length / cell[0]), 1) + 1, max(round(width / cell[1]), 1)
        grid = cls.grid(columns, rows, (length / (columns - 1), width / rows), frame)
        pose = float(ends[0, 0]), float(ends[0, 1]), angle
        return replace(grid, rows=grid.rows - grid.rows.mean(), pose=pose)

    @classmethod
    def within(cls, fence: Fence, cell: tuple[float, float], frame: Frame | None) -> "Area":
        """The cells whose centres are inside a fence."""
        low, high = np.reshape(fence.inner.bounds, (2, 2))
        shape = np.maximum(np.round((high - low) / cell), 1)
        check_size(shape[0], shape[1], fence.inner.area / cell[0] / cell[1])
        columns, rows = (
            np.round((low + high)[d] / 2 + (np.arange(shape[d]) - (shape[d] - 1) / 2) * cell[d], 6)
            for d in (0, 1)
        )
        inside = [fence.holds(np.column_stack([np.full(len(rows), x), rows])) for x in columns]
        return cls(columns, rows, cell, np.argwhere(inside), frame, fence=fence)

    @property
    def size(self) -> int:
        return len(self.lattice)

    @cached_property
    def xy(self) -> np.ndarray:
        """(cells, 2): the centres, in metres."""
        return self.centres(self.lattice)

    @cached_property
    def voxels(self) -> Voxels:
        if self.whole:
            return self.whole.voxels
        return Voxels(self.size, float(self.cell.prod()), self.levels)

    @cached_property
    def cell(self) -> np.ndarray:
        """A cell's width and height in metres, at the middle of the area."""
        if not (self.in_degrees and self.frame):
            return np.array(self.step, dtype=float)
        middle, half = np.array([self.frame.lon, self.frame.lat]), np.diag(self.step) / 2
        across = self.frame.to_metres(middle + half) - self.frame.to_metres(middle - half)
        return np.linalg.norm(across, axis=1)

    @cached_property
    def aspect(self) -> float:
        """The metres across that a metre down counts as, for a voxel to be a cube; 0 if flat."""
        if not self.levels:
            return 0.0
        return float(self.cell.mean() / np.median(np.diff(self.levels.edges)))

    @cached_property
    def axes(self) -> np.ndarray:
        """(2, 2): a step to the next column and to the next row, in metres east and north."""
        return np.diag(self.cell) @ self._rotation

    @cached_property
    def _rotation(self) -> np.ndarray:
        angle = self.pose[2] if self.pose else 0.0
        return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    @cached_property
    def extent(self) -> np.ndarray:
        """The width and height of the whole area in metres."""
        return (np.ptp(self.lattice, axis=0) + 1) * self.cell

    @cached_property
    def surface(self) -> float:
        """The area of all the cells together, in square metres."""
        return float(self.size * self.cell.prod())

    @cached_property
    def side(self) -> float:
        """The side of a square with the same surface, in metres."""
        return float(np.sqrt(self.surface))

    @cached_property
    def index(self) -> np.ndarray:
        """(columns, rows): the cell at each place of the lattice, or -1."""
        index = np.full((len(self.columns), len(self.rows)), -1, dtype=np.int32)
        index[tuple(self.lattice.T)] = np.arange(self.size)
        return index

    @cached_property
    def region(self) -> np.ndarray:
        """A label for each cell. A route joins two cells if their labels are equal."""
        if self.fence is None:
            return ndimage.label(self.index >= 0)[0][tuple(self.lattice.T)].astype(np.int64)
        return regions_of(self.four_neighbours)

    def layer(self, name: str) -> np.ndarray:
        return self.layers[name] if name in self.layers else np.zeros(self.size)

    @cached_property
    def least_seconds(self) -> float:
        """The seconds that the cheapest look takes, by the `cost` layer."""
        return float(self.layers["cost"].min()) if "cost" in self.layers else 0.0

    @cached_property
    def extra_seconds(self) -> np.ndarray:
        """(cells, classes or 1): what a look takes beyond the least."""
        return self.layer("cost").reshape(self.size, -1) - self.least_seconds

    @cached_property
    def four_neighbours(self) -> np.ndarray:
        return self.neighbours(diagonal=False)

    @cached_property
    def is_usable(self) -> np.ndarray:
        """(cells,): False in water that is barred."""
        return self.fence.holds(self.xy) if self.whole and self.fence else np.ones(self.size, bool)

    @cached_property
    def is_roomy(self) -> np.ndarray:
        """(cells,): whether a cell is usable, and not in a small pocket that the fence cuts off."""
        sizes = np.bincount(self.region, self.is_usable)
        return self.is_usable & (sizes[self.region] >= min(POCKET_CELLS, sizes.max()))

    def neighbours(self, diagonal: bool) -> np.ndarray:
        """(cells, 4 or 8): the cell one of STEPS away, or -1. No step cuts a blocked corner."""
        padded = np.pad(self.index, 1, constant_values=-1)
        column, row = self.lattice.T + 1
        neighbours = np.empty((self.size, 8 if diagonal else 4), dtype=np.int32)
        for k, (east, north) in enumerate(STEPS[: neighbours.shape[1]]):
            clear = (padded[column + east, row] >= 0) & (padded[column, row + north] >= 0)
            neighbours[:, k] = np.where(clear, padded[column + east, row + north], -1)
        if self.fence:
            cells, steps = np.nonzero((neighbours >= 0) & self._near_fence[:, None])
            others = neighbours[cells, steps]
            low, high = np.minimum(cells, others), np.maximum(cells, others)  # the same both ways
            cut = ~self.fence.clear(self.xy[low], self.xy[high])
            if diagonal:
                cut |= self.region[cells] != self.region[others]
            neighbours[cells[cut], steps[cut]] = -1
            neighbours[~self.is_usable] = -1
        return neighbours

    @cached_property
    def _near_fence(self) -> np.ndarray:
        """(cells,): whether the fence is within two cells, and so may cut a step."""
        assert self.fence is not None
        places = self.place(self.fence.edge_points(self.cell.min() / 2))
        touched = np.zeros(self.index.shape, bool)
        touched[tuple(np.clip(places, 0, np.array(touched.shape) - 1).T)] = True
        return np.asarray(ndimage.maximum_filter(touched, 5)[tuple(self.lattice.T)])

    def fenced(self, fence: Fence) -> "Area":
        """This area behind a fence, without the cells whose centres are outside it."""
        return replace(self, lattice=self.lattice[fence.holds(self.xy)], fence=fence)

    def centres(self, lattice: np.ndarray) -> np.ndarray:
        """The position in metres of each (column, row), open or not."""
        return self.in_metres(
            np.column_stack([self.columns[lattice[:, 0]], self.rows[lattice[:, 1]]])
        )

    def in_metres(self, points: np.ndarray) -> np.ndarray:
        """Positions in the mission's frame, from the lattice's own coordinates."""
        if self.pose:
            return np.round(points @ self._rotation + self.pose[:2], 9)
        return self.frame.to_metres(points) if self.in_degrees and self.frame else points * 1.0

    def place(self, xy: np.ndarray) -> np.ndarray:
        """The column and row of each position, on the lattice continued without end."""
        return np.floor(self.fractional(xy) + 0.5).astype(np.int64)

    def fractional(self, xy: np.ndarray) -> np.ndarray:
        """(n, 2): each position's column and row, unrounded. A NaN position is far outside."""
        if self.in_degrees and self.frame:
            xy = self.frame.to_lonlat(xy)
            xy[:, 0] -= 360 * np.round((xy[:, 0] - self.columns.mean()) / 360)
        elif self.pose:
            xy = (xy - self.pose[:2]) @ self._rotation.T
        places = np.empty(xy.shape)
        for d, centres in enumerate((self.columns, self.rows)):
            values = xy[:, d]
            within = np.interp(values, centres, np.arange(len(centres), dtype=float))
            beyond = values - np.minimum(np.maximum(values, centres[0]), centres[-1])
            places[:, d] = within + beyond / self.step[d]
        return np.fmin(np.maximum(places, -1e9), 1e9)

    def at(self, places: np.ndarray) -> np.ndarray:
        """The cell at each (column, row), or -1."""
        (column, row), (columns, rows) = places.T, self.index.shape
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        cells = np.full(len(places), -1)
        cells[inside] = self.index[column[inside], row[inside]]
        return cells

    def locate(self, xy: np.ndarray) -> np.ndarray:
        """The cell that holds each position, or -1."""
        return self.at(self.place(xy))

    def cell_at(self, x: float, y: float) -> int:
        """`locate` for one position, and far quicker where the lattice is in plain metres."""
        if self.in_degrees or self.pose:
            return int(self.locate(np.array([[x, y]]))[0])
        (columns, rows), index = self._edge_lists, self.index
        column, row = bisect_right(columns, x) - 1, bisect_right(rows, y) - 1
        inside = 0 <= column < len(index) and 0 <= row < len(rows) - 1
        return int(index[column, row]) if inside else -1

    @cached_property
    def edges(self) -> list[np.ndarray]:
        """The edges of the columns, and those of the rows, in the lattice's own coordinates."""
        return [
            np.concatenate([[c[0] - step / 2], (c[1:] + c[:-1]) / 2, [c[-1] + step / 2]])
            for c, step in zip((self.columns, self.rows), self.step, strict=True)
        ]

    @cached_property
    def _edge_lists(self) -> list[list[float]]:
        return [edges.tolist() for edges in self.edges]

    def local(self, xy: np.ndarray) -> np.ndarray:
        """Positions from the first cell, to the micrometre: the same bits wherever the area is."""
        return np.asarray(xy - self.xy[0]).round(6)


def check_size(columns: float, rows: float, cells: float) -> None:
    if cells > MAX_CELLS or columns * rows > MAX_LATTICE:
        raise InputError(
            f"the area would be {columns:,.0f} × {rows:,.0f} cells, and the limit is "
            f"{MAX_CELLS:,} open cells; use larger cells (area.cell is in metres)"
        )
