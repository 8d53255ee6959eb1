"""Read a boundary or a keep-out zone, and find its islands and its faults."""

import re
from pathlib import Path

import numpy as np
import shapely

from mas_planner.area.fence import Outline, Rings, continuous, polygon_of
from mas_planner.errors import InputError
from mas_planner.files.formats.registry import FORMATS, format_of
from mas_planner.files.projections import could_be_degrees

MOST_CORNERS = 1_000_000
WITHIN = 0.98  # of a polygon's area: it is inside another that holds so much of it
SAME = 0.9  # of that other's area: it is the same shape, drawn again


def read_outline(path: Path, islands: bool = True) -> Outline:
    """`path` may end in :LAYER. With `islands`, a polygon inside another is taken out of it."""
    name, _, layer = path.name.partition(":")
    layered = layer and not path.exists() and Path(name).suffix.lower() in (".gpkg", ".zip")
    path = path.with_name(name) if layered else path
    found = format_of(path)
    if not found.outline:
        endings = ", ".join(each.endings.split()[0] for each in FORMATS if each.outline)
        advice = f"{found.advice}, or " * bool(found.advice and not found.readings)
        raise InputError(
            f"{path}: it is {found.name}, and no outline; {advice}use a {endings} file"
        )
    try:
        outline = found.outline(path, layer if layered else None)
    except InputError:
        raise
    except Exception as error:  # each format's library has its own kinds
        raise InputError(f"{path}: its polygons are malformed ({error}); save it again") from None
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
    notes = _crossings(path, rings)
    if islands and found.readings:  # a geofence says itself which zones are excluded
        inside, nesting = _with_islands(path, outline.inside)
        outline, notes = outline._replace(inside=inside), notes + nesting
    return outline._replace(notes=tuple(notes))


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
    flat = [[continuous(ring, polygons[0][0][0, 0]) for ring in rings] for rings in polygons]
    whole = [polygon_of(rings[:1]) for rings in flat]
    tree, area = shapely.STRtree(whole), shapely.area(whole)
    land, water, islands, overlaps = set(), dict[int, Rings](), 0, 0
    order = np.argsort(-area, kind="stable")
    rank = np.argsort(order)
    for k in order[area[order] > 0]:
        larger = [j for j in tree.query(whole[k], "intersects") if rank[j] < rank[k]]
        shares = shapely.area(shapely.intersection([whole[j] for j in larger], whole[k])) / area[k]
        around = [j for j, share in zip(larger, shares, strict=True) if share > WITHIN]
        overlaps += bool(((shares > 1 - WITHIN) & (shares <= WITHIN)).any())
        parent = max(around, key=lambda j: rank[j], default=None)
        if parent is None:
            water[k] = list(polygons[k])
            continue
        holes = [polygon_of([ring]) for ring in flat[parent][1:]]
        hole = next((h for h in holes if h.intersection(whole[k]).area > area[k] / 2), None)
        again = area[k] > SAME * (area[parent] if hole is None else hole.area)
        turns = (hole is None) != again  # from the parent's kind to the other
        if (parent in land) != turns:
            land.add(k)
            islands += turns and hole is None
            for j in water.keys() & set(around):
                water[j].append(polygons[k][0])
            water |= {-len(water) - n: [ring] for n, ring in enumerate(polygons[k][1:], 1)}
        else:
            water[k] = list(polygons[k])
    notes = [
        f"{islands} polygons of {path.name} lie inside another, and are taken as islands; delete "
        "any that is not one"
    ] * bool(islands)
    notes += [
        f"{overlaps} polygons of {path.name} overlap another, and are joined to it as water; give "
        "any that is land as keep_out"
    ] * bool(overlaps)
    return [water[k] for k in sorted(water)], notes
