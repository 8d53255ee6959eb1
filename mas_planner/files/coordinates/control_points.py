"""Place a table's metres on Earth by the degrees that stand beside them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj

from mas_planner.area.frame import Frame
from mas_planner.files.coordinates.projections import could_be_degrees, utm_frames

DATUMS = 2.5  # metres between WGS 84 and the datums that pass for it, such as NAD83
NEAR_ORIGIN = 50_000.0  # metres; a grid that begins farther off has a false origin


def frame_by_degrees(
    path: Path, xy: np.ndarray, lonlat: np.ndarray, rounding: float
) -> tuple[Frame | None, list[str]]:
    """With notes. The plainest that fits: UTM, east and north of an origin, or a turned grid.

    The degrees are written to the nearest so many metres of `rounding`.
    """
    both = np.isfinite(xy).all(axis=1) & could_be_degrees(lonlat) & lonlat.any(axis=1)
    if not both.any():
        return None, []
    xy, lonlat = (each[both][:: 1 + both.sum() // 1000] for each in (xy, lonlat))
    middle = Frame.around(np.median(lonlat, axis=0)[None])
    frames = _candidates(middle, xy, middle.to_metres(lonlat))
    misses = {
        name: float(np.median(np.hypot(*(frame.to_metres(lonlat) - xy).T)))
        for name, frame in frames.items()
    }
    good = 2 * min(misses.values())
    name = next(
        n for n in frames if misses[n] <= good + (DATUMS + rounding if "UTM" in n else 0.05)
    )
    note = (
        f"the degrees in {path.name} place its metres on Earth: they are in {name}, to within "
        f"about {float(f'{max(misses[name], rounding):.2g}'):g} m"
    )
    return frames[name], [note]


def _candidates(middle: Frame, xy: np.ndarray, true: np.ndarray) -> dict[str, Frame]:
    """By name, the plainest first. `true` are the points in metres from the `middle`."""
    frames = {pyproj.CRS(zone.crs).name: zone for zone in utm_frames(middle)}

    x, y = np.median(xy - true, axis=0).tolist()
    if np.hypot(x, y) < NEAR_ORIGIN:
        lon, lat = middle.to_lonlat(np.array([[-x, -y]]))[0].round(8).tolist()
        frames["a grid of their own"] = Frame(lat, lon)
    centre = f"+lat_0={middle.lat!r} +datum=WGS84"
    shifted = f"+proj=aeqd {centre} +lon_0={middle.lon!r} +x_0={x:.3f} +y_0={y:.3f}"
    frames["a grid with a false origin"] = replace(middle, crs=shifted)

    own, wanted = xy - xy.mean(axis=0), true - true.mean(axis=0)
    across = np.sum(wanted[:, 0] * own[:, 1] - wanted[:, 1] * own[:, 0])
    turn = np.arctan2(across, np.sum(own * wanted))  # of north, anticlockwise from y
    cos, sin = np.cos(turn), np.sin(turn)
    x, y = np.median(xy - true @ [[cos, sin], [-sin, cos]], axis=0).tolist()
    turned = (
        f"+proj=omerc {centre} +lonc={middle.lon!r} +alpha=45 +gamma={45 - np.degrees(turn):.8f} "
        f"+x_0={x:.3f} +y_0={y:.3f}"
    )
    name = f"a grid whose y, which pictures call north, bears {np.degrees(turn) % 360:.1f}°"
    return frames | {name: replace(middle, crs=turned)}
