"""Random lakes, teams and amendments, and a check of the tracks that shares no code."""

import json
import math
from itertools import combinations

import numpy as np
import shapely
from shapely import affinity

from mas_planner import InputError, simulate
from support.boat import to_degrees
from support.missions import save_table
from support.routes import MODEL, length_of, track_of

ORIGIN = (-73.3, 44.5)
PIXEL = 8.0  # metres, of a chart


def outline(path, shape):
    """Write it as GeoJSON."""
    rings = [
        [[to_degrees(ORIGIN, *xy) for xy in ring.coords] for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shape)
    ]
    path.write_text(json.dumps({"type": "MultiPolygon", "coordinates": rings}))
    return str(path)


def area_of(folder, shape, **keys):
    origin = {"lon": ORIGIN[0], "lat": ORIGIN[1]}
    return {"boundary": outline(folder / "lake.geojson", shape), "origin": origin, **keys}


def closest(tracks, near=1e-3):
    """Between any two that are away from their starts, sampled five times a second."""
    times = np.arange(0, max(track[:, 2].max(initial=0) for track in tracks) + 0.2, 0.2)
    places = [np.interp(times, t[:, 2], t[:, 0] + 1j * t[:, 1]) for t in tracks if len(t)]
    out = [np.abs(place - place[0]) > near for place in places]
    pairs = combinations(zip(places, out, strict=True), 2)
    return min(
        (np.abs(a - b)[x & y].min(initial=math.inf) for (a, x), (b, y) in pairs), default=math.inf
    )


def _water(rng):
    kind = rng.integers(4)
    if kind == 0:  # a ragged shore, with islands
        angles = np.linspace(0, math.tau, 16, endpoint=False)
        radii = rng.uniform(70, 130, (16, 1))
        water = shapely.Polygon(radii * np.column_stack([np.cos(angles), np.sin(angles)]))
        for _ in range(rng.integers(4)):
            water -= shapely.Point(rng.uniform(-70, 70, 2)).buffer(rng.uniform(5, 20), 3)
    elif kind == 1:  # a comb
        water = shapely.box(-110, -80, 110, -80 + rng.uniform(30, 70))
        for x in range(-110, 90, 60):
            water |= shapely.box(x, -80, x + rng.uniform(18, 45), rng.uniform(20, 80))
    elif kind == 2:  # a ring
        water = shapely.Point(0, 0).buffer(120, 5) - shapely.Point(5, -5).buffer(
            rng.uniform(40, 80), 3
        )
    else:  # a river
        bends = np.column_stack([rng.uniform(-50, 50, 5), np.linspace(-150, 150, 5)])
        water = shapely.LineString(bends).buffer(rng.uniform(15, 35), 3)
    water = max(shapely.get_parts(water), key=lambda part: part.area)
    return affinity.rotate(water, rng.uniform(0, 180), (0, 0))


def _somewhere(rng, shape):
    places = rng.uniform(*np.reshape(shape.bounds, (2, 2)), (2000, 2)).round(1)
    return places[shapely.contains_xy(shape, *places.T)][0].tolist()


def _robot(rng, name, start, charted):
    speed, metres = float(rng.choice([1, 1.5, 3])), float(rng.choice([150, 400, 700]))
    robot = {"name": name, "start": start, "return_home": bool(rng.random() < 0.8)}
    robot |= {"range": metres} if rng.random() < 0.6 else {"duration": round(metres / speed)}
    robot["vehicle"] = {"speed": speed, "turn_radius": float(rng.choice([0, 0, 3, 8, 25, 150]))}
    if charted:
        robot["vehicle"]["min_depth"] = float(rng.choice([0, 1, 1, 2]))
    if rng.random() < 0.3:
        robot["heading"] = int(rng.integers(360))
    if rng.random() < 0.25:
        robot["sensor"] = {"dwell": int(rng.choice([1, 10]))}
    return robot


def hazardous(folder, seed):
    """A mission; its water; each depth's shallows; and the zone that it closes on the way."""
    rng = np.random.default_rng(seed)
    water, margin = _water(rng), float(rng.choice([0, 2, 5]))
    area = area_of(folder, water, margin=margin, cell=int(rng.choice([8, 10, 12])))
    shallows, charted = {0: shapely.Polygon()}, rng.random() < 0.35
    if charted:
        xy = (np.indices((55, 55)).reshape(2, -1).T - 27) * PIXEL
        shoals = rng.uniform(-100, 100, (3, 1, 2))
        depths = 4 - 4.5 * np.exp(-np.square(xy - shoals).sum(axis=2) / 25**2).max(axis=0)
        area["bed"] = {"file": save_table(folder / "bed.csv", np.column_stack([xy, depths]))}
        pixels = shapely.box(*(xy - PIXEL / 2).T, *(xy + PIXEL / 2).T)
        shallows |= {depth: shapely.union_all(pixels[depths < depth]) for depth in (1, 2)}
    afloat = water.buffer(-margin - 0.5) - shallows.get(2, shapely.Polygon()).buffer(PIXEL)
    dock, robots = _somewhere(rng, afloat), []
    for k in range(rng.integers(1, 5)):
        start = dock if rng.random() < 0.7 else _somewhere(rng, afloat)
        robots.append(_robot(rng, f"r{k}", start, charted))
    policy = str(rng.choice(["masp", "masp", "masp", "lawnmower", "greedy"]))
    planner = {"policy": policy, "max_paths": 10}
    if rng.random() < 0.15:
        planner |= {"policy": "greedy", "motion": str(rng.choice(["four", "eight", "free"]))}
        for robot in robots:
            robot["vehicle"]["turn_radius"] = 0

    zone, rehearse = shapely.Point(_somewhere(rng, water)).buffer(rng.uniform(8, 30), 3), []
    for at in np.sort(rng.uniform(10, 350, rng.integers(4)).round()).tolist():
        robot = robots[rng.integers(len(robots))]
        name, budget = robot["name"], "range" if "range" in robot else "duration"
        asked = [
            {"recall": name if rng.random() < 0.7 else "all"},
            {"redeploy": name},
            {"visit": _somewhere(rng, water)},
            {"set": {"area.keep_out": [outline(folder / "zone.geojson", zone)]}},
            {"set": {f"robots.{name}.{budget}": round(robot[budget] * rng.uniform(0.5, 1.8))}},
            {"set": {f"robots.n{at:.0f}": {"start": dock, "range": 300, "return_home": True}}},
        ]
        rehearse.append({"at": at, **asked[rng.integers(len(asked))]})
    mission = {
        "area": area,
        "field": {"random": True},
        "model": MODEL | {"length_scale": 30},
        "planner": planner,
        "robots": robots,
        "safety": {"separation": float(rng.choice([0, 5, 10, 20]))},
        "rehearse": rehearse,
        "seed": seed,
    }
    return mission, water, shallows, zone


def faults_of(folder, seed):
    """What went wrong on that lake, and the summary; which is None if the mission was refused."""
    mission, water, shallows, zone = hazardous(folder, seed)
    try:
        summary = simulate(mission, folder / "out")
    except InputError:
        return [], None
    robots, faults = {robot["name"]: robot for robot in mission["robots"]}, []
    for made in summary["amendments"]:
        robots |= {k[7:]: v for k, v in made.get("set", {}).items() if isinstance(v, dict)}
    tracks = {name: track_of(folder / "out", name).reshape(-1, 3) for name in robots}
    inside = water.buffer(0.05 - mission["area"]["margin"])
    for name, robot in robots.items():
        track = tracks[name] = np.vstack([[*robot["start"], 0], tracks[name]])
        line = shapely.LineString(np.repeat(track[:, :2], 2, axis=0))
        found = {
            "the margin": not inside.covers(line),
            "min_depth": line.intersects(shallows[robot.get("vehicle", {}).get("min_depth", 0)]),
            "the closed area": _enters(track, zone, summary["amendments"]),
        }
        faults += [f"{name}: {key}" for key, broken in found.items() if broken]
        faults += [f"{name}: {fault}" for fault in _of_budgets(name, robot, track, summary)]
    if closest([*tracks.values()]) < mission["safety"]["separation"] - 1e-3:
        faults.append("separation")
    refusals = ("was refused", "did not visit")
    faults += [text for text in summary["incidents"] if not any(r in text for r in refusals)]
    return faults + [summary["reason"]] * bool(summary["reason"]), summary


def _enters(track, zone, amendments):
    """After it was closed. One that was inside then may leave it."""
    times = [made["time"] for made in amendments if "area.keep_out" in made.get("set", {})]
    if not times:
        return False
    later = np.append(times[0], track[track[:, 2] > times[0], 2])
    xy = np.column_stack([np.interp(later, track[:, 2], track[:, k]) for k in (0, 1)])
    within = shapely.LineString(np.repeat(xy, 2, axis=0)).intersection(zone.buffer(-0.05)).length
    return within > 2 * math.sqrt(zone.area / math.pi) * zone.contains(shapely.Point(xy[0]))


def _of_budgets(name, robot, track, summary):
    key = "range" if "range" in robot else "duration"
    limit, since, returns = robot[key], 0.0, robot["return_home"]
    for made in summary["amendments"]:
        limit = made.get("set", {}).get(f"robots.{name}.{key}", limit)
        returns = returns or name in made.get("recall", ())
        if name in made.get("redeploy", ()) or f"robots.{name}" in made.get("set", {}):
            since, returns = made["time"], robot["return_home"]
    times = np.append(since, track[track[:, 2] > since, 2])
    xy = np.column_stack([np.interp(times, track[:, 2], track[:, k]) for k in (0, 1)])
    spent = length_of(xy) if key == "range" else times[-1] - since
    # One that stays out may end with a sample, whose dwell is not in its track.
    dwell = robot.get("sensor", {}).get("dwell", 0) if key == "duration" and not returns else 0
    explained = any(note.startswith(f"{name} used only") for note in summary["notes"])
    found = {
        f"its {key}, {spent:.1f} of {limit}": spent > limit + 1e-3,
        "it is not home": returns and math.dist(track[-1, :2], robot["start"]) > 1e-2,
        f"idle, with {spent:.0f} of {limit}": spent + dwell < 0.75 * limit and not explained,
    }
    return [fault for fault, broken in found.items() if broken]
