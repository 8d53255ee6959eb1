"""A run as an MCAP bag of standard messages, for Foxglove and `ros2 bag`."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import import_optional
from mas_planner.files.names import topic_name
from mas_planner.files.text import write_file
from mas_planner.files.writers.clouds import cloud_fields
from mas_planner.results.summary import Results


def write_bag(path: Path, results: Results) -> None:
    bags = import_optional("rosbags.rosbag2", "rosbags", f"{path}: a bag")
    types = import_optional("rosbags.typesys", "rosbags", f"{path}: a bag")
    store, connections = types.get_typestore(types.Stores.ROS2_JAZZY), {}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, "run")
        with bags.Writer(folder, version=9, storage_plugin=bags.StoragePlugin.MCAP) as bag:
            for time, topic, message in sorted(_messages(results, store), key=lambda item: item[0]):
                kind, stamp = message.__msgtype__, _nanoseconds(results, time)
                if topic not in connections:
                    connections[topic] = bag.add_connection(topic, kind, typestore=store)
                bag.write(connections[topic], stamp, store.serialize_cdr(message, kind))
        write_file(path, next(folder.glob("*.mcap")).read_bytes())


def _nanoseconds(results: Results, time: float) -> int:
    return round(max(results.began, 1.0) * 1e9) + round(time * 1e9)  # a stamp of 0 means none


def _messages(results: Results, store: Any) -> Iterator[tuple[float, str, Any]]:
    """Each message, after its time in mission seconds and its topic."""
    area = results.world.area

    def make(kind: str, *fields: Any, **named: Any) -> Any:
        return store.types[kind.replace("/", "_msgs/msg/")](*fields, **named)

    def header(time: float) -> Any:
        seconds, nanoseconds = divmod(_nanoseconds(results, time), 10**9)
        stamp = store.types["builtin_interfaces/msg/Time"](seconds, nanoseconds)
        return make("std/Header", stamp, "map")

    def pose(x: float, y: float, time: float, depth: float) -> Any:
        point = make("geometry/Point", x, y, 0.0 - depth)
        unturned = make("geometry/Quaternion", 0.0, 0.0, 0.0, 1.0)
        return make("geometry/PoseStamped", header(time), make("geometry/Pose", point, unturned))

    def fix(lon: float, lat: float, time: float) -> Any:
        status = make("sensor/NavSatStatus", 0, 1)  # a plain fix, by GPS
        return make("sensor/NavSatFix", header(time), status, lat, lon, 0.0, np.zeros(9), 0)

    (*earlier, last), voxels = results.replay
    maps = [(frame.time, frame.estimate) for frame in earlier if len(voxels) == area.voxels.size]
    maps.append((max(results.summary["duration"], last.time), results.estimate))
    point_field = partial(make, "sensor/PointField")
    for time, estimate in maps:
        fields = cloud_fields(area, estimate.value, estimate.uncertainty, point_field)
        yield time, "/field/map", make("sensor/PointCloud2", header(time), **fields)
    for name in (robot["name"] for robot in results.mission["robots"]):
        track = results.rows_of(results.track, name)
        times, poses = track[:, 2], [pose(*corner) for corner in track.tolist()]
        for time, message in zip(times, poses, strict=True):
            yield time, f"/{name}/pose", message
        for time, _ in maps:
            so_far = poses[: np.count_nonzero(times <= time)]
            yield time, f"/{name}/track", make("nav/Path", header(time), so_far)
        if area.frame:
            for (lon, lat), time in zip(area.frame.to_lonlat(track[:, :2]), times, strict=True):
                yield time, f"/{name}/fix", fix(lon, lat, time)
    further = {f"/readings/{topic_name(name)}": other for name, other in results.further.items()}
    for topic, quantity in ({"/readings": results} | further).items():
        columns = (quantity.samples[key] for key in ("x", "y", "depth", "value", "time"))
        for x, y, depth, value, time in zip(*columns, strict=True):
            place = make("geometry/Point", x, y, 0.0 - depth)
            yield time, f"{topic}/position", make("geometry/PointStamped", header(time), place)
            yield time, f"{topic}/value", make("std/Float64", value)
