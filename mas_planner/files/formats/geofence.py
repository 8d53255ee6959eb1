"""Fences and polygons from ground stations: QGroundControl's and Mission Planner's."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj

from mas_planner.area.geometry.fence import Outline, Rings
from mas_planner.errors import InputError, excerpt
from mas_planner.files.formats.containers import MOST_BYTES, read_json
from mas_planner.files.formats.features import ring_of
from mas_planner.files.text import read_text

CIRCLE_CORNERS = 72  # its sides then stray by 0.1% of its radius. By judgement.
# MAVLink's commands for a fence, each with whether its zone is one to stay in.
POLYGONS: dict[float, bool] = {5001: True, 5002: False}
CIRCLES: dict[float, bool] = {5003: True, 5004: False}
HOME_CIRCLE, RALLY_POINT = 5005, 5100


def plan(path: Path, layer: str | None) -> Outline:
    """QGroundControl's .plan."""
    document = read_json(path)
    fence = document.get("geoFence") or {}
    if not (fence.get("polygons") or fence.get("circles")):
        raise InputError(f"{path}: it has no geofence; draw one under Fence in QGroundControl")
    return _outline(fence, (document.get("rallyPoints") or {}).get("points") or [])


def polygon(path: Path, layer: str | None) -> Outline:
    """Mission Planner's .poly, or its older .fen, whose first line is the point to return to."""
    rows = list(_rows(path))
    if path.suffix.lower() == ".fen":
        rows = rows[1:]
    for line, numbers in rows:
        if len(numbers) not in (2, 3):
            raise InputError(f"{path} line {line}: give a latitude and a longitude on each line")
    return Outline([[ring_of([(lon, lat) for _, (lat, lon, *_) in rows])]], [], in_degrees=True)


class Item(NamedTuple):
    """A line of a list of waypoints."""

    line: int
    command: float
    size: float  # a polygon's count of corners, or a circle's radius
    group: float  # of inclusion zones
    place: list[float]  # latitude, longitude and height


def waypoints(path: Path, layer: str | None) -> Outline:
    """The fence in a list that begins `QGC WPL`, as Mission Planner and MAVProxy save it."""
    polygons, circles, rally = [], [], []
    items = _items(path)
    for item in items:
        if item.command in POLYGONS:
            corners = [item, *islice(items, int(np.clip(item.size - 1, 0, MOST_BYTES)))]
            alike = all(c.command == item.command and c.size == item.size for c in corners)
            if len(corners) != item.size or not alike:
                raise InputError(
                    f"{path} line {item.line}: a polygon of {item.size:g} corners begins here, and "
                    "the lines that follow do not have them; save the fence again"
                )
            points = [corner.place[:2] for corner in corners]
            polygons.append({"inclusion": POLYGONS[item.command], "polygon": points})
        elif item.command in CIRCLES:
            circle = {"center": item.place[:2], "radius": item.size}
            circles.append({"inclusion": CIRCLES[item.command], "circle": circle})
        elif item.command == RALLY_POINT:
            rally.append(item.place)
    if not (polygons or circles):
        raise InputError(
            f"{path}: it has waypoints and no fence; in Mission Planner, save it from FENCE rather "
            "than MISSION, or save a polygon as .poly"
        )
    return _outline({"polygons": polygons, "circles": circles}, rally)


def _items(path: Path) -> Iterator[Item]:
    for line, numbers in _rows(path):
        if len(numbers) < 11:
            raise InputError(
                f"{path} line {line}: it has {len(numbers)} of a waypoint's 12 numbers"
            )
        item = Item(
            line, command=numbers[3], size=numbers[4], group=numbers[5], place=numbers[8:11]
        )
        if item.command == HOME_CIRCLE:
            raise InputError(f"{path} line {line}: a circle round home has no place; give it one")
        if (POLYGONS | CIRCLES).get(item.command) and item.group:
            raise InputError(
                f"{path} line {line}: autopilots differ over groups of inclusion zones; make its "
                "second parameter 0, or give the outline as GeoJSON"
            )
        yield item


def _rows(path: Path) -> Iterator[tuple[int, list[float]]]:
    """The numbers on each line but the comments, with its number."""
    for line, text in enumerate(read_text(path, MOST_BYTES).split("\n"), 1):
        if not text.strip() or text.lstrip().startswith(("#", "QGC WPL")):
            continue
        cells = text.replace(",", " " if "." in text else ".").replace(";", " ").split()
        try:
            numbers = [float(cell) for cell in cells]
        except ValueError:
            numbers = [np.nan]
        if not np.isfinite(numbers[:2]).all():
            raise InputError(
                f"{path} line {line}: '{excerpt(text, 40)}' is not a row of numbers, as Mission "
                "Planner saves them"
            )
        yield line, numbers


def _outline(fence: dict[str, Any], rally_points: list[Any]) -> Outline:
    """The outline of a geofence in a .plan's form, which it keeps for exported plans to hand on."""
    zones = dict[bool, list[Rings]]({True: [], False: []})
    for zone in fence.get("polygons") or ():
        zones[bool(zone["inclusion"])].append([ring_of(zone["polygon"])[:, ::-1]])
    for zone in fence.get("circles") or ():
        (lat, lon), inclusion = zone["circle"]["center"][:2], bool(zone["inclusion"])
        if not zone["circle"]["radius"] > 0:
            raise ValueError("a circle has no radius")
        # The corners err on the safe side of the circle.
        radius = zone["circle"]["radius"] / (1 if inclusion else np.cos(np.pi / CIRCLE_CORNERS))
        bearings, ones = np.arange(CIRCLE_CORNERS) * 360 / CIRCLE_CORNERS, np.ones(CIRCLE_CORNERS)
        geod = pyproj.Geod(ellps="WGS84")
        lons, lats, _ = geod.fwd(lon * ones, lat * ones, bearings, radius * ones)
        zones[inclusion].append([np.column_stack([lons, lats])])
    rally = [[*point, 0][:3] for point in rally_points]
    return Outline(zones[True], zones[False], True, plan={"geoFence": fence, "rallyPoints": rally})
