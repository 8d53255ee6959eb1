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

MOST_CORNERS = 1_000_000
WITHIN = 0.98  # of a polygon's area: it is inside another that holds so much of it
SAME = 0.9  # of that other's area: it is the same shape, drawn again


def file_and_layer(path: Path) -> tuple[Path, str | None]:
    """From a path that may end in :LAYER."""
    name, _, layer = path.name.partition(":")
    if layer and not path.exists() and Path(name).suffix.lower() in (".gpkg", ".zip"):
        return path.with_name(name), layer
    return path, None


def read_outline(path: Path, islands: bool = True) -> Outline:
    """`path` may end in :LAYER. With `islands`, a polygon inside another is taken out of it."""
    path, layer = file_and_layer(path)
    found = format_of(path)
    if not found.outline:
        endings = ", ".join(each.endings.split()[0] for each in FORMATS if each.outline)
        advice = f"{found.advice}, or " * bool(found.advice)
        raise InputError(
            f"{path}: it is {found.name}, and no outline; {advice}use a {endings} file"
        )
    check_not_empty(path)
    try:
        outline = found.outline(path, layer)
    except InputError:
        raise
    except Exception as error:  # each format's library has its own kinds
        raise InputError(f"{path}: its polygons are malformed ({reason(error)})") from None
    if not outline.in_degrees:
        return outline
    rings = [ring for polygon in outline.inside + outline.outside for ring in polygon]
    if not rings:
        raise InputError(f"{path}: it holds no polygon; draw the area as one")
    if sum(map(len, rings)) > MOST_CORNERS:
        raise InputError(f"{path}: it has over {MOST_CORNERS:,} corners; simplify it")
    if not all(could_be_degrees(ring).all() for ring in rings):
        raise InputError(
            f"{path}: its corners are not longitudes and latitudes; check their order, or save it "
            "in WGS 84" + ", or with its .prj" * (found.name == "a shapefile")
        )
    notes = [*outline.notes, *_crossings(path, rings)]
    if islands and found.readings:  # a geofence says itself which zones are excluded
        inside, nesting = _with_islands(path, outline.inside)
        outline, notes = outline._replace(inside=inside), notes + nesting
    elif islands and len(outline.inside) > 1:
        notes.append(
            f"{path.name} has {len(outline.inside)} inclusion zones, and the area is where they "
            "all overlap, as ArduPilot takes them unless FENCE_OPTIONS allows their union"
        )
        outline = outline._replace(inside=_overlap(path, outline.inside))
    return outline._replace(notes=tuple(notes))


def _overlap(path: Path, zones: list[Rings]) -> list[Rings]:
    common = shapely.intersection_all(
        [polygon_of([continuous(rings[0], zones[0][0][0, 0])]) for rings in zones]
    )
    if not common.area:
        raise InputError(
            f"{path}: its inclusion zones have nothing in common, so ArduPilot would find a breach "
            "everywhere; keep one, or give the outline as GeoJSON"
        )
    parts = (part for part in shapely.get_parts(common) if part.area)
    return [[np.array(ring.coords) for ring in shapely.get_rings(part)] for part in parts]


def _crossings(path: Path, rings: list[np.ndarray]) -> list[str]:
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
    """Water and land take turns inwards: a lake, an island in it, a pond on that. With notes."""
    if len(polygons) < 2:
        return polygons, []
    flat = [
        [polygon_of([continuous(r, polygons[0][0][0, 0])]) for r in rings] for rings in polygons
    ]
    whole = np.array([rings[0] for rings in flat])
    tree, area = shapely.STRtree(whole), shapely.area(whole)
    holes = cache(lambda k: shapely.STRtree(flat[k][1:]))
    order = np.argsort(-area, kind="stable")
    rank, water, ponds, islands, overlaps = np.argsort(order), dict[int, Rings](), [], 0, 0
    for k in order[area[order] > 0]:
        larger = sorted((j for j in tree.query(whole[k]) if rank[j] < rank[k]), key=rank.item)
        shares = _shares(whole[larger], whole[k])
        around = [j for j, share in zip(larger, shares, strict=True) if share > WITHIN]
        overlaps += bool(((shares > 1 - WITHIN) & (shares <= WITHIN)).any())
        wet = True
        if around:
            parent = around[-1]
            near = holes(parent).geometries[holes(parent).query(whole[k])]
            hole = next(iter(near[_shares(near, whole[k]) > 0.5]), None)
            beneath = (parent in water) == (hole is None)  # whether it was drawn over water
            again = area[k] > SAME * (area[parent] if hole is None else hole.area)
            wet = beneath == again
            islands += beneath and not wet
        if wet:
            water[k] = list(polygons[k])
        else:
            for j in water.keys() & set(around):
                water[j].append(polygons[k][0])
            ponds += [[ring] for ring in polygons[k][1:]]
    notes = [
        f"{path.name} has {islands} polygon(s) inside another, taken as islands; delete any that "
        "is not one"
    ] * bool(islands)
    notes += [
        f"{path.name} has {overlaps} polygon(s) that overlap another, and are joined to it as "
        "water; give any that is land as keep_out"
    ] * bool(overlaps)
    return [water[k] for k in sorted(water)] + ponds, notes


def _shares(others: np.ndarray, shape: Any) -> np.ndarray:
    """How much of its area each of the others covers."""
    shapely.prepare(others)
    shares = shapely.covers(others, shape).astype(float)
    partly = shapely.intersects(others, shape) & (shares == 0)
    shares[partly] = shapely.area(shapely.intersection(others[partly], shape)) / shape.area
    return np.asarray(shares)
