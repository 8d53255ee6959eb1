"""Random lakes with outlines."""

import json

import numpy as np
import shapely

from support.boat import to_degrees

PLACES = [(180.0, -17.0), (0.0, 0.0), (-73.3, 44.5), (15.0, 78.0)]


def lake(folder, seed):
    """A ragged shore, an island and a thin spit, somewhere on Earth."""
    rng, place = np.random.default_rng(seed), PLACES[seed % 4]
    angles = np.linspace(0, 2 * np.pi, 14, endpoint=False)
    shore = shapely.Polygon(
        rng.uniform(35, 70, (14, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    )
    spit = shapely.LineString([rng.uniform(-5, 5, 2), 90 * rng.normal(size=2)]).buffer(0.3, 1)
    water = shore - shapely.Point(rng.uniform(-20, 20, 2)).buffer(7, 2) - spit
    water = max(shapely.get_parts(water), key=lambda part: part.area)
    rings = [[to_degrees(place, *xy) for xy in ring.coords] for ring in shapely.get_rings(water)]
    (folder / "lake.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": rings}))
    places = rng.uniform(-50, 50, (99, 2))
    inside = places[shapely.contains_xy(water.buffer(-4), *places.T)]
    return (
        water,
        place,
        [dict(zip(("lon", "lat"), to_degrees(place, *xy), strict=True)) for xy in inside[:3]],
    )
