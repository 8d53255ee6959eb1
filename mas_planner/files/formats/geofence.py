"""The geofence of a QGroundControl .plan."""

from pathlib import Path

import numpy as np
import pyproj

from mas_planner.area.fence import Outline, Rings
from mas_planner.errors import InputError
from mas_planner.files.formats.containers import read_json
from mas_planner.files.formats.features import ring_of

CIRCLE_CORNERS = 72


def outline(path: Path, layer: str | None) -> Outline:
    plan = read_json(path)
    fence, zones = plan.get("geoFence") or {}, dict[bool, list[Rings]]({True: [], False: []})
    for zone in fence.get("polygons") or ():
        zones[bool(zone["inclusion"])].append([ring_of(zone["polygon"])[:, ::-1]])
    for zone in fence.get("circles") or ():
        (lat, lon), inclusion = zone["circle"]["center"][:2], bool(zone["inclusion"])
        # The corners err on the safe side of the circle.
        radius = zone["circle"]["radius"] / (1 if inclusion else np.cos(np.pi / CIRCLE_CORNERS))
        bearings, ones = np.arange(CIRCLE_CORNERS) * 360 / CIRCLE_CORNERS, np.ones(CIRCLE_CORNERS)
        ring = pyproj.Geod(ellps="WGS84").fwd(lon * ones, lat * ones, bearings, radius * ones)
        zones[inclusion].append([np.column_stack(ring[:2])])
    if not zones[True] and not zones[False]:
        raise InputError(f"{path}: it has no geofence; draw one under Fence in QGroundControl")
    rally = [[*point, 0][:3] for point in (plan.get("rallyPoints") or {}).get("points") or ()]
    return Outline(zones[True], zones[False], True, plan={"geoFence": fence, "rallyPoints": rally})
