"""A Gazebo Harmonic world for a mission's robots, and the bridge file that joins it to ROS 2."""

import math
from pathlib import Path
from typing import NamedTuple

import jinja2
import yaml

from mas_planner.area.grid import Area
from mas_planner.files.text import write_file


class Model(NamedTuple):
    name: str
    start: tuple[float, float]
    heading: float | None


def write_gazebo(out: Path, area: Area, models: list[Model]) -> None:
    """`world.sdf` and `bridge.yaml`. The world's x and y are the mission's."""
    low, high = area.xy.min(axis=0) - 2 * area.cell, area.xy.max(axis=0) + 2 * area.cell
    template = Path(__file__).with_name("world.sdf").read_text(encoding="utf-8")
    world = jinja2.Template(template, autoescape=True, keep_trailing_newline=True).render(
        middle=(low + high) / 2,
        size=high - low,
        frame=None if area.frame and area.frame.crs else area.frame,
        models=[
            (m.name, *m.start, math.radians(90 - (90 if m.heading is None else m.heading)))
            for m in models
        ],
    )
    write_file(out / "world.sdf", world)
    topics = [("/clock", "/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS")]
    for name, *_ in models:
        topics += [
            (
                f"/{name}/cmd_vel",
                f"/model/{name}/cmd_vel",
                "geometry_msgs/msg/Twist",
                "Twist",
                "ROS_TO_GZ",
            ),
            (
                f"/{name}/odom",
                f"/model/{name}/odometry",
                "nav_msgs/msg/Odometry",
                "Odometry",
                "GZ_TO_ROS",
            ),
        ]
    keys = ("ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction")
    rows = [dict(zip(keys, (*row[:3], f"gz.msgs.{row[3]}", row[4]), strict=True)) for row in topics]
    write_file(out / "bridge.yaml", yaml.safe_dump(rows, sort_keys=False))
