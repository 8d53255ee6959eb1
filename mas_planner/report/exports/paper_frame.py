"""Where a map lies on a page, and what says so: its graticule, its scale bar and north."""

from typing import Any

import numpy as np
import pyproj
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import Polygon, Rectangle

from mas_planner.files.writers.placing import Placement, middle_of
from mas_planner.report.exports.shapes import lines_in, lines_of
from mas_planner.report.scales import in_degrees, in_full, round_values

# These trade room for the map against room for its labels. By judgement.
BORDER = 0.04  # of the map's longer side, left clear round it
MIN_SIZE = (130.0, 60.0)  # points
TICK_ROOM = 65.0  # points for each label along an edge
QUARTER_TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])
EARTH = pyproj.Geod(ellps="WGS84")


class PaperFrame:
    """The box round a map. Places in it are in points from its lower left corner."""

    def __init__(self, place: Placement, water: Any, room: tuple[float, float]) -> None:
        """The box holds the `water`, a shape in metres, and is no larger than `room`."""
        self._place, self._earth = place, place.area.frame
        self._matrix = self._upright()
        placed = (shapely.get_coordinates(place.whole(water)) - place.middle) @ self._matrix
        low, high = placed.min(axis=0), placed.max(axis=0)
        extent = high - low + 2 * BORDER * (high - low).max()
        scale = float(np.min(room / extent))
        self.size = np.maximum(scale * extent, MIN_SIZE)
        self._matrix, self._shift = scale * self._matrix, (self.size - scale * (low + high)) / 2
        self.box = shapely.box(0, 0, *self.size)

    def _upright(self) -> np.ndarray:
        """The matrix from the system's axes to the page's: unmirrored, with north nearest up."""
        jacobian = self._place.jacobian
        matrix = np.eye(2)
        if self._place.in_degrees:  # a degree east is shorter than a degree north
            matrix = np.diag(1 / np.linalg.norm(jacobian, axis=0))
        if np.linalg.det(jacobian) < 0:
            matrix = matrix[:, ::-1]
        if not self._earth:
            return matrix
        north = self._northward(middle_of(self._place.area)) @ jacobian
        turned = (matrix @ np.linalg.matrix_power(QUARTER_TURN, k) for k in range(4))
        return max(turned, key=lambda each: (north @ each)[1])

    def _northward(self, xy: np.ndarray) -> np.ndarray:
        """(2,): a metre towards the pole, from one place in the mission's metres."""
        assert self._earth is not None
        lon, lat = self._earth.to_lonlat(xy)[0].tolist()
        lon, lat, _ = EARTH.fwd(lon, lat, az=0, dist=1)
        return np.asarray(self._earth.to_metres(np.array([[lon, lat]])) - xy)[0]

    def points(self, xy: np.ndarray) -> np.ndarray:
        """The places on the page of `xy` (n, 2) in metres."""
        return self._on_page(self._place.forward(xy))

    def shape(self, shape: Any) -> Any:
        """A shape in metres as one on the page, without such detail as no printer shows."""
        return shapely.transform(self._place.whole(shape), self._on_page).simplify(0.05)

    def _on_page(self, placed: np.ndarray) -> np.ndarray:
        return (placed - self._place.middle) @ self._matrix + self._shift

    def _metres(self, points: np.ndarray) -> np.ndarray:
        placed = (points - self._shift) @ np.linalg.inv(self._matrix) + self._place.middle
        return self._place.inverse(placed)

    def metres_in_a_point(self, at: np.ndarray, along: tuple[int, int] = (1, 0)) -> float:
        """The true scale at a place on the page, whatever the system's own unit and distortion."""
        ends = self._metres(np.array([at, at + along]))
        if not self._earth:
            return float(np.linalg.norm(ends[1] - ends[0]))
        return float(EARTH.line_length(*self._earth.to_lonlat(ends).T))

    def scale_varies(self) -> bool:
        """Whether it varies by more than 1%, from place to place or with the direction."""
        corners = [self.size * share for share in ([0, 0], [0, 1], [1, 0], [1, 1])]
        scales = [self.metres_in_a_point(at, way) for at in corners for way in ((1, 0), (0, 1))]
        return not np.allclose(scales, self.metres_in_a_point(self.size / 2), rtol=0.01, atol=0)

    def _coordinates(self) -> np.ndarray:
        """(21, 21, 2): across the box and up it, the longitude and latitude; or else x and y."""
        places = self._metres(np.indices((21, 21)).reshape(2, -1).T / 20 * self.size)
        if self._earth:
            places = self._earth.to_lonlat(places)
            places[:, 0] -= 360 * np.round((places[:, 0] - self._earth.lon) / 360)
        return places.reshape(21, 21, 2)

    def draw_graticule(self, axes: Axes) -> None:
        """Draw it in degrees, or else in metres, labelled along the bottom and the left."""
        grid = self._coordinates()
        bottom, left = grid[:, 0, 0], grid[0, :, 1]
        for d, axis, edge in ((0, axes.xaxis, bottom), (1, axes.yaxis, left)):
            step = _round_step(edge, int(self.size[d] / TICK_ROOM))
            in_steps, other = grid[..., d] / step, grid[..., 1 - d]
            spare, ticks, labels = np.ptp(other) / 50, [], []
            for value in step * np.arange(np.ceil(in_steps.min()), in_steps.max()):
                line = np.full((100, 2), value)
                line[:, 1 - d] = np.linspace(other.min() - spare, other.max() + spare, 100)
                for piece in self._pieces(line):
                    axes.plot(*piece.T, color="#d0d0d0", linewidth=0.3, zorder=0)
                    for end in piece[[0, -1]]:
                        if abs(end[1 - d]) < 1e-6:
                            ticks.append(end[d])
                            labels.append(self._tick_label(value, step, ("EW", "NS")[d]))
            axis.set_ticks(ticks, labels)
        if not self._earth:
            axes.set(xlabel="x (m)", ylabel="y (m)")

    def _pieces(self, line: np.ndarray) -> list[np.ndarray]:
        """The parts of a line of the graticule that are in the box, on the page."""
        with np.errstate(invalid="ignore"):  # it may run on past a pole
            points = self.points(self._earth.to_metres(line) if self._earth else line)
        return lines_of(lines_in(self.box, shapely.LineString(points[np.isfinite(points[:, 0])])))

    def _tick_label(self, value: float, step: float, sides: str) -> str:
        decimals = max(-int(np.floor(np.log10(step) + 1e-6)), 0)
        return in_degrees(value, sides, decimals) if self._earth else in_full(value + 0.0)

    def draw_scale_bar(self, axes: Axes) -> float:
        """Draw it from the axes' origin, true across the map's middle, and return its length."""
        scale = self.metres_in_a_point(self.size / 2)
        most = scale * np.clip(self.size[0] / 3, 90, 150)
        lengths = 10 ** np.floor(np.log10(most)) * np.array([1, 2, 5])
        metres = lengths[lengths <= most].max()
        length = metres / scale
        label = f"{in_full(metres / 1000)} km" if metres >= 1000 else f"{in_full(metres)} m"
        style: dict[str, Any] = {"edgecolor": "black", "linewidth": 0.5, "clip_on": False}
        axes.add_artist(Rectangle((0, 0), length, 3, fc="white", gid="scale-bar", **style))
        axes.add_artist(Rectangle((0, 0), length / 2, 3, fc="black", **style))
        axes.text(0, 5.5, "0", ha="center")
        axes.text(length, 5.5, label, ha="center")
        return float(length)

    def draw_north(self, axes: Axes, at: np.ndarray) -> None:
        """True north at the middle of the map. There is none off the Earth, or round a pole."""
        if not self._earth or np.ptp(self._coordinates()[..., 0]) > 180:
            return
        middle = self._metres(self.size[None] / 2)
        up = (self.points(middle + self._northward(middle)) - self.points(middle))[0]
        up /= np.linalg.norm(up)
        dart = np.array([[0, 8], [3.5, -8], [0, -4], [-3.5, -8]]) @ [[up[1], -up[0]], up]
        axes.add_artist(Polygon(at + dart, fc="black", clip_on=False, gid="north-arrow"))
        x, y = at + 13 * up
        axes.text(x, y, "N", ha="center", va="center", weight="bold")


def _round_step(edge: np.ndarray, most: int) -> float:
    """A round step that gives about `most` ticks among these values, and at least two."""
    counts = range(max(most, 1), most + 8)
    choices = (round_values(edge.min(), edge.max(), count) for count in counts)
    return next(float(f"{ticks[1] - ticks[0]:.1g}") for ticks in choices if len(ticks) >= 2)
