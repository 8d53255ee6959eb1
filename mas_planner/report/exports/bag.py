"""A run as an MCAP bag of standard messages, for Foxglove and `ros2 bag`."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.errors import extra
from mas_planner.files.names import topic_name
from mas_planner.files.text import write_file
from mas_planner.files.writers.clouds import cloud_fields
from mas_planner.results.summary import Results


def write_bag(path: Path, results: Results) -> None:
    bags = extra("rosbags.rosbag2", "rosbags", f"{path}: a bag")
    types = extra("rosbags.typesys", "rosbags", f"{path}: a bag")
    store, topics = types.get_typestore(types.Stores.ROS2_JAZZY), {}
    with tempfile.TemporaryDirectory() as folder:
        with bags.Writer(
            Path(folder, "run"), version=9, storage_plugin=bags.StoragePlugin.MCAP
        ) as bag:
            for time, topic, message in sorted(_messages(results, store), key=lambda item: item[0]):
                kind = message.__msgtype__
                if topic not in topics:
                    topics[topic] = bag.add_connection(topic, kind, typestore=store)
                bag.write(
                    topics[topic], _nanoseconds(results, time), store.serialize_cdr(message, kind)
                )
        write_file(path, next(Path(folder, "run").glob("*.mcap")).read_bytes())


def _nanoseconds(results: Results, time: float) -> int:
    return round(max(results.began, 1.0) * 1e9) + round(time * 1e9)  # a stamp of 0 means none


def _messages(results: Results, store: Any) -> Iterator[tuple[float, str, Any]]:
    area = results.world.area

    def make(kind: str, *fields: Any, **named: Any) -> Any:
        return store.types[kind.replace("/", "_msgs/msg/")](*fields, **named)

    def header(time: float) -> Any:
        stamp = store.types["builtin_interfaces/msg/Time"](
            *divmod(_nanoseconds(results, time), 10**9)
        )
        return make("std/Header", stamp, "map")

    def pose(x: float, y: float, time: float, depth: float) -> Any:
        point = make("geometry/Point", x, y, 0.0 - depth)
        place = point, make("geometry/Quaternion", 0.0, 0.0, 0.0, 1.0)
        return make("geometry/PoseStamped", header(time), make("geometry/Pose", *place))

    history, voxels = results.replay
    maps = [(f.time, f.estimate) for f in history[:-1] if len(voxels) == area.voxels.size]
    maps.append((max(results.summary["duration"], history[-1].time), results.estimate))
    for time, estimate in maps:
        fields = cloud_fields(
            area, estimate.value, estimate.uncertainty, partial(make, "sensor/PointField")
        )
        yield time, "/field/map", make("sensor/PointCloud2", header(time), **fields)
    for name in (robot["name"] for robot in results.mission["robots"]):
        track = results.of(results.track, name)
        poses = [pose(*corner) for corner in track.tolist()]
        yield from ((t, f"/{name}/pose", each) for t, each in zip(track[:, 2], poses, strict=True))
        for time, _ in maps:
            so_far = poses[: np.count_nonzero(track[:, 2] <= time)]
            yield time, f"/{name}/track", make("nav/Path", header(time), so_far)
        if area.frame:
            for (lon, lat), time in zip(
                area.frame.to_lonlat(track[:, :2]), track[:, 2], strict=True
            ):
                status = make("sensor/NavSatStatus", 0, 1)
                yield (
                    time,
                    f"/{name}/fix",
                    make("sensor/NavSatFix", header(time), status, lat, lon, 0.0, np.zeros(9), 0),
                )
    topics = {f"/readings/{topic_name(name)}": own for name, own in results.further.items()}
    for topic, own in ({"/readings": results} | topics).items():
        columns = (own.samples[key] for key in ("x", "y", "depth", "value", "time"))
        for x, y, depth, value, time in zip(*columns, strict=True):
            place = make("geometry/Point", x, y, 0.0 - depth)
            yield time, f"{topic}/position", make("geometry/PointStamped", header(time), place)
            yield time, f"{topic}/value", make("std/Float64", value)
