"""Find the lattice that the points of a field file lie on."""

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.frame import Frame, unwrap
from mas_planner.area.grid import Area, check_size
from mas_planner.errors import InputError

# Looser limits accept more ragged grids, and take more scattered points for one. By judgement.
MAX_PLACES_PER_POINT = 10_000  # of the lattice's bounding box
MAX_LINES_PER_POINT = 20  # along one axis
SPACING_DRIFT = 0.2  # the share by which a gap may differ from a whole number of steps
SCATTERED = (
    "the points do not lie on a grid; set area.cell to a size in metres, and the points in "
    "each cell will be averaged"
)


def area_of_points(
    points: np.ndarray, frame: Frame | None, in_degrees: bool, cell: tuple[float, float] | None
) -> Area:
    """The cells that hold `points`: their own lattice, or one of a given cell size in metres."""
    if in_degrees:
        frame = frame or Frame.around(points)
        points = frame.to_metres(points) if cell else unwrap(points)
    if cell:
        corner = points.min(axis=0)
        places = np.floor((points - corner) / cell + 0.5)
        shape = places.max(axis=0) + 1
        check_size(shape[0], shape[1], 0)
        columns, rows = (corner[d] + np.arange(shape[d]) * cell[d] for d in (0, 1))
        step, lattice = cell, places.astype(np.int64)
    else:
        (columns, column, width), (rows, row, height) = (_axis(values) for values in points.T)
        step = (width or height or 1.0, height or width or 1.0)
        lattice = np.column_stack([column, row])
    keys = np.unique(lattice[:, 0] * len(rows) + lattice[:, 1])
    lattice = np.column_stack(np.divmod(keys, len(rows)))
    if not cell and len(columns) * len(rows) > MAX_PLACES_PER_POINT * len(lattice):
        raise InputError(SCATTERED)
    check_size(len(columns), len(rows), len(lattice))
    area = Area(columns, rows, step, lattice, frame, in_degrees and not cell)
    if not cell and area.size > 2 and area.region.max() > area.size / 2:
        raise InputError(SCATTERED)  # rounded coordinates fit a fine lattice, but hardly touch
    return area


def area_around(points: np.ndarray, frame: Frame | None, in_degrees: bool, width: float) -> Area:
    """The points' own lattice or, if they have none, cells `width` times as wide as their gaps."""
    try:
        return area_of_points(points, frame, in_degrees, None)
    except InputError:
        xy = np.unique(Frame.around(points).to_metres(points) if in_degrees else points, axis=0)
        distances, _ = KDTree(xy).query(xy[:: 1 + len(xy) // 10_000], 2)
        apart = np.median(distances[:, 1])
        side = float(f"{max(width * apart, np.ptp(xy, axis=0).max() / 1000):.3g}")
        return area_of_points(points, frame, in_degrees, (side, side))


def _axis(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The centres along one axis, each value's index among them, and their spacing.

    The spacing may drift, as latitudes do on a Mercator grid, and whole lines may be absent.
    """
    distinct, inverse = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps):
        return distinct, inverse, 0.0
    real = gaps[gaps > 1e-4 * gaps.max()]  # smaller ones are rounding in the file
    step = np.median(real[real < 1.5 * real.min()])
    counts = np.round(gaps / step)
    if np.any(np.abs(gaps / step - counts) > SPACING_DRIFT * np.maximum(counts, 1)):
        raise InputError(SCATTERED)
    indices = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    if indices[-1] > MAX_LINES_PER_POINT * len(values) + 1000:
        raise InputError(SCATTERED)
    first = np.concatenate([[True], counts > 0])
    centres = np.interp(np.arange(indices[-1] + 1), indices[first], distinct[first])
    return centres, indices[inverse], float(f"{np.ptp(centres) / indices[-1]:.7g}")


def cell_means(area: Area, xy: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of the values that fall in each cell; NaN where none does."""
    cells = area.locate(xy)
    inside = cells >= 0
    with np.errstate(invalid="ignore"):
        total = np.bincount(cells[inside], values[inside], area.size)
        return total / np.bincount(cells[inside], minlength=area.size)
