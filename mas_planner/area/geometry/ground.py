"""The ground near some readings, for a map with no boundary."""

from dataclasses import replace

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from mas_planner.area.frame import Frame
from mas_planner.area.geometry.lattice import area_of_points
from mas_planner.area.grid import Area, check_size
from mas_planner.errors import InputError

# These trade a map's detail against its time. By judgement.
MAP_CELLS = 10_000  # about as many as a map gets, where no cell is given
MIN_LATTICE_CELLS, MAX_LATTICE_CELLS = 300, 300_000  # for a map on the readings' own lattice
# In usual gaps between readings. More leaves fewer holes, and extrapolates farther. By judgement.
CLOSING, MARGIN = 4, 1.5
# A reading so many times as far from the middle as the next is a stray. Less catches more bad
# fixes, and more good ones. By judgement.
STRAY_RATIO = 3.0


def round_side(side: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    sizes = 10 ** np.floor(np.log10(side)) * np.array([1, 2, 2.5, 5, 10])
    return float(f"{sizes[np.abs(np.log(sizes / side)).argmin()]:.3g}")


def ground_near(xy: np.ndarray, frame: Frame | None, cell: tuple[float, float] | None) -> Area:
    """An area that fills the gaps between tracks, and reaches about half as far beyond them."""
    places = np.unique(xy.round(6), axis=0)
    gap, surface = _gap_and_surface(places)
    corner = places.min(axis=0)
    if cell is None:
        side = round_side(np.sqrt(surface / MAP_CELLS))
        cell = _lattice_spacing(places, surface) or (side, side)
        corner = corner if cell != (side, side) else np.floor(corner / side) * side
    step = np.array(cell)
    closing, margin = max(CLOSING * gap, step.max()), max(MARGIN * gap, step.max())
    pad = np.ceil((closing + margin) / step).astype(int) + 2
    at = np.floor((places - corner) / step + 0.5).astype(np.int64) + pad
    shape = at.max(axis=0) + pad + 1
    check_size(shape[0], shape[1], surface / step.prod())
    unread = np.ones(shape, bool)
    unread[tuple(at.T)] = False
    near = ndimage.distance_transform_edt(unread, step) <= closing + margin
    ground = (ndimage.distance_transform_edt(near, step) > closing) | ~unread
    lattice = np.argwhere(ground)
    low, high = lattice.min(axis=0), lattice.max(axis=0)
    columns, rows = (
        corner[d] + (np.arange(low[d], high[d] + 1) - pad[d]) * step[d] for d in (0, 1)
    )
    return replace(Area(columns, rows, cell, lattice - low, frame), bounded=False)


def _gap_and_surface(places: np.ndarray) -> tuple[float, float]:
    """The usual distance to a reading from the ground among them, and that ground's area."""
    extent, tree = float(np.hypot(*np.ptp(places, axis=0))) or 1.0, KDTree(places)
    apart = 1.0
    if len(places) > 1:
        distances, _ = tree.query(places[:: 1 + len(places) // 2000], 2)
        apart = np.median(distances[:, 1])
    some = places[:: 1 + len(places) // 20_000]
    hull = shapely.concave_hull(shapely.multipoints(some), 0.3).buffer(max(apart / 2, extent / 300))
    probes = np.random.default_rng(0).uniform(hull.bounds[:2], hull.bounds[2:], (20_000, 2))
    probes = probes[shapely.contains_xy(hull, *probes.T)][:2000]
    gap = float(np.median(tree.query(probes)[0])) if len(probes) else float(apart)
    return gap, float(hull.buffer(gap).area)


def _lattice_spacing(places: np.ndarray, surface: float) -> tuple[float, float] | None:
    """The spacing of a lattice that the places lie on, if that makes a map of a useful size."""
    try:
        step = area_of_points(places, frame=None, in_degrees=False, cell=None).step
    except InputError:
        return None
    return step if MIN_LATTICE_CELLS < surface / step[0] / step[1] < MAX_LATTICE_CELLS else None


def strays(xy: np.ndarray) -> np.ndarray:
    """(n,): whether each point is one of a very few that lie far beyond all the others."""
    if len(xy) < 30:
        return np.zeros(len(xy), bool)
    distances = np.hypot(*(xy - np.nanmedian(xy, axis=0)).T)
    outer = np.sort(distances[np.isfinite(distances)])[-2 - len(xy) // 100 :]
    gaps = np.flatnonzero((outer[1:] > STRAY_RATIO * outer[:-1]) & (outer[:-1] > 0))
    return np.asarray(distances > (outer[gaps[0]] if len(gaps) else np.inf))
