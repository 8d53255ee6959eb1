"""Say where readings are that miss their area, and which slip would explain it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.area.place import area_place, place_of
from mas_planner.files.points import Points
from mas_planner.files.projections import could_be_degrees, utm_code


def misses(xy: np.ndarray, area: Area) -> bool:
    """Whether none is within the area's own width of its middle."""
    low, high = area.xy.min(axis=0), area.xy.max(axis=0)
    near = np.abs(xy - (low + high) / 2) <= high - low + area.cell
    return not near.all(axis=1).any()


def where_each_is(points: Points, area: Area) -> str:
    """One or two sentences, with no last stop."""
    points = points.subset(np.isfinite(points.positions).all(axis=1))
    if not len(points.positions):
        return "It has no positions"
    own = place_of(points.positions, points.in_degrees, points.frame)
    if own.lat is None or area.frame is None:
        middles = (np.median(xy, axis=0) for xy in (points.positions, area.xy))
        here, there = ("x {:,.0f}, y {:,.0f}".format(*middle) for middle in middles)
        text = f"Its positions are round {here}, and the area is round {there}"
        text += f", which is {area_place(area).in_words()}" if area.frame else ""
    else:
        text = f"It covers {own.in_words()}, and the area {area_place(area).in_words()}"
    return f"{text}. {slip_of(points, area) or 'Check both'}"


def slip_of(points: Points, area: Area) -> str | None:
    """What would put most of them inside the area, if anything simple would."""
    points = points.subset(np.isfinite(points.positions).all(axis=1))
    count = len(points.positions)
    some = points.subset(np.arange(0, count, 1 + count // 2000))
    best, most = None, max(0.3, 2 * _share_inside(some, area))
    for words, guess in _guesses(some, area.frame):
        if (share := _share_inside(guess, area)) > most:
            best, most = words, share
    if not best:
        return None
    how_many = f"all {count:,}" if most == 1 else f"{most:.0%} of them"
    return f"{best[0]} would put {how_many} inside{best[1]}"


def _share_inside(points: Points, area: Area) -> float:
    if not len(points.positions) or (
        points.in_degrees and not could_be_degrees(points.positions).all()
    ):
        return 0.0
    xy = np.nan_to_num(points.metres(area), nan=1e15, posinf=1e15, neginf=1e15)
    return float(np.mean(area.locate(xy) >= 0))


def _guesses(points: Points, frame: Frame | None) -> Iterator[tuple[tuple[str, str], Points]]:
    """Each with its name, and how to act on it."""
    xy, either = points.positions, ", so one of the two files has them the wrong way round"
    yield ("Swapping the two coordinates", either), replace(points, positions=xy[:, ::-1])
    if points.in_degrees:
        signs = {"longitudes": [-1, 1], "latitudes": [1, -1], "longitudes and latitudes": [-1, -1]}
        for which, sign in signs.items():
            how = (
                "; west and south are negative, unless a column is named as 'lon (W)' or 'lat (S)'"
            )
            flipped = (xy * sign)[:, np.array(sign) < 0]
            change = "A minus sign on" if (flipped <= 0).all() else "The other sign on"
            yield (f"{change} the {which}", how), replace(points, positions=xy * sign)
            swapped = f"Swapping the two coordinates, with the other sign on the {which},"
            yield (swapped, ""), replace(points, positions=xy[:, ::-1] * sign)
        minutes = np.trunc(xy) + (xy - np.trunc(xy)) / 0.6
        how = "; write 44.305 as 44°30.5'"
        yield ("Taking the decimals as minutes", how), replace(points, positions=minutes)
        return
    yield (
        ("Taking them as feet", "; name a column as 'x (ft)'"),
        replace(points, positions=xy * 0.3048),
    )
    if frame:
        yield ("`coordinates: degrees`", ""), replace(points, in_degrees=True, frame=None)
        for step in (0, -6, 6):
            utm = Frame(frame.lat, frame.lon, utm_code(frame.lon + step, frame.lat))
            yield (f"`crs: {utm.crs}`, a zone of UTM,", ""), replace(points, frame=utm)
            swapped = f"`crs: {utm.crs}`, with the two coordinates swapped,"
            yield (swapped, ""), replace(points, positions=xy[:, ::-1], frame=utm)
