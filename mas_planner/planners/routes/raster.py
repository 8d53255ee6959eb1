"""The water at the scale of a survey: square pixels, and distances by water between landmarks."""

from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from mas_planner.area.geometry.thinning import spread
from mas_planner.area.roadmap.water import Water
from mas_planner.planners.protocol import RouteRobot, RouteTeam
from mas_planner.planners.routes.limits import even_stations, reach

# From one track to the next. Finer pixels place tracks better, and make each trial slower; a
# footprint must also reach the next track. Tuned on the tuning waters.
PIXELS_A_LANE = 5.5
# Limits that trade detail for time and memory. By judgement.
MIN_PIXELS = 30  # along a robot's range
MAX_PIXELS, MAX_PIXELS_ACROSS, MAX_LANDMARKS = 250_000, 4000, 300
BORDER = 24  # pixels, so that no footprint near a route falls off the raster


class Raster:
    """Pixels are numbered as in `cells.ravel()`. They are laid once, for the whole mission."""

    def __init__(self, water: Water, team: RouteTeam) -> None:
        self.water, area = water, water.area
        self.area, robots = area, list(team.robots.values())
        self.step = float(np.sqrt(area.cell.prod()))  # a cell's side, if it were square
        self.starts = water.cells_near(np.array([robot.start for robot in robots]))
        self.open = self._in_reach(robots)  # the cells that are worth planning for
        xy = area.local(area.xy[self.open])

        surface, extent = len(xy) * self.step**2, np.ptp(xy, axis=0)
        self.spacing = self._spacing(surface, robots)
        longest = max(reach(robot) for robot in robots)
        side = min(self.spacing / PIXELS_A_LANE, longest / MIN_PIXELS)
        side = max(side, np.sqrt(extent.prod() / MAX_PIXELS), extent.max() / MAX_PIXELS_ACROSS)
        self.pixel = self.step * max(round(side / self.step * 4) / 4, 1.0)  # its side, in metres
        self.corner = xy.min(axis=0) - self.step / 2 - BORDER * self.pixel
        columns, rows = (extent // self.pixel).astype(int) + 2 * BORDER + 2
        self.shape = int(columns), int(rows)

        pixels = self._pixels(xy)
        # How many of those cells each pixel holds, and the cell nearest to its middle.
        self.cells = np.bincount(pixels, minlength=columns * rows).reshape(self.shape)
        off_centre = np.square((xy - self.corner) / self.pixel % 1 - 0.5).sum(axis=1).round(9)
        order = np.argsort(-off_centre, kind="stable")
        middle = np.zeros(self.cells.size, np.int64)
        middle[pixels[order]] = self.open[order]
        apart, nearest = ndimage.distance_transform_edt(self.cells == 0, return_indices=True)
        self.nearest = middle.reshape(self.shape)[tuple(nearest)].ravel()
        # Oblong cells leave some pixels empty in open water.
        self.wet = (apart <= area.cell.max() / self.pixel * 0.75).ravel()

    def _in_reach(self, robots: list[RouteRobot]) -> np.ndarray:
        area = self.area
        near = np.zeros(area.size, bool)
        for robot, cell in zip(robots, self.starts, strict=True):
            radius = 1.3 * reach(robot) + 8 * self.step
            apart = np.hypot(*(area.xy - robot.start).T).round(6)
            near |= (area.region == area.region[cell]) & (apart <= radius)
        near[self.starts] = True
        return np.flatnonzero(near)

    def _spacing(self, surface: float, robots: list[RouteRobot]) -> float:
        """The metres between neighbouring tracks, or stations, if they are spread evenly."""
        track = sum(reach(robot) for robot in robots)
        spacing = surface / max(track, self.step)
        if not any(robot.under_way and np.isfinite(reach(robot)) for robot in robots):
            stations = sum(even_stations(robot, self.step) for robot in robots)
            spacing = max(spacing, np.sqrt(surface / max(stations, 1)))
        widest = min(np.sqrt(surface) / 2, max(reach(robot) for robot in robots) / 3)
        return float(max(min(spacing, widest), self.step))

    @cached_property
    def station_xy(self) -> np.ndarray:
        """(pixels, 2): the local position of each pixel's nearest cell."""
        return self.area.local(self.area.xy[self.nearest])

    @cached_property
    def station_seconds(self) -> np.ndarray:
        """(pixels,): what a look at that cell takes beyond the least."""
        return np.asarray(self.area.extra_seconds.max(axis=1)[self.nearest])

    def centres(self, pixels: np.ndarray) -> np.ndarray:
        """(n, 2): the local positions of some pixels."""
        return self.corner + (np.column_stack(np.divmod(pixels, self.shape[1])) + 0.5) * self.pixel

    def pixels(self, xy: np.ndarray) -> np.ndarray:
        """The pixel of each position. One beyond the raster goes to its border."""
        return self._pixels(self.area.local(xy))

    def _pixels(self, local: np.ndarray) -> np.ndarray:
        places = []
        for values, corner, count in zip(local.T, self.corner, self.shape, strict=True):
            place = ((values - corner) / self.pixel + 1e-9).astype(np.int64)
            places.append(np.minimum(np.maximum(place, BORDER // 2), count - BORDER // 2 - 1))
        return places[0] * self.shape[1] + places[1]

    @cached_property
    def _roadmap(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's nearest landmark by water, and the distances between the landmarks."""
        area, links = self.area, self.water.motion.links()
        spaced = spread(area.local(area.xy[self.open]), MAX_LANDMARKS)
        landmarks = np.union1d(self.open[spaced], self.starts)
        far, _, source = dijkstra(links, indices=landmarks, min_only=True, return_predecessors=True)
        label = np.searchsorted(landmarks, source)
        a = np.repeat(np.arange(area.size, dtype=np.int32), np.diff(links.indptr))
        across = np.flatnonzero(source[a] < source[links.indices])
        a, b = a[across], links.indices[across]
        lengths = np.full((len(landmarks),) * 2, np.inf)
        np.minimum.at(lengths, (label[a], label[b]), far[a] + links.data[across] + far[b])
        pairs = np.nonzero(np.isfinite(lengths))
        return label, dijkstra(coo_matrix((lengths[pairs], pairs), lengths.shape), directed=False)

    def distances(self, points: np.ndarray) -> np.ndarray:
        """(n, n): exact between points that see each other, and otherwise estimated."""
        local = self.area.local(points)
        apart = cdist(local, local)
        a, b = np.triu_indices(len(points), 1)
        hidden = ~self.water.clear_local(local.take(a, axis=0), local.take(b, axis=0))
        if hidden.any():
            (label, between), a, b = self._roadmap, a[hidden], b[hidden]
            near = label[self.water.cells_near(points)]
            # Steps from landmark to landmark zigzag, and so overstate the distance.
            apart[a, b] = apart[b, a] = np.clip(0.9 * between[near[a], near[b]], apart[a, b], 1e13)
        return apart
