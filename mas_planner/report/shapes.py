"""A map as shapes: its shoreline, and a threshold's contour with its band of doubt."""

from dataclasses import replace
from typing import Any, NamedTuple

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from mas_planner.area.grid import Area

DOUBTFUL = (0.025, 0.975)  # the chances of being above, between which a place is in the band


class Contours(NamedTuple):
    """Shapely geometries, in metres."""

    line: Any  # where being above is as likely as not
    above: Any
    doubt: Any


def up_to_the_shore(area: Area) -> np.ndarray:
    """`area.index`, with the nearest cell in each place that the shoreline may cut through."""
    if not area.fence:
        return area.index
    apart, nearest = ndimage.distance_transform_edt(area.index < 0, area.cell, return_indices=True)
    near = (area.index < 0) & (apart <= 1.01 * np.hypot(*area.cell) + area.fence.margin)
    near[near] = ~area.fence.holds(area.centres(np.argwhere(near)))
    return np.where(near, area.index[tuple(nearest)], area.index)


def slice_of(area: Area, level: int) -> Area:
    """The cells of a volume that reach down to a level, as a flat area."""
    wet = area.voxels.on_level(level) >= 0
    fence = area.fence if wet.all() else None
    return replace(area, lattice=area.lattice[wet], fence=fence, layers={}, levels=None)


def contours(area: Area, chance: np.ndarray) -> Contours:
    """From each cell's chance of being above the threshold."""
    # Land takes the nearest cell's value, so that no contour runs along the shore.
    index = np.pad(up_to_the_shore(area), 1, constant_values=-1)
    nearest = ndimage.distance_transform_edt(index < 0, return_distances=False, return_indices=True)
    x, y = (
        np.concatenate([[centres[0] - step], centres, [centres[-1] + step]])
        for centres, step in zip((area.columns, area.rows), area.step, strict=True)
    )

    def between(image: np.ndarray, low: float, high: float) -> Any:
        tracer = contourpy.contour_generator(x, y, image.T, fill_type="OuterOffset")
        outlines: Any = tracer.filled(low, high)
        rings = (np.split(points, ends[1:-1]) for points, ends in zip(*outlines, strict=True))
        polygons = shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])
        return shapely.transform(polygons, area.in_metres).buffer(0)

    water, image = between(1.0 * (index >= 0), 0.5, 2), chance[index[tuple(nearest)]]
    water = water.intersection(area.fence.shore) if area.fence else water
    above = between(image, 0.5, 2)
    line = shapely.line_merge(_parts(above.boundary.intersection(water), "LineString"))
    polygons = (shape.intersection(water) for shape in (above, between(image, *DOUBTFUL)))
    return Contours(_parts(line, "LineString"), *(_parts(p, "Polygon") for p in polygons))


def _parts(shape: Any, kind: str) -> Any:
    """Those of one kind, as one shape. A polygon's outer ring runs anticlockwise."""
    parts = [p for p in shapely.get_parts(shapely.get_parts(shape)) if p.geom_type == kind]
    parts = [part for part in parts if not part.is_empty]
    if kind == "Polygon":
        return shapely.MultiPolygon([shapely.geometry.polygon.orient(part) for part in parts])
    return shapely.MultiLineString(parts)


def lines_of(shape: Any) -> list[np.ndarray]:
    """Its lines, or the rings of its polygons."""
    parts = shapely.get_parts(shape)
    lines = shapely.get_rings(parts) if shape.geom_type.endswith("Polygon") else parts
    return [shapely.get_coordinates(line) for line in lines]


def as_geojson(area: Area, chance: np.ndarray, figures: dict[str, Any]) -> dict[str, Any]:
    """In longitude and latitude if the area is placed on Earth. `figures` are the summary's."""
    if not area.levels:
        features = _features(area, chance, figures)
    else:
        features = []
        for level in range(area.voxels.counts.max()):
            own = {"value": figures["value"]}
            for feature in _features(
                slice_of(area, level), chance[area.voxels.level == level], own
            ):
                feature["properties"]["depth"] = float(area.levels.centres[level])
                features.append(feature)
    return {"type": "FeatureCollection", "features": features}


def _features(area: Area, chance: np.ndarray, figures: dict[str, Any]) -> list[dict[str, Any]]:
    found, features = contours(area, chance), []
    shapes = {"contour": found.line, "band_of_doubt": found.doubt, "above": found.above}
    for name, shape in shapes.items():
        own = {"band_of_doubt": {"chance_above": list(DOUBTFUL), "area": shape.area}}
        own["above"] = {key: value for key, value in figures.items() if "area" in key}
        placed = shapely.transform(shape, area.frame.to_lonlat) if area.frame else shape
        properties = {"name": name, "threshold": figures["value"], **own.get(name, {})}
        geometry = None if shape.is_empty else shapely.geometry.mapping(placed)
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return features
