"""Place a table's metres on Earth by the degrees that stand beside them."""

from pathlib import Path

import numpy as np
import pyproj

from mas_planner.area.frame import Frame
from mas_planner.files.projections import could_be_degrees, utm_code

DATUMS = 2.5  # metres between WGS 84 and the datums that pass for it, such as NAD83
NEAR_ORIGIN = 50_000.0  # metres; a grid that begins farther off has a false origin


def frame_by_degrees(
    path: Path, xy: np.ndarray, lonlat: np.ndarray
) -> tuple[Frame | None, list[str]]:
    """With notes. The plainest that fits: UTM, east and north of an origin, or a turned grid."""
    both = np.isfinite(xy).all(axis=1) & could_be_degrees(lonlat) & lonlat.any(axis=1)
    if not both.any():
        return None, []
    xy, lonlat = (each[both][:: 1 + both.sum() // 1000] for each in (xy, lonlat))
    middle = Frame.around(np.median(lonlat, axis=0)[None])
    fitted = _local_frames(middle, xy, middle.to_metres(lonlat))
    zones = [utm_code(middle.lon + step, middle.lat) for step in (0, -6, 6)]
    frames = [*(Frame(middle.lat, middle.lon, code) for code in zones), *fitted]
    misses = [float(np.median(np.hypot(*(f.to_metres(lonlat) - xy).T))) for f in frames]
    slack = [DATUMS] * len(zones) + [0.05] * len(fitted)
    best = next(k for k, miss in enumerate(misses) if miss <= 2 * min(misses) + slack[k])
    system = pyproj.CRS(zones[best]).name if best < len(zones) else "a grid of their own"
    note = (
        f"the degrees in {path.name} place its metres on Earth: they are in {system}, to within "
        f"about {max(misses[best], 0.01):.2g} m"
    )
    return frames[best], [note]


def _local_frames(middle: Frame, xy: np.ndarray, true: np.ndarray) -> list[Frame]:
    """`true` are the same points, in metres east and north of the `middle`."""
    own, wanted = xy - xy.mean(axis=0), true - true.mean(axis=0)
    across = np.sum(wanted[:, 0] * own[:, 1] - wanted[:, 1] * own[:, 0])
    frames = []
    for turn in (
        0.0,
        float(np.arctan2(across, np.sum(own * wanted))),
    ):  # from true to own, leftwards
        cos, sin = np.cos(turn), np.sin(turn)
        x, y = np.median(xy - true @ [[cos, sin], [-sin, cos]], axis=0).tolist()
        if not turn and np.hypot(x, y) < NEAR_ORIGIN:
            lon, lat = middle.to_lonlat(np.array([[-x, -y]]))[0].round(8).tolist()
            frames.append(Frame(lat, lon))
        crs = (
            f"+proj=omerc +lat_0={middle.lat!r} +lonc={middle.lon!r} +alpha=45 "
            f"+gamma={45 - np.degrees(turn):.8f} +x_0={x:.3f} +y_0={y:.3f} +datum=WGS84"
        )
        frames.append(Frame(middle.lat, middle.lon, crs))
    return frames
