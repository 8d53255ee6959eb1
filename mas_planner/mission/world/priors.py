"""The readings that a mission or a map begins with."""

from dataclasses import replace

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.geometry.ground import ground_near, strays
from mas_planner.area.grid import Area
from mas_planner.errors import numbered, suggest
from mas_planner.files.coordinates.misplaced import (
    all_far_from,
    describe_mismatch,
    suggested_correction,
)
from mas_planner.files.points import Points
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.world.areas import Shapes
from mas_planner.mission.world.points import in_area_frame, metres_of, read_table, with_values
from mas_planner.models.instruments.runs import log_of
from mas_planner.models.observations import Observations, is_usable

MAX_INSTRUMENTS = 100  # more is likely the wrong column, and slow to calibrate. By judgement.


def read_prior(mission: Mission, source: Source) -> Points | None:
    keys = mission.prior
    return read_table(keys, "prior", source) if keys and keys.file else None


def read_priors(
    missions: dict[str, Mission], source: Source, first: Points | None
) -> dict[str, Points | None]:
    """Each quantity's prior readings. With several, a row need not have a value for them all."""
    if len(missions) == 1:
        return {"": first or read_prior(missions[""], source)}
    priors = {name: read_prior(mission, source) for name, mission in missions.items()}
    return {name: points and with_values(points) for name, points in priors.items()}


def without_strays(points: Points) -> Points:
    """Drop far-off fixes, any of which would enlarge a map that has no stated area."""
    if not len(points.values):
        return points
    xy = points.positions
    if points.in_degrees:
        xy = Frame.around(xy).to_metres(xy)
    if not (far := strays(xy)).any() or points.lines is None:
        return points
    note = (
        f"warning: {far.sum()} reading(s) lie far from the rest, and are left off the map: "
        f"{numbered('line', points.lines[far].tolist())}. To map them too, give a boundary"
    )
    return replace(points.subset(~far), notes=(note, *points.notes))


def ground_of(shapes: Shapes, points: Points) -> Area:
    """The area of a map that states none: the ground near its readings."""
    points, frame = points.subset(is_usable(points.positions, points.values)), shapes.frame()
    if not len(points.values):
        why = "; ".join(points.notes[:-1]) or "choose another column"
        raise shapes.source.error(("prior", "file"), f"{points.name} has no readings; {why}")
    frame = frame or points.frame or (Frame.around(points.positions) if points.in_degrees else None)
    xy = points.metres(Area.grid(1, 1, (1.0, 1.0), frame))
    with shapes.source.blaming(("area", "cell")):
        return shapes.fenced(ground_near(xy, frame, shapes.section.cell))


def with_prior(world: World, points: Points, mission: Mission, source: Source) -> World:
    area, points = world.area, in_area_frame(points, world.area)
    xy, notes = metres_of(points, area, "prior", source), world.notes + points.notes
    if outside := int((area.locate(xy) < 0).sum()):
        notes += (
            f"{outside} of {len(xy)} prior readings lie outside the area; only gp and lgp use them",
        )
    if outside > len(xy) / 2 and (all_far_from(xy, area) or suggested_correction(points, area)):
        notes += (f"warning: the readings may be misplaced. {describe_mismatch(points, area)}",)
    quantity = points.name if world.quantity in ("value", "class") else world.quantity
    names = points.instruments
    if names is not None:  # a sensor may have been calibrated since, so it counts as another
        in_team = np.isin(names, [robot.name for robot in mission.robots])
        names = np.where(in_team, np.char.add(names, " before"), names)
    columns = {"limit": points.censoring, "line": points.lines, "depth": points.depths}
    prior = Observations.of(xy, points.values, instrument=names, prior=True, **columns)
    if mission.in_depth and points.depths is None:
        notes += ("warning: the prior has no `depth`, so its readings count as at the surface",)
    if points.depths is not None and not mission.in_depth and (mission.robots or mission.field):
        raise source.error(("prior", "file"), "that run is of a volume; give area.level too")
    _check_instruments(prior, mission, source)
    return replace(world, prior=prior, quantity=quantity, notes=notes)


def _check_instruments(prior: Observations, mission: Mission, source: Source) -> None:
    keys = mission.prior
    assert keys is not None
    if (count := len(np.unique(prior.instrument))) > MAX_INSTRUMENTS:
        raise source.error(
            ("prior", "instrument"),
            f"column {keys.instrument} has {count:,} different names, and the most is "
            f"{MAX_INSTRUMENTS}; name the column of the sensor or the run",
        )
    for key, given in (("offset", keys.offset), ("drift", keys.drift)):
        if given and isinstance(given, dict):
            names = sorted(set(log_of(prior[prior.usable]).rows.instrument.tolist()) - {""})
            for name in set(given) - set(names):
                hint = suggest(name, names) if names else "give `instrument`"
                raise source.error(("prior", key), f"no instrument '{name}'; {hint}")
