"""The free space of a map_server map, as an outline in the map's own metres."""

from pathlib import Path

import numpy as np
import shapely
from PIL import Image

from mas_planner.area.geometry.fence import Outline
from mas_planner.errors import InputError
from mas_planner.files.yaml_text import read_yaml

MAX_PIXELS = 64_000_000  # to bound memory. By judgement.


def outline(path: Path, layer: str | None) -> Outline:
    settings, _ = read_yaml(path)
    try:
        picture, resolution = path.parent / settings["image"], float(settings["resolution"])
        x, y, yaw = map(float, settings["origin"])
        threshold, negate = float(settings["free_thresh"]), bool(int(settings.get("negate", 0)))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path}: a ROS map needs image, resolution, origin (three numbers) and free_thresh"
        ) from None
    try:
        with Image.open(picture) as image:
            if image.width * image.height > MAX_PIXELS:
                raise InputError(f"{picture}: it has over {MAX_PIXELS:,} pixels; crop it")
            pixels = np.asarray(image.convert("RGBA"))[::-1]
    except (OSError, Image.DecompressionBombError) as error:
        raise InputError(f"{path}: cannot read its image ({error})") from None
    shade = pixels[..., :3].mean(axis=2, dtype=np.float32)
    occupancy = (shade if negate or settings.get("mode") == "raw" else 255 - shade) / 255
    # 205 is what map savers write for unknown space, and some thresholds would call it free.
    free = (occupancy < threshold) & (pixels[..., 3] == 255) & (shade != 205)
    rows, columns = np.nonzero(np.diff(free, axis=1, prepend=False, append=False))
    if not len(rows):
        raise InputError(f"{path}: the map has no free space; check negate and free_thresh")
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    turn = resolution * np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    polygons = [
        [np.array(ring.coords) @ turn + (x, y) for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shapely.union_all(runs).simplify(0))
    ]
    return Outline(polygons, [], in_degrees=False)
