"""Write a plan for other tools."""

from pathlib import Path

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.errors import InputError
from mas_planner.files.tables import to_json, write_csv
from mas_planner.files.text import write_file


def check_plan_file(path: Path, frame: Frame | None) -> None:
    if path.suffix.lower() not in (".csv", ".geojson"):
        raise InputError(f"{path}: a plan is written as .csv or .geojson; use one of those endings")
    if path.suffix.lower() == ".geojson" and frame is None:
        raise InputError(
            f"{path}: GeoJSON needs latitude and longitude; set area.origin, or use .csv"
        )


def write_plan(path: Path, samples: dict[str, np.ndarray], frame: Frame | None) -> None:
    """One row or point for each sample, in each robot's order."""
    check_plan_file(path, frame)
    robots = [name for name, xy in samples.items() for _ in xy]
    order = [k + 1 for xy in samples.values() for k in range(len(xy))]
    xy = np.concatenate(list(samples.values()))
    if frame is None or path.suffix.lower() == ".csv":
        write_csv(path, {"robot": robots, "sample": order, "x": xy[:, 0], "y": xy[:, 1]}, frame)
        return
    features = [
        {
            "type": "Feature",
            "properties": {"robot": robot, "sample": k},
            "geometry": {"type": "Point", "coordinates": lonlat},
        }
        for robot, k, lonlat in zip(
            robots, order, frame.to_lonlat(xy).round(8).tolist(), strict=True
        )
    ]
    write_file(path, to_json({"type": "FeatureCollection", "features": features}))
