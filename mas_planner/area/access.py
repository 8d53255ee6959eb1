"""How positions that are not cell centres relate to the area: a dock, or a boat that drifted."""

from itertools import pairwise

import numpy as np

from mas_planner.area.grid import STEPS, Area

CANDIDATES = 200


def entry(area: Area, xy: np.ndarray) -> int:
    """The nearest cell that a straight leg from `xy`, shaped (1, 2), can reach; or -1."""
    cell = int(area.locate(xy)[0]) if np.isfinite(xy).all() else -1
    if area.fence is None or not np.isfinite(xy).all():
        return cell
    if cell >= 0 and _joins(area, xy, np.array([cell]))[0] and area.is_roomy[cell]:
        return cell
    distance = np.square(area.xy - xy).sum(axis=1)
    near = np.argpartition(distance, min(CANDIDATES, area.size - 1))[:CANDIDATES]
    near = near[np.argsort(distance[near], kind="stable")]
    near = near[_joins(area, xy, near)]
    return int(near[area.is_roomy[near].argmax()]) if len(near) else -1


def berth(area: Area, dock: np.ndarray, cell: int) -> np.ndarray:
    """Where a route begins: at the dock if that is in open water, or else at its cell's centre."""
    around = dock + 0.02 * np.array(STEPS[4:]) @ area.axes
    afloat = (area.locate(around) >= 0).all() and (not area.fence or area.fence.holds(around).all())
    return (
        dock
        if afloat and stays_inside(area, np.array([dock, area.xy[cell]]), True)
        else area.xy[cell]
    )


def _joins(area: Area, xy: np.ndarray, cells: np.ndarray) -> np.ndarray:
    assert area.fence is not None
    return area.fence.clear(xy + 1e-9, area.xy[cells], margin=False)


def stays_inside(area: Area, corners: np.ndarray, margin: bool = False) -> bool:
    """Whether a route keeps within the fence or, where there is none, on open cells."""
    if not np.isfinite(corners).all() or np.ptp(corners, axis=0).max() > 2 * area.extent.sum():
        return False
    if area.fence:
        return bool(
            area.fence.clear(
                corners + 1e-9, np.concatenate([corners[1:], corners[-1:]]), margin
            ).all()
        )
    step = area.cell.min() / 3
    legs = [np.linspace(a, b, int(np.hypot(*(b - a)) / step) + 2) for a, b in pairwise(corners)]
    points = np.concatenate([corners, *legs])
    off = points[area.locate(points) < 0]
    if margin or not len(off):
        return not len(off)
    # A lattice in degrees bends a little in metres, so a leg may graze a blocked cell.
    nudged = off[:, None] + 0.1 * np.array(STEPS[4:]) @ area.axes
    return bool((area.locate(nudged.reshape(-1, 2)) >= 0).reshape(-1, 4).any(axis=1).all())
