"""ROS 1 and ROS 2 bags: a sensor topic's values, placed by a position topic's times."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mas_planner.errors import InputError, import_optional, reason
from mas_planner.files.coordinates.tracks import Fixes
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import Points, check_count, choose
from mas_planner.files.values.depths import depth_name, in_metres_down
from mas_planner.files.values.messages import number_in_message
from mas_planner.files.values.times import UNIX_YEARS, Times

FIX = "sensor_msgs/msg/NavSatFix"
POSITIONS = {
    FIX: ("longitude", "latitude"),
    "nav_msgs/msg/Odometry": ("pose.pose.position.x", "pose.pose.position.y"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose.pose.position.x", "pose.pose.position.y"),
    "geometry_msgs/msg/PoseStamped": ("pose.position.x", "pose.position.y"),
    "geometry_msgs/msg/PointStamped": ("point.x", "point.y"),
}
MAX_GAP = 2.5  # seconds between positions. More would place more values, less surely. By judgement.


class Series(NamedTuple):
    received: np.ndarray  # (n,): seconds
    stamps: np.ndarray  # (n,): the sender's seconds, or 0
    values: np.ndarray  # (n, fields)

    def seconds(self, by_stamps: bool) -> np.ndarray:
        return self.stamps if by_stamps else self.received


def readings(path: Path, options: ReadOptions) -> Points:
    """A bag's readings. `value` and `depth` are each a topic and any field, as /sonde.oxygen."""
    path = path.parent if path.name == "metadata.yaml" else path
    if path.is_dir() and not (path / "metadata.yaml").is_file():
        raise InputError(f"{path}: it is a folder, and no rosbag2 as it has no metadata.yaml")
    reader = import_optional("rosbags.highlevel", "rosbags", f"{path}: a bag").AnyReader
    types = import_optional("rosbags.typesys", "rosbags", f"{path}: a bag")
    wanted, _, field = (options.value or "").partition(".")
    try:
        with reader([path], default_typestore=types.get_typestore(types.Stores.LATEST)) as bag:
            kinds = {connection.topic: connection.msgtype for connection in bag.connections}
            placing = [topic for topic, kind in kinds.items() if kind in POSITIONS]
            selected = options.selected("position")
            where = choose(path, "topic of positions", placing, selected, "select.position")
            sensors = [topic for topic in kinds if topic != where or field]
            sensor = choose(path, "topic", sensors, wanted or None)
            if options.depth:
                topic, _, part = depth_name(options.depth).partition(".")
                topic = choose(path, "topic", [*kinds], topic, "depth")
                sounded = _series(path, bag, topic, (part or "data",))
            track = _series(path, bag, where, POSITIONS[kinds[where]])
            sensed = _series(path, bag, sensor, (field or "data",))
    except InputError:
        raise
    except Exception as error:  # rosbags has no one base class for a damaged bag
        kind, fix = ("ROS 1 ", "rosbag") if path.suffix == ".bag" else ("", "ros2 bag")
        raise InputError(
            f"{path}: cannot read the {kind}bag ({reason(error)}); if its recording was cut off, "
            f"try `{fix} reindex`, or convert it with rosbags-convert"
        ) from None
    if not len(track.values):
        raise InputError(f"{path}: {where} never has a fix")
    by_stamps, in_degrees = bool(track.stamps.all() and sensed.stamps.all()), kinds[where] == FIX
    times = sensed.seconds(by_stamps) - options.lag
    positions = Fixes(track.seconds(by_stamps), track.values, in_degrees).at(times, MAX_GAP)
    placed, depths = np.isfinite(positions[:, 0]), None
    sources = [f"positions from {where}, in {'degrees' if in_degrees else 'metres'}"]
    if options.depth:
        by_stamps = bool(by_stamps and sounded.stamps.all())
        profile = Fixes(sounded.seconds(by_stamps), sounded.values, in_degrees=False)
        stated = profile.at(sensed.seconds(by_stamps) - options.lag, MAX_GAP)[:, 0]
        depths, source = in_metres_down(path, options.depth, stated, unit="")
        placed &= np.isfinite(depths)
        sources.append(source)
    notes = []
    if lost := (~placed).sum():
        notes.append(f"{lost} values have no position near their time and were set aside")
    notes.append(
        f"read {placed.sum():,} of {len(placed):,} messages of {path.name}: values from {sensor}."
        f"{field or 'data'}; {'; '.join(sources)}"
    )
    dated = bool((times > UNIX_YEARS[0]).all())
    return Points(
        positions[placed],
        sensed.values[placed, 0],
        in_degrees,
        name=field or sensor.rpartition("/")[2],
        notes=tuple(notes),
        depths=None if depths is None else depths[placed],
        times=times[placed] if options.time else None,
        dated=dated and bool(options.time),
        log_times=Times(times[placed], "unix" if dated else "unknown"),
    )


def _series(path: Path, bag: Any, topic: str, fields: tuple[str, ...]) -> Series:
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
            rows.append(
                [received / 1e9, time, *(number_in_message(message, field) for field in fields)]
            )
        except ValueError as error:
            raise InputError(f"{path}: {error}; name one in `value`, as {topic}.FIELD") from None
    table = np.array(rows).reshape(-1, 2 + len(fields))
    if len(fields) > 1:  # a position
        table = table[np.isfinite(table).all(axis=1)]
    return Series(received=table[:, 0], stamps=table[:, 1], values=table[:, 2:])
