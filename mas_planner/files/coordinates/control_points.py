"""Place a table's metres on Earth by the degrees that stand beside them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj

from mas_planner.area.frame import Frame
from mas_planner.files.coordinates.projections import could_be_fixes, utm_frames
from mas_planner.files.points import has_position, thinned

# The margins by which a plainer frame may fit worse, and still be chosen. By judgement.
DATUM_SHIFT = 2.5  # metres, for UTM: between WGS 84 and the datums that pass for it, such as NAD83
GRID_MARGIN = 0.05  # metres, for any other
NEAR_ORIGIN = 50_000.0  # metres; a grid that begins farther off has a false origin. By judgement.


def frame_by_degrees(
    path: Path, xy: np.ndarray, lonlat: np.ndarray, rounding: float
) -> tuple[Frame | None, list[str]]:
    """The plainest frame that fits, and notes: UTM, east and north of an origin, or a turned grid.

    `rounding` is the metres in the last decimal place of the degrees.
    """
    both = has_position(xy) & could_be_fixes(lonlat)
    if not both.any():
        return None, []
    xy, lonlat = thinned(xy[both], 1000), thinned(lonlat[both], 1000)
    middle = Frame.around(np.median(lonlat, axis=0)[None])
    frames = _candidates(middle, xy, middle.to_metres(lonlat))
    errors = {
        name: float(np.median(np.hypot(*(frame.to_metres(lonlat) - xy).T)))
        for name, frame in frames.items()
    }
    margins = {name: DATUM_SHIFT + rounding if "UTM" in name else GRID_MARGIN for name in frames}
    name = next(name for name in frames if errors[name] <= 2 * min(errors.values()) + margins[name])
    note = (
        f"the degrees in {path.name} place its metres on Earth: they are in {name}, to within "
        f"about {float(f'{max(errors[name], rounding):.2g}'):g} m"
    )
    return frames[name], [note]


def best_turn(source: np.ndarray, target: np.ndarray) -> float:
    """The radians anticlockwise that best take one centred (n, 2) array to another (Procrustes)."""
    cross = np.vdot(source, target[:, ::-1] * [1, -1])
    return float(np.arctan2(cross, np.vdot(source, target)))


def turned(xy: np.ndarray, turn: float) -> np.ndarray:
    cos, sin = np.cos(turn), np.sin(turn)
    return np.asarray(xy @ [[cos, sin], [-sin, cos]])


def _candidates(middle: Frame, xy: np.ndarray, true: np.ndarray) -> dict[str, Frame]:
    """Frames by name, the plainest first. `true` is each of `xy` in metres from the `middle`."""
    frames = {pyproj.CRS(zone.crs).name: zone for zone in utm_frames(middle)}

    x, y = np.median(xy - true, axis=0).tolist()
    if np.hypot(x, y) < NEAR_ORIGIN:
        lon, lat = middle.to_lonlat(np.array([[-x, -y]]))[0].round(8).tolist()
        frames["a grid of their own"] = Frame(lat, lon)
    centre = f"+lat_0={middle.lat!r} +datum=WGS84"
    shifted = f"+proj=aeqd {centre} +lon_0={middle.lon!r} +x_0={x:.3f} +y_0={y:.3f}"
    frames["a grid with a false origin"] = replace(middle, crs=shifted)

    turn = best_turn(true - true.mean(axis=0), xy - xy.mean(axis=0))  # of north, from y
    x, y = np.median(xy - turned(true, turn), axis=0).tolist()
    oblique = (
        f"+proj=omerc {centre} +lonc={middle.lon!r} +alpha=45 +gamma={45 - np.degrees(turn):.8f} "
        f"+x_0={x:.3f} +y_0={y:.3f}"
    )
    name = f"a grid whose y, which pictures call north, bears {np.degrees(turn) % 360:.1f}°"
    return frames | {name: replace(middle, crs=oblique)}
