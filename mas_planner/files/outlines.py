"""Read a boundary or a keep-out zone, and find its islands and its faults."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mas_planner.area.geometry.fence import Outline, Rings, continuous, polygon_of
from mas_planner.errors import InputError, reason
from mas_planner.files.coordinates.projections import could_be_degrees
from mas_planner.files.formats.registry import FORMATS, format_of
from mas_planner.files.text import check_not_empty

MAX_CORNERS = 1_000_000  # to bound time and memory. By judgement.
# These allow for shapes that are drawn by hand, and are by judgement.
INSIDE_SHARE = 0.98  # of a polygon's area: it is inside another that holds so much of it
COPY_SHARE = 0.9  # of that other's area: it is the same shape, drawn again


def file_and_layer(path: Path) -> tuple[Path, str | None]:
    """Split a path that may end in :LAYER."""
    name, _, layer = path.name.partition(":")
    if layer and not path.exists() and Path(name).suffix.lower() in (".gpkg", ".zip"):
        return path.with_name(name), layer
    return path, None


def read_outline(path: Path, islands: bool = True) -> Outline:
    """The outline in FILE or FILE:LAYER. With `islands`, a polygon inside another is land."""
    path, layer = file_and_layer(path)
    kind = format_of(path)
    if not kind.outline:
        endings = ", ".join(other.endings.split()[0] for other in FORMATS if other.outline)
        advice = f"{kind.advice}, or " if kind.advice else ""
        raise InputError(f"{path}: it is {kind.name}, and no outline; {advice}use a {endings} file")
    check_not_empty(path)
    try:
        outline = kind.outline(path, layer)
    except InputError:
        raise
    except Exception as error:  # each format's library has its own kinds
        raise InputError(f"{path}: its polygons are malformed ({reason(error)})") from None
    if not outline.in_degrees:
        return outline
    rings = [ring for polygon in outline.inside + outline.outside for ring in polygon]
    if not rings:
        raise InputError(f"{path}: it holds no polygon; draw the area as one")
    check_corner_count(path, rings)
    if not all(could_be_degrees(ring).all() for ring in rings):
        or_prj = ", or with its .prj" if kind.name == "a shapefile" else ""
        raise InputError(
            f"{path}: its corners are not longitudes and latitudes; check their order, or save it "
            f"in WGS 84{or_prj}"
        )
    notes = [*outline.notes, *_crossings(path, rings)]
    if islands and kind.readings:  # a geofence says itself which zones are excluded
        inside, nesting = _with_islands(path, outline.inside)
        outline, notes = outline._replace(inside=inside), notes + nesting
    elif islands and len(outline.inside) > 1:
        notes.append(
            f"{path.name} has {len(outline.inside)} inclusion zones, and the area is where they "
            "all overlap, as ArduPilot takes them unless FENCE_OPTIONS allows their union"
        )
        outline = outline._replace(inside=_overlap(path, outline.inside))
    return outline._replace(notes=tuple(notes))


def check_corner_count(path: Path, rings: list[np.ndarray]) -> None:
    if sum(map(len, rings)) > MAX_CORNERS:
        raise InputError(f"{path}: it has over {MAX_CORNERS:,} corners; simplify it")


def _flat_polygons(rings: list[np.ndarray], first_ring: np.ndarray) -> list[Any]:
    """A shapely polygon for each ring, with longitudes that run on from those of `first_ring`."""
    return [polygon_of([continuous(ring, first_ring[0, 0])]) for ring in rings]


def _overlap(path: Path, zones: list[Rings]) -> list[Rings]:
    shells = [rings[0] for rings in zones]
    common = shapely.intersection_all(_flat_polygons(shells, shells[0]))
    if not common.area:
        raise InputError(
            f"{path}: its inclusion zones have nothing in common, so ArduPilot would find a breach "
            "everywhere; keep one, or give the outline as GeoJSON"
        )
    parts = (part for part in shapely.get_parts(common) if part.area)
    return [[np.array(ring.coords) for ring in shapely.get_rings(part)] for part in parts]


def _crossings(path: Path, rings: list[np.ndarray]) -> list[str]:
    """Warnings for the first few rings that cross themselves. One round a pole is passed over."""
    flat = [continuous(ring, rings[0][0, 0]) for ring in rings]
    reasons = shapely.is_valid_reason([shapely.Polygon(r) for r in flat if np.ptp(r[:, 0]) < 359])
    places = [m for r in reasons if (m := re.fullmatch(r"Self-intersection\[(\S+) (\S+)\]", r))]
    return [
        f"warning: a ring of {path.name} crosses itself at latitude {float(place[2]):.6f}, "
        f"longitude {(float(place[1]) + 180) % 360 - 180:.6f}; its loops are taken as separate "
        "areas, so check the order of its corners"
        for place in places[:3]
    ]


def _with_islands(path: Path, polygons: list[Rings]) -> tuple[list[Rings], list[str]]:
    """The water, and notes. Nested polygons take turns: a lake, an island in it, a pond on that."""
    if len(polygons) < 2:
        return polygons, []
    flat = [_flat_polygons(rings, polygons[0][0]) for rings in polygons]
    shells = np.array([rings[0] for rings in flat])
    tree, area = shapely.STRtree(shells), shapely.area(shells)
    holes = cache(lambda k: shapely.STRtree(flat[k][1:]))
    largest_first = np.argsort(-area, kind="stable")
    rank = np.argsort(largest_first)
    water: dict[int, Rings] = {}
    ponds, islands, overlaps = [], 0, 0
    for k in largest_first[area[largest_first] > 0]:
        larger = sorted((j for j in tree.query(shells[k]) if rank[j] < rank[k]), key=rank.item)
        shares = _shares(shells[larger], shells[k])
        around = [j for j, share in zip(larger, shares, strict=True) if share > INSIDE_SHARE]
        if ((shares > 1 - INSIDE_SHARE) & (shares <= INSIDE_SHARE)).any():
            overlaps += 1
        is_water = True
        if around:
            parent = around[-1]
            near = holes(parent).geometries[holes(parent).query(shells[k])]
            hole = next(iter(near[_shares(near, shells[k]) > 0.5]), None)
            on_water = parent in water if hole is None else parent not in water
            is_copy = area[k] > COPY_SHARE * (area[parent] if hole is None else hole.area)
            is_water = on_water if is_copy else not on_water
            if on_water and not is_water:
                islands += 1
        if is_water:
            water[k] = list(polygons[k])
        else:
            for j in water.keys() & set(around):
                water[j].append(polygons[k][0])
            ponds += [[ring] for ring in polygons[k][1:]]
    notes = []
    if islands:
        notes.append(
            f"{path.name} has {islands} polygon(s) inside another, taken as islands; delete any "
            "that is not one"
        )
    if overlaps:
        notes.append(
            f"{path.name} has {overlaps} polygon(s) that overlap another, and are joined to it as "
            "water; give any that is land as keep_out"
        )
    return [water[k] for k in sorted(water)] + ponds, notes


def _shares(others: np.ndarray, shape: Any) -> np.ndarray:
    """(others,): the share of the shape's area that each of the others covers."""
    shapely.prepare(others)
    shares = shapely.covers(others, shape).astype(float)
    partly = shapely.intersects(others, shape) & (shares == 0)
    shares[partly] = shapely.area(shapely.intersection(others[partly], shape)) / shape.area
    return np.asarray(shares)
