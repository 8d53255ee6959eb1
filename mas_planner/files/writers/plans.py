"""Write a plan for other tools, so that a boat with no ROS, or a person, can follow it."""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.trajectory import Trajectory
from mas_planner.errors import InputError
from mas_planner.files.text import check_writable, write_file
from mas_planner.files.writers.plan_fences import Limits, fence_for
from mas_planner.files.writers.tables import to_json, write_csv

ENDINGS = (".plan", ".waypoints", ".gpx", ".geojson", ".csv")
WAYPOINT, CHANGE_SPEED = 16, 178  # of MAV_CMD
GLOBAL, NO_PLACE, RELATIVE = 0, 2, 3  # of MAV_FRAME
ARDUPILOT, ROVER, SUB = 3, 10, 12
MAX_ITEMS = 650  # that ArduPilot stores on a board with 16 kB, as most have


class Itinerary(NamedTuple):
    name: str
    start: np.ndarray  # (1, 2), or (0, 2) if it has none
    xy: np.ndarray  # its samples, the corners that take it round land, and any way home
    sampled: np.ndarray  # which of them are samples
    holds: np.ndarray  # the whole seconds that it stays at each, which is all that ArduPilot takes
    depths: np.ndarray  # (n,): metres below the surface at each
    speed: float
    under_way: bool = False  # it stops nowhere, so a table lists its corners
    casts: np.ndarray | None = None  # (n,): how deep its winch goes at each

    @property
    def line(self) -> np.ndarray:
        return np.concatenate([self.start, self.xy])

    @property
    def path(self) -> np.ndarray:
        """(n, 3): `line`, with the depths."""
        return np.column_stack([self.line, np.append(np.zeros(len(self.start)), self.depths)])

    @property
    def _legs(self) -> np.ndarray:
        """The metres of each leg. A robot that keeps to one depth is taken to start there."""
        level = len({*self.depths.tolist()} - {0.0}) <= 1 and (self.depths[:-1] > 0).all()
        corners = self.line if level else self.path
        return np.asarray(np.hypot.reduce(np.diff(corners, axis=0), axis=1))

    @property
    def arrivals(self) -> np.ndarray:
        """The seconds at which it reaches each of `line`."""
        legs = self._legs / self.speed
        holds = np.append(np.zeros(len(self.start)), self.holds)
        return np.append(0.0, np.cumsum(legs + holds[:-1]))[: len(holds)]

    @property
    def length(self) -> float:
        return float(self._legs.sum())

    def trajectory(self) -> Trajectory:
        holds = np.append(np.zeros(len(self.start)), self.holds)
        times = np.column_stack([self.arrivals, self.arrivals + holds]).ravel()
        return Trajectory(np.repeat(self.path, 2, axis=0), times)


def check_plan_file(path: Path, frame: Frame | None) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: give it one of the endings {', '.join(ENDINGS)}")
    if path.suffix.lower() != ".csv" and frame is None:
        raise InputError(f"{path}: it needs latitude and longitude; set area.origin, or use .csv")
    check_writable(path)


def write_plan(
    path: Path, routes: list[Itinerary], frame: Frame | None, limits: Limits
) -> tuple[list[Path], list[str]]:
    """The files, and notes. An autopilot's formats hold one vehicle, so each gets its own."""
    ending = path.suffix.lower()
    if frame is None or ending == ".csv":
        write_csv(path, _columns(routes), frame)
        return [path], _without_holds(path, routes)
    in_degrees = [
        r._replace(start=frame.to_lonlat(r.start).round(8), xy=frame.to_lonlat(r.xy).round(8))
        for r in routes
    ]
    if ending in (".gpx", ".geojson"):
        write_file(path, _gpx(in_degrees) if ending == ".gpx" else _geojson(in_degrees))
        return [path], _without_holds(path, routes)
    files, notes = [], []
    for route, placed in zip(routes, in_degrees, strict=True):
        if not len(route.xy):
            notes.append(f"{route.name} has no route, and so no file")
            continue
        file = path if len(routes) == 1 else path.with_stem(f"{path.stem}-{route.name}")
        fence, file_notes = fence_for(limits, route.line, frame) if ending == ".plan" else ({}, [])
        write_file(file, _qgroundcontrol(placed, fence) if fence else _mission_planner(placed))
        if (items := len(route.xy) + 2) > MAX_ITEMS:
            file_notes.append(
                f"warning: it has {items} mission items, and ArduPilot stores about {MAX_ITEMS} "
                "waypoints on most boards; use fewer samples, more robots, or `run`"
            )
        files.append(file)
        notes += [_about(file, note) for note in file_notes]
    return files, notes


def _columns(routes: list[Itinerary]) -> dict[str, Any]:
    robots, order, xy, depths = [], [], [], []
    for route in routes:
        listed = np.flatnonzero(route.sampled | route.under_way)
        robots += [route.name] * len(listed)
        order += list(range(1, len(listed) + 1))
        xy.append(route.xy[listed])
        depths.append((route.depths if route.casts is None else route.casts)[listed])
    (x, y), depth = np.concatenate(xy).T, np.concatenate(depths)
    columns = {"robot": robots, "sample": order, "x": x, "y": y}
    return columns | {"depth": depth} if depth.any() else columns


def _about(file: Path, note: str) -> str:
    text = note.removeprefix("warning: ")
    return f"{'warning: ' if text != note else ''}{file.name}: {text}"


def _without_holds(path: Path, routes: list[Itinerary]) -> list[str]:
    if not any(route.holds[~route.sampled].any() for route in routes):
        return []
    return [
        f"warning: {path.name} cannot hold the waits that keep the robots apart; use .plan or "
        ".waypoints"
    ]


def _items(route: Itinerary) -> list[tuple[int, int, list[float]]]:
    """Frames, commands and their seven parameters."""
    items = [(NO_PLACE, CHANGE_SPEED, [1, route.speed, -1, 0, 0, 0, 0])]
    stops = zip(route.xy.tolist(), route.holds, route.depths.tolist(), strict=True)
    for (lon, lat), hold, depth in stops:
        items.append((RELATIVE, WAYPOINT, [int(hold), 0, 0, 0, lat, lon, round(0 - depth, 3)]))
    return items


def _home(route: Itinerary) -> list[float]:
    lon, lat = route.line[0].tolist()
    return [lat, lon, 0]


def _with_heights(route: Itinerary) -> list[list[float]]:
    """A route's corners; under water, with a third number that is negative down."""
    corners = (route.path * [1, 1, -1] + 0.0).round(8) if route.depths.any() else route.line
    return list(corners.tolist())


def _qgroundcontrol(route: Itinerary, fence: dict[str, Any]) -> str:
    common = {"type": "SimpleItem", "autoContinue": True}
    items = [
        {**common, "command": command, "frame": frame, "doJumpId": k, "params": params}
        for k, (frame, command, params) in enumerate(_items(route), 1)
    ]
    whole_speed = max(round(route.speed), 1)  # Mission Planner reads only a whole number here
    mission = {
        "version": 2,
        "firmwareType": ARDUPILOT,
        "vehicleType": SUB if route.depths.any() else ROVER,
        "cruiseSpeed": whole_speed,
        "hoverSpeed": whole_speed,
        "plannedHomePosition": _home(route),
        "items": items,
    }
    header = {"fileType": "Plan", "version": 1, "groundStation": "mas_planner"}
    return to_json({**header, "mission": mission, **fence})


def _mission_planner(route: Itinerary) -> str:
    rows = [[0, 1, GLOBAL, WAYPOINT, 0, 0, 0, 0, *_home(route), 1]]
    rows += [
        [k, 0, frame, command, *params, 1]
        for k, (frame, command, params) in enumerate(_items(route), 1)
    ]
    lines = (
        "\t".join(f"{v:.8f}" if 4 <= k <= 10 else str(v) for k, v in enumerate(row)) for row in rows
    )
    return "\n".join(["QGC WPL 110", *lines, ""])


def _geojson(routes: list[Itinerary]) -> str:
    def feature(kind: str, coordinates: object, **properties: object) -> dict[str, object]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    def cast(route: Itinerary, row: int) -> dict[str, float]:
        return {} if route.casts is None else {"cast_depth": float(route.casts[row])}

    features = [
        feature("Point", route.xy[row].tolist(), robot=route.name, sample=k, **cast(route, row))
        for route in routes
        for k, row in enumerate(np.flatnonzero(route.sampled).tolist(), 1)
    ]
    lines = (route for route in routes if len(route.line) > 1)
    features += [feature("LineString", _with_heights(r), robot=r.name) for r in lines]
    return to_json({"type": "FeatureCollection", "features": features})


def _gpx(routes: list[Itinerary]) -> bytes:
    root = ElementTree.Element(
        "gpx", version="1.1", creator="mas_planner", xmlns="http://www.topografix.com/GPX/1/1"
    )

    def add(
        parent: ElementTree.Element, tag: str, name: str, point: list[float] | None
    ) -> ElementTree.Element:
        place = {"lat": f"{point[1]:.8f}", "lon": f"{point[0]:.8f}"} if point else {}
        element = ElementTree.SubElement(parent, tag, place)
        if point and point[2:]:
            ElementTree.SubElement(element, "ele").text = f"{point[2]:.3f}"
        if name:
            ElementTree.SubElement(element, "name").text = name
        return element

    for route in routes:
        for k, point in enumerate(route.xy[route.sampled].tolist(), 1):
            add(root, "wpt", f"{route.name} {k}", point)
    for route in routes:
        element = add(root, "rte", route.name, None)
        for point in _with_heights(route):
            add(element, "rtept", "", point)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))
