"""The loop's records to and from ROS messages. The sender fills in header and mission."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PointStamped, PoseStamped
from nav_msgs.msg import Path
from scipy.sparse import csr_matrix
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from mas_planner import msg
from mas_planner.area.grid import Area
from mas_planner.files.names import topic_name
from mas_planner.files.writers.clouds import cloud_fields
from mas_planner.journal.records import MissionStatus, Prospect, Reading, RobotStatus, Waypoint
from mas_planner.models.belief import Belief
from mas_planner.models.classes.belief import KINDS, ClassBelief, ClassParameters
from mas_planner.models.kernels import Parameters, Parts
from mas_planner.models.registry import AnyBelief
from mas_planner.vehicles.protocol import Fix

OPTIONAL_COLUMNS = "misses", "staleness", "ages", "times", "depths", "need"  # of a belief


def header(time: float, frame: str = "map") -> Header:
    seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
    return Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=frame)


def time_of(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def _point(x: float, y: float, depth: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=0.0 - float(depth))


def _fields(record: Any, source: Any) -> dict[str, Any]:
    """The source's values for a dataclass's fields, but for `depth`, which a message has as z."""
    return {f.name: getattr(source, f.name) for f in fields(record) if f.name != "depth"}


def from_reading(r: Reading) -> Any:
    return msg.Measurement(
        robot=r.robot, sequence=r.sequence, position=_point(r.x, r.y, r.depth), value=r.value
    )


def to_reading(m: Any, now: float, quantity: str = "") -> Reading:
    x, y, depth = m.position.x, m.position.y, 0.0 - m.position.z
    return Reading(m.robot, m.sequence, x, y, m.value, time_of(m) or now, depth, quantity)


def topics_of(topic: str, others: Iterable[str]) -> dict[str, str]:
    """A topic for each quantity, as a Measurement does not name its own. The first has no name."""
    return {"": topic} | {name: f"{topic}/{topic_name(name)}" for name in others}


def from_waypoint(waypoint: Waypoint) -> Any:
    corners = {key: [_point(*p) for p in getattr(waypoint, key)] for key in ("route", "onward")}
    return msg.Waypoint(**vars(waypoint) | corners)


def to_waypoint(m: Any) -> Waypoint:
    route, onward = (tuple((p.x, p.y) for p in corners) for corners in (m.route, m.onward))
    tuples: dict[str, Any] = {"route": route, "onward": onward, "stations": tuple(m.stations)}
    return Waypoint(**_fields(Waypoint, m) | tuples)


def from_robot_status(s: RobotStatus) -> Any:
    trail = [PointStamped(header=header(f.time), point=_point(f.x, f.y, f.depth)) for f in s.trail]
    waypoint = from_waypoint(s.waypoint) if s.waypoint else msg.Waypoint()
    converted = {"position": _point(*s.position, s.depth), "trail": trail, "waypoint": waypoint}
    return msg.RobotStatus(**_fields(RobotStatus, s) | converted)


def to_robot_status(m: Any) -> RobotStatus:
    trail = tuple(Fix(c.point.x, c.point.y, time_of(c), 0.0 - c.point.z) for c in m.trail)
    waypoint = to_waypoint(m.waypoint) if m.waypoint.sequence else None
    converted = {
        "position": (m.position.x, m.position.y),
        "depth": 0.0 - m.position.z,
        "trail": trail,
        "trail_of": m.trail_of or m.waypoint.sequence,
        "waypoint": waypoint,
        "log": tuple(m.log),
        "incidents": tuple(m.incidents),
    }
    return RobotStatus(**_fields(RobotStatus, m) | converted)


def from_prospect(prospect: Prospect) -> Any:
    return msg.Prospect(**prospect._asdict() | {"route": [_point(*p) for p in prospect.route]})


def to_prospect(m: Any) -> Prospect:
    prospect = Prospect(*(getattr(m, name) for name in Prospect._fields))
    return prospect._replace(route=tuple((p.x, p.y) for p in m.route))


def from_mission_status(status: MissionStatus) -> Any:
    return msg.MissionStatus(**asdict(status))


def to_mission_status(m: Any) -> MissionStatus:
    keys = _fields(MissionStatus, m)
    keys |= {name: tuple(keys[name]) for name in ("incidents", "solvers", "notes")}
    return MissionStatus(**keys)


def from_belief(belief: AnyBelief, answered: dict[str, int], shortfall: float = math.nan) -> Any:
    """`answered` has, by robot, the last waypoint whose reading is in the belief."""
    columns = {name: getattr(belief, name, None) for name in OPTIONAL_COLUMNS}
    return msg.Belief(
        **asdict(belief.parameters),
        cells=belief.cells.tolist(),
        x=belief.xy[:, 0].tolist(),
        y=belief.xy[:, 1].tolist(),
        values=belief.values.tolist(),
        **{name: column.tolist() for name, column in columns.items() if column is not None},
        **(_gp_fields(belief) if isinstance(belief, Belief) else {}),
        shortfall=float(np.nan_to_num(shortfall)),
        robots=list(answered),
        sequences=list(answered.values()),
    )


def _gp_fields(belief: Belief) -> dict[str, Any]:
    keys = {name: getattr(belief, name) for name in ("checked_gap", "bar_factor", "taken")}
    if belief.parts:
        keys["parts"] = json.dumps(asdict(belief.parts))
    if belief.noise is not None:
        noise = belief.noise.tocoo()
        keys |= {"noise_rows": noise.row.tolist(), "noise_columns": noise.col.tolist()}
        keys["noise"] = noise.data.tolist()
    if belief.shared_errors is not None:
        keys["shared_errors"] = belief.shared_errors.ravel().tolist()
    return keys


def to_belief(m: Any) -> tuple[AnyBelief, dict[str, int]]:
    xy = np.column_stack([np.array(m.x, float), np.array(m.y, float)])
    sites = np.array(m.cells, np.int64), xy, np.array(m.values, float)
    keys = _fields(ClassParameters if m.kind in KINDS else Parameters, m)
    keys = {key: np.asarray(value).tolist() for key, value in keys.items()}
    answered = dict(zip(m.robots, m.sequences, strict=True))
    if m.kind in KINDS:
        return ClassBelief(ClassParameters.from_dict(keys), *sites), answered
    optional: dict[str, Any] = {}
    for name in OPTIONAL_COLUMNS:
        if len(column := getattr(m, name)):
            optional[name] = np.array(column, float)
    if m.parts:
        optional["parts"] = Parts.from_dict(json.loads(m.parts))
    if len(m.noise):
        optional["noise"] = csr_matrix(
            (m.noise, (m.noise_rows, m.noise_columns)), (len(xy), len(xy))
        )
    if len(m.shared_errors):
        optional["shared_errors"] = np.reshape(m.shared_errors, (len(xy), -1))
    keys |= {key: keys[key] or math.inf for key in ("time_scale", "depth_scale")}
    return Belief(
        Parameters.from_dict(keys),
        *sites,
        **optional,
        checked_gap=m.checked_gap,
        bar_factor=m.bar_factor or 1.0,
        taken=m.taken,
    ), answered


def path(points: list[Any], time: float) -> Path:
    """Each point is x and y, and perhaps a depth."""
    poses = [PoseStamped(header=header(time)) for _ in points]
    for pose, point in zip(poses, points, strict=True):
        pose.pose.position = _point(*point)
    return Path(header=header(time), poses=poses)


def cloud(area: Area, mean: np.ndarray, sd: np.ndarray, time: float) -> PointCloud2:
    keys = cloud_fields(area, mean, sd, PointField)
    return PointCloud2(header=header(time), **{**keys, "data": keys["data"].tobytes()})
