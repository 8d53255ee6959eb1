"""Put the robots on the area, and fill in the defaults that depend on it."""

import numpy as np
import shapely

from mas_planner.area.domain import Domain
from mas_planner.area.grid import Area
from mas_planner.area.roadmap.access import CANDIDATES, entry, stays_inside, way_in
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.robot_keys import MavlinkVehicle, RealVehicle, RosVehicle
from mas_planner.mission.schema.value_types import LatLon
from mas_planner.mission.world.areas import in_metres
from mas_planner.models.classes.weeds import walking_speed
from mas_planner.vehicles.protocol import Point

# All are set by judgement.
DEFAULT_SPEED = 1.5  # m/s
DEFAULT_CELL_TIME = 0.1  # wall seconds for a cell in `run`: a quick run, or time for the nodes
MAX_SHALLOW_CELLS = 2.0  # crossed from a start: more allows for a coarse chart, and risks grounding
WARN_SHALLOW_METRES = 0.05  # a shorter crossing is not worth a warning
MAX_DEFAULT_TOLERANCE = 2.5  # metres: more makes arriving easier, and samples further off centre


def place_robots(
    mission: Mission, area: Area, source: Source
) -> tuple[tuple[int, ...], tuple[Point | None, ...]]:
    """Each robot's first cell, and its start in metres."""
    placed = [_place(mission, k, area, source) for k in range(len(mission.robots))]
    return tuple(cell for cell, _ in placed), tuple(dock for _, dock in placed)


def _place(mission: Mission, index: int, area: Area, source: Source) -> tuple[int, Point | None]:
    robot, key = mission.robots[index], ("robots", index, "start")
    if robot.name in [other.name for other in mission.robots[:index]]:
        raise source.error((*key[:2], "name"), f"two robots are named '{robot.name}'; rename one")
    if robot.start is None:
        if mission.planner.motion != "free" or robot.return_home or robot.real:
            raise source.error(
                key, f"{robot.name} needs a start; give [x, y] or {{lat: …, lon: …}}"
            )
        return -1, None
    xy = in_metres(robot.start, area.frame, source, key, area.xy)
    if (cell := entry(area, xy)) >= 0:
        off_centre = np.hypot(*(xy[0] - area.xy[cell])) > 1e-3
        x, y = (xy[0] if off_centre else area.xy[cell]).tolist()
        return cell, (x, y)
    nearest = area.xy[[np.square(area.xy - xy).sum(axis=1).argmin()]]
    shown = "[{:.10g}, {:.10g}]".format(*nearest[0].round(3))
    if area.frame and isinstance(robot.start, LatLon):
        lon, lat = area.frame.to_lonlat(nearest)[0]
        shown = f"{{lat: {lat:.6f}, lon: {lon:.6f}}}"
    raise source.error(
        key,
        f"{robot.name} starts outside the area or on a blocked cell; the nearest open cell "
        f"is at {shown}",
    )


def first_cells(
    mission: Mission,
    domain: Domain,
    cells: tuple[int, ...],
    docks: tuple[Point | None, ...],
    source: Source,
) -> tuple[tuple[int, ...], list[str]]:
    """Move each robot's first cell into the water that it may use. Also returns notes."""
    starts, notes = list(cells), []
    for k, (robot, dock) in enumerate(zip(mission.robots, docks, strict=True)):
        depth = mission.least_depth(robot)
        name = "clearance" if depth > robot.vehicle.min_depth else "min_depth"
        key, chart = ("robots", k, "vehicle", name), "area.bed" if mission.area.bed else "the bed"
        area = domain.usable(depth)
        if not area.is_usable.any():
            raise source.error(key if depth else ("area",), f"it leaves {robot.name} no water")
        if depth and not domain.bed:
            notes.append(
                f"there is no area.bed, so {robot.name} takes the field for metres of depth, and "
                f"keeps out of what the map says is under {depth:g} m; it can still run aground "
                "where nothing has been sounded"
            )
        if dock is None or not area.fence:
            continue
        cell = _cell_without_crossing(area, np.array(dock))
        starts[k] = cells[k] if cell < 0 else cell
        corners = way_in(area, np.array(dock), starts[k]).corners
        way = shapely.LineString(np.repeat(corners, 2, axis=0))
        if area.fence.holds(corners[:1])[0] and not area.fence.inner.covers(way):
            notes.append(f"warning: {robot.name} has no way from its start that keeps area.margin")
        aground = way.intersection(domain.shallows(depth)).length
        if aground > MAX_SHALLOW_CELLS * area.cell.max() or (cell < 0 and not domain.closed):
            raise source.error(
                ("robots", k, "start"),
                f"{robot.name} starts far from any cell that {chart} shows to be {depth:g} m "
                f"deep; move it, or lower {name}",
            )
        if aground > WARN_SHALLOW_METRES:
            notes.append(
                f"warning: {robot.name} starts in water that {chart} shows to be under {depth:g} m "
                f"deep, its {name}, and crosses {aground:.0f} m of it, by the shortest way"
            )
        closed = int((area.region != area.region[starts[k]]).sum())
        if depth and domain.bed and (closed or name == "min_depth"):
            notes.append(
                f"{closed:,} of {area.size:,} cells are too shallow for {robot.name}, or cut off, "
                f"by its {name} of {depth:g} m; they are mapped from the readings round them"
            )
    return tuple(starts), notes


def _cell_without_crossing(area: Area, dock: np.ndarray) -> int:
    """The first cell from a dock, or -1. A robot in a pocket of water does not cross out of it."""
    cell = entry(area, dock[None])
    assert area.fence is not None
    if cell < 0 or not area.whole or not area.fence.holds(dock[None])[0]:
        return cell
    if stays_inside(area, way_in(area, dock, cell).corners, margin=True):
        return cell
    near = np.argsort(np.square(area.xy - dock).sum(axis=1), kind="stable")[:CANDIDATES]
    in_sight = near[area.fence.clear(dock[None] + 1e-9, area.xy[near])]
    return int(in_sight[0]) if len(in_sight) else -1


def fill_defaults(mission: Mission, area: Area, source: Source) -> None:
    keeps_file_cells = mission.field and not mission.field.random
    if mission.area.grid or (mission.area.boundary and not area.pose and not keeps_file_cells):
        mission.area.cell = area.step
    real = any(robot.real or robot.sensor.real for robot in mission.robots)
    if real and mission.speedup not in (None, 1):
        raise source.error(("speedup",), "real vehicles and sensors take real time; leave it out")
    if mission.speedup is None:
        timed = real or any(robot.vehicle.speed for robot in mission.robots)
        speedup = float(f"{area.cell.mean() / DEFAULT_SPEED / DEFAULT_CELL_TIME:.2g}")
        mission.speedup = 1.0 if timed else max(speedup, 1.0)
    weeds = mission.cost and mission.cost.weeds
    default_speed = walking_speed(weeds.period) if weeds else DEFAULT_SPEED
    for k, robot in enumerate(mission.robots):
        if robot.samples is None and not (robot.range or robot.duration):
            raise source.error(
                ("robots", k, "samples"), "give a budget: samples, range or duration"
            )
        vehicle = robot.vehicle
        vehicle.speed = vehicle.speed or default_speed
        if isinstance(vehicle, RealVehicle):
            quarter_cell = float(area.cell.min()) / 4
            vehicle.tolerance = vehicle.tolerance or min(quarter_cell, MAX_DEFAULT_TOLERANCE)
        has_fix = isinstance(vehicle, RosVehicle) and vehicle.fix
        if (has_fix or isinstance(vehicle, MavlinkVehicle)) and area.frame is None:
            raise source.error(
                ("robots", k, "vehicle"),
                "it goes by latitude and longitude, and the area is in metres; set area.origin",
            )
