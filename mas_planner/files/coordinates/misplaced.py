"""Say where readings are that miss their area, and which mistake would explain it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.area.place import area_place, place_of
from mas_planner.files.coordinates.projections import could_be_degrees, utm_frames
from mas_planner.files.points import Points, has_position, thinned
from mas_planner.files.writers.placing import middle_of

# Of the readings, that a correction must put inside to be suggested. Less is chance. By judgement.
MIN_SHARE = 0.3


class Slip(NamedTuple):
    """A mistake in the positions, with the points as they would be without it."""

    remedy: str  # the start of a sentence
    mended: Points
    advice: str = ""  # its end


def all_far_from(xy: np.ndarray, area: Area) -> bool:
    """Whether no position is within the area's own width of its middle."""
    near = np.abs(xy - middle_of(area)) <= np.ptp(area.xy, axis=0) + area.cell
    return not near.all(axis=1).any()


def describe_mismatch(points: Points, area: Area) -> str:
    """Where the points are, where the area is, and any likely mistake, with no last full stop."""
    points = points.subset(has_position(points.positions))
    if not len(points.positions):
        return "It has no positions"
    place = place_of(points.positions, points.in_degrees, points.frame)
    if place.lat is None or area.frame is None:
        middles = (np.median(xy, axis=0) for xy in (points.positions, area.xy))
        here, there = ("x {:,.0f}, y {:,.0f}".format(*middle) for middle in middles)
        text = f"Its positions are round {here}, and the area is round {there}"
        text += f", which is {area_place(area).in_words()}" if area.frame else ""
    else:
        text = f"It covers {place.in_words()}, and the area {area_place(area).in_words()}"
    return f"{text}. {suggested_correction(points, area) or 'Check both'}"


def suggested_correction(points: Points, area: Area) -> str | None:
    """In words, the simple correction that would put most points inside the area, if any would."""
    points = points.subset(has_position(points.positions))
    count = len(points.positions)
    sample = points.subset(thinned(np.arange(count), 2000))
    best, best_share = None, max(MIN_SHARE, 2 * _share_inside(sample, area))
    for slip in _slips(sample, area.frame):
        if (share := _share_inside(slip.mended, area)) > best_share:
            best, best_share = slip, share
    if not best:
        return None
    how_many = f"all {count:,}" if best_share == 1 else f"{best_share:.0%} of them"
    return f"{best.remedy} would put {how_many} inside{best.advice}"


def _share_inside(points: Points, area: Area) -> float:
    is_off_earth = points.in_degrees and not could_be_degrees(points.positions).all()
    if is_off_earth or not len(points.positions):
        return 0.0
    xy = np.nan_to_num(points.metres(area), nan=1e15, posinf=1e15, neginf=1e15)
    return float(np.mean(area.locate(xy) >= 0))


def _slips(points: Points, frame: Frame | None) -> Iterator[Slip]:
    xy = points.positions
    swapped = replace(points, positions=xy[:, ::-1])
    advice = ", so one of the two files has them the wrong way round"
    yield Slip("Swapping the two coordinates", swapped, advice)
    if points.in_degrees:
        signs = {"longitudes": [-1, 1], "latitudes": [1, -1], "longitudes and latitudes": [-1, -1]}
        advice = "; west and south are negative, unless a column is named as 'lon (W)' or 'lat (S)'"
        for which, sign in signs.items():
            flipped = (xy * sign)[:, np.array(sign) < 0]
            change = "A minus sign on" if (flipped <= 0).all() else "The other sign on"
            yield Slip(f"{change} the {which}", replace(points, positions=xy * sign), advice)
            both = f"Swapping the two coordinates, with the other sign on the {which},"
            yield Slip(both, replace(points, positions=xy[:, ::-1] * sign))
        minutes = replace(points, positions=np.trunc(xy) + (xy - np.trunc(xy)) / 0.6)
        yield Slip("Taking the decimals as minutes", minutes, "; write 44.305 as 44°30.5'")
        return
    feet = replace(points, positions=xy * 0.3048)
    yield Slip("Taking them as feet", feet, "; name a column as 'x (ft)'")
    if frame:
        yield Slip("`coordinates: degrees`", replace(points, in_degrees=True, frame=None))
        for utm in utm_frames(frame):
            yield Slip(f"`crs: {utm.crs}`, a zone of UTM,", replace(points, frame=utm))
            both = f"`crs: {utm.crs}`, with the two coordinates swapped,"
            yield Slip(both, replace(swapped, frame=utm))
