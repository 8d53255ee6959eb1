"""ROS 1 and ROS 2 bags: a sensor topic's values, placed by a position topic's times."""

from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import InputError, extra, reason
from mas_planner.files.coordinates.tracks import interpolated
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count, choose
from mas_planner.files.values.depths import depth_name, in_metres_down
from mas_planner.files.values.messages import pick
from mas_planner.files.values.times import UNIX_YEARS, Times

FIX = "sensor_msgs/msg/NavSatFix"
POSITIONS = {
    FIX: ("longitude", "latitude"),
    "nav_msgs/msg/Odometry": ("pose.pose.position.x", "pose.pose.position.y"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose.pose.position.x", "pose.pose.position.y"),
    "geometry_msgs/msg/PoseStamped": ("pose.position.x", "pose.position.y"),
    "geometry_msgs/msg/PointStamped": ("point.x", "point.y"),
}
GAP = 2.5  # seconds between positions, beyond which a value cannot be placed


def readings(path: Path, options: ReadOptions) -> Points:
    """`value` and `depth` are each a topic, and then any field, as /sonde.chlorophyll."""
    path = path.parent if path.name == "metadata.yaml" else path
    if path.is_dir() and not (path / "metadata.yaml").is_file():
        raise InputError(f"{path}: it is a folder, and no rosbag2 as it has no metadata.yaml")
    reader = extra("rosbags.highlevel", "rosbags", f"{path}: a bag").AnyReader
    types = extra("rosbags.typesys", "rosbags", f"{path}: a bag")
    wanted, _, field = (options.value or "").partition(".")
    try:
        with reader([path], default_typestore=types.get_typestore(types.Stores.LATEST)) as bag:
            kinds = {connection.topic: connection.msgtype for connection in bag.connections}
            placing = [topic for topic, kind in kinds.items() if kind in POSITIONS]
            where = choose(
                path,
                "topic of positions",
                placing,
                options.selected("position"),
                "select.position",
            )
            sensor = choose(
                path, "topic", [t for t in kinds if t != where or field], wanted or None
            )
            if options.depth:
                topic, _, part = depth_name(options.depth).partition(".")
                topic = choose(path, "topic", [*kinds], topic, "depth")
                sounded = _series(path, bag, topic, (part or "data",))
            track = _series(path, bag, where, POSITIONS[kinds[where]])
            values = _series(path, bag, sensor, (field or "data",))
    except InputError:
        raise
    except Exception as error:  # rosbags has no one base class for a damaged bag
        kind, fix = ("ROS 1 ", "rosbag") if path.suffix == ".bag" else ("", "ros2 bag")
        raise InputError(
            f"{path}: cannot read the {kind}bag ({reason(error)}); if its recording was cut off, "
            f"try `{fix} reindex`, or convert it with rosbags-convert"
        ) from None
    if not len(track):
        raise InputError(f"{path}: {where} never has a fix")
    clock = int(track[:, 1].all() and values[:, 1].all())  # the senders' stamps, if all have them
    times, in_degrees = values[:, clock] - options.lag, kinds[where] == FIX
    positions = interpolated(track[:, clock], track[:, 2:], in_degrees, times, GAP)
    placed, name = np.isfinite(positions[:, 0]), field or sensor.rpartition("/")[2]
    depths, source = None, ""
    if options.depth:
        own = int(clock and sounded[:, 1].all())
        found = interpolated(
            sounded[:, own], sounded[:, 2:], False, values[:, own] - options.lag, GAP
        )
        depths, source = in_metres_down(path, options.depth, found[:, 0], "")
        placed &= np.isfinite(depths)
    notes = [f"{(~placed).sum()} values have no position near their time and were set aside"]
    description = (
        f"read {placed.sum():,} of {len(placed):,} messages of {path.name}: values from {sensor}."
        f"{field or 'data'}; positions from {where}, in {'degrees' if in_degrees else 'metres'}"
    )
    return Points(
        positions[placed],
        values[placed, 2],
        in_degrees,
        name,
        notes=(*notes * (not placed.all()), "; ".join(filter(None, [description, source]))),
        depths=None if depths is None else depths[placed],
        times=times[placed] if options.time else None,
        dated=bool(options.time and (times > UNIX_YEARS[0]).all()),
        log_times=Times(times[placed], "unix" if (times > UNIX_YEARS[0]).all() else "unknown"),
    )


def _series(path: Path, bag: Any, topic: str, fields: tuple[str, ...]) -> np.ndarray:
    """Rows of the time received, the stamp or 0, and the fields."""
    connections, rows = [c for c in bag.connections if c.topic == topic], []
    check_count(path, sum(connection.msgcount for connection in connections))
    for connection, received, raw in bag.messages(connections):
        message = bag.deserialize(raw, connection.msgtype)
        if connection.msgtype == FIX and (
            message.status.status < 0 or not (message.latitude or message.longitude)
        ):
            continue
        stamp = message.header.stamp if hasattr(message, "header") else None
        time = stamp.sec + stamp.nanosec / 1e9 if stamp else 0.0
        try:
            rows.append([received / 1e9, time, *(pick(message, field) for field in fields)])
        except ValueError as error:
            raise InputError(f"{path}: {error}; name one in `value`, as {topic}.FIELD") from None
    table = np.array(rows).reshape(-1, 2 + len(fields))
    return table if len(fields) == 1 else table[np.isfinite(table).all(axis=1)]
