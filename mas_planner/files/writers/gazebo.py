"""A Gazebo world for a mission's boats and AUVs, and the bridge file that joins it to ROS 2."""

import io
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
import shapely
import yaml
from PIL import Image
from scipy import ndimage

from mas_planner.area.grid import Area
from mas_planner.files.text import write_file

WORLD, BRIDGE = "world.sdf", "bridge.yaml"
# The hull of a small boat. By judgement.
DRAG, HEAVE_DRAG = 30.0, 200.0  # N for each m/s, ahead and upwards
TURNING_DRAG, BEAM = 15.0, 0.5  # N m for each rad/s, and m
PIXELS = 1024  # along the picture's longer side; more would load slowly. By judgement.
LAND, SHORE = (205, 190, 150), (70, 55, 35)
COLOURS = "1 1 1 1", "1 0.25 0.1 1", "0 0 0 1", "1 0.5 0.9 1"
# Each boat's topics: in its ROS namespace and under its Gazebo model, and their two types.
TOPICS = (
    ("odom", "odometry", "nav_msgs/msg/Odometry", "Odometry"),
    ("thrust/port", "joint/port/cmd_thrust", "std_msgs/msg/Float64", "Double"),
    ("thrust/starboard", "joint/starboard/cmd_thrust", "std_msgs/msg/Float64", "Double"),
    ("thrust/heave", "joint/heave/cmd_thrust", "std_msgs/msg/Float64", "Double"),
    ("current", "ocean_current", "geometry_msgs/msg/Vector3", "Vector3d"),
    ("mark", "track", "std_msgs/msg/Empty", "Empty"),
)


class Boat(NamedTuple):
    name: str
    start: tuple[float, float]
    yaw: float
    current: tuple[float, float]
    dives: bool = False


def thrusts(speed: float, turn_rate: float) -> tuple[float, float]:
    """The port and starboard thrusts, in newtons, that the hull's drag balances."""
    ahead, turning = DRAG * speed / 2, TURNING_DRAG * turn_rate / BEAM
    return ahead - turning, ahead + turning


def heave(climb: float) -> float:
    """An AUV's upward thrust for a `climb` in m/s. With none, it floats up slowly."""
    return HEAVE_DRAG * climb


def write_gazebo(
    out: Path, area: Area, field: np.ndarray, boats: list[Boat], speedup: float
) -> None:
    """Write the world, its picture and the bridge file. The world's x and y are the mission's."""
    margin = area.cell + 0.08 * area.extent.max()
    low, high = area.xy.min(axis=0) - margin, area.xy.max(axis=0) + margin
    write_file(out / "water.png", _picture(area, field, low, high))
    template = Path(__file__).with_name(WORLD).read_text(encoding="utf-8")
    world = jinja2.Template(template, autoescape=True, keep_trailing_newline=True).render(
        middle=(low + high) / 2,
        size=high - low,
        picture=(out / "water.png").resolve(),
        frame=None if area.frame and area.frame.crs else area.frame,
        boats=boats,
        speedup=speedup,
        colours=COLOURS,
        dot=area.extent.max() / 150,
        drag=DRAG,
        turning_drag=TURNING_DRAG,
        heave_drag=HEAVE_DRAG,
        beam=BEAM,
    )
    write_file(out / WORLD, world)
    topics = [("/clock", "/clock", "rosgraph_msgs/msg/Clock", "Clock")] + [
        (f"/{boat.name}/{ros}", f"/model/{boat.name}/{gz}", *kinds)
        for boat in boats
        for ros, gz, *kinds in TOPICS
        if boat.dives or ros != "thrust/heave"
    ]
    rows = [
        {
            "ros_topic_name": ros,
            "gz_topic_name": gz,
            "ros_type_name": ros_kind,
            "gz_type_name": f"gz.msgs.{kind}",
            "direction": "GZ_TO_ROS" if kind in ("Clock", "Odometry") else "ROS_TO_GZ",
        }
        for ros, gz, ros_kind, kind in topics
    ]
    write_file(out / BRIDGE, yaml.safe_dump(rows, sort_keys=False))


def _picture(area: Area, field: np.ndarray, low: np.ndarray, high: np.ndarray) -> bytes:
    """The field on the water, inside its true shore."""
    from matplotlib import colormaps  # slow to import

    width, height = np.maximum(PIXELS * (high - low) // (high - low).max(), 8).astype(int)
    x, y = np.meshgrid(np.linspace(low[0], high[0], width), np.linspace(high[1], low[1], height))
    cells = area.locate(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    wet = shapely.contains_xy(area.fence.shore, x, y) if area.fence else cells >= 0
    _, nearest = ndimage.distance_transform_edt(cells < 0, return_indices=True)
    lowest, highest = np.quantile(field, [0.02, 0.98])
    values = (field[cells[tuple(nearest)]] - lowest) / (highest - lowest or 1)
    image = colormaps["viridis"](values, bytes=True)[..., :3]
    image[~wet] = LAND
    image[~wet & ndimage.binary_dilation(wet, iterations=3)] = SHORE
    Image.fromarray(image).save(file := io.BytesIO(), "png")
    return file.getvalue()
